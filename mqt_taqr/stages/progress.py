"""A progress bar over the gates of a stage."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TypeVar

_Item = TypeVar("_Item")


def tracked(items: Sequence[_Item], title: str, *, shown: bool) -> Iterable[_Item]:
    """Return the items, and if it is to be `shown`, a bar on standard error that follows them."""
    if not shown:
        return items
    from rich.console import Console
    from rich.progress import track

    return track(items, f"{title:<9}", console=Console(stderr=True))
