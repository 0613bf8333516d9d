"""The arrays of numbers in a MATLAB file, in the formats -v4, -v6 and -v7.

SciPy reads them, but it trusts the file: it unpacks any amount, and a damaged data type crashes the interpreter, also
inside a struct, where `whosmat` does not look. So the sizes and the types of the file's elements are checked first.
"""

from __future__ import annotations

import io
import math
import struct
import zlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import TAQRError
from ..synthesis.checks import TYPED, unitarity_defect
from .storage import MAX_BYTES, check_unpacked_size

_HEADER_BYTES = 128
# The types of elements, and the classes of variables, as "MAT-File Format" by MathWorks numbers them.
_VARIABLE = 14
_COMPRESSED = 15
_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CLASSES_WITH_SHAPE = range(1, 16)
_CLASSES_WITH_DATA = range(4, 16)  # The others, such as cells and structs, hold variables.
_SPARSE = 5
_CLASS_BITS = 0xFF
_COMPLEX_BIT = 0x800
_MAX_DEPTH = 100


def is_matlab(data: bytes) -> bool:
    """Return whether a file starts as MATLAB's do. The format -v4 has no signature, only a header of five numbers."""
    if data.startswith(b"MATLAB 5.0"):
        return True
    if len(data) <= 20:
        return False
    kind, _rows, _columns, is_complex, name_length = struct.unpack_from("<5I", data)
    return bool(kind < 60 and kind % 10 < 3 and is_complex < 2 and 1 < name_length <= 200)


def read_matlab(data: bytes) -> dict[str, NDArray[Any]]:
    """Return each array of numbers by name. A damaged file raises any kind of error."""
    from scipy.io import loadmat
    from scipy.sparse import issparse

    if data.startswith(b"MATLAB"):
        _check_elements(data)
    stream: Any = io.BytesIO(data)  # SciPy's stubs know only of paths.
    variables = {name: value for name, value in loadmat(stream).items() if not name.startswith("__")}

    arrays = {}
    dense_bytes = 0
    for variable_name, variable in variables.items():
        for name, array in _find_numeric_members(variable_name, variable):
            dense_bytes += math.prod(array.shape) * array.dtype.itemsize
            check_unpacked_size(dense_bytes)
            arrays[name] = _to_dense(array) if issparse(array) else _put_pages_first(name, array)
    return arrays


def _find_numeric_members(name: str, value: Any) -> Iterator[tuple[str, Any]]:  # noqa: ANN401
    """Yield the arrays of numbers in a variable, under MATLAB's names for them, such as `runs(2).U` or `gates{1}`."""
    if not hasattr(value, "dtype"):
        return
    if value.dtype.kind in "biufc":
        yield name, value
    elif value.dtype.kind == "O":
        for number, cell in enumerate(value.ravel(order="F"), 1):
            yield from _find_numeric_members(f"{name}{{{number}}}", cell)
    elif value.dtype.names and type(value) is np.ndarray:  # SciPy has subclasses for objects and function handles.
        for number, record in enumerate(value.ravel(order="F"), 1):
            owner = name if value.size == 1 else f"{name}({number})"
            for field in value.dtype.names:
                yield from _find_numeric_members(f"{owner}.{field}", record[field])


def _to_dense(sparse: Any) -> NDArray[Any]:  # noqa: ANN401
    if sparse.format == "csc":  # Only for this format does SciPy leave the indices unchecked.
        sparse.check_format(full_check=True)
        if (sparse.indptr[1:] < sparse.indptr[:-1]).any():  # That check misses this, if the last of them is 0.
            raise ValueError("The starts of the columns do not rise.")
    return np.asarray(sparse.toarray())


def _put_pages_first(name: str, array: NDArray[Any]) -> NDArray[Any]:
    """Return a stack as (n, d, d). MATLAB keeps it as d×d×n, and `scipy.io.savemat` as it was given."""
    if array.ndim != 3 or array.shape[0] != array.shape[1] or array.size == 0:
        return array
    pages_first = np.moveaxis(array, 2, 0)
    if array.shape[1] != array.shape[2]:
        return pages_first
    # The shape (d, d, d) fits both, so the order in which all pages are unitary decides.
    unitary = [stack for stack in (pages_first, array) if _is_stack_of_unitaries(stack)]
    if len(unitary) == 2 and not np.array_equal(pages_first, array):
        raise TAQRError(f"{name!r} is a stack of gates along its first axis, and another along its last. Use .npy.")
    return unitary[0] if unitary else pages_first


def _is_stack_of_unitaries(stack: NDArray[Any]) -> bool:
    return all(unitarity_defect(page) <= TYPED for page in stack)


class _Element(NamedTuple):
    """A piece of a file in the formats -v6 and -v7. The body of a variable is again a row of elements."""

    type: int
    body: memoryview


def _check_elements(data: bytes) -> None:
    """Refuse a file that unpacks past the limit, or that would crash SciPy."""
    byte_order = {b"IM": "<", b"MI": ">"}[data[_HEADER_BYTES - 2 : _HEADER_BYTES]]
    unpacked_bytes = 0
    for element in _split_elements(memoryview(data)[_HEADER_BYTES:], byte_order):
        if element.type == _COMPRESSED:
            unpacked = zlib.decompressobj().decompress(element.body, MAX_BYTES + 1)
            unpacked_bytes += len(unpacked)
            check_unpacked_size(unpacked_bytes)
            (element,) = _split_elements(memoryview(unpacked), byte_order)
        if element.type == _VARIABLE:
            _check_variable(element.body, byte_order, depth=0)


def _check_variable(body: memoryview, byte_order: str, depth: int) -> None:
    """Refuse a variable that lacks a part, has one of an unknown type, or declares a wrong shape."""
    if not body:
        return
    if depth > _MAX_DEPTH:
        raise TAQRError(f"Structs and cells may nest {_MAX_DEPTH} deep.")
    flags, shape, _name, *parts = _split_elements(body, byte_order)
    bits, _ = struct.unpack(f"{byte_order}II", flags.body)
    matlab_class = bits & _CLASS_BITS
    if matlab_class in _CLASSES_WITH_SHAPE:
        lengths = np.frombuffer(shape.body, f"{byte_order}u4").tolist()
        is_too_large = matlab_class != _SPARSE and math.prod(lengths) > len(body)  # Each entry takes a byte at least.
        if len(lengths) < 2 or is_too_large:
            raise ValueError("A variable does not have the shape that it declares.")
    if matlab_class in _CLASSES_WITH_DATA:
        expected_parts = 2 if bits & _COMPLEX_BIT else 1
        if matlab_class == _SPARSE:
            expected_parts += 2  # The rows, and the starts of the columns.
        if len(parts) != expected_parts or any(part.type not in _DATA_TYPES for part in parts):
            raise ValueError("A variable does not have the parts that its class needs.")
    for part in parts:
        if part.type == _VARIABLE:
            _check_variable(part.body, byte_order, depth + 1)


def _split_elements(data: memoryview, byte_order: str) -> Iterator[_Element]:
    """Yield the elements in some bytes. Each is stored as a type, a length and that many bytes."""
    position = 0
    while position < len(data):
        element_type, length = struct.unpack_from(f"{byte_order}II", data, position)
        if element_type > 0xFFFF:  # A short element keeps its length in its first word, and its bytes in the second.
            length, element_type = divmod(element_type, 0x10000)
            start = position + 4
            position += 8
        else:
            padding = 0 if element_type == _COMPRESSED else -length % 8
            start = position + 8
            position = start + length + padding
        if start + length > min(position, len(data)):
            raise ValueError("An element is cut short.")
        yield _Element(element_type, data[start : start + length])
