"""The stages that save entanglers, or entangler depth, across the gates of a circuit.

Read `merging.py` first, which joins the gates on each pair of qudits. `cancelling.py` does so for larger gates,
`resynthesis.py` rebuilds runs of Clifford gates, `ordering.py` lowers the depth, and `swaps.py` leaves out SWAP gates.
"""
