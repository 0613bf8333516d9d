"""The transition graph, which is shared by content."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, TypeAlias
from weakref import WeakValueDictionary

from ..caches import cached
from .connectivity import components, levels_in

Edge: TypeAlias = tuple[int, int, float]
"""(level, level, cost of a pulse between them)."""


class TransitionGraph:
    """Levels 0..size-1 and the cost of a pulse on each allowed transition. Get one from `transition_graph`.

    Attributes:
        size: The dimension d of the qudit.
        edges: Each transition as (lower level, higher level, cost), in rising order.
        all_levels: The set of all levels, as a mask; `connectivity` explains masks.
        groups: The connected groups of levels.
        least_cost: The cost of the cheapest transition.
        most_pulses: d(d-1)/2, which a generic gate needs and no result may exceed.
        costs: The cost of each transition, under both orders of its levels.
        neighbours: For each level, the set of levels that it has a transition to.
        is_forest: Whether its transitions form no ring.
        weighted: Whether the costs differ.
        count_first: Whether the costs only break ties between equal pulse counts.
    """

    def __init__(self, size: int, edges: tuple[Edge, ...], count_first: bool) -> None:
        self.size = size
        self.edges = edges
        self.count_first = count_first
        self.all_levels = (1 << size) - 1
        self.most_pulses = size * (size - 1) // 2
        self.costs: dict[tuple[int, int], float] = {}
        neighbours = [0] * size
        for a, b, cost in edges:
            self.costs[a, b] = self.costs[b, a] = cost
            neighbours[a] |= 1 << b
            neighbours[b] |= 1 << a
        self.neighbours = tuple(neighbours)
        self.groups = components(self.neighbours, self.all_levels)
        self.is_forest = len(edges) == size - len(self.groups)
        self.weighted = len(set(self.costs.values())) > 1
        self.least_cost = min(self.costs.values(), default=1.0)

    def __reduce__(self) -> tuple[Any, ...]:
        # Caches know a graph by its identity, so a copy must again be the one graph with its content.
        return transition_graph, (self.size, self.edges, self.count_first)

    @cached_property
    def unweighted(self) -> TransitionGraph:
        """The same transitions, each at cost 1."""
        return transition_graph(self.size, tuple((a, b, 1.0) for a, b, _ in self.edges), False)

    @cached_property
    def lines(self) -> list[list[int] | None]:
        """For each connected group, its levels from one end to the other, or None if it is not a line."""
        return [self._trace_line(levels_in(group)) for group in self.groups]

    def _trace_line(self, levels: list[int]) -> list[int] | None:
        """Return the levels of a connected group from its lower end to the other, or None if it forks or is a ring."""
        degrees = [self.neighbours[level].bit_count() for level in levels]
        if max(degrees) > 2 or min(degrees) == 2:
            return None
        end = levels[degrees.index(min(degrees))]
        order = [end]
        seen = 0
        while len(order) < len(levels):
            seen |= 1 << order[-1]
            order += levels_in(self.neighbours[order[-1]] & ~seen)
        return order

    @cached_property
    def simpler(self) -> list[TransitionGraph]:
        """The graphs with one option fewer. A method also tries those, so that no option makes a result dearer.

        The options are the weights, and in a `PricedGraph` the π-times and the basis. So if this list is empty, all
        pulses cost the same.
        """
        return [self.unweighted] if self.weighted else []

    def cost(self, pulses: Sequence[Sequence[Any]]) -> float:
        """Return the summed cost of pulses. Here it does not depend on their angles; in a `PricedGraph` it does."""
        return self.link_cost(pulses)

    def link_cost(self, pulses: Sequence[Sequence[Any]]) -> float:
        """Return the summed `costs` of some transitions, each given by a sequence that starts with its two levels."""
        if not self.weighted:
            return len(pulses) * self.least_cost
        try:
            return math.fsum([self.costs[pulse[0], pulse[1]] for pulse in pulses])
        except OverflowError:
            return math.inf

    def restricted(self, levels: Sequence[int]) -> TransitionGraph:
        """Return the graph among `levels`, numbered by their index in that list."""
        index_of = {level: index for index, level in enumerate(levels)}
        edges = [(index_of[a], index_of[b], cost) for a, b, cost in self.edges if a in index_of and b in index_of]
        return transition_graph(len(levels), sort_edges(edges), self.count_first)


# A calibrated machine has more graphs than the cache holds. One that is dropped there must still be found again.
_GRAPHS_IN_USE: WeakValueDictionary[tuple[int, tuple[Edge, ...], bool], TransitionGraph] = WeakValueDictionary()


def transition_graph(size: int, edges: tuple[Edge, ...], count_first: bool) -> TransitionGraph:
    """Return the one graph with this content, so that what is derived from it is computed once."""
    return _find_graph(size, edges, count_first)  # Pickles name this function, and dill would copy a cached one.


@cached(128)
def _find_graph(size: int, edges: tuple[Edge, ...], count_first: bool) -> TransitionGraph:
    key = size, edges, count_first
    return _GRAPHS_IN_USE.get(key) or _GRAPHS_IN_USE.setdefault(key, TransitionGraph(*key))


def sort_edges(edges: Iterable[Edge]) -> tuple[Edge, ...]:
    """Return edges in the one order that makes equal graphs compare equal."""
    return tuple(sorted([(a, b, cost) if a < b else (b, a, cost) for a, b, cost in edges]))
