"""A device as JSON, or as the text of `networkx.write_edgelist`."""

from __future__ import annotations

import re
from typing import Any

import networkx as nx

from ...errors import TAQRError
from ...graphs.attributes import attribute_name
from ...graphs.reading import as_networkx
from ...validation import check_size, is_integer
from ..storage import PlacedError, parse_json
from .values import check_count

_NETWORKX_LINE = re.compile(r"(\S+) (\S+) (\{.*\})")


def parse_json_device(text: str, *, directed: bool) -> nx.Graph[int] | None:
    """Return the device in a text, or None if the text is in neither form. `directed` edges keep their order."""
    if re.match(r"\s*(\{|\[\s*[\[{])", text):
        check_count(max(text.count('"source"'), text.count("[") - 1))
        return _from_json(parse_json(text), directed=directed)
    check_count(text.count("}"))
    if all(_NETWORKX_LINE.fullmatch(line.strip()) for line in text.split("\n") if line.strip()):
        return _from_json(_networkx_edge_list(text), directed=directed)
    return None


def _networkx_edge_list(text: str) -> list[list[Any]]:
    """Return the edges in the lines `a b {'name': value}` of networkx.write_edgelist."""
    edges = []
    for number, line in enumerate(text.split("\n"), 1):
        if found := _NETWORKX_LINE.fullmatch(line.strip()):
            try:
                data = parse_json(
                    re.sub(r"np\.\w+\(([^()]*)\)", r"\1", found[3]).replace("'", '"')
                )  # NumPy 2 wraps numbers.
            except TAQRError:
                raise PlacedError("Attributes must be plain numbers or text.", number, 3) from None
            ends = [int(end) if re.fullmatch("-?[0-9]{1,9}", end) else end for end in found.group(1, 2)]
            edges.append([*ends, data])
    return edges


def _from_json(value: Any, *, directed: bool) -> nx.Graph[int]:  # noqa: ANN401
    """Read networkx's node-link form, or `levels` with `transitions`, or a bare list of edges."""
    members = {key.lower(): item for key, item in value.items()} if isinstance(value, dict) else {"edges": value}
    lists = [members[key] for key in ("links", "edges", "transitions") if key in members]
    nodes, labels = members.get("nodes", []), members.get("levels", [])
    if len(lists) != 1 or not all(isinstance(item, list) for item in (*lists, nodes, labels)):
        raise TAQRError('Expected one list called "links", "edges" or "transitions", and perhaps "nodes" or "levels".')
    edges = [_json_edge(edge, index) for index, edge in enumerate(lists[0])]
    ends = [end for edge in edges for end in edge[:2]]
    if labels and all(map(is_integer, ends)) and not all(map(is_integer, labels)):
        nodes = [{"id": level, "label": label} for level, label in enumerate(labels)]
    described = [node if isinstance(node, dict) else {"id": node} for node in nodes or labels]
    ids = [node.get("id") for node in described] or ends
    if not (all(map(is_integer, ids + ends)) or all(isinstance(name, str) for name in ids + ends)):
        raise TAQRError("The levels must all be whole numbers, or all be labels.")
    level_of = _numbering(list(dict.fromkeys(ids)))
    if len(level_of) < len(described):
        raise TAQRError("Two levels have the same id.")
    if unknown := [end for end in ends if end not in level_of]:
        raise TAQRError(f"A transition names the level {unknown[0]!r}, which is not listed.")
    graph: nx.MultiDiGraph[int] = nx.MultiDiGraph()
    graph.add_nodes_from(range(max(level_of.values(), default=-1) + 1))
    graph.add_nodes_from((level, {"label": name}) for name, level in level_of.items() if isinstance(name, str))
    graph.add_nodes_from((level_of[node["id"]], {"label": str(node["label"])}) for node in described if "label" in node)
    graph.add_edges_from((level_of[a], level_of[b], data) for a, b, data in edges)
    checked = as_networkx(graph)
    return nx.DiGraph(graph) if directed else checked


def _numbering(ids: list[Any]) -> dict[Any, int]:
    """Return the level of each id: its own number, or for labels their order."""
    numbered = all(re.fullmatch("-?[0-9]{1,30}", str(name)) or is_integer(name) for name in ids)
    level_of = {name: int(name) if numbered else index for index, name in enumerate(ids)}
    if min(level_of.values(), default=0) != 0:
        raise TAQRError(f"The lowest level is {min(level_of.values())}, but levels count from 0.")
    check_size(max(level_of.values(), default=0) + 1, "The device")
    return level_of


def _json_edge(edge: Any, index: int) -> tuple[Any, Any, dict[str, Any]]:  # noqa: ANN401
    match edge:
        case [source, target]:
            edge = {"source": source, "target": target}
        case [source, target, dict() as attributes]:
            edge = {**attributes, "source": source, "target": target}
        case [source, target, weight]:
            edge = {"source": source, "target": target, "weight": weight}
    data = {attribute_name(key): item for key, item in edge.items()} if isinstance(edge, dict) else {}
    if not {"source", "target"} <= data.keys() or len(data) < len(edge):
        raise TAQRError(f'Transition {index} must be [a, b], [a, b, weight], or an object with "source" and "target".')
    return data.pop("source"), data.pop("target"), data
