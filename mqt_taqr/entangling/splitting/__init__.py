"""Taking gates on three or more qudits, and states, apart into gates on pairs.

Read `gates.py` first. It chooses among the candidates of `constructions.py`, and leaves states to `states.py`.
`pieces.py` has what they all share: the levels that the gate acts on, and the cost of a gate on a pair.
"""
