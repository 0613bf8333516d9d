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
from .app import app


def main() -> None:
    """Run the command, with one line and no traceback for each warning and for bad input."""
    # Imports make many objects and no garbage. Scanning them again and again would take a tenth of a short run.
    gc.set_threshold(THRESHOLD)
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    warnings.formatwarning = lambda message, *_args, **_kwargs: f"warning: {message}\n"
    # A queue manager's request to stop unwinds like Ctrl-C, so that no worker and no partial output is left.
    signal.signal(signal.SIGTERM, lambda number, _frame: sys.exit(128 + number))
    try:
        app(prog_name="taqr")
    except TAQRError as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        sys.exit(128 + signal.SIGINT)
