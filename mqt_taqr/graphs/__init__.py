"""The transition graph of one qudit: its levels, the allowed transitions, and the cost of a pulse on each.

Read `graph.py` first, and then `connectivity.py`, which explains the bit masks that stand for sets of levels.
`reading.py`, `attributes.py` and `calibration.py` check the graph that a user hands in. `trees.py`, `ordering.py` and
`bridges.py` choose the transitions, the order of rows and the empty levels that a decomposition uses.
"""
