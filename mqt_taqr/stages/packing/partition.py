"""Dividing qudits into groups, so that little weight lies between the groups.

`weights` is a symmetric matrix with an entry for each two qudits. A negative entry forbids the two to share a group.
The groups have to fit into *bins*, each of which holds members whose dimensions multiply to at most its capacity.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from ...circuits.packing import Groups

Weights = NDArray[np.float64]
FORBIDDEN = -1e9


def find_partitions(
    weights: Weights, dimensions: Sequence[int], bins: Sequence[int], random_starts: int
) -> list[Groups]:
    """Return different partitions that fit some bins, the largest first, with the least weight between groups first.

    Each fills the bins from some order of the qudits, and is then improved qudit by qudit.
    """
    weight_between: dict[Groups, float] = {}
    for order in _propose_orders(weights, dimensions, random_starts):
        bin_of = fill_bins(order, weights, dimensions, bins)
        if bin_of is not None:
            _improve(bin_of, weights, np.array(dimensions), np.array(bins))
            members_of_bins = [np.flatnonzero(bin_of == index).tolist() for index in np.unique(bin_of)]
            groups = tuple(sorted(map(tuple, members_of_bins)))
            weight_between[groups] = round(weights[bin_of[:, None] != bin_of].clip(0).sum(), 9)
    return sorted(weight_between, key=weight_between.__getitem__)


def _propose_orders(weights: Weights, dimensions: Sequence[int], random_starts: int) -> Iterator[Sequence[int]]:
    """Yield the circuit's own order, one that keeps matched qudits together, the largest first, and random ones."""
    count = len(dimensions)
    yield range(count)
    yield _order_by_matching(weights)
    if len(set(dimensions)) > 1:
        yield sorted(range(count), key=lambda qudit: -dimensions[qudit])
    rng = np.random.default_rng(0)
    for _ in range(random_starts):
        yield rng.permutation(count).tolist()


def _order_by_matching(weights: Weights) -> list[int]:
    """Return the qudits in pairs of a heaviest matching, those pairs in pairs again, and so on."""
    import rustworkx as rx

    clusters = [[qudit] for qudit in range(len(weights))]
    between = weights.clip(0)
    while True:
        graph: rx.PyGraph[None, int] = rx.PyGraph()
        graph.add_nodes_from([None] * len(clusters))
        pairs = np.argwhere(np.triu(between, 1) > 0).tolist()
        graph.add_edges_from([(a, b, round(1000 * between[a, b])) for a, b in pairs])
        matching = sorted(map(sorted, rx.max_weight_matching(graph, weight_fn=int)))
        if not matching:
            return [qudit for cluster in clusters for qudit in cluster]
        matched = {index for pair in matching for index in pair}
        parts = matching + [[index] for index in range(len(clusters)) if index not in matched]
        is_in_part = np.zeros((len(parts), len(clusters)))  # (new cluster, old cluster)
        for row, part in enumerate(parts):
            is_in_part[row, part] = 1
        between = is_in_part @ between @ is_in_part.T
        clusters = [[qudit for index in part for qudit in clusters[index]] for part in parts]


def fill_bins(
    order: Sequence[int], weights: Weights, dimensions: Sequence[int], bins: Sequence[int]
) -> NDArray[np.int_] | None:
    """Return the bin of each qudit if each in turn takes the first that it may join, or None if one finds none."""
    bin_of = np.zeros(len(dimensions), int)
    room = list(bins)
    members: list[list[int]] = [[] for _ in bins]
    for qudit in order:
        for index in range(len(bins)):
            if dimensions[qudit] <= room[index] and all(weights[qudit, member] >= 0 for member in members[index]):
                break
        else:
            return None
        bin_of[qudit] = index
        room[index] //= dimensions[qudit]
        members[index].append(qudit)
    return bin_of


def _improve(bin_of: NDArray[np.int_], weights: Weights, dimensions: NDArray[np.int_], bins: NDArray[np.int_]) -> None:
    """Move one qudit or exchange two, in place, for as long as that brings more weight inside the groups.

    With A[q, b] the weight between qudit q and the bin b, moving q there gains G[q, b] = A[q, b] - A[q, its own bin].
    Exchanging q and r gains G[q, bin of r] + G[r, bin of q] - 2·weights[q, r].
    """
    qudits = np.arange(len(bin_of))
    for _ in range(4 * len(bin_of)):
        is_member = bin_of[:, None] == np.arange(len(bins))  # (qudit, bin)
        filled = np.where(is_member, dimensions[:, None], 1).prod(axis=0)
        attraction = weights @ is_member
        gain = attraction - attraction[qudits, bin_of][:, None]

        move_gain = np.where(filled * dimensions[:, None] <= bins, gain, -math.inf)
        fits_in_place_of = dimensions[:, None] * (filled[bin_of] // dimensions) <= bins[bin_of]  # (qudit, qudit)
        can_exchange = fits_in_place_of & fits_in_place_of.T & (bin_of[:, None] != bin_of)
        exchange_gain = np.where(can_exchange, gain[:, bin_of] + gain[:, bin_of].T - 2 * weights, -math.inf)
        if max(move_gain.max(), exchange_gain.max()) < 1e-4:
            return
        if move_gain.max() >= exchange_gain.max():
            qudit, goal = np.unravel_index(move_gain.argmax(), move_gain.shape)
            bin_of[qudit] = goal
        else:
            first, second = np.unravel_index(exchange_gain.argmax(), exchange_gain.shape)
            bin_of[[first, second]] = bin_of[[second, first]]
