"""Places on which every gate of a circuit is on a coupled pair, so that it needs no SWAP."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from .demands import Costs

# The steps of one search for subgraphs, and the most that it returns.
_STEPS, _MATCHES = 100_000, 1000
# The first subgraphs that are found lie close together. So the search is repeated on these best shares of the pairs.
_SHARES = (1.0, 0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3, 0.2, 0.1, 0.05)
# So many of the best are improved qudit by qudit.
_IMPROVED = 3
_FORBIDDEN = 1e9


def assigned(costs: Costs, fixed: dict[int, int]) -> list[int] | None:
    """Return the cheapest places for all but the `fixed` qudits, whatever their pairs; or None if they do not fit."""
    from scipy.optimize import linear_sum_assignment

    count, size = costs.alone.shape
    qudits, free = sorted({*range(count)} - fixed.keys()), sorted({*range(size)} - {*fixed.values()})
    # Among equal places, the first qudits take the first ones.
    table = costs.alone[np.ix_(qudits, free)].clip(max=_FORBIDDEN) + 1e-13 * np.subtract.outer(qudits, free) ** 2 / size
    places = fixed | {qudits[row]: free[column] for row, column in zip(*linear_sum_assignment(table), strict=True)}
    listed = [places[qudit] for qudit in range(count)]
    return listed if costs.of_places(listed) < math.inf else None


def best_match(costs: Costs, first: Sequence[int]) -> list[int] | None:
    """Return the cheapest places found that need no SWAP, or None. If none is cheaper than `first`, it is those."""
    table = _PairTable(costs)
    found = [list(first)] if table.total(first) < _FORBIDDEN else []
    if costs.machine.coupling is None:
        found += filter(None, [assigned(costs, {})])
    elif not found or not table.is_uniform:
        found += sorted(_matches(costs, table), key=table.total)[:_IMPROVED]
        found = found if table.is_uniform else [*found, *map(table.improved, found)]
    return min(found, key=lambda places: round(table.total(places), 11), default=None)


def _matches(costs: Costs, table: _PairTable) -> Iterator[list[int]]:
    """Yield the best match of each search (Cordella and others, 2004)."""
    import rustworkx as rx

    pattern: rx.PyGraph[int, None] = rx.PyGraph()
    qudits = list(dict.fromkeys(qudit for pair in costs.demands.pairs for qudit in pair))
    nodes = dict(zip(qudits, pattern.add_nodes_from(qudits), strict=True))
    pattern.add_edges_from_no_data([(nodes[a], nodes[b]) for a, b in costs.demands.pairs])
    fits = np.isfinite(costs.alone)
    # A pair is as dear as its entangler and its share of its two qudits.
    own = np.where(fits, costs.alone, 0.0).sum(axis=0) / max(costs.weights.sum(), 1.0)
    pairs = sorted(costs.pairs, key=lambda pair: costs.pairs[pair] + own[pair[0]] + own[pair[1]])
    for share in _SHARES[: 1 if table.is_uniform else None]:
        machine: rx.PyGraph[int, None] = rx.PyGraph()
        machine.add_nodes_from(range(fits.shape[1]))
        machine.add_edges_from_no_data(pairs[: round(share * len(pairs))])
        if rx.is_bipartite(machine) and not rx.is_bipartite(pattern):  # The search is slow to see this.
            return
        matcher = None if fits.all() else lambda place, qudit: bool(fits[qudit, place])
        search = rx.vf2_mapping(machine, pattern, matcher, None, False, True, False, _STEPS)
        most = 1 if table.is_uniform else max(_MATCHES // len(qudits or [0]) * 5, 20)
        found = [{qudits[node]: place for place, node in match.items()} for match in islice(search, most)]
        if not found:
            return
        if places := assigned(costs, min(found, key=table.among)):
            yield places


class _PairTable:
    """The costs of places. A pair of them that is not coupled has a forbidding cost.

    Attributes:
        is_uniform: Whether all places that need no SWAP cost the same.
    """

    def __init__(self, costs: Costs) -> None:
        from scipy.sparse import csr_array

        self._costs, self._alone, size = costs, costs.alone.clip(max=_FORBIDDEN), costs.alone.shape[1]
        ends = np.reshape(list(costs.pairs), (-1, 2)).astype(int).T
        self._pairs = csr_array((list(costs.pairs.values()) * 2, (ends.ravel(), ends[::-1].ravel())), (size, size))
        spreads = [np.ptp(row[row < _FORBIDDEN]) for row in [*self._alone, self._pairs.data] if len(row)]
        self.is_uniform = max(spreads, default=0.0) < 1e-11

    def among(self, places: dict[int, int]) -> float:
        """Return the cost of the qudits that have gates, on their places."""
        pairs, demands = self._costs.pairs, self._costs.demands.pairs
        total = sum(self._alone[qudit, place] for qudit, place in places.items())
        for (a, b), count in demands.items() if self._costs.machine.coupling is not None else ():
            pair = (places[a], places[b]) if places[a] < places[b] else (places[b], places[a])
            total += count * pairs[pair] if pair in pairs else _FORBIDDEN
        return float(total)

    def total(self, places: Sequence[int]) -> float:
        """Return the cost of all qudits on their places."""
        return self.among(dict(enumerate(places)))

    def _row(self, place: int) -> NDArray[np.float64]:
        """Return the cost of an entangler between a place and each other."""
        row, own = np.full(self._alone.shape[1], _FORBIDDEN), slice(*self._pairs.indptr[place : place + 2])
        row[self._pairs.indices[own]], row[place] = self._pairs.data[own], 0.0
        return row

    def improved(self, start: Sequence[int]) -> list[int]:
        """Return the places after moving one qudit, or exchanging two, for as long as that lowers the cost."""
        places, weights, qudits = np.array(start), self._costs.weights, np.arange(len(start))
        rows = np.array([self._row(place) for place in start])  # (qudit, place)
        for _ in range(4 * len(start)):
            there = self._alone + weights @ rows  # What each qudit would cost on each place, if the others stay.
            change = there - there[qudits, places][:, None]
            change[:, places] += change[:, places].T + 2 * weights * rows[:, places]
            qudit, place = np.unravel_index(change.argmin(), change.shape)
            if change[qudit, place] > -1e-6:
                break
            for moved, new in [*((other, places[qudit]) for other in qudits[places == place]), (qudit, place)]:
                places[moved], rows[moved] = new, self._row(int(new))
        return list(places.tolist())
