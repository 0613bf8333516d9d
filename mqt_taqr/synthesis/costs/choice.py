"""Choosing between solutions."""

from __future__ import annotations

from ...graphs.graph import TransitionGraph
from ..kernel import Solution

# Total angles that differ by less are equal but for rounding.
_SAME_ANGLE = 1e-9


def cheapest(graph: TransitionGraph, first: Solution, *others: Solution) -> Solution:
    """Return the solution of least cost, then of fewest pulses, then of least total angle, then the first.

    Any of the others that exceeds the bound of d(d-1)/2 pulses is passed over.
    """
    best = first
    for other in others:
        if len(other.pulses) > graph.most_pulses:
            continue
        rank, best_rank = _rank(other, graph), _rank(best, graph)
        if rank < best_rank or (rank == best_rank and _total_angle(other) < _total_angle(best) - _SAME_ANGLE):
            best = other
    return best


def _rank(solution: Solution, graph: TransitionGraph) -> tuple[float, int]:
    return graph.cost(solution.pulses), len(solution.pulses)


def _total_angle(solution: Solution) -> float:
    return sum([theta for _, _, theta, _ in solution.pulses])
