"""Places for a circuit that needs SWAP gates, by the search of SABRE (Li, Ding and Xie, 2019).

Where the qudits end after the circuit has been routed backwards is a good start for routing it forwards.
"""

from __future__ import annotations

import math
import random
from collections.abc import Collection, Iterator, Sequence
from itertools import cycle, islice

import numpy as np

from ... import kernels
from ...machines.machine import Machine
from .demands import Costs, swap_costs
from .router import SWAP_ENTANGLERS, Dependencies, Router, unreachable

# The search ends after so many starts, or once it has routed so many gates and SWAP gates in all.
_STARTS, _STEPS = 24, 15_000
_ROUNDS, _GOOD_REGIONS = 2, 8
# A SWAP on the way home often helps both of its qudits.
_HOMEWARD = 0.8
# What it costs if a qudit ends on a place that it could not start on.
_UNSUITABLE = 1e6


def searched(costs: Costs, order: Dependencies, first: Sequence[int], home: Collection[int]) -> list[int] | None:
    """Return the places with the cheapest route found, on which the qudits of `home` also have to end; or None."""
    machine, count, largest = costs.machine, len(first), max(costs.demands.dimensions)
    dimensions = [_swapped_size(machine, place, largest) for place in range(len(machine.devices))]
    prices = swap_costs(machine, largest)
    unit = sum(prices.values()) / len(prices)
    router = Router(dimensions, list(prices), {pair: price / unit for pair, price in prices.items()})
    forwards, backwards = kernels.sabre.Walk(router, order), kernels.sabre.Walk(router, order.reversed())
    # The router counts the pulses beside entanglers, and so only the rest is added, which is mostly readout.
    alone = (costs.alone - costs.of_runs).clip(max=_UNSUITABLE)
    best: list[int] | None = None
    least, steps = math.inf, 0

    def tried(places: list[int]) -> list[int]:
        """Route forwards, note the cost, and return where the qudits end."""
        nonlocal best, least, steps
        taken = set(places)
        start = [*places, *(other for other in range(len(dimensions)) if other not in taken)]
        route, place_of = forwards.route(start, 0)
        total = forwards.cost(route, start)
        steps += 2 * len(route)  # The way back is about as long.
        ends = [start[qudit] if qudit in home else place_of[qudit] for qudit in range(count)]
        moved = {qudit for qudit in home if start[qudit] != place_of[qudit]}
        total += _HOMEWARD * sum(router.gaps(start[q])[place_of[q]] for q in moved)
        total = total * unit * SWAP_ENTANGLERS + alone[range(count), ends].sum()
        if total < least - 1e-11 and costs.of_places(places) < math.inf:
            best, least = places, total
        return list(place_of)

    for seed, places in enumerate(islice(_starts(costs, router, first, unit), _STARTS)):
        needed = [(places[a], places[b]) for a, b in costs.demands.pairs]
        if costs.of_places(places) < math.inf and not unreachable(dimensions, prices, needed):
            end = tried(places)
            for _ in range(_ROUNDS):
                end = tried(backwards.route(end, seed)[1][:count]) if steps < _STEPS or not seed else end
        if steps >= _STEPS:
            break
    return best


def _swapped_size(machine: Machine, place: int, largest: int) -> int:
    """Return how many levels of a device a SWAP exchanges. An entangler that acts on all of them makes it more."""
    size = machine.devices[place].size
    held = min(size, largest)
    return max([held, *(native.pinned(size, held - 1) for native in machine.links.natives(place))])


def _starts(costs: Costs, router: Router, first: Sequence[int], unit: float) -> Iterator[list[int]]:
    """Yield places to start a search from, without end."""
    rng = random.Random(0)
    farthest = int(np.argmax(np.nan_to_num(router.gaps(first[0]), posinf=0.0)))
    roots = _centres_of_good_regions(costs, router, unit)
    in_time = list(dict.fromkeys([*(qudit for pair in costs.demands.pairs for qudit in pair), *range(len(first))]))
    orders = cycle([in_time, _connected(in_time, costs)])
    yield _grown(costs, router, next(orders), roots[0] if roots else farthest, unit)
    yield list(first)
    for order in orders:
        yield _grown(costs, router, order, roots.pop(0) if roots else rng.randrange(router.count), unit)


def _connected(qudits: list[int], costs: Costs) -> list[int]:
    """Return qudits in an order in which each is the first that has a partner among the earlier ones, if any has."""
    rank, order = np.argsort(qudits).astype(float), list[int]()
    is_near = np.zeros(len(qudits), bool)
    for _ in qudits:
        order.append(int(np.argmin(rank - len(qudits) * is_near)))
        rank[order[-1]], is_near = math.inf, is_near | (costs.weights[order[-1]] > 0)
    return order


def _centres_of_good_regions(costs: Costs, router: Router, unit: float) -> list[int]:
    """Return the best few places by the mean cost of their surroundings, or none if all places are alike."""
    from scipy.sparse import csr_array

    ends, prices = np.transpose(list(router.costs)), np.array(list(router.costs.values()))
    degrees = np.bincount(ends[0], minlength=router.count)
    own = np.where(np.isfinite(costs.alone), costs.alone - costs.of_runs, 0.0).sum(axis=0)
    mean = own / (costs.weights.sum() * unit) + np.bincount(ends[0], prices, router.count) / degrees.clip(1)
    if np.ptp(mean[degrees > 0]) < 1e-9:
        return []
    step = csr_array((1 / degrees[ends[0]], tuple(ends)), (router.count,) * 2)
    for _ in range(len(costs.alone) // 3):  # A walk of n steps covers a few times n places of a grid.
        mean = (mean + step @ mean) / 2
    return list(np.argsort(np.where(degrees > 0, mean, math.inf))[:_GOOD_REGIONS].tolist())


def _grown(costs: Costs, router: Router, order: list[int], root: int, unit: float) -> list[int]:
    """Return places on which each qudit in turn is as near as it can be to its partners."""
    places, far = [0] * len(order), 1e6
    table = costs.alone.clip(max=far * far) / (unit * SWAP_ENTANGLERS) + 1e-3 * np.minimum(router.gaps(root), far)
    table[order[0], root] -= far
    for qudit in order:
        place = places[qudit] = int(table[qudit].argmin())
        table[:, place] = math.inf
        partners, gaps = np.flatnonzero(costs.weights[qudit]), np.minimum(router.gaps(place), far)
        table[partners] += np.outer(costs.weights[qudit, partners], gaps) / SWAP_ENTANGLERS
    return places
