"""The choice among `methods/` and `search/`, and what turns its result into pulses that a device can play.

Read `playable.py` first, whose `solve` is the way in, and then `dispatch.py`. `spare.py` handles a gate on some levels
of a larger graph, and `columns.py` handles states and isometries.
"""
