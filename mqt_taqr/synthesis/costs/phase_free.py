"""Playing a gate with no virtual phases, up to a global phase.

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
from ...graphs.trees import Link
from ..kernel import Pulse, wrap
from .phases import FULL_SWAP
from .prices import PricedGraph

_NEGLIGIBLE = 1e-11
# Stands for all free levels at once, as the root of their tree.
_FREE = -1
_MAX_GLOBAL_PHASES = 64


def without_virtual_phases(
    pulses: Sequence[Pulse], phases: Sequence[float], graph: PricedGraph, free_levels: Collection[int] = ()
) -> tuple[list[Pulse], list[float]]:
    """Return pulses and phases for the same gate, in which all levels but the free ones have the same phase.

    Raises:
        TAQRError: If levels that are not connected need different phases.
    """
    # The pulse that takes each transition's Z: a π pulse if there is one, and otherwise the largest.
    host_of = {pulses[index][:2]: index for index in sorted(range(len(pulses)), key=lambda index: pulses[index][2])}
    links = _cheapest_links(pulses, host_of, graph, free_levels)
    candidates = []
    for global_phase in _global_phases(phases, graph, free_levels):
        left = [wrap(phase - global_phase) for phase in phases]
        shifts = {}
        for level, parent in links:
            if abs(left[level]) > _NEGLIGIBLE:
                shifts[min(level, parent), max(level, parent)] = left[level] if level < parent else -left[level]
                left[parent] = wrap(left[parent] + left[level])
        ends = [
            wrap(global_phase + left[level]) if level in free_levels else global_phase for level in range(graph.size)
        ]
        candidates.append((_with_shifts(pulses, host_of, shifts, graph.size), ends))
    return min(candidates, key=lambda candidate: (graph.cost(candidate[0]), len(candidate[0])))


def _cheapest_links(
    pulses: Sequence[Pulse], host_of: dict[Link, int], graph: PricedGraph, free_levels: Collection[int]
) -> list[Link]:
    """Return the (level, parent) links of a cheapest spanning forest, leaves first. Free levels are its roots."""
    prices: nx.Graph[int] = nx.empty_graph(graph.size)
    for a, b, typical_cost in graph.edges:
        if (a, b) not in host_of:
            extra_cost = 2 * graph.pulse_cost(a, b, math.pi)
        else:
            extra_cost = 0.0 if pulses[host_of[a, b]][2] >= FULL_SWAP else typical_cost
        prices.add_edge(a, b, weight=extra_cost)
    prices.add_edges_from(((_FREE, level) for level in free_levels), weight=-1.0)
    forest = nx.minimum_spanning_tree(prices)
    outwards = [edge for tree in nx.connected_components(forest) for edge in nx.bfs_edges(forest, min(tree))]
    return [(level, parent) for parent, level in reversed(outwards) if parent != _FREE]


def _global_phases(phases: Sequence[float], graph: PricedGraph, free_levels: Collection[int]) -> list[float]:
    """Return global phases that can be reached. Pulses keep the sum of the phases in each connected group."""
    bound = [levels for levels in map(levels_in, graph.groups) if not set(levels).intersection(free_levels)]
    if not bound:
        wanted = [wrap(phase) for level, phase in enumerate(phases) if level not in free_levels]
        means = [wrap((sum(wanted) + math.tau * turn) / len(wanted)) for turn in range(len(wanted))]
        return list(dict.fromkeys(wanted + means))[:_MAX_GLOBAL_PHASES] or [0.0]

    def keeps_sum(global_phase: float, levels: list[int]) -> bool:
        return abs(wrap(sum(phases[level] - global_phase for level in levels))) <= 100 * _NEGLIGIBLE

    smallest = min(bound, key=len)
    total = sum(phases[level] for level in smallest)
    roots = [wrap((total + math.tau * turn) / len(smallest)) for turn in range(len(smallest))]
    possible = [root for root in roots if all(keeps_sum(root, levels) for levels in bound)]
    if not possible:
        raise TAQRError(
            "The basis 'r' has no virtual phases, and pulses cannot change the phase between levels that are not "
            f"connected, as this gate needs. Connected groups: {describe_groups(graph.groups)}."
        )
    # One that some levels have already saves their pulses.
    return sorted(possible, key=lambda root: min(abs(wrap(phase - root)) for phase in phases))[:_MAX_GLOBAL_PHASES]


def _with_shifts(
    pulses: Sequence[Pulse], host_of: dict[Link, int], shifts: dict[Link, float], size: int
) -> list[Pulse]:
    """Return the pulses followed by Z(δ) for each transition's δ in `shifts`, with each Z moved back to its host."""
    frame = [0.0] * size  # The phases that have been played early.
    played: list[Pulse] = []
    for index, (a, b, theta, phi) in enumerate(pulses):
        phi += frame[b] - frame[a]
        shift = shifts.get((a, b), 0.0) if host_of[a, b] == index else 0.0
        played += _turned_pulse(a, b, theta, phi, shift)
        frame[a] += shift
        frame[b] -= shift
    for (a, b), shift in shifts.items():
        if (a, b) not in host_of:
            played += [(a, b, math.pi, 0.0), (a, b, math.pi, wrap(math.pi - shift))]
    return played


def _turned_pulse(a: int, b: int, theta: float, phi: float, shift: float) -> list[Pulse]:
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
