"""The one form that a circuit has between its reader and its writer, and what can be worked out about it.

Read `circuit.py` first, and then the kinds of operations: `operations.py` has the gates, and `experiment.py` has
measurements, resets and conditions. `sources.py` readies a circuit for the stages, `simulation.py` runs it, and
`rewrites.py` checks that some gates do what the gate that they replace did. `native_gate.py` has the base class of a
machine's entangling gates. `footprints.py` finds the levels that a gate touches, and `wires.py` which gates commute.
"""
