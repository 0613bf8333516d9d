"""The numbers of a device file, with their units."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from decimal import Decimal

import networkx as nx

from ...errors import TAQRError, suggest_name
from ...graphs.attributes import find_attribute_key
from ...notation.numbers import has_two_readings, is_blank, parse_real
from ...units import Quantity, Unit, parse_unit, stored_symbol
from ...validation import MAX_LEVELS
from ..cells import Cell, Row, filled_cells

# 31.5 us or 2%.
_QUANTITY = re.compile(r"(?P<number>.*[0-9.]) ?(?P<unit>[^\W\d_]+|%)")
# 4s, which is no time.
_ORBITAL = re.compile("[0-9]+s")
# [kHz] or (a.u.).
_IN_BRACKETS = re.compile(r"\[\D*\]|\(\D*\)")


def check_count(transitions: int) -> None:
    """Refuse a longer list than any device has transitions, before the time goes into reading it."""
    most = MAX_LEVELS * (MAX_LEVELS - 1) // 2
    if transitions > most:
        raise TAQRError(f"The list is too long: {MAX_LEVELS} levels have at most {most:,} transitions.")


def note_units(graph: nx.Graph[int], columns: dict[str, list[Cell]]) -> None:
    """Keep the unit of each column whose cells have one. Its numbers are in that of the first."""
    for name, cells in columns.items():
        first = _find_cell_with_unit(cells)
        if first is None:
            continue
        number, _ = split_unit(first.text)
        symbol = stored_symbol(first.text.removeprefix(number).strip())
        if symbol:
            graph.graph.setdefault("units", {})[name] = symbol


def _find_cell_with_unit(cells: Sequence[Cell]) -> Cell | None:
    """Return the first cell that holds a number with a unit, if any does."""
    for cell in cells:
        _, unit = split_unit(cell.text)
        if unit is not None:
            return cell
    return None


def attach_units(graph: nx.Graph[int]) -> None:
    """Give each frequency and each share the unit that was noted for its column, which decides how it is converted."""
    for name, symbol in graph.graph.get("units", {}).items():
        unit = parse_unit(symbol)
        if unit is None or unit.kind == "time":
            continue
        for _, _, data in graph.edges(data=True):
            if isinstance(data.get(name), float):
                data[name] = Quantity.of(data[name], unit)


def split_unit(text: str) -> tuple[str, Unit | None]:
    """Return the number and the unit in a text such as `31.5 us`; otherwise the text and None."""
    parts = _QUANTITY.fullmatch(text)
    if parts is None or _ORBITAL.fullmatch(text):
        return text, None
    unit = parse_unit(parts["unit"])
    if unit is None or parse_real(parts["number"]) is None:
        return text, None
    return parts["number"], unit


def is_quantity(text: str) -> bool:
    """Return whether a text is a real number, with or without a unit."""
    number, _ = split_unit(text)
    return parse_real(number) is not None


def join_units(row: Row) -> Row:
    """Return a row of words with each unit in the cell of the number before it."""
    cells = row[:1]
    for word in row[1:]:
        previous = cells[-1]
        if parse_unit(word.text) and parse_real(previous.text) is not None:
            cells[-1] = previous._replace(text=f"{previous.text} {word.text}")
        else:
            cells.append(word._replace(column=previous.column + 1))
    return cells


def is_row_of_units(row: Row) -> bool:
    """Return whether a row only gives the units of its columns. In brackets, any word is a unit."""
    texts = []
    for cell in filled_cells(row):
        if not is_blank(cell.text) and cell.text.lower() not in ("unit", "units"):
            texts.append(cell.text)
    if not texts or not all(parse_unit(text) or _IN_BRACKETS.fullmatch(text) for text in texts):
        return False
    could_be_levels = len(row) > 1 and row[0].text in texts and row[1].text in texts and not parse_unit(row[0].text)
    return not could_be_levels


def read_numbers(cells: Sequence[Cell], marks: set[str]) -> list[float | None]:
    """Return the number in each cell, or None for a blank. Numbers with units are put in the unit of the first.

    Args:
        cells: Values of one quantity.
        marks: The decimal marks that the file is known to use.
    """
    reference = _find_cell_with_unit(cells)
    return [None if is_blank(cell.text) else _read_number(cell, marks, reference) for cell in cells]


def _read_number(cell: Cell, marks: set[str], reference: Cell | None) -> float:
    """Return the number in a cell, in the unit of the `reference` cell if there is one."""
    text, unit = split_unit(cell.text)
    value = parse_real(text)
    if value is None or not math.isfinite(value):
        raise cell.make_error("is not a finite number.")
    if has_two_readings(text, marks):
        raise cell.make_error(
            f"could be {value:g} or {value * 1000:g}. Write it without grouping, or with another digit."
        )
    if reference is None or value == 0:
        return value
    _, common_unit = split_unit(reference.text)
    assert common_unit is not None
    if unit is None or unit.kind != common_unit.kind:
        raise cell.make_error(f"needs a unit of {common_unit.kind}, like {reference.text!r} on line {reference.line}.")
    shift = unit.exponent - common_unit.exponent
    return float(Decimal(repr(value)).scaleb(shift))  # In decimal, 0.12 ms is exactly 120 us.


def check_weights(
    weight: str | None, columns: dict[str, list[Cell]], values: dict[str, list[float | str | None]]
) -> None:
    """Refuse a `weight` that some transition lacks, or that is no number from 0."""
    if weight is None:
        return
    weight = find_attribute_key(weight, columns)
    if weight not in columns:
        known = ", ".join(map(repr, columns)) or "none"
        raise TAQRError(f"There is no attribute {weight!r}; the file has {known}.{suggest_name(weight, columns)}")
    for cell, value in zip(columns[weight], values[weight], strict=True):
        if not isinstance(value, float) or value < 0:
            raise cell.make_error(f"cannot be the weight {weight!r}: expected a number, 0 or more.")
