"""The checks for circuits whose states are too large to simulate."""
