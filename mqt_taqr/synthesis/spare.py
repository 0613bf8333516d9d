"""Gates on some levels of a larger graph, and state preparation. In both, only some columns of the result matter."""

from __future__ import annotations

from cmath import phase
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

from ..graphs.bridges import fewest_bridges
from ..graphs.connectivity import levels_in, lowest, mask_of, removable_levels
from ..graphs.graph import TransitionGraph
from ..graphs.trees import gathering_tree
from .adaptive import cheapest, clear_rows
from .checks import Matrix, confine_to_groups, not_connected, unconnected_pairs
from .kernel import Elimination, Pulse, Solution, before_phases, inverted, product
from .methods import solve
from .options import Options


def solve_state(state: Matrix, graph: TransitionGraph, start: int, tol: float) -> Solution:
    """Return pulses that take level `start` to a checked state."""
    occupied = np.abs(state) > tol
    if len(stranded := np.flatnonzero(occupied & unconnected_pairs(graph)[start])):
        raise not_connected(f"Preparing the state from level {start}", start, int(stranded[0]), graph=graph)
    used = mask_of(np.flatnonzero(occupied).tolist()) | 1 << start
    region = levels_in(used | fewest_bridges(graph, used, [used]))
    column = np.where(occupied, state, 0.0)[:, None]
    direct = _solve_columns(column[region], graph.restricted(region), [region.index(start)], tol)
    # With weights, a detour through more levels can be cheaper.
    detours = [_solve_columns(column, graph, [start], tol)] if graph.weighted else []
    return cheapest(graph, _widened(direct, region, graph.size), *detours)


def solve_on_levels(
    matrix: Matrix, graph: TransitionGraph, levels: Sequence[int], tol: float, options: Options
) -> Solution:
    """Decompose a checked gate on `levels`, whose other levels start and end empty."""
    whole = np.eye(graph.size, dtype=np.complex128)
    whole[np.ix_(levels, levels)] = matrix
    whole = confine_to_groups(whole, graph, tol)
    solution = _solve_embedded(whole, graph, mask_of(levels), tol, options)
    if not options.relabel:
        return solution
    # Sending each output to the levels that feed it may leave less to bridge.
    row_block, column_block = _blocks(np.abs(whole) > tol)
    if np.array_equal(row_block, column_block):
        return solution
    mapping = np.empty(graph.size, np.intp)
    mapping[np.argsort(row_block, kind="stable")] = np.argsort(column_block, kind="stable")
    moved = _solve_embedded(whole[np.argsort(mapping)], graph, mask_of(levels), tol, options)
    return cheapest(graph, solution, moved._replace(mapping=[moved.mapping[site] for site in mapping.tolist()]))


def _blocks(nonzero: NDArray[np.bool_]) -> list[NDArray[np.int32]]:
    """Return the block of each row and of each column, where non-zero entries tie rows to columns."""
    blank = np.zeros_like(nonzero)
    return np.split(connected_components(np.block([[blank, nonzero], [blank, blank]]), directed=False)[1], 2)


def _solve_embedded(whole: Matrix, graph: TransitionGraph, used: int, tol: float, options: Options) -> Solution:
    count, group_of = connected_components(np.abs(whole) > tol, directed=False)
    groups = [mask_of(np.flatnonzero(group_of == group).tolist()) for group in range(count)]
    bridges = fewest_bridges(graph, used, [group for group in groups if group.bit_count() > 1])
    region = levels_in(used | bridges)
    part = graph.restricted(region)
    matrix = confine_to_groups(whole[np.ix_(region, region)], part, tol)
    if not bridges:
        return _widened(solve(matrix, part, tol, options), region, graph.size)
    homes = [index for index, level in enumerate(region) if used >> level & 1]
    candidates = [
        _solve_by_shuttling(matrix, part, homes, tol, options),
        solve(matrix, part, tol, replace(options, relabel=False)),
    ]
    if options.method in ("adaptive", "search"):
        candidates.append(_solve_columns(matrix[:, homes], part, homes, tol))
    bounded = [candidate for candidate in candidates if len(candidate.pulses) <= part.most_pulses]
    return _widened(cheapest(part, *bounded), region, graph.size)


def _solve_columns(columns: Matrix, graph: TransitionGraph, homes: Sequence[int], tol: float) -> Solution:
    """Return pulses that take each level of `homes` to its column: gather the columns, and play that backwards."""
    elimination = Elimination(columns.conj().T, tol)
    clear_rows(elimination, graph, dict(enumerate(homes)))
    phases = [0.0] * graph.size
    for row, home in enumerate(homes):
        phases[home] = -phase(elimination.matrix.item(row, home))
    return Solution(before_phases(inverted(elimination.early), phases), phases, range(graph.size))


def _solve_by_shuttling(
    matrix: Matrix, graph: TransitionGraph, homes: Sequence[int], tol: float, options: Options
) -> Solution:
    """Swap occupied levels onto the bridges until they are connected, play the gate there, and swap them back.

    A bridge then costs a few pulses in all, where passing through it costs one for every row.
    """
    swaps, occupied = _shuttle(graph, mask_of(homes))
    moves = product(swaps, [0.0] * graph.size)
    shuttled = (moves @ matrix @ moves.conj().T)[np.ix_(occupied, occupied)]
    part = graph.restricted(occupied)
    inner = _widened(
        solve(confine_to_groups(shuttled, part, max(tol, 1e-14)), part, tol, options), occupied, graph.size
    )
    site, origin = np.abs(moves).argmax(axis=0), np.abs(moves).argmax(axis=1)
    mapping = [int(origin[inner.mapping[at]]) for at in site]
    # The inner gate is relabelled without the phases that the swaps put on its levels.
    picked_up = np.angle(moves[site, np.arange(graph.size)])
    phases = list(inner.phases)
    for level, target in enumerate(mapping):
        phases[site[target]] += float(picked_up[target] - picked_up[level])
    return Solution(swaps + inner.pulses + before_phases(inverted(swaps), phases), phases, mapping)


def _shuttle(graph: TransitionGraph, occupied: int) -> tuple[list[Pulse], list[int]]:
    """Return swaps that move each empty level to where the rest can do without it, and the levels then occupied."""
    swaps: list[Pulse] = []
    region = graph.all_levels
    while empty := region & ~occupied:
        exits = levels_in(removable_levels(graph.neighbours, region))
        hole = lowest(empty)
        paths = (gathering_tree(graph, region, exit_level, 1 << hole) for exit_level in exits)
        for level, onward in min(filter(None, paths), key=lambda path: path.cost).links:
            if occupied >> onward & 1:
                swaps.append((min(level, onward), max(level, onward), np.pi, 0.0))
                occupied ^= 1 << level | 1 << onward
            hole = onward
        region ^= 1 << hole
    return swaps, levels_in(occupied)


def _widened(solution: Solution, levels: Sequence[int], size: int) -> Solution:
    """Return a solution on the rising `levels` of a graph with `size` levels."""
    phases, mapping = [0.0] * size, list(range(size))
    for index, level in enumerate(levels):
        phases[level], mapping[level] = solution.phases[index], levels[solution.mapping[index]]
    return Solution([(levels[a], levels[b], theta, phi) for a, b, theta, phi in solution.pulses], phases, mapping)
