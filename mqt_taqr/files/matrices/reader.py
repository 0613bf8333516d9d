"""Reading a matrix, or a stack of them, from a file."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import TAQRError
from ...synthesis.checks import Matrix, check_finite, numeric_array
from ...validation import check_size, is_finite_number
from ..containers import read_content
from ..storage import PathLike, naming, parse_json
from .expressions import value_of
from .text import parse_matrix

_MAX_DEPTH = 4


def read_matrix(path: PathLike) -> Matrix:
    """Return the (d, d) matrix, or the (n, d, d) stack, in a text, JSON, .npy, .npz, .mat or .xlsx file.

    The numbers are returned as they stand; `decompose` judges whether they are unitary.

    Args:
        path: The file, whatever its suffix. If it holds several matrices or sheets, `file:NAME` picks one.

    Raises:
        TAQRError: If the file cannot be read beyond doubt. The message names the file, and the line and cell.
    """
    with naming(path), np.errstate(all="ignore"):
        content = read_content(path, fits=lambda array: _is_square(array) and array.size > 1)
        array = _from_text(content) if isinstance(content, str) else content
        if not _is_square(array):
            raise TAQRError(f"Expected a square matrix or a stack of them; got the shape {array.shape}.")
        check_size(array.shape[-1], "The matrix")
        array = array.astype(np.complex128)
        check_finite(array, "The matrix")
        return array


def _is_square(array: NDArray[Any]) -> bool:
    return array.ndim in (2, 3) and array.shape[-1] == array.shape[-2] and array.size > 0


def _from_text(text: str) -> Matrix:
    is_object = re.match(r'\s*(\[\s*)*\{\s*"', text)
    if not is_object and not text.lstrip().startswith("["):
        return parse_matrix(text)
    first_row = (
        re.search(r"\[([^\[\]{};]*)\]", text[:1_000_000]) if is_object or re.match(r"\s*\[\s*\[", text) else None
    )
    if first_row:  # Refuse a huge matrix before the time goes into parsing it.
        check_size(first_row[1].rstrip(", \n").count(",") + 1, "The matrix")
    try:
        value = parse_json(text)
    except TAQRError:
        if is_object:
            raise
        return parse_matrix(text)
    try:
        return _from_json(value)
    except TAQRError:
        # Plain rows are also a bracketed text, whose reader can name the line and the cell.
        if not is_object and re.match(r"\s*\[\s*\[\s*[^\s\[]", text):
            parse_matrix(text)
        raise


def _from_json(value: Any) -> Matrix:  # noqa: ANN401
    if isinstance(value, dict) and len(keys := [key for key in value if key.lower() in ("matrix", "unitary")]) == 1:
        value = value[keys[0]]
    array = json_array(value, "")
    # Two real 2×2 unitaries have a squared norm of 4, and one of [re, im] pairs has 2.
    two_gates = array.shape == (2, 2, 2) and np.square(np.abs(array)).sum() > 3
    square_of_pairs = array.ndim >= 3 and array.shape[-3] == array.shape[-2] and array.shape[-1] == 2
    if square_of_pairs and not two_gates and not array.imag.any():
        return np.asarray(array[..., 0] + 1j * array[..., 1])
    return array


def json_array(value: Any, where: str) -> Matrix:  # noqa: ANN401
    """Return the numbers in a JSON value, in whatever shape they have. `where` is its place, for errors."""
    return numeric_array(_json_numbers(value, where), "The matrix").astype(np.complex128)


def _json_numbers(value: Any, where: str) -> Any:  # noqa: ANN401
    if is_finite_number(value):
        return float(value)
    if isinstance(value, str) and (number := value_of(value)) is not None:
        return number
    if where.count("[") <= _MAX_DEPTH:
        if isinstance(value, list):
            if re.search(r"[0-9]\]$", where):  # Only the outermost list can be a stack, and so be longer.
                check_size(len(value), "The matrix")
            return [_json_numbers(entry, f"{where}[{index}]") for index, entry in enumerate(value)]
        parts = {key.lower(): part for key, part in value.items()} if isinstance(value, dict) else {}
        for real, imaginary in (("re", "im"), ("real", "imag")):
            if parts.keys() == {real, imaginary}:
                a, b = (json_array(parts[key], f"{where}[{key}]") for key in (real, imaginary))
                if a.shape != b.shape:
                    raise TAQRError(f"{real!r} has the shape {a.shape}, but {imaginary!r} has {b.shape}.")
                return a + 1j * b
    if not where:
        raise TAQRError('Expected a list of rows, or an object with "matrix", or with "real" and "imag".')
    raise TAQRError(f"The entry {where} is {str(value)[:40]!r}, which is not a finite number.")
