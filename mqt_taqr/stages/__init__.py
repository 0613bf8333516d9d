"""The stages of the circuit compiler. Each takes a circuit, and returns a new one that does the same.

Read `pipeline.py` first, which lists them in order, and then `compilation.py`, which holds what they share. `layout/`
decides where the circuit lies on the machine, and `optimisation/` saves entanglers.

A qudit's levels are numbered in three ways. *Logical* levels are those of the user's circuit, and *physical* levels
those of the device. The stages from `place_levels` to `restore_devices` use *working* levels, which are the physical
levels that the qudit needs, numbered from 0. A qudit's `sites` are the physical level of each working level, and its
`mapping` is the working level of each logical level.
"""
