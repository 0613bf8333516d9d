"""What goes beyond elimination in a fixed order."""
