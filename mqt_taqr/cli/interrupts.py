"""Keeping Ctrl-C from being lost while processes start and stop."""

from __future__ import annotations

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_STOPS = (signal.SIGINT, signal.SIGTERM)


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
