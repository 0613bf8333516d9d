"""A device as a list, with a row for each transition: two levels, and any attributes."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import networkx as nx

from ...graphs.attributes import attribute_name
from ...notation.numbers import is_blank, parse_real
from ...units import parse_unit
from ...validation import MAX_LEVELS, check_level_count
from ..cells import Cell, Row, counts_up, filled_cells, to_rectangle
from ..storage import PositionedError
from .headings import QUANTUM_NUMBER, find_level_columns, is_magnetic
from .manifolds import LevelColumn, describe_ambiguous_m, label_with_heading, needs_headings_in_labels
from .values import check_weights, is_quantity, note_units, read_numbers

_MAX_TITLES = 50
# A heading such as "No.", "index" or pandas' "Unnamed: 0", as `attribute_name` spells it.
_ROW_NUMBER = re.compile(r"n|n[or]\.?|num(ber)?|index|idx|id|row|line|transition|unnamed:_0")
# A heading such as F, J' or F_lower.
_ANGULAR_MOMENTUM = re.compile(r"[fjln](['′12]|_.+)?")


class ListedDevice(NamedTuple):
    """The device in a list of transitions, and a message if the list could also mean another device."""

    graph: nx.Graph[int]
    ambiguity: str | None


def read_list(rows: Sequence[Row], marks: set[str], weight: str | None, *, directed: bool = False) -> ListedDevice:
    """Return the device in a list of transitions, whose numbers have these decimal `marks`.

    An ambiguity is no error yet, because a caller may only want to know whether the rows are a list at all.
    """
    header, body = _split_off_header(rows)
    columns = [list(column) for column in zip(*body, strict=True)]
    names = _name_columns(header, body)
    named_ends = find_level_columns(names) if header else None
    ends = named_ends or _guess_level_columns(names, columns)
    attributes = _collect_attributes(header, names, columns, ends)
    values = {name: _read_column(cells, marks) for name, cells in attributes.items()}

    source_index, target_index = ends
    sources = columns[source_index]
    targets = columns[target_index]
    ambiguity = _describe_ambiguous_columns(header, names, columns, ends, are_named=named_ends is not None)
    if header:
        first = LevelColumn(header[source_index].text, sources)
        second = LevelColumn(header[target_index].text, targets)
        are_ends = named_ends is not None and not is_magnetic(first.heading) and "lower" not in names[source_index]
        ambiguity = ambiguity or describe_ambiguous_m(first, second, are_ends=are_ends)
        if needs_headings_in_labels(first, second):
            sources = label_with_heading(first)
            targets = label_with_heading(second)

    graph = _build_graph(sources, targets, values, directed=directed, has_ion_column="ion" in names)
    note_units(graph, attributes)
    check_weights(weight, attributes, values)
    return ListedDevice(graph, ambiguity)


def _build_graph(
    sources: Sequence[Cell],
    targets: Sequence[Cell],
    values: dict[str, list[float | str | None]],
    *,
    directed: bool,
    has_ion_column: bool,
) -> nx.Graph[int]:
    """Return a graph with an edge from each source to its target, which has that row's `values` as attributes."""
    pairs = list(zip(sources, targets, strict=True))
    graph, level_of = _read_levels(list(chain.from_iterable(pairs)))
    if directed:
        graph = nx.DiGraph(graph)
    for index, (source, target) in enumerate(pairs):
        a = level_of[source.text]
        b = level_of[target.text]
        data = {name: column[index] for name, column in values.items() if column[index] is not None}
        if a == b:
            raise target.make_error("joins a level to itself; a transition needs two levels.")
        if graph.has_edge(a, b) and graph.edges[a, b] != data:
            problem = f"and {target.text!r} are joined on an earlier line too, with other values."
            if has_ion_column:
                problem += " A machine file and taqr compile take a table of several ions."
            raise source.make_error(problem)
        graph.add_edges_from([(a, b, data)])
    return graph


def _list_words(row: Row) -> list[str]:
    return [cell.text for cell in filled_cells(row)]


def _split_off_header(rows: Sequence[Row]) -> tuple[Row | None, list[Row]]:
    """Return the header, if there is one, and the transitions, all at one width."""
    start = _find_first_transition(rows)
    header = None
    if start > 0 and _is_header(rows[start - 1], rows[start:]):
        header, *body = to_rectangle(rows[start - 1 :])
        if find_named_header(rows) is not None and body and all(is_blank(cell.text) for cell in body[0]):
            body = body[1:]  # A row of units, none of which applies.
    else:
        body = to_rectangle(rows[start:])
    if not body or len(body[0]) < 2:
        raise PositionedError("Expected transitions, each with two levels, or a table.", rows[-1][0].line)
    return header, body


def find_named_header(rows: Sequence[Row]) -> int | None:
    """Return the index of the row whose headings name the two columns of levels, if there is one."""
    for index, row in enumerate(rows[:_MAX_TITLES]):
        words = _list_words(row)
        # Headings such as a and b are levels if they come up again.
        if find_level_columns(words) and not any(cell.text in words for cell in chain.from_iterable(rows[index + 1 :])):
            return index
        numbers = len(list(filter(is_quantity, words)))
        if numbers >= 2 and 2 * numbers > len(words):
            break
    return None


def _find_first_transition(rows: Sequence[Row]) -> int:
    """Return the index of the first row after the titles and the header."""
    header = find_named_header(rows)
    if header is not None:
        return header + 1
    texts = [_list_words(row) for row in rows]
    for index in range(len(rows) - 1):
        if index > _MAX_TITLES:
            raise PositionedError(f"No transition was found in the first {_MAX_TITLES} rows.", rows[index][0].line)
        if _is_transition(filled_cells(rows[index]), texts[index + 1 :]):
            return index
    return len(rows) - 1


def _is_transition(cells: Row, later_rows: list[list[str]]) -> bool:
    """Return whether a row is like the transitions at the end of the file, and so is no title or header."""
    words = [cell.text for cell in cells]
    last = later_rows[-1]
    if len(words) < 2:
        return False
    if len(words) == len(last) and any(map(is_quantity, words)):
        return True  # A row with a slip in it must not pass for a title.
    levels_are_numbered = len(last) >= 2 and all(map(is_quantity, last[:2]))
    if levels_are_numbered:
        return all(map(is_quantity, words[:2]))
    for later in later_rows:
        if words[0] in later[:2] or words[1] in later[:2]:  # A label that comes up again is a level.
            return True
    if len(words) == len(last) and not any(map(is_quantity, last)):
        raise cells[0].make_error("could start a header or a transition. Use the header source,target.")
    return False


def _is_header(row: Row, body: Sequence[Row]) -> bool:
    """Return whether the row above the transitions is their header, and no title."""
    if find_level_columns([cell.text for cell in row]):
        return True
    fewest_cells = min((len(filled_cells(transition)) for transition in body), default=0)
    if body and body[0][0].text and not row[0].text:
        fewest_cells -= 1  # Row numbers need no heading.
    return len(filled_cells(row)) >= fewest_cells and len(row) <= max(map(len, body), default=0)


def _name_columns(header: Row | None, body: Sequence[Row]) -> list[str]:
    """Return the name of each column: its heading, or without a header lev_a, lev_b, weight, column4 and so on."""
    if header:
        return [attribute_name(cell.text) for cell in header]
    width = len(body[0])
    short_rows = [row for row in body if not row[-1].text]
    if width > 3 and short_rows:
        raise short_rows[0][-1].make_error("leaves this row shorter than others. Add a header, or mend the table.")
    names = ["lev_a", "lev_b", "weight"]
    names += [f"column{number}" for number in range(4, width + 1)]
    return names[:width]


def _guess_level_columns(names: Sequence[str], columns: Sequence[list[Cell]]) -> tuple[int, int]:
    """Return the first two columns, after any that numbers the rows."""
    if names[0] in ("", "#") and len(names) > 2:
        return 1, 2
    if _ROW_NUMBER.fullmatch(names[0]) and len(names) > 3 and counts_up(columns[0]):
        return 1, 2
    return 0, 1


def _collect_attributes(
    header: Row | None, names: Sequence[str], columns: Sequence[list[Cell]], ends: tuple[int, int]
) -> dict[str, list[Cell]]:
    """Return the cells of each attribute. A column of different units is also joined to the numbers before it."""
    attributes: dict[str, list[Cell]] = {}
    for index, (name, cells) in enumerate(zip(names, columns, strict=True)):
        if index in ends or (index == 0 and not name):
            continue
        if not name:
            raise filled_cells(cells)[0].make_error(
                "is in a column with no heading. Is a decimal comma splitting a number?"
            )
        if header and name in names[:index]:
            raise header[index].make_error("is the heading of two columns.")
        previous = attributes.get(names[index - 1])
        units = {cell.text for cell in filled_cells(cells)}
        if previous and len(units) > 1 and ("unit" in name or any(map(parse_unit, units))):
            attributes[names[index - 1]] = [_with_unit(*pair) for pair in zip(previous, cells, strict=True)]
        else:
            attributes[name] = cells
    return attributes


def _with_unit(number: Cell, unit: Cell) -> Cell:
    if is_blank(number.text):
        return number
    if not parse_unit(unit.text):
        raise unit.make_error("is no unit that can be converted. Give the whole column one unit.")
    return number._replace(text=f"{number.text} {unit.text}")


def _read_column(cells: list[Cell], marks: set[str]) -> list[float | str | None]:
    """Return a column as numbers if at least half of it is numbers, and otherwise as text."""
    given = [cell.text for cell in cells if not is_blank(cell.text)]
    if 2 * len(list(filter(is_quantity, given))) >= len(given):
        return [*read_numbers(cells, marks)]
    return [None if is_blank(cell.text) else cell.text for cell in cells]


def _read_levels(cells: Sequence[Cell]) -> tuple[nx.Graph[int], dict[str, int]]:
    """Return a graph of the levels that these cells name, and the level of each text."""
    numbers = [parse_real(cell.text) for cell in cells]
    numbered = 2 * numbers.count(None) <= len(cells)
    level_of: dict[str, int] = {}
    for cell, number in zip(cells, numbers, strict=True):
        if is_blank(cell.text):
            raise cell.make_error("should name a level. If this is a square table, it needs as many rows as columns.")
        if numbered != (number is not None):
            raise cell.make_error(f"is among {'numbered' if numbered else 'labelled'} levels; use one kind throughout.")
        if number is not None and not (number.is_integer() and 0 <= number < MAX_LEVELS):
            raise cell.make_error(f"is not a level: expected a whole number from 0 to {MAX_LEVELS - 1}.")
        level = len(level_of) if number is None else int(number)  # Labels count in order of first appearance.
        level_of.setdefault(cell.text, level)
    if 0 not in level_of.values():
        lowest = min(cells, key=lambda cell: level_of[cell.text])
        raise lowest.make_error("is the lowest level, but levels count from 0.")
    dimension = max(level_of.values()) + 1
    check_level_count(dimension, "The device")
    graph: nx.Graph[int] = nx.empty_graph(dimension)
    if not numbered:
        nx.set_node_attributes(graph, dict(enumerate(level_of)), "label")
    return graph, level_of


def _describe_ambiguous_columns(
    header: Row | None, names: Sequence[str], columns: Sequence[list[Cell]], ends: tuple[int, int], *, are_named: bool
) -> str | None:
    """Return the message for a list in which other columns than the `ends` could hold the levels, or a part of them."""
    rivals = []
    for index, cells in enumerate(columns):
        if index not in ends and all(QUANTUM_NUMBER.fullmatch(cell.text) for cell in cells):
            rivals.append(index)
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
