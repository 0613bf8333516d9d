"""Running the method that the options name."""

from __future__ import annotations

import numpy as np

from ...graphs.graph import TransitionGraph
from ..checks import Matrix
from ..costs.choice import cheapest
from ..costs.prices import PricedGraph, basis_of, is_timed
from ..kernel import Solution
from ..methods.adaptive import relabelled_by, solve_adaptive, solve_relabelled
from ..methods.square import solve_square
from ..methods.static import solve_static
from ..options import Options
from ..search.method import solve_search
from ..search.scoring import nearest_mapping
from ..search.strips import solve_by_cost


def solve_freely(matrix: Matrix, graph: TransitionGraph, tol: float, options: Options) -> Solution:
    """Return an exact solution with any angles and virtual phases, which is cheap once it is in the graph's basis."""
    if not graph.simpler or options.method == "static":  # The static method is bound to its one order.
        return _run(matrix, graph, tol, options)
    # Cheap trees can miss zeros that the plain ones meet.
    candidates = [solve_freely(matrix, simpler, tol, options) for simpler in graph.simpler]
    if basis_of(graph) == "r":  # Its pulses cost what they do with virtual phases, so there is nothing more to find.
        return cheapest(graph, *candidates)
    if isinstance(graph, PricedGraph) and options.method != "square":
        candidates += _by_true_cost(matrix, graph, tol, relabel=options.relabel)
    return cheapest(graph, _run(matrix, graph, tol, options), *candidates)


def _by_true_cost(matrix: Matrix, graph: PricedGraph, tol: float, *, relabel: bool) -> list[Solution]:
    solutions = [solve_by_cost(matrix, graph, tol)]
    if relabel and is_timed(graph) and len(graph.groups) == 1 and graph.size > 1:
        mapping = nearest_mapping(matrix, graph)
        solutions.append(solve_by_cost(matrix[np.argsort(mapping)], graph, tol)._replace(mapping=mapping))
    return solutions


def _run(matrix: Matrix, graph: TransitionGraph, tol: float, options: Options) -> Solution:
    if options.method == "adaptive":
        return solve_relabelled(matrix, graph, tol) if options.relabel else solve_adaptive(matrix, graph, tol)
    if options.method == "search":
        return solve_search(matrix, graph, tol, options.width, options.relabel)
    fixed_scheme = solve_static if options.method == "static" else solve_square
    return relabelled_by(fixed_scheme, matrix, graph, tol) if options.relabel else fixed_scheme(matrix, graph, tol)
