"""From what a method finds to what a device plays: the basis, and the infidelity budget."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial

from ...errors import TAQRError
from ...graphs.graph import TransitionGraph
from ..checks import Matrix
from ..costs.bases import convert_to_basis
from ..costs.choice import cost_and_count
from ..costs.prices import PricedGraph, basis_of, widen_angle_tolerance
from ..kernel import Solution
from ..options import Options
from ..search.pruning import MAX_REFITTED_LEVELS, approximate, solve_with_small_angles
from .dispatch import solve_freely


def solve_checked_gate(matrix: Matrix, graph: TransitionGraph, tol: float, options: Options) -> Solution:
    """Decompose a checked gate that stays inside the graph's connected groups, in its basis and within the budget."""
    if options.infidelity == 0 and not isinstance(graph, PricedGraph) and not _needs_simpler_variants(graph, options):
        return solve_freely(matrix, graph, tol, options)  # The usual case, without the steps that it skips.
    return solve_for_device(partial(solve_freely, matrix), matrix, range(graph.size), graph, tol, options)


def solve_for_device(
    solve_exactly: Callable[[TransitionGraph, float, Options], Solution],
    gate: Matrix,
    inputs: Sequence[int],
    graph: TransitionGraph,
    tol: float,
    options: Options,
) -> Solution:
    """Put what a method finds in the graph's basis, and spend any infidelity budget on it.

    Args:
        solve_exactly: Takes (graph, tol, options), and returns an exact solution with any angles and virtual phases.
        gate: The gate on the whole graph.
        inputs: The levels that may be occupied.
        graph: The transitions.
        tol: The magnitude up to which an entry counts as zero.
        options: The options.
    """
    graph = widen_angle_tolerance(graph, tol)
    variants = [options]
    if _needs_simpler_variants(graph, options):
        variants += options.list_simpler_variants()
    starts = [solve_exactly(graph, tol, variant) for variant in variants]
    converted = [_convert_for_device(start, graph, inputs) for start in starts]
    exact = min(converted, key=lambda solution: cost_and_count(solution, graph))
    if options.infidelity == 0:
        return exact

    if len(inputs) == graph.size and options.is_adaptive:
        search_widely = options.method == "search" and graph.size <= MAX_REFITTED_LEVELS
        starts += solve_with_small_angles(gate, graph, tol, search_widely=search_widely)
    exact_cost = graph.cost(exact.pulses)
    candidates = [exact]
    for approximation in _approximate_for_device(starts, gate, inputs, graph, options.infidelity):
        if graph.cost(approximation.pulses) <= exact_cost:
            candidates.append(approximation)
    return min(
        candidates, key=lambda solution: (len(solution.pulses), graph.cost(solution.pulses), solution.infidelity)
    )


def _convert_for_device(solution: Solution, graph: TransitionGraph, inputs: Sequence[int]) -> Solution:
    """Return a solution in the graph's basis, given that only the levels `inputs` may be occupied."""
    empty_levels = sorted(set(range(graph.size)).difference(inputs))
    solution = convert_to_basis(solution, graph, empty_levels)
    if basis_of(graph) == "r":  # The phase of an empty level means nothing.
        global_phase = solution.phases[inputs[0]]
        return solution._replace(phases=[global_phase] * graph.size)
    return solution


def _approximate_for_device(
    starts: Sequence[Solution], gate: Matrix, inputs: Sequence[int], graph: TransitionGraph, budget: float
) -> list[Solution]:
    """Return shorter versions of some exact solutions, within the infidelity budget and in the graph's basis."""
    distinct_starts = {tuple(start.pulses): start for start in starts}
    approximations = []
    for start in distinct_starts.values():
        for approximation in approximate(start, gate, inputs, graph, budget):
            # The basis "r" refuses one that needs a phase between levels that are not connected.
            with suppress(TAQRError):
                approximations.append(_convert_for_device(approximation, graph, inputs))
    return approximations


def _needs_simpler_variants(graph: TransitionGraph, options: Options) -> bool:
    """Return whether the simpler variants of the options must be run too, for the result to be no worse than theirs.

    No method foresees what phases or a budget will do to its result. And a method also tries the graph without its
    costs, where the choice with the fewest pulses need not be the cheapest.
    """
    chooses_freely = options.relabel or options.method == "search"
    return (chooses_freely and bool(graph.simpler)) or basis_of(graph) == "r" or options.infidelity > 0
