"""From the words of each row to a square array."""

from __future__ import annotations

import cmath
from collections import Counter
from collections.abc import Sequence
from functools import cache
from itertools import groupby

import numpy as np

from ...errors import TAQRError
from ...synthesis.checks import Matrix
from ...validation import check_size
from ..cells import Cell, Row, filled
from ..storage import PlacedError
from .expressions import MAX_LENGTH, ExpressionError, Variables, evaluate

_SIGNS = ("+", "-", "−", "–")
_PRODUCTS = ("*", "/", "^", "×", "·")


def join_words(words: Row, size: int | None) -> Row:
    """Return the cells of a row whose entries may hold blanks, such as `0.5 + 0.5i`.

    `0.5 -0.5j` is one number as NumPy prints it and two as MATLAB reads it. The row's length, `size`, decides.
    """
    if any(word.text == "," for word in words):
        groups = [list(group) for is_comma, group in groupby(words, lambda word: word.text == ",") if not is_comma]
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


def numbers_in(rows: Sequence[Row], variables: Variables) -> list[list[complex]]:
    """Return the value of each cell that is not empty."""
    value_of = cache(lambda text: evaluate(text, variables))

    def entry(cell: Cell) -> complex:
        if cell.text in ("...", "…"):
            raise cell.error("shows that the matrix was shortened for printing. Save it with numpy.save.")
        try:
            value = value_of(cell.text)
        except ExpressionError as error:
            raise cell.error(f"cannot be read: {error}.") from None
        if not cmath.isfinite(value):
            raise cell.error("is not a finite number.")
        return value

    return [[entry(cell) for cell in filled(row)] for row in rows]


def to_array(rows: Sequence[Row], variables: Variables) -> Matrix:
    """Return the square matrix in these rows."""
    if not rows:
        raise TAQRError("No matrix was found: expected rows of numbers such as 0.5, -1e-3 or 0.5+0.5j.")
    values = numbers_in(rows, variables)
    check_size(len(rows), "The matrix")
    widths = Counter(map(len, values))
    expected = len(rows) if len(rows) in widths else widths.most_common(1)[0][0]
    for row, entries in zip(rows, values, strict=True):
        if len(row) == len(rows) and len(entries) < len(row):
            raise next(cell for cell in row if not cell.text).error("needs a number; write 0 for zero.")
        if len(entries) != expected:
            raise PlacedError(f"This row has {len(entries)} entries, in a matrix of {len(rows)} rows.", row[0].line)
    if expected != len(rows):
        raise PlacedError(
            f"The matrix must be square, but has {len(rows)} rows of {expected} entries.", rows[0][0].line
        )
    return np.array(values, np.complex128)
