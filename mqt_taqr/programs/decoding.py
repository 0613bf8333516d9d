"""From the levels that a machine has read to the digits of the source."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..circuits.circuit import Circuit
from ..circuits.condition_texts import parse_each
from ..circuits.conditions import Bit, Readings
from ..circuits.experiment import Barrier, Measurement, add_conditions, strip_conditions
from ..circuits.operations import Operation, Pulses
from ..circuits.packing import Packing
from ..errors import TAQRError, suggest_name
from ..machines.device import find_level
from .playback import measurement_of
from .scheduling import Schedule

Labels: TypeAlias = Sequence[Sequence[str]]
"""The label of each physical level of each qudit of the machine, or ""."""


def bit_key(bit: Bit, earlier: int = 0) -> str:
    """Return the key under which Cirq measures one bit of a register, or one of the values that it held `earlier`."""
    register, column = bit
    if earlier > 0:
        return f"{register}[{column}]#{earlier}"
    return f"{register}[{column}]"


def decode_levels(
    circuit: Circuit,
    labels: Labels,
    given: Any,  # noqa: ANN401
    packing: Packing | None,
) -> dict[str, NDArray[np.int64]]:
    """Return the digits of each key of a compiled circuit's source, for the physical levels that were read.

    Those come by key, or as the last readout of the whole machine. A level that holds no digit gives -1, and a bit
    that is never written gives 0.
    """
    readings = Readings()
    qudit_of: dict[Bit, int] = {}
    for operation in circuit.operations:
        readings.note(operation)
        measurement = strip_conditions(operation)
        if isinstance(measurement, Measurement):
            qudit_of.update(zip(measurement.bits, measurement.qudits, strict=True))

    keys = circuit.keys
    if isinstance(given, Mapping):
        if packing is not None:
            _refuse_keys_of_members(given, keys, packing)
        _refuse_unknown_keys(given, keys)
        levels_by_key = given
    else:
        levels_by_key = _split_last_readout(circuit, qudit_of, len(labels), given)
        keys = {key: shape for key, shape in keys.items() if key in levels_by_key}
    labels_of = {bit: labels[qudit] for bit, qudit in qudit_of.items()}
    digits = {key: _decode_key(levels_by_key, key, shape, readings, labels_of) for key, shape in keys.items()}
    return digits if packing is None else _unpack_digits(digits, packing, readings)


def _unpack_digits(
    packed: Mapping[str, NDArray[np.int64]], packing: Packing, readings: Readings
) -> dict[str, NDArray[np.int64]]:
    """Return the digits of the source's keys, from those of a packed circuit's. A key that was not read is left out."""
    if len({len(digits) for digits in packed.values()}) > 1:
        raise TAQRError("The keys have different numbers of shots.")
    shots = len(next(iter(packed.values()), ()))
    result = {}
    for key, shape in packing.keys.items():
        bits = [(key, column) for column in range(math.prod(shape))]
        needed = set()  # The keys of the packed circuit that hold these bits.
        for bit in bits:
            if bit in packing.bits:
                needed.add(packing.bits[bit].key)
            elif bit in readings:
                needed.add(key)
        if needed.isdisjoint(packed):
            continue
        if not needed <= packed.keys():
            raise TAQRError(f"Only some bits of {key!r} are in the last readout. Give the levels of each bit.")
        digits = np.zeros((shots, len(bits)), np.int64)
        if key in needed:
            digits[:] = packed[key].reshape(shots, len(bits))
        for column, bit in enumerate(bits):
            if held := packing.bits.get(bit):
                levels = packed[held.key][:, 0]
                digits[:, column] = np.where(levels < 0, -1, np.take(packing.list_digits(held), levels))
        result[key] = digits.reshape(shots, *shape)
    return result


def decode_schedule(schedule: Schedule, given: Any) -> dict[str, NDArray[np.int64]]:  # noqa: ANN401
    """Return what `decode_levels` does, from the rows of a schedule alone."""
    if not schedule.keys:
        raise TAQRError("The schedule measures nothing. One of format 1 never does.")
    operations = []
    conditions_by_row = parse_each(row.condition for row in schedule.operations)
    for row, conditions in zip(schedule.operations, conditions_by_row, strict=True):
        if row.name == "Measure":
            operations.append(add_conditions(conditions, measurement_of(row)))
        elif row.name not in ("VirtRz", "Wait"):
            operations.append(Operation(row.qudits))
    dimensions = tuple(map(len, schedule.labels))
    return decode_levels(Circuit(dimensions, operations, keys=schedule.keys), schedule.labels, given, schedule.packing)


def _refuse_keys_of_members(given: Iterable[Any], keys: Collection[str], packing: Packing) -> None:
    """Refuse a key of the source that the packed circuit, which has the `keys`, no longer measures."""
    for key in given:
        if key in packing.keys and key not in keys:
            raise TAQRError(
                f"The bits of {key!r} are packed, and the machine reads whole groups. Give the levels under the keys "
                f"{', '.join(map(repr, keys))}, or as an array with a column for each qudit of the machine."
            )


def _refuse_unknown_keys(given: Iterable[Any], keys: Collection[str]) -> None:
    for key in given:
        register = str(key).rpartition("[")[0]
        if key not in keys and register not in keys:
            known = ", ".join(map(repr, keys)) or "none"
            raise TAQRError(f"The program has no key {key!r}; it has {known}.{suggest_name(key, keys)}")


def _split_last_readout(
    circuit: Circuit,
    qudit_of: Mapping[Bit, int],
    qudit_count: int,
    given: Any,  # noqa: ANN401
) -> dict[str, NDArray[Any]]:
    """Return the levels of each key that the last readout of the whole machine holds, as (shot, *shape)."""
    expected = (
        "Expected a dictionary from keys to arrays of levels, or an array with a row for each shot and a column for "
        f"each of the machine's {qudit_count} qudits"
    )
    try:
        shots = np.asarray(given)
    except ValueError:
        raise TAQRError(f"{expected}; got rows of different lengths.") from None
    if shots.ndim != 2 or shots.shape[1] != qudit_count:
        raise TAQRError(f"{expected}; got the shape {shots.shape}.")

    final_bits = _find_final_bits(circuit)
    levels_by_key = {}
    for key, shape in circuit.keys.items():
        bits = [(key, column) for column in range(math.prod(shape))]
        if final_bits.isdisjoint(bits):
            continue
        if any(bit in qudit_of and bit not in final_bits for bit in bits):
            raise TAQRError(f"Only some bits of {key!r} are in the last readout. Give the levels of each bit.")
        columns = [qudit_of.get(bit, 0) for bit in bits]  # What stands for a bit that is never written is not read.
        levels_by_key[key] = shots[:, columns].reshape(len(shots), *shape)
    if not levels_by_key:
        raise TAQRError("No measurement is the last operation of its qudit. Give the levels of each bit.")
    return levels_by_key


def _find_final_bits(circuit: Circuit) -> set[Bit]:
    """Return the bits that end with a measurement that is always made, and after which its qudit keeps its level."""
    final_bits = set()
    written_later: set[Bit] = set()
    changed_later: set[int] = set()
    for conditional in reversed(circuit.operations):
        operation = strip_conditions(conditional)
        is_virtual = isinstance(operation, Pulses) and not operation.solution.pulses
        if isinstance(operation, Measurement):
            for qudit, bit in zip(operation.qudits, operation.bits, strict=True):
                if operation is conditional and qudit not in changed_later and bit not in written_later:
                    final_bits.add(bit)
            written_later.update(operation.bits)
        elif not is_virtual and not isinstance(operation, Barrier):
            changed_later.update(operation.involved)
    return final_bits


def _decode_key(
    levels_by_key: Mapping[str, Any],
    key: str,
    shape: tuple[int, ...],
    readings: Readings,
    labels_of: Mapping[Bit, Sequence[str]],
) -> NDArray[np.int64]:
    """Return the digits of one key as (shot, *shape). Its levels come as one array, or under a key for each bit."""
    width = math.prod(shape)
    written = [(key, column) for column in range(width) if (key, column) in readings]
    is_bit_by_bit = key not in levels_by_key and any(bit_key(bit) in levels_by_key for bit in written)
    if is_bit_by_bit:
        levels_by_bit = [_read_levels(levels_by_key, bit_key(bit), (1,))[:, 0] for bit in written]
    else:
        table = _read_levels(levels_by_key, key, shape)
        levels_by_bit = [table[:, column] for _, column in written]
    if len({len(levels) for levels in levels_by_bit}) > 1:
        raise TAQRError(f"The bits of {key!r} have different numbers of shots.")

    shots = len(levels_by_bit[0])
    digits = np.zeros((shots, width), np.int64)
    for bit, entries in zip(written, levels_by_bit, strict=True):
        _, column = bit
        levels = _number_levels(entries, labels_of[bit], bit_key(bit))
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


def _read_levels(levels_by_key: Mapping[str, Any], key: str, shape: tuple[int, ...]) -> NDArray[Any]:
    """Return the levels or the labels that were read under a key, as (shot, bit)."""
    if key not in levels_by_key:
        raise TAQRError(f"The key {key!r} is missing.")
    expected = f"The key {key!r} needs whole numbers or labels in the shape (shots, {', '.join(map(str, shape))})"
    try:
        array = np.asarray(levels_by_key[key])
    except ValueError:
        raise TAQRError(f"{expected}; got rows of different lengths.") from None
    if array.shape[1:] not in (shape, (1, *shape)) or not (array.dtype.kind in "UO" or _has_whole_numbers(array)):
        raise TAQRError(f"{expected}; got {array.shape} of {array.dtype}.")
    return array.reshape(len(array), math.prod(shape))


def _number_levels(entries: NDArray[Any], labels: Sequence[str], bit_name: str) -> NDArray[np.int64]:
    """Return the level that each shot has read into one bit, given its number or its label."""
    if entries.dtype.kind not in "UO":
        return entries.astype(np.int64)
    texts, index_of_shot = np.unique(entries.astype(str), return_inverse=True)
    levels = []
    for text in texts.tolist():
        is_number = re.fullmatch("[0-9]{1,9}", text) is not None
        if is_number and text in labels and labels.index(text) != int(text):
            raise TAQRError(f"{text!r} in {bit_name} is both the label of one level and the number of another.")
        levels.append(int(text) if is_number else find_level(text, labels, f"A shot of {bit_name}"))
    return np.array(levels, np.int64)[index_of_shot]


def _has_whole_numbers(array: NDArray[Any]) -> bool:
    if array.dtype.kind == "f":
        return bool(np.isfinite(array).all() and (array % 1 == 0).all())
    return array.dtype.kind in "biu"
