"""The owner of every cache that outlives a call. No result depends on them, only the time that it takes."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from functools import lru_cache, wraps
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    from functools import _lru_cache_wrapper

_Result = TypeVar("_Result")
_CACHES: list[_lru_cache_wrapper[Any]] = []


def cached(entries: int | None) -> Callable[[Callable[..., _Result]], _lru_cache_wrapper[_Result]]:
    """Return a decorator that remembers so many of a function's latest results, or with None all of them."""

    def decorate(function: Callable[..., _Result]) -> _lru_cache_wrapper[_Result]:
        remembering = lru_cache(entries)(function)
        _CACHES.append(remembering)
        return remembering

    return decorate


def cached_by(key: Callable[..., Hashable], entries: int) -> Callable[[Callable[..., _Result]], Callable[..., _Result]]:
    """Return a decorator that remembers so many results of a function whose arguments have no hash, such as arrays.

    `key` takes the same arguments. It returns all that the result depends on, or None if it is not to be remembered.
    """

    def decorate(function: Callable[..., _Result]) -> Callable[..., _Result]:
        @cached(entries)
        @wraps(function)  # `empty_caches` goes by the module of the function.
        def find_entry(call_key: Hashable) -> list[tuple[_Result, tuple[Any, ...]]]:
            return []  # It is filled on first use.

        @wraps(function)
        def look_up(*arguments: Any) -> _Result:  # noqa: ANN401
            call_key = key(*arguments)
            if call_key is None:
                return function(*arguments)
            entry = find_entry(call_key)
            if not entry:  # The arguments stay alive with their result, since the key may hold their ids.
                entry.append((function(*arguments), arguments))
            return entry[0][0]

        return look_up

    return decorate


def empty_caches(part: str = "") -> None:
    """Empty all caches, or those of one part of the package, such as "synthesis.search"."""
    for cache in _CACHES:
        if cache.__wrapped__.__module__.startswith(f"{__package__}.{part}"):
            cache.cache_clear()
