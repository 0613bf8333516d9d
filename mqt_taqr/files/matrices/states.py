"""Reading a state: one row or one column of amplitudes, written in any way that a matrix may be."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from itertools import pairwise, takewhile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import TAQRError
from ...synthesis.checks import Matrix
from ...validation import MAX_LEVELS, check_amplitudes
from ..cells import WHITESPACE, Line, Row, content_lines, counts_up, filled, rectangle, split_rows
from ..containers import read_content
from ..numbers import is_blank
from ..storage import PathLike, PlacedError, naming, parse_json
from .brackets import find_opening, parse_bracketed
from .entries import join_words, numbers_in
from .expressions import MAX_LENGTH, Variables, value_of
from .reader import json_array
from .script import factor_above, title_lines
from .spelling import plain_spelling

_EXPECTED = "Expected a state, as one row or one column of amplitudes"


class _SizeNeededError(PlacedError):
    """A state that has two readings, between which the number of its amplitudes would decide."""


def holds_state(path: PathLike) -> bool:
    """Return whether a file can be read as a state, at least once its size is known."""
    try:
        _read(path, None)
    except _SizeNeededError:
        return True
    except (TAQRError, OSError):
        return False
    return True


def read_state(path: PathLike, size: int | None) -> Matrix:
    """Return the amplitudes in a file. `size` is how many are expected, if that is known."""
    with naming(path):
        return _read(path, size)


def _read(path: PathLike, size: int | None) -> Matrix:
    content = read_content(path, fits=lambda array: _is_vector(array) and array.size > 1)
    return parse_state(content, size) if isinstance(content, str) else _flat(content)


@np.errstate(all="ignore")
def parse_state(text: str, size: int | None) -> Matrix:
    """Return the amplitudes in a text."""
    if len(text) > MAX_LEVELS * MAX_LENGTH:
        raise TAQRError(f"The text of a state may have {MAX_LEVELS * MAX_LENGTH:,} characters. Save it as .npy.")
    if re.match(r'\s*(\[\s*)*\{\s*"', text):
        return _from_json(parse_json(text))
    with suppress(TAQRError):  # Most bracketed texts are no JSON, and the reader below can name a line and a cell.
        return _from_json(parse_json(text))
    lines = content_lines(plain_spelling(text))
    for index, (_, line) in enumerate(lines):
        if (column := find_opening(line)) is not None:
            may_wrap = not _marks_rows(text)
            return parse_bracketed(lines, index, column, partial(_from_words, size=size, may_wrap=may_wrap))
    return _from_table(lines, text.split("\n"), size)


def _marks_rows(text: str) -> bool:
    """Return whether inner brackets or semicolons divide a bracketed text into rows."""
    closing = max(text.rfind("]"), text.rfind("}"))
    opening = re.search(r"[\[{]", text)
    return opening is not None and any(mark in text[opening.end() : closing] for mark in "[{;")


def _is_vector(array: NDArray[Any]) -> bool:
    return array.size > 0 and array.ndim in (1, 2) and array.size == max(array.shape)


def _flat(array: NDArray[Any]) -> Matrix:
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
    array = json_array(value, "")
    are_pairs = array.ndim == 2 and len(array) > 1 and array.shape[1] == 2 and not array.imag.any()
    return _flat(array[:, 0] + 1j * array[:, 1] if are_pairs else array)


def _from_words(rows: Sequence[Row], variables: Variables, size: int | None, *, may_wrap: bool = False) -> Matrix:
    """Return the amplitudes in rows whose entries may hold blanks."""
    if len(rows) > 1:
        column = [join_words(row, 1) for row in rows]
        if not may_wrap or all(len(row) == 1 for row in column):
            return _from_cells(column, variables)
        rows = [[word for row in rows for word in row]]  # NumPy wraps a long row.
    if size is None and rows:
        most = len(join_words(rows[0], None))
        if any(len(join_words(rows[0], other)) != most for other in range(most + 1, len(rows[0]) + 1)):
            raise _SizeNeededError(
                "A part such as 0.6 -0.8i could be one amplitude or two. "
                "Put commas between the amplitudes, or give the device its number of levels.",
                rows[0][0].line,
            )
    return _from_cells([join_words(row, size) for row in rows], variables)


def _from_table(lines: Sequence[Line], all_lines: Sequence[str], size: int | None) -> Matrix:
    rows, delimiter = split_rows(lines)
    rows = [row for row in rows if filled(row)]
    titles = list(takewhile(_is_title, rows[:-1]))
    body = rectangle(rows[len(titles) :])
    factor = factor_above(title_lines(titles, len(body[0]) if body else 0))
    if len(body) == 2 and len(body[0]) > 2 and counts_up(body[0]):  # Numbered headings.
        body = body[1:]
    elif titles and body and len(body[0]) == 2 and counts_up([row[0] for row in body]):  # Numbered rows.
        body = [row[1:] for row in body]
    if size is None and not titles and _may_be_unnamed_series(body):
        raise _SizeNeededError(
            "This 0 could be an amplitude, or the heading that pandas gives a series without a name. "
            "Write 0.0 for an amplitude, or remove the heading.",
            body[0][0].line,
        )
    steps = [after[0].line - before[0].line for before, after in pairwise(body)]
    is_evenly_spaced = len(steps) > 1 and len(set(steps)) == 1
    if len(body) != size and not is_evenly_spaced:
        for line in (row[0].line + 1 for row, step in zip(body, steps, strict=False) if step > 1):
            if not all_lines[line - 1].strip(' \t,;"'):
                raise PlacedError("An amplitude is missing here. Write 0 for zero, or remove the empty line.", line)
    return factor * (_from_words([*map(filled, body)], {}, size) if delimiter == WHITESPACE else _from_cells(body, {}))


def _may_be_unnamed_series(body: Sequence[Row]) -> bool:
    """Return whether a column starts with a bare 0, and goes on with numbers as Python prints floats."""
    if len(body) < 3 or len(body[0]) != 1 or body[0][0].text != "0":
        return False
    return all(re.fullmatch(r"[-+(0-9.e]*[.ej][-+0-9.ej)]*", row[0].text) for row in body[1:])


def _is_title(row: Row) -> bool:
    """Return whether a row is text, and not a damaged amplitude, which must not be skipped."""
    first = filled(row)[0].text
    is_damaged = is_blank(first) or re.search(r"^[-+(#.0-9]|^inf|\s[-+]?[01]?[.,][0-9]", first, re.IGNORECASE)
    return value_of(first) is None and not is_damaged


def _from_cells(rows: Sequence[Row], variables: Variables) -> Matrix:
    if not rows:
        raise TAQRError(f"{_EXPECTED}; found no numbers.")
    for row in rows:
        if len(rows) > 1 and len(row) > 1:
            raise PlacedError(f"{_EXPECTED}; this is one of {len(rows)} rows, and has {len(row)} entries.", row[0].line)
        for before, cell in zip([None, *row], row, strict=False):
            if before is not None and cell.place > before.place + 1:
                raise cell.error("follows an empty cell; write 0 for zero.")
    return _flat(np.array(numbers_in(rows, variables)))
