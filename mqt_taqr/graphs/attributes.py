"""The names and units of edge attributes."""

from __future__ import annotations

import re
from collections.abc import Collection
from typing import Any

import networkx as nx

from ..units import time_symbol, unit_of

_FULL_WIDTH = str.maketrans("（）［］％", "()[]%")  # noqa: RUF001
# Such as pi_time_(us), time[ms], time_/_us or rabi_khz.
_WITH_UNIT = re.compile(r"(.+?)_?(?:\((?:in_)?(.+)\)|\[(.+)\]|/_?([^/(\[]+)|_(?:in_)?([mnuµμ]s|[kmg]?hz|%))")


def attribute_name(heading: str) -> str:
    """Return the attribute that a column's heading stands for: "Pi Time" is pi_time."""
    return re.sub(r"[\s-]+", "_", heading.strip().lower().translate(_FULL_WIDTH))


def attribute_key(name: str, known: Collection[Any]) -> str:
    """Return the one attribute that a name stands for: itself, a heading, or a heading without its unit."""
    if name in known:
        return name
    plain, texts = attribute_name(name), [key for key in known if isinstance(key, str)]
    found = [key for key in texts if attribute_name(key) == plain] or [
        key for key in texts if split_heading(key)[0] == plain
    ]
    return found[0] if len(found) == 1 else name


def time_unit(graph: object, pi_time: object) -> str | None:
    """Return the unit of the π-times, if the attribute's name or the graph's `units` tells it.

    π-times that are converted from Rabi frequencies are in µs.
    """
    text = _unit_text(graph, pi_time)
    unit = unit_of(text)
    if unit and unit.kind == "frequency":
        return "µs"
    return time_symbol(text)


def share_scale(graph: object, name: object) -> int:
    """Return what an attribute is divided by to be a probability: 100 if it is given in %."""
    unit = unit_of(_unit_text(graph, name))
    return int(10**-unit.exponent) if unit and unit.kind == "share" else 1


def _unit_text(graph: object, name: object) -> str:
    if not isinstance(name, str):
        return ""
    if isinstance(graph, nx.Graph):
        name = attribute_key(name, next((data for *_, data in graph.edges(data=True)), ()))
        if isinstance(units := graph.graph.get("units"), dict) and name in units:
            return str(units[name])
    return split_heading(name)[1]


def split_heading(name: str) -> tuple[str, str]:
    """Return a name without its unit, and the unit."""
    found = _WITH_UNIT.fullmatch(attribute_name(name))
    unit = found[found.lastindex or 0] if found else ""
    return (found[1], unit) if found and unit_of(unit) else (name, "")
