"""The order of rows that makes a weighted scheme cheap.

A dense row costs the minimum spanning tree of the levels still in play. So an order costs the sum of those trees,
and is best built backwards: from the levels that stay to the end, adding one at a time.
"""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

from .connectivity import contains, levels_in
from .graph import TransitionGraph

# Roughly the number of edges visited in all. Up to 10 levels it covers every order, so the result is the optimum.
_WORK = 600_000


_Link: TypeAlias = tuple[float, int, int]
"""(cost, level, level), which sorts by cost."""


class _Growth(NamedTuple):
    """Some levels, added one at a time.

    Attributes:
        total: The summed cost of the minimum spanning trees so far.
        order: The levels in the order that they were added.
        tree: The minimum spanning tree of these levels.
        joining_cost: For each level that could be added next, its cheapest transition to these.
    """

    total: float
    order: tuple[int, ...]
    tree: list[_Link]
    joining_cost: dict[int, float]


def cheapest_order(graph: TransitionGraph, group: int) -> list[int]:
    """Return the levels of a connected group in a cheap order of elimination, by beam search over sets of levels."""
    size = group.bit_count()
    branches = max(1, min(size, _WORK // size**2))
    width = max(1, _WORK // (branches * size**2))
    costs_from = {
        level: {other: graph.costs[level, other] for other in levels_in(graph.neighbours[level] & group)}
        for level in levels_in(group)
    }
    beam = {1 << level: _Growth(0.0, (level,), [], costs) for level, costs in costs_from.items()}
    for _ in range(size - 1):
        grown: dict[int, _Growth] = {}
        for members, state in beam.items():
            nearest_first = sorted(state.joining_cost, key=state.joining_cost.__getitem__)
            for level in nearest_first[:branches]:
                links = [(cost, level, other) for other, cost in costs_from[level].items() if contains(members, other)]
                tree = _minimum_tree(state.tree + links, graph.size)
                total = state.total + sum(cost for cost, _, _ in tree)
                larger = members | (1 << level)
                if larger not in grown or total < grown[larger].total:
                    grown[larger] = _Growth(total, (*state.order, level), tree, state.joining_cost)
        best = sorted(grown, key=lambda members: grown[members].total)[:width]
        # Only the states that survive are worth bringing up to date.
        beam = {members: _with_joining_costs(grown[members], members, costs_from) for members in best}
    return list(reversed(beam[group].order))


def _with_joining_costs(state: _Growth, members: int, costs_from: dict[int, dict[int, float]]) -> _Growth:
    """Return the state with the transitions of its newest level counted in `joining_cost`."""
    newest = state.order[-1]
    joining_cost = {level: cost for level, cost in state.joining_cost.items() if level != newest}
    for level, cost in costs_from[newest].items():
        if not contains(members, level):
            joining_cost[level] = min(cost, joining_cost.get(level, cost))
    return state._replace(joining_cost=joining_cost)


def _minimum_tree(links: list[_Link], size: int) -> list[_Link]:
    """Run Kruskal's algorithm. It runs some 10,000 times for a graph, which rules out building networkx graphs."""
    leader = list(range(size))  # Following `leader` from any level of a subtree ends on the same level.
    tree = []
    for link in sorted(links):
        _, a, b = link
        while leader[a] != a:
            leader[a] = leader[leader[a]]
            a = leader[a]
        while leader[b] != b:
            leader[b] = leader[leader[b]]
            b = leader[b]
        if a != b:
            leader[a] = b
            tree.append(link)
    return tree
