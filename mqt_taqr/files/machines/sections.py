"""The values in a machine file. Each is checked as it is taken, and an error names its key."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ...errors import TAQRError, suggest_name
from ...notation.expressions import try_evaluate
from ...notation.numbers import parse_real
from ...units import convert_time, parse_unit, time_symbol
from ...validation import check_calibration_value, is_finite_number, is_integer

# "200", "200 us" or "2 %".
_QUANTITY = re.compile(r"\s*(?P<number>.*?[0-9.]|inf) ?(?P<unit>[^\W\d_]+|%)?\s*")


class Context:
    """What all sections of a file share.

    Attributes:
        folder: Where the paths in it start from.
        time_unit: The unit of all times. It is µs once any time has named another, unless the file says which.
        paths: The other files that it has pointed to.
    """

    def __init__(self, folder: Path, time_unit: str | None) -> None:
        self.folder = folder
        self.time_unit = time_unit
        self.paths: list[str] = []

    def convert_time(self, time: float, unit: str | None) -> float:
        """Return a time in the machine's unit. If that is still open and this time has a unit, it becomes µs."""
        if unit and not self.time_unit:
            self.time_unit = "µs"
        return convert_time(time, unit, self.time_unit)

    def resolve_path(self, text: str) -> str:
        """Return the path of a file that the machine file names, with either kind of slash, and add it to `paths`."""
        path = str(self.folder / text.replace("\\", "/"))
        self.paths.append(path)
        return path

    def read_time(self, value: object, name: str) -> float:
        """Return the time in a number or in a text such as "200 us", in the machine's unit. `name` is its key."""
        number, unit = _split_quantity(value)
        symbol = None if unit is None else time_symbol(unit.lower())
        if unit is not None and symbol is None:
            raise TAQRError(f'{name} must be a time, such as 200 or "200 us"; got {value!r}.')
        if number == math.inf and name == "coherence_time":
            return math.inf
        return self.convert_time(check_calibration_value(number, name), symbol)


def read_probability(value: object, name: str) -> float:
    """Return the probability in a number or in a text such as "2 %". `name` is its key."""
    number, unit = _split_quantity(value)
    if unit is not None:
        known = parse_unit(unit)
        if known is None or known.kind != "share":
            raise TAQRError(f'{name} must be a probability, such as 0.02 or "2 %"; got {value!r}.')
        number /= 10**-known.exponent  # The exponent of % is -2.
    return check_calibration_value(number, name, 1.0)


def read_angle(value: object, name: str) -> float:
    """Return the radians in a number or in a text such as "pi/2". `name` is its key."""
    number = try_evaluate(value) if isinstance(value, str) else value
    if isinstance(number, complex) and not number.imag:
        number = number.real
    if not is_finite_number(number):
        raise TAQRError(f'{name} must be an angle in radians, such as 1.57 or "pi/2"; got {value!r}.')
    return float(number)  # type: ignore[arg-type]


def read_shifts(value: object, name: str) -> dict[int | str, float]:
    """Return a table of phases. Its keys are texts, of which those of digits are the numbers of levels."""
    if not isinstance(value, dict):
        raise TAQRError(f"{name} must be a table from levels to radians, such as {{ 3 = 0.1 }}; got {value!r}.")
    shifts: dict[int | str, float] = {}
    for key, phase in value.items():
        level = int(key) if re.fullmatch("[0-9]{1,9}", key) else key
        shifts[level] = read_angle(phase, name)
    return shifts


def read_whole_number(value: Any, name: str, least: int, most: int) -> int:  # noqa: ANN401
    """Return a number in a range."""
    if not is_integer(value) or not least <= value <= most:
        raise TAQRError(f"{name} must be a whole number from {least} to {most}; got {value!r}.")
    return int(value)


def read_string(value: object, name: str) -> str:
    """Return a value that must be a text, and not a blank one."""
    if not isinstance(value, str) or not value.strip() or "\0" in value:
        raise TAQRError(f"{name} must be a text in quotes; got {value!r}.")
    return value


def read_name(value: object, key: str) -> str:
    """Return the name of one of our things, such as "line" or "ms", which may be written in any letter case."""
    return read_string(value, key).strip().lower()


def is_quantity(value: object) -> bool:
    """Return whether a value is a number, with or without a unit."""
    number, _ = _split_quantity(value)
    return not isinstance(number, str)


def _split_quantity(value: object) -> tuple[Any, str | None]:
    """Return the number in a text such as "200 us" and its unit, if it has one; or else the value and None."""
    parts = _QUANTITY.fullmatch(value[:100]) if isinstance(value, str) else None
    if parts is None or "," in parts["number"]:  # A comma could be a decimal mark or a group mark.
        return value, None
    number = parse_real(parts["number"])
    if number is None:
        return value, None
    return number, parts["unit"]


def read_known_keys(value: object, known: Sequence[str]) -> dict[str, Any]:
    """Return a table that has only known keys, with those in lower case."""
    if not isinstance(value, dict):
        raise TAQRError(f"Expected a table with the keys {', '.join(known)}; got {value!r:.60}.")
    section = lower_keys(value)
    unknown_keys = [key for key in section if key not in known]
    if unknown_keys:
        key = unknown_keys[0]
        advice = suggest_name(key, known)
        if key in ("format", "basis", "serial", "coupling", "time_unit", "feedback_time", "dead_time", "clock"):
            advice = " It belongs at the top of the file, before any [section]."
        raise TAQRError(f"Unknown key {key[:60]!r}; the keys here are {', '.join(known)}.{advice}")
    return section


def lower_keys(section: dict[str, Any]) -> dict[str, Any]:
    """Return a table with its keys in lower case. Two spellings of one key are an error."""
    lowered: dict[str, Any] = {}
    for key, value in section.items():
        if key.lower() in lowered:
            raise TAQRError(f"The key {key[:60]!r} is given twice, in different letter case. Keep one spelling.")
        lowered[key.lower()] = value
    return lowered


def read_sections(value: object, name: str) -> list[Any]:
    """Return the sections of one name. A single one may be written with single brackets."""
    if not isinstance(value, list | dict):
        raise TAQRError(f"{name} must be written as sections, each headed [[{name}]]; got {value!r:.60}.")
    return value if isinstance(value, list) else [value]
