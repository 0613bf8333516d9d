"""The sections of the pages of results. `theory.py` is a short one to read first.

A section is a function that measures something, and yields its paragraphs, tables and headlines. Its name is what
`python -m benchmarks` takes, and its docstring is its title.
"""
