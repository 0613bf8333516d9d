"""Choosing the SWAP gates that bring each pair of qudits together, by the look-ahead of SABRE (Li, Ding and Xie, 2019).

A *place* is a qudit of the machine. The gates that wait only for a SWAP are the front. Each SWAP is the one that brings
those closest together, and with less weight the gates that follow them.
"""

from __future__ import annotations

import math
import random
from array import array
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple, TypeAlias

from networkx.utils import UnionFind

from ...machines.coupling import Pair

_LOOK_AHEAD, _LOOK_AHEAD_WEIGHT, _FADING = 20, 0.5, 0.75
# Places that have just been swapped seem a little dearer, so that the SWAP gates spread out.
_DECAY = 0.001
# The share of a SWAP that is taken to be saved if it joins a gate on the same pair.
_JOINING = 0.6
# A SWAP counts as so many entanglers.
SWAP_ENTANGLERS = 3
# Ties are broken at random. The best of so many seeded trials is taken, and of fewer for a long circuit.
_TRIALS, _GATES_IN_ALL_TRIALS = 12, 12_000


class Swap(NamedTuple):
    """A SWAP of two places."""

    places: Pair


Route: TypeAlias = list[int | Swap]
"""The number of each gate, in an order that they can be played in, and the SWAP gates between them."""


def unreachable(sizes: Sequence[int], coupled: Iterable[Pair], needed: Iterable[Pair]) -> list[Pair]:
    """Return the needed pairs of places whose qudits no SWAP gates of equally large places can bring together."""
    regions: UnionFind[int] = UnionFind()
    for a, b in (pairs := list(coupled)):
        if sizes[a] == sizes[b]:
            regions.union(a, b)
    touching = {frozenset((regions[a], regions[b])) for a, b in pairs}
    return [(a, b) for a, b in needed if frozenset((regions[a], regions[b])) not in touching]


class Dependencies:
    """The order of some gates. Each has wires, and a number of entanglers, or None if it needs no coupling.

    Attributes:
        pairs: The qudits of each gate that have to be coupled, or None.
        successors: For each gate, the next one on each of its wires.
        blockers: For each gate, the number of its wires that have an earlier one.
        shares: What each gate costs, as a share of a SWAP on the same pair.
    """

    def __init__(self, gates: Sequence[Sequence[int]], entanglers: Sequence[float | None] | None = None) -> None:
        self._gates, self._entanglers = gates, [1.0] * len(gates) if entanglers is None else entanglers
        self.pairs = [
            None if count is None else (own[0], own[1]) for own, count in zip(gates, self._entanglers, strict=True)
        ]
        self.shares = [(count or 0.0) / SWAP_ENTANGLERS for count in self._entanglers]
        self.successors: list[list[int]] = [[] for _ in gates]
        self.blockers, last = [0] * len(gates), dict[int, int]()
        for number, wires in enumerate(gates):
            for wire in wires:
                if wire in last:
                    self.successors[last[wire]].append(number)
                    self.blockers[number] += 1
                last[wire] = number

    def reversed(self) -> Dependencies:
        """Return the gates in the opposite order."""
        return Dependencies(self._gates[::-1], self._entanglers[::-1])


class Router:
    """Routes on one machine, on which only coupled places of the same size can be swapped.

    Args:
        sizes: The size of each place.
        pairs: The coupled places.
        costs: What a SWAP costs on each of those, about 1 in the mean. By default it is 1.
    """

    def __init__(self, sizes: Sequence[int], pairs: Sequence[Pair], costs: Mapping[Pair, float] | None = None) -> None:
        import rustworkx as rx

        self.count, self.costs = len(sizes), dict[Pair, float]()
        self.neighbours: list[list[int]] = [[] for _ in sizes]
        # Two copies of the machine. A path swaps in the first, plays a gate to cross over, and swaps in the second.
        self._copies: rx.PyDiGraph[None, float] = rx.PyDiGraph()
        self._copies.add_nodes_from([None] * 2 * self.count)
        self._swappable: rx.PyGraph[None, None] = rx.PyGraph()
        self._swappable.add_nodes_from([None] * self.count)
        for pair in pairs:
            cost = costs[pair] if costs else 1.0
            for a, b in (pair, pair[::-1]):
                self.costs[a, b] = cost
                self._copies.add_edge(a, self.count + b, cost / SWAP_ENTANGLERS)
                if sizes[a] == sizes[b]:
                    self.neighbours[a].append(b)
                    self._copies.add_edges_from([(a, b, cost), (self.count + a, self.count + b, cost)])
            if sizes[pair[0]] == sizes[pair[1]]:
                self._swappable.add_edge(*pair, None)
        self._gaps: dict[int, Sequence[float]] = {}

    def gaps(self, place: int) -> Sequence[float]:
        """Return for each other place the least cost of the SWAP gates and the gate that join it with this one."""
        if place not in self._gaps:
            import rustworkx as rx

            row = array("d", [math.inf]) * (2 * self.count)
            for node, length in rx.digraph_dijkstra_shortest_path_lengths(self._copies, place, float).items():
                row[node] = length
            self._gaps[place] = row[self.count :]
        return self._gaps[place]

    def route(self, order: Dependencies, home: Collection[int] = ()) -> Route:
        """Return the cheapest route found. Qudit q starts on place q, and also ends there if it is in `home`."""
        start, gates = range(self.count), order.pairs
        trials = [
            Trial(self, order, start, seed) for seed in range(min(max(_GATES_IN_ALL_TRIALS // len(gates), 1), _TRIALS))
        ]
        routes = [list(trial.steps()) for trial in trials]
        if home:
            endings = {tuple(trial.place_of): None for trial in trials}
            homeward = {ending: self._homeward(ending, home) for ending in endings}
            routes = [[*route, *homeward[tuple(trial.place_of)]] for route, trial in zip(routes, trials, strict=True)]
            routes.append(list(self._there_and_back(order)))
        return min(routes, key=lambda route: self.cost(route, order, start))

    def cost(self, route: Route, order: Dependencies, start: Sequence[int]) -> float:
        """Return the cost of a route, less a little for each SWAP that stands beside a gate which it can join."""
        place_of, qudit_on, total = list(start), {place: qudit for qudit, place in enumerate(start)}, 0.0
        last = [(-1, False)] * self.count  # Each place's latest step, and whether it was a SWAP.
        for index, step in enumerate(route):
            if isinstance(step, Swap):
                (a, b), is_swap = step.places, True
                qudit_on[a], qudit_on[b] = qudit_on[b], qudit_on[a]
                place_of[qudit_on[a]], place_of[qudit_on[b]] = a, b
            elif pair := order.pairs[step]:
                a, b, is_swap = place_of[pair[0]], place_of[pair[1]], False
            else:
                continue
            joins = last[a] == last[b] and last[a][0] >= 0 and last[a][1] != is_swap
            total += self.costs[a, b] * ((1 if isinstance(step, Swap) else order.shares[step]) - _JOINING * joins)
            last[a] = last[b] = index, is_swap
        return round(total, 9)

    def nearer(self, first: int, second: int) -> Pair:
        """Return a SWAP on a cheapest way to join the qudits on two places that are not coupled."""
        moves = [
            (self.costs[place, onward] + self.gaps(other)[onward], place, onward)
            for place, other in ((first, second), (second, first))
            for onward in self.neighbours[place]
        ]
        return min(moves, key=lambda move: move[0])[1:]

    def _there_and_back(self, order: Dependencies) -> Iterator[int | Swap]:
        for number, pair in enumerate(order.pairs):
            swaps = []
            while pair and pair not in self.costs:
                start, end = self.nearer(*pair)
                swaps.append(Swap((start, end)))
                pair = (end, pair[1]) if start == pair[0] else (pair[0], end)
            yield from swaps
            yield number
            yield from reversed(swaps)

    def _homeward(self, place_of: Sequence[int], home: Collection[int]) -> list[Swap]:
        """Return SWAP gates that take some qudits back to their places (Miltzow and others, 2016)."""
        import rustworkx as rx

        moves = {place_of[qudit]: qudit for qudit in home}
        return [Swap((a, b)) for a, b in rx.graph_token_swapper(self._swappable, moves, 4, 0, self.count + 1)]


class Trial:
    """One pass over the gates, from a place for each qudit. `place_of` follows them."""

    def __init__(self, router: Router, order: Dependencies, start: Sequence[int], seed: int) -> None:
        self._router, self._order, self._rng = router, order, random.Random(seed)
        self.place_of, self._qudit_on = list(start), sorted(range(len(start)), key=start.__getitem__)
        self._blockers = list(order.blockers)
        self._latest: dict[int, int] = {}  # The gate that each place has just played.

    def steps(self) -> Iterator[int | Swap]:
        """Yield the route."""
        pairs, place_of, coupled = self._order.pairs, self.place_of, self._router.costs
        front = [number for number, count in enumerate(self._blockers) if not count]
        while True:
            ready, front = front, []
            for number in ready:  # It grows as gates are played.
                pair = pairs[number]
                if pair and (place_of[pair[0]], place_of[pair[1]]) not in coupled:
                    front.append(number)
                    continue
                yield number
                for qudit in pair or ():
                    self._latest[place_of[qudit]] = number
                for later in self._order.successors[number]:
                    self._blockers[later] -= 1
                    if not self._blockers[later]:
                        ready.append(later)
            if not front:
                return
            yield from self._until_one_is_ready(front)

    def _until_one_is_ready(self, front: list[int]) -> Iterator[Swap]:
        router, place_of, qudit_on = self._router, self.place_of, self._qudit_on
        waiting = [pair for number in front if (pair := self._order.pairs[number])]
        firsts = {a: b for pair in waiting for a, b in (pair, pair[::-1])}
        partners, repeats = self._partners(front), Counter[int]()
        while True:
            swap = self._best_swap(firsts, partners, repeats) if repeats.total() <= 4 * router.count else None
            if swap is None:  # The look-ahead goes in circles.
                nearest = min(waiting, key=lambda pair: router.gaps(place_of[pair[0]])[place_of[pair[1]]])
                swap = router.nearer(place_of[nearest[0]], place_of[nearest[1]])
            a, b = swap
            self._latest.pop(a, None)
            self._latest.pop(b, None)
            qudit_on[a], qudit_on[b] = qudit_on[b], qudit_on[a]
            place_of[qudit_on[a]], place_of[qudit_on[b]] = a, b
            repeats.update(swap)
            yield Swap(swap)
            if any(qudit_on[p] in firsts and (p, place_of[firsts[qudit_on[p]]]) in router.costs for p in swap):
                return

    def _partners(self, front: list[int]) -> dict[int, list[tuple[int, float]]]:
        """Return for each qudit its partner in each gate of the front and the look-ahead, with that gate's weight."""
        partners: dict[int, list[tuple[int, float]]] = defaultdict(list)
        layer, weight, seen, freed = front, 1.0, -len(front), defaultdict[int, int](int)
        while layer and seen < _LOOK_AHEAD:
            following = []
            for number in layer:
                if pair := self._order.pairs[number]:
                    partners[pair[0]].append((pair[1], weight))
                    partners[pair[1]].append((pair[0], weight))
                for later in self._order.successors[number]:
                    freed[later] += 1
                    if freed[later] == self._blockers[later]:
                        following.append(later)
            weight = _LOOK_AHEAD_WEIGHT if layer is front else weight * _FADING
            layer, seen = following, seen + len(layer)
        return partners

    def _best_swap(
        self, firsts: Mapping[int, int], partners: Mapping[int, list[tuple[int, float]]], repeats: Counter[int]
    ) -> Pair | None:
        """Return the best SWAP among those that help a gate of the front."""
        router, place_of, gaps = self._router, self.place_of, self._router.gaps
        best, least = None, math.inf
        for qudit, partner in firsts.items():
            a, row = place_of[qudit], gaps(place_of[partner])
            for b in router.neighbours[a]:
                if row[b] >= row[a]:
                    continue
                total = router.costs[a, b] + _DECAY * (repeats[a] + repeats[b] + self._rng.random())
                for old, new in ((a, b), (b, a)):
                    for other, weight in partners.get(self._qudit_on[old], ()):
                        if (place := place_of[other]) != new:
                            total += weight * (gaps(place)[new] - gaps(place)[old])
                total -= _JOINING / 3 * router.costs[a, b] * (self._latest.get(a, -1) == self._latest.get(b))
                if total < least:
                    best, least = (min(a, b), max(a, b)), total
        return best
