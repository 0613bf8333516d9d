"""Choosing the fewest empty levels that connect the levels in use."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import combinations

from .connectivity import component, components, levels_in, lowest, mask_of, without
from .graph import TransitionGraph
from .trees import find_gathering_tree

# Sets of bridges tried, times the number of levels. Past this, the heuristic's answer stands.
_BUDGET = 200_000


def find_fewest_bridges(graph: TransitionGraph, used: int, groups: Sequence[int]) -> int:
    """Return few further levels with which each group is connected; among equally few, the cheapest.

    Steiner trees give a first answer. Then all smaller sets are tried, smallest first, as far as the budget allows.

    Args:
        graph: The transitions, which must connect each group.
        used: The levels that cost nothing to pass through.
        groups: Sets of used levels.
    """
    if _are_connected(graph, groups, used):
        return 0
    first_answer = _find_steiner_bridges(graph, used, groups)

    largest_count = first_answer.bit_count()
    if not graph.weighted:  # Only with weights may a set of the same size be cheaper.
        largest_count -= 1
    empty_levels = levels_in(graph.all_levels & ~used)
    # A level with one transition leads nowhere.
    useful_levels = [level for level in empty_levels if graph.neighbours[level].bit_count() > 1]
    budget = _BUDGET
    for count in range(1, largest_count + 1):
        budget -= math.comb(len(useful_levels), count) * graph.size
        if budget < 0:
            break
        candidates = [mask_of(levels) for levels in combinations(useful_levels, count)]
        sufficient = [bridges for bridges in candidates if _are_connected(graph, groups, used | bridges)]
        if sufficient:
            return min(sufficient, key=lambda bridges: _spanning_cost(graph, used | bridges))
    return first_answer


def _find_steiner_bridges(graph: TransitionGraph, used: int, groups: Sequence[int]) -> int:
    """Return the unused levels in a Steiner tree of each group, less those that prove needless."""
    bridges = 0
    for group in groups:
        tree = find_gathering_tree(graph.unweighted, graph.all_levels, lowest(group), group)
        if tree:
            bridges |= tree.levels & ~used
    for level in levels_in(bridges):
        fewer_bridges = without(bridges, level)
        if _are_connected(graph, groups, used | fewer_bridges):
            bridges = fewer_bridges
    return bridges


def _are_connected(graph: TransitionGraph, groups: Sequence[int], region: int) -> bool:
    """Return whether the levels of each group reach each other without leaving `region`."""
    for group in groups:
        reached = component(graph.neighbours, region, lowest(group))
        if group & ~reached:
            return False
    return True


def _spanning_cost(graph: TransitionGraph, region: int) -> float:
    """Return the cost of a minimum spanning forest of `region`."""
    parts = components(graph.neighbours, region)
    trees = [find_gathering_tree(graph, part, lowest(part), part) for part in parts]
    return sum(tree.cost for tree in trees if tree)
