"""States and isometries: pulses that take k levels to k orthonormal columns, whatever they do to the other levels."""

from __future__ import annotations

from cmath import phase
from collections.abc import Sequence

import numpy as np

from ...graphs.bridges import fewest_bridges
from ...graphs.connectivity import adjacent, component, highest, levels_in, mask_of, removable_levels, without
from ...graphs.graph import TransitionGraph
from ...graphs.trees import gathering_tree
from ..checks import Matrix, not_connected, unconnected_pairs
from ..costs.bases import in_basis
from ..costs.choice import cheapest
from ..costs.prices import basis_of, for_tolerance, is_timed
from ..kernel import Elimination, Solution, before_phases, inverted, wrap
from ..methods.adaptive import clear_rows
from ..search.gathering import clear_rows_by_cost


def solve_isometry(columns: Matrix, graph: TransitionGraph, homes: Sequence[int], tol: float) -> Solution:
    """Return pulses of the graph's basis that take each level of `homes` to its checked column, of the shape (d, k)."""
    graph = for_tolerance(graph, tol)
    columns = np.where(np.abs(columns) > tol, columns, 0.0)
    for level, index in np.argwhere((columns != 0) & unconnected_pairs(graph)[:, homes]).tolist():
        raise not_connected(f"Preparing the state from level {homes[index]}", homes[index], level, graph=graph)
    solution = _cheapest_solution(columns, graph, homes, tol)
    if basis_of(graph) != "r":
        return in_basis(solution, graph)
    if (
        len(homes) == 1
    ):  # Moved in front of the pulses, the phases act on one occupied level, and so are a global phase.
        pulses = before_phases(solution.pulses, [-phase for phase in solution.phases])
        return Solution(pulses, [solution.phases[homes[0]]] * graph.size, solution.mapping)
    occupied = columns.any(axis=1)
    solution = in_basis(solution, graph, np.flatnonzero(~occupied).tolist())
    return solution._replace(phases=[solution.phases[occupied.argmax()]] * graph.size)


def _cheapest_solution(columns: Matrix, graph: TransitionGraph, homes: Sequence[int], tol: float) -> Solution:
    groups = [mask_of([home, *np.flatnonzero(column).tolist()]) for home, column in zip(homes, columns.T, strict=True)]
    used = mask_of([*homes, *np.flatnonzero(columns.any(axis=1)).tolist()])
    region = levels_in(used | fewest_bridges(graph, used, groups))
    part = columns[region], graph.restricted(region), [region.index(home) for home in homes], tol
    candidates = [on_whole_graph(gather_columns(*part), region, graph.size)]
    if len(homes) > 1:
        candidates.append(on_whole_graph(_leaf_by_leaf(*part), region, graph.size))
    if graph.weighted:  # A detour through more levels can be cheaper.
        candidates.append(gather_columns(columns, graph, homes, tol))
    if is_timed(graph):
        elimination = Elimination(columns.conj().T, tol)
        if clear_rows_by_cost(elimination, graph, dict(enumerate(homes))):
            candidates.append(_backwards(elimination, homes))
    candidates += [_cheapest_solution(columns, simpler, homes, tol) for simpler in graph.simpler]
    most = len(homes) * graph.size - len(homes) * (len(homes) + 1) // 2
    return cheapest(graph, *[candidate for candidate in candidates if len(candidate.pulses) <= most] or candidates)


def gather_columns(columns: Matrix, graph: TransitionGraph, homes: Sequence[int], tol: float) -> Solution:
    """Gather each column onto its home, the cheapest first, and play that backwards."""
    elimination = Elimination(columns.conj().T, tol)
    clear_rows(elimination, graph, dict(enumerate(homes)))
    return _backwards(elimination, homes)


def _leaf_by_leaf(columns: Matrix, graph: TransitionGraph, homes: Sequence[int], tol: float) -> Solution:
    """Take levels off the graph without splitting it, which needs at most kd - k(k+1)/2 pulses wherever the homes are.

    A home is done once its column has been gathered onto it. Any other level is emptied in k pulses, by gathering onto
    it a vector on its k + 1 nearest levels that is orthogonal to all k columns.
    """
    elimination = Elimination(np.vstack([columns.conj().T, np.zeros(graph.size)]), tol)
    row_of, free = {home: row for row, home in enumerate(homes)}, graph.all_levels
    while row_of:
        removable = removable_levels(graph.neighbours, free)
        level = highest(removable & mask_of(row_of) or removable)
        region = component(graph.neighbours, free, level)
        row = row_of.pop(level, len(homes))
        if row == len(homes):
            rows = [other for home, other in row_of.items() if region >> home & 1]
            near = [level]
            while len(near) <= len(rows):
                near.append(highest(adjacent(graph.neighbours, mask_of(near)) & region & ~mask_of(near)))
            elimination.matrix[row] = 0.0
            elimination.matrix[row, near] = np.linalg.svd(elimination.matrix[np.ix_(rows, near)])[2][-1] if rows else 1
            region = mask_of(near)
        tree = gathering_tree(graph, region, level, region)
        assert tree is not None
        elimination.zero_in_rows([(row, leaf, parent) for leaf, parent in tree.links])
        free = without(free, level)
    return _backwards(elimination, homes)


def _backwards(elimination: Elimination, homes: Sequence[int]) -> Solution:
    """Return the inverse of the pulses that have gathered each row onto its home."""
    size = elimination.matrix.shape[1]
    phases = [0.0] * size
    for row, home in enumerate(homes):
        phases[home] = -phase(elimination.matrix.item(row, home))
    return Solution(before_phases(inverted(elimination.early), phases), phases, range(size))


def on_whole_graph(solution: Solution, levels: Sequence[int], size: int) -> Solution:
    """Return a solution for the subgraph of `levels` as one for the whole graph of `size` levels."""
    pulses = [
        (levels[a], levels[b], theta, phi) if levels[a] < levels[b] else (levels[b], levels[a], theta, wrap(-phi))
        for a, b, theta, phi in solution.pulses
    ]
    phases, mapping = [0.0] * size, list(range(size))
    for index, level in enumerate(levels):
        phases[level] = solution.phases[index]
        mapping[level] = levels[solution.mapping[index]]
    return Solution(pulses, phases, mapping)
