"""A device in text: deciding whether it is a list of transitions or a table of weights."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import chain

import networkx as nx

from ...errors import TAQRError
from ...graphs.attributes import attribute_name
from ...notation.numbers import find_decimal_marks, is_blank
from ...units import stored_symbol
from ...validation import MAX_LEVELS
from ..cells import WHITESPACE, Line, Row, cell_at, filled_cells, find_content_lines, split_rows
from ..storage import PositionedError
from .headings import find_level_columns
from .lists import find_named_header, read_list
from .tables import WeightTable, find_bare_weights, find_headed_weights, find_square_weights, read_table
from .values import attach_units, check_count, is_quantity, is_row_of_units, join_units, split_unit

_MAX_TITLES = 100
# A heading such as "ion", "Ion #" or "qudit index", as `attribute_name` spells it.
_ION = re.compile(r"(ion|qudit)(_?(#|id|index|name|number|n[or]\.?))?")
# 2.0, as a spreadsheet may write the number of an ion.
_WHOLE_FLOAT = re.compile(r"^([0-9]+)[.,]0+$")
# The cell #DIV/0! or #NAME?.
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]")
# The # of "#,source,target": it heads the column that numbers the rows, if at least two more headings follow it.
_HASH_AS_HEADING = re.compile(r"(?m)^# ?(?=([,;|])[^\n,;|]*\w[^\n]*\1 ?\w|\t[^\n]*\w\t\w)")
# A label such as #1, but no error such as #REF! or #N/A.
_HASH_LABEL = re.compile(r"#\w+\b(?![!?/])")


def parse_devices(text: str, weight: str | None, *, by_ion: bool, directed: bool) -> dict[str, nx.Graph[int]]:
    """Return the device in a text under "", or that of each ion. Each transition needs the `weight`.

    With `directed`, the text must be a list, and each edge keeps the order of its row.
    """
    grid, delimiter = split_rows(_find_content(text))
    if delimiter == WHITESPACE:
        grid = [join_units(row) for row in grid]
    grid, unit_rows = _split_off_unit_rows(grid)
    rows = [row for row in grid if filled_cells(row)]  # Only a square table needs the empty rows of the grid.
    _check_extent(rows)
    marks = find_decimal_marks(split_unit(cell.text)[0] for cell in chain.from_iterable(rows))
    if not marks:
        marks = {","} if delimiter == ";" else {"."}

    rows_by_ion = _group_by_ion(rows) if by_ion else {"": rows}
    graphs = {}
    for ion, rows_of_ion in rows_by_ion.items():
        table = None if ion or directed else _as_table(grid, rows, marks)
        if table is None:
            graph, ambiguity = read_list(rows_of_ion, marks, weight, directed=directed)
            if ambiguity:
                raise TAQRError(ambiguity)
        else:
            graph = read_table(table, marks, weight)
        _refuse_spreadsheet_errors(graph, rows)
        _note_unit_rows(graph, rows, unit_rows)
        attach_units(graph)
        graphs[ion] = graph
    return graphs


def _check_extent(rows: Sequence[Row]) -> None:
    """Refuse a text with no rows, or with a row that is wider than a name and a weight for each level."""
    if not rows:
        raise TAQRError("No transitions were found.")
    widest = max(rows, key=len)
    if len(filled_cells(widest)) > MAX_LEVELS + 1:
        raise PositionedError(f"This row has {len(widest)} cells; the limit is {MAX_LEVELS} levels.", widest[0].line)


def _refuse_spreadsheet_errors(graph: nx.Graph[int], rows: Sequence[Row]) -> None:
    """Refuse a graph in which a cell such as #REF! has become the label of a level."""
    labels = nx.get_node_attributes(graph, "label").values()
    errors = {label for label in labels if _SPREADSHEET_ERROR.fullmatch(label)}
    if errors:
        first = next(cell for cell in chain.from_iterable(rows) if cell.text in errors)
        raise first.make_error("is an error, and no level.")


def _group_by_ion(rows: list[Row]) -> dict[str, list[Row]]:
    """Return the header and the rows of each ion of a list, in the order of their numbers; or all rows under ""."""
    header_index = find_named_header(rows)
    if header_index is None:
        return {"": rows}
    header, *body = rows[header_index:]
    ion_columns = [index for index, cell in enumerate(header) if _ION.fullmatch(attribute_name(cell.text))]
    if not ion_columns or not body:
        return {"": rows}
    groups: dict[str, list[Row]] = {}
    for row in body:
        if all(is_blank(cell.text) for cell in row):
            continue
        ion_cell = cell_at(row, ion_columns[0])
        if is_blank(ion_cell.text):
            raise ion_cell.make_error("should name an ion.")
        ion = _WHOLE_FLOAT.sub(r"\1", ion_cell.text)
        groups.setdefault(ion, [header]).append(row)
    return {ion: groups[ion] for ion in sorted(groups, key=_natural_sort_key)}


def _natural_sort_key(name: str) -> list[tuple[int, str]]:
    """Return a key that puts "ion2" before "ion10": runs of digits compare by their length first."""
    key = []
    for part in re.split("([0-9]+)", name):
        digit_count = len(part) if part.isdigit() else 0
        key.append((digit_count, part))
    return key


def _split_off_unit_rows(grid: Sequence[Row]) -> tuple[list[Row], list[Row]]:
    """Return the rows that remain, and those that give the units under a header.

    All cells of a column share the unit in such a row, and the weights keep it.
    """
    remaining = []
    unit_rows = []
    for index, row in enumerate(grid):
        if index > 0 and _is_under_header(grid, index):
            unit_rows.append(row)
        else:
            remaining.append(row)
    return remaining, unit_rows


def _note_unit_rows(graph: nx.Graph[int], rows: Sequence[Row], unit_rows: Sequence[Row]) -> None:
    """Keep the unit that a row under the header gives a column, where its cells have none."""
    for unit_row in unit_rows:
        rows_above = [row for row in rows if row[0].line < unit_row[0].line]
        if not rows_above:
            continue
        header = rows_above[-1]
        for heading, unit in zip(header, unit_row, strict=False):
            if symbol := stored_symbol(unit.text.strip("[]() ")):
                units = graph.graph.setdefault("units", {})
                units.setdefault(attribute_name(heading.text), symbol)


def _is_under_header(grid: Sequence[Row], index: int) -> bool:
    """Return whether a row gives the units under a row of headings."""
    return is_row_of_units(grid[index]) and not any(is_quantity(cell.text) for cell in grid[index - 1])


def _find_content(text: str) -> list[Line]:
    """Return the content lines, with those that only look like comments: a header, and rows that start with a label."""
    text = _HASH_AS_HEADING.sub('"#"', text, count=1)
    all_lines = text.split("\n")
    lines = find_content_lines(text)
    check_count(len(lines) - _MAX_TITLES)
    if not lines:
        return lines
    lines = sorted(lines + _find_rows_with_hash_label(lines, all_lines))

    first_number, first_line = lines[0]
    if first_number > 1:
        line_above = all_lines[first_number - 2]  # Line numbers count from 1.
        headings = line_above.strip().lstrip("#%/ ")  # numpy.savetxt puts a mark before its header.
        if _is_header_of(headings, first_line):
            lines.insert(0, (first_number - 1, headings))
    return lines


def _find_rows_with_hash_label(content: Sequence[Line], all_lines: Sequence[str]) -> list[Line]:
    """Return the lines that start with a label such as #1, which also stands in a line that is surely content."""
    labels = set()
    for _, line in content:
        if "#" in line:
            labels.update(_split_roughly(line))
    if not labels:
        return []
    rows = []
    for number, line in enumerate(all_lines, 1):
        if _HASH_LABEL.match(line) and _split_roughly(line)[0] in labels:
            rows.append((number, line))
    return rows


def _is_header_of(comment: str, first_line: str) -> bool:
    """Return whether the text of a comment names the columns of the line below it."""
    words = re.split(r"[\s,;|]+", comment)
    ends = find_level_columns(words)
    if ends is None or not re.search("[0-9]", first_line):
        return False
    return ends == (0, 1) or len(words) == len(_split_roughly(first_line))


def _split_roughly(line: str) -> list[str]:
    """Return the cells of a line before the file's delimiter is known: split at any delimiter, or else at blanks."""
    separator = "[,;|\t]"
    if not re.search(separator, line):
        separator = " +"
    return [cell.strip('" ') for cell in re.split(separator, line.strip())]


def _as_table(grid: Sequence[Row], rows: Sequence[Row], marks: set[str]) -> WeightTable | None:
    """Return the table that the rows are, or None if they are to be read as a list."""
    has_list_header = find_named_header(rows) is not None
    has_row_names = not is_quantity(filled_cells(rows[-1])[0].text)
    if has_row_names and not has_list_header:
        headed = find_headed_weights(rows)
        if headed is not None:
            return headed

    square = find_square_weights(grid)
    try:
        graph_as_list = read_list(rows, marks, None).graph
    except TAQRError:
        if has_list_header:
            return square  # If it is none, the error of the list says what is wrong.
        return find_headed_weights(rows) or square or find_bare_weights(rows)

    if square is None:
        return None
    try:
        graph_as_table = read_table(square, marks, None)
    except TAQRError:
        return None
    has_only_numbers = not square.labels and len(square.body) == len(rows)
    if has_only_numbers and not nx.utils.edges_equal(graph_as_list.edges, graph_as_table.edges):
        raise PositionedError(
            "This reads both as a list of transitions and as a square table. Give a list the header lev_a,lev_b, "
            "or a table nan on its diagonal.",
            rows[0][0].line,
        )
    return square
