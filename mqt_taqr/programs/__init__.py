"""A circuit and a machine in, a `Program` out, and all that can be done with one.

Read `program.py` first. `compiling.py` makes a program. `virtual_z.py` and `scheduling.py` turn it into a timetable,
and `as_played.py` does so for a circuit that is already playable. `binding.py` gives its parameters values,
`sampling.py` simulates its shots, `decoding.py` reads its results, and `vetting.py` checks it before it is written.
"""
