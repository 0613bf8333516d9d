"""The numbers of a device file, with their units."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from decimal import Decimal

import networkx as nx

from ...errors import TAQRError, suggestion
from ...graphs.attributes import attribute_key
from ...units import Quantity, Unit, kept_symbol, unit_of
from ...validation import MAX_LEVELS
from ..cells import Cell, Row, filled
from ..numbers import has_two_readings, is_blank, parse_real

_QUANTITY = re.compile(r"(.*[0-9.]) ?([^\W\d_]+|%)")


def check_count(transitions: int) -> None:
    """Refuse a longer list than any device has transitions, before the time goes into reading it."""
    if transitions > (most := MAX_LEVELS * (MAX_LEVELS - 1) // 2):
        raise TAQRError(f"The list is too long: {MAX_LEVELS} levels have at most {most:,} transitions.")


def note_units(graph: nx.Graph[int], columns: dict[str, list[Cell]]) -> None:
    """Keep the unit of each column whose cells have one. Its numbers are in that of the first."""
    for name, cells in columns.items():
        first = next((cell for cell in cells if split_unit(cell.text)[1]), None)
        if first and (symbol := kept_symbol(first.text.removeprefix(split_unit(first.text)[0]).strip())):
            graph.graph.setdefault("units", {})[name] = symbol


def attach_units(graph: nx.Graph[int]) -> None:
    """Give each frequency and each share the unit that was noted for its column, which decides how it is converted."""
    for name, symbol in graph.graph.get("units", {}).items():
        unit = unit_of(symbol)
        if unit is None or unit.kind == "time":
            continue
        for _, _, data in graph.edges(data=True):
            if isinstance(data.get(name), float):
                data[name] = Quantity.of(data[name], unit)


def split_unit(text: str) -> tuple[str, Unit | None]:
    """Return the number and the unit in a text such as `31.5 us`; otherwise the text and None."""
    found = _QUANTITY.fullmatch(text)
    is_orbital = re.fullmatch("[0-9]+s", text)
    if found and not is_orbital and (unit := unit_of(found[2])) and parse_real(found[1]) is not None:
        return found[1], unit
    return text, None


def is_quantity(text: str) -> bool:
    """Return whether a text is a real number, with or without a unit."""
    return parse_real(split_unit(text)[0]) is not None


def join_units(row: Row) -> Row:
    """Return a row of words with each unit in the cell of the number before it."""
    cells: Row = []
    for word in row:
        if cells and unit_of(word.text) and parse_real(cells[-1].text) is not None:
            cells[-1] = cells[-1]._replace(text=f"{cells[-1].text} {word.text}")
        else:
            cells.append(word._replace(place=cells[-1].place + 1) if cells else word)
    return cells


def is_row_of_units(row: Row) -> bool:
    """Return whether a row only gives the units of its columns. In brackets, any word is a unit."""
    texts = [
        cell.text for cell in filled(row) if not is_blank(cell.text) and cell.text.lower() not in ("unit", "units")
    ]
    units = [text for text in texts if unit_of(text) or re.fullmatch(r"\[\D*\]|\(\D*\)", text)]
    could_be_levels = len(row) > 1 and row[0].text in texts and row[1].text in texts and not unit_of(row[0].text)
    return bool(texts) and units == texts and not could_be_levels


def read_numbers(cells: Sequence[Cell], marks: set[str]) -> list[float | None]:
    """Return the number in each cell, or None for a blank. Numbers with units are put in the unit of the first.

    Args:
        cells: Values of one quantity.
        marks: The decimal marks that the file is known to use.
    """
    given = [cell for cell in cells if not is_blank(cell.text)]
    with_unit = next((cell for cell in given if split_unit(cell.text)[1]), None)
    return [None if is_blank(cell.text) else _number(cell, marks, with_unit) for cell in cells]


def _number(cell: Cell, marks: set[str], reference: Cell | None) -> float:
    text, unit = split_unit(cell.text)
    value = parse_real(text)
    if value is None or not math.isfinite(value):
        raise cell.error("is not a finite number.")
    if has_two_readings(text, marks):
        raise cell.error(f"could be {value:g} or {value * 1000:g}. Write it without grouping, or with another digit.")
    common = split_unit(reference.text)[1] if reference else None
    if reference is None or common is None or value == 0:
        return value
    if unit is None or unit.kind != common.kind:
        raise cell.error(f"needs a unit of {common.kind}, like {reference.text!r} on line {reference.line}.")
    return float(Decimal(repr(value)).scaleb(unit.exponent - common.exponent))  # In decimal, 0.12 ms is exactly 120 us.


def check_weights(
    weight: str | None, columns: dict[str, list[Cell]], values: dict[str, list[float | str | None]]
) -> None:
    """Refuse a `weight` that some transition lacks, or that is no number from 0."""
    if weight is None:
        return
    weight = attribute_key(weight, columns)
    if weight not in columns:
        known = ", ".join(map(repr, columns)) or "none"
        raise TAQRError(f"There is no attribute {weight!r}; the file has {known}.{suggestion(weight, columns)}")
    for cell, value in zip(columns[weight], values[weight], strict=True):
        if not isinstance(value, float) or value < 0:
            raise cell.error(f"cannot be the weight {weight!r}: expected a number, 0 or more.")
