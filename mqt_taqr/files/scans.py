"""Reading the values of a scan."""

from __future__ import annotations

import math
import re

from ..errors import TAQRError
from ..notation.expressions import try_evaluate
from ..notation.numbers import find_decimal_marks, has_two_readings, parse_real
from .cells import Cell, Line, Row, filled_cells, find_content_lines, split_rows, to_rectangle
from .containers import read_content
from .storage import PathLike, PositionedError, name_in_errors

_NAME = re.compile(r"[^\W\d].*")


def read_values(path: PathLike) -> dict[str, list[float]]:
    """Return each column of a table that is headed by the names of parameters, and has a row for each point."""
    with name_in_errors(path):
        text = read_content(path, fits=lambda _: False)
        if not isinstance(text, str):
            raise TAQRError("Expected a table that is headed by the names of the parameters; got an array.")
        rows, delimiter = _split_table(find_content_lines(text))
        table = to_rectangle([row for row in rows if filled_cells(row)])
        if len(table) < 2:
            raise TAQRError("Expected a row with the names of the parameters, and then a row for each point.")
        return _read_columns(table[0], table[1:], delimiter)


def _split_table(lines: list[Line]) -> tuple[list[Row], str]:
    """Return the rows and the delimiter. In a table of one column, a comma is a decimal mark."""
    is_one_column = bool(lines) and not re.search("[,;|\t ]", lines[0][1].strip())
    if not is_one_column:
        return split_rows(lines)
    rows = [[Cell(line.strip().strip('"'), number, 1)] for number, line in lines]
    return rows, ";"


def _read_columns(header: Row, body: list[Row], delimiter: str) -> dict[str, list[float]]:
    """Return the values under each heading."""
    marks = find_decimal_marks(cell.text for row in body for cell in row)
    if not marks:
        marks = {","} if delimiter == ";" else {"."}
    row_numbers = [str(number) for number in range(len(body))]
    columns: dict[str, list[float]] = {}
    for index, heading in enumerate(header):
        cells = [row[index] for row in body]
        if index == 0 and not heading.text and [cell.text for cell in cells] == row_numbers:
            continue  # The row numbers of pandas.
        if not _NAME.fullmatch(heading.text) or heading.text in columns:
            raise heading.make_error("should be the name of a parameter, which heads one column.")
        columns[heading.text] = [_read_value(cell, marks) for cell in cells]
    if not columns:
        raise PositionedError("Expected the names of the parameters.", header[0].line)
    return columns


def _read_value(cell: Cell, marks: set[str]) -> float:
    if has_two_readings(cell.text, marks):
        raise cell.make_error("could have a decimal mark or a group mark. Write it with another digit.")
    value: complex | None = parse_real(cell.text)
    if value is None:
        value = try_evaluate(cell.text)
    if value is None or value.imag or not math.isfinite(value.real):
        raise cell.make_error("is no finite real number, such as 0.3 or pi/2.")
    return float(value.real)
