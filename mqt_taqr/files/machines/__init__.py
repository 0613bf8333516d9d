"""Machine files: a whole machine in TOML.

Read `reader.py` first. It leaves the sections [[qudits]] to `qudits.py`, and [entangler] and [[pairs]] to
`entanglers.py`. `sections.py` checks single values, and `writer.py` goes the other way.
"""
