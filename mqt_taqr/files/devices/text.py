"""A device in text: deciding whether it is a list of transitions or a table of weights."""

from __future__ import annotations

import re
from collections.abc import Sequence

import networkx as nx

from ...errors import TAQRError
from ...validation import MAX_LEVELS
from ..cells import WHITESPACE, Line, Row, content_lines, filled, split_rows
from ..numbers import decimal_marks
from ..storage import PlacedError
from .headings import level_columns
from .lists import list_graph, named_header
from .tables import WeightTable, bare_rectangular_table, headed_table, square_table, table_graph
from .values import is_quantity, is_row_of_units, join_units, split_unit


def parse_device(text: str, weight: str | None) -> tuple[nx.Graph[int], list[str]]:
    """Return the device in a text, and any doubts about how it was read. Each transition must have the `weight`."""
    grid, delimiter = split_rows(_with_commented_header(text))
    if delimiter == WHITESPACE:
        grid = [join_units(row) for row in grid]
    # All cells of a column share the unit in such a row, and the weights keep it.
    grid = [row for index, row in enumerate(grid) if not (index > 0 and _is_under_header(grid, index))]
    rows = [row for row in grid if filled(row)]
    if not rows:
        raise TAQRError("No transitions were found.")
    widest = max(rows, key=len)
    if len(filled(widest)) > MAX_LEVELS + 1:
        raise PlacedError(f"This row has {len(widest)} cells; the limit is {MAX_LEVELS} levels.", widest[0].line)
    marks = decimal_marks(split_unit(cell.text)[0] for row in rows for cell in row)
    if not marks:
        marks = {","} if delimiter == ";" else {"."}
    table = _as_table(grid, rows, marks)
    return list_graph(rows, marks, weight) if table is None else table_graph(table, marks, weight)


def _is_under_header(grid: Sequence[Row], index: int) -> bool:
    """Return whether a row gives the units under a row of headings."""
    return is_row_of_units(grid[index]) and not any(is_quantity(cell.text) for cell in grid[index - 1])


def _with_commented_header(text: str) -> list[Line]:
    """Return the content lines, with a header that numpy.savetxt has turned into a comment."""
    lines = content_lines(text)
    if not lines or lines[0][0] == 1:
        return lines
    number, first_line = lines[0]
    comment = text.split("\n", number)[number - 2].lstrip("#%/ ")
    if level_columns(re.split(r"[\s,;|]+", comment)) == (0, 1) and re.search("[0-9]", first_line):
        return [(number - 1, comment), *lines]
    return lines


def _as_table(grid: Sequence[Row], rows: Sequence[Row], marks: set[str]) -> WeightTable | None:
    """Return the table that the rows are, or None if they are to be read as a list."""
    has_list_header = named_header(rows) is not None
    has_row_names = not is_quantity(filled(rows[-1])[0].text)
    if has_row_names and not has_list_header and (table := headed_table(rows)):
        return table
    table = square_table(grid)
    try:
        listed, _ = list_graph(rows, marks, None)
    except TAQRError:
        if has_list_header:
            return table  # If it is none, the list's own error says what is wrong.
        return headed_table(rows) or table or bare_rectangular_table(rows)

    if table is None:
        return None
    try:
        tabled, _ = table_graph(table, marks, None)
    except TAQRError:
        return None
    has_only_numbers = not table.labels and len(table.body) == len(rows)
    if has_only_numbers and not nx.utils.edges_equal(listed.edges, tabled.edges):
        raise PlacedError(
            "This reads both as a list of transitions and as a square table. Give a list the header lev_a,lev_b, "
            "or a table nan on its diagonal.",
            rows[0][0].line,
        )
    return table
