"""The progress bar of the compiler, the sampler and the command."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

from ..entangling.fits.watching import watch_fits

_Item = TypeVar("_Item")
_WIDTH = 80


@contextmanager
def progress_bar(title: str, total: int, *, shown: bool, animated: bool = True) -> Iterator[Callable[[int], None]]:
    """Show a bar on standard error, and yield the function that advances it by some of its `total` steps.

    Its title also says what a long fit is doing. On a terminal it vanishes at the end. An `animated` bar has a thread,
    which must not be there when a process forks.
    """
    if not shown:
        yield lambda _steps: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    console = Console(stderr=True)
    console.width = min(console.width, _WIDTH)
    columns = [TextColumn("{task.description:<9}"), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()]
    with Progress(
        *columns, console=console, auto_refresh=animated, transient=console.is_terminal, redirect_stdout=False
    ) as bar:
        task = bar.add_task(title, total=total if total > 1 else None)  # One long step shows as a pulsing bar.
        with watch_fits(lambda words: bar.update(task, description=f"{title}: {words}", refresh=True)):
            yield lambda steps: bar.update(task, advance=steps, description=title, refresh=not animated)


def track_progress(items: Sequence[_Item], title: str, *, shown: bool) -> Iterable[_Item]:
    """Return the items to loop over, with a progress bar that follows them if it is to be `shown`."""
    return _follow(items, title) if shown else items


def _follow(items: Sequence[_Item], title: str) -> Iterator[_Item]:
    with progress_bar(title, len(items), shown=True) as advance:
        for item in items:
            yield item
            advance(1)
