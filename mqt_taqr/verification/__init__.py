"""The verifier: does a compiled circuit do what its source does, and can the machine play each of its gates?

Read `checking.py` first. It asks `playability.py` about the gates, and chooses one of four comparisons:

- `dense.py` simulates both circuits on whole states.
- `audit.py` checks a program of any size, through each step that our compiler took.
- `products.py` compares large circuits of any origin, on basis states or by their tableaus.
- `entries.py` compares a pulse list with its gate, entry by entry.

Each measures a *deviation*, the numerical distance between two states or matrices. The result is a `Report`.
"""
