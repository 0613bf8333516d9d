"""From the words of each row to a square array."""

from __future__ import annotations

import cmath
from collections.abc import Sequence
from itertools import groupby
from statistics import mode

import numpy as np

from ...errors import TAQRError
from ...notation.expressions import MAX_LENGTH, ExpressionError, Variables, evaluate
from ...synthesis.checks import Matrix
from ...validation import check_level_count
from ..cells import Cell, Row, filled_cells
from ..storage import PositionedError

_SIGNS = ("+", "-", "−", "–")
_PRODUCTS = ("*", "/", "^", "×", "·")


def join_words(words: Row, length: int | None) -> Row:
    """Return the cells of a row whose entries may hold blanks, such as `0.5 + 0.5i`.

    `0.5 -0.5j` is one number as NumPy prints it and two as MATLAB reads it. The row's expected `length` decides.
    """
    if any(word.text == "," for word in words):
        cells = _join_between_commas(words)
    else:
        cells = _join_by_signs(words, signed_parts=False)
        if len(cells) != length:
            cells = _join_by_signs(words, signed_parts=True)
    return [cell._replace(column=column) for column, cell in enumerate(cells, 1)]


def _join_between_commas(words: Row) -> Row:
    cells = []
    for is_comma, group in groupby(words, lambda word: word.text == ","):
        if not is_comma:
            parts = list(group)
            text = " ".join(part.text for part in parts)
            cells.append(parts[0]._replace(text=text))
    return cells


def _join_by_signs(words: Row, *, signed_parts: bool) -> Row:
    """Join words across operators. With `signed_parts`, a word such as -0.5j also joins the real part before it."""
    cells: Row = []
    for word in words:
        last = cells[-1].text if cells else ""
        if 0 < len(last) <= MAX_LENGTH and _continues(last, word.text, signed_parts=signed_parts):
            cells[-1] = cells[-1]._replace(text=f"{last} {word.text}")
        else:
            cells.append(word)
    return cells


def _continues(last: str, word: str, *, signed_parts: bool) -> bool:
    """Return whether a word is part of the entry before it."""
    unclosed = last.count("(") > last.count(")")
    if unclosed or word in _SIGNS or word.startswith(_PRODUCTS) or last.endswith(_SIGNS + _PRODUCTS):
        return True
    is_imaginary_part = word.startswith(_SIGNS) and word.lower().endswith(("i", "j", "j)"))
    return signed_parts and is_imaginary_part and last[-1] not in "iIjJ)"


def evaluate_cells(rows: Sequence[Row], variables: Variables) -> list[list[complex]]:
    """Return the value of each cell that is not empty."""
    known: dict[str, complex] = {}  # A large gate has few distinct entries, so each text is evaluated once.
    values = []
    for row in rows:
        entries = []
        for cell in filled_cells(row):
            if cell.text not in known:
                known[cell.text] = _evaluate_cell(cell, variables)
            entries.append(known[cell.text])
        values.append(entries)
    return values


def _evaluate_cell(cell: Cell, variables: Variables) -> complex:
    if cell.text in ("...", "…"):
        raise cell.make_error("shows that the matrix was shortened for printing. Save it with numpy.save.")
    try:
        value = evaluate(cell.text, variables)
    except ExpressionError as error:
        raise cell.make_error(f"cannot be read: {error}.") from None
    if not cmath.isfinite(value):
        raise cell.make_error("is not a finite number.")
    return value


def to_array(rows: Sequence[Row], variables: Variables) -> Matrix:
    """Return the square matrix in these rows."""
    if not rows:
        raise TAQRError("No matrix was found: expected rows of numbers such as 0.5, -1e-3 or 0.5+0.5j.")
    values = evaluate_cells(rows, variables)
    check_level_count(len(rows), "The matrix")
    # An error names the odd row: one that breaks the square, or if no row fits a square, one that is unlike most.
    widths = [len(entries) for entries in values]
    expected = len(rows) if len(rows) in widths else mode(widths)
    for row, entries in zip(rows, values, strict=True):
        if len(row) == len(rows) and len(entries) < len(row):
            empty_cell = next(cell for cell in row if not cell.text)
            raise empty_cell.make_error("needs a number; write 0 for zero.")
        if len(entries) != expected:
            raise PositionedError(f"This row has {len(entries)} entries, in a matrix of {len(rows)} rows.", row[0].line)
    if expected != len(rows):
        raise PositionedError(
            f"The matrix must be square, but has {len(rows)} rows of {expected} entries.", rows[0][0].line
        )
    return np.array(values, np.complex128)
