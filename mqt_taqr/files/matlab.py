"""The numeric variables of a MATLAB file, in the formats -v4, -v6 and -v7.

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
_CELL_CLASS, _STRUCT_CLASS, _SPARSE_CLASS, _DENSE_CLASSES = 1, 2, 5, range(6, 16)
_MAX_NAME = 200


def matlab_variables(data: bytes) -> dict[str, NDArray[Any]]:
    """Return each numeric variable by name. A damaged file raises any kind of error."""
    from scipy.io import loadmat

    if is_version_4(data):
        return _version_4(data)
    order = {b"IM": "<", b"MI": ">"}[data[_HEADER_BYTES - 2 : _HEADER_BYTES]]
    checked, unpacked = [data[:_HEADER_BYTES]], 0
    for kind, body in _elements(data[_HEADER_BYTES:], order):
        if kind == _COMPRESSED:
            element = zlib.decompressobj().decompress(body, MAX_BYTES + 1)
            unpacked += len(element)
            check_unpacked_size(unpacked)
            ((kind, body),) = _elements(element, order)
        if kind == _VARIABLE:
            checked += _numeric_variables(body, order)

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


def _packed(kind: int, body: bytes, order: str) -> bytes:
    return struct.pack(f"{order}II", kind, len(body)) + body + bytes(-len(body) % 8)


def _numeric_variables(variable: bytes, order: str, path: bytes = b"") -> Iterator[bytes]:
    """Yield the arrays of numbers in a variable, with those inside structs and cells named as in `gate.U`."""
    if not variable:
        return
    flags, shape, (name_kind, name), *parts = _elements(variable, order)
    word, _ = struct.unpack(f"{order}II", flags[1])
    name, kind = path or name, word & _CLASS
    if kind == _CELL_CLASS:
        members = [b"%s{%d}" % (name, index + 1) for index in range(len(parts))]
    elif kind == _STRUCT_CLASS:
        (_, width), (_, text), *parts = parts
        (length,) = struct.unpack(f"{order}I", width)
        fields = [text[at : at + length].rstrip(b"\0") for at in range(0, len(text), length)]
        count = len(parts) // max(len(fields), 1)
        owners = [name] if count == 1 else [b"%s(%d)" % (name, index + 1) for index in range(count)]
        members = [b"%s.%s" % (owner, field) for owner in owners for field in fields]
    elif kind == _SPARSE_CLASS or kind in _DENSE_CLASSES:
        # The real parts, any imaginary ones, and in a sparse array first its rows and the starts of its columns.
        expected = (3 if kind == _SPARSE_CLASS else 1) + bool(word & _COMPLEX)
        if len(parts) != expected or any(kind not in _NUMBER_TYPES for kind, _ in parts):
            raise ValueError("A variable does not have the parts that its class needs.")
        elements = [flags, shape, (name_kind, name), *parts]
        yield _packed(_VARIABLE, b"".join(_packed(*element, order) for element in elements), order)
        return
    else:
        return
    if len(name) > _MAX_NAME:
        raise TAQRError("The structs and cells nest too deeply.")
    for member, (_, body) in zip(members, parts, strict=True):
        yield from _numeric_variables(body, order, member)


def is_version_4(data: bytes) -> bool:
    """Return whether a file starts as the format -v4 does: type, rows, columns, imaginary flag and length of name."""
    if len(data) <= 20:
        return False
    kind, _, _, imaginary, length = struct.unpack_from("<5I", data)
    return bool(kind < 60 and kind % 10 < 3 and imaginary < 2 and 1 < length <= _MAX_NAME)


def _version_4(data: bytes) -> dict[str, NDArray[Any]]:
    variables, at = {}, 0
    while at < len(data):
        kind, rows, columns, imaginary, length = struct.unpack_from("<5I", data, at)
        name, count = data[at + 20 : at + 19 + length].decode(), rows * columns * (1 + imaginary)
        values = np.frombuffer(data, ["<f8", "<f4", "<i4", "<i2", "<u2", "u1"][kind // 10], count, at + 20 + length)
        at += 20 + length + values.nbytes
        if kind % 10 == 2:
            raise TAQRError(f"{name!r} is sparse. Save it with save(file, '{name}', '-v7').")
        if kind % 10 == 0:  # The others are text.
            parts = values.reshape(1 + imaginary, columns, rows).swapaxes(1, 2)
            variables[name] = parts[0] + 1j * parts[1] if imaginary else parts[0]
    return variables
