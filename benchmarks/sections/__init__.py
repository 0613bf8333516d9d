"""The sections of the pages of results. `theory.py` is a short one to read first.

A section is a function that measures something, and yields its paragraphs, tables and headlines. Its name is what
`python -m benchmarks` takes, and its docstring is its title. It runs once it is listed in `PAGES` in `__main__.py`.
It takes its cases through `settings.select`, so that a smoke run stays short. `report.py` has what times and formats.
"""
