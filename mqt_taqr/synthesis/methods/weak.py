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
from ..costs.choice import choose_cheapest
from ..kernel import Elimination, GivensStep, Pulse, Solution, product

# An entry has cancelled when it is this small a part of the terms that it was summed from.
_CANCELLED = 1e-7
# The absolute noise of the input is not known. These guesses are tried: none, that of one rounding, that of many.
_INPUT_NOISES = (0.0, 1e-16, 1e-13)


def eliminate(
    matrix: Matrix, graph: TransitionGraph, tol: float, take_steps: Callable[[Elimination], Solution]
) -> Solution:
    """Return the solution that `take_steps` finds for a checked gate.

    `take_steps` gets a fresh `Elimination` of the gate, zeroes its entries and returns its solution. It is called once
    for most gates, but several times for a weak one, so it must keep no state between calls.
    """
    elimination = Elimination(matrix, tol)
    plain = take_steps(elimination)
    if not elimination.met_faint or _has_skipped_nothing(plain, matrix, graph, tol):
        return plain
    allowed_deviation = max(2 * tol, _deviation(plain, matrix))
    accurate_attempts = []
    for input_noise in _INPUT_NOISES:
        attempt = take_steps(_RelativeElimination(matrix, input_noise, tol))
        attempt = _drop_idle_pulses(attempt, tol)
        if _deviation(attempt, matrix) <= allowed_deviation:
            accurate_attempts.append(attempt)
    return choose_cheapest(graph, plain, *accurate_attempts)


def has_faint_entries(matrix: Matrix, tol: float) -> bool:
    """Return whether some entry is not zero, but at most √tol."""
    magnitudes = np.abs(matrix)
    is_faint = (magnitudes > tol) & (magnitudes <= np.sqrt(tol))
    return bool(is_faint.any())


def _has_skipped_nothing(solution: Solution, matrix: Matrix, graph: TransitionGraph, tol: float) -> bool:
    """Return whether nothing was skipped, as in a large generic gate that happens to have a faint entry."""
    return len(solution.pulses) == graph.most_pulses and bool(np.abs(matrix).min() > tol)


class _RelativeElimination(Elimination):
    """An elimination that sets entries to zero as they cancel, and keeps all others above the input's noise."""

    def __init__(self, matrix: Matrix, input_noise: float, largest_zero: float) -> None:
        super().__init__(matrix, min(input_noise, largest_zero))
        self._largest_zero = largest_zero
        self._terms = np.abs(self.matrix)  # For each entry, the summed magnitude of the terms in it.

    def _rotate(
        self, steps: Iterable[GivensStep], view: Matrix, starts: Sequence[int], stride: int, pulses: list[Pulse]
    ) -> None:
        """Take one step at a time, and after each one set the entries that it has cancelled to zero."""
        terms = self._terms if pulses is self.early else self._terms.T
        for step in steps:
            pulses_before = len(pulses)
            super()._rotate([step], view, starts, stride, pulses)
            if len(pulses) == pulses_before:
                continue
            a, b, theta, _ = pulses[-1]
            pair = [a, b]
            kept = cos(theta / 2)
            moved = sin(theta / 2)
            terms[:, pair] = np.minimum(terms[:, pair] @ [[kept, moved], [moved, kept]], 1.0)  # (strips, 2)
            cancelled = np.abs(view[:, pair]) <= np.minimum(_CANCELLED * terms[:, pair], self._largest_zero)
            view[:, pair] = np.where(cancelled, 0.0, view[:, pair])


def _drop_idle_pulses(solution: Solution, tol: float) -> Solution:
    """Drop the pulses that move no more than `tol` of any amplitude."""
    return solution._replace(pulses=[(a, b, theta, phi) for a, b, theta, phi in solution.pulses if theta / 2 > tol])


def _deviation(solution: Solution, matrix: Matrix) -> float:
    """Return the largest entry of the difference between the implemented gate and the wanted one."""
    implemented = product(solution.pulses, solution.phases)
    in_gate_order = implemented[list(solution.mapping)]
    return float(np.abs(in_gate_order - matrix).max())
