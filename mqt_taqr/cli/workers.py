"""Running work in other processes: spread over several with the results in order, or in one under a time limit."""

from __future__ import annotations

import signal
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING, Any, TypeVar

from ..errors import TAQRError
from .interrupts import postponing_stops

if TYPE_CHECKING:
    from concurrent.futures import Executor

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")

_function: Callable[..., Any]  # In a worker: what it does to each task. It stays, and so do its caches.


class TimedOut(str):
    """The reason for a missing result, if it is that the time ran out."""


@contextmanager
def map_in_order(
    function: Callable[[_Task], _Result], tasks: Sequence[_Task], jobs: int, batch_size: int = 1
) -> Iterator[Iterator[_Result]]:
    """Yield an iterator over `function` of each task. Leaving the block stops the workers, whatever they are doing.

    A `TAQRError` is raised at its task's turn in the order, so that it does not depend on `jobs` either.
    """
    if jobs == 1 or len(tasks) <= 1:
        yield map(function, tasks)
        return
    from concurrent.futures import BrokenExecutor

    jobs = min(jobs, len(tasks))
    batches = (tasks[start : start + batch_size] for start in range(0, len(tasks), batch_size))
    try:
        with _open_pool(function, jobs, "spawn") as pool:  # Not forked, because BLAS and the progress bar have threads.
            yield _collect_results(pool, batches, jobs)
    except BrokenExecutor:
        raise TAQRError("A worker process was killed, perhaps for lack of memory. Try fewer --jobs.") from None


def run_with_time_limit(seconds: float, function: Callable[..., _Result], *arguments: object) -> _Result | str:
    """Return what `function` returns in another process, or why there is no result: peers can hang or raise."""
    # The system's own way to start a process. Where that is to fork, each call is spared the import of MQT Qudits.
    with _open_pool(partial(function, *arguments), 1, None) as pool:
        with postponing_stops():  # The first task starts the worker.
            started = pool.submit(_do_nothing)
        started.result()  # Start-up and imports do not count against the limit.
        try:
            result: _Result = pool.submit(_run_once).result(seconds)
        except TimeoutError:
            return TimedOut(f"over {seconds:g} s")
        except Exception as error:
            return f"failed: {type(error).__name__}: {error}".removesuffix(": ")
        return result


@contextmanager
def _open_pool(function: Callable[..., Any], jobs: int, start_method: str | None) -> Iterator[Executor]:
    """Yield a pool of workers that each hold `function`. Leaving the block stops them, whatever they are doing."""
    import multiprocessing
    from concurrent.futures import ProcessPoolExecutor

    earlier_children = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(jobs, multiprocessing.get_context(start_method), _start_worker, (function,))
    try:
        yield pool
    finally:
        with postponing_stops():
            for worker in set(multiprocessing.active_children()) - earlier_children:
                worker.kill()
            # A worker may have died in the middle of a result. The pool waits for the rest while any writer is open.
            pool._result_queue._writer.close()  # type: ignore[attr-defined]
            pool.shutdown()


def _collect_results(pool: Executor, batches: Iterator[Sequence[Any]], jobs: int) -> Iterator[Any]:
    """Yield the result of each task in order. Only a few batches are under way at once, which bounds the memory."""
    with postponing_stops():  # These first tasks start the workers.
        pending = deque(pool.submit(_run_batch, batch) for batch in islice(batches, jobs))
    while pending:
        for batch in islice(batches, 4 * jobs - len(pending)):
            pending.append(pool.submit(_run_batch, batch))
        for result in pending.popleft().result():
            if isinstance(result, TAQRError):
                raise result
            yield result


def _start_worker(function: Callable[..., Any]) -> None:
    global _function
    _function = function
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches every process, but is for the main one to handle.
    signal.signal(signal.SIGTERM, signal.SIG_DFL)  # A forked worker has inherited the main one's handler.


def _do_nothing() -> None:
    """Show, by returning, that a worker has started."""


def _run_once() -> Any:  # noqa: ANN401
    return _function()


def _run_batch(batch: Sequence[Any]) -> list[Any]:
    """Return the result of each task, up to the first `TAQRError`, which ends the list."""
    results = []
    for task in batch:
        try:
            results.append(_function(task))
        except TAQRError as error:
            return [*results, error]
    return results
