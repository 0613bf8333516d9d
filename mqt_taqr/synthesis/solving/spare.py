"""Gates on some levels of a larger graph, and state preparation. In both, only some columns of the result matter.

A bridge is an empty level that pulses pass through, because the levels in use are not connected without it.
"""

from __future__ import annotations

from cmath import phase
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ...graphs.bridges import fewest_bridges
from ...graphs.connectivity import contains, levels_in, linked_groups, lowest, mask_of, removable_levels, without
from ...graphs.graph import TransitionGraph
from ...graphs.trees import gathering_tree
from ..checks import Matrix, confine_to_groups, not_connected, unconnected_pairs
from ..costs.bases import in_basis
from ..costs.choice import cheapest
from ..costs.prices import basis_of, for_tolerance, is_timed
from ..kernel import Elimination, Pulse, Solution, before_phases, inverted, product
from ..methods.adaptive import clear_rows
from ..options import Options
from ..search.gathering import clear_rows_by_cost
from .dispatch import solve_freely
from .playable import playable

# What the product of a few swaps may hold in place of a zero.
_ROUNDING = 1e-14


def solve_state(state: Matrix, graph: TransitionGraph, start: int, tol: float) -> Solution:
    """Return pulses of the graph's basis that take level `start` to a checked state."""
    graph = for_tolerance(graph, tol)
    solution = _prepare(state, graph, start, tol)
    if basis_of(graph) != "r":
        return in_basis(solution, graph)
    # Moved in front of the pulses, the phases act on one occupied level, and so are a global phase.
    pulses = before_phases(solution.pulses, [-phase for phase in solution.phases])
    return Solution(pulses, [solution.phases[start]] * graph.size, solution.mapping)


def _prepare(state: Matrix, graph: TransitionGraph, start: int, tol: float) -> Solution:
    occupied = np.abs(state) > tol
    stranded = np.flatnonzero(occupied & unconnected_pairs(graph)[start])
    if len(stranded) > 0:
        raise not_connected(f"Preparing the state from level {start}", start, int(stranded[0]), graph=graph)
    used = mask_of([start, *np.flatnonzero(occupied).tolist()])
    region = levels_in(used | fewest_bridges(graph, used, [used]))
    column = np.where(occupied, state, 0.0)[:, None]  # (d, 1)
    in_region = _solve_columns(column[region], graph.restricted(region), [region.index(start)], tol)
    candidates = [_on_whole_graph(in_region, region, graph.size)]
    if graph.weighted:  # A detour through more levels can be cheaper.
        candidates.append(_solve_columns(column, graph, [start], tol))
    if is_timed(graph):
        elimination = Elimination(column.conj().T, tol)
        clear_rows_by_cost(elimination, graph, {0: start})
        candidates.append(_backwards(elimination, [start]))
    candidates += [_prepare(state, simpler, start, tol) for simpler in graph.simpler]
    return cheapest(graph, *candidates)


def solve_on_levels(
    matrix: Matrix, graph: TransitionGraph, levels: Sequence[int], tol: float, options: Options
) -> Solution:
    """Decompose a checked gate on `levels`, whose other levels start and end empty."""
    embedded = np.eye(graph.size, dtype=np.complex128)
    embedded[np.ix_(levels, levels)] = matrix
    embedded = confine_to_groups(embedded, graph, tol)
    return playable(partial(_with_any_costs, embedded, levels), embedded, sorted(levels), graph, tol, options)


def _with_any_costs(
    embedded: Matrix, levels: Sequence[int], graph: TransitionGraph, tol: float, options: Options
) -> Solution:
    """As `solve_freely` does, also try each graph with an option fewer. Those may choose other bridges."""
    simpler_graphs = [] if options.method == "static" else graph.simpler
    others = [_with_any_costs(embedded, levels, simpler, tol, options) for simpler in simpler_graphs]
    return cheapest(graph, _with_any_order(embedded, levels, graph, tol, options), *others)


def _with_any_order(
    embedded: Matrix, levels: Sequence[int], graph: TransitionGraph, tol: float, options: Options
) -> Solution:
    solution = _solve_embedded(embedded, graph, mask_of(levels), tol, options)
    if not options.relabel:
        return solution

    # Sending each output to the levels that feed it may leave less to bridge.
    site_of = _feeding_levels(np.abs(embedded) > tol)
    if site_of == list(range(graph.size)):
        return solution
    moved = _solve_embedded(embedded[np.argsort(site_of)], graph, mask_of(levels), tol, options)
    moved = moved._replace(mapping=[moved.mapping[site] for site in site_of])
    return cheapest(graph, solution, moved)


def _feeding_levels(nonzero: NDArray[np.bool_]) -> list[int]:
    """Return a level for each row of a gate, such that each block of the gate ends on the levels that it starts on."""
    size = len(nonzero)
    blank = np.zeros_like(nonzero)
    # (2d, 2d): the rows and then the columns, linked wherever the gate has an entry.
    rows_and_columns = np.block([[blank, nonzero], [blank, blank]])
    site_of = list(range(size))
    for block in linked_groups(rows_and_columns):
        rows = [index for index in levels_in(block) if index < size]
        columns = [index - size for index in levels_in(block) if index >= size]
        for row, column in zip(rows, columns, strict=True):
            site_of[row] = column
    return site_of


def _solve_embedded(embedded: Matrix, graph: TransitionGraph, used: int, tol: float, options: Options) -> Solution:
    """Decompose a gate that is the identity outside the set `used`, in the cheapest of three ways."""
    mixed_groups = [group for group in linked_groups(np.abs(embedded) > tol) if group.bit_count() > 1]
    bridges = fewest_bridges(graph, used, mixed_groups)
    region = levels_in(used | bridges)
    subgraph = graph.restricted(region)
    matrix = confine_to_groups(embedded[np.ix_(region, region)], subgraph, tol)
    if not bridges:
        return _on_whole_graph(solve_freely(matrix, subgraph, tol, options), region, graph.size)

    homes = [index for index, level in enumerate(region) if contains(used, level)]
    shuttled = _solve_by_shuttling(matrix, subgraph, homes, tol, options)
    identity_on_bridges = solve_freely(matrix, subgraph, tol, replace(options, relabel=False))
    candidates = [shuttled, identity_on_bridges]
    if len(shuttled.pulses) > subgraph.most_pulses:
        # With weights, a dearer result can be the shorter one, and so stay within the bound.
        candidates += [_solve_by_shuttling(matrix, subgraph, homes, tol, lesser) for lesser in options.lesser()]
    if options.method in ("adaptive", "search"):
        candidates.append(_solve_columns(matrix[:, homes], subgraph, homes, tol))
    within_bound = [candidate for candidate in candidates if len(candidate.pulses) <= subgraph.most_pulses]
    return _on_whole_graph(cheapest(subgraph, *within_bound), region, graph.size)


def _solve_columns(columns: Matrix, graph: TransitionGraph, homes: Sequence[int], tol: float) -> Solution:
    """Return pulses that take each level of `homes` to its column: gather the columns, and play that backwards."""
    elimination = Elimination(columns.conj().T, tol)
    clear_rows(elimination, graph, dict(enumerate(homes)))
    return _backwards(elimination, homes)


def _backwards(elimination: Elimination, homes: Sequence[int]) -> Solution:
    """Return the inverse of the pulses that have gathered each row onto its home."""
    size = elimination.matrix.shape[1]
    phases = [0.0] * size
    for row, home in enumerate(homes):
        phases[home] = -phase(elimination.matrix.item(row, home))
    return Solution(before_phases(inverted(elimination.early), phases), phases, range(size))


def _solve_by_shuttling(
    matrix: Matrix, graph: TransitionGraph, homes: Sequence[int], tol: float, options: Options
) -> Solution:
    """Swap occupied levels onto the bridges until they are connected, play the gate there, and swap them back.

    With S the product of the swaps, U = S† · (S U S†) · S. A bridge then costs a few pulses in all, where passing
    through it costs one for every row.
    """
    swaps, occupied = _shuttle(graph, mask_of(homes))
    shuttle = product(swaps, [0.0] * graph.size)  # S, a permutation with phases.
    subgraph = graph.restricted(occupied)
    inner_gate = (shuttle @ matrix @ shuttle.conj().T)[np.ix_(occupied, occupied)]
    inner_gate = confine_to_groups(inner_gate, subgraph, max(tol, _ROUNDING))
    inner = _on_whole_graph(solve_freely(inner_gate, subgraph, tol, options), occupied, graph.size)

    # S takes each level to a site, and gives it a phase on the way.
    site_of = np.abs(shuttle).argmax(axis=0)
    level_on = np.argsort(site_of)
    phase_gained = np.angle(shuttle[site_of, np.arange(graph.size)])
    mapping = [int(level_on[inner.mapping[site]]) for site in site_of]
    # A relabelled output goes back by another level's path, so it loses that level's phase in place of its own.
    phases = list(inner.phases)
    for level, target in enumerate(mapping):
        phases[site_of[target]] += float(phase_gained[target] - phase_gained[level])
    return Solution(swaps + inner.pulses + before_phases(inverted(swaps), phases), phases, mapping)


def _shuttle(graph: TransitionGraph, occupied: int) -> tuple[list[Pulse], list[int]]:
    """Return swaps that move each empty level to where the rest can do without it, and the levels then occupied."""
    swaps: list[Pulse] = []
    region = graph.all_levels
    while empty := region & ~occupied:
        hole = lowest(empty)
        removable = levels_in(removable_levels(graph.neighbours, region))
        paths = [gathering_tree(graph, region, goal, 1 << hole) for goal in removable]
        cheapest_path = min((path for path in paths if path), key=lambda path: path.cost)
        for _, onward in cheapest_path.links:
            if contains(occupied, onward):
                swaps.append((min(hole, onward), max(hole, onward), np.pi, 0.0))
                occupied = without(occupied, onward) | (1 << hole)
            hole = onward
        region = without(region, hole)
    return swaps, levels_in(occupied)


def _on_whole_graph(solution: Solution, levels: Sequence[int], size: int) -> Solution:
    """Return a solution for the subgraph of the rising `levels` as one for the whole graph of `size` levels."""
    pulses = [(levels[a], levels[b], theta, phi) for a, b, theta, phi in solution.pulses]
    phases, mapping = [0.0] * size, list(range(size))
    for index, level in enumerate(levels):
        phases[level] = solution.phases[index]
        mapping[level] = levels[solution.mapping[index]]
    return Solution(pulses, phases, mapping)
