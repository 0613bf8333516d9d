"""Implementing a gate with no virtual phases, up to a global phase.

Let Z(δ) have the phase δ on the lower level of a transition and -δ on the upper one. Two pulses make any SU(2) there,
so Z(δ) costs one more pulse after a pulse on that transition, none after a π pulse, and two anywhere else. Such gates
carry the phases along a cheapest spanning tree, until all levels have the same one.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Collection, Sequence

import networkx as nx

from ...errors import TAQRError
from ...graphs.connectivity import describe_groups, levels_in
from ...graphs.trees import TreeEdge
from ..kernel import Pulse, Solution, wrap
from .choice import cost_and_count
from .phases import FULL_SWAP
from .prices import PricedGraph

_NEGLIGIBLE = 1e-11
# Stands for all free levels at once, as the root of their tree.
_FREE = -1
_MAX_GLOBAL_PHASES = 64


def remove_virtual_phases(
    pulses: Sequence[Pulse], phases: Sequence[float], graph: PricedGraph, free_levels: Collection[int] = ()
) -> tuple[list[Pulse], list[float]]:
    """Return pulses and phases for the same gate, in which all levels but the free ones have the same phase.

    Raises:
        TAQRError: If levels that are not connected need different phases.
    """
    # The pulse that takes each transition's Z: a π pulse if there is one, and otherwise the largest.
    host_of: dict[TreeEdge, int] = {}
    angles = [theta for _, _, theta, _ in pulses]
    for index in sorted(range(len(pulses)), key=angles.__getitem__):
        a, b, _, _ = pulses[index]
        host_of[a, b] = index
    links = _find_cheapest_links(pulses, host_of, graph, free_levels)
    candidates = []
    for global_phase in _list_global_phases(phases, graph, free_levels):
        excess = [wrap(phase - global_phase) for phase in phases]
        shifts = _carry_to_roots(excess, links)
        final_phases = [global_phase] * graph.size
        for level in free_levels:
            final_phases[level] = wrap(global_phase + excess[level])
        shifted_pulses = _insert_shifts(pulses, host_of, shifts, graph.size)
        candidates.append(Solution(shifted_pulses, final_phases, range(graph.size)))
    best = min(candidates, key=lambda candidate: cost_and_count(candidate, graph))
    return best.pulses, best.phases


def _carry_to_roots(excess: list[float], links: Sequence[TreeEdge]) -> dict[TreeEdge, float]:
    """Add each level's excess phase to its parent's, leaves first and in place. Return the δ of each Z that does so."""
    shifts = {}
    for level, parent in links:
        if abs(excess[level]) > _NEGLIGIBLE:
            if level < parent:
                shifts[level, parent] = excess[level]
            else:
                shifts[parent, level] = -excess[level]
            excess[parent] = wrap(excess[parent] + excess[level])
    return shifts


def _find_cheapest_links(
    pulses: Sequence[Pulse], host_of: dict[TreeEdge, int], graph: PricedGraph, free_levels: Collection[int]
) -> list[TreeEdge]:
    """Return the (level, parent) links of a cheapest spanning forest, leaves first. Free levels are its roots.

    The cost of a transition is that of the pulses which a Z on it would add.
    """
    prices: nx.Graph[int] = nx.empty_graph(graph.size)
    for a, b, typical_cost in graph.edges:
        if (a, b) in host_of:
            _, _, host_theta, _ = pulses[host_of[a, b]]
            extra_cost = 0.0 if host_theta >= FULL_SWAP else typical_cost
        else:
            extra_cost = 2 * graph.pulse_cost(a, b, math.pi)
        prices.add_edge(a, b, weight=extra_cost)
    prices.add_edges_from(((_FREE, level) for level in free_levels), weight=-1.0)
    forest = nx.minimum_spanning_tree(prices)
    outwards: list[tuple[int, int]] = []
    for tree in nx.connected_components(forest):
        outwards += nx.bfs_edges(forest, min(tree))
    return [(level, parent) for parent, level in reversed(outwards) if parent != _FREE]


def _list_global_phases(phases: Sequence[float], graph: PricedGraph, free_levels: Collection[int]) -> list[float]:
    """Return global phases that can be reached, the promising ones first.

    Pulses keep the sum of the phases in each connected group. So a group with no free level can only end on a mean of
    its phases.
    """
    groups = [levels_in(group) for group in graph.groups]
    closed_groups = [levels for levels in groups if set(levels).isdisjoint(free_levels)]
    if not closed_groups:
        wanted = [wrap(phase) for level, phase in enumerate(phases) if level not in free_levels]
        distinct = list(dict.fromkeys(wanted + _mean_phases(wanted)))
        return distinct[:_MAX_GLOBAL_PHASES] or [0.0]

    smallest_group = min(closed_groups, key=len)
    possible = []
    for mean in _mean_phases([phases[level] for level in smallest_group]):
        if all(_keeps_sum(mean, phases, levels) for levels in closed_groups):
            possible.append(mean)
    if not possible:
        raise TAQRError(
            "The basis 'r' has no virtual phases, and pulses cannot change the phase between levels that are not "
            f"connected, as this gate needs. Connected groups: {describe_groups(graph.groups)}."
        )
    # One that some levels have already saves their pulses.
    possible.sort(key=lambda mean: _distance_to_nearest(mean, phases))
    return possible[:_MAX_GLOBAL_PHASES]


def _mean_phases(phases: Sequence[float]) -> list[float]:
    """Return the n means (Σ phases + 2πk)/n of n phases, for k from 0 to n - 1."""
    total = sum(phases)
    return [wrap((total + math.tau * turn) / len(phases)) for turn in range(len(phases))]


def _keeps_sum(global_phase: float, phases: Sequence[float], levels: list[int]) -> bool:
    """Return whether giving these levels the global phase keeps the sum of their phases, modulo 2π."""
    change = sum(phases[level] - global_phase for level in levels)
    return abs(wrap(change)) <= 100 * _NEGLIGIBLE


def _distance_to_nearest(angle: float, phases: Sequence[float]) -> float:
    """Return how far an angle is from the nearest of the phases, around the circle."""
    return min(abs(wrap(phase - angle)) for phase in phases)


def _insert_shifts(
    pulses: Sequence[Pulse], host_of: dict[TreeEdge, int], shifts: dict[TreeEdge, float], dimension: int
) -> list[Pulse]:
    """Return the pulses followed by Z(δ) for each transition's δ in `shifts`, with each Z moved back to its host."""
    frame = [0.0] * dimension  # The virtual-Z frame: the phases that have been applied early.
    shifted: list[Pulse] = []
    for index, (a, b, theta, phi) in enumerate(pulses):
        phi += frame[b] - frame[a]
        shift = shifts.get((a, b), 0.0) if host_of[a, b] == index else 0.0
        shifted += _merge_shift(a, b, theta, phi, shift)
        frame[a] += shift
        frame[b] -= shift
    for (a, b), shift in shifts.items():
        if (a, b) not in host_of:  # Two π pulses make a Z.
            shifted += [(a, b, math.pi, 0.0), (a, b, math.pi, wrap(math.pi - shift))]
    return shifted


def _merge_shift(a: int, b: int, theta: float, phi: float, shift: float) -> list[Pulse]:
    """Return Z(shift)·R(θ, φ) as one pulse or two.

    Its first column is (α, -i·β), with α = e^{iδ}·cos(θ/2) and β = e^{i(φ - δ)}·sin(θ/2). Two equal angles t make the
    shortest pair, and R(t, χ - Δ/2)·R(t, χ + Δ/2) has 1 - α = sin²(t/2)·(1 + e^{iΔ}) and the phase χ in β.
    """
    if shift == 0 or theta >= FULL_SWAP:
        return [(a, b, theta, wrap(phi - shift))]
    # 1 - α, written so that it keeps its digits when θ and δ are small.
    gap = 2 * math.sin(theta / 4) ** 2 - 2j * math.cos(theta / 2) * math.sin(shift / 2) * cmath.exp(0.5j * shift)
    half_spread = cmath.phase(gap)
    angle = 2 * math.atan2(abs(gap), math.sin(theta / 2))
    return [(a, b, angle, wrap(phi - shift + half_spread)), (a, b, angle, wrap(phi - shift - half_spread))]
