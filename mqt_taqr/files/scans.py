"""Reading the values of a scan."""

from __future__ import annotations

import re

from ..errors import TAQRError
from .cells import Cell, content_lines, filled, rectangle, split_rows
from .containers import read_content
from .matrices.expressions import value_of
from .numbers import decimal_marks, has_two_readings, parse_real
from .storage import PathLike, PlacedError, naming

_NAME = re.compile(r"[^\W\d].*")


def read_values(path: PathLike) -> dict[str, list[float]]:
    """Return each column of a table that is headed by the names of parameters, and has a row for each point."""
    with naming(path):
        text = read_content(path, fits=lambda _: False)
        if not isinstance(text, str):
            raise TAQRError("Expected a table that is headed by the names of the parameters; got an array.")
        lines = content_lines(text)
        is_one_column = bool(lines) and not re.search("[,;|\t ]", lines[0][1].strip())
        if is_one_column:  # A comma in it is a decimal mark.
            rows, delimiter = [[Cell(line.strip().strip('"'), number, 1)] for number, line in lines], ";"
        else:
            rows, delimiter = split_rows(lines)
        header, *body = rectangle([row for row in rows if filled(row)]) or [[]]
        if not body:
            raise TAQRError("Expected a row with the names of the parameters, and then a row for each point.")
        marks = decimal_marks(cell.text for row in body for cell in row) or {"," if delimiter == ";" else "."}
        columns: dict[str, list[float]] = {}
        for place, heading in enumerate(header):
            if place == 0 and not heading.text and [row[0].text for row in body] == list(map(str, range(len(body)))):
                continue  # The row numbers of pandas.
            if not _NAME.fullmatch(heading.text) or heading.text in columns:
                raise heading.error("should be the name of a parameter, which heads one column.")
            columns[heading.text] = [_value(row[place], marks) for row in body]
        if not columns:
            raise PlacedError("Expected the names of the parameters.", header[0].line)
        return columns


def _value(cell: Cell, marks: set[str]) -> float:
    if has_two_readings(cell.text, marks):
        raise cell.error("could have a decimal mark or a group mark. Write it with another digit.")
    value = number if (number := parse_real(cell.text)) is not None else value_of(cell.text)
    if value is None or value.imag or not abs(value) < float("inf"):
        raise cell.error("is no finite real number, such as 0.3 or pi/2.")
    return float(value.real)
