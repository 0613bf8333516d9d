"""The coupled pairs that are so poor that a circuit had better go round them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from itertools import chain, pairwise
from statistics import median

import networkx as nx
import numpy as np

from ...circuits.circuit import Circuit
from ...machines.coupling import POOR_RATIO, VERY_POOR_RATIO, Pair
from ...machines.machine import Machine
from ..compilation import Compilation
from .demands import Demands, LayoutCosts
from .levels import capacity

# A poor pair is heavy if what it costs beyond the median is this share of what all entanglers cost.
_HEAVY_SHARE = 0.1
# A circuit with at most so many entanglers is quick to route again.
_FEW_ENTANGLERS = 60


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


class RoutedBill:
    """What a circuit on coupled pairs will most likely add to -ln(1 - error)."""

    def __init__(self, circuit: Circuit, compilation: Compilation) -> None:
        machine = compilation.machine
        self._circuit = circuit
        self._machine = machine
        self._layout = [location.qudit for location in compilation.start]
        dimensions = [len(location.levels) for location in compilation.start[: compilation.qudit_count]]
        largest = max(dimensions, default=1)
        for physical in self._layout[compilation.qudit_count :]:  # An unused qudit holds what is routed through it.
            dimensions.append(min(largest, capacity(machine, physical)) or largest)
        self._demands = Demands(circuit, dimensions, compilation.estimate_entanglers, loads=False)

        self._pair_costs = {pair: machine.links.loss(*pair) for pair in sorted(machine.links.coupling.pairs or ())}
        loads = self._demands.count_loads(self._layout)
        self._loads = {pair: entanglers for pair, entanglers in loads.items() if pair in self._pair_costs}
        self._of_entanglers = sum(entanglers * self._pair_costs[pair] for pair, entanglers in self._loads.items())

    def total(self) -> float:
        """Return the cost of the entanglers, pulses, readouts and idling."""
        everywhere = np.ones((len(self._layout), len(self._machine.devices)), bool)
        alone = LayoutCosts(self._demands, self._machine, everywhere).alone
        used = {qudit for operation in self._circuit.operations for qudit in operation.involved}
        return self._of_entanglers + float(sum(alone[qudit, self._layout[qudit]] for qudit in used))

    def find_heavy_pairs(self) -> set[Pair]:
        """Return the poor pairs that add much to the cost, as far as the machine stays connected without them.

        In a short circuit, a very poor pair between two of its qudits counts even if it plays nothing. The layout may
        have been chosen for that pair, which later stages then went round.
        """
        usual = median(self._pair_costs.values())
        is_short = sum(self._loads.values()) <= _FEW_ENTANGLERS
        entangled = set(chain.from_iterable(self._loads))
        graph: nx.Graph[int] = nx.Graph(list(self._pair_costs))
        heavy = set()
        for pair, cost in sorted(self._pair_costs.items(), key=lambda item: -item[1]):
            excess = self._loads.get(pair, 0.0) * (cost - usual)
            adds_much = cost >= POOR_RATIO * usual and excess > _HEAVY_SHARE * self._of_entanglers
            may_mislead = is_short and cost >= VERY_POOR_RATIO * usual and entangled.issuperset(pair)
            if not adds_much and not may_mislead:
                continue
            graph.remove_edge(*pair)
            if nx.has_path(graph, *pair):
                heavy.add(pair)
            else:
                graph.add_edge(*pair)
        return heavy
