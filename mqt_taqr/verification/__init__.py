"""The verifier: does a compiled circuit do what its source does, and can the machine play each of its gates?

Read `checking.py` first. It asks `playability.py` about the gates, and chooses one of four comparisons:

- `dense.py` simulates both circuits on whole states.
- `audit.py` checks a program of any size, through each step that our compiler took.
- `products.py` compares large circuits of any origin, on basis states or by their tableaus.
- `entries.py` compares a pulse list with its gate, entry by entry.

Each measures a *deviation*, the numerical distance between two states or matrices. The result is a `Report`.

What is compared here is a circuit. `programs/table_check.py` turns a schedule into one, and checks its times.

The comparisons share these terms:

- A *digit* is a logical level, as a measurement reports it. The compiled circuit holds each digit on a physical level.
- A *case* fixes what the conditions read, and the values of any parameters (`cases.py`). A circuit that is *unrolled*
  for one case has only gates and *events*, which are measurements, resets and waits of one qudit each.
- A *support* is the span of the states that a qudit can be in before an operation, as far as the compiler knows it.
"""
