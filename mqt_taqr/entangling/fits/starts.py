"""Trying many random starts, in a search for few entanglers."""

from __future__ import annotations

from itertools import product
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from .fitting import Fit, FitTask

STARTS_FOR_EACH = 4


class Starts:
    """Random starts, within a limit of work. A gate with structure has many local minima, so it takes many."""

    def __init__(self, task: FitTask, work: float) -> None:
        self._task, self._total, self.work, self._rng = task, work, work, np.random.default_rng(0)

    def ascending(self, most: int, turn: int, keep: float) -> Fit | None:
        """Return the first fit found among the counts from the least upwards, and `keep` this share of the work."""
        for count, start in product(range(int(self._task.least_by_counting), most + 1), range(STARTS_FOR_EACH)):
            if self.work <= keep * self._total:
                break
            if fit := self._attempt(count, turn * STARTS_FOR_EACH + start):
                return fit
        return None

    def descending(self, count: int, starts: int) -> Fit | None:
        """Return the last fit found among the counts from this one downwards, with so many starts for each."""
        best, failures = None, 0
        while self.work > 0 and failures < starts and count >= self._task.least_by_counting:
            fit, failures = self._attempt(count, failures), failures + 1
            if fit:
                best, count, failures = fit, count - 1, 0
        return best

    def _attempt(self, count: int, start: int) -> Fit | None:
        template = self._task.layouts.varied(count, start, self._rng)
        fit, work = self._task.attempt(template, start, self._rng, impatient=True)
        self.work -= work
        return fit
