"""A matrix in text: as NumPy, MATLAB or Mathematica print it, or as a spreadsheet saves it."""

from __future__ import annotations

import cmath
import re
from collections.abc import Sequence
from itertools import groupby

import numpy as np

from ...errors import TAQRError
from ...synthesis.checks import Matrix
from ...validation import check_size
from ..cells import WHITESPACE, Cell, Line, Row, content_lines, filled, split_rows, square_body
from ..numbers import parse_complex
from ..storage import PlacedError

_OPENING = re.compile(r"[\[{]\s*(?:[\[{]|$|['\"(]?[-+−]?\s*[0-9.]+\S*[\s,;]+['\"(]?[-+−0-9.ij])")
_TOKEN = re.compile(r"[\[\]{};,]|[^\[\]{};,\s]+")
_COLUMNS = re.compile(r"\s*Columns? \d+(?: (?:through|and) \d+)?:?\s*")
_SCALE = re.compile(r"\s*(\S+)\s+\*\s*")
_SIGNS = ("+", "-", "−", "–")


def parse_matrix(text: str) -> Matrix:
    """Return the square matrix in a text."""
    lines = content_lines(text)
    start = next((index for index, (_, line) in enumerate(lines) if _OPENING.search(line)), None)
    if start is not None:
        return _to_array(_bracketed_rows(lines[start:]))
    scale = 1.0 + 0j
    for index, (_, line) in enumerate(lines[:5]):
        if (found := _SCALE.fullmatch(line)) and (factor := parse_complex(found[1])):  # MATLAB's "1.0e-03 *".
            scale, lines = factor, lines[index + 1 :]
            break
    matrix = _to_array(_tabular_rows(_join_column_blocks(lines)))
    return matrix if scale == 1 else scale * matrix


def _bracketed_rows(lines: Sequence[Line]) -> list[Row]:
    """Read `[[a b] [c d]]`, whose rows may wrap, or `[a b; c d]`, where a line end also ends a row."""
    rows: list[Row] = [[]]
    depth, nested, closed = 0, False, False
    for number, line in lines:
        opening = _OPENING.search(line) if depth == 0 else None
        if closed and (opening or re.match(r"\s*[-+(]?[0-9.]", line)):
            raise PlacedError("More numbers follow the matrix. A stack of matrices goes in a .npy file.", number)
        if closed:
            continue
        tokens = _TOKEN.findall(line[opening.start() :] if opening else line)
        for index, token in enumerate(tokens):
            depth += (token in "[{") - (token in "]}")
            nested |= depth == 2
            if depth > 2:
                raise PlacedError("The brackets nest too deeply. A stack of matrices goes in a .npy file.", number)
            if token in "[]{};":
                rows.append([])
            else:
                rows[-1].append(Cell(token.strip("'\""), number, 0))
            if closed := depth == 0:
                rest = "".join(tokens[index + 1 :])
                break
        if closed and re.match(r"\)?,?[\[{]", rest):
            raise PlacedError("More numbers follow the matrix. Put all its rows inside one pair of brackets.", number)
        if closed and not re.fullmatch(r"(,(dtype|shape)=.*)?[);,]*([#%].*)?", rest):
            raise PlacedError(f"{rest[:40]!r} follows the matrix, and expressions are not evaluated.", number)
        if not nested:
            rows.append([])
    if not closed:
        raise PlacedError("The file ends before the matrix's closing bracket.", lines[-1][0])
    prefix = lines[0][1][: next(_OPENING.finditer(lines[0][1])).start()]
    if re.search(r"[-*/]\s*[\w.]*\(?\s*$", prefix):
        raise PlacedError(f"{prefix[:40]!r} scales the matrix, and expressions are not evaluated.", lines[0][0])
    rows = [row for row in rows if any(cell.text != "," for cell in row)]
    return [_join_words(row, len(rows)) for row in rows]


def _join_column_blocks(lines: Sequence[Line]) -> Sequence[Line]:
    """Put MATLAB's "Columns 1 through 4" blocks side by side."""
    starts = [index for index, (_, line) in enumerate(lines) if _COLUMNS.fullmatch(line)]
    if not starts:
        return lines
    blocks = [lines[start + 1 : end] for start, end in zip(starts, [*starts[1:], len(lines)], strict=True)]
    for start, block in zip(starts, blocks, strict=True):
        if len(block) != len(blocks[0]):
            raise PlacedError(f"These columns have {len(block)} rows, and the first {len(blocks[0])}.", lines[start][0])
    return [(parts[0][0], " ".join(line for _, line in parts)) for parts in zip(*blocks, strict=True)]


def _tabular_rows(lines: Sequence[Line]) -> list[Row]:
    rows, delimiter = split_rows(lines)
    if delimiter == WHITESPACE:
        # Judged with every spaced-out number joined, titles fall away and the rows can be counted.
        body, _ = square_body([_join_words(row, None) for row in rows], parse_complex)
        rows = [_join_words(row, len(body) or None) for row in rows]
    return square_body(rows, parse_complex)[0]


def _join_words(words: Row, size: int | None) -> Row:
    """Return the cells of a row whose numbers may hold blanks, such as `0.5 + 0.5i`.

    `0.5 -0.5j` is one number as NumPy prints it and two as MATLAB reads it. The row's length, `size`, decides.
    """
    if any(word.text == "," for word in words):
        groups = [list(group) for comma, group in groupby(words, lambda word: word.text == ",") if not comma]
        cells = [group[0]._replace(text=" ".join(word.text for word in group)) for group in groups]
    else:
        cells = _joined(words, signed_parts=False)
        if len(cells) != size:
            cells = _joined(words, signed_parts=True)
    return [cell._replace(place=place) for place, cell in enumerate(cells, 1)]


def _joined(words: Row, *, signed_parts: bool) -> Row:
    cells: Row = []
    for word in words:
        last = cells[-1].text if cells else ""
        imaginary_part = word.text.startswith(_SIGNS) and word.text.lower().endswith(("i", "j", "j)"))
        continues = word.text in _SIGNS or last.endswith(_SIGNS)
        if last and len(last) < 100 and (continues or (signed_parts and imaginary_part and last[-1] not in "iIjJ)")):
            cells[-1] = cells[-1]._replace(text=f"{last} {word.text}")
        else:
            cells.append(word)
    return cells


def _to_array(rows: Sequence[Row]) -> Matrix:
    if not rows:
        raise TAQRError("No matrix was found: expected rows of numbers such as 0.5, -1e-3 or 0.5+0.5j.")
    values = [[_entry(cell) for cell in filled(row)] for row in rows]
    check_size(len(rows), "The matrix")
    usual = max((len(row) for row in values), key=[len(row) for row in values].count)
    for row, entries in zip(rows, values, strict=True):
        if len(entries) < len(row) == len(rows):
            raise next(cell for cell in row if not cell.text).error("needs a number; write 0 for zero.")
        if len(entries) != (len(rows) if len(rows) in map(len, values) else usual):
            raise PlacedError(f"This row has {len(entries)} entries, in a matrix of {len(rows)} rows.", row[0].line)
    if usual != len(rows):
        raise PlacedError(f"The matrix must be square, but has {len(rows)} rows of {usual} entries.", rows[0][0].line)
    return np.array(values, np.complex128)


def _entry(cell: Cell) -> complex:
    value = parse_complex(cell.text)
    if cell.text in ("...", "…"):
        raise cell.error("shows that the matrix was shortened for printing. Save it with numpy.save.")
    if value is None or not cmath.isfinite(value):
        raise cell.error("is not a finite number such as 0.5, -1e-3 or 0.5+0.5j. Expressions are not evaluated.")
    return value
