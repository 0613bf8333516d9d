"""One module for each command. `decompose.py` is a short one to read first.

Each has a function `run`, whose arguments are the command's options and whose docstring is its help, and a list
`EXAMPLES`. A line in `app.py` gives it its name. `run` imports its work only when it is called, so that help is quick,
and raises `TAQRError` for bad input. The options that several commands share are in `options.py`.
"""
