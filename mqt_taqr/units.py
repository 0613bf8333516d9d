"""Units of time, of frequency and of shares, as people write them."""

from __future__ import annotations

from typing import NamedTuple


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


def kept_symbol(text: str) -> str | None:
    """Return the symbol under which a graph's `units` keep the unit that a text names."""
    unit = unit_of(text)
    if unit is None:
        return None
    if unit.kind == "time":
        return time_symbol(text)
    return text if unit.kind == "frequency" else text.lower()
