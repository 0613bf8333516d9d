"""The owner of every cache that outlives a call. No result depends on them, only the time that it takes."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    from functools import _lru_cache_wrapper

_Result = TypeVar("_Result")
_CACHES: list[_lru_cache_wrapper[Any]] = []


def cached(entries: int | None) -> Callable[[Callable[..., _Result]], _lru_cache_wrapper[_Result]]:
    """Return a decorator that remembers so many of a function's latest results, or with None all of them."""

    def decorate(function: Callable[..., _Result]) -> _lru_cache_wrapper[_Result]:
        _CACHES.append(remembering := lru_cache(entries)(function))
        return remembering

    return decorate


def empty_caches(part: str = "") -> None:
    """Empty all caches, or those of one part of the package, such as "synthesis.search"."""
    for cache in _CACHES:
        if cache.__wrapped__.__module__.startswith(f"{__package__}.{part}"):
            cache.cache_clear()
