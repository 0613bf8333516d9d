"""The order of rows that makes a weighted scheme cheap.

A dense row costs the minimum spanning tree of the levels that remain. So an order costs the sum of those trees,
and is best built backwards: from the levels that stay to the end, adding one at a time.
"""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

from .connectivity import contains, levels_in
from .graph import TransitionGraph

# Roughly the number of edges visited in all. Up to 10 levels it covers every order, so the result is the optimum.
_WORK = 600_000


_CostedLink: TypeAlias = tuple[float, int, int]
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
    tree: list[_CostedLink]
    joining_cost: dict[int, float]


def find_cheapest_order(graph: TransitionGraph, group: int) -> list[int]:
    """Return the levels of a connected group in a cheap order of elimination, by beam search over sets of levels."""
    level_count = group.bit_count()
    branches = max(1, min(level_count, _WORK // level_count**2))
    width = max(1, _WORK // (branches * level_count**2))

    costs_from = {}  # For each level, the cost of the transition to each of its neighbours.
    for level in levels_in(group):
        neighbours = levels_in(graph.neighbours[level] & group)
        costs_from[level] = {neighbour: graph.costs[level, neighbour] for neighbour in neighbours}

    beam = {1 << level: _Growth(0.0, (level,), [], costs) for level, costs in costs_from.items()}
    for _ in range(level_count - 1):
        grown = _add_one_level(beam, costs_from, branches, graph.size)
        cheapest_sets = sorted(grown, key=lambda members: grown[members].total)[:width]
        # Only the states that survive are worth bringing up to date.
        beam = {members: _update_joining_costs(grown[members], members, costs_from) for members in cheapest_sets}
    return list(reversed(beam[group].order))


def _add_one_level(
    beam: dict[int, _Growth], costs_from: dict[int, dict[int, float]], branches: int, dimension: int
) -> dict[int, _Growth]:
    """Extend each set of levels by each of its `branches` nearest levels. Return the cheapest way to each new set."""
    grown: dict[int, _Growth] = {}
    for members, state in beam.items():
        nearest_first = sorted(state.joining_cost, key=state.joining_cost.__getitem__)
        for level in nearest_first[:branches]:
            links = list(state.tree)
            for neighbour, cost in costs_from[level].items():
                if contains(members, neighbour):
                    links.append((cost, level, neighbour))
            tree = _find_minimum_tree(links, dimension)
            total = state.total + sum(cost for cost, _, _ in tree)
            larger_set = members | (1 << level)
            if larger_set not in grown or total < grown[larger_set].total:
                grown[larger_set] = _Growth(total, (*state.order, level), tree, state.joining_cost)
    return grown


def _update_joining_costs(state: _Growth, members: int, costs_from: dict[int, dict[int, float]]) -> _Growth:
    """Return the state with the transitions of its newest level counted in `joining_cost`."""
    newest = state.order[-1]
    joining_cost = {level: cost for level, cost in state.joining_cost.items() if level != newest}
    for level, cost in costs_from[newest].items():
        if not contains(members, level):
            joining_cost[level] = min(cost, joining_cost.get(level, cost))
    return state._replace(joining_cost=joining_cost)


def _find_minimum_tree(links: list[_CostedLink], dimension: int) -> list[_CostedLink]:
    """Run Kruskal's algorithm. It runs some 10,000 times for a graph, which rules out building networkx graphs."""
    leader = list(range(dimension))  # Following `leader` from any level of a subtree ends on the same level.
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
