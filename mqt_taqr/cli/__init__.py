"""The `taqr` command. Results go to standard output; warnings, errors and progress to standard error.

Read `app.py` first, which lists the commands, and then the file of one of them in `commands/`. A command imports the
compiler only when it runs, so that `taqr --help` loads no NumPy.
"""

from .running import main

__all__ = ["main"]
