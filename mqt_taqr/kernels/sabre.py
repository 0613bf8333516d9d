# cython: annotation_typing=False, infer_types=True, wraparound=False
"""One pass of SABRE over some gates, in plain Python on flat arrays. `sabre.pxd` gives Cython the types.

`stages/layout/router.py` explains the terms. A table of two places a and b has their entry at a·count + b. A route is a
list of steps: the number of a gate, or -1 - (a·count + b) for a SWAP.
"""

from __future__ import annotations

from array import array
from math import inf
from random import Random
from typing import Any

_LOOK_AHEAD, _LOOK_AHEAD_WEIGHT, _FADING = 20, 0.5, 0.75
# Places that have just been swapped seem a little dearer, so that the SWAP gates spread out.
_DECAY = 0.001
# The share of a SWAP that is taken to be saved if it joins a gate on the same pair.
_JOINING = 0.6


def _filled(value: int, count: int) -> array[int]:
    return array("q", [value]) * count


class Walk:
    """Routes one order of gates on one machine, as often as it is asked to.

    Args:
        router: The `Router` of the machine.
        order: The `Dependencies` of the gates.
    """

    def __init__(self, router: Any, order: Any) -> None:  # noqa: ANN401
        self._router, self._count = router, int(router.count)
        self._costs, self._coupled, self._gaps, self._has_gaps = router.tables
        self._neighbours, self._neighbours_from = router.neighbours
        self._successors, self._successors_from = order.successors
        self._firsts, self._seconds, self._shares = order.firsts, order.seconds, order.shares
        self._all_blockers, self._surcharges_after = order.blockers, order.surcharges
        self._freed = _filled(0, len(order.blockers))
        # The look-ahead, as a linked list for each qudit. Gate g has the entries 2g and 2g + 1, one for each qudit.
        self._first_entry, self._next_entry = _filled(-1, router.count), _filled(-1, 2 * len(order.blockers))
        self._weights = array("d", [0.0]) * len(order.blockers)
        self._repeats, self._awaited = _filled(0, router.count), _filled(-1, router.count)

    def route(self, start: list[int], seed: int) -> tuple[list[int], list[int]]:
        """Return a route from a place for each qudit, and the places that they end in. The seed breaks ties."""
        self._begin(start)
        self._blockers, self._random = array("q", self._all_blockers), Random(seed).random
        steps: list[int] = []
        front = [gate for gate in range(len(self._blockers)) if not self._blockers[gate]]
        while front:
            ready, front = front, []
            for gate in ready:  # It grows as gates are played.
                if self._firsts[gate] >= 0:
                    a, b = self._place_of[self._firsts[gate]], self._place_of[self._seconds[gate]]
                    if not self._coupled[a * self._count + b]:
                        front.append(gate)
                        continue
                    self._latest[a] = self._latest[b] = gate
                    self._play(gate)
                steps.append(gate)
                for index in range(self._successors_from[gate], self._successors_from[gate + 1]):
                    later = self._successors[index]
                    self._blockers[later] -= 1
                    if not self._blockers[later]:
                        ready.append(later)
            if front:
                self._until_one_is_ready(front, steps)
        return steps, [self._place_of[qudit] for qudit in range(self._count)]

    def cost(self, steps: list[int], start: list[int]) -> float:
        """Return the cost of a route, less a little for each SWAP that stands beside a gate which it can join."""
        self._begin(start)
        total, index = 0.0, 0
        for step in steps:
            if step < 0:
                a, b = (-1 - step) // self._count, (-1 - step) % self._count
                share = self._swap_share(a, b)
                self._swap(a, b)
            elif self._firsts[step] >= 0:
                a, b = self._place_of[self._firsts[step]], self._place_of[self._seconds[step]]
                share = self._shares[step]
                self._play(step)
            else:
                continue
            last = self._latest[a]  # Here it counts the steps in twos, and is odd for a SWAP.
            if last >= 0 and last == self._latest[b] and last % 2 != (step < 0):
                share -= _JOINING
            total += self._costs[a * self._count + b] * share
            self._latest[a] = self._latest[b] = index + (step < 0)
            index += 2
        return round(total, 9)

    def _begin(self, start: list[int]) -> None:
        self._place_of, self._qudit_on = array("q", start), _filled(0, self._count)
        self._latest = _filled(-1, self._count)  # The gate that each place has just played.
        self._surcharges = array("d", [0.0]) * self._count
        for qudit in range(self._count):
            self._qudit_on[self._place_of[qudit]] = qudit

    def _play(self, gate: int) -> None:
        self._surcharges[self._firsts[gate]] = self._surcharges_after[2 * gate]
        self._surcharges[self._seconds[gate]] = self._surcharges_after[2 * gate + 1]

    def _swap_share(self, a: int, b: int) -> float:
        """Return what a SWAP of the qudits on two places costs now, as a share of a usual one."""
        return 1 + self._surcharges[self._qudit_on[a]] + self._surcharges[self._qudit_on[b]]

    def _swap(self, a: int, b: int) -> None:
        first, second = self._qudit_on[a], self._qudit_on[b]
        self._qudit_on[a], self._qudit_on[b] = second, first
        self._place_of[first], self._place_of[second] = b, a

    def _row(self, place: int) -> int:
        """Return where the gaps of a place begin, which are worked out when they are first needed."""
        if not self._has_gaps[place]:
            self._router.gaps(place)
        return place * self._count

    def _until_one_is_ready(self, front: list[int], steps: list[int]) -> None:
        ahead, begin, waiting = self._look_ahead(front), len(steps), []
        for gate in front:
            first, second = self._firsts[gate], self._seconds[gate]
            self._awaited[first], self._awaited[second] = second, first
            waiting += [first, second]
        while True:
            swap = self._best_swap(waiting) if len(steps) - begin <= 2 * self._count else -1
            if swap < 0:  # The look-ahead goes in circles.
                swap = self._router.towards_nearest([self._place_of[qudit] for qudit in waiting])
            a, b = swap // self._count, swap % self._count
            self._swap(a, b)
            self._latest[a] = self._latest[b] = -1
            self._repeats[a] += 1
            self._repeats[b] += 1
            steps.append(-1 - swap)
            if self._is_ready(a) or self._is_ready(b):
                break
        for step in steps[begin:]:
            self._repeats[(-1 - step) // self._count] = self._repeats[(-1 - step) % self._count] = 0
        for qudit in waiting:
            self._awaited[qudit] = -1
        for gate in ahead:
            if self._firsts[gate] >= 0:
                self._first_entry[self._firsts[gate]] = self._first_entry[self._seconds[gate]] = -1
            for index in range(self._successors_from[gate], self._successors_from[gate + 1]):
                self._freed[self._successors[index]] = 0

    def _is_ready(self, place: int) -> bool:
        partner = self._awaited[self._qudit_on[place]]
        return partner >= 0 and self._coupled[place * self._count + self._place_of[partner]] != 0

    def _look_ahead(self, front: list[int]) -> list[int]:
        """Give the front and the next gates their weights, list them under their qudits, and return them."""
        gates, begin, weight = list(front), 0, 1.0
        while begin < len(gates) and begin - len(front) < _LOOK_AHEAD:
            end = len(gates)
            for place in range(begin, end):  # One layer.
                gate = gates[place]
                if self._firsts[gate] >= 0:
                    self._weights[gate] = weight
                    self._enter(self._firsts[gate], 2 * gate)
                    self._enter(self._seconds[gate], 2 * gate + 1)
                for index in range(self._successors_from[gate], self._successors_from[gate + 1]):
                    later = self._successors[index]
                    self._freed[later] += 1
                    if self._freed[later] == self._blockers[later]:
                        gates.append(later)
            begin, weight = end, weight * _FADING if begin else _LOOK_AHEAD_WEIGHT
        return gates[:begin]

    def _enter(self, qudit: int, entry: int) -> None:
        self._next_entry[entry], self._first_entry[qudit] = self._first_entry[qudit], entry

    def _best_swap(self, waiting: list[int]) -> int:
        """Return the best SWAP among those that help a gate of the front, or -1."""
        best, least = -1, inf
        for qudit in waiting:
            a, row = self._place_of[qudit], self._row(self._place_of[self._awaited[qudit]])
            for index in range(self._neighbours_from[a], self._neighbours_from[a + 1]):
                b = self._neighbours[index]
                if self._gaps[row + b] >= self._gaps[row + a]:
                    continue
                cost, chance = self._costs[a * self._count + b], self._random()
                total = cost * self._swap_share(a, b) + _DECAY * (self._repeats[a] + self._repeats[b] + chance)
                total += self._widening(a, b) + self._widening(b, a)
                if self._latest[a] >= 0 and self._latest[a] == self._latest[b]:
                    total -= _JOINING / 3 * cost
                if total < least:
                    best, least = min(a, b) * self._count + max(a, b), total
        return best

    def _widening(self, old: int, new: int) -> float:
        """Return how much the weighted gaps of the look-ahead grow when a qudit moves from one place to another."""
        total, entry = 0.0, self._first_entry[self._qudit_on[old]]
        while entry >= 0:
            gate = entry // 2
            place = self._place_of[self._firsts[gate] if entry % 2 else self._seconds[gate]]
            if place != new:
                row = self._row(place)
                total += self._weights[gate] * (self._gaps[row + new] - self._gaps[row + old])
            entry = self._next_entry[entry]
        return total
