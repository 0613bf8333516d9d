"""Choosing the fewest empty levels that connect the levels in use."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import combinations

from .connectivity import component, components, levels_in, lowest, mask_of
from .graph import TransitionGraph
from .trees import gathering_tree

# Sets of bridges tried, times the number of levels. Past this, the heuristic's answer stands.
_BUDGET = 200_000


def fewest_bridges(graph: TransitionGraph, used: int, groups: Sequence[int]) -> int:
    """Return few further levels with which each group is connected; among equally few, the cheapest.

    Args:
        graph: The transitions, which must connect each group.
        used: The levels that cost nothing to pass through.
        groups: Sets of used levels.
    """

    def connects(bridges: int) -> bool:
        return all(not group & ~component(graph.neighbours, used | bridges, lowest(group)) for group in groups)

    def tree_cost(bridges: int) -> float:
        parts = components(graph.neighbours, used | bridges)
        return sum(tree.cost for part in parts if (tree := gathering_tree(graph, part, lowest(part), part)))

    if connects(0):
        return 0
    found = 0
    for group in groups:
        if tree := gathering_tree(graph.unweighted, graph.all_levels, lowest(group), group):
            found |= tree.levels & ~used
    for level in levels_in(found):
        if connects(found ^ 1 << level):
            found ^= 1 << level
    # A level with one transition leads nowhere.
    spare = [level for level in levels_in(graph.all_levels & ~used) if graph.neighbours[level].bit_count() > 1]
    budget = _BUDGET
    for count in range(1, found.bit_count() + graph.weighted):
        budget -= math.comb(len(spare), count) * graph.size
        if budget < 0:
            break
        if enough := list(filter(connects, map(mask_of, combinations(spare, count)))):
            return min(enough, key=tree_cost)
    return found
