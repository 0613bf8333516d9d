"""A device in text: a list of transitions, or a square table of weights."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import networkx as nx

from ...errors import TAQRError
from ...validation import MAX_LEVELS, check_size
from ..cells import Cell, Line, Row, content_lines, filled, rectangle, split_rows, square_body
from ..numbers import decimal_marks, has_two_readings, is_blank, parse_real
from ..storage import PlacedError
from .headings import attribute_name

_MAX_TITLES = 50
_ENDS = ("source target", "from to", "src dst", "lower upper", "start end", "a b", "u v", "i j", "1 2")
_NUMBERED_END = re.compile(r"(?:lev|level|node|state)_?([abij12])")


class Transition(NamedTuple):
    """The cells that describe one transition."""

    a: Cell
    b: Cell
    attributes: dict[str, Cell]


def parse_device(text: str, weight: str | None) -> nx.Graph[int]:
    """Return the device in a text. Each transition must have a usable `weight`, if one is named."""
    grid, delimiter = split_rows(_with_commented_header(text))
    rows = list(filter(filled, grid))
    if not rows:
        raise TAQRError("No transitions were found.")
    marks = decimal_marks(cell.text for row in rows for cell in row)
    marks = marks or {"," if delimiter == ";" else "."}
    body, names = square_body(rows, parse_real)
    if not _is_table(body) and _is_table(grid) and len(rows) < len(grid):
        body, names = grid, None  # In a triangle of blanks, the empty rows and columns are levels too.
    if not _is_table(body):
        return _graph(_listed_transitions(rows), marks, weight)
    try:
        listed = _graph(_listed_transitions(rows), marks, None)
    except TAQRError:
        return _table_graph(body, names, marks, weight)
    try:
        tabled = _table_graph(body, names, marks, None)
    except TAQRError:
        return _graph(_listed_transitions(rows), marks, weight)
    if names is None and len(body) == len(rows) and not nx.utils.edges_equal(listed.edges, tabled.edges):
        raise PlacedError(
            "This reads both as a list of transitions and as a square table. Give a list the header lev_a,lev_b, "
            "or a table nan on its diagonal.",
            body[0][0].line,
        )
    return _table_graph(body, names, marks, weight)


def _with_commented_header(text: str) -> list[Line]:
    """Return the content lines, with a header that numpy.savetxt has turned into a comment."""
    lines = content_lines(text)
    if lines and lines[0][0] > 1:
        above = text.split("\n", lines[0][0])[lines[0][0] - 2].lstrip("#%/ ")
        words = [attribute_name(word) for word in re.split(r"[\s,;|]+", above)]
        if _level_columns(words) == (0, 1) and re.search("[0-9]", lines[0][1]):
            return [(lines[0][0] - 1, above), *lines]
    return lines


def _is_table(body: Sequence[Row]) -> bool:
    # A column left out in the middle would shift the numbers of the levels after it.
    square = len(body) > 1 and all(len(body) == len(row) == row[-1].place - row[0].place + 1 for row in body)
    return square and all(is_blank(row[n].text) or parse_real(row[n].text) == 0 for n, row in enumerate(body))


def _table_graph(
    body: Sequence[Row], names: Sequence[Cell] | None, marks: set[str], weight: str | None
) -> nx.Graph[int]:
    check_size(len(body), "The table")
    values = [[None if is_blank(cell.text) else _number(cell, marks) for cell in row] for row in body]
    pairs = list(combinations(range(len(body)), 2))
    upper, lower = [values[a][b] for a, b in pairs], [values[b][a] for a, b in pairs]
    mirrored = set(upper) != {None} != set(lower)
    weights = lower if set(upper) == {None} else upper
    graph: nx.Graph[int] = nx.empty_graph(len(body))
    is_adjacency = set(weights) == {0, 1}
    has_gaps = None in weights
    for (a, b), value, mirror in zip(pairs, weights, lower, strict=True):
        cell = body[a][b] if weights is upper else body[b][a]
        if mirrored and value != mirror:
            raise cell.error(f"differs from its mirror image, {body[b][a].text!r} on line {body[b][a].line}.")
        if value == 0 and not has_gaps and not is_adjacency:
            raise cell.error("could be a free transition or a forbidden one. Mark forbidden ones with nan or a blank.")
        if value is not None and not (is_adjacency and value == 0):
            _check_weight(weight, {"weight": value}, {"weight": cell})
            graph.add_edge(a, b, weight=value)
    for level, name in enumerate(names or ()):
        graph.nodes[level]["label"] = name.text
    return graph


def _listed_transitions(rows: Sequence[Row]) -> list[Transition]:
    start = _first_transition(rows)
    has_header = start > 0 and _heads(rows[start - 1], rows[start:])
    body = rectangle(rows[start - has_header :])
    if len(body[0]) < 2 or len(body) == has_header:
        raise PlacedError("Expected transitions, each with two levels, or a square table.", rows[-1][0].line)
    if has_header:
        header, *body = body
        names = [attribute_name(cell.text) for cell in header]
    else:
        names = ["lev_a", "lev_b", "weight", *(f"column{n + 1}" for n in range(3, len(body[0])))][: len(body[0])]
        if len(names) > 3 and (short := next((row for row in body if not row[-1].text), None)):
            raise short[-1].error("leaves this row shorter than others. Add a header, or mend the square table.")
    ends = _level_columns(names) or ((1, 2) if not names[0] and len(names) > 2 else (0, 1))
    for index, name in enumerate(names):
        if not name and index > 0 and index not in ends:
            stray = next(row[index] for row in body if row[index].text)
            raise stray.error("is in a column with no heading. Is a decimal comma splitting a number?")
        if name and name in names[:index] and index not in ends:
            raise header[index].error("is the heading of two columns.")
    columns = {name: index for index, name in enumerate(names) if name and index not in ends}
    return [Transition(row[ends[0]], row[ends[1]], {name: row[at] for name, at in columns.items()}) for row in body]


def _level_columns(names: Sequence[str]) -> tuple[int, int] | None:
    """Return the two columns whose headings say that they hold levels."""
    short = [found[1] if (found := _NUMBERED_END.fullmatch(name)) else "" if name.isdigit() else name for name in names]
    for first, second in map(str.split, _ENDS):
        if first in short and second in short:
            return short.index(first), short.index(second)
    return None


def _first_transition(rows: Sequence[Row]) -> int:
    """Return the index of the first row after the titles and the header."""
    numeric = [[parse_real(cell.text) is not None for cell in filled(row)] for row in rows]
    for index, row in enumerate(rows[:_MAX_TITLES]):
        texts = [cell.text for cell in filled(row)]
        below = (cell.text for later in rows[index + 1 :] for cell in later)
        if _level_columns([attribute_name(text) for text in texts]) and set(texts).isdisjoint(below):
            return index + 1
        if sum(numeric[index]) >= 2 and 2 * sum(numeric[index]) > len(texts):
            break
    numbered = numeric[-1][:2] == [True, True]
    for index, row in enumerate(rows[:-1]):
        if index > _MAX_TITLES:
            raise PlacedError(f"No transition was found in the first {_MAX_TITLES} rows.", row[0].line)
        cells, same_width = filled(row), len(filled(row)) == len(filled(rows[-1]))
        if len(cells) < 2:
            continue
        if same_width and any(numeric[index]):
            return index  # A row with a slip in it must not pass for a title.
        if numbered:
            if all(numeric[index][:2]):
                return index
            continue
        later_labels = {cell.text for later in rows[index + 1 :] for cell in filled(later)[:2]}
        if any(cell.text in later_labels for cell in cells[:2]):
            return index
        if same_width and not any(numeric[-1]):
            raise cells[0].error("could start a header or a transition. Use the header source,target.")
    return len(rows) - 1


def _heads(row: Row, body: Sequence[Row]) -> bool:
    """Return whether the row above the transitions is their header, and no title."""
    named = _level_columns([attribute_name(cell.text) for cell in row]) is not None
    return named or (len(filled(row)) >= min(len(filled(other)) for other in body) and len(row) <= max(map(len, body)))


def _graph(transitions: Sequence[Transition], marks: set[str], weight: str | None) -> nx.Graph[int]:
    graph, level_of = _levels([cell for a, b, _ in transitions for cell in (a, b)])
    numeric = set()
    for name in transitions[0].attributes:
        given = [one.attributes[name].text for one in transitions if not is_blank(one.attributes[name].text)]
        if 2 * sum(parse_real(text) is not None for text in given) >= len(given):
            numeric.add(name)
    for a, b, cells in transitions:
        given_cells = {name: cell for name, cell in cells.items() if not is_blank(cell.text)}
        data = {name: _number(cell, marks) if name in numeric else cell.text for name, cell in given_cells.items()}
        edge = level_of[a.text], level_of[b.text]
        if edge[0] == edge[1]:
            raise b.error("joins a level to itself; a transition needs two levels.")
        if graph.get_edge_data(*edge, default=data) != data:
            raise a.error(f"and {b.text!r} are joined on an earlier line too, with other values.")
        _check_weight(weight, data, cells)
        graph.add_edges_from([(*edge, data)])
    return graph


def _levels(cells: Sequence[Cell]) -> tuple[nx.Graph[int], dict[str, int]]:
    """Return a graph of the levels that these cells name, and the level of each text."""
    values = {cell.text: parse_real(cell.text) for cell in cells}
    numbered = 2 * sum(values[cell.text] is not None for cell in cells) >= len(cells)
    level_of: dict[str, int] = {}
    for cell in cells:
        value = values[cell.text]
        if is_blank(cell.text):
            raise cell.error("should name a level. If this is a square table, it needs as many rows as columns.")
        if (value is not None) != numbered:
            raise cell.error(f"is among {'numbered' if numbered else 'labelled'} levels; use one kind throughout.")
        if value is not None and not (value.is_integer() and 0 <= value < MAX_LEVELS):
            raise cell.error(f"is not a level: expected a whole number from 0 to {MAX_LEVELS - 1}.")
        level_of.setdefault(cell.text, len(level_of) if value is None else int(value))
    if 0 not in level_of.values():
        raise min(cells, key=lambda cell: level_of[cell.text]).error("is the lowest level, but levels count from 0.")
    check_size(size := max(level_of.values()) + 1, "The device")
    graph: nx.Graph[int] = nx.empty_graph(size)
    if not numbered:
        nx.set_node_attributes(graph, dict(enumerate(level_of)), "label")
    return graph, level_of


def _number(cell: Cell, marks: set[str]) -> float:
    value = parse_real(cell.text)
    if value is None or not math.isfinite(value):
        raise cell.error("is not a finite number.")
    if has_two_readings(cell.text, marks):
        raise cell.error(f"could be {value:g} or {value * 1000:g}. Write it without grouping, or with another digit.")
    return value


def _check_weight(weight: str | None, data: dict[str, float | str], cells: dict[str, Cell]) -> None:
    if weight is None:
        return
    if (name := attribute_name(weight)) not in cells:
        raise TAQRError(f"There is no attribute {weight!r}; the file has {', '.join(map(repr, cells)) or 'none'}.")
    if isinstance(value := data.get(name, ""), str) or value < 0:
        raise cells[name].error(f"cannot be the weight {weight!r}: expected a number, 0 or more.")
