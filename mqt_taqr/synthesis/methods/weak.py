"""Weak gates, such as the time steps of a simulation, whose entries are products of small angles.

Such a product can lie far below the tolerance and still be real. Skipping it, next to a pivot that is hardly larger,
skips a whole rotation, and the gate then takes extra pulses and full swaps. So a gate that shows faint entries is
eliminated again, with a zero that is relative: an entry is zero when the terms that made it have cancelled.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from math import cos, sin

import numpy as np

from ...graphs.graph import TransitionGraph
from ..checks import Matrix
from ..costs.choice import cheapest
from ..kernel import Elimination, Pulse, Solution, Step, product

# An entry has cancelled when it is this small a part of the terms that it was summed from.
_CANCELLED = 1e-7
# The absolute error of the input is not known. These guesses are tried: none, that of one rounding, that of many.
_INPUT_ERRORS = (0.0, 1e-16, 1e-13)


def eliminate(
    matrix: Matrix, graph: TransitionGraph, tol: float, method: Callable[[Elimination], Solution]
) -> Solution:
    """Return what `method` makes of a checked gate. Only a weak gate costs more than one elimination."""
    elimination = Elimination(matrix, tol)
    plain = method(elimination)
    if not elimination.met_faint or _all_entries_count(plain, matrix, graph, tol):
        return plain
    allowed_error = max(2 * tol, _error(plain, matrix))
    attempts = [_without_idle_pulses(method(_RelativeElimination(matrix, error, tol)), tol) for error in _INPUT_ERRORS]
    return cheapest(graph, plain, *(attempt for attempt in attempts if _error(attempt, matrix) <= allowed_error))


def has_faint_entries(matrix: Matrix, tol: float) -> bool:
    """Return whether some entry is not zero, but at most √tol."""
    magnitudes = np.abs(matrix)
    return bool(((magnitudes > tol) & (magnitudes <= np.sqrt(tol))).any())


def _all_entries_count(solution: Solution, matrix: Matrix, graph: TransitionGraph, tol: float) -> bool:
    """Return whether nothing was skipped, as in a large generic gate that happens to have a faint entry."""
    return len(solution.pulses) == graph.most_pulses and bool(np.abs(matrix).min() > tol)


class _RelativeElimination(Elimination):
    """An elimination that sets entries to zero as they cancel, and keeps all others above the input's error."""

    def __init__(self, matrix: Matrix, input_error: float, largest_zero: float) -> None:
        super().__init__(matrix, min(input_error, largest_zero))
        self._largest_zero = largest_zero
        self._terms = np.abs(self.matrix)  # For each entry, the summed magnitude of the terms in it.

    def _rotate(
        self, steps: Iterable[Step], view: Matrix, starts: Sequence[int], stride: int, pulses: list[Pulse]
    ) -> None:
        terms = self._terms if pulses is self.early else self._terms.T
        for step in steps:
            played = len(pulses)
            super()._rotate([step], view, starts, stride, pulses)
            if len(pulses) == played:
                continue
            a, b, theta, _ = pulses[-1]
            pair = [a, b]
            kept, moved = cos(theta / 2), sin(theta / 2)
            terms[:, pair] = np.minimum(terms[:, pair] @ [[kept, moved], [moved, kept]], 1.0)  # (strips, 2)
            cancelled = np.abs(view[:, pair]) <= np.minimum(_CANCELLED * terms[:, pair], self._largest_zero)
            view[:, pair] = np.where(cancelled, 0.0, view[:, pair])


def _without_idle_pulses(solution: Solution, tol: float) -> Solution:
    """Drop the pulses that move no more than `tol` of any amplitude."""
    return solution._replace(pulses=[(a, b, theta, phi) for a, b, theta, phi in solution.pulses if theta / 2 > tol])


def _error(solution: Solution, matrix: Matrix) -> float:
    """Return the largest entry of the difference between what is played and the gate."""
    return float(np.abs(product(solution.pulses, solution.phases)[list(solution.mapping)] - matrix).max())
