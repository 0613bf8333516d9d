"""The `taqr` command. Results go to standard output; warnings, errors and progress to standard error."""

from .app import main

__all__ = ["main"]
