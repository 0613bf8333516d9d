"""Reading a state: one row or one column of amplitudes, written in any way that a matrix may be."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from itertools import chain, pairwise, takewhile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import TAQRError
from ...notation.expressions import MAX_LENGTH, Variables, try_evaluate
from ...notation.numbers import is_blank
from ...synthesis.checks import Matrix
from ...validation import MAX_LEVELS, check_amplitudes
from ..cells import WHITESPACE, Line, Row, counts_up, filled_cells, find_content_lines, split_rows, to_rectangle
from ..containers import read_content
from ..storage import PathLike, PositionedError, name_in_errors, parse_json
from .brackets import find_opening, parse_bracketed
from .entries import evaluate_cells, join_words
from .reader import JSON_OBJECT_START, read_json_array
from .script import join_title_rows, read_factor_above
from .spelling import respell_plainly

_EXPECTED = "Expected a state, as one row or one column of amplitudes"
# 0.5, 1e-05 or (0.5+0.5j), but not a bare whole number.
_PYTHON_FLOAT = re.compile(r"[-+(0-9.e]*[.ej][-+0-9.ej)]*")
# What starts like a number, as 0.5x, #REF! and inf do, or has one after a word, as "a 0.5" does.
_DAMAGED_AMPLITUDE = re.compile(r"^[-+(#.0-9]|^inf|\s[-+]?[01]?[.,][0-9]", re.IGNORECASE)


class _DimensionNeededError(PositionedError):
    """A state that has two readings, between which the number of its amplitudes would decide."""


def holds_state(path: PathLike) -> bool:
    """Return whether a file can be read as a state, at least once its dimension is known."""
    try:
        _read(path, None)
    except _DimensionNeededError:
        return True
    except (TAQRError, OSError):
        return False
    return True


def read_state(path: PathLike, dimension: int | None) -> Matrix:
    """Return the amplitudes in a file. `dimension` is how many are expected, if that is known."""
    with name_in_errors(path):
        return _read(path, dimension)


def _read(path: PathLike, dimension: int | None) -> Matrix:
    content = read_content(path, fits=lambda array: _is_vector(array) and array.size > 1)
    return parse_state(content, dimension) if isinstance(content, str) else _flatten(content)


@np.errstate(all="ignore")
def parse_state(text: str, dimension: int | None) -> Matrix:
    """Return the amplitudes in a text."""
    if len(text) > MAX_LEVELS * MAX_LENGTH:
        raise TAQRError(f"The text of a state may have {MAX_LEVELS * MAX_LENGTH:,} characters. Save it as .npy.")
    if JSON_OBJECT_START.match(text):
        return _from_json(parse_json(text))
    with suppress(TAQRError):  # Most bracketed texts are no JSON, and the reader below can name a line and a cell.
        return _from_json(parse_json(text))
    lines = find_content_lines(respell_plainly(text))
    for index, (_, line) in enumerate(lines):
        column = find_opening(line)
        if column is not None:
            read_amplitudes = partial(_from_words, dimension=dimension, may_wrap=not _marks_rows(text))
            return parse_bracketed(lines, index, column, read_amplitudes)
    return _from_table(lines, text.split("\n"), dimension)


def _marks_rows(text: str) -> bool:
    """Return whether inner brackets or semicolons divide a bracketed text into rows."""
    closing = max(text.rfind("]"), text.rfind("}"))
    opening = re.search(r"[\[{]", text)
    if opening is None:
        return False
    inside = text[opening.end() : closing]
    return any(mark in inside for mark in "[{;")


def _is_vector(array: NDArray[Any]) -> bool:
    return array.size > 0 and array.ndim in (1, 2) and array.size == max(array.shape)


def _flatten(array: NDArray[Any]) -> Matrix:
    if not _is_vector(array):
        raise TAQRError(f"{_EXPECTED}; got the shape {array.shape}.")
    check_amplitudes(array.size)
    return array.astype(np.complex128).ravel()


def _from_json(value: Any) -> Matrix:  # noqa: ANN401
    if isinstance(value, dict):
        members = {key.lower(): member for key, member in value.items()}
        if "state" not in members and members.keys() not in ({"real", "imag"}, {"re", "im"}):
            raise TAQRError('Expected a list of amplitudes, or an object with "state", or with "real" and "imag".')
        value = members.get("state", value)
    array = read_json_array(value, "")
    are_pairs = array.ndim == 2 and len(array) > 1 and array.shape[1] == 2 and not array.imag.any()
    if are_pairs:  # Each row is [re, im].
        array = array[:, 0] + 1j * array[:, 1]
    return _flatten(array)


def _from_words(rows: Sequence[Row], variables: Variables, dimension: int | None, *, may_wrap: bool = False) -> Matrix:
    """Return the amplitudes in rows whose entries may hold blanks. With `may_wrap`, the rows may be parts of one."""
    if len(rows) > 1:
        column = [join_words(row, 1) for row in rows]
        if not may_wrap or all(len(row) == 1 for row in column):
            return _from_cells(column, variables)
        rows = [list(chain.from_iterable(rows))]  # NumPy wraps a long row.
    if dimension is None and rows and _has_two_lengths(rows[0]):
        raise _DimensionNeededError(
            "A part such as 0.6 -0.8i could be one amplitude or two. "
            "Put commas between the amplitudes, or give the device its number of levels.",
            rows[0][0].line,
        )
    return _from_cells([join_words(row, dimension) for row in rows], variables)


def _has_two_lengths(words: Row) -> bool:
    """Return whether a row would be read as more amplitudes, if more were expected."""
    fewest = len(join_words(words, None))
    return any(len(join_words(words, length)) != fewest for length in range(fewest + 1, len(words) + 1))


def _from_table(lines: Sequence[Line], all_lines: Sequence[str], dimension: int | None) -> Matrix:
    """Return the amplitudes in a row or a column without brackets. `all_lines` includes the empty ones."""
    rows, delimiter = split_rows(lines)
    rows = [row for row in rows if filled_cells(row)]
    titles = list(takewhile(_is_title, rows[:-1]))
    body = to_rectangle(rows[len(titles) :])
    width = len(body[0]) if body else 0
    factor = read_factor_above(join_title_rows(titles, width))
    if len(body) == 2 and width > 2 and counts_up(body[0]):  # Numbered headings.
        body = body[1:]
    elif titles and width == 2 and counts_up([row[0] for row in body]):  # Numbered rows.
        body = [row[1:] for row in body]
    if dimension is None and not titles and _may_be_unnamed_series(body):
        raise _DimensionNeededError(
            "This 0 could be an amplitude, or the heading that pandas gives a series without a name. "
            "Write 0.0 for an amplitude, or remove the heading.",
            body[0][0].line,
        )
    if len(body) != dimension:
        _refuse_empty_lines(body, all_lines)
    if delimiter == WHITESPACE:
        return factor * _from_words([filled_cells(row) for row in body], {}, dimension)
    return factor * _from_cells(body, {})


def _refuse_empty_lines(body: Sequence[Row], all_lines: Sequence[str]) -> None:
    """Refuse an empty line inside a column, where an amplitude may be missing, unless the rows are evenly spaced."""
    numbers = [row[0].line for row in body]
    steps = {later - earlier for earlier, later in pairwise(numbers)}
    if len(numbers) > 2 and len(steps) == 1:
        return
    for earlier, later in pairwise(numbers):
        next_line = all_lines[earlier]  # Line numbers count from 1.
        if later > earlier + 1 and not next_line.strip(' \t,;"'):
            raise PositionedError(
                "An amplitude is missing here. Write 0 for zero, or remove the empty line.", earlier + 1
            )


def _may_be_unnamed_series(body: Sequence[Row]) -> bool:
    """Return whether a column starts with a bare 0, and goes on with numbers as Python prints floats."""
    if len(body) < 3 or len(body[0]) != 1 or body[0][0].text != "0":
        return False
    return all(_PYTHON_FLOAT.fullmatch(row[0].text) for row in body[1:])


def _is_title(row: Row) -> bool:
    """Return whether a row is text, and not a damaged amplitude, which must not be skipped."""
    first = filled_cells(row)[0].text
    is_damaged = is_blank(first) or _DAMAGED_AMPLITUDE.search(first)
    return try_evaluate(first) is None and not is_damaged


def _from_cells(rows: Sequence[Row], variables: Variables) -> Matrix:
    if not rows:
        raise TAQRError(f"{_EXPECTED}; found no numbers.")
    for row in rows:
        if len(rows) > 1 and len(row) > 1:
            raise PositionedError(
                f"{_EXPECTED}; this is one of {len(rows)} rows, and has {len(row)} entries.", row[0].line
            )
        for previous, cell in pairwise(row):
            if cell.column > previous.column + 1:
                raise cell.make_error("follows an empty cell; write 0 for zero.")
    return _flatten(np.array(evaluate_cells(rows, variables)))
