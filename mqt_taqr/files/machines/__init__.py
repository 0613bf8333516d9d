"""Machine files: a whole machine in TOML.

Read `reader.py` first. It leaves the sections [[qudits]] to `qudits.py`, and [entangler] and [[pairs]] to
`entanglers.py`. `sections.py` checks single values, and `writer.py` goes the other way.

A calibration value is read into an attribute of a qudit's graph, from which `Machine` builds a `Device`. So it is named
in `qudits.py`, which reads it; in `graphs/calibration.py`, which says what columns may hold it; in
`machines/device.py`; in `writer.py`; and in `cli/commands/devices.py`, which shows it.
"""
