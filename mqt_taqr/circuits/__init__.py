"""The one form of a circuit, with a type for each kind of operation, and its simulation."""
