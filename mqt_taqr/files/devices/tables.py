"""A device as a table of weights: square, with every level as a row and a column, or lower levels by upper levels."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import combinations, dropwhile
from typing import NamedTuple

import networkx as nx

from ...validation import check_size
from ..cells import Cell, Row, counts_up, filled, find_square_table, matching_order, rectangle
from ..numbers import is_blank, parse_real
from .headings import QUANTUM_NUMBER
from .values import check_weights, is_quantity, note_units, read_numbers, split_unit


class WeightTable(NamedTuple):
    """The cells of a table, and the levels that they join.

    Attributes:
        body: The weights, with `nan` or a blank where there is no transition.
        row_levels: The level of each row.
        column_levels: The level of each column. In a square table they are the same.
        labels: The label of each level that has one.
    """

    body: list[Row]
    row_levels: Sequence[int]
    column_levels: Sequence[int]
    labels: dict[int, str]


def square_table(grid: Sequence[Row]) -> WeightTable | None:
    """Return the table, if the rows make a square with an empty diagonal."""
    _, names, body = find_square_table(grid, is_quantity)
    if not _has_empty_diagonal(body):
        names, body = None, list(grid)  # In a triangle of blanks, the empty rows and columns are levels too.
    return _square(body, names) if _has_empty_diagonal(body) else None


def headed_table(rows: Sequence[Row]) -> WeightTable | None:
    """Return the table, if the rows have names and the columns have headings."""
    found = _split_headed(rows)
    if found is None:
        return None
    headings, names, body = found
    for cell in (names[-1], headings[-1]):
        if cell.text.lower().rstrip(":") in ("total", "sum", "mean", "average"):
            raise cell.error("looks like a summary, not a level. Remove it.")
    texts = [cell.text for cell in (*names, *headings)]
    if sorted(texts) == sorted(map(str, range(len(texts)))):  # Each level's own number.
        return WeightTable(body, [int(name.text) for name in names], [int(cell.text) for cell in headings], {})
    if counts_up(names) and counts_up(headings):  # Only the places in the table.
        return None if _could_be_square(body) else _rectangular(body, None, None)
    if all(QUANTUM_NUMBER.fullmatch(text) for text in texts):  # The same m can stand for a level of each manifold.
        same_names = texts[: len(names)] == texts[len(names) :]
        if not (same_names and _could_be_square(body)):
            return _rectangular(body, names, headings)
    elif any(is_quantity(text) and not QUANTUM_NUMBER.fullmatch(text) for text in texts):
        return None  # These are weights.

    order = matching_order(headings, names)
    if order is None:
        return _rectangular(body, names, headings)
    body = [[row[place] for place in order] for row in body]
    for index, row in enumerate(body):
        if not _is_empty(row[index]):
            raise row[index].error("joins a level to itself. If rows and columns are different levels, name them so.")
    return _square(body, names)


def bare_rectangular_table(rows: Sequence[Row]) -> WeightTable | None:
    """Return a table of lower by upper levels with no names, unless it may be a faulty list or square table."""
    rows = list(dropwhile(lambda row: not all(map(_is_value, row)) and _is_title(row, rows[-1]), rows))
    if not rows or len({len(row) for row in rows}) > 1:
        return None
    body = rectangle(rows)
    cells = [cell for row in body for cell in row]
    if len(body[0]) < 2 or not all(map(_is_value, cells)) or not _has_no_gaps(body) or _could_be_square(body):
        return None
    # A list names level 0, and has whole numbers in its first two columns.
    ends = [parse_real(cell.text) for row in body for cell in row[:2]]
    if 0 in ends or all(end is not None and end.is_integer() for end in ends):
        return None
    return _rectangular(body, None, None)


def table_graph(table: WeightTable, marks: set[str], weight: str | None) -> nx.Graph[int]:
    """Return the device in a table."""
    size = len({*table.row_levels, *table.column_levels})
    check_size(size, "The table")
    cells = [cell for row in table.body for cell in row]
    value_of = dict(zip(cells, read_numbers(cells, marks), strict=True))
    if table.row_levels == table.column_levels:
        cell_of = _one_triangle(table.body, value_of)
    else:
        cell_of = {
            (a, b): cell
            for a, row in zip(table.row_levels, table.body, strict=True)
            for b, cell in zip(table.column_levels, row, strict=True)
        }

    values = {value_of[cell] for cell in cell_of.values()}
    is_adjacency = values == {0, 1}
    if 0 in values and None not in values and not is_adjacency:
        zero = next(cell for cell in cell_of.values() if value_of[cell] == 0)
        raise zero.error("could be a free transition or a forbidden one. Mark forbidden ones with nan or a blank.")
    forbidden = (None, 0) if is_adjacency else (None,)
    allowed = {edge: cell for edge, cell in cell_of.items() if value_of[cell] not in forbidden}
    graph: nx.Graph[int] = nx.empty_graph(size)
    graph.add_edges_from((*edge, {"weight": value_of[cell]}) for edge, cell in allowed.items())
    nx.set_node_attributes(graph, table.labels, "label")
    note_units(graph, {"weight": cells})
    used = list(allowed.values())
    check_weights(weight, {"weight": used}, {"weight": [value_of[cell] for cell in used]})
    return graph


def _one_triangle(body: Sequence[Row], value_of: dict[Cell, float | None]) -> dict[tuple[int, int], Cell]:
    """Return the cell for each pair of levels in a square table, which is symmetric or has one triangle filled."""
    pairs = list(combinations(range(len(body)), 2))
    upper = {(a, b): body[a][b] for a, b in pairs}
    lower = {(a, b): body[b][a] for a, b in pairs}

    def has_values(triangle: dict[tuple[int, int], Cell]) -> bool:
        return any(value_of[cell] is not None for cell in triangle.values())

    if has_values(upper) and has_values(lower):
        for cell, mirror in zip(upper.values(), lower.values(), strict=True):
            if value_of[cell] != value_of[mirror]:
                raise cell.error(f"differs from its mirror image, {mirror.text!r} on line {mirror.line}.")
    return upper if has_values(upper) else lower


def _square(body: list[Row], names: Sequence[Cell] | None) -> WeightTable:
    levels = range(len(body))
    return WeightTable(body, levels, levels, dict(enumerate(name.text for name in names or ())))


def _rectangular(body: list[Row], names: Sequence[Cell] | None, headings: Sequence[Cell] | None) -> WeightTable:
    """Number the smaller set of levels first, and the rows if both are equally many."""
    height, width = len(body), len(body[0])
    if height <= width:
        rows, columns = range(height), range(height, height + width)
    else:
        rows, columns = range(width, width + height), range(width)
    named = [*zip(rows, names or (), strict=False), *zip(columns, headings or (), strict=False)]
    return WeightTable(body, rows, columns, {level: cell.text for level, cell in named})


def _split_headed(rows: Sequence[Row]) -> tuple[Row, Row, list[Row]] | None:
    """Return the headings, the row names and the weights, if the rows end in such a table."""
    first = next(index for index, cell in enumerate(rows[-1]) if cell.text)
    numbered_rows = is_quantity(rows[-1][first].text)

    def is_body_row(row: Row) -> bool:
        if len(row) <= first or is_blank(row[first].text) or filled(row[:first]):
            return False
        is_corner = re.search(r"[^\W\d]\s*[/\\]\s*[^\W\d]", row[first].text)  # Such as S/D.
        return is_quantity(row[first].text) == numbered_rows and all(map(_is_value, row[first + 1 :])) and not is_corner

    start = len(rows)
    while start > 0 and is_body_row(rows[start - 1]):
        start -= 1
    if start in (0, len(rows)):
        return None
    header = rows[start - 1]
    if len(header) == len(rows[-1]) - 1 and header[0].text:  # No cell stands over the names.
        header = [header[0]._replace(text=""), *header]
    (corner, *headings), *named_rows = rectangle([header, *rows[start:]])
    if not headings or (corner.text and _is_value(corner)) or not _has_no_gaps(named_rows):
        return None
    names = [row[0] for row in named_rows]

    # A row with a slip in it must not pass for the headings, nor the rows above it for titles.
    one_kind = len({is_quantity(cell.text) for cell in headings}) == 1
    distinct = all(len({cell.text for cell in cells}) == len(cells) for cells in (headings, names))
    under_titles = all(_is_title(row, header) for row in rows[: start - 1])
    if not (one_kind and distinct and under_titles) or any(is_blank(cell.text) for cell in headings):
        return None
    return headings, names, [row[1:] for row in named_rows]


def _is_title(row: Row, full_row: Row) -> bool:
    """Return whether a row of text is too unlike a row of the table to be one with a slip in it."""
    return len(row) != len(full_row) or not any(is_quantity(cell.text) for cell in row)


def _is_value(cell: Cell) -> bool:
    return is_blank(cell.text) or is_quantity(cell.text)


def _is_empty(cell: Cell) -> bool:
    return is_blank(cell.text) or parse_real(split_unit(cell.text)[0]) == 0


def _has_no_gaps(body: Sequence[Row]) -> bool:
    """Return whether no empty column was left out in the middle, which would shift the levels after it."""
    return all(row[-1].place - row[0].place + 1 == len(row) for row in body)


def _has_empty_diagonal(body: Sequence[Row]) -> bool:
    is_square = len(body) > 1 and all(len(row) == len(body) for row in body) and _has_no_gaps(body)
    return is_square and all(_is_empty(row[index]) for index, row in enumerate(body))


def _could_be_square(body: Sequence[Row]) -> bool:
    """Return whether a table is like a square one that has lost a row or a column, or has values on its diagonal."""
    size = min(len(body), len(body[0]))
    symmetric = all(body[a][b].text == body[b][a].text for a, b in combinations(range(size), 2))
    empty_diagonal = all(_is_empty(body[index][index]) for index in range(size))
    if len(body) == len(body[0]):
        return symmetric or empty_diagonal
    return size > 1 and symmetric and empty_diagonal
