"""Holding several qudits of a circuit in one larger qudit. This comes first, and no later stage knows of it.

Read `packer.py` first, which rewrites a circuit for given groups, and `gates.py`, which does so for one gate.
`choice.py` proposes the groups, from the partitions that `partition.py` finds.
"""
