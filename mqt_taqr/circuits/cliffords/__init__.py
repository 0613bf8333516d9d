"""Clifford gates, which can be simulated on any number of qudits.

Read `tableau.py` first. A tableau fixes a Clifford circuit up to a global phase, which `phase.py` finds.
"""
