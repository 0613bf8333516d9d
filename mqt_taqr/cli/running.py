"""The process that runs the command."""

from __future__ import annotations

import atexit
import gc
import io
import signal
import sys
import warnings

from ..errors import TAQRError
from ..garbage import THRESHOLD


def main() -> None:
    """Run the command, with one line and no traceback for each warning and for bad input."""
    # Imports make many objects and no garbage. Scanning them again and again would take a tenth of a short run.
    # They come close to THRESHOLD by themselves, so the first scan waits for twice as many.
    gc.set_threshold(2 * THRESHOLD)
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    warnings.formatwarning = lambda message, *_args, **_kwargs: f"warning: {message}\n"
    # A queue manager's request to stop unwinds like Ctrl-C, so that no worker and no partial output is left.
    signal.signal(signal.SIGTERM, lambda number, _frame: sys.exit(128 + number))
    interrupts: list[int] = []

    def interrupt(number: int, _frame: object) -> None:
        interrupts.append(number)
        raise KeyboardInterrupt

    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:  # A job in the background ignores it.
        signal.signal(signal.SIGINT, interrupt)
    try:
        from .app import app  # Ctrl-C may come while it loads.

        app(prog_name="taqr")
    except BaseException as error:
        # A library that is interrupted while it loads may raise another error in place of KeyboardInterrupt.
        if interrupts or isinstance(error, KeyboardInterrupt):
            sys.exit(128 + signal.SIGINT)
        if isinstance(error, TAQRError):
            sys.exit(f"error: {error}")
        raise
