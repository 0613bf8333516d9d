"""The `taqr` command. Results go to standard output; warnings, errors and progress to standard error."""

from .running import main

__all__ = ["main"]
