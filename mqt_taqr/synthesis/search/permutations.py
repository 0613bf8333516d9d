"""Permutations with phases. Each pulse is a swap, so the shortest sequence solves token swapping on the graph."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ...caches import cached
from ...graphs.graph import TransitionGraph
from ..kernel import GivensStep

# Every arrangement is visited, and 8 levels have 40,320.
MAX_EXACT_LEVELS = 8


def find_cheapest_swaps(row_on: Sequence[int], graph: TransitionGraph) -> list[GivensStep]:
    """Return the swaps of least cost that make a permutation diagonal, given the row whose entry is on each level."""
    arrangements, next_of = _find_shortest_paths(graph)
    is_given_arrangement = (arrangements == row_on).all(axis=1)
    index = int(np.flatnonzero(is_given_arrangement)[0])
    steps = []
    while index != 0:
        now = arrangements[index]
        after = arrangements[next_of[index]]
        a, b = np.flatnonzero(now != after).tolist()
        steps.append((int(now[a]), a, b))
        index = int(next_of[index])
    return steps


@cached(16)
def _find_shortest_paths(graph: TransitionGraph) -> tuple[NDArray[np.int64], NDArray[np.int32]]:
    """Return all arrangements, the identity first, and for each the next one on a cheapest path to the identity."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    arrangements = np.array(list(itertools.permutations(range(graph.size))), np.int64)  # (d!, d)
    # Read as numbers in base d, the arrangements are in rising order, so a binary search finds any of them.
    place_value = graph.size ** np.arange(graph.size, dtype=np.int64)[::-1]
    codes = arrangements @ place_value
    neighbours = np.empty((len(codes), len(graph.edges)), np.int32)  # Older SciPy takes no wider index.
    for edge, (a, b, _) in enumerate(graph.edges):
        swapped_codes = codes + (arrangements[:, b] - arrangements[:, a]) * (place_value[a] - place_value[b])
        neighbours[:, edge] = np.searchsorted(codes, swapped_codes)

    costs = np.array([graph.cost([(a, b, np.pi, 0.0)]) for a, b, _ in graph.edges])
    costs += 1e-12 * (costs.max() or 1.0)  # Of two paths of equal cost, take the one with fewer swaps.
    # Row i of this sparse matrix holds the cost of each swap from arrangement i, in the column of the one it leads to.
    row_starts = np.arange(len(codes) + 1, dtype=np.int32) * len(costs)
    swaps = csr_array((np.tile(costs, len(codes)), neighbours.ravel(), row_starts))  # (d!, d!)
    _, predecessors = dijkstra(swaps, indices=[0], return_predecessors=True)
    return arrangements, predecessors[0]
