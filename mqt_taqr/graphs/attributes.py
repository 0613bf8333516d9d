"""The names and units of edge attributes."""

from __future__ import annotations

import re
from collections.abc import Collection
from typing import Any

import networkx as nx

from ..units import parse_unit, time_symbol

_FULL_WIDTH = str.maketrans("（）［］％", "()[]%")  # noqa: RUF001
# Such as pi_time_(us), time[ms], time_/_us or rabi_khz.
_WITH_UNIT = re.compile(r"(.+?)_?(?:\((?:in_)?(.+)\)|\[(.+)\]|/_?([^/(\[]+)|_(?:in_)?([mnuµμ]s|[kmg]?hz|%))")


def attribute_name(heading: str) -> str:
    """Return the attribute that a column's heading stands for: "Pi Time" is pi_time."""
    return re.sub(r"[\s-]+", "_", heading.strip().lower().translate(_FULL_WIDTH))


def find_attribute_key(name: str, known: Collection[Any]) -> str:
    """Return the one key in `known` that a name stands for: itself, a heading, or a heading without its unit.

    If there is no such key, or more than one, the name is returned as it is.
    """
    if name in known:
        return name
    wanted = attribute_name(name)
    headings = [key for key in known if isinstance(key, str)]
    matches = [heading for heading in headings if attribute_name(heading) == wanted]
    if not matches:
        matches = [heading for heading in headings if split_heading(heading)[0] == wanted]
    return matches[0] if len(matches) == 1 else name


def time_unit(graph: object, pi_time: object) -> str | None:
    """Return the unit of the π-times, if the attribute's name or the graph's `units` tells it.

    π-times that are converted from Rabi frequencies are in µs.
    """
    text = _unit_text(graph, pi_time)
    unit = parse_unit(text)
    if unit and unit.kind == "frequency":
        return "µs"
    return time_symbol(text)


def share_scale(graph: object, name: object) -> int:
    """Return what an attribute is divided by to be a probability: 100 if it is given in %."""
    unit = parse_unit(_unit_text(graph, name))
    return int(10**-unit.exponent) if unit and unit.kind == "share" else 1


def _unit_text(graph: object, name: object) -> str:
    """Return the unit of an edge attribute from the graph's `units`, or else from its name, or "" if it has none."""
    if not isinstance(name, str):
        return ""
    if isinstance(graph, nx.Graph):
        attributes_of_edges = (attributes for _, _, attributes in graph.edges(data=True))
        name = find_attribute_key(name, next(attributes_of_edges, ()))
        units = graph.graph.get("units")
        if isinstance(units, dict) and name in units:
            return str(units[name])
    _, unit = split_heading(name)
    return unit


def split_heading(name: str) -> tuple[str, str]:
    """Return a name without its unit, and the unit. Without a known unit, return the name as it is and ""."""
    match = _WITH_UNIT.fullmatch(attribute_name(name))
    if not match:
        return name, ""
    unit = match[match.lastindex or 0]  # Each way to write a unit has its own group, and only one of them matches.
    if not parse_unit(unit):
        return name, ""
    return match[1], unit
