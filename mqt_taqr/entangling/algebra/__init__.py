"""Constructions that change coordinates by sums modulo d, for gates on any number of qudits.

Read `sums.py` first, and then `multiplexors.py`. `gadgets.py` is for diagonal gates, and `cliffords.py` for Clifford
gates. `symmetries.py` finds such a structure where one-qudit gates have hidden it. `eigenbases.py` uses the sums to
make a Hamiltonian diagonal.
"""
