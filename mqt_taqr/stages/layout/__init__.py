"""Where a circuit lies on a machine: its physical qudits, their levels, and the SWAP gates that move qudits about.

A *layout* lists the physical qudit on which each qudit of the circuit starts. Read `placement.py` first, which chooses
the layout and the levels, and then `routing.py`, which is the stage that adds the SWAP gates.
"""
