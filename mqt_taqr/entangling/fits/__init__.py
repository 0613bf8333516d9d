"""Fitting a gate numerically: general one-qudit gates around as few entanglers as can reach it.

Read `ansatz.py` first, which is the circuit that is adjusted. `descent.py` adjusts it from one start, `families.py`
says how many entanglers it needs and on which pairs, and `fitting.py` chooses which ansatzes and starts to try.
`watching.py` tells a progress bar about them.
"""
