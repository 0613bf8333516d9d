"""States and isometries: pulses that take k levels to k orthonormal columns, whatever they do to the other levels.

The home of a column is the level that it is prepared from. The pulses are found backwards: they gather each column
onto its home, and are then inverted.
"""

from __future__ import annotations

from cmath import phase
from collections.abc import Sequence

import numpy as np

from ...graphs.bridges import find_fewest_bridges
from ...graphs.connectivity import adjacent, component, contains, highest, levels_in, mask_of, removable_levels, without
from ...graphs.graph import TransitionGraph
from ...graphs.trees import find_gathering_tree
from ..checks import Matrix, unconnected_levels_error, unconnected_pairs
from ..costs.bases import convert_to_basis
from ..costs.choice import choose_cheapest
from ..costs.prices import basis_of, is_timed, widen_angle_tolerance
from ..kernel import Elimination, Solution, commute_before_phases, invert_pulses, wrap
from ..methods.adaptive import clear_rows
from ..search.gathering import clear_rows_by_cost


def solve_isometry(columns: Matrix, graph: TransitionGraph, homes: Sequence[int], tol: float) -> Solution:
    """Return pulses of the graph's basis that take each level of `homes` to its checked column, of the shape (d, k)."""
    graph = widen_angle_tolerance(graph, tol)
    columns = np.where(np.abs(columns) > tol, columns, 0.0)
    _check_reachable(columns, graph, homes)
    solution = _find_cheapest_solution(columns, graph, homes, tol)
    if basis_of(graph) != "r":
        return convert_to_basis(solution, graph)
    if len(homes) == 1:
        # Moved in front of the pulses, the phases act on one occupied level, and so are a global phase.
        pulses = commute_before_phases(solution.pulses, [-angle for angle in solution.phases])
        global_phase = solution.phases[homes[0]]
        return Solution(pulses, [global_phase] * graph.size, solution.mapping)
    is_occupied = columns.any(axis=1)
    solution = convert_to_basis(solution, graph, free_levels=np.flatnonzero(~is_occupied).tolist())
    first_occupied = is_occupied.argmax()
    global_phase = solution.phases[first_occupied]
    return solution._replace(phases=[global_phase] * graph.size)


def _check_reachable(columns: Matrix, graph: TransitionGraph, homes: Sequence[int]) -> None:
    """Refuse a column that occupies a level which is not connected to the level that it starts on."""
    is_unreachable = (columns != 0) & unconnected_pairs(graph)[:, homes]  # (level, column)
    if is_unreachable.any():
        level, column = np.argwhere(is_unreachable)[0].tolist()
        home = homes[column]
        raise unconnected_levels_error(f"Preparing the state from level {home}", home, level, graph)


def _find_cheapest_solution(columns: Matrix, graph: TransitionGraph, homes: Sequence[int], tol: float) -> Solution:
    """Try each way to prepare the k columns. Return the cheapest, if possible within kd - k(k+1)/2 pulses."""
    region = _find_region(columns, graph, homes)
    subgraph = graph.restricted(region)
    homes_in_region = [region.index(home) for home in homes]
    in_region = [gather_columns(columns[region], subgraph, homes_in_region, tol)]
    if len(homes) > 1:
        in_region.append(_solve_leaf_by_leaf(columns[region], subgraph, homes_in_region, tol))
    candidates = [embed_solution(solution, region, graph.size) for solution in in_region]

    if graph.weighted:  # A detour through more levels can be cheaper.
        candidates.append(gather_columns(columns, graph, homes, tol))
    if is_timed(graph):
        elimination = Elimination(columns.conj().T, tol)
        if clear_rows_by_cost(elimination, graph, dict(enumerate(homes))):
            candidates.append(_run_backwards(elimination, homes))
    for simpler_graph in graph.simpler:
        candidates.append(_find_cheapest_solution(columns, simpler_graph, homes, tol))

    k = len(homes)
    most_pulses = k * graph.size - k * (k + 1) // 2
    within_bound = [candidate for candidate in candidates if len(candidate.pulses) <= most_pulses]
    if within_bound:
        return choose_cheapest(graph, *within_bound)
    return choose_cheapest(graph, *candidates)


def _find_region(columns: Matrix, graph: TransitionGraph, homes: Sequence[int]) -> list[int]:
    """Return the levels that the columns start on or occupy, and the fewest bridges that connect those of each."""
    groups = []
    used = 0
    for home, column in zip(homes, columns.T, strict=True):
        group = mask_of([home, *np.flatnonzero(column).tolist()])
        groups.append(group)
        used |= group
    return levels_in(used | find_fewest_bridges(graph, used, groups))


def gather_columns(columns: Matrix, graph: TransitionGraph, homes: Sequence[int], tol: float) -> Solution:
    """Gather each column onto its home, the cheapest first, and run that backwards."""
    elimination = Elimination(columns.conj().T, tol)
    clear_rows(elimination, graph, dict(enumerate(homes)))
    return _run_backwards(elimination, homes)


def _solve_leaf_by_leaf(columns: Matrix, graph: TransitionGraph, homes: Sequence[int], tol: float) -> Solution:
    """Take levels off the graph without splitting it, which needs at most kd - k(k+1)/2 pulses wherever the homes are.

    A home is done once its column has been gathered onto it. Any other level is emptied in k pulses, by gathering onto
    it a vector on its k + 1 nearest levels that is orthogonal to all k columns.
    """
    spare_row = len(homes)  # It holds the orthogonal vector.
    elimination = Elimination(np.vstack([columns.conj().T, np.zeros(graph.size)]), tol)
    row_of = {home: row for row, home in enumerate(homes)}  # For the homes that are not yet done.
    free = graph.all_levels
    while row_of:
        removable = removable_levels(graph.neighbours, free)
        removable_homes = removable & mask_of(row_of)
        level = highest(removable_homes or removable)
        region = component(graph.neighbours, free, level)
        if level in row_of:
            row = row_of.pop(level)
        else:
            row = spare_row
            pending_rows = [row_of[home] for home in row_of if contains(region, home)]
            nearby = _find_nearby_levels(graph, region, level, count=len(pending_rows) + 1)
            vector = _orthogonal_vector(elimination.matrix[np.ix_(pending_rows, nearby)])
            elimination.matrix[row] = 0.0
            elimination.matrix[row, nearby] = vector
            region = mask_of(nearby)
        tree = find_gathering_tree(graph, region, level, region)
        assert tree is not None
        elimination.zero_in_rows([(row, leaf, parent) for leaf, parent in tree.links])
        free = without(free, level)
    return _run_backwards(elimination, homes)


def _find_nearby_levels(graph: TransitionGraph, region: int, level: int, count: int) -> list[int]:
    """Return `count` connected levels of `region`, starting with `level`."""
    nearby = [level]
    while len(nearby) < count:
        taken = mask_of(nearby)
        frontier = adjacent(graph.neighbours, taken) & region & ~taken
        nearby.append(highest(frontier))
    return nearby


def _orthogonal_vector(rows: Matrix) -> Matrix:
    """Return a unit vector that is orthogonal to each row of a (k, k + 1) matrix: the last row of V† in its SVD."""
    if len(rows) == 0:
        return np.ones(1, np.complex128)
    _, _, v_dagger = np.linalg.svd(rows)
    return np.asarray(v_dagger[-1])


def _run_backwards(elimination: Elimination, homes: Sequence[int]) -> Solution:
    """Return the inverse of the pulses that have gathered each row onto its home."""
    dimension = elimination.matrix.shape[1]
    phases = [0.0] * dimension
    for row, home in enumerate(homes):
        phases[home] = -phase(elimination.matrix.item(row, home))
    pulses = commute_before_phases(invert_pulses(elimination.early), phases)
    return Solution(pulses, phases, range(dimension))


def embed_solution(solution: Solution, levels: Sequence[int], size: int) -> Solution:
    """Return a solution for the subgraph of `levels` as one for the whole graph of `size` levels."""
    pulses = []
    for a, b, theta, phi in solution.pulses:
        if levels[a] < levels[b]:
            pulses.append((levels[a], levels[b], theta, phi))
        else:  # Exchanging the two levels of a pulse negates its φ.
            pulses.append((levels[b], levels[a], theta, wrap(-phi)))
    phases = [0.0] * size
    mapping = list(range(size))
    for index, level in enumerate(levels):
        phases[level] = solution.phases[index]
        mapping[level] = levels[solution.mapping[index]]
    return Solution(pulses, phases, mapping)
