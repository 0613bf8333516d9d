"""What can be told from a matrix, and the small matrices that constructions are made of.

Read `structure.py` first, which finds out that a gate is diagonal between one-qudit gates. `phase_tables.py` takes such
a diagonal apart. `supports.py` describes the states that a qudit can be in, and `precision.py` what counts as zero.
"""
