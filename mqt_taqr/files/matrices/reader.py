"""Reading a matrix, or a stack of them, from a file."""

from __future__ import annotations

import io
import math
import re
import warnings
from typing import Any

import numpy as np
from numpy.lib import format as npy

from ...errors import TAQRError
from ...synthesis.checks import Matrix, check_finite, numeric_array
from ...validation import check_size, is_finite_number
from ..numbers import parse_complex
from ..storage import PathLike, decode, naming, parse_json, read_bytes
from .text import parse_matrix

_MAX_DEPTH = 4


def read_matrix(path: PathLike) -> Matrix:
    """Return the (d, d) matrix, or the (n, d, d) stack, in a .npy, JSON or text file, whatever its name.

    The numbers are returned as they stand; `decompose` judges whether they are unitary.

    Raises:
        TAQRError: If the file cannot be read beyond doubt. The message names the file, and the line and cell.
    """
    with naming(path):
        data = read_bytes(path)
        array = _from_npy(data) if data.startswith(npy.MAGIC_PREFIX) else _from_text(decode(data)[0])
        if array.ndim not in (2, 3) or array.shape[-1] != array.shape[-2] or not array.size:
            raise TAQRError(f"Expected a square matrix or a stack of them; got the shape {array.shape}.")
        check_size(array.shape[-1], "The matrix")
        check_finite(array, "The matrix")
        return array


def _from_npy(data: bytes) -> Matrix:
    stream = io.BytesIO(data)
    try:
        with warnings.catch_warnings(action="ignore"):
            first_version = npy.read_magic(stream) == (1, 0)
            shape, fortran, dtype = (npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0)(stream)
    except Exception as error:  # NumPy lets the errors of Python's parser through.
        raise TAQRError(f"The .npy header is damaged ({type(error).__name__}).") from None
    if dtype.kind not in "biufc":
        raise TAQRError(f"The .npy file holds {dtype}, not numbers. Pickled objects are never loaded.")
    body = data[stream.tell() :]
    if (
        not body
        or min(shape, default=0) < 0
        or len(shape) > _MAX_DEPTH
        or math.prod(shape) * dtype.itemsize != len(body)
    ):
        raise TAQRError(f"The .npy file has {len(body)} bytes of data, which does not fit a matrix of shape {shape}.")
    with np.errstate(all="ignore"):
        return np.frombuffer(body, dtype).reshape(shape, order="F" if fortran else "C").astype(np.complex128)


def _from_text(text: str) -> Matrix:
    is_object = re.match(r'\s*(\[\s*)*\{\s*"', text)
    if not is_object and not text.lstrip().startswith("["):
        return parse_matrix(text)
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
    array = _json_array(value, "")
    # Two real 2×2 unitaries have a squared norm of 4, and one of [re, im] pairs has 2.
    two_gates = array.shape == (2, 2, 2) and np.square(np.abs(array).clip(max=2)).sum() > 3
    if array.ndim >= 3 and array.shape[-3:] == (array.shape[-2],) * 2 + (2,) and not two_gates and not array.imag.any():
        return np.asarray(array[..., 0] + 1j * array[..., 1])
    return array


def _json_array(value: Any, where: str) -> Matrix:  # noqa: ANN401
    return numeric_array(_json_numbers(value, where), "The matrix").astype(np.complex128)


def _json_numbers(value: Any, where: str) -> Any:  # noqa: ANN401
    if is_finite_number(value):
        return float(value)
    if isinstance(value, str) and (number := parse_complex(value)) is not None:
        return number
    if where.count("[") <= _MAX_DEPTH:
        if isinstance(value, list):
            return [_json_numbers(entry, f"{where}[{index}]") for index, entry in enumerate(value)]
        parts = {key.lower(): part for key, part in value.items()} if isinstance(value, dict) else {}
        for real, imaginary in (("re", "im"), ("real", "imag")):
            if parts.keys() == {real, imaginary}:
                a, b = (_json_array(parts[key], f"{where}[{key}]") for key in (real, imaginary))
                if a.shape != b.shape:
                    raise TAQRError(f"{real!r} has the shape {a.shape}, but {imaginary!r} has {b.shape}.")
                return a + 1j * b
    if not where:
        raise TAQRError('Expected a list of rows, or an object with "matrix", or with "real" and "imag".')
    raise TAQRError(f"The entry {where} is {str(value)[:40]!r}, which is not a finite number.")
