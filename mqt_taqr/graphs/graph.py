"""The transition graph: read from what users hand in, checked once, and shared by content."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, lru_cache
from numbers import Integral, Real
from typing import Any, TypeAlias

import networkx as nx

from ..errors import TAQRError
from .connectivity import components, levels_in

MAX_LEVELS = 1024

GraphLike: TypeAlias = "nx.Graph[Any] | Iterable[Sequence[Any]]"
Edge: TypeAlias = tuple[int, int, float]


class TransitionGraph:
    """Levels 0..size-1 and the cost of a pulse on each allowed transition. Get one from `transition_graph`.

    Attributes:
        most_pulses: d(d-1)/2, which a generic gate needs and no result may exceed.
        costs: The cost of each transition, under both orders of its levels.
        neighbours: For each level, the set of levels that it has a transition to.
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
        self.weighted = len(set(self.costs.values())) > 1
        self.cheapest = min(self.costs.values(), default=1.0)

    @cached_property
    def unweighted(self) -> TransitionGraph:
        """The same transitions, each at cost 1."""
        return transition_graph(self.size, tuple((a, b, 1.0) for a, b, _ in self.edges))

    @cached_property
    def lines(self) -> list[list[int] | None]:
        """For each connected group, its levels from one end to the other, or None if it is not a line."""
        return [self._line(levels_in(group)) for group in self.groups]

    def _line(self, levels: list[int]) -> list[int] | None:
        degrees = [self.neighbours[level].bit_count() for level in levels]
        if max(degrees) > 2 or min(degrees) == 2:
            return None
        order, seen = [levels[degrees.index(min(degrees))]], 0
        while len(order) < len(levels):
            seen |= 1 << order[-1]
            order += levels_in(self.neighbours[order[-1]] & ~seen)
        return order

    def cost(self, pulses: Sequence[Sequence[Any]]) -> float:
        """Return the summed cost of pulses, each starting with its two levels."""
        if not self.weighted:
            return len(pulses) * self.cheapest
        return math.fsum([self.costs[pulse[0], pulse[1]] for pulse in pulses])

    def restricted(self, levels: Sequence[int]) -> TransitionGraph:
        """Return the graph among `levels`, numbered by their place in that list."""
        place = {level: index for index, level in enumerate(levels)}
        edges = [(place[a], place[b], cost) for a, b, cost in self.edges if a in place and b in place]
        return transition_graph(len(levels), sorted_edges(edges), self.count_first)


@lru_cache(maxsize=128)
def transition_graph(size: int, edges: tuple[Edge, ...], count_first: bool = False) -> TransitionGraph:
    """Return the one graph with this content, so that what is derived from it is computed once."""
    return TransitionGraph(size, edges, count_first)


def sorted_edges(edges: Iterable[Edge]) -> tuple[Edge, ...]:
    """Return edges in the one order that makes equal graphs compare equal."""
    return tuple(sorted([(a, b, cost) if a < b else (b, a, cost) for a, b, cost in edges]))


def check_size(size: int, subject: object) -> None:
    """Refuse more levels than we compile."""
    if size > MAX_LEVELS:
        raise TAQRError(f"{subject} has {size} levels; the limit is {MAX_LEVELS}.")


def is_integer(value: object) -> bool:
    """Return whether `value` is a Python or NumPy integer, and no truth value."""
    return type(value) is int or (isinstance(value, Integral) and not isinstance(value, bool))


def is_finite_number(value: Any) -> bool:  # noqa: ANN401
    """Return whether `value` is a real, finite number, and no truth value."""
    try:
        return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
    except OverflowError:
        return False


def check_cost(value: Any, weight: str, edge: tuple[int, int]) -> float:  # noqa: ANN401
    """Return an edge's attribute as a cost."""
    if value is None:
        raise TAQRError(f"Edge {edge} has no attribute {weight!r}; every edge needs one to serve as the weight.")
    if not is_finite_number(value) or value < 0:
        raise TAQRError(f"Edge {edge} has {weight!r} = {value!r}; a weight must be a finite number, 0 or more.")
    return float(value)


def check_weight_name(weight: object) -> None:
    """Refuse a `weight` that cannot name an attribute."""
    if weight is not None and not isinstance(weight, str):
        raise TAQRError(f"weight must be the name of an edge attribute, or None; got {weight!r}.")


def read_graph(graph: GraphLike, weight: str | None = None) -> TransitionGraph:
    """Check a networkx graph or a list of edges, and return it as a `TransitionGraph`."""
    check_weight_name(weight)
    size, edges = levels_and_edges(graph)
    costs: dict[tuple[int, int], float] = {}
    for a, b, data in edges:
        cost = 1.0 if weight is None else check_cost(data.get(weight), weight, (a, b))
        if costs.setdefault((a, b), cost) != cost:
            raise TAQRError(f"Edge {(a, b)} is given twice, with {weight!r} = {costs[a, b]} and {cost}.")
    return transition_graph(size, tuple(sorted([(a, b, cost) for (a, b), cost in costs.items()])))


def as_networkx(graph: GraphLike) -> nx.Graph[int]:
    """Return a checked copy as a plain networkx graph, with its node and edge attributes."""
    size, edges = levels_and_edges(graph)
    copy: nx.Graph[int] = nx.empty_graph(size)
    if isinstance(graph, nx.Graph):
        copy.add_nodes_from((int(level), data) for level, data in graph.nodes(data=True))
    for a, b, data in edges:
        known = copy.get_edge_data(a, b, {})
        if any(name in known and known[name] != value for name, value in data.items()):
            raise TAQRError(f"Edge {(a, b)} is given twice, with {known} and with {dict(data)}.")
        copy.add_edges_from([(a, b, dict(data))])
    return copy


def level_labels(graph: GraphLike | None, size: int) -> list[str]:
    """Return each level's label on one printable line, or "", for a result with `size` levels."""
    device = nx.empty_graph(size) if graph is None else as_networkx(graph)
    if len(device) != size:
        raise TAQRError(f"The graph has {len(device)} levels, but the result has {size}.")
    labels = (str(device.nodes[level].get("label", "")) for level in range(size))
    return ["".join(letter if letter.isprintable() else " " for letter in label) for label in labels]


def levels_and_edges(graph: GraphLike) -> tuple[int, list[tuple[int, int, Mapping[str, Any]]]]:
    """Return the number of levels, and each edge as (lower level, higher level, attributes)."""
    if isinstance(graph, nx.Graph):
        size = len(graph)
        check_size(size, "The graph")
        for level in graph:
            if not is_integer(level) or not 0 <= level < size:
                raise TAQRError(
                    f"The graph has a node {level!r}, but its {size} nodes must be the levels 0 to {size - 1}. "
                    "networkx.convert_node_labels_to_integers renumbers them."
                )
        edges = [_read_edge(edge) for edge in graph.edges(data=True)]
    elif isinstance(graph, Iterable) and not isinstance(graph, str | bytes | Mapping):
        edges = [_read_edge(edge) for edge in graph]
        size = 1 + max((b for _, b, _ in edges), default=-1)
        check_size(size, "The graph")
    else:
        raise TAQRError(f"Expected a networkx graph or a list of edges; got {type(graph).__name__}.")
    if size == 0:
        raise TAQRError("The graph has no levels.")
    return size, edges


def _read_edge(edge: Sequence[Any]) -> tuple[int, int, Mapping[str, Any]]:
    try:
        a, b, *rest = edge
        (data,) = rest or [{}]
    except (TypeError, ValueError):
        raise TAQRError(f"An edge is (a, b), (a, b, weight) or (a, b, attributes); got {edge!r}.") from None
    if not (is_integer(a) and is_integer(b)) or a < 0 or b < 0:
        raise TAQRError(f"Edge {(a, b)!r} must join two levels, which are whole numbers from 0.")
    if a == b:
        raise TAQRError(f"Edge {(int(a), int(b))} joins a level to itself; a transition needs two levels.")
    if a > b:
        a, b = b, a
    return int(a), int(b), data if isinstance(data, dict | Mapping) else {"weight": data}
