"""From the levels that a machine has read to the digits of the source."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..circuits.circuit import Circuit
from ..circuits.conditions import Bit, Readings
from ..errors import TAQRError, suggest_name


def bit_key(bit: Bit, earlier: int = 0) -> str:
    """Return the key under which Cirq measures one bit of a register, or one of the values that it held `earlier`."""
    register, column = bit
    if earlier > 0:
        return f"{register}[{column}]#{earlier}"
    return f"{register}[{column}]"


def decode_levels(circuit: Circuit, levels_by_key: Any) -> dict[str, NDArray[np.int64]]:  # noqa: ANN401
    """Return the digits of each key of a compiled circuit, for the physical levels that were read.

    A level that holds no digit gives -1, and a bit that is never written gives 0.
    """
    if not isinstance(levels_by_key, Mapping):
        raise TAQRError(f"Expected a dictionary from keys to arrays of levels; got {type(levels_by_key).__name__}.")
    readings = Readings()
    for operation in circuit.operations:
        readings.note(operation)
    for key in levels_by_key:
        register = str(key).rpartition("[")[0]
        if key not in circuit.keys and register not in circuit.keys:
            known = ", ".join(map(repr, circuit.keys)) or "none"
            raise TAQRError(f"The program has no key {key!r}; it has {known}.{suggest_name(key, circuit.keys)}")
    return {key: _decode_key(levels_by_key, key, shape, readings) for key, shape in circuit.keys.items()}


def _decode_key(
    levels_by_key: Mapping[str, Any], key: str, shape: tuple[int, ...], readings: Readings
) -> NDArray[np.int64]:
    """Return the digits of one key as (shot, *shape). Its levels come as one array, or under a key for each bit."""
    width = math.prod(shape)
    written = [(key, column) for column in range(width) if (key, column) in readings]
    is_bit_by_bit = key not in levels_by_key and all(bit_key(bit) in levels_by_key for bit in written)
    if is_bit_by_bit:
        levels_by_bit = [_read_levels(levels_by_key, bit_key(bit), (1,))[:, 0] for bit in written]
    else:
        table = _read_levels(levels_by_key, key, shape)
        levels_by_bit = [table[:, column] for _, column in written]
    if len({len(levels) for levels in levels_by_bit}) > 1:
        raise TAQRError(f"The bits of {key!r} have different numbers of shots.")

    shots = len(levels_by_bit[0])
    digits = np.zeros((shots, width), np.int64)
    for bit, levels in zip(written, levels_by_bit, strict=True):
        _, column = bit
        digits[:, column] = -1
        for level, digit in readings.digits(bit).items():
            digits[levels == level, column] = digit
    return digits.reshape(shots, *shape)


def count_outcomes(results: Any) -> dict[tuple[int, ...], int]:  # noqa: ANN401
    """Return how often each row of digits occurs, in rising order. The rows of several keys are joined."""
    expected = "Expected what simulate or decode returns: whole numbers with a row for each shot, by key or alone."
    tables = results.values() if isinstance(results, Mapping) else [results]
    try:
        arrays = [np.asarray(table) for table in tables]
        rows = np.hstack([array.reshape(len(array), -1) for array in arrays])
    except (TypeError, ValueError):
        raise TAQRError(expected) from None
    if rows.dtype.kind not in "biu":
        raise TAQRError(expected)
    distinct, counts = np.unique(rows.astype(np.int64), axis=0, return_counts=True)
    return dict(zip(map(tuple, distinct.tolist()), counts.tolist(), strict=True))


def _read_levels(levels_by_key: Mapping[str, Any], key: str, shape: tuple[int, ...]) -> NDArray[np.int64]:
    """Return what was read under a key, as (shot, bit)."""
    if key not in levels_by_key:
        raise TAQRError(f"The key {key!r} is missing.")
    expected = f"The key {key!r} needs whole numbers in the shape (shots, {', '.join(map(str, shape))})"
    try:
        array = np.asarray(levels_by_key[key])
    except ValueError:
        raise TAQRError(f"{expected}; got rows of different lengths.") from None
    if array.shape[1:] not in (shape, (1, *shape)) or not _has_whole_numbers(array):
        raise TAQRError(f"{expected}; got {array.shape} of {array.dtype}.")
    return array.reshape(len(array), math.prod(shape)).astype(np.int64)


def _has_whole_numbers(array: NDArray[Any]) -> bool:
    if array.dtype.kind == "f":
        return bool(np.isfinite(array).all() and (array % 1 == 0).all())
    return array.dtype.kind in "biu"
