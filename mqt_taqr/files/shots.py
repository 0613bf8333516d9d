"""Reading the levels that a machine has read, with a row for each shot."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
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
# A column that says how often its row occurred. To pass over it would give wrong counts.
_COUNT_HEADING = re.compile(r"(?i)n|num(ber)?|weights?|hits|.*(counts?|occurr?ences?)|freq.*|prob.*")
# A column of remarks has something other than a level in so many of its first rows.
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
        has_header = bool(rows) and not all(_is_level(cell, schedule.labels) for cell in rows[0])
        body = rows[1:] if has_header else rows
        if not body:
            raise TAQRError("Expected a row for each shot.")
        if has_header:
            return _read_under_headings(rows[0], body, schedule)
        _refuse_numbers_as_headings(rows[0])
        return _read_columns(body, range(len(rows[0])), schedule.labels)


def _read_under_headings(
    header: Row, body: Sequence[Row], schedule: Schedule
) -> NDArray[Any] | dict[str, NDArray[Any]]:
    """Return the shots in a table whose headings name bits or qudits. Shot numbers and remarks are passed over."""
    bit_names = _list_bit_names(schedule)
    bit_of: dict[int, str] = {}  # By column.
    other_columns = []
    for column, heading in enumerate(header):
        sample = [row[column] for row in body[:_SAMPLE]]
        if bit := _find_bit(heading, bit_names):
            if bit in bit_of.values():
                raise heading.make_error("heads two columns.")
            bit_of[column] = bit
        elif _holds_counts(heading, sample):
            raise heading.make_error("heads a column of counts. Expected a row for each single shot.")
        elif _QUDIT_HEADING.fullmatch(heading.text) or not _holds_remarks(heading, sample, schedule.labels):
            other_columns.append(column)

    if not bit_of:
        return _read_columns(body, _sort_by_qudit(header, other_columns), schedule.labels)
    if other_columns:
        raise header[other_columns[0]].make_error(f"is no bit of the schedule, such as {min(bit_names)}.")
    table = _read_columns(body, list(bit_of), schedule.labels)
    return {bit: table[:, [position]] for position, bit in enumerate(bit_of.values())}


def _find_bit(heading: Cell, bit_names: Collection[str]) -> str | None:
    """Return the bit that a heading names, in any letter case if only one fits."""
    text = heading.text.removeprefix("'")
    if text in bit_names:
        return text
    matches = [name for name in bit_names if name.casefold() == text.casefold()]
    return matches[0] if len(matches) == 1 else None


def _holds_counts(heading: Cell, sample: Sequence[Cell]) -> bool:
    """Return whether a column says how often each row occurred. Numbers that rise by 1 only number the shots."""
    if not _COUNT_HEADING.fullmatch(heading.text) and heading.text.lower() != "shots":
        return False
    numbers = [parse_real(cell.text) for cell in sample]
    if None in numbers:
        return False
    return numbers not in (list(range(len(numbers))), list(range(1, len(numbers) + 1)))


def _holds_remarks(heading: Cell, sample: Sequence[Cell], labels: Sequence[Sequence[str]]) -> bool:
    """Return whether a column numbers the shots, or holds anything but levels, such as the time of each shot."""
    return heading.text.lower() in _SHOT_HEADINGS or not all(_is_level(cell, labels) for cell in sample)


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
