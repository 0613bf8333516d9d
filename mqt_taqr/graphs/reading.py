"""Reading and checking the graphs that users hand in."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import networkx as nx

from ..errors import TAQRError, warn
from ..validation import check_size, is_finite_number, is_integer
from .graph import TransitionGraph, transition_graph

GraphLike: TypeAlias = "nx.Graph[Any] | Iterable[Sequence[Any]]"

_MERIT = re.compile(r"fidelit|rabi|omega|freq|hz(?![a-z])|coupling|strength|success|speed|coherence|lifetime", re.I)
_COST = re.compile(
    r"infidel|decoher|err|loss|cost|(?<!life)(?<!coherence.)time|period|duration|inv|noise|sensitiv|^1[-_/ ]", re.I
)


def check_cost(value: Any, weight: str, edge: tuple[int, int]) -> float:  # noqa: ANN401
    """Return an edge's attribute as a cost."""
    if value is None:
        raise TAQRError(f"Edge {edge} has no attribute {weight!r}; every edge needs one to serve as the weight.")
    if not is_finite_number(value) or value < 0:
        raise TAQRError(f"Edge {edge} has {weight!r} = {value!r}; a weight must be a finite number, 0 or more.")
    return float(value)


def check_weight_name(weight: object) -> None:
    """Refuse a `weight` that cannot name an attribute, and warn of one that names a merit and not a cost."""
    if weight is None:
        return
    if not isinstance(weight, str):
        raise TAQRError(f"weight must be the name of an edge attribute, or None; got {weight!r}.")
    if _MERIT.search(weight) and not _COST.search(weight):
        warn(
            "The weight sounds like a merit, but its sum is minimised, so the worst transitions are preferred. "
            "Use a cost: 1 - fidelity for a fidelity, or the π-time for a Rabi frequency."
        )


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
    attributes = data if isinstance(data, dict | Mapping) else {"weight": data}
    return int(a), int(b), attributes
