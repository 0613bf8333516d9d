"""Searches that go beyond elimination in a fixed order.

Read `method.py` first. It runs the beam search over single pulses in `beam.py`, which `scoring.py` guides. Where the
cost of a pulse depends on its angle, `strips.py` and `gathering.py` search over whole rows and columns. `pruning.py`
and `refit.py` spend an infidelity budget on fewer pulses.
"""
