"""Telling a progress bar what a long fit is doing."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_WATCHER: ContextVar[Callable[[str], None] | None] = ContextVar("watcher", default=None)


@contextmanager
def watch_fits(watcher: Callable[[str], None]) -> Iterator[None]:
    """Within this context, call a function with a few words before each start of a long fit."""
    outer_watcher = _WATCHER.get()
    _WATCHER.set(watcher)
    try:
        yield
    finally:
        _WATCHER.set(outer_watcher)


def report_start(entanglers: int, start: int) -> None:
    """Tell the watcher, if there is one, that a long fit makes the start with this number."""
    if watcher := _WATCHER.get():
        watcher(f"fit of {entanglers} entanglers, start {start}")
