"""Spending an error budget on fewer pulses: drop one, refit the rest, and repeat while the budget holds.

The order in which pulses are dropped never depends on the budget, so a larger budget never gives more pulses.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ...caches import cached
from ...graphs.graph import TransitionGraph
from ..checks import Matrix
from ..costs.prices import PricedGraph, Pricing
from ..kernel import Pulse, Solution, product
from .refit import WantedColumns, fit_of
from .strips import cheapest_moves, default_width, play_moves, solve_by_cost

MAX_REFITTED_LEVELS = 12
# The most promising pulses, which are each dropped on trial.
_TRIALS = 4
# The numbers of pulses that are tried without a refit.
_COUNTS = 200
# The rounding error of an infidelity that is computed by its plain formula.
_MARGIN = 1e-14
# The angles that count as small, from small budgets to large ones. Each gets a beam of this much work, whose
# best sequences are pruned, up to this many pulses in all.
_SMALL_ANGLES, _START_WORK, _START_PULSES = (0.12, 0.2, 0.35), 600_000, 120


class _PricedForDropping(PricedGraph):
    """A graph on which pulses below some angle are nearly free, and all larger ones cost about the same."""

    def __init__(self, graph: TransitionGraph, small_angle: float) -> None:
        super().__init__(graph, Pricing((1.0,) * len(graph.edges), "r+z", weights_count=False))
        self._small_angle = small_angle

    def pulse_cost(self, a: int, b: int, theta: float) -> float:
        return theta**2 / (theta**2 + self._small_angle**2) + 0.15 * theta


_priced_for_dropping = cached(32)(_PricedForDropping)


def with_small_angles(gate: Matrix, graph: TransitionGraph, tol: float, *, many: bool) -> Iterator[Solution]:
    """Yield exact solutions with many small angles, whose pulses are the easiest to drop."""
    yield solve_by_cost(gate, _priced_for_dropping(graph.unweighted, _SMALL_ANGLES[0]), tol)
    for small_angle in _SMALL_ANGLES if many else ():
        priced = _priced_for_dropping(graph.unweighted, small_angle)
        best = cheapest_moves(gate, priced, tol, default_width(graph, _START_WORK))
        for moves in best[: max(1, _START_PULSES // max(1, graph.most_pulses))]:
            yield play_moves(moves, gate, priced, tol)


def approximations(
    start: Solution, gate: Matrix, inputs: Sequence[int], graph: TransitionGraph, budget: float
) -> Iterator[Solution]:
    """Yield ever shorter solutions within the budget.

    Args:
        start: An exact solution.
        gate: The gate on the whole graph.
        inputs: The levels that may be occupied.
        graph: The transitions.
        budget: The largest infidelity.
    """
    # Levels that no pulse touches and that start empty play no part.
    levels = sorted({*inputs, *(level for pulse in start.pulses for level in pulse[:2])})
    place = {level: index for index, level in enumerate(levels)}
    target = WantedColumns(gate[np.argsort(start.mapping)][np.ix_(levels, inputs)], [place[level] for level in inputs])
    pulses = [(place[a], place[b], theta, phi) for a, b, theta, phi in start.pulses]

    def solution_of(kept: list[Pulse]) -> Solution:
        played = product(kept, [0.0] * len(levels))
        phases = np.zeros(graph.size)
        phases[levels] = target.best_phases(played)
        infidelity = target.infidelity(np.exp(1j * phases[levels])[:, None] * played)
        on_graph = [(levels[a], levels[b], theta, phi) for a, b, theta, phi in kept]
        return Solution(on_graph, phases.tolist(), start.mapping, infidelity)

    if len(levels) <= MAX_REFITTED_LEVELS:
        for solution in map(solution_of, _refitted(pulses, target)):
            if solution.infidelity + _MARGIN > budget:
                break
            yield solution
    else:
        for solution in map(solution_of, _thinned(pulses, len(inputs), budget)):
            if solution.infidelity + _MARGIN <= budget:
                yield solution
                break


def _refitted(pulses: list[Pulse], target: WantedColumns) -> Iterator[list[Pulse]]:
    """Yield sequences with one pulse fewer each time."""
    fit = fit_of(pulses, target)
    while fit.pairs:
        trials = []
        for index in np.argsort(fit.costs_of_dropping(), kind="stable")[:_TRIALS].tolist():
            trials.append(fit.without(index).refitted())
            if trials[-1].loss <= 1.05 * fit.loss + 1e-13:  # This one was as good as free.
                break
        fit = min(trials, key=lambda trial: trial.loss)
        yield fit.pulses()


def _thinned(pulses: list[Pulse], size: int, budget: float) -> Iterator[list[Pulse]]:
    """Yield sequences without their smallest pulses, from about as many as the budget allows to ever fewer.

    Leaving out a small pulse adds about θ²/2d to the infidelity.
    """
    angles = np.array([theta for _, _, theta, _ in pulses])
    smallest_first = np.argsort(angles, kind="stable")
    affordable = np.count_nonzero(np.cumsum(angles[smallest_first] ** 2) / (2 * size) <= 2 * budget)
    counts = np.unique(np.linspace(0, len(pulses), _COUNTS + 1).round().astype(int))
    for count in counts[(counts > 0) & (counts <= affordable)][::-1]:
        yield [pulses[index] for index in np.sort(smallest_first[count:])]
