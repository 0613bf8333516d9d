"""The names and units of edge attributes."""

from __future__ import annotations

import re
from collections.abc import Collection
from typing import Any, NamedTuple

import networkx as nx


class Unit(NamedTuple):
    """10^`exponent` of the base unit of a kind of quantity."""

    kind: str
    exponent: int


class Quantity(float):
    """A frequency or a share whose unit a table gives apart from the heading. It keeps that in any copy of a graph."""

    unit: Unit

    @classmethod
    def of(cls, number: float, unit: Unit) -> Quantity:
        """Return a number with its unit."""
        quantity = cls(number)
        quantity.unit = unit
        return quantity


_PREFIXES = {0: [""], -3: ["m", "milli"], -6: ["µ", "u", "μ", "mu", "micro"], -9: ["n", "nano"], -12: ["p"]}
_UNITS = {
    prefix + name: Unit("time", power)
    for power, prefixes in _PREFIXES.items()
    for prefix in prefixes
    for name in ("s", "sec", "second", "seconds")
}
_UNITS |= {
    f"{prefix}hz": Unit("frequency", power) for prefix, power in {"": 0, "k": 3, "m": 6, "g": 9, "t": 12}.items()
}
_UNITS |= {"%": Unit("share", -2), "ppm": Unit("share", -6)}
_FULL_WIDTH = str.maketrans("（）［］％", "()[]%")  # noqa: RUF001
# Such as pi_time_(us), time[ms], time_/_us or rabi_khz.
_WITH_UNIT = re.compile(r"(.+?)_?(?:\((?:in_)?(.+)\)|\[(.+)\]|/_?([^/(\[]+)|_(?:in_)?([mnuµμ]s|[kmg]?hz|%))")


def unit_of(text: str) -> Unit | None:
    """Return the unit that a text names."""
    if text == "mHz":
        return Unit("frequency", -3)
    return None if text in ("S", "MS") else _UNITS.get(text.lower())  # Those are a level and a gate.


def time_symbol(text: str) -> str | None:
    """Return the symbol of the unit of time that a text names."""
    unit = unit_of(text)
    return f"{_PREFIXES[unit.exponent][0]}s" if unit and unit.kind == "time" else None


def in_unit(time: float, given: str | None, wanted: str | None) -> float:
    """Return a time in another unit, by default µs. One without a unit stays as it is."""
    if given is None:
        return time
    exponent = _UNITS[given].exponent - _UNITS[wanted or "µs"].exponent
    return float(time * 10**exponent if exponent >= 0 else time / 10**-exponent)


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


def kept_symbol(text: str) -> str | None:
    """Return the symbol under which a graph's `units` keep the unit that a text names."""
    unit = unit_of(text)
    if unit is None:
        return None
    if unit.kind == "time":
        return time_symbol(text)
    return text if unit.kind == "frequency" else text.lower()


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
