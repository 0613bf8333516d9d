"""A device as a table of weights: square, with every level as a row and a column, or lower levels by upper levels."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import chain, combinations, dropwhile
from typing import NamedTuple

import networkx as nx

from ...notation.numbers import is_blank, parse_real
from ...validation import check_level_count
from ..cells import Cell, Row, counts_up, filled_cells, find_matching_order, find_square_table, to_rectangle
from .headings import QUANTUM_NUMBER
from .values import check_weights, is_quantity, note_units, read_numbers, split_unit

# A text such as S/D or lower\upper, which stands over the names of the rows.
_CORNER = re.compile(r"[^\W\d]\s*[/\\]\s*[^\W\d]")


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


class _HeadedTable(NamedTuple):
    """A table with a heading over each column of its body, and a name before each row."""

    headings: Row
    names: Row
    body: list[Row]


def find_square_weights(grid: Sequence[Row]) -> WeightTable | None:
    """Return the table, if the rows make a square with an empty diagonal."""
    table = find_square_table(grid, is_quantity)
    if _has_empty_diagonal(table.body):
        return _number_square_table(table.body, table.names)
    if _has_empty_diagonal(grid):  # In a triangle of blanks, the empty rows and columns are levels too.
        return _number_square_table(list(grid), None)
    return None


def find_headed_weights(rows: Sequence[Row]) -> WeightTable | None:
    """Return the table, if the rows have names and the columns have headings."""
    table = _split_headed(rows)
    if table is None:
        return None
    headings, names, body = table
    for cell in (names[-1], headings[-1]):
        if cell.text.lower().rstrip(":") in ("total", "sum", "mean", "average"):
            raise cell.make_error("looks like a summary, not a level. Remove it.")

    name_texts = [cell.text for cell in names]
    heading_texts = [cell.text for cell in headings]
    texts = name_texts + heading_texts
    if sorted(texts) == sorted(map(str, range(len(texts)))):  # Each level is named by its number.
        return WeightTable(body, list(map(int, name_texts)), list(map(int, heading_texts)), {})
    if counts_up(names) and counts_up(headings):  # They only count the rows and the columns.
        return None if _could_be_square(body) else _number_rectangular_table(body, None, None)
    if all(QUANTUM_NUMBER.fullmatch(text) for text in texts):  # The same m can stand for a level of each manifold.
        if name_texts != heading_texts or not _could_be_square(body):
            return _number_rectangular_table(body, names, headings)
    elif any(is_quantity(text) and not QUANTUM_NUMBER.fullmatch(text) for text in texts):
        return None  # These are weights.

    order = find_matching_order(headings, names)
    if order is None:
        return _number_rectangular_table(body, names, headings)
    return _number_square_table(_sort_columns(body, order), names)


def _sort_columns(body: list[Row], order: list[int]) -> list[Row]:
    """Return a square table with its columns in the order of its rows. Its diagonal must then be empty."""
    sorted_body = []
    for level, row in enumerate(body):
        sorted_row = [row[index] for index in order]
        diagonal = sorted_row[level]
        if not _is_empty(diagonal):
            raise diagonal.make_error(
                "joins a level to itself. If rows and columns are different levels, name them so."
            )
        sorted_body.append(sorted_row)
    return sorted_body


def find_bare_weights(rows: Sequence[Row]) -> WeightTable | None:
    """Return a table of lower by upper levels with no names, unless it may be a faulty list or square table."""

    def is_title(row: Row) -> bool:
        return not all(map(_is_value, row)) and _is_title(row, rows[-1])

    untitled = list(dropwhile(is_title, rows))
    widths = {len(row) for row in untitled}
    if len(widths) != 1:
        return None
    body = to_rectangle(untitled)
    has_only_values = all(map(_is_value, chain.from_iterable(body)))
    if len(body[0]) < 2 or not has_only_values or not _has_no_gaps(body) or _could_be_square(body):
        return None
    # A list names level 0, and has whole numbers in its first two columns.
    ends = []
    for row in body:
        ends += [parse_real(row[0].text), parse_real(row[1].text)]
    if 0 in ends or all(end is not None and end.is_integer() for end in ends):
        return None
    return _number_rectangular_table(body, None, None)


def read_table(table: WeightTable, marks: set[str], weight: str | None) -> nx.Graph[int]:
    """Return the device in a table, whose numbers have these decimal `marks`."""
    dimension = len({*table.row_levels, *table.column_levels})
    check_level_count(dimension, "The table")
    cells = list(chain.from_iterable(table.body))
    value_of = dict(zip(cells, read_numbers(cells, marks), strict=True))
    if table.row_levels == table.column_levels:
        cell_of = _pick_triangle(table.body, value_of)
    else:
        cell_of = {}
        for a, row in zip(table.row_levels, table.body, strict=True):
            for b, cell in zip(table.column_levels, row, strict=True):
                cell_of[a, b] = cell
    allowed = _drop_forbidden(cell_of, value_of)

    graph: nx.Graph[int] = nx.empty_graph(dimension)
    graph.add_edges_from((a, b, {"weight": value_of[cell]}) for (a, b), cell in allowed.items())
    nx.set_node_attributes(graph, table.labels, "label")
    note_units(graph, {"weight": cells})
    used = list(allowed.values())
    check_weights(weight, {"weight": used}, {"weight": [value_of[cell] for cell in used]})
    return graph


def _drop_forbidden(
    cell_of: dict[tuple[int, int], Cell], value_of: dict[Cell, float | None]
) -> dict[tuple[int, int], Cell]:
    """Return the cells of the allowed transitions. A blank forbids one, and so does 0 in a table of only 0 and 1."""
    values = {value_of[cell] for cell in cell_of.values()}
    is_adjacency = values == {0, 1}
    if 0 in values and None not in values and not is_adjacency:
        zero = next(cell for cell in cell_of.values() if value_of[cell] == 0)
        raise zero.make_error("could be a free transition or a forbidden one. Mark forbidden ones with nan or a blank.")
    forbidden = 0 if is_adjacency else None
    return {edge: cell for edge, cell in cell_of.items() if value_of[cell] != forbidden}


def _pick_triangle(body: Sequence[Row], value_of: dict[Cell, float | None]) -> dict[tuple[int, int], Cell]:
    """Return the cell for each pair of levels in a square table, which is symmetric or has one triangle filled."""
    pairs = list(combinations(range(len(body)), 2))
    upper = {(a, b): body[a][b] for a, b in pairs}
    lower = {(a, b): body[b][a] for a, b in pairs}
    if all(value_of[cell] is None for cell in upper.values()):
        return lower
    if any(value_of[cell] is not None for cell in lower.values()):
        for cell, mirror in zip(upper.values(), lower.values(), strict=True):
            if value_of[cell] != value_of[mirror]:
                raise cell.make_error(f"differs from its mirror image, {mirror.text!r} on line {mirror.line}.")
    return upper


def _number_square_table(body: list[Row], names: Sequence[Cell] | None) -> WeightTable:
    levels = range(len(body))
    return WeightTable(body, levels, levels, _label_levels(levels, names))


def _number_rectangular_table(
    body: list[Row], names: Sequence[Cell] | None, headings: Sequence[Cell] | None
) -> WeightTable:
    """Number the smaller set of levels first, and the rows if both are equally many."""
    height = len(body)
    width = len(body[0])
    if height <= width:
        row_levels = range(height)
        column_levels = range(height, height + width)
    else:
        column_levels = range(width)
        row_levels = range(width, width + height)
    labels = _label_levels(row_levels, names) | _label_levels(column_levels, headings)
    return WeightTable(body, row_levels, column_levels, labels)


def _label_levels(levels: range, cells: Sequence[Cell] | None) -> dict[int, str]:
    if cells is None:
        return {}
    return {level: cell.text for level, cell in zip(levels, cells, strict=True)}


def _split_headed(rows: Sequence[Row]) -> _HeadedTable | None:
    """Return the headings, the row names and the weights, if the rows end in such a table."""
    start = _find_named_rows(rows)
    if start in (0, len(rows)):
        return None
    header = rows[start - 1]
    if len(header) == len(rows[-1]) - 1 and header[0].text:  # No cell stands over the names.
        header = [header[0]._replace(text=""), *header]
    top_row, *named_rows = to_rectangle([header, *rows[start:]])
    corner, *headings = top_row
    if not headings or (corner.text and _is_value(corner)) or not _has_no_gaps(named_rows):
        return None
    names = [row[0] for row in named_rows]

    # A row with a slip in it must not pass for the headings, nor the rows above it for titles.
    are_of_one_kind = len({is_quantity(cell.text) for cell in headings}) == 1
    if not are_of_one_kind or any(is_blank(cell.text) for cell in headings):
        return None
    if _has_repeats(headings) or _has_repeats(names):
        return None
    if not all(_is_title(row, header) for row in rows[: start - 1]):
        return None
    return _HeadedTable(headings, names, [row[1:] for row in named_rows])


def _find_named_rows(rows: Sequence[Row]) -> int:
    """Return the index from which on each row is a name and then values. The last row shows how names look."""
    name_index = next(index for index, cell in enumerate(rows[-1]) if cell.text)
    names_are_numbers = is_quantity(rows[-1][name_index].text)
    start = len(rows)
    while start > 0 and _is_named_row(rows[start - 1], name_index, names_are_numbers=names_are_numbers):
        start -= 1
    return start


def _is_named_row(row: Row, name_index: int, *, names_are_numbers: bool) -> bool:
    """Return whether a row has a name at this index, nothing before it, and only values after it."""
    if len(row) <= name_index or filled_cells(row[:name_index]):
        return False
    name, *values = row[name_index:]
    if is_blank(name.text) or _CORNER.search(name.text) or is_quantity(name.text) != names_are_numbers:
        return False
    return all(map(_is_value, values))


def _has_repeats(cells: Sequence[Cell]) -> bool:
    return len({cell.text for cell in cells}) < len(cells)


def _is_title(row: Row, full_row: Row) -> bool:
    """Return whether a row of text is too unlike a row of the table to be one with a slip in it."""
    return len(row) != len(full_row) or not any(is_quantity(cell.text) for cell in row)


def _is_value(cell: Cell) -> bool:
    return is_blank(cell.text) or is_quantity(cell.text)


def _is_empty(cell: Cell) -> bool:
    return is_blank(cell.text) or parse_real(split_unit(cell.text)[0]) == 0


def _has_no_gaps(body: Sequence[Row]) -> bool:
    """Return whether no empty column was left out in the middle, which would shift the levels after it."""
    return all(row[-1].column - row[0].column + 1 == len(row) for row in body)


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
