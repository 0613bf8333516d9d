"""Bringing a schedule in CSV into the form that it has in JSON. `schedule_reading.py` checks the values."""

from __future__ import annotations

import csv
import io
import json
import re
from collections.abc import Iterator
from itertools import groupby
from typing import Any

from ..errors import TAQRError
from ..notation.numbers import parse_real
from .schedule_files import FIRST_ROW_COLUMNS, LATEST_FORMAT, PACKING_COLUMNS, is_our_column
from .storage import MAX_BYTES, PositionedError

Record = dict[str, Any]
"""A row, or a whole schedule, as JSON holds it."""

LINE = "line in the file"
"""The key under which a row has the number of its line."""

_NEEDED_COLUMNS = (
    "format",
    "start",
    "duration",
    "operation",
    "theta",
    "phi",
    "qudit",
    "lev_a",
    "lev_b",
    "second_qudit",
)
_TEXT_COLUMNS = ("time_unit", "operation", "key", "condition", "label_a", "label_b", "second_label_a", "second_label_b")
# A line that has the headings "operation" and "qudit", between any delimiters.
_HEADER = re.compile(r'(?im)^(?=.*?\boperation"? ?(?P<delimiter>[,;\t|]))(?=.*?\bsecond[_ ]qudit\b)')
_MOST_TITLE_CHARACTERS = 100_000


def has_header(text: str) -> bool:
    """Return whether a text has the headings of a schedule, after any titles."""
    return _HEADER.search(text[:_MOST_TITLE_CHARACTERS]) is not None


def convert_csv(text: str) -> Record:
    """Return the schedule or the scan in a CSV file, as JSON would hold it."""
    rows = list(_read_cells(text))
    if not rows:
        raise TAQRError("The schedule has no rows.")
    for row in rows:
        for name in ("format", "time_unit"):
            if row.get(name) != rows[0].get(name):
                raise PositionedError(f"This row has another {name} than the first.", row[LINE])
    if "point" not in rows[0]:
        return _convert_schedule(rows)
    points = []
    for number, (point, rows_of_point) in enumerate(groupby(rows, lambda row: row.get("point"))):
        point_rows = list(rows_of_point)
        if point != number:
            raise PositionedError(f"Expected the rows of point {number}; got the point {point}.", point_rows[0][LINE])
        points.append(_convert_schedule(point_rows))
    return {"format": rows[0].get("format"), "points": points}


def _read_cells(text: str) -> Iterator[Record]:
    """Yield the filled cells of each row by their headings. Titles, comments and empty rows are passed over."""
    header = _HEADER.search(text[:_MOST_TITLE_CHARACTERS])
    if header is None:
        raise TAQRError(f"Expected a schedule in JSON, or in CSV with the columns {', '.join(_NEEDED_COLUMNS)}.")
    lines_before = text.count("\n", 0, header.start())
    table = _split_cells(text[header.start() :], header["delimiter"], lines_before)
    header_line, headings = table[0]
    names = [_read_heading(heading) for heading in headings]
    for name in {*_NEEDED_COLUMNS, *filter(None, names)}:
        if names.count(name) != 1:
            raise PositionedError(f"Expected one column {name!r:.40}; got {names.count(name)}.", header_line)

    for line, cells in table[1:]:
        if not any(map(str.strip, cells)) or cells[0].lstrip().startswith("#"):
            continue
        if len(cells) < len(names) - names.count("") or any(map(str.strip, cells[len(names) :])):
            raise PositionedError(f"This row has {len(cells)} cells, and the header {len(names)}.", line)
        row: Record = {LINE: line}
        for name, cell in zip(names, cells, strict=False):
            if name and cell.strip():
                row[name] = _read_cell(name, cell, line)
        yield row


def _split_cells(text: str, delimiter: str, lines_before: int) -> list[tuple[int, list[str]]]:
    """Return the line and the cells of each row. The blanks in a cell are kept, since a key may have any."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    usual_limit = csv.field_size_limit(MAX_BYTES)  # A condition that lists its outcomes can be very long.
    try:
        return [(lines_before + reader.line_num, cells) for cells in reader]
    except csv.Error as error:
        raise PositionedError(f"The row cannot be split into cells: {error}.", lines_before + reader.line_num) from None
    finally:
        csv.field_size_limit(usual_limit)


def _read_heading(heading: str) -> str:
    plain = heading.strip().lower().replace(" ", "_")
    if plain.startswith("value_"):  # The name of a parameter keeps its letter case.
        return "value_" + heading.strip()[len("value_") :]
    return plain if is_our_column(plain) else heading.strip().removeprefix("'")


def _read_cell(name: str, cell: str, line: int) -> Any:  # noqa: ANN401
    """Return the value of a cell. One that should be a number but is none stays a text, and is refused later."""
    if name in (*FIRST_ROW_COLUMNS, *PACKING_COLUMNS, "digits"):
        try:
            return json.loads(cell.lower() if name == "from_ground" else cell)
        except (ValueError, RecursionError):
            if (number := parse_real(cell)) is not None:  # It has a decimal comma.
                return number
            raise PositionedError(f"{name} must be a value in JSON; got {cell!r:.60}.", line) from None
    if name in ("time_unit", "operation"):
        return cell.strip()
    number = None if name in _TEXT_COLUMNS else parse_real(cell)
    if number is None:
        return cell.removeprefix("'")
    is_whole = re.fullmatch("-?[0-9]{1,18}", cell.strip()) or (is_our_column(name) and number.is_integer())
    return int(number) if is_whole else number


def _convert_schedule(rows: list[Record]) -> Record:
    """Return the rows of one schedule, and what its first row says of the whole."""
    first = rows[0]
    if first.get("format") in range(2, LATEST_FORMAT + 1) and "start_qudits" not in first:
        raise PositionedError("The first row must say where the qudits start and end. Is a row missing?", first[LINE])
    counts_steps = str(first.get("time_unit")).lower() == "step"
    content = {
        "format": first.get("format"),
        "is_timed": not counts_steps,
        "time_unit": None if counts_steps else first.get("time_unit"),
        "values": {name.removeprefix("value_"): value for name, value in first.items() if name.startswith("value_")},
    }
    renamed = {"end_qudits": "layout", "end_levels": "mappings", "total_error": "error"}
    for name in (*FIRST_ROW_COLUMNS, *PACKING_COLUMNS):
        if name in first:
            content[renamed.get(name, name)] = first[name]
    is_empty = len(rows) == 1 and "operation" not in first and "qudit" not in first
    content["operations"] = [] if is_empty else [_convert_row(row) for row in rows]
    return content


def _convert_row(cells: Record) -> Record:
    """Return a row with lists of its qudits, its levels and its labels."""
    qudits = []
    levels = []
    labels = []
    for prefix in ("", "second_"):
        named = [cells[name] for name in (f"{prefix}lev_a", f"{prefix}lev_b") if name in cells]
        if f"{prefix}qudit" in cells or named:
            qudits.append(cells.get(f"{prefix}qudit"))
            levels.append(named)
            labels.append([cells.get(f"{prefix}label_{end}", "") for end in "ab"][: len(named)])
    if str(cells.get("operation")).lower() == "measure":
        levels = [cells.get("digits", [])]
    return cells | {"qudits": qudits, "levels": levels, "labels": labels}
