"""A matrix in text: in brackets, or as a table that a program has printed or a spreadsheet has saved."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from ...caches import cached
from ...synthesis.checks import Matrix
from ...validation import MAX_LEVELS, check_size
from ..cells import (
    WHITESPACE,
    Cell,
    Line,
    Row,
    Table,
    check_lengths,
    content_lines,
    filled,
    find_square_table,
    matching_order,
    split_rows,
)
from ..numbers import is_blank
from ..storage import PlacedError
from .brackets import find_opening, parse_bracketed
from .entries import join_words, to_array
from .expressions import value_of
from .factors import is_factor
from .script import factor_above, title_lines
from .spelling import plain_spelling

_COLUMNS = re.compile(r"\s*Columns? \d+(?: (?:through|and) \d+)?:?\s*")
_FACTOR_LINE = re.compile(r"[^,;\t]*[*×·]\s*(?:\.\.\.|\\)?[,;\s]*")
# Words with lists in them, such as "CZ on the levels [0, 1]". One list without a semicolon is no matrix.
_TITLE_WITH_LISTS = re.compile(r"\s*[^\W\d](?:[^\[\]{}]++|[\[{][^\[\]{};]*+[\]}])*+")
_MAX_TITLES = 50
_PLAIN_CHARACTERS = b"0123456789+-.eEj(),; \t"


def parse_matrix(text: str) -> Matrix:
    """Return the square matrix in a text."""
    lines = content_lines(plain_spelling(text))
    for index, (_, line) in enumerate(lines):
        column = find_opening(line) if "[" in line or "{" in line else None
        is_last = index == len(lines) - 1
        if column is not None and (is_last or not _TITLE_WITH_LISTS.fullmatch(line)):
            return parse_bracketed(lines, index, column)

    # A factor stands on a line of its own above the table, like MATLAB's "1.0e-03 *".
    factor = 1.0 + 0j
    for index, (number, line) in enumerate(lines[:_MAX_TITLES]):
        if len(line) < 1000 and _FACTOR_LINE.fullmatch(line) and is_factor(line) and "import" not in line:
            factor, lines = factor_above([*lines[:index], (number, line.rstrip(",; \t"))]), lines[index + 1 :]
            break
    if starts := [index for index, (_, line) in enumerate(lines) if _COLUMNS.fullmatch(line)]:
        factor, lines = factor * factor_above(lines[: starts[0]]), _join_column_blocks(lines, starts)
    if len(lines) > MAX_LEVELS + _MAX_TITLES:
        check_size(len([line for _, line in lines if line.strip(",; \t")]), "The matrix")
    matrix = _plain_table(lines)
    return factor * (_any_table(lines) if matrix is None else matrix)


def _join_column_blocks(lines: list[Line], starts: list[int]) -> list[Line]:
    """Put MATLAB's "Columns 1 through 4" blocks side by side."""
    blocks = [lines[start + 1 : end] for start, end in zip(starts, [*starts[1:], len(lines)], strict=True)]
    for start, block in zip(starts, blocks, strict=True):
        if len(block) != len(blocks[0]):
            raise PlacedError(f"These columns have {len(block)} rows, and the first {len(blocks[0])}.", lines[start][0])
    return [(parts[0][0], " ".join(line for _, line in parts)) for parts in zip(*blocks, strict=True)]


def _plain_table(lines: Sequence[Line]) -> Matrix | None:
    """Return a square table of bare numbers, as `numpy.savetxt` writes it, at NumPy's speed; otherwise None."""
    check_lengths(lines)
    texts = [line for _, line in lines]
    for text in texts:
        if text.encode().translate(None, _PLAIN_CHARACTERS) or text.count("(") != text.count("j)"):
            return None
    if len(texts) < 2:
        return None
    delimiter = next((mark for mark in ";," if mark in texts[-1]), None)
    is_complex = any("j" in text for text in texts)
    with suppress(ValueError):
        matrix = np.loadtxt(texts, complex if is_complex else float, delimiter=delimiter, ndmin=2)
        if matrix.shape[0] == matrix.shape[1] and np.isfinite(matrix).all():
            return matrix.astype(np.complex128)
    return None


@cached(4096)
def _is_number(text: str) -> bool:
    return value_of(text) is not None


def _any_table(lines: Sequence[Line]) -> Matrix:
    last_rows, _ = split_rows(lines[-1:])
    width = max((len(filled(join_words(row, None))) for row in last_rows), default=0)
    if width > MAX_LEVELS + 1:  # Refuse a huge table by one row, which may start with a name.
        check_size(width, "The matrix")
    rows, delimiter = split_rows(lines)
    titles, rows = _split_off_titles(rows)
    if delimiter == WHITESPACE:
        # Judged with every spaced-out number joined, titles fall away and the rows can be counted.
        size = len(find_square_table([join_words(row, None) for row in rows], _is_number).body)
        rows = [join_words(row, size or None) for row in rows]
    table = find_square_table(rows, _is_number)
    table = table._replace(titles=[*titles, *table.titles])
    matrix = to_array(table.body, {})
    return factor_above(title_lines(table.titles, len(matrix))) * matrix[_rows_by_heading(table)]


def _split_off_titles(rows: Sequence[Row]) -> tuple[list[Row], list[Row]]:
    """Return the titles that stand above a whole square of rows, and the remaining rows.

    Such a title may have as many numbers in it as `Run 2 of 3`, because the matrix does not need it as a row.
    """
    rows = [row for row in rows if filled(row)]
    spare_rows = len(rows) - len(filled(rows[-1])) if rows else 0
    count = 0
    while count < spare_rows and any(map(_is_word, filled(rows[count]))):
        count += 1
    return rows[:count], rows[count:]


def _is_word(cell: Cell) -> bool:
    return cell.text[0].isalpha() and not _is_number(cell.text) and not is_blank(cell.text)


def _rows_by_heading(table: Table) -> list[int]:
    """Return the rows in the order of the columns, if both have the same names."""
    size = len(table.body)
    headings = filled(table.titles[-1]) if table.titles else []
    has_headings = len(headings) in (size, size + 1)  # The first may stand over the names.
    order = matching_order(table.names, headings[-size:]) if table.names and has_headings else None
    return order or list(range(size))
