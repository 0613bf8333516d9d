"""Reading devices."""
