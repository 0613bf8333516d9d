"""The sheets of an .xlsx workbook, as text with tabs between the cells."""

from __future__ import annotations

import csv
import io
import re
import zipfile
from collections.abc import Iterable, Iterator
from typing import Any

from ..errors import TAQRError
from ..units import unit_of
from ..validation import MAX_LEVELS
from .numbers import unambiguous
from .storage import PlacedError

# A table has room for titles and names. A list may have more rows than that, but not many columns.
_MAX_ROWS, _MAX_COLUMNS_OF_LIST = MAX_LEVELS + 50, 100


def as_text(rows: Iterable[Iterable[object]]) -> str:
    """Return rows of values as text with tabs between the cells, in which no number has two readings."""
    text = io.StringIO()
    for row in rows:
        cells = [_cell_text(value) for value in row]
        # Quotes keep a label such as #1 from being taken for a comment.
        is_label = len(cells) > 1 and cells[1] and re.match(r"[#%]\w", cells[0])
        csv.writer(text, delimiter="\t", lineterminator="\n", quoting=csv.QUOTE_ALL if is_label else 0).writerow(cells)
    return text.getvalue()


def _cell_text(value: object) -> str:
    if isinstance(value, float):
        return unambiguous(value)
    return "" if value is None else " ".join(str(value).split())


def sheets(data: bytes, archive: zipfile.ZipFile, wanted: str | None) -> dict[str, str]:
    """Return the text of each visible sheet that is not empty, or of the wanted one alone."""
    from openpyxl import load_workbook

    paths = [name for name in archive.namelist() if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name)]
    if len(paths) == 1:  # Even opening a huge sheet can take long.
        _check_size(archive.read(paths[0]), archive)
    results, formulas = (load_workbook(io.BytesIO(data), read_only=True, data_only=only) for only in (True, False))
    # A program that does not calculate stores 0 for each formula, and asks the spreadsheet to do so.
    never_calculated = re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml")) is not None
    visible = [sheet.title for sheet in results.worksheets if sheet.sheet_state == "visible"]
    titles = [wanted] if wanted in results.sheetnames else visible
    texts = {}
    for title in titles:
        sheet: Any = results[title]
        try:
            markup = archive.read(sheet._worksheet_path)
            _check_size(markup, archive)
            texts[title] = as_text(_rows(sheet, formulas[title], _merged_cells(markup), never_calculated))
        except TAQRError as error:
            if len(titles) == 1:
                raise
            error.args = (f"{error} That is in the sheet {title!r}. Add :NAME to the path to pick one of {titles}.",)
            raise
    return {title: text for title, text in texts.items() if text.strip()}


def _check_size(markup: bytes, archive: zipfile.ZipFile) -> None:
    parts = markup.split(b"</row>")
    widths = [row.count(b"</v>") + row.count(b"</is>") for row in parts]
    rows, columns = len(widths) - widths.count(0), max(widths)
    is_long = rows > (_MAX_ROWS if columns > _MAX_COLUMNS_OF_LIST else MAX_LEVELS**2 // 2)
    widest = [row for row, width in zip(parts, widths, strict=True) if width == columns]
    is_wide = columns > MAX_LEVELS and not _starts_with_label(widest[len(widest) // 2], archive)
    if columns > MAX_LEVELS + 2 or is_long or is_wide:
        raise TAQRError(f"The sheet has {rows} rows of up to {columns} cells; the limit is {MAX_LEVELS} levels.")


def _starts_with_label(row: bytes, archive: zipfile.ZipFile) -> bool:
    """Return whether a row from the middle of a large table may start with a level's name or number."""
    cell = re.split(rb"</v>|</is>", row, maxsplit=1)[0].rpartition(b"<c ")[2]
    text = re.sub(rb"<[^>]*>", b"", cell.rpartition(b"<v>")[2] if b"<v>" in cell else b"<" + cell)
    if b't="s"' in cell and text.isdigit() and "xl/sharedStrings.xml" in archive.namelist():
        strings = archive.read("xl/sharedStrings.xml").split(b"</si>", int(text) + 1)
        text = re.sub(rb"<[^>]*>", b"", strings[min(int(text), len(strings) - 1)])
    try:
        value = complex(text.decode().replace(" ", "").replace("i", "j"))
    except ValueError:
        return True
    return value.real > 1 and value == value.real // 1


def _merged_cells(markup: bytes) -> set[str]:
    """Return the first cell of each merged range, which alone holds its value."""
    return {name.decode() for name in re.findall(rb'<(?:\w+:)?mergeCell ref="([A-Z]+[0-9]+):', markup)}


def _rows(results: Any, formulas: Any, merged: set[str], never_calculated: bool) -> Iterator[list[object]]:  # noqa: ANN401
    """Yield the values of a sheet, as someone who looks at it would read them."""
    results.reset_dimensions()  # The size that a sheet declares can be wrong.
    formulas.reset_dimensions()
    for line, (row, formula_row) in enumerate(zip(results.rows, formulas.values, strict=True), 1):
        if line > MAX_LEVELS**2:
            raise TAQRError(f"The sheet has more than {MAX_LEVELS**2:,} rows.")
        is_blank = formula_row.count(None) == len(formula_row)
        last = 0 if is_blank else max(place for place, formula in enumerate(formula_row, 1) if formula is not None)
        values = []
        for place, (cell, formula) in enumerate(zip(row[:last], formula_row, strict=False), 1):
            is_missing = cell.value is None or (never_calculated and cell.value == 0)
            if is_missing and formula not in (None, 0) and cell.data_type == "n":
                raise PlacedError("This formula has no stored result. Open the workbook and save it.", line, place)
            is_number = cell.value is not None and cell.data_type == "n"
            if is_number and merged and cell.coordinate in merged:
                raise PlacedError("This number is merged over several cells. Give each its own.", line, place)
            shown = re.search(r'[0#] ?(?:\\ )?"\s*([^"]+?)\s*"', cell.number_format) if is_number else None
            has_unit = shown and (unit_of(shown[1]) or shown[1] in ("i", "j"))
            values.append(f"{_cell_text(cell.value)} {shown[1]}" if shown and has_unit else cell.value)
        yield values
