"""Moving levels to where a native entangler can act on them, and leaving them there until the end."""

from __future__ import annotations

import numpy as np

from ...caches import cached
from ...errors import TAQRError
from ...graphs.connectivity import describe_groups
from ...graphs.graph import TransitionGraph
from ...graphs.trees import Tree, find_gathering_tree
from ...synthesis.checks import Matrix


class LevelMover:
    """Tracks the site, or physical level, on which each level of one qudit is for now."""

    def __init__(self, graph: TransitionGraph) -> None:
        self._graph = graph
        self.site_of = list(range(graph.size))

    def cost_to_join(self, a: int, b: int) -> tuple[int, float]:
        """Return how many swaps bring two levels onto one transition, and the cost of the path between them."""
        sites = self.site_of[a], self.site_of[b]
        if sites in self._graph.costs:
            return 0, self._graph.costs[sites]
        path = _find_path(self._graph, *sites)
        return len(path.links) - 1, path.cost

    def join(self, a: int, b: int) -> Matrix:
        """Move level a until one transition joins it to level b, and return the permutation that does so."""
        before = list(self.site_of)
        path = _find_path(self._graph, self.site_of[a], self.site_of[b])
        for site, next_site in path.links:
            if (site, self.site_of[b]) in self._graph.costs:
                break
            self.swap_sites(site, next_site)
        return _build_permutation(before, self.site_of)

    def cost_to_lower(self, a: int, b: int) -> float:
        """Return roughly what it costs to bring two levels to the sites 0 and 1."""
        return min(self._cost_in_order(a, b), self._cost_in_order(b, a))

    def lower(self, a: int, b: int) -> Matrix:
        """Bring two levels to the sites 0 and 1, in either order, and return the permutation that does so."""
        before = list(self.site_of)
        costs = {(a, b): self._cost_in_order(a, b), (b, a): self._cost_in_order(b, a)}
        cheaper_order = min(sorted(costs), key=costs.__getitem__)  # In a tie, the lower level goes to site 0.
        for goal, level in enumerate(cheaper_order):
            # An exchange leaves all other levels alone. `entangling/deferral.py` drops what is not needed yet.
            self.swap_sites(goal, self.site_of[level])
        return _build_permutation(before, self.site_of)

    def _cost_in_order(self, first: int, second: int) -> float:
        """Return the cost of the paths that bring one level to site 0 and another to site 1."""
        to_zero = _find_path(self._graph, self.site_of[first], 0)
        to_one = _find_path(self._graph, self.site_of[second], 1)
        return to_zero.cost + to_one.cost

    def swap_sites(self, first_site: int, second_site: int) -> None:
        """Note that the levels on two sites have been exchanged."""
        first_level = self.site_of.index(first_site)
        second_level = self.site_of.index(second_site)
        self.site_of[first_level] = second_site
        self.site_of[second_level] = first_site

    def restore(self) -> Matrix:
        """Return the permutation that takes every level home."""
        before = self.site_of
        self.site_of = list(range(self._graph.size))
        return _build_permutation(before, self.site_of)


def _build_permutation(before: list[int], after: list[int]) -> Matrix:
    """Return the matrix Σ_k |after[k]⟩⟨before[k]|."""
    matrix = np.zeros((len(before), len(before)), np.complex128)
    matrix[after, before] = 1.0
    return matrix


@cached(4096)
def _find_path(graph: TransitionGraph, start: int, goal: int) -> Tree:
    """Return the cheapest path of transitions from one physical level to another."""
    path = find_gathering_tree(graph, graph.all_levels, goal, 1 << start)
    if path is None:
        raise TAQRError(
            f"That needs physical levels {min(start, goal)} and {max(start, goal)} of a qudit to be connected by "
            f"allowed transitions. Connected groups: {describe_groups(graph.groups)}."
        )
    return path
