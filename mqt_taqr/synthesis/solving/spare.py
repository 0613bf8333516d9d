"""Gates on some levels of a larger graph, whose other levels start and end empty.

A bridge is an empty level that pulses pass through, because the levels in use are not connected without it. The
levels in use are the homes: the gate's input starts there, and its output must end there.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ...graphs.bridges import find_fewest_bridges
from ...graphs.connectivity import contains, levels_in, linked_groups, lowest, mask_of, removable_levels, without
from ...graphs.graph import TransitionGraph
from ...graphs.trees import find_gathering_tree
from ..checks import Matrix, confine_to_groups
from ..costs.choice import choose_cheapest
from ..kernel import Pulse, Solution, commute_before_phases, invert_pulses, product
from ..options import Options
from .columns import embed_solution, gather_columns
from .dispatch import solve_freely
from .playable import solve_for_device

# What the product of a few swaps may hold in place of a zero.
_ROUNDING = 1e-14


def solve_on_levels(
    matrix: Matrix, graph: TransitionGraph, levels: Sequence[int], tol: float, options: Options
) -> Solution:
    """Decompose a checked gate on `levels`, whose other levels start and end empty."""
    embedded = np.eye(graph.size, dtype=np.complex128)
    embedded[np.ix_(levels, levels)] = matrix
    embedded = confine_to_groups(embedded, graph, tol)
    solve_exactly = partial(_solve_with_any_costs, embedded, levels)
    return solve_for_device(solve_exactly, embedded, sorted(levels), graph, tol, options)


def _solve_with_any_costs(
    embedded: Matrix, levels: Sequence[int], graph: TransitionGraph, tol: float, options: Options
) -> Solution:
    """Decompose an embedded gate on the graph, and on each with an option fewer, which may choose other bridges."""
    simpler_graphs = [] if options.method == "static" else graph.simpler
    rivals = [_solve_with_any_costs(embedded, levels, simpler, tol, options) for simpler in simpler_graphs]
    return choose_cheapest(graph, _solve_in_any_order(embedded, levels, graph, tol, options), *rivals)


def _solve_in_any_order(
    embedded: Matrix, levels: Sequence[int], graph: TransitionGraph, tol: float, options: Options
) -> Solution:
    """Decompose an embedded gate as it is and, with `relabel`, with its output levels in a second order too."""
    solution = _solve_embedded(embedded, graph, mask_of(levels), tol, options)
    if not options.relabel:
        return solution

    # Sending each output to the levels that feed it may leave less to bridge.
    destination_of = _find_feeding_levels(np.abs(embedded) > tol)
    if destination_of == list(range(graph.size)):
        return solution
    moved = _solve_embedded(embedded[np.argsort(destination_of)], graph, mask_of(levels), tol, options)
    moved = moved._replace(mapping=[moved.mapping[destination] for destination in destination_of])
    return choose_cheapest(graph, solution, moved)


def _find_feeding_levels(nonzero: NDArray[np.bool_]) -> list[int]:
    """Return a level for each row of a gate, such that each block of the gate ends on the levels that it starts on."""
    dimension = len(nonzero)
    blank = np.zeros_like(nonzero)
    # (2d, 2d): the rows and then the columns, linked wherever the gate has an entry.
    rows_and_columns = np.block([[blank, nonzero], [blank, blank]])
    destination_of = list(range(dimension))
    for block in linked_groups(rows_and_columns):
        rows = [index for index in levels_in(block) if index < dimension]
        columns = [index - dimension for index in levels_in(block) if index >= dimension]
        for row, column in zip(rows, columns, strict=True):
            destination_of[row] = column
    return destination_of


def _solve_embedded(embedded: Matrix, graph: TransitionGraph, used: int, tol: float, options: Options) -> Solution:
    """Decompose a gate that is the identity outside the set `used`, in the cheapest of three ways.

    Where bridges are needed, the occupied levels can be shuttled together, the gate can be taken for the identity on
    the bridges, or its occupied columns can be prepared as an isometry.
    """
    mixed_groups = [group for group in linked_groups(np.abs(embedded) > tol) if group.bit_count() > 1]
    bridges = find_fewest_bridges(graph, used, mixed_groups)
    region = levels_in(used | bridges)
    subgraph = graph.restricted(region)
    matrix = confine_to_groups(embedded[np.ix_(region, region)], subgraph, tol)
    if not bridges:
        solution = solve_freely(matrix, subgraph, tol, options)
        return embed_solution(solution, region, graph.size)

    homes = [index for index, level in enumerate(region) if contains(used, level)]
    shuttled = _solve_by_shuttling(matrix, subgraph, homes, tol, options)
    identity_on_bridges = solve_freely(matrix, subgraph, tol, replace(options, relabel=False))
    candidates = [shuttled, identity_on_bridges]
    if len(shuttled.pulses) > subgraph.most_pulses:
        # With weights, a dearer result can be the shorter one, and so stay within the bound.
        for variant in options.list_simpler_variants():
            candidates.append(_solve_by_shuttling(matrix, subgraph, homes, tol, variant))
    if options.is_adaptive:
        candidates.append(gather_columns(matrix[:, homes], subgraph, homes, tol))
    within_bound = [candidate for candidate in candidates if len(candidate.pulses) <= subgraph.most_pulses]
    return embed_solution(choose_cheapest(subgraph, *within_bound), region, graph.size)


def _solve_by_shuttling(
    matrix: Matrix, graph: TransitionGraph, homes: Sequence[int], tol: float, options: Options
) -> Solution:
    """Swap occupied levels onto the bridges until they are connected, apply the gate there, and swap them back.

    With S the product of the swaps, U = S† · (S U S†) · S. A bridge then costs a few pulses in all, where passing
    through it costs one for every row.
    """
    swaps, occupied = _plan_shuttle(graph, mask_of(homes))
    shuttle = product(swaps, [0.0] * graph.size)  # S, a permutation with phases.
    subgraph = graph.restricted(occupied)
    shuttled_gate = shuttle @ matrix @ shuttle.conj().T
    inner_gate = shuttled_gate[np.ix_(occupied, occupied)]
    inner_gate = confine_to_groups(inner_gate, subgraph, max(tol, _ROUNDING))
    inner = solve_freely(inner_gate, subgraph, tol, options)
    inner = embed_solution(inner, occupied, graph.size)

    # S takes each level to a destination, and gives it a phase on the way.
    destination_of = np.abs(shuttle).argmax(axis=0)
    level_on = np.argsort(destination_of)
    phase_gained = np.angle(shuttle[destination_of, np.arange(graph.size)])
    mapping = [int(level_on[inner.mapping[destination]]) for destination in destination_of]
    # A relabelled output goes back by another level's path, so it loses that level's phase in place of its own.
    phases = list(inner.phases)
    for level, target in enumerate(mapping):
        phases[destination_of[target]] += float(phase_gained[target] - phase_gained[level])
    swaps_back = commute_before_phases(invert_pulses(swaps), phases)
    return Solution(swaps + inner.pulses + swaps_back, phases, mapping)


def _plan_shuttle(graph: TransitionGraph, occupied: int) -> tuple[list[Pulse], list[int]]:
    """Return swaps that move each empty level to where the rest can do without it, and the levels then occupied."""
    swaps: list[Pulse] = []
    region = graph.all_levels
    while empty := region & ~occupied:
        hole = lowest(empty)
        removable = levels_in(removable_levels(graph.neighbours, region))
        paths = [find_gathering_tree(graph, region, goal, 1 << hole) for goal in removable]
        cheapest_path = min((path for path in paths if path), key=lambda path: path.cost)
        for _, onward in cheapest_path.links:
            if contains(occupied, onward):
                swaps.append((min(hole, onward), max(hole, onward), np.pi, 0.0))
                occupied = without(occupied, onward) | (1 << hole)
            hole = onward
        region = without(region, hole)
    return swaps, levels_in(occupied)
