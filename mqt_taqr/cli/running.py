"""The process that runs the command."""

from __future__ import annotations

import atexit
import gc
import io
import sys
import warnings

from ..errors import TAQRError
from ..garbage import THRESHOLD
from .interrupts import exiting_on_stops


def main() -> None:
    """Run the command, with one line and no traceback for each warning and for bad input."""
    # Imports make many objects and no garbage. Scanning them again and again would take a tenth of a short run.
    # They come close to THRESHOLD by themselves, so the first scan waits for twice as many.
    gc.set_threshold(2 * THRESHOLD)
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    warnings.formatwarning = lambda message, *_args, **_kwargs: f"warning: {message}\n"
    try:
        with exiting_on_stops():
            from .app import app  # Ctrl-C may come while it loads.

            app(prog_name="taqr")
    except TAQRError as error:
        sys.exit(f"error: {error}")
