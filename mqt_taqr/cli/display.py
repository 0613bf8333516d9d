"""Tables and progress bars."""

from __future__ import annotations

import sys
import textwrap
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.console import Console
    from rich.table import Table

WIDTH = 80


def wrapped(text: str) -> str:
    """Return a text in lines of at most 80 columns."""
    return textwrap.fill(text, WIDTH, break_on_hyphens=False)


def console(*, stderr: bool = False) -> Console:
    """Return a console of at most 80 columns, on which file names and labels stay text."""
    from rich.console import Console

    result = Console(stderr=stderr, markup=False, emoji=False, highlight=False)
    result.width = min(result.width, WIDTH)
    return result


def new_table(*headings: str) -> Table:
    """Return an empty table whose cells wrap."""
    from rich.box import SIMPLE_HEAD
    from rich.table import Table

    table = Table(*headings, box=SIMPLE_HEAD, show_edge=False, collapse_padding=True)
    for column in table.columns:
        column.overflow = "fold"
    return table


@contextmanager
def progress(title: str, total: int, *, animate: bool = True) -> Iterator[Callable[[int], None]]:
    """Show progress on a terminal, and yield the function that advances it.

    Animation takes a thread, which must not be there when a process forks.
    """
    if not sys.stderr.isatty():
        yield lambda _steps: None
        return
    from rich.progress import Progress, TimeElapsedColumn

    columns = (*Progress.get_default_columns()[:3], TimeElapsedColumn())
    with Progress(
        *columns, console=console(stderr=True), auto_refresh=animate, transient=True, redirect_stdout=False
    ) as bar:
        task = bar.add_task(title, total=total if total > 1 else None)  # One long step shows as a pulsing bar.
        yield lambda steps: bar.update(task, advance=steps, refresh=not animate)
