"""The choice among `methods/` and `search/`, and what turns its result into pulses that a device can play.

Read `playable.py` first, whose `solve_checked_gate` is the way in, and then `dispatch.py`, which calls each method by
its name. `spare.py` handles a gate on some levels of a larger graph, and `columns.py` states and isometries.
`up_to_phases.py` lets the gates of a circuit share their solutions.
"""
