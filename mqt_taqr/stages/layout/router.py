"""Choosing the SWAP gates that bring each pair of qudits together, by the look-ahead of SABRE (Li, Ding and Xie, 2019).

A *place* is a qudit of the machine. The gates that wait only for a SWAP are the front. Each SWAP is the one that brings
those closest together, and with less weight the gates that follow them.

A qudit that holds a flag has more states, and so is dearer to swap. The gate that raises a flag therefore follows a
*meeting*: a node that plays nothing, but brings the qudit and the partner that reads its flag together beforehand.
"""

from __future__ import annotations

import math
from array import array
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import accumulate, chain
from typing import NamedTuple, TypeAlias

import numpy as np
from networkx.utils import UnionFind
from numpy.typing import NDArray

from ... import kernels
from ...machines.coupling import Pair

# A SWAP counts as so many entanglers.
SWAP_ENTANGLERS = 3
# Ties are broken at random. The best of so many seeded trials is taken, and of fewer for a long circuit.
_TRIALS, _GATES_IN_ALL_TRIALS = 12, 12_000


class Swap(NamedTuple):
    """A SWAP of two places."""

    places: Pair


Route: TypeAlias = list[int | Swap]
"""The number of each gate, in an order that they can be played in, and the SWAP gates between them.

Meetings are neither listed nor counted.
"""


def unreachable(dimensions: Sequence[int], coupled: Iterable[Pair], needed: Iterable[Pair]) -> list[Pair]:
    """Return the needed pairs of places whose qudits no SWAP gates of equally large places can bring together."""
    regions: UnionFind[int] = UnionFind()
    for a, b in (pairs := list(coupled)):
        if dimensions[a] == dimensions[b]:
            regions.union(a, b)
    touching = {frozenset((regions[a], regions[b])) for a, b in pairs}
    return [(a, b) for a, b in needed if frozenset((regions[a], regions[b])) not in touching]


def _flat(lists: Sequence[Sequence[int]]) -> tuple[array[int], array[int]]:
    """Return some lists end to end, and where each begins."""
    return array("q", chain.from_iterable(lists)), array("q", accumulate(map(len, lists), initial=0))


class Node(NamedTuple):
    """What the router knows of a gate or a meeting.

    Attributes:
        wires: Its qudits, and then anything else that orders it.
        entanglers: How many it takes, or None if it needs no coupling.
        surcharges: The share by which a SWAP of each of its two qudits costs more just before it.
        is_meeting: Whether it plays nothing.
    """

    wires: Sequence[int]
    entanglers: float | None = 1.0
    surcharges: tuple[float, float] = (0.0, 0.0)
    is_meeting: bool = False


def with_meetings(gates: Sequence[Node]) -> list[Node]:
    """Return some gates with a meeting before each that raises a flag for a third qudit."""
    meetings: dict[int, list[Node]] = {}
    last: dict[int, int] = {}
    for number, gate in enumerate(gates):
        for qudit, partner, surcharge in zip(gate.wires, gate.wires[1::-1], gate.surcharges, strict=False):
            if surcharge and (raising := last.get(qudit, -1)) > last.get(partner, -1):
                earlier = gates[raising]
                if earlier.entanglers is not None and not earlier.surcharges[earlier.wires.index(qudit)]:
                    meetings[raising] = [Node((qudit, partner), 0.0, is_meeting=True)]
        last |= dict.fromkeys(gate.wires, number)
    return [node for number, gate in enumerate(gates) for node in (*meetings.get(number, ()), gate)]


class Dependencies:
    """The order of some nodes, which count as gates here.

    Attributes:
        nodes: The gates and meetings.
        pairs: The qudits of each gate that have to be coupled, or None.
        firsts: The first of those, or -1.
        seconds: The second of those, or -1.
        successors: For each gate, the next one on each of its wires, as `_flat` lists.
        blockers: For each gate, the number of its wires that have an earlier one.
        shares: What each gate costs, as a share of a SWAP on the same pair.
        surcharges: Those of the qudits after each gate. Gate g has the entries 2g and 2g + 1.
    """

    def __init__(self, nodes: Sequence[Node]) -> None:
        self.nodes = nodes
        self.pairs = [None if node.entanglers is None else (node.wires[0], node.wires[1]) for node in nodes]
        self.firsts, self.seconds = (array("q", [pair[k] if pair else -1 for pair in self.pairs]) for k in range(2))
        self.shares = array("d", [(node.entanglers or 0.0) / SWAP_ENTANGLERS for node in nodes])
        self.surcharges = array("d", [0.0]) * (2 * len(nodes))
        successors: list[list[int]] = [[] for _ in nodes]
        self.blockers, last, entry_of = [0] * len(nodes), dict[int, int](), dict[int, int]()
        for number, node in enumerate(nodes):
            for wire in node.wires:
                if wire in last:
                    successors[last[wire]].append(number)
                    self.blockers[number] += 1
                last[wire] = number
            for k, qudit in enumerate(self.pairs[number] or ()):
                if qudit in entry_of:
                    self.surcharges[entry_of[qudit]] = node.surcharges[k]
                entry_of[qudit] = 2 * number + k
        self.successors = _flat(successors)

    def reversed(self) -> Dependencies:
        """Return the gates in the opposite order."""
        after = zip(self.surcharges[::2], self.surcharges[1::2], strict=True)
        gates = [Node(*node[:2], own) for node, own in zip(self.nodes, after, strict=True) if not node.is_meeting]
        return Dependencies(with_meetings(gates[::-1]))


class Router:
    """Routes on one machine, on which only coupled places of the same size can be swapped.

    Args:
        dimensions: The size of each place.
        pairs: The coupled places.
        costs: What a SWAP costs on each of those, about 1 in the mean. By default it is 1.

    Attributes:
        neighbours: The places that each can be swapped with, as `_flat` lists.
        tables: For each two places their cost, whether they are coupled, and their gap; and which places have gaps.
    """

    def __init__(
        self, dimensions: Sequence[int], pairs: Sequence[Pair], costs: Mapping[Pair, float] | None = None
    ) -> None:
        import rustworkx as rx

        self.count, self.costs = len(dimensions), dict[Pair, float]()
        self._near: list[list[int]] = [[] for _ in dimensions]
        # Zeros take no memory until they are written.
        self._gaps, prices = np.zeros((2, self.count, self.count))
        coupled, self._has_gaps = np.zeros((self.count, self.count), np.uint8), bytearray(self.count)
        # Two copies of the machine. A path swaps in the first, plays a gate to cross over, and swaps in the second.
        self._copies: rx.PyDiGraph[None, float] = rx.PyDiGraph()
        self._copies.add_nodes_from([None] * 2 * self.count)
        self._swappable: rx.PyGraph[None, None] = rx.PyGraph()
        self._swappable.add_nodes_from([None] * self.count)
        for pair in pairs:
            cost = costs[pair] if costs else 1.0
            for a, b in (pair, pair[::-1]):
                self.costs[a, b] = prices[a, b] = cost
                coupled[a, b] = 1
                self._copies.add_edge(a, self.count + b, cost / SWAP_ENTANGLERS)
                if dimensions[a] == dimensions[b]:
                    self._near[a].append(b)
                    self._copies.add_edges_from([(a, b, cost), (self.count + a, self.count + b, cost)])
            if dimensions[pair[0]] == dimensions[pair[1]]:
                self._swappable.add_edge(*pair, None)
        self.neighbours = _flat(self._near)
        self.tables = prices.ravel().data, coupled.ravel().data, self._gaps.ravel().data, self._has_gaps

    def gaps(self, place: int) -> NDArray[np.float64]:
        """Return for each other place the least cost of the SWAP gates and the gate that join it with this one."""
        if not self._has_gaps[place]:
            import rustworkx as rx

            row = [math.inf] * (2 * self.count)
            for node, length in rx.digraph_dijkstra_shortest_path_lengths(self._copies, place, float).items():
                row[node] = length
            self._gaps[place], self._has_gaps[place] = row[self.count :], 1
        return np.asarray(self._gaps[place])

    def route(self, order: Dependencies, home: Collection[int] = ()) -> Route:
        """Return the cheapest route found. Qudit q starts on place q, and also ends there if it is in `home`."""
        walk, start = kernels.sabre.Walk(self, order), list(range(self.count))
        seeds = range(min(max(_GATES_IN_ALL_TRIALS // len(order.pairs), 1), _TRIALS))
        routes, endings = map(list, zip(*(walk.route(start, seed) for seed in seeds), strict=True))
        if home:
            homeward = {ending: self._homeward(ending, home) for ending in set(map(tuple, endings))}
            routes = [route + homeward[tuple(ending)] for route, ending in zip(routes, endings, strict=True)]
            routes.append(list(self._there_and_back(order)))
        best = min(routes, key=lambda route: walk.cost(route, start))
        gates = (number for number, node in enumerate(order.nodes) if not node.is_meeting)
        played: dict[int, int | Swap] = {step: number for number, step in enumerate(gates)}
        played |= {step: Swap(divmod(-1 - step, self.count)) for step in set(best) if step < 0}
        return [played[step] for step in best if step in played]

    def towards_nearest(self, places: Sequence[int]) -> int:
        """Return a·count + b for a SWAP that helps the nearest pair, where the places come two by two."""
        pairs = zip(places[::2], places[1::2], strict=True)
        a, b = self._nearer(*min(pairs, key=lambda pair: self.gaps(pair[0])[pair[1]]))
        return a * self.count + b

    def _nearer(self, first: int, second: int) -> Pair:
        """Return a SWAP on a cheapest way to join the qudits on two places that are not coupled."""
        moves = [
            (self.costs[place, onward] + self.gaps(other)[onward], place, onward)
            for place, other in ((first, second), (second, first))
            for onward in self._near[place]
        ]
        return min(moves, key=lambda move: move[0])[1:]

    def _there_and_back(self, order: Dependencies) -> Iterator[int]:
        ways: dict[Pair | None, list[int]] = {}
        for number, pair in enumerate(order.pairs):
            if order.nodes[number].is_meeting:
                continue
            if pair not in ways:
                ways[pair] = list(self._way(pair)) if pair else []
            yield from (*ways[pair], number, *reversed(ways[pair]))

    def _way(self, pair: Pair) -> Iterator[int]:
        while pair not in self.costs:
            start, end = self._nearer(*pair)
            yield -1 - (start * self.count + end)
            pair = (end, pair[1]) if start == pair[0] else (pair[0], end)

    def _homeward(self, place_of: Sequence[int], home: Collection[int]) -> list[int]:
        """Return SWAP gates that take some qudits back to their places (Miltzow and others, 2016)."""
        import rustworkx as rx

        moves = {place_of[qudit]: qudit for qudit in home}
        swaps = rx.graph_token_swapper(self._swappable, moves, 4, 0, self.count + 1)
        return [-1 - (a * self.count + b) for a, b in swaps]
