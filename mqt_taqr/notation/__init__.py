"""Numbers and expressions as people write them. Read `numbers.py` first. Nothing here is ever executed."""
