"""A layout in which every gate of a circuit is on a coupled pair, so that it needs no SWAP."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import chain, islice

import numpy as np
from numpy.typing import NDArray

from .demands import LayoutCosts

# The steps of one search for subgraphs, and the most that it returns.
_MOST_STEPS = 100_000
_MOST_MATCHES = 1000
# The first subgraphs that are found lie close together. So the search is repeated on these best shares of the pairs.
_SHARES = (1.0, 0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3, 0.2, 0.1, 0.05)
# So many of the best are improved qudit by qudit.
_IMPROVED = 3
# This stands for an infinite cost, so that sums can still be compared.
_FORBIDDEN = 1e9


def complete_layout(costs: LayoutCosts, fixed: dict[int, int]) -> list[int] | None:
    """Return the cheapest layout that keeps the `fixed` qudits, ignoring all pairs, or None if none fits."""
    from scipy.optimize import linear_sum_assignment

    qudit_count, physical_count = costs.alone.shape
    qudits = sorted(set(range(qudit_count)) - fixed.keys())
    free = sorted(set(range(physical_count)) - set(fixed.values()))
    # Among equal physical qudits, the first qudits take the first ones.
    tie_breaker = 1e-13 * np.subtract.outer(qudits, free) ** 2 / physical_count
    table = costs.alone[np.ix_(qudits, free)].clip(max=_FORBIDDEN) + tie_breaker
    rows, columns = linear_sum_assignment(table)
    physical_of = dict(fixed)
    for row, column in zip(rows, columns, strict=True):
        physical_of[qudits[row]] = free[column]
    layout = [physical_of[qudit] for qudit in range(qudit_count)]
    return layout if costs.sum_without_entanglers(layout) < math.inf else None


def find_layout_without_swaps(costs: LayoutCosts, first: Sequence[int]) -> list[int] | None:
    """Return the cheapest layout found that needs no SWAP, or None. If none is cheaper than `first`, it is that."""
    table = _PairTable(costs)
    candidates = []
    if table.cost_of(first) < _FORBIDDEN:
        candidates.append(list(first))
    if costs.machine.links.coupling.pairs is None:
        layout = complete_layout(costs, {})
        if layout:
            candidates.append(layout)
    elif not candidates or not table.is_uniform:
        matches = sorted(_match_subgraphs(costs, table), key=table.cost_of)
        candidates += matches[:_IMPROVED]
        if not table.is_uniform:
            candidates += [table.improve(layout) for layout in candidates]
    return min(candidates, key=lambda layout: round(table.cost_of(layout), 11), default=None)


def _match_subgraphs(costs: LayoutCosts, table: _PairTable) -> Iterator[list[int]]:
    """Yield the best layout of each search for the circuit's pairs among the coupled ones.

    The search is VF2 (Cordella and others, 2004). It runs on all coupled pairs, and then on ever fewer of the cheapest.
    """
    import rustworkx as rx

    pattern: rx.PyGraph[int, None] = rx.PyGraph()
    qudits = list(dict.fromkeys(chain.from_iterable(costs.demands.pairs)))
    nodes = dict(zip(qudits, pattern.add_nodes_from(qudits), strict=True))
    pattern.add_edges_from_no_data([(nodes[a], nodes[b]) for a, b in costs.demands.pairs])

    fits = np.isfinite(costs.alone)  # (qudit, physical qudit)
    node_matcher = None if fits.all() else lambda physical, qudit: bool(fits[qudit, physical])
    # A pair is as dear as its entangler and its share of its two qudits.
    qudit_shares = np.where(fits, costs.alone, 0.0).sum(axis=0) / max(costs.weights.sum(), 1.0)
    pairs = sorted(costs.pairs, key=lambda pair: costs.pairs[pair] + qudit_shares[pair[0]] + qudit_shares[pair[1]])
    if table.is_uniform:  # Any match is as good as the next.
        shares = [1.0]
        most_matches = 1
    else:
        shares = list(_SHARES)
        most_matches = max(_MOST_MATCHES // max(len(qudits), 1) * 5, 20)

    for share in shares:
        machine: rx.PyGraph[int, None] = rx.PyGraph()
        machine.add_nodes_from(range(fits.shape[1]))
        machine.add_edges_from_no_data(pairs[: round(share * len(pairs))])
        if rx.is_bipartite(machine) and not rx.is_bipartite(pattern):  # The search is slow to see this.
            return
        search = rx.vf2_mapping(
            machine, pattern, node_matcher, id_order=False, subgraph=True, induced=False, call_limit=_MOST_STEPS
        )
        partial_layouts = []
        for match in islice(search, most_matches):
            partial_layouts.append({qudits[node]: physical for physical, node in match.items()})
        if not partial_layouts:
            return
        layout = complete_layout(costs, min(partial_layouts, key=table.cost_of_partial))
        if layout:
            yield layout


class _PairTable:
    """The costs of layouts without SWAP gates. A gate on a pair that is not coupled has a forbidding cost.

    Attributes:
        is_uniform: Whether all layouts that need no SWAP cost the same.
    """

    def __init__(self, costs: LayoutCosts) -> None:
        from scipy.sparse import csr_array

        self._costs = costs
        self._alone = costs.alone.clip(max=_FORBIDDEN)  # (qudit, physical qudit)
        count = costs.alone.shape[1]
        firsts, seconds = np.reshape(list(costs.pairs), (-1, 2)).astype(int).T
        rows = np.concatenate([firsts, seconds])
        columns = np.concatenate([seconds, firsts])
        pair_costs = list(costs.pairs.values())
        self._pairs = csr_array((pair_costs + pair_costs, (rows, columns)), shape=(count, count))  # Symmetric.
        spreads = [np.ptp(row[row < _FORBIDDEN]) for row in [*self._alone, self._pairs.data] if len(row)]
        self.is_uniform = max(spreads, default=0.0) < 1e-11

    def cost_of_partial(self, layout: dict[int, int]) -> float:
        """Return the cost of some qudits on their physical qudits. All entangled qudits must be among them."""
        total = sum(self._alone[qudit, physical] for qudit, physical in layout.items())
        if self._costs.machine.links.coupling.pairs is None:
            return float(total)
        pair_costs = self._costs.pairs
        for (a, b), entanglers in self._costs.demands.pairs.items():
            pair = (layout[a], layout[b]) if layout[a] < layout[b] else (layout[b], layout[a])
            if pair in pair_costs:
                total += entanglers * pair_costs[pair]
            else:
                total += _FORBIDDEN
        return float(total)

    def cost_of(self, layout: Sequence[int]) -> float:
        """Return the cost of a whole layout."""
        return self.cost_of_partial(dict(enumerate(layout)))

    def _entangler_costs(self, physical: int) -> NDArray[np.float64]:
        """Return the cost of an entangler between one physical qudit and each."""
        begin, end = self._pairs.indptr[physical : physical + 2]  # Its row of the sparse matrix.
        row = np.full(self._alone.shape[1], _FORBIDDEN)
        row[self._pairs.indices[begin:end]] = self._pairs.data[begin:end]
        row[physical] = 0.0
        return row

    def improve(self, start: Sequence[int]) -> list[int]:
        """Return the layout after moving one qudit, or exchanging two, for as long as that lowers the cost.

        If the others stay, qudit q costs A[q, p] + Σᵣ W[q, r]·C[r, p] on physical qudit p. A is its cost alone, W
        counts the entanglers between two qudits, and C[r, p] is the cost of one between p and where r is.
        """
        layout = np.array(start)
        weights = self._costs.weights
        qudits = np.arange(len(start))
        entangler_costs = np.array([self._entangler_costs(physical) for physical in start])  # C
        for _ in range(4 * len(start)):
            cost_on = self._alone + weights @ entangler_costs  # (qudit, physical qudit)
            change = cost_on - cost_on[qudits, layout][:, None]
            # A move to a taken qudit is an exchange. The partner's change adds, and the pair's gates cost the same.
            change[:, layout] += change[:, layout].T + 2 * weights * entangler_costs[:, layout]
            qudit, goal = np.unravel_index(change.argmin(), change.shape)
            if change[qudit, goal] > -1e-6:
                break
            vacated = int(layout[qudit])
            for displaced in qudits[layout == goal]:
                layout[displaced] = vacated
                entangler_costs[displaced] = self._entangler_costs(vacated)
            layout[qudit] = goal
            entangler_costs[qudit] = self._entangler_costs(int(goal))
        return list(layout.tolist())
