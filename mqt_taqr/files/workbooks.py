"""The sheets of an .xlsx workbook, as text with tabs between the cells."""

from __future__ import annotations

import csv
import io
import re
import zipfile
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple, TypeAlias
from xml.etree import ElementTree

from ..errors import TAQRError
from ..notation.numbers import format_unambiguously, parse_complex
from ..units import parse_unit
from ..validation import MAX_LEVELS
from .storage import PositionedError

# A table has room for titles and names. A list may have more rows than that, but not many columns.
_MAX_ROWS_OF_TABLE = MAX_LEVELS + 50
_MAX_COLUMNS_OF_TABLE = MAX_LEVELS + 2
_MAX_ROWS_OF_LIST = MAX_LEVELS**2 // 2
_MAX_COLUMNS_OF_LIST = 100
_UNIT_IN_FORMAT = re.compile(r'[0#] ?(?:\\ )?"\s*([^"]+?)\s*"')  # As in 0.0 "us".

_Position: TypeAlias = tuple[int, int]
"""The row and the column of a cell, both from 1."""


class _Survey(NamedTuple):
    """Where a sheet's formulas are, and the first cell of each merged range, which alone holds its value."""

    formulas: set[_Position]
    merged: set[_Position]


def rows_to_text(rows: Iterable[Iterable[object]]) -> str:
    """Return rows of values as text with tabs between the cells, in which no number has two readings."""
    text = io.StringIO()
    for row in rows:
        cells = [_format_cell(value) for value in row]
        # Quotes keep a label such as #1 from being taken for a comment.
        is_label = len(cells) > 1 and cells[1] and re.match(r"[#%]\w", cells[0])
        writer = csv.writer(
            text, delimiter="\t", lineterminator="\n", quoting=csv.QUOTE_ALL if is_label else csv.QUOTE_MINIMAL
        )
        writer.writerow(cells)
    return text.getvalue()


def _format_cell(value: object) -> str:
    if isinstance(value, float):
        return format_unambiguously(value)
    return "" if value is None else " ".join(str(value).split())


def read_sheets(data: bytes, archive: zipfile.ZipFile, wanted: str | None) -> dict[str, str]:
    """Return the text of each visible sheet that is not empty, or of the wanted one alone."""
    from openpyxl import load_workbook

    book = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    if wanted in book.sheetnames:
        titles = [wanted]
    else:
        titles = [sheet.title for sheet in book.worksheets if sheet.sheet_state == "visible"]
    is_calculated = _is_calculated(archive)
    texts = {}
    for title in titles:
        try:
            survey = _survey_sheet(book[title])
            texts[title] = rows_to_text(_read_rows(book[title], survey, is_calculated=is_calculated))
        except TAQRError as error:
            if len(titles) == 1:
                raise
            error.args = (f"{error} That is in the sheet {title!r}. Add :NAME to the path to pick one of {titles}.",)
            raise
    return {title: text for title, text in texts.items() if text.strip()}


def _is_calculated(archive: zipfile.ZipFile) -> bool:
    """Return whether a formula's stored 0 is its result.

    A program that does not calculate stores 0 for each formula, and asks the spreadsheet to do so. openpyxl reports
    that request even for a workbook that does not make it.
    """
    settings = ElementTree.fromstring(archive.read("xl/workbook.xml")).find("{*}calcPr")
    return settings is None or settings.get("fullCalcOnLoad") not in ("1", "true")


def _survey_sheet(sheet: Any) -> _Survey:  # noqa: ANN401
    """Find a sheet's formulas and merged cells, and refuse it at the first row that is past the limit on levels.

    This uses openpyxl's inner parser. Its public way to merged cells first loads every cell of every sheet.
    """
    from openpyxl.worksheet._reader import WorkSheetParser

    formulas: set[_Position] = set()
    height = 0
    width = 0
    unnamed_wide_rows = 0
    with sheet._get_source() as source:
        parser: Any = WorkSheetParser(source, sheet._shared_strings)
        for line, row in parser.parse():
            if line > MAX_LEVELS**2:
                raise TAQRError(f"The sheet has more than {MAX_LEVELS**2:,} rows.")
            cells = [cell for cell in row if cell["value"] is not None]
            if not cells:
                continue
            formulas.update((line, cell["column"]) for cell in cells if cell["data_type"] == "f")
            height += 1
            width = max(width, len(cells))
            if len(cells) > MAX_LEVELS and not _may_be_name(cells[0]["value"]):
                unnamed_wide_rows += 1
            most_rows = _MAX_ROWS_OF_TABLE if width > _MAX_COLUMNS_OF_LIST else _MAX_ROWS_OF_LIST
            # Two rows that seem to have no name may be those of the levels 0 and 1.
            if height > most_rows or width > _MAX_COLUMNS_OF_TABLE or unnamed_wide_rows > 2:
                raise TAQRError(
                    f"The sheet has at least {height} row(s) of up to {width} cells; the limit is {MAX_LEVELS} levels."
                )
    ranges = parser.merged_cells.mergeCell if parser.merged_cells else []
    return _Survey(formulas, {(merged.min_row, merged.min_col) for merged in ranges})


def _may_be_name(value: object) -> bool:
    """Return whether a cell may hold a level's name or number, and no entry of a unitary."""
    number = parse_complex(_format_cell(value))
    if number is None:
        return True
    return number.imag == 0 and number.real > 1 and number.real.is_integer()


def _read_rows(sheet: Any, survey: _Survey, *, is_calculated: bool) -> Iterator[list[object]]:  # noqa: ANN401
    """Yield the values of a sheet, as someone who looks at it would read them."""
    sheet.reset_dimensions()  # The size that a sheet declares can be wrong.
    for line, row in enumerate(sheet.rows, 1):
        values: list[object] = []
        for column, cell in enumerate(row, 1):
            is_numeric = cell.data_type == "n"
            lacks_result = cell.value is None or (cell.value == 0 and not is_calculated)
            if is_numeric and lacks_result and (line, column) in survey.formulas:
                raise PositionedError("This formula has no stored result. Open the workbook and save it.", line, column)
            if not is_numeric or cell.value is None:
                values.append(cell.value)
            elif (line, column) in survey.merged:
                raise PositionedError("This number is merged over several cells. Give each its own.", line, column)
            else:
                values.append(_attach_unit(cell.value, cell.number_format))
        while values and values[-1] is None:
            values.pop()
        yield values


def _attach_unit(number: float, number_format: str) -> float | str:
    """Return a number with the unit, or the imaginary i, that its format shows behind it."""
    shown = _UNIT_IN_FORMAT.search(number_format)
    if shown and (parse_unit(shown[1]) or shown[1] in ("i", "j")):
        return f"{_format_cell(number)} {shown[1]}"
    return number
