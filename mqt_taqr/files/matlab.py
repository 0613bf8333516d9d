"""The numeric variables of a MATLAB file, in the formats -v6 and -v7.

SciPy reads them, but it trusts the file: it unpacks any amount, and a damaged data type crashes the interpreter. So the
file's elements are checked first. Each is a type, a length and that many bytes.
"""

from __future__ import annotations

import io
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import TAQRError
from ..synthesis.checks import TYPED, unitarity_defect
from .storage import MAX_BYTES, check_unpacked_size

_HEADER_BYTES = 128
_VARIABLE, _COMPRESSED = 14, 15
_NUMBER_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13}
# Bits of a variable's first word.
_CLASS, _COMPLEX = 0xFF, 0x800
_SPARSE_CLASS, _DENSE_CLASSES = 5, range(6, 16)


def matlab_variables(data: bytes) -> dict[str, NDArray[Any]]:
    """Return each numeric variable by name. A damaged file raises any kind of error."""
    from scipy.io import loadmat

    order = {b"IM": "<", b"MI": ">"}[data[_HEADER_BYTES - 2 : _HEADER_BYTES]]
    checked, unpacked = [data[:_HEADER_BYTES]], 0
    for kind, body in _elements(data[_HEADER_BYTES:], order):
        if kind == _COMPRESSED:
            element = zlib.decompressobj().decompress(body, MAX_BYTES + 1)
            unpacked += len(element)
            check_unpacked_size(unpacked)
            ((kind, body),) = _elements(element, order)
        if kind == _VARIABLE and body and _is_numeric(body, order):
            checked += [struct.pack(f"{order}II", kind, len(body)), body]

    variables = {}
    stream: Any = io.BytesIO(b"".join(checked))  # SciPy's stubs know only of paths.
    for name, value in loadmat(stream).items():
        if hasattr(value, "toarray"):
            unpacked += value.shape[0] * value.shape[1] * value.dtype.itemsize
            check_unpacked_size(unpacked)
            value.check_format(full_check=True)
            value = value.toarray()
        if isinstance(value, np.ndarray) and not name.startswith("__"):
            variables[name] = _pages_first(name, value)
    return variables


def _pages_first(name: str, array: NDArray[Any]) -> NDArray[Any]:
    """Return a stack as (n, d, d). MATLAB keeps it as d×d×n, and `scipy.io.savemat` as it was given."""
    if array.ndim != 3 or array.shape[0] != array.shape[1] or array.size == 0:
        return array
    pages_first = np.moveaxis(array, 2, 0)
    if array.shape[1] != array.shape[2]:
        return pages_first
    unitary = [stack for stack in (pages_first, array) if all(unitarity_defect(page) <= TYPED for page in stack)]
    if len(unitary) == 2 and not np.array_equal(pages_first, array):
        raise TAQRError(f"{name!r} is a stack of gates along its first axis, and another along its last. Use .npy.")
    return unitary[0] if unitary else pages_first


def _elements(data: bytes, order: str) -> Iterator[tuple[int, bytes]]:
    """Yield the type and the bytes of each element."""
    at = 0
    while at < len(data):
        kind, length = struct.unpack_from(f"{order}II", data, at)
        if kind > 0xFFFF:  # A short element keeps its length in its first word, and its bytes in the second.
            length, kind = divmod(kind, 0x10000)
            start, end = at + 4, at + 8
        else:
            padding = 0 if kind == _COMPRESSED else -length % 8
            start, end = at + 8, at + 8 + length + padding
        if start + length > min(end, len(data)):
            raise ValueError("An element is cut short.")
        yield kind, data[start : start + length]
        at = end


def _is_numeric(variable: bytes, order: str) -> bool:
    """Return whether a variable is a dense or a sparse array of numbers; raise if it is a damaged one."""
    (_, flags), *parts = _elements(variable, order)
    word, _ = struct.unpack(f"{order}II", flags)
    is_sparse = (word & _CLASS) == _SPARSE_CLASS
    if not is_sparse and (word & _CLASS) not in _DENSE_CLASSES:
        return False
    expected = ["shape", "name", "real"]
    if is_sparse:
        expected += ["rows", "column starts"]
    if word & _COMPLEX:
        expected.append("imaginary")
    if len(parts) != len(expected) or any(kind not in _NUMBER_TYPES for kind, _ in parts[2:]):
        raise ValueError("A variable does not have the parts that its class needs.")
    return True
