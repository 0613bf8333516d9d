"""From the levels that a machine has read to the digits of the source."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..circuits.circuit import Circuit
from ..circuits.conditions import Bit, Readings
from ..errors import TAQRError, suggestion


def bit_key(bit: Bit, earlier: int = 0) -> str:
    """Return the key under which Cirq measures one bit of a register, or one of the values that it held `earlier`."""
    return f"{bit[0]}[{bit[1]}]" + f"#{earlier}" * (earlier > 0)


def decoded(circuit: Circuit, levels_by_key: Any) -> dict[str, NDArray[np.int64]]:  # noqa: ANN401
    """Return the digits of each key."""
    if not isinstance(levels_by_key, Mapping):
        raise TAQRError(f"Expected a dictionary from keys to arrays of levels; got {type(levels_by_key).__name__}.")
    readings = Readings()
    for operation in circuit.operations:
        readings.note(operation)
    for key in levels_by_key:
        if key not in circuit.keys and str(key).rpartition("[")[0] not in circuit.keys:
            known = ", ".join(map(repr, circuit.keys)) or "none"
            raise TAQRError(f"The program has no key {key!r}; it has {known}.{suggestion(key, circuit.keys)}")
    result = {}
    for key, shape in circuit.keys.items():
        bits = [(key, column) for column in range(math.prod(shape))]
        written = [bit for bit in bits if bit in readings]
        if key in levels_by_key or not all(bit_key(bit) in levels_by_key for bit in written):
            columns = list(_levels(levels_by_key, key, shape)[:, [column for _, column in written]].T)
        else:
            columns = [_levels(levels_by_key, bit_key(bit), (1,))[:, 0] for bit in written]
        if len({len(column) for column in columns}) > 1:
            raise TAQRError(f"The bits of {key!r} have different numbers of shots.")
        digits = np.zeros((len(columns[0]), len(bits)), np.int64)
        for bit, column in zip(written, columns, strict=True):
            digits[:, bit[1]] = -1
            for level, digit in readings.digits(bit).items():
                digits[column == level, bit[1]] = digit
        result[key] = digits.reshape(len(digits), *shape)
    return result


def tallies(results: Any) -> dict[tuple[int, ...], int]:  # noqa: ANN401
    """Return how often each row of digits occurs, in rising order. The rows of several keys are joined."""
    expected = "Expected what simulate or decode returns: whole numbers with a row for each shot, by key or alone."
    try:
        arrays = [np.asarray(own) for own in (results.values() if isinstance(results, Mapping) else [results])]
        rows = np.hstack([array.reshape(len(array), -1) for array in arrays])
    except (TypeError, ValueError):
        raise TAQRError(expected) from None
    if rows.dtype.kind not in "biu":
        raise TAQRError(expected)
    distinct, counts = np.unique(rows.astype(np.int64), axis=0, return_counts=True)
    return dict(zip(map(tuple, distinct.tolist()), counts.tolist(), strict=True))


def _levels(levels_by_key: Mapping[str, Any], key: str, shape: tuple[int, ...]) -> NDArray[np.int64]:
    """Return what was read under a key, as (shot, bit)."""
    if key not in levels_by_key:
        raise TAQRError(f"The key {key!r} is missing.")
    expected = f"The key {key!r} needs whole numbers in the shape (shots, {', '.join(map(str, shape))})"
    try:
        array = np.asarray(levels_by_key[key])
    except ValueError:
        raise TAQRError(f"{expected}; got rows of different lengths.") from None
    is_whole = array.dtype.kind in "biu" or (
        array.dtype.kind == "f" and bool((np.nan_to_num(array) % 1 == 0).all() and np.isfinite(array).all())
    )
    if array.shape[1:] not in (shape, (1, *shape)) or not is_whole:
        raise TAQRError(f"{expected}; got {array.shape} of {array.dtype}.")
    return array.reshape(len(array), math.prod(shape)).astype(np.int64)
