"""Running the method that the options name."""

from __future__ import annotations

import numpy as np

from ...graphs.graph import TransitionGraph
from ..checks import Matrix
from ..costs.choice import choose_cheapest
from ..costs.prices import PricedGraph, basis_of, is_timed
from ..kernel import Solution
from ..methods.adaptive import solve_adaptive, solve_in_both_orders, solve_relabelled
from ..methods.square import solve_square
from ..methods.static import solve_static
from ..options import Options
from ..search.method import solve_search
from ..search.scoring import find_nearest_mapping
from ..search.strips import solve_by_cost

# The methods that zero the same entries in the same order for every gate, each as (matrix, graph, tol) -> Solution.
_FIXED_SCHEMES = {"static": solve_static, "square": solve_square}


def solve_freely(matrix: Matrix, graph: TransitionGraph, tol: float, options: Options) -> Solution:
    """Return an exact solution with any angles and virtual phases, which is cheap once it is in the graph's basis.

    With weights, π-times or a basis, the method also runs on the graphs that have one of those options fewer, and the
    cheapest result wins. Where the cost depends on the angle, an adaptive method tries `solve_by_cost` too.
    """
    if not graph.simpler or options.method == "static":  # The static method is bound to its one order.
        return _run(matrix, graph, tol, options)
    # The cheapest trees of transitions can miss zeros that those of a simpler graph meet.
    candidates = [solve_freely(matrix, simpler, tol, options) for simpler in graph.simpler]
    if graph.is_forest and len(candidates) == 1 and len(candidates[0].pulses) <= 1 and not options.relabel:
        return candidates[0]  # No other transition leads round that pulse, and no parts of it have a smaller angle.
    if basis_of(graph) == "r":  # Its pulses cost what they do with virtual phases, so there is nothing more to find.
        return choose_cheapest(graph, *candidates)
    if isinstance(graph, PricedGraph) and options.is_adaptive:
        candidates += _solve_by_true_cost(matrix, graph, tol, relabel=options.relabel)
    return choose_cheapest(graph, _run(matrix, graph, tol, options), *candidates)


def _solve_by_true_cost(matrix: Matrix, graph: PricedGraph, tol: float, *, relabel: bool) -> list[Solution]:
    """Return what the search over rows and columns finds, which counts the cost of each pulse at its real angle."""
    solutions = [solve_by_cost(matrix, graph, tol)]
    if relabel and is_timed(graph) and len(graph.groups) == 1 and graph.size > 1:
        mapping = find_nearest_mapping(matrix, graph)
        reordered = solve_by_cost(matrix[np.argsort(mapping)], graph, tol)
        solutions.append(reordered._replace(mapping=mapping))
    return solutions


def _run(matrix: Matrix, graph: TransitionGraph, tol: float, options: Options) -> Solution:
    """Run the method that the options name, on this one graph."""
    if options.method == "adaptive":
        if options.relabel:
            return solve_relabelled(matrix, graph, tol)
        return solve_adaptive(matrix, graph, tol)
    if options.method == "search":
        return solve_search(matrix, graph, tol, options.width, options.relabel)
    fixed_scheme = _FIXED_SCHEMES[options.method]
    if options.relabel:
        return solve_in_both_orders(fixed_scheme, matrix, graph, tol)
    return fixed_scheme(matrix, graph, tol)
