"""The cheapest way to gather one strip of a matrix onto a level, when the cost of a pulse depends on its angle.

Only the power |entry|² of each level matters. A pulse that moves the power s onto a level that holds p has
θ = 2·atan(√(s/p)), so the cost depends on the tree, and on the order in which each level takes in its children.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from math import atan2, sqrt

import numpy as np

from ...graphs.connectivity import component, contains, levels_in, removable_levels, without
from ...graphs.graph import TransitionGraph
from ...graphs.trees import TreeEdge, find_gathering_tree
from ..costs.prices import PricedGraph
from ..kernel import Elimination

# Rounds of moving subtrees. Most trees settle in two.
_MAX_ROUNDS = 4
# The share of the cost that a move must save, so that rounding alone moves nothing.
_GAIN = 1e-12


class Gathering:
    """A spanning tree of a connected region with its cost, which starts as the minimum spanning tree.

    Args:
        graph: The transitions and their prices.
        region: The levels of the tree, as a mask.
        root: The level that the strip is gathered onto.
        links: The tree to start from, as (level, parent) with the leaves first.
        powers: |entry|² on each level of the graph.
    """

    def __init__(
        self, graph: PricedGraph, region: int, root: int, links: Sequence[TreeEdge], powers: Sequence[float]
    ) -> None:
        self._graph = graph
        self._region = region
        self._root = root
        self._powers = powers
        self._parent = dict(links)
        self._children: dict[int, list[int]] = {level: [] for level in (root, *self._parent)}
        self._total = list(powers)  # The power of each level's subtree.
        for level, parent in links:
            self._children[parent].append(level)
            self._total[parent] += self._total[level]
        self._cost_at: dict[int, float] = {}  # The cost of the pulses into each level.
        for level, children in self._children.items():
            if children:
                self._cost_at[level], _ = self._order_children(level)

    @property
    def cost(self) -> float:
        """The cost of the pulses."""
        return sum(self._cost_at.values())

    def list_links(self) -> list[TreeEdge]:
        """Return (level, parent) in the order of the pulses."""
        links = []  # They are collected from the root outwards, which is backwards.
        waiting = [self._root]
        while waiting:
            parent = waiting.pop()
            _, children = self._order_children(parent)
            links += [(child, parent) for child in reversed(children)]
            waiting += children
        links.reverse()
        return links

    def vary_order(self) -> Iterator[tuple[float, list[TreeEdge]]]:
        """Yield the cost and the links of each order that exchanges two successive children of one level."""
        links = self.list_links()
        for index in range(len(links) - 1):
            child, parent = links[index]
            next_child, next_parent = links[index + 1]
            if parent == next_parent and self._total[child] > 0 and self._total[next_child] > 0:
                exchanged = list(links)
                exchanged[index] = links[index + 1]
                exchanged[index + 1] = links[index]
                yield self._cost_of(exchanged), exchanged

    def _cost_of(self, links: Sequence[TreeEdge]) -> float:
        """Return the cost of gathering the strip along these links, in their order."""
        held = list(self._powers)
        cost = 0.0
        for level, parent in links:
            if held[level] > 0:
                theta = 2 * atan2(sqrt(held[level]), sqrt(held[parent]))
                cost += self._graph.pulse_cost(level, parent, theta)
                held[parent] += held[level]
        return cost

    def improve(self) -> None:
        """Move subtrees to other parents while that pays."""
        for _ in range(_MAX_ROUNDS):
            has_moved = False
            for level in self._parent:
                if self._total[level] == 0:
                    continue
                for neighbour in levels_in(self._graph.neighbours[level] & self._region):
                    if neighbour != self._parent[level] and self._move_if_cheaper(level, neighbour):
                        has_moved = True
            if not has_moved:
                break

    def _order_children(self, level: int) -> tuple[float, list[int]]:
        """Return the cost of the pulses into a level, and its children in the order of those pulses.

        Later pulses have smaller angles, so a child goes early if it brings much power for what its angle costs: the
        children are sorted by π-time / √power.
        """
        total = self._total
        children = self._children[level]
        if len(children) > 1:
            prices = self._graph.prices  # (weight, π-time). The search spends most of its time here.
            children = sorted(children, key=lambda child: prices[child, level][1] / sqrt(total[child] + 1e-300))

        held = self._powers[level]
        cost = 0.0
        for index in range(len(children)):
            child = children[index]
            child_cost = self._link_cost(child, level, held)
            if index + 1 < len(children):  # That rule is exact for small angles only, so neighbours are compared too.
                rival = children[index + 1]
                rival_cost = self._link_cost(rival, level, held)
                cost_if_rival_first = rival_cost + self._link_cost(child, level, held + total[rival])
                cost_if_child_first = child_cost + self._link_cost(rival, level, held + total[child])
                if cost_if_rival_first < cost_if_child_first:
                    children[index], children[index + 1] = rival, child
                    child_cost = rival_cost
            cost += child_cost
            held += total[children[index]]
        return cost, children

    def _link_cost(self, child: int, parent: int, held: float) -> float:
        """Return the cost of moving the power of a child's subtree onto a parent that holds the power `held`."""
        moved = self._total[child]
        if moved == 0:
            return 0.0
        theta = 2 * atan2(sqrt(moved), sqrt(held))
        return self._graph.pulse_cost(child, parent, theta)

    def _path_to_root(self, level: int) -> list[int]:
        path = [level]
        while path[-1] != self._root:
            path.append(self._parent[path[-1]])
        return path

    def _move_if_cheaper(self, level: int, new_parent: int) -> bool:
        """Hang a level's subtree from another parent if that lowers the cost, and return whether it did."""
        old_parent = self._parent[level]
        new_path = self._path_to_root(new_parent)
        if level in new_path:  # The new parent is in the subtree itself.
            return False
        ancestors = {*self._path_to_root(old_parent), *new_path}
        self._attach(level, new_parent)
        new_costs = {}
        for ancestor in ancestors:
            new_costs[ancestor], _ = self._order_children(ancestor)
        old_cost = sum(self._cost_at.get(ancestor, 0.0) for ancestor in ancestors)
        if sum(new_costs.values()) < (1 - _GAIN) * old_cost:
            self._cost_at.update(new_costs)
            return True
        self._attach(level, old_parent)
        return False

    def _attach(self, level: int, parent: int) -> None:
        """Hang a level's subtree from `parent`, and bring the power of each subtree up to date."""
        old_parent = self._parent[level]
        self._parent[level] = parent
        self._children[old_parent].remove(level)
        self._children[parent].append(level)
        # Sums are formed afresh, because a difference would leave noise in place of a zero.
        for ancestor in self._path_to_root(old_parent) + self._path_to_root(parent):
            power_below = sum([self._total[child] for child in self._children[ancestor]])
            self._total[ancestor] = self._powers[ancestor] + power_below


def find_spanning_links(graph: PricedGraph, region: int, root: int) -> tuple[TreeEdge, ...]:
    """Return the minimum spanning tree of a connected region, leaves first."""
    tree = find_gathering_tree(graph, region, root, region)
    assert tree is not None, "the region is connected"
    return tree.links


def clear_rows_by_cost(elimination: Elimination, graph: TransitionGraph, homes: Mapping[int, int]) -> bool:
    """Gather some rows onto their homes, each by its cheapest tree. Return False if a home would split the rest."""
    assert isinstance(graph, PricedGraph)
    free = graph.all_levels
    pending = list(homes)
    while pending:
        removable = removable_levels(graph.neighbours, free)
        # Nothing follows the last row, so its home may split the rest.
        ready_rows = [row for row in pending if contains(removable, homes[row]) or len(pending) == 1]
        if not ready_rows:
            return False
        row = ready_rows[0]
        home = homes[row]
        group = component(graph.neighbours, free, home)
        magnitudes = np.abs(elimination.matrix[row])
        powers = np.where(magnitudes > elimination.tol, magnitudes**2, 0.0).tolist()
        gathering = Gathering(graph, group, home, find_spanning_links(graph, group, home), powers)
        gathering.improve()
        elimination.zero_in_rows([(row, level, parent) for level, parent in gathering.list_links()])
        pending.remove(row)
        free = without(free, home)
    return True
