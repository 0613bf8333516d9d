# cython: annotation_typing=False, infer_types=True, wraparound=False
"""One pass of SABRE over some gates, in plain Python on flat arrays. `sabre.pxd` gives Cython the types.

`stages/layout/router.py` explains the method. The front is the gates that wait only for a SWAP, and the gap of two
physical qudits is the least cost of bringing them together. Here `qudit` is a qudit of the circuit, and `physical`, `a`
and `b` are qudits of the machine.

Everything is a number, so that the loops compile to plain C. A table of two physical qudits has their entry at the pair
index a·count + b. A route is a list of steps: the number of a gate, or -1 - (a·count + b) for a SWAP. -1 also stands
for "none" in the arrays.
"""

from __future__ import annotations

from array import array
from math import inf
from random import Random
from typing import Any

# Layers of gates are added to the look-ahead until it has this many beyond the front.
_LOOK_AHEAD = 20
# The front has the weight 1, and each further layer has one of these shares of the last, by the seed.
_FADINGS = (0.5, 0.75, 0.6, 0.4)
# Physical qudits that have just been swapped seem a little dearer, so that the SWAP gates spread out.
_DECAY = 0.001
# What a SWAP saves by merging counts with one of these weights in its choice, by the seed. With more, a qudit walks
# past its partners, which suits some circuits and not others.
_MERGING_WEIGHTS = (1 / 3, 2 / 3, 1.0)
# So many seeds in a row try each fading with each merging weight, since their numbers have no common factor.
STYLES = len(_FADINGS) * len(_MERGING_WEIGHTS)


def _integers(value: int, count: int) -> array[int]:
    return array("q", [value]) * count


def _zeros(count: int) -> array[float]:
    return array("d", [0.0]) * count


class Walk:
    """Routes one order of gates on one machine, as often as it is asked to.

    Args:
        router: The `Router` of the machine.
        order: The `Dependencies` of the gates.
    """

    def __init__(self, router: Any, order: Any) -> None:  # noqa: ANN401
        self._router = router
        self._count = int(router.count)
        self._costs, self._coupled, self._gaps, self._has_gaps = router.tables
        self._neighbours, self._neighbours_from = router.neighbours
        self._durations, self._decay_rates, self._is_serial = router.timing

        self._successors, self._successors_from = order.successors
        self._firsts = order.firsts
        self._seconds = order.seconds
        self._shares = order.shares
        self._savings = order.savings
        self._all_blockers = order.blockers
        self._surcharges_after = order.surcharges

        gate_count = len(order.blockers)
        # The look-ahead, as a linked list for each qudit. Gate g has the entries 2g and 2g + 1, one for each qudit.
        self._first_entry = _integers(-1, self._count)
        self._next_entry = _integers(-1, 2 * gate_count)
        self._weights = _zeros(gate_count)
        self._freed = _integers(0, gate_count)  # How many of each gate's blockers are in the look-ahead.
        self._repeats = _integers(0, self._count)  # How often each physical qudit has been swapped for this front.
        self._awaited = _integers(-1, self._count)  # The partner that each qudit of the front waits for.

    def route(self, start: list[int], seed: int) -> tuple[list[int], list[int]]:
        """Return a route from the layout `start`, and the layout that it ends in. Seeds give other routes."""
        self._reset(start)
        self._blockers = array("q", self._all_blockers)
        self._random = Random(seed).random
        self._fading = _FADINGS[seed % len(_FADINGS)]
        self._merging_weight = _MERGING_WEIGHTS[seed % len(_MERGING_WEIGHTS)]
        steps: list[int] = []
        front = [gate for gate in range(len(self._blockers)) if not self._blockers[gate]]
        while front:
            front = self._apply_ready_gates(front, steps)
            if front:
                self._swap_until_one_is_ready(front, steps)
        return steps, [self._physical_of[qudit] for qudit in range(self._count)]

    def cost(self, steps: list[int], start: list[int]) -> float:
        """Return the cost of a route and of the waiting in it. A SWAP saves some by merging with a gate beside it."""
        self._reset(start)
        total = 0.0
        # The pair index of each step that entangles, and its share of a SWAP.
        self._step_pairs = _integers(0, len(steps) + 1)
        self._step_shares = _zeros(len(steps) + 1)
        step_count = 0
        # Here `_latest` holds the SWAP gates too, with numbers that follow those of all gates.
        gate_count = len(self._shares)
        swap_number = gate_count
        for step in steps:
            if step < 0:
                pair = -1 - step
                a = pair // self._count
                b = pair % self._count
                share = self._swap_share(a, b)
                if self._share_latest_step(a, b) and self._latest[a] < gate_count:
                    share -= self._savings[self._latest[a]]
                self._swap(a, b)
                self._latest[a] = self._latest[b] = swap_number
                swap_number += 1
            elif self._firsts[step] >= 0:
                a = self._physical_of[self._firsts[step]]
                b = self._physical_of[self._seconds[step]]
                share = self._shares[step]
                if self._share_latest_step(a, b) and self._latest[a] >= gate_count:
                    share -= self._savings[step]
                self._update_surcharges(step)
                self._latest[a] = self._latest[b] = step
            else:
                continue
            total += self._costs[a * self._count + b] * share
            self._step_pairs[step_count] = a * self._count + b
            self._step_shares[step_count] = share
            step_count += 1
        return round(total + self._cost_of_waiting(step_count), 9)

    def _cost_of_waiting(self, step_count: int) -> float:
        """Return how much the physical qudits decay while they wait, from their first step to the end of the route.

        Each step starts as late as it can, so times count back from the end.
        """
        self._time_to_end = _zeros(self._count)
        total = 0.0
        start = 0.0
        for index in range(step_count - 1, -1, -1):
            pair = self._step_pairs[index]
            a = pair // self._count
            b = pair % self._count
            end = start if self._is_serial else max(self._time_to_end[a], self._time_to_end[b])
            total += (end - self._time_to_end[a]) * self._decay_rates[a]
            total += (end - self._time_to_end[b]) * self._decay_rates[b]
            start = end + max(self._step_shares[index], 0.0) * self._durations[pair]
            self._time_to_end[a] = self._time_to_end[b] = start
        return total

    def _reset(self, start: list[int]) -> None:
        """Put each qudit on its physical qudit of the layout `start`, before any gate."""
        self._physical_of = array("q", start)
        self._qudit_on = _integers(0, self._count)
        for qudit in range(self._count):
            self._qudit_on[self._physical_of[qudit]] = qudit
        self._latest = _integers(-1, self._count)  # The gate that has just acted on each physical qudit.
        self._surcharges = _zeros(self._count)

    def _apply_ready_gates(self, unblocked: list[int], steps: list[int]) -> list[int]:
        """Add to `steps` each unblocked gate that needs no SWAP, and those that it unblocks. Return the new front."""
        front = []
        for gate in unblocked:  # The list grows as gates are applied.
            if self._firsts[gate] >= 0:
                a = self._physical_of[self._firsts[gate]]
                b = self._physical_of[self._seconds[gate]]
                if not self._coupled[a * self._count + b]:
                    front.append(gate)
                    continue
                self._latest[a] = self._latest[b] = gate
                self._update_surcharges(gate)
            steps.append(gate)
            for index in range(self._successors_from[gate], self._successors_from[gate + 1]):
                successor = self._successors[index]
                self._blockers[successor] -= 1
                if not self._blockers[successor]:
                    unblocked.append(successor)
        return front

    def _update_surcharges(self, gate: int) -> None:
        """Note how much dearer it is to swap the two qudits of a gate after it."""
        self._surcharges[self._firsts[gate]] = self._surcharges_after[2 * gate]
        self._surcharges[self._seconds[gate]] = self._surcharges_after[2 * gate + 1]

    def _share_latest_step(self, a: int, b: int) -> bool:
        """Return whether the latest step on two physical qudits was one and the same."""
        return self._latest[a] >= 0 and self._latest[a] == self._latest[b]

    def _swap_share(self, a: int, b: int) -> float:
        """Return what a SWAP of two physical qudits costs now, as a share of a usual one."""
        return 1 + self._surcharges[self._qudit_on[a]] + self._surcharges[self._qudit_on[b]]

    def _swap(self, a: int, b: int) -> None:
        """Exchange two physical qudits in the layout."""
        qudit_from_a = self._qudit_on[a]
        qudit_from_b = self._qudit_on[b]
        self._qudit_on[a] = qudit_from_b
        self._qudit_on[b] = qudit_from_a
        self._physical_of[qudit_from_a] = b
        self._physical_of[qudit_from_b] = a

    def _find_gaps(self, physical: int) -> int:
        """Return the index where the gaps of a physical qudit begin. They are worked out when first needed."""
        if not self._has_gaps[physical]:
            self._router.gaps(physical)
        return physical * self._count

    def _swap_until_one_is_ready(self, front: list[int], steps: list[int]) -> None:
        """Add SWAP gates to `steps` until the two qudits of some gate of the front are coupled."""
        look_ahead = self._build_look_ahead(front)
        waiting = []  # The qudits of the front, two by two.
        for gate in front:
            first = self._firsts[gate]
            second = self._seconds[gate]
            self._awaited[first] = second
            self._awaited[second] = first
            waiting += [first, second]

        first_swap = len(steps)
        while True:
            pair = -1
            if len(steps) - first_swap <= 2 * self._count:  # After more, the look-ahead is going in circles.
                pair = self._find_best_swap(waiting)
            if pair < 0:
                pair = self._router.towards_nearest([self._physical_of[qudit] for qudit in waiting])
            a = pair // self._count
            b = pair % self._count
            self._swap(a, b)
            self._latest[a] = self._latest[b] = -1
            self._repeats[a] += 1
            self._repeats[b] += 1
            steps.append(-1 - pair)
            if self._is_ready(a) or self._is_ready(b):
                break

        # Only the entries that were set are cleared, so that the time does not grow with the machine.
        for step in steps[first_swap:]:
            pair = -1 - step
            self._repeats[pair // self._count] = 0
            self._repeats[pair % self._count] = 0
        for qudit in waiting:
            self._awaited[qudit] = -1
        self._clear_look_ahead(look_ahead)

    def _is_ready(self, physical: int) -> bool:
        """Return whether the qudit on a physical qudit is in the front, and coupled to its partner."""
        partner = self._awaited[self._qudit_on[physical]]
        return partner >= 0 and self._coupled[physical * self._count + self._physical_of[partner]] != 0

    def _build_look_ahead(self, front: list[int]) -> list[int]:
        """Give the front and the next layers of gates their weights, list them under their qudits, and return them."""
        gates = list(front)
        layer_start = 0
        weight = 1.0
        while layer_start < len(gates) and layer_start - len(front) < _LOOK_AHEAD:
            layer_end = len(gates)
            for position in range(layer_start, layer_end):
                gate = gates[position]
                if self._firsts[gate] >= 0:
                    self._weights[gate] = weight
                    self._add_entry(self._firsts[gate], 2 * gate)
                    self._add_entry(self._seconds[gate], 2 * gate + 1)
                for index in range(self._successors_from[gate], self._successors_from[gate + 1]):
                    successor = self._successors[index]
                    self._freed[successor] += 1
                    if self._freed[successor] == self._blockers[successor]:
                        gates.append(successor)
            weight *= self._fading
            layer_start = layer_end
        return gates[:layer_start]

    def _add_entry(self, qudit: int, entry: int) -> None:
        """Put an entry at the head of a qudit's list in the look-ahead."""
        self._next_entry[entry] = self._first_entry[qudit]
        self._first_entry[qudit] = entry

    def _clear_look_ahead(self, gates: list[int]) -> None:
        """Undo `_build_look_ahead`, given the gates that it returned."""
        for gate in gates:
            if self._firsts[gate] >= 0:
                self._first_entry[self._firsts[gate]] = -1
                self._first_entry[self._seconds[gate]] = -1
            for index in range(self._successors_from[gate], self._successors_from[gate + 1]):
                self._freed[self._successors[index]] = 0

    def _find_best_swap(self, waiting: list[int]) -> int:
        """Return the pair index of the best SWAP among those that bring a waiting qudit nearer its partner, or -1."""
        best_pair = -1
        best_score = inf
        for qudit in waiting:
            a = self._physical_of[qudit]
            partner_gaps = self._find_gaps(self._physical_of[self._awaited[qudit]])
            for index in range(self._neighbours_from[a], self._neighbours_from[a + 1]):
                b = self._neighbours[index]
                if self._gaps[partner_gaps + b] >= self._gaps[partner_gaps + a]:
                    continue
                score = self._score_swap(a, b)
                if score < best_score:
                    best_pair = min(a, b) * self._count + max(a, b)
                    best_score = score
        return best_pair

    def _score_swap(self, a: int, b: int) -> float:
        """Return the cost of a SWAP plus the growth of the gaps that it causes. This draws one random number."""
        cost = self._costs[a * self._count + b]
        tie_breaker = self._random()
        score: float = cost * self._swap_share(a, b)
        score += _DECAY * (self._repeats[a] + self._repeats[b] + tie_breaker)
        score += self._gap_growth(a, b) + self._gap_growth(b, a)
        if self._share_latest_step(a, b):
            score -= self._merging_weight * self._savings[self._latest[a]] * cost
        return score

    def _gap_growth(self, old: int, new: int) -> float:
        """Return how much the weighted gaps of the look-ahead grow when a qudit moves between two physical qudits."""
        total = 0.0
        entry = self._first_entry[self._qudit_on[old]]
        while entry >= 0:
            gate = entry // 2
            partner = self._firsts[gate] if entry % 2 else self._seconds[gate]
            physical = self._physical_of[partner]
            if physical != new:  # Otherwise the two trade places, and their gap stays.
                partner_gaps = self._find_gaps(physical)
                total += self._weights[gate] * (self._gaps[partner_gaps + new] - self._gaps[partner_gaps + old])
            entry = self._next_entry[entry]
        return total
