"""The coupled pairs that are so poor that a circuit had better go round them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from itertools import pairwise

import networkx as nx

from ...machines.coupling import Pair
from ...machines.machine import Machine


def has_uneven_pairs(machine: Machine) -> bool:
    """Return whether a detour could pay: the coupled pairs differ in their losses, and any qudit can be moved."""
    links = machine.links
    has_split_device = any(len(device.graph.groups) > 1 and not device.is_broken for device in machine.devices)
    if links.coupling.pairs is None or has_split_device:
        return False
    return len({links.loss(*pair) for pair in links.samples()}) > 1


def find_poor_pairs(costs: Mapping[Pair, float], loads: Mapping[Pair, float], swap_entanglers: float) -> set[Pair]:
    """Return the pairs whose gates would cost less on a detour. The machine stays connected without them.

    On a detour, SWAP gates take the two qudits to the best pair of a path between them, where the gates are applied.

    Args:
        costs: What an entangler costs on each coupled pair.
        loads: How many entanglers the circuit's own gates take on some pairs.
        swap_entanglers: How many each step of a detour adds.
    """
    graph: nx.Graph[int] = nx.Graph()
    graph.add_weighted_edges_from((a, b, cost) for (a, b), cost in costs.items())
    least = min(costs.values())
    poor = set()
    for pair in sorted(loads, key=lambda pair: -costs[pair]):
        direct = loads[pair] * costs[pair]
        if direct <= (loads[pair] + swap_entanglers) * least:
            continue
        graph.remove_edge(*pair)
        if _price_detour(graph, pair, loads[pair], swap_entanglers) < direct:
            poor.add(pair)
        else:
            graph.add_edge(*pair, weight=costs[pair])
    return poor


def _price_detour(graph: nx.Graph[int], pair: Pair, entanglers: float, swap_entanglers: float) -> float:
    """Return what some entanglers cost on the cheapest path between two physical qudits, or infinity without one."""
    try:
        length, path = nx.bidirectional_dijkstra(graph, *pair)
    except nx.NetworkXNoPath:
        return math.inf
    steps = [graph.edges[step]["weight"] for step in pairwise(path)]
    return float(min(entanglers * cost + swap_entanglers * (length - cost) for cost in steps))
