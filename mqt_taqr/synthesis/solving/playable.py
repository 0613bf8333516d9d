"""From what a method finds to what a device plays: the basis, and the error budget."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

from ...errors import TAQRError
from ...graphs.graph import TransitionGraph
from ..checks import Matrix
from ..costs.bases import in_basis
from ..costs.prices import PricedGraph, basis_of, for_tolerance
from ..kernel import Solution
from ..options import Options
from ..search.pruning import MAX_REFITTED_LEVELS, approximations, with_small_angles
from .dispatch import solve_freely


def solve(matrix: Matrix, graph: TransitionGraph, tol: float, options: Options) -> Solution:
    """Decompose a checked gate that stays inside the graph's connected groups, in its basis and within the budget."""
    if options.infidelity == 0 and not isinstance(graph, PricedGraph) and not _needs_lesser(graph, options):
        return solve_freely(matrix, graph, tol, options)  # The usual case, without the steps that it skips.
    return playable(partial(solve_freely, matrix), matrix, range(graph.size), graph, tol, options)


def playable(
    method: Callable[[TransitionGraph, float, Options], Solution],
    gate: Matrix,
    inputs: Sequence[int],
    graph: TransitionGraph,
    tol: float,
    options: Options,
) -> Solution:
    """Put what a method finds in the graph's basis, and spend any error budget on it.

    Args:
        method: Returns an exact solution with any angles and virtual phases.
        gate: The gate on the whole graph.
        inputs: The levels that may be occupied.
        graph: The transitions.
        tol: The magnitude up to which an entry counts as zero.
        options: The options.
    """
    graph = for_tolerance(graph, tol)
    empty = sorted(set(range(graph.size)).difference(inputs))

    def played(solution: Solution) -> Solution:
        solution = in_basis(solution, graph, empty)
        if basis_of(graph) == "r":  # The phase of an empty level means nothing.
            return solution._replace(phases=[solution.phases[inputs[0]]] * graph.size)
        return solution

    variants = [options, *(options.lesser() if _needs_lesser(graph, options) else [])]
    starts = [method(graph, tol, variant) for variant in variants]
    exact = min(map(played, starts), key=lambda solution: (graph.cost(solution.pulses), len(solution.pulses)))
    if options.infidelity == 0:
        return exact

    if len(inputs) == graph.size and options.method in ("adaptive", "search"):
        many = options.method == "search" and graph.size <= MAX_REFITTED_LEVELS
        starts += with_small_angles(gate, graph, tol, many=many)
    distinct = {tuple(start.pulses): start for start in starts}.values()
    shorter = [rough for start in distinct for rough in approximations(start, gate, inputs, graph, options.infidelity)]
    if basis_of(graph) == "r" and len(graph.groups) > 1:
        shorter = [rough for rough in shorter if _is_playable(played, rough)]
    no_dearer = [rough for rough in map(played, shorter) if graph.cost(rough.pulses) <= graph.cost(exact.pulses)]
    return min(
        [exact, *no_dearer],
        key=lambda solution: (len(solution.pulses), graph.cost(solution.pulses), solution.infidelity),
    )


def _needs_lesser(graph: TransitionGraph, options: Options) -> bool:
    """Return whether the lesser options must be run too, for the result to be no worse than theirs.

    No method foresees what phases or a budget will do to its result. And a method also tries the graph without its
    costs, where the choice with the fewest pulses need not be the cheapest.
    """
    chooses_freely = options.relabel or options.method == "search"
    return (chooses_freely and bool(graph.simpler)) or basis_of(graph) == "r" or options.infidelity > 0


def _is_playable(played: Callable[[Solution], Solution], solution: Solution) -> bool:
    try:
        played(solution)
    except TAQRError:
        return False
    return True
