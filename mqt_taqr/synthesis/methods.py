"""Running the method that the options name."""

from __future__ import annotations

from ..graphs.graph import TransitionGraph
from .adaptive import relabelled_by, solve_adaptive, solve_relabelled
from .checks import Matrix
from .costs.choice import cheapest
from .kernel import Solution
from .options import Options
from .square import solve_square
from .static import solve_static


def solve(matrix: Matrix, graph: TransitionGraph, tol: float, options: Options) -> Solution:
    """Decompose a checked gate that stays inside the graph's connected groups."""
    solution = _run(matrix, graph, tol, options)
    # Cheap trees can miss zeros that the plain ones meet. The static method is bound to its one order.
    if graph.weighted and options.method != "static":
        return cheapest(graph, solution, _run(matrix, graph.unweighted, tol, options))
    return solution


def _run(matrix: Matrix, graph: TransitionGraph, tol: float, options: Options) -> Solution:
    if options.method == "adaptive":
        return solve_relabelled(matrix, graph, tol) if options.relabel else solve_adaptive(matrix, graph, tol)
    if options.method == "search":
        from .search.method import solve_search  # Most programs never search, and need not wait for its import.

        return solve_search(matrix, graph, tol, options.width, options.relabel)
    fixed_scheme = solve_static if options.method == "static" else solve_square
    return relabelled_by(fixed_scheme, matrix, graph, tol) if options.relabel else fixed_scheme(matrix, graph, tol)
