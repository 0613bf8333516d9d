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


# The spellings of each prefix of a time, by its exponent. The first is the one that we write.
_PREFIXES = {0: [""], -3: ["m", "milli"], -6: ["µ", "u", "μ", "mu", "micro"], -9: ["n", "nano"], -12: ["p"]}
_FREQUENCY_EXPONENTS = {"hz": 0, "khz": 3, "mhz": 6, "ghz": 9, "thz": 12}


def _list_units() -> dict[str, Unit]:
    """Return each unit by its spellings in lower case."""
    units = {}
    for exponent, prefixes in _PREFIXES.items():
        for prefix in prefixes:
            for name in ("s", "sec", "second", "seconds"):
                units[prefix + name] = Unit("time", exponent)
    for name, exponent in _FREQUENCY_EXPONENTS.items():
        units[name] = Unit("frequency", exponent)
    units["%"] = Unit("share", -2)
    units["ppm"] = Unit("share", -6)
    return units


_UNITS = _list_units()


def parse_unit(text: str) -> Unit | None:
    """Return the unit that a text names."""
    if text == "mHz":
        return Unit("frequency", -3)
    if text in ("S", "MS"):  # Those are a level and a gate.
        return None
    return _UNITS.get(text.lower())


def time_symbol(text: str) -> str | None:
    """Return the symbol of the unit of time that a text names."""
    unit = parse_unit(text)
    if unit is None or unit.kind != "time":
        return None
    prefix = _PREFIXES[unit.exponent][0]
    return f"{prefix}s"


def convert_time(time: float, given: str | None, wanted: str | None) -> float:
    """Return a time in another unit, by default µs. One without a unit stays as it is."""
    if given is None:
        return time
    exponent = _UNITS[given].exponent - _UNITS[wanted or "µs"].exponent
    if exponent >= 0:
        return time * 10.0**exponent
    return time / 10.0**-exponent  # A negative power of ten would itself be rounded.


def stored_symbol(text: str) -> str | None:
    """Return the symbol under which a graph's `units` keep the unit that a text names."""
    unit = parse_unit(text)
    if unit is None:
        return None
    if unit.kind == "time":
        return time_symbol(text)
    return text if unit.kind == "frequency" else text.lower()
