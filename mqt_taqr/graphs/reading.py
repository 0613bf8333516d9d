"""Reading and checking the graphs that users hand in."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import networkx as nx

from ..errors import TAQRError, suggest_name
from ..validation import check_level_count, is_finite_number, is_integer
from .attributes import find_attribute_key
from .calibration import convert_for_option
from .graph import Edge, TransitionGraph, transition_graph

GraphLike: TypeAlias = "nx.Graph[Any] | Iterable[Sequence[Any]]"
DataEdge: TypeAlias = tuple[int, int, Mapping[str, Any]]
EdgeFunction: TypeAlias = Callable[[int, int, Mapping[str, Any]], float]
EdgeValue: TypeAlias = str | float | EdgeFunction | None
"""An edge attribute's name, one number for all edges, or a function of an edge's two levels and its attributes."""


def read_edge_value(
    source: str | float | EdgeFunction, a: int, b: int, attributes: Mapping[str, Any], option: str = "weight"
) -> object:
    """Return the unchecked value that a name, a number or a function gives an edge. See `calibration` for names."""
    if isinstance(source, str):
        key = find_attribute_key(source, attributes)
        if key not in attributes:
            known = ", ".join(map(repr, attributes)) or "none"
            raise TAQRError(
                f"Edge {(a, b)} has no attribute {source!r}; every edge needs one to serve as the {option}. "
                f"This edge has {known}.{suggest_name(source, map(str, attributes))}"
            )
        return convert_for_option(attributes[key], key, option)
    if not callable(source):
        return source
    try:
        return source(a, b, attributes)
    except (TypeError, KeyError) as error:
        raise TAQRError(
            f"A weight or pi_time function (a, b, attributes) failed on edge {(a, b)}: {error!r}"
        ) from error


def check_cost(value: Any, source: EdgeValue, edge: tuple[int, int], option: str = "weight") -> float:  # noqa: ANN401
    """Return the value that an edge has for the option `weight` or `pi_time`, as a cost."""
    if value is None and isinstance(source, str):
        raise TAQRError(f"Edge {edge} has no attribute {source!r}; every edge needs one to serve as the {option}.")
    if not is_finite_number(value) or value < 0:
        name = repr(source) if isinstance(source, str) else option
        raise TAQRError(f"Edge {edge} has {name} = {value!r}; a {option} must be a finite number, 0 or more.")
    return float(value)


def check_edge_value(source: object, option: str = "weight") -> None:
    """Refuse a `weight` or a `pi_time` that is no name, no function and no number from 0."""
    if source is None or callable(source) or isinstance(source, str):
        return
    if not is_finite_number(source) or source < 0:  # type: ignore[operator]
        raise TAQRError(
            f"{option} must be the name of an edge attribute, a number that is 0 or more, "
            f"a function (a, b, attributes) or None; got {source!r}."
        )


def read_graph(graph: GraphLike, weight: EdgeValue = None) -> TransitionGraph:
    """Check a networkx graph or a list of edges, and return it as a `TransitionGraph`."""
    check_edge_value(weight)
    dimension, edges = read_levels_and_edges(graph)
    return transition_graph(dimension, read_edge_costs(edges, weight), False)


def read_edge_costs(edges: Iterable[DataEdge], source: EdgeValue, option: str = "weight") -> tuple[Edge, ...]:
    """Return each edge once, in order, with its value for an option. Without a `source`, the value is 1."""
    costs: dict[tuple[int, int], float] = {}
    for a, b, attributes in edges:
        if source is None:
            cost = 1.0
        else:
            value = read_edge_value(source, a, b, attributes, option)
            cost = check_cost(value, source, (a, b), option)
        earlier_cost = costs.setdefault((a, b), cost)
        if earlier_cost != cost:
            name = repr(source) if isinstance(source, str) else option
            raise TAQRError(f"Edge {(a, b)} is given twice, with {name} = {earlier_cost} and {cost}.")
    return tuple(sorted([(a, b, cost) for (a, b), cost in costs.items()]))


def as_networkx(graph: GraphLike) -> nx.Graph[int]:
    """Return a checked copy as a plain networkx graph, with its node and edge attributes."""
    dimension, edges = read_levels_and_edges(graph)
    copy: nx.Graph[int] = nx.empty_graph(dimension)
    if isinstance(graph, nx.Graph):
        copy.graph.update(graph.graph)
        copy.add_nodes_from((int(level), data) for level, data in graph.nodes(data=True))
    for a, b, data in edges:
        known = copy.get_edge_data(a, b, {})
        if any(name in known and known[name] != value for name, value in data.items()):
            raise TAQRError(f"Edge {(a, b)} is given twice, with {known} and with {dict(data)}.")
        copy.add_edges_from([(a, b, dict(data))])
    return copy


def read_level_labels(graph: GraphLike | None, size: int) -> list[str]:
    """Return each level's label on one printable line, or "", for a result with `size` levels."""
    device = nx.empty_graph(size) if graph is None else as_networkx(graph)
    if len(device) != size:
        raise TAQRError(f"The graph has {len(device)} levels, but the result has {size}.")
    return [make_printable(device.nodes[level].get("label", "")) for level in range(size)]


def number_levels_alike(graphs: Sequence[nx.Graph[int]]) -> list[nx.Graph[int]]:
    """Return graphs in which equal labels name the same level. Those with the same labels follow the first of them."""
    first_orders: dict[frozenset[str], list[str]] = {}
    renumbered = []
    for graph in graphs:
        labels = read_level_labels(graph, len(graph))
        first_order = first_orders.setdefault(frozenset(labels), labels)
        labels_are_distinct = len(set(labels)) == len(labels) == len(first_order)
        if labels_are_distinct and labels != first_order:
            new_number = {level: first_order.index(label) for level, label in enumerate(labels)}
            graph = nx.relabel_nodes(graph, new_number)
        renumbered.append(graph)
    return renumbered


def find_labelled_level(text: str, labels: Sequence[str], option: str) -> int | None:
    """Return the level with this label. If none has it exactly, then case, blanks and a plus sign do not matter."""
    label_of = {level: label for level, label in enumerate(labels) if label}
    matches = [level for level, label in label_of.items() if label == text]
    if not matches:
        matches = [level for level, label in label_of.items() if _normalise_label(label) == _normalise_label(text)]
    if len(matches) > 1:
        raise TAQRError(f"{option}: {text!r} could be level {matches[0]} or level {matches[1]}; give its number.")
    return matches[0] if matches else None


def _normalise_label(label: str) -> str:
    """Return a label in lower case, without blanks or a plus sign after "=", and with an ASCII minus sign."""
    without_blanks = "".join(label.casefold().split())
    return without_blanks.replace("−", "-").replace("=+", "=")


def make_printable(value: object) -> str:
    """Return a value as text on one line, with no control characters."""
    return "".join(letter if letter.isprintable() else " " for letter in str(value))


def read_levels_and_edges(graph: GraphLike) -> tuple[int, list[DataEdge]]:
    """Return the number of levels, and each edge as (lower level, higher level, attributes)."""
    if isinstance(graph, nx.Graph):
        dimension = len(graph)
        check_level_count(dimension, "The graph")
        _check_nodes(graph)
        edges = _read_networkx_edges(graph)
    elif isinstance(graph, Iterable) and not isinstance(graph, str | bytes | Mapping):
        edges = [_read_edge(edge) for edge in graph]
        highest_level = max((b for _, b, _ in edges), default=-1)
        dimension = highest_level + 1
        check_level_count(dimension, "The graph")
    else:
        raise TAQRError(f"Expected a networkx graph or a list of edges; got {type(graph).__name__}.")
    if dimension == 0:
        raise TAQRError("The graph has no levels.")
    return dimension, edges


def _check_nodes(graph: nx.Graph[Any]) -> None:
    """Refuse a graph whose d nodes are not the levels 0 to d - 1."""
    dimension = len(graph)
    for level in graph:
        if not is_integer(level) or not 0 <= level < dimension:
            raise TAQRError(
                f"The graph has a node {level!r}, but its {dimension} nodes must be the levels 0 to {dimension - 1}. "
                "networkx.convert_node_labels_to_integers renumbers them."
            )


def _read_networkx_edges(graph: nx.Graph[Any]) -> list[DataEdge]:
    """Return the edges of a graph whose nodes have been checked."""
    if graph.is_multigraph() or graph.is_directed():
        return [_read_edge(edge) for edge in graph.edges(data=True)]
    edges: list[DataEdge] = []
    for a, neighbours in graph.adjacency():  # Networkx's own view of the edges is slow.
        for b, attributes in neighbours.items():
            if a < b:
                edges.append((int(a), int(b), attributes))
            elif a == b:
                raise _loop_error(a)
    return edges


def _loop_error(level: int) -> TAQRError:
    """Return the error for an edge from a level to itself."""
    return TAQRError(f"Edge {(int(level), int(level))} joins a level to itself; a transition needs two levels.")


def is_graph(value: object) -> bool:
    """Return whether a member of a list is a whole graph, and so no edge."""
    if isinstance(value, Sequence) and not isinstance(value, str):
        return len(value) > 0 and isinstance(value[0], tuple | list)
    return isinstance(value, nx.Graph)


def _read_edge(edge: Sequence[Any]) -> DataEdge:
    """Check (a, b), (a, b, weight) or (a, b, attributes), and return (lower level, higher level, attributes)."""
    if is_graph(edge):
        raise TAQRError("Expected one graph or its list of edges; got a list of graphs. Leave out the outer brackets.")
    try:
        a, b, *rest = edge
        (data,) = rest or [{}]  # More than three entries fail here.
    except (TypeError, ValueError):
        raise TAQRError(f"An edge is (a, b), (a, b, weight) or (a, b, attributes); got {edge!r}.") from None
    if not (is_integer(a) and is_integer(b)) or a < 0 or b < 0:
        raise TAQRError(f"Edge {(a, b)!r} must join two levels, which are whole numbers from 0.")
    if a == b:
        raise _loop_error(a)
    if a > b:
        a, b = b, a
    attributes = data if isinstance(data, dict | Mapping) else {"weight": data}
    return int(a), int(b), attributes
