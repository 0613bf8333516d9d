"""The ways to solve one gate by elimination."""
