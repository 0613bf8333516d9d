"""Choosing the SWAP gates that bring each pair of qudits together, by the look-ahead of SABRE (Li, Ding and Xie, 2019).

The gates that wait only for a SWAP are the front. Each SWAP is the one that brings those closest together, and with
less weight the gates that follow them. That loop is in `kernels/sabre.py`, and this file prepares flat arrays for it.
The kernel writes a route as integers: n ≥ 0 for node n, and -1 - (a·count + b) for a SWAP of the physical qudits a, b.

A qudit whose ancilla level is filled has more states, and so is dearer to swap. The gate that fills it therefore
follows a *meeting*: a node that applies nothing, but first brings the qudit and the partner that reads that level
together.
"""

from __future__ import annotations

import math
from array import array
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cached_property
from itertools import accumulate, chain, product
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np
from networkx.utils import UnionFind
from numpy.typing import NDArray

from ... import kernels
from ...machines.coupling import POOR_RATIO, Pair, drop_poor_pairs

if TYPE_CHECKING:
    import rustworkx as rx

# In the gap between two physical qudits, the gate that they meet for counts as this share of a SWAP.
GATE_SHARE = 1 / 3
# The best of one trial in each of the kernel's styles is taken, and of fewer for a long circuit.
_GATES_IN_ALL_TRIALS = 12_000
_WAYS_HOME = 4


class Swap(NamedTuple):
    """A SWAP of two physical qudits."""

    physical_qudits: Pair


Route: TypeAlias = list[int | Swap]
"""The number of each gate, in an order that they can be applied in, and the SWAP gates between them.

Meetings are neither listed nor counted.
"""


class Regions:
    """Which physical qudits can be brought together by SWAP gates between equal dimensions.

    A qudit can move within its *region* of coupled physical qudits of one dimension. Two meet where regions touch.
    """

    def __init__(self, dimensions: Sequence[int], coupled: Collection[Pair]) -> None:
        regions: UnionFind[int] = UnionFind()
        for a, b in coupled:
            if dimensions[a] == dimensions[b]:
                regions.union(a, b)
        self._region_of = [regions[physical] for physical in range(len(dimensions))]
        self._touching = set()
        for a, b in coupled:
            self._touching.add((self._region_of[a], self._region_of[b]))
            self._touching.add((self._region_of[b], self._region_of[a]))

    def can_meet(self, a: int, b: int) -> bool:
        """Return whether SWAP gates can bring the qudits on two physical qudits onto a coupled pair."""
        return (self._region_of[a], self._region_of[b]) in self._touching


def find_unreachable_pairs(dimensions: Sequence[int], coupled: Collection[Pair], needed: Iterable[Pair]) -> list[Pair]:
    """Return the needed pairs of physical qudits that cannot be brought together."""
    regions = Regions(dimensions, coupled)
    return [(a, b) for a, b in needed if not regions.can_meet(a, b)]


def _pack_lists(lists: Sequence[Sequence[int]]) -> tuple[array[int], array[int]]:
    """Return some lists end to end, and the offset at which each begins, with the total length last."""
    entries = array("q", chain.from_iterable(lists))
    offsets = array("q", accumulate(map(len, lists), initial=0))
    return entries, offsets


class Node(NamedTuple):
    """What the router knows of a gate or a meeting.

    Attributes:
        wires: Its qudits, and then anything else that orders it.
        entanglers: How many it takes, or None if it needs no coupling.
        surcharges: The share by which a SWAP of each of its two qudits costs more just before it.
        saving: How many entanglers are saved if a SWAP of its qudits stands beside it, and the two are merged.
        is_meeting: Whether it is a meeting, which applies nothing.
    """

    wires: Sequence[int]
    entanglers: float | None = 1.0
    surcharges: tuple[float, float] = (0.0, 0.0)
    saving: float = 0.0
    is_meeting: bool = False


def with_meetings(gates: Sequence[Node]) -> list[Node]:
    """Return some gates with a meeting before each that fills an ancilla level for a third qudit to read."""
    meeting_before: dict[int, Node] = {}
    latest: dict[int, int] = {}  # The index of the latest gate on each wire.
    for index, gate in enumerate(gates):
        for side, surcharge in enumerate(gate.surcharges):
            if not surcharge:
                continue
            qudit = gate.wires[side]
            partner = gate.wires[1 - side]
            previous = latest.get(qudit, -1)
            if previous > latest.get(partner, -1) and _may_fill_ancilla(gates[previous], qudit):
                meeting_before[previous] = Node((qudit, partner), 0.0, is_meeting=True)
        for wire in gate.wires:
            latest[wire] = index

    nodes = []
    for index, gate in enumerate(gates):
        if index in meeting_before:
            nodes.append(meeting_before[index])
        nodes.append(gate)
    return nodes


def _may_fill_ancilla(gate: Node, qudit: int) -> bool:
    """Return whether a gate entangles, and the ancilla level of one of its qudits is still empty before it."""
    return gate.entanglers is not None and not gate.surcharges[gate.wires.index(qudit)]


class Dependencies:
    """The order of some nodes, which count as gates here.

    Attributes:
        nodes: The gates and meetings.
        swap_entanglers: How many entanglers a SWAP takes by itself.
        pairs: The qudits of each gate that have to be coupled, or None.
        firsts: The first of those, or -1.
        seconds: The second of those, or -1.
        successors: For each gate, the next one on each of its wires, as `_pack_lists` gives them.
        blockers: For each gate, the number of its wires that have an earlier one.
        shares: What each gate costs, as a share of a SWAP on the same pair.
        savings: The `saving` of each, in the same unit.
        surcharges: Those of the qudits after each gate. Gate g has the entries 2g and 2g + 1.
    """

    def __init__(self, nodes: Sequence[Node], swap_entanglers: float = 3) -> None:
        self.nodes = nodes
        self.swap_entanglers = swap_entanglers
        self.pairs = [None if node.entanglers is None else (node.wires[0], node.wires[1]) for node in nodes]
        self.firsts = array("q", [pair[0] if pair else -1 for pair in self.pairs])
        self.seconds = array("q", [pair[1] if pair else -1 for pair in self.pairs])
        self.shares = array("d", [(node.entanglers or 0.0) / swap_entanglers for node in nodes])
        self.savings = array("d", [node.saving / swap_entanglers for node in nodes])
        self.surcharges = self._surcharges_after_gates()

        self.blockers = [0] * len(nodes)
        successors: list[list[int]] = [[] for _ in nodes]
        latest: dict[int, int] = {}
        for index, node in enumerate(nodes):
            for wire in node.wires:
                if wire in latest:
                    successors[latest[wire]].append(index)
                    self.blockers[index] += 1
                latest[wire] = index
        self.successors = _pack_lists(successors)

    def _surcharges_after_gates(self) -> array[float]:
        """Return each qudit's surcharge after each gate, which is the one before its next gate."""
        surcharges = array("d", [0.0]) * (2 * len(self.nodes))
        latest_entry: dict[int, int] = {}
        for index, pair in enumerate(self.pairs):
            for side, qudit in enumerate(pair or ()):
                if qudit in latest_entry:
                    surcharges[latest_entry[qudit]] = self.nodes[index].surcharges[side]
                latest_entry[qudit] = 2 * index + side
        return surcharges

    def reversed(self) -> Dependencies:
        """Return the gates in the opposite order."""
        gates = []
        for index, node in enumerate(self.nodes):
            if not node.is_meeting:
                after = (self.surcharges[2 * index], self.surcharges[2 * index + 1])
                gates.append(node._replace(surcharges=after))
        gates.reverse()
        return Dependencies(with_meetings(gates), self.swap_entanglers)


class RouteTiming(NamedTuple):
    """What makes waiting cost something.

    Attributes:
        durations: How long a SWAP lasts on each coupled pair.
        decay_rates: What each physical qudit adds to the cost for each unit of time that it waits.
        serial: Whether gates are played one at a time.
    """

    durations: Mapping[Pair, float]
    decay_rates: Sequence[float]
    serial: bool


class Router:
    """Routes on one machine, on which only coupled physical qudits of the same dimension can be swapped.

    Args:
        dimensions: The dimension of each physical qudit.
        pairs: The coupled pairs.
        costs: What a SWAP costs on each of those, about 1 in the mean. By default it is 1.
        timing: What waiting costs in the same unit. By default it is free.

    Attributes:
        count: The number of physical qudits.
        costs: What a SWAP costs on each coupled pair, in both directions.
        swap_partners: The physical qudits that each can be swapped with.
        neighbours: For the kernel, the same as `_pack_lists` gives them.
        tables: For the kernel, flat (count, count) tables of each pair's cost, whether it is coupled, and its gap; and
            which rows of gaps have been worked out.
        timing: For the kernel, `RouteTiming` with its durations as such a table.
    """

    def __init__(
        self,
        dimensions: Sequence[int],
        pairs: Sequence[Pair],
        costs: Mapping[Pair, float] | None = None,
        timing: RouteTiming | None = None,
    ) -> None:
        import rustworkx as rx

        count = len(dimensions)
        self.count = count
        self.costs: dict[Pair, float] = {}
        self.swap_partners: list[list[int]] = [[] for _ in dimensions]
        # Zeros take no memory until they are written.
        self._gaps, cost_table, duration_table = np.zeros((3, count, count))
        is_coupled = np.zeros((count, count), np.uint8)
        self._has_gaps = bytearray(count)
        # Two copies of the machine. A path swaps in the first, applies a gate to cross over, and swaps in the second.
        self._copies: rx.PyDiGraph[None, float] = rx.PyDiGraph()
        self._copies.add_nodes_from([None] * 2 * count)
        self._swappable: rx.PyGraph[None, float] = rx.PyGraph()
        self._swappable.add_nodes_from([None] * count)
        for first, second in pairs:
            cost = costs[first, second] if costs else 1.0
            can_swap = dimensions[first] == dimensions[second]
            for a, b in ((first, second), (second, first)):
                self.costs[a, b] = cost
                cost_table[a, b] = cost
                is_coupled[a, b] = 1
                self._copies.add_edge(a, count + b, cost * GATE_SHARE)
                if can_swap:
                    self.swap_partners[a].append(b)
                    self._copies.add_edges_from([(a, b, cost), (count + a, count + b, cost)])
            if can_swap:
                self._swappable.add_edge(first, second, cost)
        self.neighbours = _pack_lists(self.swap_partners)
        self.tables = cost_table.ravel().data, is_coupled.ravel().data, self._gaps.ravel().data, self._has_gaps
        timing = timing or RouteTiming({}, [0.0] * count, serial=False)
        for (a, b), duration in timing.durations.items():
            duration_table[a, b] = duration_table[b, a] = duration
        self.timing = duration_table.ravel().data, array("d", timing.decay_rates), timing.serial

    def gaps(self, physical: int) -> NDArray[np.float64]:
        """Return for each physical qudit the least cost of the SWAP gates and the gate that join it with this one."""
        if not self._has_gaps[physical]:
            import rustworkx as rx

            lengths = [math.inf] * (2 * self.count)
            for node, length in rx.digraph_dijkstra_shortest_path_lengths(self._copies, physical, float).items():
                lengths[node] = length
            self._gaps[physical] = lengths[self.count :]  # The paths that end in the second copy.
            self._has_gaps[physical] = 1
        return np.asarray(self._gaps[physical])

    def route(self, dependencies: Dependencies, homebound: Collection[int] = ()) -> Route:
        """Return the cheapest route found. Qudit q starts on physical qudit q, and ends there if it is `homebound`."""
        walk = kernels.sabre.Walk(self, dependencies)
        start = list(range(self.count))
        affordable_trials = max(_GATES_IN_ALL_TRIALS // len(dependencies.pairs), 1)
        routes = []
        ways_home: dict[tuple[int, ...], list[list[int]]] = {}  # Many trials end in the same layout.
        for seed in range(min(affordable_trials, kernels.sabre.STYLES)):
            route, end = walk.route(start, seed)
            layout = tuple(end)
            if layout not in ways_home:
                ways_home[layout] = self._find_ways_home(layout, homebound)
            routes += [route + way for way in ways_home[layout]]
        if homebound:
            routes.append(self._route_there_and_back(dependencies))
        best = min(routes, key=lambda route: walk.cost(route, start))
        return self._decode(best, dependencies)

    def count_loads(self, steps: Sequence[int], start: Sequence[int], dependencies: Dependencies) -> dict[Pair, float]:
        """Return how many entanglers the gates of a kernel's route take on each pair, without its SWAP gates."""
        layout = list(start)
        qudit_on = {physical: qudit for qudit, physical in enumerate(layout)}
        loads: dict[Pair, float] = defaultdict(float)
        for step in steps:
            if step < 0:
                a, b = divmod(-1 - step, self.count)
                qudit_on[a], qudit_on[b] = qudit_on[b], qudit_on[a]
                layout[qudit_on[a]] = a
                layout[qudit_on[b]] = b
            elif pair := dependencies.pairs[step]:
                a, b = sorted(layout[qudit] for qudit in pair)
                loads[a, b] += dependencies.nodes[step].entanglers or 0.0
        return loads

    def towards_nearest(self, physical_qudits: Sequence[int]) -> int:
        """Return a·count + b for a SWAP that helps the nearest of some pairs, whose physical qudits come two by two."""
        pairs = zip(physical_qudits[::2], physical_qudits[1::2], strict=True)
        first, second = min(pairs, key=lambda pair: self.gaps(pair[0])[pair[1]])
        a, b = self._choose_swap(first, second)
        return a * self.count + b

    def _encode_swap(self, a: int, b: int) -> int:
        return -1 - (a * self.count + b)

    def _decode(self, steps: Sequence[int], dependencies: Dependencies) -> Route:
        """Return a route of the kernel without its meetings, and with the gates numbered among themselves."""
        gate_nodes = [index for index, node in enumerate(dependencies.nodes) if not node.is_meeting]
        decoded: dict[int, int | Swap] = {index: number for number, index in enumerate(gate_nodes)}
        for step in set(steps):
            if step < 0:
                decoded[step] = Swap(divmod(-1 - step, self.count))
        return [decoded[step] for step in steps if step in decoded]

    def _choose_swap(self, first: int, second: int) -> Pair:
        """Return the first SWAP of a cheapest way to join two physical qudits that are not coupled, as (from, to)."""
        way_costs = {}
        for moving, staying in ((first, second), (second, first)):
            for onward in self.swap_partners[moving]:
                way_costs[moving, onward] = self.costs[moving, onward] + self.gaps(staying)[onward]
        return min(way_costs, key=way_costs.__getitem__)

    def _route_there_and_back(self, dependencies: Dependencies) -> list[int]:
        """Return the route that undoes the SWAP gates for each gate right after it."""
        route = []
        swaps_for: dict[Pair | None, list[int]] = {None: []}
        for index, pair in enumerate(dependencies.pairs):
            if dependencies.nodes[index].is_meeting:
                continue
            if pair is not None and pair not in swaps_for:
                swaps_for[pair] = self._bring_together(*pair)
            route += [*swaps_for[pair], index, *reversed(swaps_for[pair])]
        return route

    def _bring_together(self, first: int, second: int) -> list[int]:
        """Return the SWAP gates after which the qudits on two physical qudits are coupled."""
        swaps = []
        while (first, second) not in self.costs:
            moving, onward = self._choose_swap(first, second)
            swaps.append(self._encode_swap(moving, onward))
            if moving == first:
                first = onward
            else:
                second = onward
        return swaps

    @cached_property
    def _graphs_for_ways_home(self) -> list[rx.PyGraph[None, float]]:
        """The pairs that can be swapped, and if some are poor, those without the poor ones that nothing needs."""
        costs = {(a, b): cost for a, b, cost in self._swappable.weighted_edge_list()}
        poor = sorted(costs.keys() - drop_poor_pairs(costs, POOR_RATIO))
        if not poor:
            return [self._swappable]
        without_poor = self._swappable.copy()
        without_poor.remove_edges_from(poor)
        return [self._swappable, without_poor]

    def _find_ways_home(self, layout: Sequence[int], homebound: Collection[int]) -> list[list[int]]:
        """Return ways for some qudits back to their start, by token swapping (Miltzow and others, 2016).

        That only counts SWAP gates. So there are several ways, of which one may merge, and some avoid the poor pairs.
        """
        import rustworkx as rx

        goals = {layout[qudit]: qudit for qudit in homebound}
        if not goals:
            return [[]]
        ways = []
        for graph, seed in product(self._graphs_for_ways_home, range(_WAYS_HOME)):
            swaps = rx.graph_token_swapper(graph, goals, 1, seed, parallel_threshold=self.count + 1)
            way = [self._encode_swap(a, b) for a, b in swaps]
            if way not in ways:
                ways.append(way)
        return ways
