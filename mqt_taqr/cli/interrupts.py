"""Stops, which are Ctrl-C and a queue manager's request to end, and keeping them from being lost."""

from __future__ import annotations

import _thread
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_STOPS = (signal.SIGINT, signal.SIGTERM)
_REPEAT_SECONDS = 0.1


@contextmanager
def exiting_on_stops() -> Iterator[None]:
    """Unwind the block at a stop, so that no worker and no partial output is left, and exit with 128 + the signal.

    Python drops an exception that is raised in a finaliser, and each import runs one. A library may drop it too, or
    raise another in its place. So a stop is repeated until the block has ended, whichever way it ends.
    """
    received: list[int] = []
    is_running = True

    def stop(number: int, _frame: object) -> None:
        is_cleaning_up = bool(received) and sys.exception() is not None
        if not received:
            received.append(number)
            _thread.start_new_thread(repeat, (number,))  # `threading` takes locks, which the block may hold.
        if is_running and not is_cleaning_up:
            raise KeyboardInterrupt

    def repeat(number: int) -> None:
        time.sleep(_REPEAT_SECONDS)
        while is_running:
            _thread.interrupt_main(signal.Signals(number))
            time.sleep(_REPEAT_SECONDS)

    def report_dropped(dropped: sys.UnraisableHookArgs) -> None:
        if dropped.exc_type is not KeyboardInterrupt:
            sys.__unraisablehook__(dropped)

    sys.unraisablehook = report_dropped
    signal.signal(signal.SIGTERM, stop)
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:  # A job in the background ignores it.
        signal.signal(signal.SIGINT, stop)
    try:
        yield
    finally:
        is_running = False
        if received:
            sys.exit(128 + received[0])


@contextmanager
def postponing_stops() -> Iterator[None]:
    """Act on Ctrl-C, or a request to stop, only when the block ends.

    Python swallows an exception that is raised while it forks or finalises. A process that starts in the block has
    Ctrl-C blocked, so that it prints no traceback before it can ignore that signal.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    received: list[int] = []

    def remember(number: int, _frame: object) -> None:
        received.append(number)

    earlier_handlers = {number: signal.signal(number, remember) for number in _STOPS}
    can_block = hasattr(signal, "pthread_sigmask")
    earlier_mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT]) if can_block else []
    try:
        yield
    finally:
        if can_block:
            signal.pthread_sigmask(signal.SIG_SETMASK, earlier_mask)
        for number, handler in earlier_handlers.items():
            signal.signal(number, handler)
        if received:
            signal.raise_signal(received[0])
