"""Measurements of mqt_taqr beside its peers: `python -m benchmarks --help`.

Read `__main__.py` first, which lists the sections of the two pages of results. Each section is a function in
`sections/`. The workloads, which the tests use too, are in `workloads.py`, `circuits.py`, `algebra.py`,
`calibrated.py` and `published.py`.
"""
