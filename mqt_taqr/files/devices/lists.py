"""A device as a list, with a row for each transition: two levels, and any attributes."""

from __future__ import annotations

import re
from collections.abc import Sequence

import networkx as nx

from ...graphs.attributes import attribute_name
from ...units import unit_of
from ...validation import MAX_LEVELS, check_size
from ..cells import Cell, Row, counts_up, filled, rectangle
from ..numbers import is_blank, parse_real
from ..storage import PlacedError
from .headings import QUANTUM_NUMBER, is_magnetic, level_columns
from .manifolds import LevelColumn, ambiguous_m, needs_headings_in_labels, with_heading
from .values import check_weights, is_quantity, note_units, read_numbers

_MAX_TITLES = 50
_ROW_NUMBER = re.compile(r"n|n[or]\.?|num(ber)?|index|idx|id|row|line|transition|unnamed:_0")
_ANGULAR_MOMENTUM = re.compile(r"[fjln](['′12]|_.+)?")


def list_graph(
    rows: Sequence[Row], marks: set[str], weight: str | None, *, directed: bool = False
) -> tuple[nx.Graph[int], str | None]:
    """Return the device in a list of transitions, and a message if the list could also mean another device.

    That is no error yet, because a caller may only want to know whether the rows are a list at all.
    """
    header, body = _header_and_body(rows)
    columns = [list(column) for column in zip(*body, strict=True)]
    names = _column_names(header, body)
    named_ends = level_columns(names) if header else None
    ends = named_ends or _guess_level_columns(names, columns)
    attributes = _attribute_columns(header, names, columns, ends)
    values = {name: _values(cells, marks) for name, cells in attributes.items()}

    sources, targets = columns[ends[0]], columns[ends[1]]
    ambiguity = _ambiguous_columns(header, names, columns, ends, are_named=named_ends is not None)
    if header:
        first = LevelColumn(header[ends[0]].text, sources)
        second = LevelColumn(header[ends[1]].text, targets)
        are_ends = named_ends is not None and not is_magnetic(first.heading) and "lower" not in names[ends[0]]
        ambiguity = ambiguity or ambiguous_m(first, second, are_ends=are_ends)
        if needs_headings_in_labels(first, second):
            sources = with_heading(first)
            targets = with_heading(second)

    pairs = list(zip(sources, targets, strict=True))
    graph, level_of = _levels([cell for pair in pairs for cell in pair])
    if directed:
        graph = nx.DiGraph(graph)
    for index, (a, b) in enumerate(pairs):
        edge = level_of[a.text], level_of[b.text]
        data = {name: column[index] for name, column in values.items() if column[index] is not None}
        if edge[0] == edge[1]:
            raise b.error("joins a level to itself; a transition needs two levels.")
        if graph.get_edge_data(*edge, default=data) != data:
            advice = " A machine file and taqr compile take a table of several ions." * ("ion" in names)
            raise a.error(f"and {b.text!r} are joined on an earlier line too, with other values.{advice}")
        graph.add_edges_from([(*edge, data)])

    note_units(graph, attributes)
    check_weights(weight, attributes, values)
    return graph, ambiguity


def _header_and_body(rows: Sequence[Row]) -> tuple[Row | None, list[Row]]:
    """Return the header, if there is one, and the transitions, all at one width."""
    start = _first_transition(rows)
    if start > 0 and _is_header(rows[start - 1], rows[start:]):
        header, *body = rectangle(rows[start - 1 :])
        found: Row | None = header
        if named_header(rows) is not None and body and all(is_blank(cell.text) for cell in body[0]):
            body = body[1:]  # A row of units, none of which applies.
    else:
        found, body = None, rectangle(rows[start:])
    if not body or len(body[0]) < 2:
        raise PlacedError("Expected transitions, each with two levels, or a table.", rows[-1][0].line)
    return found, body


def named_header(rows: Sequence[Row]) -> int | None:
    """Return the index of the row whose headings name the two columns of levels, if there is one."""
    for index, row in enumerate(rows[:_MAX_TITLES]):
        words = [cell.text for cell in filled(row)]
        # Headings such as a and b are levels if they come up again.
        if level_columns(words) and not any(cell.text in words for later in rows[index + 1 :] for cell in later):
            return index
        numbers = len(list(filter(is_quantity, words)))
        if numbers >= 2 and 2 * numbers > len(words):
            break
    return None


def _first_transition(rows: Sequence[Row]) -> int:
    """Return the index of the first row after the titles and the header."""
    header = named_header(rows)
    if header is not None:
        return header + 1
    texts = [[cell.text for cell in filled(row)] for row in rows]
    for index in range(len(rows) - 1):
        if index > _MAX_TITLES:
            raise PlacedError(f"No transition was found in the first {_MAX_TITLES} rows.", rows[index][0].line)
        if _is_transition(filled(rows[index]), texts[index + 1 :]):
            return index
    return len(rows) - 1


def _is_transition(cells: Row, later_rows: list[list[str]]) -> bool:
    """Return whether a row is like the transitions at the end of the file, and so is no title or header."""
    words, last = [cell.text for cell in cells], later_rows[-1]
    if len(words) < 2:
        return False
    if len(words) == len(last) and any(map(is_quantity, words)):
        return True  # A row with a slip in it must not pass for a title.
    levels_are_numbered = len(last) >= 2 and all(map(is_quantity, last[:2]))
    if levels_are_numbered:
        return all(map(is_quantity, words[:2]))
    if any(word in later[:2] for later in later_rows for word in words[:2]):
        return True
    if len(words) == len(last) and not any(map(is_quantity, last)):
        raise cells[0].error("could start a header or a transition. Use the header source,target.")
    return False


def _is_header(row: Row, body: Sequence[Row]) -> bool:
    """Return whether the row above the transitions is their header, and no title."""
    if level_columns([cell.text for cell in row]):
        return True
    fewest_cells = min((len(filled(other)) for other in body), default=0)
    if body and body[0][0].text and not row[0].text:
        fewest_cells -= 1  # Row numbers need no heading.
    return len(filled(row)) >= fewest_cells and len(row) <= max(map(len, body), default=0)


def _column_names(header: Row | None, body: Sequence[Row]) -> list[str]:
    if header:
        return [attribute_name(cell.text) for cell in header]
    width = len(body[0])
    short_rows = [row for row in body if not row[-1].text]
    if width > 3 and short_rows:
        raise short_rows[0][-1].error("leaves this row shorter than others. Add a header, or mend the table.")
    return ["lev_a", "lev_b", "weight", *(f"column{n}" for n in range(4, width + 1))][:width]


def _guess_level_columns(names: Sequence[str], columns: Sequence[list[Cell]]) -> tuple[int, int]:
    """Return the first two columns, after any that numbers the rows."""
    numbers_rows = names[0] in ("", "#") or (
        _ROW_NUMBER.fullmatch(names[0]) and len(names) > 3 and counts_up(columns[0])
    )
    return (1, 2) if numbers_rows and len(names) > 2 else (0, 1)


def _attribute_columns(
    header: Row | None, names: Sequence[str], columns: Sequence[list[Cell]], ends: tuple[int, int]
) -> dict[str, list[Cell]]:
    """Return the cells of each attribute. A column of different units is also joined to the numbers before it."""
    attributes: dict[str, list[Cell]] = {}
    for index, (name, cells) in enumerate(zip(names, columns, strict=True)):
        if index in ends or (index == 0 and not name):
            continue
        if not name:
            raise filled(cells)[0].error("is in a column with no heading. Is a decimal comma splitting a number?")
        if header and name in names[:index]:
            raise header[index].error("is the heading of two columns.")
        previous = attributes.get(names[index - 1])
        units = {cell.text for cell in filled(cells)}
        if previous and len(units) > 1 and ("unit" in name or any(map(unit_of, units))):
            attributes[names[index - 1]] = [_with_unit(*pair) for pair in zip(previous, cells, strict=True)]
        else:
            attributes[name] = cells
    return attributes


def _with_unit(number: Cell, unit: Cell) -> Cell:
    if is_blank(number.text):
        return number
    if not unit_of(unit.text):
        raise unit.error("is no unit that can be converted. Give the whole column one unit.")
    return number._replace(text=f"{number.text} {unit.text}")


def _values(cells: list[Cell], marks: set[str]) -> list[float | str | None]:
    """Return a column as numbers if at least half of it is numbers, and otherwise as text."""
    given = [cell.text for cell in cells if not is_blank(cell.text)]
    if 2 * len(list(filter(is_quantity, given))) >= len(given):
        return [*read_numbers(cells, marks)]
    return [None if is_blank(cell.text) else cell.text for cell in cells]


def _levels(cells: Sequence[Cell]) -> tuple[nx.Graph[int], dict[str, int]]:
    """Return a graph of the levels that these cells name, and the level of each text."""
    numbers = [parse_real(cell.text) for cell in cells]
    numbered = 2 * numbers.count(None) <= len(cells)
    level_of: dict[str, int] = {}
    for cell, number in zip(cells, numbers, strict=True):
        if is_blank(cell.text):
            raise cell.error("should name a level. If this is a square table, it needs as many rows as columns.")
        if numbered != (number is not None):
            raise cell.error(f"is among {'numbered' if numbered else 'labelled'} levels; use one kind throughout.")
        if number is not None and not (number.is_integer() and 0 <= number < MAX_LEVELS):
            raise cell.error(f"is not a level: expected a whole number from 0 to {MAX_LEVELS - 1}.")
        level_of.setdefault(cell.text, len(level_of) if number is None else int(number))
    if 0 not in level_of.values():
        raise min(cells, key=lambda cell: level_of[cell.text]).error("is the lowest level, but levels count from 0.")
    size = max(level_of.values()) + 1
    check_size(size, "The device")
    graph: nx.Graph[int] = nx.empty_graph(size)
    if not numbered:
        nx.set_node_attributes(graph, dict(enumerate(level_of)), "label")
    return graph, level_of


def _ambiguous_columns(
    header: Row | None, names: Sequence[str], columns: Sequence[list[Cell]], ends: tuple[int, int], *, are_named: bool
) -> str | None:
    """Return the message for a list in which other columns than the `ends` could hold the levels, or a part of them."""
    rivals = [
        index
        for index, cells in enumerate(columns)
        if index not in ends and all(QUANTUM_NUMBER.fullmatch(cell.text) for cell in cells)
    ]
    if is_magnetic(names[ends[0]]):
        is_ambiguous = any(_ANGULAR_MOMENTUM.fullmatch(names[index]) for index in rivals)
    elif are_named:
        is_ambiguous = False
    else:
        later_rivals = [index for index in rivals if index > ends[1]]
        may_be_quantum_numbers = header is not None and len(later_rivals) >= 2
        may_be_row_numbers = len(columns) > 3 and ends == (0, 1) and counts_up(columns[0]) and 2 in rivals
        is_ambiguous = may_be_quantum_numbers or may_be_row_numbers
    if not is_ambiguous:
        return None
    first, second = (repr(header[end].text) if header else str(end + 1) for end in ends)
    return (
        f"The columns {first} and {second} could hold the two levels of each transition, but so could others. "
        "Give each level one column, and head those source and target."
    )
