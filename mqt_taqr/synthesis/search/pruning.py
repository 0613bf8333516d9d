"""Spending an infidelity budget on fewer pulses: drop one, refit the rest, and repeat while the budget holds.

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
from .refit import WantedColumns, start_fit
from .strips import default_width, find_cheapest_moves, solve_by_cost, solve_with_moves

# On more levels, pulses are dropped without a refit.
MAX_REFITTED_LEVELS = 12
# The most promising pulses, which are each dropped on trial.
_TRIALS = 4
# The numbers of pulses that are tried without a refit.
_COUNTS = 200
# The rounding error of an infidelity that is computed by its plain formula.
_MARGIN = 1e-14
# The angles that count as small, from small budgets to large ones. Each gets a beam of this much work, whose
# best sequences are pruned, up to this many pulses in all.
_SMALL_ANGLES = (0.12, 0.2, 0.35)
_START_WORK = 600_000
_START_PULSES = 120


class _PricedForDropping(PricedGraph):
    """A graph on which pulses below some angle are nearly free, and all larger ones cost about the same."""

    def __init__(self, graph: TransitionGraph, small_angle: float) -> None:
        equal_pi_times = (1.0,) * len(graph.edges)
        super().__init__(graph, Pricing(equal_pi_times, "r+z", weights_count=False))
        self._small_angle = small_angle

    def pulse_cost(self, a: int, b: int, theta: float) -> float:
        """Return a smooth step from 0 to 1 at the small angle, plus a slight preference for smaller angles."""
        return theta**2 / (theta**2 + self._small_angle**2) + 0.15 * theta


_priced_for_dropping = cached(32)(_PricedForDropping)


def solve_with_small_angles(
    gate: Matrix, graph: TransitionGraph, tol: float, *, search_widely: bool
) -> Iterator[Solution]:
    """Yield exact solutions with many small angles, whose pulses are the easiest to drop.

    The first comes from a quick search. With `search_widely`, a wider one follows for each of the `_SMALL_ANGLES`.
    """
    yield solve_by_cost(gate, _priced_for_dropping(graph.unweighted, _SMALL_ANGLES[0]), tol)
    if not search_widely:
        return
    width = default_width(graph, _START_WORK)
    solutions_per_angle = max(1, _START_PULSES // max(1, graph.most_pulses))
    for small_angle in _SMALL_ANGLES:
        priced_graph = _priced_for_dropping(graph.unweighted, small_angle)
        cheapest_first = find_cheapest_moves(gate, priced_graph, tol, width)
        for moves in cheapest_first[:solutions_per_angle]:
            yield solve_with_moves(moves, gate, priced_graph, tol)


def approximate(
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
    # Levels that no pulse touches and that start empty are left out, and the others are numbered anew.
    involved = set(inputs)
    for a, b, _, _ in start.pulses:
        involved.update((a, b))
    levels = sorted(involved)
    index_of = {level: index for index, level in enumerate(levels)}
    pulses = [(index_of[a], index_of[b], theta, phi) for a, b, theta, phi in start.pulses]
    reordered_gate = gate[np.argsort(start.mapping)]
    target = WantedColumns(reordered_gate[np.ix_(levels, inputs)], [index_of[level] for level in inputs])

    def solution_of(kept: list[Pulse]) -> Solution:
        """Return some pulses on the whole graph again, with the best phases after them and their infidelity."""
        pulse_product = product(kept, [0.0] * len(levels))
        phases = np.zeros(graph.size)
        phases[levels] = target.best_phases(pulse_product)
        implemented = np.exp(1j * phases[levels])[:, None] * pulse_product
        infidelity = target.infidelity(implemented)
        on_graph = [(levels[a], levels[b], theta, phi) for a, b, theta, phi in kept]
        return Solution(on_graph, phases.tolist(), start.mapping, infidelity)

    if len(levels) <= MAX_REFITTED_LEVELS:
        for solution in map(solution_of, _drop_and_refit(pulses, target)):
            if solution.infidelity + _MARGIN > budget:
                break
            yield solution
    else:
        for solution in map(solution_of, _drop_smallest(pulses, len(inputs), budget)):
            if solution.infidelity + _MARGIN <= budget:
                yield solution
                break


def _drop_and_refit(pulses: list[Pulse], target: WantedColumns) -> Iterator[list[Pulse]]:
    """Yield sequences with one pulse fewer each time."""
    fit = start_fit(pulses, target)
    while fit.pairs:
        trials = []
        cheapest_to_drop = np.argsort(fit.estimate_costs_of_dropping(), kind="stable")
        for index in cheapest_to_drop[:_TRIALS].tolist():
            trial = fit.drop_pulse(index).refit()
            trials.append(trial)
            if trial.loss <= 1.05 * fit.loss + 1e-13:  # This one was as good as free.
                break
        fit = min(trials, key=lambda trial: trial.loss)
        yield fit.to_pulses()


def _drop_smallest(pulses: list[Pulse], dimension: int, budget: float) -> Iterator[list[Pulse]]:
    """Yield sequences without their smallest pulses, from about as many as the budget allows to ever fewer.

    Leaving out a small pulse adds about θ²/2d to the infidelity.
    """
    angles = np.array([theta for _, _, theta, _ in pulses])
    smallest_first = np.argsort(angles, kind="stable")
    estimated_infidelity = np.cumsum(angles[smallest_first] ** 2) / (2 * dimension)
    most_dropped = np.count_nonzero(estimated_infidelity <= 2 * budget)
    counts = np.unique(np.linspace(0, len(pulses), _COUNTS + 1).round().astype(int))
    for dropped in reversed(counts):
        if 0 < dropped <= most_dropped:
            kept = np.sort(smallest_first[dropped:])
            yield [pulses[index] for index in kept]
