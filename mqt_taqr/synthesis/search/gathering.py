"""The cheapest way to gather one strip of a matrix onto a level, when the cost of a pulse depends on its angle.

Only the power |entry|² of each level matters. A pulse that moves the power s onto a level that holds p has
θ = 2·atan(√(s/p)), so the cost depends on the tree, and on the order in which each level takes in its children.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from math import atan2, sqrt

import numpy as np

from ...graphs.connectivity import component, contains, levels_in, removable_levels, without
from ...graphs.graph import TransitionGraph
from ...graphs.trees import Link, gathering_tree
from ..costs.prices import PricedGraph
from ..kernel import Elimination

# Rounds of moving subtrees. Most trees settle in two.
_MAX_ROUNDS = 4
_GAIN = 1e-12


class Gathering:
    """A spanning tree of a connected region with its cost, which starts as the minimum spanning tree."""

    def __init__(
        self, graph: PricedGraph, region: int, root: int, links: Sequence[Link], powers: Sequence[float]
    ) -> None:
        self._graph, self._region, self._root, self._powers = graph, region, root, powers
        self._parent = dict(links)
        self._children: dict[int, list[int]] = {level: [] for level in (root, *self._parent)}
        self._total = list(powers)  # The power of each level's subtree.
        for level, parent in links:
            self._children[parent].append(level)
            self._total[parent] += self._total[level]
        self._cost_at = {level: self._intake(level)[0] for level, children in self._children.items() if children}

    @property
    def cost(self) -> float:
        """The cost of the pulses."""
        return sum(self._cost_at.values())

    def links(self) -> list[Link]:
        """Return (level, parent) in the order of play."""
        backwards, waiting = [], [self._root]
        while waiting:
            parent = waiting.pop()
            children = self._intake(parent)[1]
            backwards += [(child, parent) for child in reversed(children)]
            waiting += children
        return backwards[::-1]

    def variants(self) -> Iterator[tuple[float, list[Link]]]:
        """Yield the cost and the links of each order that exchanges two successive children of one level."""
        links = self.links()
        for place, ((child, parent), (other, other_parent)) in enumerate(pairwise(links)):
            if parent == other_parent and self._total[child] > 0 and self._total[other] > 0:
                exchanged = [*links[:place], (other, parent), (child, parent), *links[place + 2 :]]
                yield self._cost_of(exchanged), exchanged

    def _cost_of(self, links: Sequence[Link]) -> float:
        held, cost = list(self._powers), 0.0
        for level, parent in links:
            if held[level] > 0:
                cost += self._graph.pulse_cost(level, parent, 2 * atan2(sqrt(held[level]), sqrt(held[parent])))
                held[parent] += held[level]
        return cost

    def improve(self) -> None:
        """Move subtrees to other parents while that pays."""
        for _ in range(_MAX_ROUNDS):
            moves = [
                self._move_if_cheaper(level, other)
                for level in self._parent
                if self._total[level] > 0
                for other in levels_in(self._graph.neighbours[level] & self._region)
                if other != self._parent[level]
            ]
            if not any(moves):
                break

    def _intake(self, level: int) -> tuple[float, list[int]]:
        """Return the cost of the pulses into a level, and its children in their order.

        Later pulses have smaller angles, so a child goes early if it brings much power for what its angle costs.
        """
        total, prices, children = self._total, self._graph.prices, self._children[level]
        if len(children) > 1:
            children = sorted(children, key=lambda child: prices[child, level][1] / sqrt(total[child] + 1e-300))

        def pulse_cost(child: int, held: float) -> float:
            if total[child] == 0:
                return 0.0
            return self._graph.pulse_cost(child, level, 2 * atan2(sqrt(total[child]), sqrt(held)))

        held, cost = self._powers[level], 0.0
        for place, child in enumerate(children):
            step = pulse_cost(child, held)
            if place + 1 < len(children):  # That rule is exact for small angles only, so neighbours are compared too.
                other = children[place + 1]
                other_step = pulse_cost(other, held)
                if other_step + pulse_cost(child, held + total[other]) < step + pulse_cost(other, held + total[child]):
                    children[place], children[place + 1], step = other, child, other_step
            cost += step
            held += total[children[place]]
        return cost, children

    def _path_to_root(self, level: int) -> list[int]:
        path = [level]
        while path[-1] != self._root:
            path.append(self._parent[path[-1]])
        return path

    def _move_if_cheaper(self, level: int, new_parent: int) -> bool:
        old_parent, new_path = self._parent[level], self._path_to_root(new_parent)
        if level in new_path:
            return False
        changed = {*self._path_to_root(old_parent), *new_path}
        self._attach(level, new_parent)
        costs = {other: self._intake(other)[0] for other in changed}
        if sum(costs.values()) < (1 - _GAIN) * sum(self._cost_at.get(other, 0.0) for other in changed):
            self._cost_at.update(costs)
            return True
        self._attach(level, old_parent)
        return False

    def _attach(self, level: int, parent: int) -> None:
        old_parent, self._parent[level] = self._parent[level], parent
        self._children[old_parent].remove(level)
        self._children[parent].append(level)
        # Sums are formed afresh, because a difference would leave noise in place of a zero.
        for other in self._path_to_root(old_parent) + self._path_to_root(parent):
            self._total[other] = self._powers[other] + sum([self._total[child] for child in self._children[other]])


def spanning_links(graph: PricedGraph, region: int, root: int) -> tuple[Link, ...]:
    """Return the minimum spanning tree of a connected region, leaves first."""
    tree = gathering_tree(graph, region, root, region)
    assert tree is not None, "the region is connected"
    return tree.links


def clear_rows_by_cost(elimination: Elimination, graph: TransitionGraph, homes: Mapping[int, int]) -> bool:
    """Gather some rows onto their homes, each by its cheapest tree. Return False if a home would split the rest."""
    assert isinstance(graph, PricedGraph)
    free, pending = graph.all_levels, list(homes)
    while pending:
        removable = removable_levels(graph.neighbours, free)
        row = next((row for row in pending if contains(removable, homes[row]) or len(pending) == 1), None)
        if row is None:
            return False
        home = homes[row]
        group = component(graph.neighbours, free, home)
        magnitudes = np.abs(elimination.matrix[row])
        powers = np.where(magnitudes > elimination.tol, magnitudes**2, 0.0).tolist()
        gathering = Gathering(graph, group, home, spanning_links(graph, group, home), powers)
        gathering.improve()
        elimination.zero_in_rows([(row, level, parent) for level, parent in gathering.links()])
        pending.remove(row)
        free = without(free, home)
    return True
