"""A layout for a circuit that needs SWAP gates, by the search of SABRE (Li, Ding and Xie, 2019).

Where the qudits end after the circuit has been routed backwards is a good start for routing it forwards. After some
such starts, the search tries *neighbours* of the best layout, which differ from it by one SWAP.
"""

from __future__ import annotations

import math
import random
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from heapq import nsmallest
from itertools import chain, cycle, islice
from typing import NamedTuple

import numpy as np

from ... import kernels
from ...machines.coupling import Pair
from ...machines.machine import Machine
from .demands import LayoutCosts, build_router
from .router import GATE_SHARE, Dependencies, Regions, Router

# Each part of the search ends after so many layouts, or once so many gates and SWAP gates have been routed in all.
_MOST_STARTS = 24
_STEPS_FOR_STARTS = 10_000
_MOST_NEIGHBOURS = 12
_MOST_STEPS = 15_000
# Each start is routed backwards and forwards again so many times.
_ROUNDS = 2
_GOOD_REGIONS = 8
_BEAM_WIDTH = 48
# A SWAP on the way home often helps both of its qudits.
_HOMEWARD = 0.8
# What it costs if a qudit ends on a physical qudit that it could not start on.
_UNSUITABLE = 1e6
# This stands for an infinite distance, so that sums can still be compared.
_FAR = 1e6


class RoutedLayout(NamedTuple):
    """A layout, what the circuit costs from there, and how many entanglers its own gates then take on each pair."""

    layout: list[int]
    cost: float
    loads: Mapping[Pair, float]


def search_layout(
    costs: LayoutCosts, dependencies: Dependencies, first: Sequence[int], homebound: Collection[int], effort: float = 1
) -> RoutedLayout | None:
    """Return the layout with the cheapest route found, or None if no layout that was tried can be routed.

    Args:
        costs: What the circuit costs on the machine.
        dependencies: Its gates.
        first: A layout to try among others.
        homebound: The qudits that have to end where they started.
        effort: The share of a whole search to make. With less than 1 it starts from `first`, and with 0 it only routes
            from there.
    """
    search = _LayoutSearch(costs, dependencies, homebound)
    if effort < 1 and search.is_routable(first):
        search.try_layout(list(first))
    starts = _propose_layouts(costs, search.router, first, search.swap_cost)
    for seed, layout in enumerate(islice(starts, round(effort * _MOST_STARTS))):
        if search.steps >= effort * _STEPS_FOR_STARTS:
            break
        if search.is_routable(layout):
            search.refine(layout, seed, _ROUNDS)
    rng = random.Random(0)
    for seed in range(_MOST_STARTS, _MOST_STARTS + round(effort * _MOST_NEIGHBOURS)):
        if search.steps >= effort * _MOST_STEPS:
            break
        if neighbour := search.draw_neighbour(rng):
            search.refine(neighbour, seed, rounds=1)
    return search.result()


class _LayoutSearch:
    """Routes one circuit from many layouts, and remembers the best.

    Attributes:
        router: The router of the whole machine.
        swap_cost: The mean cost of a SWAP, which is the router's unit.
        steps: How many gates and SWAP gates have been routed.
    """

    def __init__(self, costs: LayoutCosts, dependencies: Dependencies, homebound: Collection[int]) -> None:
        machine = costs.machine
        largest = max(costs.demands.dimensions)
        self._costs = costs
        self._homebound = homebound
        self._dimensions = [_swapped_dimension(machine, physical, largest) for physical in range(len(machine.devices))]
        self._regions = Regions(self._dimensions, costs.pairs)
        self._dependencies = dependencies
        self.router, mean_cost = build_router(machine, range(len(machine.devices)), self._dimensions, largest)
        self.swap_cost = mean_cost * dependencies.swap_entanglers
        self._forwards = kernels.sabre.Walk(self.router, dependencies)
        self._backwards = kernels.sabre.Walk(self.router, dependencies.reversed())
        self._end_costs = costs.beside_route.clip(max=_UNSUITABLE)  # (qudit, physical qudit)
        self._qudits = np.arange(len(self._end_costs))
        self._best: tuple[list[int], list[int]] | None = None  # Where all qudits start, and the route from there.
        self._least_cost = math.inf
        self.steps = 0

    def result(self) -> RoutedLayout | None:
        """Return the cheapest layout so far, if there is one."""
        if self._best is None:
            return None
        start, route = self._best
        layout = start[: len(self._costs.demands.dimensions)]
        return RoutedLayout(layout, self._least_cost, self.router.count_loads(route, start, self._dependencies))

    def is_routable(self, layout: Sequence[int]) -> bool:
        """Return whether every qudit fits where a layout puts it, and SWAP gates can then join all pairs."""
        fits = self._costs.sum_without_entanglers(layout) < math.inf
        return fits and all(self._regions.can_meet(layout[a], layout[b]) for a, b in self._costs.demands.pairs)

    def draw_neighbour(self, rng: random.Random) -> list[int] | None:
        """Return the best layout so far with one qudit swapped along a pair, or None if that cannot be routed."""
        if self._best is None:
            return None
        layout = self._best[0][: len(self._qudits)]
        a = rng.choice(layout)
        if not self.router.swap_partners[a]:
            return None
        b = rng.choice(self.router.swap_partners[a])
        exchange = {a: b, b: a}
        neighbour = [exchange.get(physical, physical) for physical in layout]
        # A SWAP keeps each qudit in its region, so the same pairs can meet.
        return neighbour if self._costs.sum_without_entanglers(neighbour) < math.inf else None

    def refine(self, layout: list[int], seed: int, rounds: int) -> None:
        """Try a layout, and those that routing backwards makes of it. The first start gets all its rounds."""
        forward_seed = seed % kernels.sabre.STYLES  # The router's own trials include these.
        end = self.try_layout(layout, forward_seed)
        for _ in range(rounds):
            if self.steps >= _MOST_STEPS and seed > 0:
                break
            _, new_start = self._backwards.route(end, seed)
            end = self.try_layout(new_start[: len(layout)], forward_seed)

    def try_layout(self, layout: list[int], seed: int = 0) -> list[int]:
        """Route forwards from a layout, keep it if it is the best, and return where all qudits end, the unused too."""
        taken = set(layout)
        unused = [physical for physical in range(len(self._dimensions)) if physical not in taken]
        start = layout + unused
        route, end = self._forwards.route(start, seed)
        self.steps += 2 * len(route)  # The way back is about as long.

        swaps = self._forwards.cost(route, start)
        displaced = {qudit for qudit in self._homebound if start[qudit] != end[qudit]}
        swaps += _HOMEWARD * sum(self.router.gaps(start[qudit])[end[qudit]] for qudit in displaced)
        qudits = range(len(layout))
        final = [start[qudit] if qudit in self._homebound else end[qudit] for qudit in qudits]
        total = swaps * self.swap_cost + self._end_costs[self._qudits, final].sum()
        if total < self._least_cost - 1e-11 and self._costs.sum_without_entanglers(layout) < math.inf:
            self._best = start, route
            self._least_cost = total
        return list(end)


def _swapped_dimension(machine: Machine, physical: int, largest: int) -> int:
    """Return how many levels of a device a SWAP exchanges. An entangler that acts on all of them makes it more."""
    device_levels = machine.devices[physical].size
    held = min(device_levels, largest)
    pinned = [native.count_pinned_levels(device_levels, held - 1) for native in machine.links.natives(physical)]
    return max([held, *pinned])


def _propose_layouts(costs: LayoutCosts, router: Router, first: Sequence[int], unit: float) -> Iterator[list[int]]:
    """Yield layouts to start a search from, without end. `unit` is the cost of a SWAP.

    The second is `first`, and the third lies along a path. The others are grown from a root: the centre of each good
    region in turn, and then random ones. They take turns between two orders of the qudits.
    """
    rng = random.Random(0)
    farthest = int(np.argmax(np.nan_to_num(router.gaps(first[0]), posinf=0.0)))
    roots = _find_good_regions(costs, router, unit)
    entangled = chain.from_iterable(costs.demands.pairs)
    by_first_gate = list(dict.fromkeys([*entangled, *range(len(first))]))
    orders = cycle([by_first_gate, _order_by_connection(by_first_gate, costs)])

    root = roots[0] if roots else farthest
    yield _grow_layout(costs, router, next(orders), root, unit)
    yield list(first)
    if path := _find_cheap_path(costs, router, unit):
        yield [path[position] for position in np.argsort(by_first_gate)]
    for order in orders:
        root = roots.pop(0) if roots else rng.randrange(router.count)
        yield _grow_layout(costs, router, order, root, unit)


def _find_cheap_path(costs: LayoutCosts, router: Router, unit: float) -> list[int] | None:
    """Return a cheap path of as many physical qudits as the circuit has, or None if a beam search finds none.

    A qudit that meets all others in turn can walk along it, and each SWAP then merges with a gate.
    """
    qudit_costs = (costs.beside_route.mean(axis=0) / unit).tolist()
    neighbours = defaultdict(list)
    for (a, b), cost in router.costs.items():
        if qudit_costs[b] < math.inf:
            neighbours[a].append((b, cost + qudit_costs[b]))
    paths: list[tuple[float, tuple[int, ...]]] = [(qudit_costs[start], (start,)) for start in neighbours]
    for _ in range(len(costs.alone) - 1):
        longer = []
        for total, path in paths:
            longer += [(total + cost, (*path, onward)) for onward, cost in neighbours[path[-1]] if onward not in path]
        paths = nsmallest(_BEAM_WIDTH, longer)
    return list(paths[0][1]) if paths else None


def _order_by_connection(qudits: list[int], costs: LayoutCosts) -> list[int]:
    """Return qudits in an order in which each is the first that has a partner among the earlier ones, if any has."""
    rank = np.argsort(qudits).astype(float)
    has_partner = np.zeros(len(qudits), bool)
    order = []
    for _ in qudits:
        priority = np.where(has_partner, rank - len(qudits), rank)  # Having a partner outweighs any rank.
        qudit = int(np.argmin(priority))
        order.append(qudit)
        rank[qudit] = math.inf
        has_partner |= costs.weights[qudit] > 0
    return order


def _find_good_regions(costs: LayoutCosts, router: Router, unit: float) -> list[int]:
    """Return the best few physical qudits by the mean cost of their surroundings, or none if all are alike.

    Each starts with the mean cost of its pairs, plus its own cost for each entangler of the circuit. A lazy random
    walk on the coupling map then averages these. Each array of costs has one entry for each physical qudit.
    """
    from scipy.sparse import csr_array

    tails, heads = np.transpose(list(router.costs))  # Each pair comes in both directions.
    pair_costs = np.array(list(router.costs.values()))
    degrees = np.bincount(tails, minlength=router.count)
    qudit_costs = np.where(np.isfinite(costs.alone), costs.beside_route, 0.0).sum(axis=0)
    mean_pair_costs = np.bincount(tails, pair_costs, router.count) / degrees.clip(1)
    mean = qudit_costs / (costs.weights.sum() * GATE_SHARE * unit) + mean_pair_costs
    if np.ptp(mean[degrees > 0]) < 1e-9:
        return []
    step = csr_array((1 / degrees[tails], (tails, heads)), shape=(router.count, router.count))
    for _ in range(len(costs.alone) // 3):  # A walk of n steps covers a few times n qudits of a grid.
        mean = (mean + step @ mean) / 2
    cheapest_first = np.argsort(np.where(degrees > 0, mean, math.inf))
    return list(cheapest_first[:_GOOD_REGIONS].tolist())


def _grow_layout(costs: LayoutCosts, router: Router, order: list[int], root: int, unit: float) -> list[int]:
    """Return a layout that puts the first qudit of `order` on `root`, and each later one near its partners."""
    layout = [0] * len(order)
    # What each qudit costs on each physical qudit, in SWAP gates. The distance from the root breaks ties.
    table = costs.alone.clip(max=_FAR * _FAR) / unit
    table += 1e-3 * np.minimum(router.gaps(root), _FAR)
    table[order[0], root] -= _FAR
    for qudit in order:
        physical = int(table[qudit].argmin())
        layout[qudit] = physical
        table[:, physical] = math.inf
        partners, weights = costs.partners[qudit]
        table[partners] += weights * np.minimum(router.gaps(physical), _FAR) * GATE_SHARE
    return layout
