"""A circuit and a machine in, a `Program` out, and all that can be done with one.

Read `program.py` first. `compiling.py` makes a program. `virtual_z.py`, `scheduling.py` and `timing.py` turn it into
the table to play, and `as_played.py` does so for a circuit that is already playable. `playback.py` turns a table back
into a circuit, with which `table_check.py` checks it. `binding.py` gives a program's parameters values, `sampling.py`
simulates its shots, `decoding.py` reads its results, and `vetting.py` checks it before the command writes it.
"""
