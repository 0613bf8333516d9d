"""Reading a matrix, or a stack of them, from a file."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import TAQRError
from ...notation.expressions import try_evaluate
from ...synthesis.checks import Matrix, as_numeric_array, check_finite
from ...validation import check_level_count, is_finite_number
from ..containers import read_content
from ..storage import PathLike, name_in_errors, parse_json
from .text import parse_matrix

_MAX_DEPTH = 4
# A text that starts with {" or [{", as JSON does and Mathematica's {{1, 0}, {0, 1}} does not.
JSON_OBJECT_START = re.compile(r'\s*(\[\s*)*\{\s*"')
# A text that starts with [[, and one that starts with [[ and then an entry.
_NESTED_LIST_START = re.compile(r"\s*\[\s*\[")
_PLAIN_ROWS_START = re.compile(r"\s*\[\s*\[\s*[^\s\[]")
# [1, 0, 0]
_INNERMOST_LIST = re.compile(r"\[([^\[\]{};]*)\]")


def read_matrix(path: PathLike) -> Matrix:
    """Return the (d, d) matrix, or the (n, d, d) stack, in a text, JSON, .npy, .npz, .mat or .xlsx file.

    The numbers are returned as they stand; `decompose` judges whether they are unitary.

    Args:
        path: The file, whatever its suffix. If it holds several matrices or sheets, `file:NAME` picks one.

    Raises:
        TAQRError: If the file cannot be read beyond doubt. The message names the file, and the line and cell.
    """
    with name_in_errors(path), np.errstate(all="ignore"):
        content = read_content(path, fits=lambda array: _is_square(array) and array.size > 1)
        array = _from_text(content) if isinstance(content, str) else content
        if not _is_square(array):
            raise TAQRError(f"Expected a square matrix or a stack of them; got the shape {array.shape}.")
        check_level_count(array.shape[-1], "The matrix")
        array = array.astype(np.complex128)
        check_finite(array, "The matrix")
        return array


def _is_square(array: NDArray[Any]) -> bool:
    return array.ndim in (2, 3) and array.shape[-1] == array.shape[-2] and array.size > 0


def _from_text(text: str) -> Matrix:
    """Return the array in a text, which is read as JSON if it is that."""
    is_object = JSON_OBJECT_START.match(text) is not None
    if not is_object and not text.lstrip().startswith("["):
        return parse_matrix(text)
    if is_object or _NESTED_LIST_START.match(text):
        _check_first_row(text)
    try:
        value = parse_json(text)
    except TAQRError:
        if is_object:
            raise
        return parse_matrix(text)
    try:
        return _from_json(value)
    except TAQRError:
        # Plain rows are also a bracketed text, whose reader raises an error that names the line and the cell.
        if not is_object and _PLAIN_ROWS_START.match(text):
            parse_matrix(text)
        raise


def _check_first_row(text: str) -> None:
    """Refuse a huge matrix by its first row, before the time goes into parsing it."""
    first_row = _INNERMOST_LIST.search(text[:1_000_000])
    if first_row:
        commas = first_row[1].rstrip(", \n").count(",")
        check_level_count(commas + 1, "The matrix")


def _from_json(value: Any) -> Matrix:  # noqa: ANN401
    """Return the matrix or the stack in a JSON value. A last axis of length 2 may hold [re, im]."""
    if isinstance(value, dict):
        keys = [key for key in value if key.lower() in ("matrix", "unitary")]
        if len(keys) == 1:
            value = value[keys[0]]
    array = read_json_array(value, "")
    # Two real 2×2 unitaries have a squared norm of 4, and one of [re, im] pairs has 2.
    is_two_gates = array.shape == (2, 2, 2) and np.square(np.abs(array)).sum() > 3
    is_square_of_pairs = array.ndim >= 3 and array.shape[-3] == array.shape[-2] and array.shape[-1] == 2
    if is_square_of_pairs and not is_two_gates and not array.imag.any():
        return np.asarray(array[..., 0] + 1j * array[..., 1])
    return array


def read_json_array(value: Any, where: str) -> Matrix:  # noqa: ANN401
    """Return the numbers in a JSON value, in whatever shape they have. `where` is its position, such as `[0][2]`."""
    return as_numeric_array(_read_json_numbers(value, where), "The matrix").astype(np.complex128)


def _read_json_numbers(value: Any, where: str) -> Any:  # noqa: ANN401
    """Return a JSON value as a number, or as nested lists of numbers. Expressions in strings are evaluated."""
    if is_finite_number(value):
        return float(value)
    if isinstance(value, str) and (number := try_evaluate(value)) is not None:
        return number
    depth = where.count("[")
    if depth <= _MAX_DEPTH and isinstance(value, list):
        is_inside_list = re.search(r"[0-9]\]$", where)
        if is_inside_list:  # Only the outermost list can be a stack, and so be longer.
            check_level_count(len(value), "The matrix")
        return [_read_json_numbers(entry, f"{where}[{index}]") for index, entry in enumerate(value)]
    if depth <= _MAX_DEPTH and isinstance(value, dict):
        parts = {key.lower(): part for key, part in value.items()}
        if parts.keys() == {"re", "im"}:
            return _join_parts(parts, "re", "im", where)
        if parts.keys() == {"real", "imag"}:
            return _join_parts(parts, "real", "imag", where)
    if not where:
        raise TAQRError('Expected a list of rows, or an object with "matrix", or with "real" and "imag".')
    raise TAQRError(f"The entry {where} is {str(value)[:40]!r}, which is not a finite number.")


def _join_parts(parts: dict[str, Any], real_key: str, imaginary_key: str, where: str) -> Matrix:
    """Return real + i·imaginary, for a JSON object that holds two arrays of one shape."""
    real = read_json_array(parts[real_key], f"{where}[{real_key}]")
    imaginary = read_json_array(parts[imaginary_key], f"{where}[{imaginary_key}]")
    if real.shape != imaginary.shape:
        raise TAQRError(f"{real_key!r} has the shape {real.shape}, but {imaginary_key!r} has {imaginary.shape}.")
    return real + 1j * imaginary
