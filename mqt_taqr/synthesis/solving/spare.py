"""Gates on some levels of a larger graph, whose other levels start and end empty.

A bridge is an empty level that pulses pass through, because the levels in use are not connected without it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ...graphs.bridges import fewest_bridges
from ...graphs.connectivity import contains, levels_in, linked_groups, lowest, mask_of, removable_levels, without
from ...graphs.graph import TransitionGraph
from ...graphs.trees import gathering_tree
from ..checks import Matrix, confine_to_groups
from ..costs.choice import cheapest
from ..kernel import Pulse, Solution, before_phases, inverted, product
from ..options import Options
from .columns import gather_columns, on_whole_graph
from .dispatch import solve_freely
from .playable import playable

# What the product of a few swaps may hold in place of a zero.
_ROUNDING = 1e-14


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
        return on_whole_graph(solve_freely(matrix, subgraph, tol, options), region, graph.size)

    homes = [index for index, level in enumerate(region) if contains(used, level)]
    shuttled = _solve_by_shuttling(matrix, subgraph, homes, tol, options)
    identity_on_bridges = solve_freely(matrix, subgraph, tol, replace(options, relabel=False))
    candidates = [shuttled, identity_on_bridges]
    if len(shuttled.pulses) > subgraph.most_pulses:
        # With weights, a dearer result can be the shorter one, and so stay within the bound.
        candidates += [_solve_by_shuttling(matrix, subgraph, homes, tol, lesser) for lesser in options.lesser()]
    if options.method in ("adaptive", "search"):
        candidates.append(gather_columns(matrix[:, homes], subgraph, homes, tol))
    within_bound = [candidate for candidate in candidates if len(candidate.pulses) <= subgraph.most_pulses]
    return on_whole_graph(cheapest(subgraph, *within_bound), region, graph.size)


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
    inner = on_whole_graph(solve_freely(inner_gate, subgraph, tol, options), occupied, graph.size)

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
