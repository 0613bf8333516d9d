"""Reading the levels that a machine has read, with a row for each shot."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import TAQRError
from ..graphs.reading import find_labelled_level
from ..notation.numbers import parse_real
from ..programs.decoding import bit_key
from ..programs.scheduling import Schedule
from ..validation import MAX_LEVELS
from .cells import Cell, Row, filled_cells, find_content_lines, split_rows, to_rectangle
from .containers import read_content
from .storage import PathLike, name_in_errors

# 3, q3, q[3], $3, ion 3 or qudit_3.
_QUDIT_HEADING = re.compile(r"(?i)(?:q|\$|ion|qudit|qubit)?[ _\[]?(?P<number>[0-9]{1,9})\]?")
_SHOT_HEADINGS = ("", "shot", "shots", "run", "index")
# A column of remarks has no level in so many of its first rows.
_SAMPLE = 100


def read_shots(path: PathLike, schedule: Schedule) -> NDArray[Any] | dict[str, NDArray[Any]]:
    """Return the shots in a table, in a form that `Schedule.decode` takes.

    The table has a column for each qudit of the machine, or for each bit under a heading such as m[0].
    """
    with name_in_errors(path):
        content = read_content(path, fits=lambda array: array.ndim == 2)
        if not isinstance(content, str):
            return np.asarray(content)
        rows = _split_table(content, schedule)
        bit_names = _list_bit_names(schedule)
        headings = [cell.text.removeprefix("'") for cell in rows[0]] if rows else []
        has_header = bool(rows) and not all(_is_level(cell, schedule.labels) for cell in rows[0])
        body = rows[1:] if has_header else rows
        if not body:
            raise TAQRError("Expected a row for each shot.")
        if not has_header:
            _refuse_numbers_as_headings(rows[0])
            return _read_columns(body, range(len(headings)), schedule.labels)

        columns = []
        for index, heading in enumerate(headings):
            is_named = heading in bit_names or _QUDIT_HEADING.fullmatch(heading)
            is_remark = not is_named and not any(_is_level(row[index], schedule.labels) for row in body[:_SAMPLE])
            if heading.lower() not in _SHOT_HEADINGS and not is_remark:
                columns.append(index)
        if columns and all(headings[index] in bit_names for index in columns) and len(set(headings)) == len(headings):
            table = _read_columns(body, columns, schedule.labels)
            return {headings[index]: table[:, [position]] for position, index in enumerate(columns)}
        return _read_columns(body, _sort_by_qudit(rows[0], columns), schedule.labels)


def _split_table(text: str, schedule: Schedule) -> list[Row]:
    """Return the rows of a table, without any titles. A text without any delimiter has one column."""
    lines = find_content_lines(text)
    if not lines:
        return []
    last_number, last_line = lines[-1]
    if _is_level(Cell(last_line.strip().strip('"'), last_number, 1), schedule.labels):
        rows = [[Cell(line.strip().strip('"'), number, 1)] for number, line in lines]
    else:
        rows = [row for row in split_rows(lines)[0] if filled_cells(row)]
    while (
        len(rows) > 1 and len(filled_cells(rows[0])) == 1 and not _is_level(filled_cells(rows[0])[0], schedule.labels)
    ):
        is_heading = len(filled_cells(rows[-1])) == 1 and _is_level(filled_cells(rows[1])[0], schedule.labels)
        if is_heading:
            break
        del rows[0]
    return to_rectangle(rows)


def _list_bit_names(schedule: Schedule) -> set[str]:
    return {bit_key((row.key, row.bit or 0)) for row in schedule.operations if row.key is not None}


def _read_level_number(text: str) -> int | None:
    """Return the whole number in a text such as 2, or 2.0e+00 as NumPy saves it; or None."""
    number = parse_real(text)
    if number is None or not 0 <= number < MAX_LEVELS or not number.is_integer():
        return None
    return int(number)


def _is_level(cell: Cell, labels: Sequence[Sequence[str]]) -> bool:
    """Return whether a cell is a whole number, or the label of a level of some qudit."""
    if _read_level_number(cell.text) is not None:
        return True
    return bool(cell.text) and any(find_labelled_level(cell.text, names, "A shot") is not None for names in set(labels))


def _refuse_numbers_as_headings(first_row: Row) -> None:
    """Refuse a first row 0, 1, 2, …, which could be a shot or the headings that pandas writes."""
    if len(first_row) > 1 and [cell.text for cell in first_row] == [str(n) for n in range(len(first_row))]:
        raise first_row[0].make_error(
            "starts a row that could be a shot or the headings. Put q0, q1, … above the shots."
        )


def _sort_by_qudit(header: Row, columns: Sequence[int]) -> list[int]:
    """Return some columns in the order of the qudits that their headings name, which must be 0, 1, 2, …."""
    column_of = {}
    for column in columns:
        heading = _QUDIT_HEADING.fullmatch(header[column].text)
        qudit = int(heading["number"]) if heading else -1
        if not 0 <= qudit < len(columns) or qudit in column_of:
            raise header[column].make_error(
                "should be a level, a label, or the heading of one column: a qudit from q0 on, or a bit such as m[0]."
            )
        column_of[qudit] = column
    return [column_of[qudit] for qudit in range(len(columns))]


def _read_columns(body: Sequence[Row], columns: Sequence[int], labels: Sequence[Sequence[str]]) -> NDArray[Any]:
    """Return the texts of some columns as (shot, column), each of which must be a level."""
    level_of: dict[str, str] = {}  # Each distinct text is read once.
    table = []
    for row in body:
        cells = [row[column] for column in columns]
        for cell in cells:
            if cell.text in level_of:
                continue
            if not _is_level(cell, labels):
                raise cell.make_error("is neither the number nor the label of a level.")
            number = _read_level_number(cell.text)
            level_of[cell.text] = cell.text if number is None else str(number)
        table.append([level_of[cell.text] for cell in cells])
    return np.array(table, str)
