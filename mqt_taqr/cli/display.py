"""How text, tables and progress appear on a terminal."""

from __future__ import annotations

import sys
import textwrap
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING

from ..stages.progress import progress_bar

if TYPE_CHECKING:
    from rich.console import Console
    from rich.table import Table

WIDTH = 80


def wrap_text(text: str) -> str:
    """Return a text in lines of at most 80 columns."""
    return textwrap.fill(text, WIDTH, break_on_hyphens=False)


def new_console() -> Console:
    """Return a console of at most 80 columns, on which file names and labels stay text."""
    from rich.console import Console

    console = Console(markup=False, emoji=False, highlight=False)
    console.width = min(console.width, WIDTH)
    return console


def new_table(*headings: str) -> Table:
    """Return an empty table whose cells wrap."""
    from rich.box import SIMPLE_HEAD
    from rich.table import Table

    table = Table(*headings, box=SIMPLE_HEAD, show_edge=False, collapse_padding=True)
    for column in table.columns:
        column.overflow = "fold"
    return table


def show_progress(title: str, total: int, *, animated: bool = True) -> AbstractContextManager[Callable[[int], None]]:
    """Return a `progress_bar` that is shown only on a terminal."""
    return progress_bar(title, total, shown=sys.stderr.isatty(), animated=animated)
