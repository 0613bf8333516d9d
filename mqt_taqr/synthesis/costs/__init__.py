"""What pulses cost, and which pulses a device has.

Read `prices.py` first. `choice.py` compares solutions, and `bases.py` rewrites one in the device's basis, with the help
of `phases.py` and `phase_free.py`.
"""
