"""A matrix in text: in brackets, or as a table that a program has printed or a spreadsheet has saved."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise

import numpy as np

from ...caches import cached
from ...notation.expressions import try_evaluate
from ...notation.numbers import is_blank
from ...synthesis.checks import Matrix
from ...validation import MAX_LEVELS, check_level_count
from ..cells import (
    WHITESPACE,
    Cell,
    Line,
    Row,
    Table,
    check_lengths,
    filled_cells,
    find_content_lines,
    find_matching_order,
    find_square_table,
    split_rows,
)
from ..storage import PositionedError
from .brackets import find_opening, parse_bracketed
from .entries import join_words, to_array
from .factors import is_factor
from .script import join_title_rows, read_factor_above
from .spelling import respell_plainly

# MATLAB's "Columns 1 through 4" or "Column 5".
_COLUMNS = re.compile(r"\s*Columns? \d+(?: (?:through|and) \d+)?:?\s*")
# One cell that ends with a times sign, such as "1.0e-03 *".
_FACTOR_LINE = re.compile(r"[^,;\t]*[*×·]\s*(?:\.\.\.|\\)?[,;\s]*")
# Words with lists in them, such as "CZ on the levels [0, 1]". One list without a semicolon is no matrix.
_TITLE_WITH_LISTS = re.compile(r"\s*[^\W\d](?:[^\[\]{}]++|[\[{][^\[\]{};]*+[\]}])*+")
_MAX_TITLES = 50
_PLAIN_CHARACTERS = b"0123456789+-.eEj(),; \t"


def parse_matrix(text: str) -> Matrix:
    """Return the square matrix in a text."""
    lines = find_content_lines(respell_plainly(text))
    for index, (_, line) in enumerate(lines):
        if "[" not in line and "{" not in line:  # On a long row, this is much faster than the search.
            continue
        column = find_opening(line)
        is_last = index == len(lines) - 1
        if column is not None and (is_last or not _TITLE_WITH_LISTS.fullmatch(line)):
            return parse_bracketed(lines, index, column)

    factor, lines = _split_off_factor(lines)
    block_starts = [index for index, (_, line) in enumerate(lines) if _COLUMNS.fullmatch(line)]
    if block_starts:
        factor *= read_factor_above(lines[: block_starts[0]])
        lines = _join_column_blocks(lines, block_starts)
    if len(lines) > MAX_LEVELS + _MAX_TITLES:
        filled_lines = [line for _, line in lines if line.strip(",; \t")]
        check_level_count(len(filled_lines), "The matrix")
    matrix = _read_plain_table(lines)
    if matrix is None:
        matrix = _read_any_table(lines)
    return factor * matrix


def _split_off_factor(lines: list[Line]) -> tuple[complex, list[Line]]:
    """Return a factor that has a line of its own, like MATLAB's "1.0e-03 *", and the lines below it; or 1 and all."""
    for index, (number, line) in enumerate(lines[:_MAX_TITLES]):
        if len(line) < 1000 and _FACTOR_LINE.fullmatch(line) and is_factor(line) and "import" not in line:
            titles = [*lines[:index], (number, line.rstrip(",; \t"))]
            return read_factor_above(titles), lines[index + 1 :]
    return 1.0 + 0j, lines


def _join_column_blocks(lines: list[Line], starts: list[int]) -> list[Line]:
    """Put MATLAB's "Columns 1 through 4" blocks side by side. `starts` has the index of each such heading."""
    blocks = [lines[start + 1 : end] for start, end in pairwise([*starts, len(lines)])]
    height = len(blocks[0])
    for start, block in zip(starts, blocks, strict=True):
        if len(block) != height:
            heading_number, _ = lines[start]
            raise PositionedError(f"These columns have {len(block)} rows, and the first {height}.", heading_number)
    joined = []
    for parts in zip(*blocks, strict=True):
        number, _ = parts[0]
        joined.append((number, " ".join(line for _, line in parts)))
    return joined


def _read_plain_table(lines: Sequence[Line]) -> Matrix | None:
    """Return a square table of bare numbers, as `numpy.savetxt` writes it, at NumPy's speed; otherwise None."""
    check_lengths(lines)
    texts = [line for _, line in lines]
    if len(texts) < 2 or not all(map(_is_plain_row, texts)):
        return None
    delimiter = None  # Blanks.
    if ";" in texts[-1]:
        delimiter = ";"
    elif "," in texts[-1]:
        delimiter = ","
    is_complex = any("j" in text for text in texts)
    with suppress(ValueError):
        matrix = np.loadtxt(texts, complex if is_complex else float, delimiter=delimiter, ndmin=2)
        if matrix.shape[0] == matrix.shape[1] and np.isfinite(matrix).all():
            return matrix.astype(np.complex128)
    return None


def _is_plain_row(text: str) -> bool:
    """Return whether a line has only the characters of numbers, with parentheses only around complex ones."""
    unusual_characters = text.encode().translate(None, delete=_PLAIN_CHARACTERS)  # Much faster than a pattern.
    return not unusual_characters and text.count("(") == text.count("j)")


@cached(4096)
def _is_number(text: str) -> bool:
    return try_evaluate(text) is not None


def _read_any_table(lines: Sequence[Line]) -> Matrix:
    """Return the matrix in a table that may have titles, headings, names of rows and expressions."""
    last_rows, _ = split_rows(lines[-1:])
    width = max((len(filled_cells(join_words(row, None))) for row in last_rows), default=0)
    if width > MAX_LEVELS + 1:  # Refuse a huge table by one row, which may start with a name.
        check_level_count(width, "The matrix")
    rows, delimiter = split_rows(lines)
    titles, rows = _split_off_titles(rows)
    if delimiter == WHITESPACE:
        # Judged with every spaced-out number joined, titles fall away and the rows can be counted.
        dimension = len(find_square_table([join_words(row, None) for row in rows], _is_number).body)
        rows = [join_words(row, dimension or None) for row in rows]
    table = find_square_table(rows, _is_number)
    table = table._replace(titles=[*titles, *table.titles])
    matrix = to_array(table.body, {})
    factor = read_factor_above(join_title_rows(table.titles, len(matrix)))
    return factor * matrix[_order_rows_by_heading(table)]


def _split_off_titles(rows: Sequence[Row]) -> tuple[list[Row], list[Row]]:
    """Return the titles that stand above a whole square of rows, and the remaining rows.

    Such a title may have as many numbers in it as `Run 2 of 3`, because the matrix does not need it as a row.
    """
    rows = [row for row in rows if filled_cells(row)]
    spare_rows = len(rows) - len(filled_cells(rows[-1])) if rows else 0
    count = 0
    while count < spare_rows and any(map(_is_word, filled_cells(rows[count]))):
        count += 1
    return rows[:count], rows[count:]


def _is_word(cell: Cell) -> bool:
    return cell.text[0].isalpha() and not _is_number(cell.text) and not is_blank(cell.text)


def _order_rows_by_heading(table: Table) -> list[int]:
    """Return the indices of the rows in the order of the columns, if both have the same names; or else as they are."""
    dimension = len(table.body)
    headings = filled_cells(table.titles[-1]) if table.titles else []
    has_headings = len(headings) in (dimension, dimension + 1)  # The first may stand over the names.
    if table.names and has_headings:
        order = find_matching_order(table.names, headings[-dimension:])
        if order is not None:
            return order
    return list(range(dimension))
