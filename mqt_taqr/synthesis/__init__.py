"""One gate and a transition graph in, pulses out: the paper's algorithm, TAQR. Nothing here imports `mqt`.

Read `api.py` first for what is promised, then `kernel.py` for the Givens rotation that zeroes one entry, and then
`methods/static.py` for the paper's scheme. `methods/` and `search/` choose which entries to zero, `costs/` prices the
pulses, and `solving/` picks a method and turns its result into the pulses that the device has.
"""
