"""Choosing the SWAP gates that bring each pair of qudits together, by the look-ahead of SABRE (Li, Ding and Xie, 2019).

A *place* is a qudit of the machine. The gates that wait only for a SWAP are the front. Each SWAP is the one that brings
those closest together, and with less weight the gates that follow them.
"""

from __future__ import annotations

import math
import random
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import permutations
from typing import NamedTuple

import networkx as nx
import numpy as np

from ..machines.coupling import Pair

_LOOK_AHEAD, _LOOK_AHEAD_WEIGHT, _FADING = 20, 0.5, 0.75
# Places that have just been swapped seem a little dearer, so that the SWAP gates spread out.
_DECAY = 0.001
# The share of a SWAP that is taken to be saved if it joins a gate on the same pair.
_JOINING = 0.3
# Ties are broken at random. The best of so many seeded trials is taken, and of fewer for a long circuit.
_TRIALS, _GATES_IN_ALL_TRIALS = 12, 12_000


class Swap(NamedTuple):
    """A SWAP of two places."""

    places: Pair


class Router:
    """Routes on one machine, on which only coupled places of the same size can be swapped.

    Attributes:
        gaps: For two places, the fewest SWAP gates that bring their qudits together, or infinity.
    """

    def __init__(self, sizes: Sequence[int], pairs: Sequence[Pair]) -> None:
        swappable: nx.Graph[int] = nx.empty_graph(len(sizes))
        swappable.add_edges_from(sorted((a, b) for a, b in pairs if sizes[a] == sizes[b]))
        self._neighbours = [list(swappable[place]) for place in range(len(sizes))]
        steps = nx.floyd_warshall_numpy(swappable)
        gaps = np.full(steps.shape, math.inf)
        for a, b in pairs:
            gaps = np.minimum(gaps, np.add.outer(steps[a], steps[b]))
        self._steps: list[list[float]] = steps.tolist()
        self.gaps: list[list[float]] = np.minimum(gaps, gaps.T).tolist()

    def route(self, gates: Sequence[Pair], *, go_home: bool) -> list[int | Swap]:
        """Return the number of each gate, in an order that they can be played in, and the SWAP gates between them."""
        trials = min(max(_GATES_IN_ALL_TRIALS // len(gates), 1), _TRIALS)
        routes = [list(_Trial(self, gates, random.Random(seed)).steps()) for seed in range(trials)]
        if go_home:
            routes = [[*route, *self._homeward(route)] for route in routes] + [list(self._there_and_back(gates))]
        return min(routes, key=lambda route: self._cost(route, gates))

    def _cost(self, route: Sequence[int | Swap], gates: Sequence[Pair]) -> float:
        """Return the number of SWAP gates, less a little for each that stands beside a gate which it can join."""
        place_of, cost = list(range(len(self.gaps))), 0.0
        qudit_on, last = (
            list(place_of),
            [(-1, False)] * len(place_of),
        )  # Each place's latest step, and if it was a SWAP.
        for index, step in enumerate(route):
            is_swap = isinstance(step, Swap)
            a, b = step.places if isinstance(step, Swap) else (place_of[qudit] for qudit in gates[step])
            cost += is_swap - _JOINING * (last[a] == last[b] and last[a][0] >= 0 and last[a][1] != is_swap)
            last[a] = last[b] = index, is_swap
            if is_swap:
                qudit_on[a], qudit_on[b] = qudit_on[b], qudit_on[a]
                place_of[qudit_on[a]], place_of[qudit_on[b]] = a, b
        return cost

    def nearer(self, first: int, second: int) -> Swap:
        """Return a SWAP that brings the qudits on two places closer."""
        moves = [
            (place, onward, other)
            for place, other in ((first, second), (second, first))
            for onward in self._neighbours[place]
        ]
        place, onward, _ = min(moves, key=lambda move: self.gaps[move[1]][move[2]])
        return Swap((place, onward))

    def swaps_at(self, places: Sequence[int]) -> list[Pair]:
        """Return the SWAP gates that involve any of these places."""
        return sorted({(min(a, b), max(a, b)) for a in places for b in self._neighbours[a]})

    def _there_and_back(self, gates: Sequence[Pair]) -> Iterator[int | Swap]:
        for number, (first, second) in enumerate(gates):
            swaps = []
            while self.gaps[first][second] > 0:
                swaps.append(self.nearer(first, second))
                start, end = swaps[-1].places
                first, second = (end, second) if start == first else (first, end)
            yield from swaps
            yield number
            yield from reversed(swaps)

    def _homeward(self, route: Sequence[int | Swap]) -> Iterator[Swap]:
        """Yield SWAP gates that take every qudit back to its place (Miltzow and others, 2016).

        From a place, follow the steps that each qudit would like to take. If they close a cycle, all of them are
        taken. If they end at a qudit that is at home, that one has to make way.
        """
        qudit_on = list(range(len(self.gaps)))
        for a, b in (step.places for step in route if isinstance(step, Swap)):
            qudit_on[a], qudit_on[b] = qudit_on[b], qudit_on[a]

        def wishes(place: int) -> list[int]:
            distance = self._steps[qudit_on[place]]
            return [other for other in self._neighbours[place] if distance[other] < distance[place]]

        while away := [place for place, qudit in enumerate(qudit_on) if place != qudit]:
            mutual = [[a, b] for a in away for b in wishes(a) if a in wishes(b)]
            path = mutual[0] if mutual else away[:1]
            while not mutual and (onward := wishes(path[-1])):
                if closing := [place for place in onward if place in path]:
                    path = path[path.index(closing[0]) :]
                    break
                path.append(max(onward, key=lambda place: place != qudit_on[place]))
            else:
                path = path[-2:]
            for a, b in zip(path[-2::-1], path[:0:-1], strict=True):
                qudit_on[a], qudit_on[b] = qudit_on[b], qudit_on[a]
                yield Swap((a, b))


class _Trial:
    """One pass over the gates."""

    def __init__(self, router: Router, gates: Sequence[Pair], rng: random.Random) -> None:
        self._router, self._gates, self._rng = router, gates, rng
        count = len(router.gaps)
        self._place_of, self._qudit_on = list(range(count)), list(range(count))
        self._latest: dict[int, int] = {}  # The gate that each place has just played.
        self._waiting: list[list[int]] = [[] for _ in range(count)]  # The gates of each qudit, the next one last.
        for number in reversed(range(len(gates))):
            for qudit in gates[number]:
                self._waiting[qudit].append(number)

    def steps(self) -> Iterator[int | Swap]:
        fruitless: list[Pair] = []  # The SWAP gates since the last gate.
        while front := self._next_gates(self._waiting, [1] * len(self._waiting)):
            if ready := [number for number in front if self._gap(number) == 0]:
                for qudit in (qudit for number in ready for qudit in self._gates[number]):
                    self._latest[self._place_of[qudit]] = self._waiting[qudit].pop()
                fruitless.clear()
                yield from ready
                continue
            if len(fruitless) > 2 * len(self._waiting):  # The look-ahead goes in circles.
                places = self._router.nearer(*self._places(min(front, key=self._gap))).places
            else:
                places = self._best_swap(front, fruitless)
            self._swap(places)
            fruitless.append(places)
            yield Swap(places)

    def _next_gates(self, waiting: Sequence[Sequence[int]], depths: Sequence[int]) -> list[int]:
        """Return the gates that are next on both their qudits, if `depths[q] - 1` gates of each are taken for done."""
        heads = [own[-depth] for own, depth in zip(waiting, depths, strict=True) if depth <= len(own)]
        return [number for number, count in Counter(heads).items() if count == 2]

    def _places(self, number: int) -> Pair:
        a, b = self._gates[number]
        return self._place_of[a], self._place_of[b]

    def _gap(self, number: int) -> float:
        a, b = self._places(number)
        return self._router.gaps[a][b]

    def _swap(self, places: Pair) -> None:
        a, b = places
        self._latest.pop(a, None)
        self._latest.pop(b, None)
        self._qudit_on[a], self._qudit_on[b] = self._qudit_on[b], self._qudit_on[a]
        self._place_of[self._qudit_on[a]], self._place_of[self._qudit_on[b]] = a, b

    def _best_swap(self, front: list[int], fruitless: Sequence[Pair]) -> Pair:
        # For each place, the place of each gate's partner with the weight of that gate.
        partners: dict[int, list[tuple[int, float]]] = defaultdict(list)
        layer, depths, weight, seen = front, [1] * len(self._waiting), 1.0, -len(front)
        while layer and seen < _LOOK_AHEAD:
            for number in layer:
                a, b = self._places(number)
                partners[a].append((b, weight))
                partners[b].append((a, weight))
                for qudit in self._gates[number]:
                    depths[qudit] += 1
            weight = _LOOK_AHEAD_WEIGHT if layer is front else weight * _FADING
            layer, seen = self._next_gates(self._waiting, depths), seen + len(layer)

        gaps, firsts = self._router.gaps, {a: b for number in front for a, b in permutations(self._places(number))}

        def change(places: Pair) -> float:
            moves = (places, places[::-1])
            total = sum(w * (gaps[new][p] - gaps[old][p]) for old, new in moves for p, w in partners[old] if p != new)
            helps = any(gaps[new][firsts[old]] < gaps[old][firsts[old]] for old, new in moves if old in firsts)
            repeats = sum(place in earlier for earlier in fruitless for place in places)
            total -= _JOINING / 3 * (self._latest.get(places[0], -1) == self._latest.get(places[1]))
            return total + _DECAY * (repeats + self._rng.random()) if helps else math.inf

        return min(self._router.swaps_at(list(firsts)), key=change)
