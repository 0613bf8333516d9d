"""The order of rows that makes a weighted scheme cheap.

A dense row costs the minimum spanning tree of the levels still in play. So an order costs the sum of those trees,
and is best built backwards: from the levels that stay to the end, adding one at a time.
"""

from __future__ import annotations

from typing import NamedTuple

from .connectivity import levels_in
from .graph import TransitionGraph

# Roughly the number of edges visited in all. Up to 10 levels it covers every order, so the result is the optimum.
_WORK = 600_000


class _Growth(NamedTuple):
    total: float
    order: tuple[int, ...]
    tree: list[tuple[float, int, int]]
    cheapest_link: dict[int, float]


def cheapest_order(graph: TransitionGraph, group: int) -> list[int]:
    """Return the levels of a connected group in a cheap order of elimination, by beam search over sets of levels."""
    size = group.bit_count()
    branches = max(1, min(size, _WORK // size**2))
    width = max(1, _WORK // (branches * size**2))
    links = {
        level: {other: graph.costs[level, other] for other in levels_in(graph.neighbours[level] & group)}
        for level in levels_in(group)
    }
    beam = {1 << level: _Growth(0.0, (level,), [], links[level]) for level in links}
    for _ in range(size - 1):
        grown: dict[int, _Growth] = {}
        for members, state in beam.items():
            for level in sorted(state.cheapest_link, key=state.cheapest_link.__getitem__)[:branches]:
                offered = [(cost, level, other) for other, cost in links[level].items() if members >> other & 1]
                tree = _minimum_tree(state.tree + offered, graph.size)
                total = state.total + sum(cost for cost, _, _ in tree)
                key = members | 1 << level
                if key not in grown or total < grown[key].total:
                    grown[key] = _Growth(total, (*state.order, level), tree, state.cheapest_link)
        beam = {}
        for members, state in sorted(grown.items(), key=lambda item: item[1].total)[:width]:
            cheapest = {level: cost for level, cost in state.cheapest_link.items() if not members >> level & 1}
            for other, cost in links[state.order[-1]].items():
                if not members >> other & 1:
                    cheapest[other] = min(cost, cheapest.get(other, cost))
            beam[members] = state._replace(cheapest_link=cheapest)
    return list(reversed(beam[group].order))


def _minimum_tree(edges: list[tuple[float, int, int]], size: int) -> list[tuple[float, int, int]]:
    """Run Kruskal's algorithm. It runs some 10,000 times a graph, which rules out building networkx graphs."""
    leader = list(range(size))
    tree = []
    for edge in sorted(edges):
        _, a, b = edge
        while leader[a] != a:
            leader[a] = a = leader[leader[a]]
        while leader[b] != b:
            leader[b] = b = leader[leader[b]]
        if a != b:
            leader[a] = b
            tree.append(edge)
    return tree
