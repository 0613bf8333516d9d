"""The choice among `methods/` and `search/`, and what turns its result into one that a device can play."""
