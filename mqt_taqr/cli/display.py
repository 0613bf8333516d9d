"""Tables and progress bars."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from rich.console import Console
    from rich.table import Table

_Item = TypeVar("_Item")


def console(*, stderr: bool = False) -> Console:
    """Return a console on which file names and labels stay text."""
    from rich.console import Console

    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def new_table(*headings: str) -> Table:
    """Return an empty table whose cells wrap."""
    from rich.box import SIMPLE_HEAD
    from rich.table import Table

    table = Table(*headings, box=SIMPLE_HEAD, show_edge=False, collapse_padding=True)
    for column in table.columns:
        column.overflow = "fold"
    return table


def progress(items: Sequence[_Item], title: str, *, animate: bool) -> Iterable[_Item]:
    """Show progress on a terminal. Animation takes a thread, which must not be there when a process forks."""
    if not sys.stderr.isatty():
        return items
    from rich.progress import track

    return track(items, title, auto_refresh=animate, console=console(stderr=True), transient=True)
