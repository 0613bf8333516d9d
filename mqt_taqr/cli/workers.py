"""Spreading work over processes, with the results in order."""

from __future__ import annotations

import signal
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from typing import Any, TypeVar

from ..errors import TAQRError
from .interrupts import postponing_stops

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")

_function: Callable[[Any], Any]  # In a worker: what it does to each task. It stays, and so do its caches.


@contextmanager
def in_order(
    function: Callable[[_Task], _Result], tasks: Sequence[_Task], jobs: int, batch_size: int = 1
) -> Iterator[Iterator[_Result]]:
    """Yield an iterator over `function` of each task. Leaving the block stops the workers, whatever they are doing.

    A `TAQRError` is raised at its task's place in the order, so that it does not depend on `jobs` either.
    """
    if jobs == 1 or len(tasks) <= 1:
        yield map(function, tasks)
        return
    import multiprocessing
    from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor

    jobs = min(jobs, len(tasks))
    batches = (tasks[start : start + batch_size] for start in range(0, len(tasks), batch_size))
    # Not forked, because BLAS and the progress bar have threads.
    pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _start_worker, (function,))

    def results() -> Iterator[_Result]:
        with postponing_stops():  # These first tasks start the workers.
            pending = deque(pool.submit(_run, batch) for batch in islice(batches, jobs))
        while pending:
            # Only a few batches are under way at once, which bounds the memory.
            pending.extend(pool.submit(_run, batch) for batch in islice(batches, 4 * jobs - len(pending)))
            for result in pending.popleft().result():
                if isinstance(result, TAQRError):
                    raise result
                yield result

    try:
        yield results()
    except BrokenProcessPool:
        raise TAQRError("A worker process was killed, perhaps for lack of memory. Try fewer --jobs.") from None
    finally:
        for worker in multiprocessing.active_children():
            worker.terminate()
        pool.shutdown()


def _start_worker(function: Callable[[Any], Any]) -> None:
    global _function
    _function = function
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches every process, but is for the main one to handle.


def _run(batch: Sequence[Any]) -> list[Any]:
    results = []
    for task in batch:
        try:
            results.append(_function(task))
        except TAQRError as error:
            return [*results, error]
    return results
