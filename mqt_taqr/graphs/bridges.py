"""Choosing the fewest empty levels that connect the levels in use."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import combinations

from .connectivity import component, components, levels_in, lowest, mask_of, without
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
        region = used | bridges
        stranded = (group & ~component(graph.neighbours, region, lowest(group)) for group in groups)
        return not any(stranded)

    def tree_cost(bridges: int) -> float:
        parts = components(graph.neighbours, used | bridges)
        trees = [gathering_tree(graph, part, lowest(part), part) for part in parts]
        return sum(tree.cost for tree in trees if tree)

    if connects(0):
        return 0

    # A first answer: a Steiner tree for each group, less the levels that prove needless.
    found = 0
    for group in groups:
        if tree := gathering_tree(graph.unweighted, graph.all_levels, lowest(group), group):
            found |= tree.levels & ~used
    for level in levels_in(found):
        if connects(without(found, level)):
            found = without(found, level)

    # Then try all smaller sets. With weights, a set of the same size may be cheaper.
    largest = found.bit_count() if graph.weighted else found.bit_count() - 1
    # A level with one transition leads nowhere.
    spare = [level for level in levels_in(graph.all_levels & ~used) if graph.neighbours[level].bit_count() > 1]
    budget = _BUDGET
    for count in range(1, largest + 1):
        budget -= math.comb(len(spare), count) * graph.size
        if budget < 0:
            break
        candidates = [mask_of(levels) for levels in combinations(spare, count)]
        if enough := [bridges for bridges in candidates if connects(bridges)]:
            return min(enough, key=tree_cost)
    return found
