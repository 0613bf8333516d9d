"""Choosing between solutions."""

from __future__ import annotations

from ...graphs.graph import TransitionGraph
from ..kernel import Solution

# Total angles that differ by less are equal but for rounding.
_SAME_ANGLE = 1e-9


def choose_cheapest(graph: TransitionGraph, first: Solution, *rivals: Solution) -> Solution:
    """Return the solution of least cost, then of fewest pulses, then of least total angle, then the first.

    A rival that exceeds the bound of d(d-1)/2 pulses is passed over.
    """
    best = first
    for rival in rivals:
        if len(rival.pulses) <= graph.most_pulses and _is_better(rival, best, graph):
            best = rival
    return best


def _is_better(rival: Solution, best: Solution, graph: TransitionGraph) -> bool:
    """Return whether `rival` beats `best` in cost, or else in pulses, or else in total angle."""
    rival_rank = cost_and_count(rival, graph)
    best_rank = cost_and_count(best, graph)
    if rival_rank != best_rank:
        return rival_rank < best_rank
    return _total_angle(rival) < _total_angle(best) - _SAME_ANGLE


def cost_and_count(solution: Solution, graph: TransitionGraph) -> tuple[float, int]:
    """Return the cost of a solution and its number of pulses, which is the key that solutions are sorted by."""
    return graph.cost(solution.pulses), len(solution.pulses)


def _total_angle(solution: Solution) -> float:
    return sum([theta for _, _, theta, _ in solution.pulses])
