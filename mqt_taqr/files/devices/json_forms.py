"""A device as JSON, or as the text of `networkx.write_edgelist`."""

from __future__ import annotations

import re
from typing import Any

import networkx as nx

from ...errors import TAQRError
from ...graphs.attributes import attribute_name
from ...graphs.reading import as_networkx
from ...validation import check_level_count, is_integer
from ..storage import PositionedError, parse_json
from .values import check_count

# A text that starts with {, [[ or [{.
_JSON_START = re.compile(r"\s*(\{|\[\s*[\[{])")
# 0 1 {'weight': 2.5}
_NETWORKX_LINE = re.compile(r"\S+ \S+ \{.{0,100000}\}")
_OF_ONE_KIND = "The levels must all be whole numbers, or all be labels."
_NUMPY_SCALAR = re.compile(r"np\.\w+\(([^()\n]*)\)")  # NumPy 2 writes 1.5 as np.float64(1.5).


def parse_json_device(text: str, *, directed: bool) -> nx.Graph[int] | None:
    """Return the device in a text, or None if the text is in neither form. `directed` edges keep their order."""
    if _JSON_START.match(text):
        check_count(max(text.count('"source"'), text.count("[") - 1))
        graph = _relabel_as_levels(_from_node_link(parse_json(text)))
    else:
        check_count(text.count("}"))
        lines = [line.strip() for line in text.split("\n")]
        if not all(_NETWORKX_LINE.fullmatch(line) for line in lines if line):
            return None
        graph = _relabel_as_levels(_from_edge_list(text))
    undirected = as_networkx(graph)  # This also refuses a transition that is given twice, with other values.
    return nx.DiGraph(graph) if directed else undirected


def _from_edge_list(text: str) -> nx.Graph[Any]:
    """Return the graph in the lines `a b {'name': value}` of `networkx.write_edgelist`."""
    lines = [line.strip() for line in _NUMPY_SCALAR.sub(r"\1", text).split("\n")]
    unread = iter(lines)
    try:
        graph = nx.parse_edgelist(unread, comments="\n", create_using=nx.MultiDiGraph)  # A label may have a # in it.
    except TypeError:
        line = len(lines) - len(list(unread))  # networkx has stopped right after the faulty line.
        raise PositionedError("Attributes must be plain numbers or text.", line, 3) from None
    numbered = [name for name in graph if re.fullmatch("-?[0-9]{1,9}", name)]
    if len(numbered) == len(graph):
        return nx.relabel_nodes(graph, int)
    if numbered:
        raise TAQRError(_OF_ONE_KIND)
    return graph


def _from_node_link(value: Any) -> nx.Graph[Any]:  # noqa: ANN401
    """Return the graph in networkx's node-link form, in `levels` with `transitions`, or in a bare list of edges."""
    if not isinstance(value, dict):
        value = {"edges": value}
    members = {key.lower(): item for key, item in value.items()}
    edge_lists = [members[key] for key in ("links", "edges", "transitions") if key in members]
    nodes = members.get("nodes", [])
    levels = members.get("levels", [])
    if len(edge_lists) != 1 or not all(isinstance(item, list) for item in (*edge_lists, nodes, levels)):
        raise TAQRError('Expected one list called "links", "edges" or "transitions", and perhaps "nodes" or "levels".')

    links = [_as_link(edge, index) for index, edge in enumerate(edge_lists[0])]
    ends = []
    for link in links:
        ends += [link["source"], link["target"]]
    if levels and all(map(is_integer, ends)) and not all(map(is_integer, levels)):  # Labels of numbered levels.
        nodes = [{"id": level, "label": label} for level, label in enumerate(levels)]
    nodes = [_as_node(node) for node in nodes or levels]
    _check_ids([node.get("id") for node in nodes], ends)
    return nx.node_link_graph({"nodes": nodes, "edges": links}, directed=True, edges="edges")


def _as_node(level: object) -> dict[str, Any]:
    """Return a level as an object with nothing but its "id" and its "label"."""
    if isinstance(level, dict):
        return {key: level[key] for key in ("id", "label") if key in level}
    return {"id": level}


def _check_ids(ids: list[Any], ends: list[Any]) -> None:
    """Refuse levels of mixed kinds, a repeated id, and an end of a transition that a list of the levels lacks."""
    kinds = {type(name) for name in [*ids, *ends]}
    if kinds not in (set(), {int}, {str}):
        raise TAQRError(_OF_ONE_KIND)
    listed = set(ids)
    if len(listed) < len(ids):
        raise TAQRError("Two levels have the same id.")
    for end in ends:
        if listed and end not in listed:
            raise TAQRError(f"A transition names the level {end!r}, which is not listed.")


def _as_link(edge: Any, index: int) -> dict[str, Any]:  # noqa: ANN401
    """Return a transition as an object with "source" and "target", which the node-link form has for each."""
    match edge:
        case [source, target]:
            edge = {"source": source, "target": target}
        case [source, target, dict() as attributes]:
            edge = {**attributes, "source": source, "target": target}
        case [source, target, weight]:
            edge = {"source": source, "target": target, "weight": weight}
    link = _with_plain_names(edge) if isinstance(edge, dict) else {}
    if not {"source", "target"} <= link.keys():
        raise TAQRError(f'Transition {index} must be [a, b], [a, b, weight], or an object with "source" and "target".')
    link.pop("key", None)  # With equal keys, one of two parallel edges would silently replace the other.
    return link


def _with_plain_names(attributes: dict[str, Any]) -> dict[str, Any]:
    renamed = {attribute_name(name): value for name, value in attributes.items()}
    if len(renamed) < len(attributes):
        raise TAQRError(f"A transition has one attribute under two spellings, among {list(attributes)!r:.200}.")
    return renamed


def _relabel_as_levels(given: nx.Graph[Any]) -> nx.MultiDiGraph[int]:
    """Return a graph on the levels 0..d-1. A level keeps its `label`, or else has its id as one, if that is a text."""
    level_of = _number_levels(list(given))
    graph: nx.MultiDiGraph[int] = nx.MultiDiGraph()
    graph.add_nodes_from(range(max(level_of.values(), default=-1) + 1))
    for name, attributes in given.nodes(data=True):
        if "label" in attributes or isinstance(name, str):
            graph.nodes[level_of[name]]["label"] = str(attributes.get("label", name))
    for a, b, attributes in given.edges(data=True):
        graph.add_edges_from([(level_of[a], level_of[b], _with_plain_names(attributes))])
    return graph


def _number_levels(ids: list[Any]) -> dict[Any, int]:
    """Return the level of each id: its own number, or for labels their order."""
    numbered = all(re.fullmatch("-?[0-9]{1,30}", str(name)) or is_integer(name) for name in ids)
    level_of = {name: int(name) if numbered else index for index, name in enumerate(ids)}
    if min(level_of.values(), default=0) != 0:
        raise TAQRError(f"The lowest level is {min(level_of.values())}, but levels count from 0.")
    check_level_count(max(level_of.values(), default=0) + 1, "The device")
    return level_of
