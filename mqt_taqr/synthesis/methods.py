"""Running the method that the options name."""

from __future__ import annotations

from .adaptive import cheapest, solve_adaptive
from .checks import Matrix
from .graph import TransitionGraph
from .kernel import Solution
from .options import Options
from .static import solve_static


def solve(matrix: Matrix, graph: TransitionGraph, tol: float, options: Options) -> Solution:
    """Decompose a checked gate that stays inside the graph's connected groups."""
    solution = _run(matrix, graph, tol, options)
    # Cheap trees can miss zeros that the plain ones meet. Only a weighted static scheme is bound to its one order.
    if graph.weighted and (graph.count_first or options.method != "static"):
        return cheapest(graph, solution, _run(matrix, graph.unweighted, tol, options))
    return solution


def _run(matrix: Matrix, graph: TransitionGraph, tol: float, options: Options) -> Solution:
    if options.method == "static":
        return solve_static(matrix, graph, tol)
    return solve_adaptive(matrix, graph, tol)
