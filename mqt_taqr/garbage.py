"""Keeping Python's collector of reference cycles from scanning a long circuit again and again."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

# So many new objects start a collection. With Python's default, collecting takes half the time for 30,000 gates.
THRESHOLD = 100_000


@contextmanager
def collect_seldom() -> Iterator[None]:
    """Collect less often for a while. A higher threshold stays, and so does 0, which means never."""
    before = gc.get_threshold()[0]
    if not 0 < before < THRESHOLD:
        yield
        return
    try:
        gc.set_threshold(THRESHOLD)
        yield
    finally:
        gc.set_threshold(before)
