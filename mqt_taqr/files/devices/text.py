"""A device in text: deciding whether it is a list of transitions or a table of weights."""

from __future__ import annotations

import re
from collections.abc import Sequence

import networkx as nx

from ...errors import TAQRError
from ...graphs.attributes import attribute_name
from ...units import kept_symbol
from ...validation import MAX_LEVELS
from ..cells import WHITESPACE, Cell, Line, Row, content_lines, filled, split_rows
from ..numbers import decimal_marks, is_blank
from ..storage import PlacedError
from .headings import level_columns
from .lists import list_graph, named_header
from .tables import WeightTable, bare_rectangular_table, headed_table, square_table, table_graph
from .values import attach_units, check_count, is_quantity, is_row_of_units, join_units, split_unit

_MAX_TITLES = 100
_ION = re.compile(r"(ion|qudit)(_?(#|id|index|name|number|n[or]\.?))?")
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]")


def parse_devices(text: str, weight: str | None, *, by_ion: bool, directed: bool) -> dict[str, nx.Graph[int]]:
    """Return the device in a text under "", or that of each ion. Each transition needs the `weight`.

    With `directed`, the text must be a list, and each edge keeps the order of its row.
    """
    grid, delimiter = split_rows(_content(text))
    if delimiter == WHITESPACE:
        grid = [join_units(row) for row in grid]
    # All cells of a column share the unit in such a row, and the weights keep it.
    units = {index: row for index, row in enumerate(grid) if index > 0 and _is_under_header(grid, index)}
    grid = [row for index, row in enumerate(grid) if index not in units]
    rows = [row for row in grid if filled(row)]
    if not rows:
        raise TAQRError("No transitions were found.")
    widest = max(rows, key=len)
    if len(filled(widest)) > MAX_LEVELS + 1:
        raise PlacedError(f"This row has {len(widest)} cells; the limit is {MAX_LEVELS} levels.", widest[0].line)
    marks = decimal_marks(split_unit(cell.text)[0] for row in rows for cell in row)
    if not marks:
        marks = {","} if delimiter == ";" else {"."}
    graphs = {}
    for ion, rows_of_ion in _rows_by_ion(rows, splits=by_ion).items():
        table = None if ion or directed else _as_table(grid, rows, marks)
        if table is None:
            graph, ambiguity = list_graph(rows_of_ion, marks, weight, directed=directed)
            if ambiguity:
                raise TAQRError(ambiguity)
        else:
            graph = table_graph(table, marks, weight)
        errors = set(filter(_SPREADSHEET_ERROR.fullmatch, nx.get_node_attributes(graph, "label").values()))
        if errors:
            raise next(cell for row in rows for cell in row if cell.text in errors).error("is an error, and no level.")
        _note_units(graph, rows, list(units.values()))
        attach_units(graph)
        graphs[ion] = graph
    return graphs


def _rows_by_ion(rows: list[Row], *, splits: bool) -> dict[str, list[Row]]:
    """Return the header and the rows of each ion of a list, in the order of their numbers; or all rows under ""."""
    header = named_header(rows) if splits else None
    names = [] if header is None else [attribute_name(cell.text) for cell in rows[header]]
    column = next((place for place, name in enumerate(names) if _ION.fullmatch(name)), None)
    if header is None or column is None or header + 1 == len(rows):
        return {"": rows}
    groups: dict[str, list[Row]] = {}
    for row in (row for row in rows[header + 1 :] if not all(is_blank(cell.text) for cell in row)):
        cell = row[column] if column < len(row) else Cell("", row[0].line, column + 1)
        if is_blank(cell.text):
            raise cell.error("should name an ion.")
        groups.setdefault(re.sub(r"^([0-9]+)[.,]0+$", r"\1", cell.text), [rows[header]]).append(row)

    def order(name: str) -> list[tuple[int, str]]:
        return [(len(part) * part.isdigit(), part) for part in re.split("([0-9]+)", name)]

    return {ion: groups[ion] for ion in sorted(groups, key=order)}


def _note_units(graph: nx.Graph[int], rows: Sequence[Row], units: Sequence[Row]) -> None:
    """Keep the unit that a row under the header gives a column, where its cells have none."""
    for row in units:
        above = [other for other in rows if other[0].line < row[0].line][-1:]
        for heading, unit in zip(above[0] if above else (), row, strict=False):
            if symbol := kept_symbol(unit.text.strip("[]() ")):
                graph.graph.setdefault("units", {}).setdefault(attribute_name(heading.text), symbol)


def _is_under_header(grid: Sequence[Row], index: int) -> bool:
    """Return whether a row gives the units under a row of headings."""
    return is_row_of_units(grid[index]) and not any(is_quantity(cell.text) for cell in grid[index - 1])


def _content(text: str) -> list[Line]:
    """Return the content lines, with those that only look like comments: a header, and rows that start with a label."""
    # A lone # heads the column that numbers the rows, if at least two more headings follow it.
    text = re.sub(r"(?m)^# ?(?=([,;|])[^\n,;|]*\w[^\n]*\1 ?\w|\t[^\n]*\w\t\w)", '"#"', text, count=1)
    every, lines = text.split("\n"), content_lines(text)
    check_count(len(lines) - _MAX_TITLES)
    if not lines:
        return lines
    labels = {cell for _, line in lines if "#" in line for cell in _cells(line)}
    if labels:
        lines = sorted([*lines, *((n, line) for n, line in enumerate(every, 1) if _starts_with(line, labels))])
    number, first_line = lines[0]
    comment = every[number - 2].strip() if number > 1 else ""
    headings = comment.lstrip("#%/ ")  # numpy.savetxt puts a mark before its header.
    words = re.split(r"[\s,;|]+", headings)
    fits = level_columns(words) == (0, 1) or (level_columns(words) and len(words) == len(_cells(first_line)))
    return [(number - 1, headings), *lines] if fits and re.search("[0-9]", first_line) else lines


def _cells(line: str) -> list[str]:
    return [cell.strip('" ') for cell in re.split("[,;|\t]" if re.search("[,;|\t]", line) else " +", line.strip())]


def _starts_with(line: str, labels: set[str]) -> bool:
    return bool(re.match(r"#\w+\b(?![!?/])", line)) and _cells(line)[0] in labels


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
        tabled = table_graph(table, marks, None)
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
