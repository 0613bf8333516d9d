"""Cirq's conditions as ours, and back. Cirq reads a record as one number, with the first qudit the most significant."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

import cirq
import sympy

from ...circuits.conditions import Bit, Condition, equal_to, where
from ...errors import TAQRError

Records = Mapping[str, Sequence[tuple[int, ...]]]
"""For each key, the dimensions of its qudits at each time that it has been measured so far."""


class Column(NamedTuple):
    """Where Cirq holds a bit: under a key, at one of the times that this is measured, and for one of its qudits."""

    key: str
    time: int
    place: int


def read_condition(condition: cirq.Condition, records: Records) -> Condition:
    """Return a condition on the digits of the source."""
    if type(condition) is cirq.SympyCondition:
        return _from_expression(condition.expr, records)
    if type(condition) not in (cirq.KeyCondition, cirq.BitMaskKeyCondition):
        raise TAQRError(f"{type(condition).__name__} is of no kind that Cirq has")
    own: Any = condition
    bits, dimensions = _record(str(own.key), own.index, records)
    target, is_equal = getattr(own, "target_value", 0), getattr(own, "equal_target", False)
    if (mask := getattr(own, "bitmask", None)) is None:
        found = equal_to(bits[::-1], dimensions[::-1], target)
    else:
        found = where(bits, dimensions, lambda digits: _number(digits, dimensions) & mask == target)
    return found if is_equal else found.opposite()


def _record(key: str, time: int, records: Records) -> tuple[list[Bit], tuple[int, ...]]:
    times = records.get(key, ())
    if not -len(times) <= time < len(times):
        raise TAQRError(f"no plain measurement before it has written {key!r}")
    width = len(times[0])
    return [(key, time % len(times) * width + place) for place in range(width)], times[0]


def _number(digits: Sequence[int], dimensions: Sequence[int]) -> int:
    return int(cirq.big_endian_digits_to_int(digits, base=dimensions))


def _from_expression(expression: Any, records: Records) -> Condition:  # noqa: ANN401
    if (
        isinstance(expression, sympy.Eq)
        and expression.lhs.is_Symbol
        and expression.rhs.is_Integer
        and not isinstance(expression.lhs, sympy.Indexed)
    ):
        own, shape = _record(expression.lhs.name, -1, records)
        return equal_to(own[::-1], shape[::-1], int(expression.rhs))
    reads: dict[Any, list[tuple[Bit, int]]] = {}  # The bits of each number in the expression, with their sizes.
    for entry in sorted(expression.atoms(sympy.Indexed), key=str):
        columns = list(zip(*_record(entry.base.name, -1, records), strict=True))
        if (
            len(entry.indices) != 1
            or not entry.indices[0].is_Integer
            or not -len(columns) <= entry.indices[0] < len(columns)
        ):
            raise TAQRError(f"{entry} is no digit of its record")
        reads[entry] = [columns[int(entry.indices[0])]]
    whole = expression.xreplace({entry: sympy.Dummy() for entry in reads}).free_symbols
    for symbol in sorted((symbol for symbol in whole if not symbol.is_Dummy), key=str):
        reads[symbol] = list(zip(*_record(symbol.name, -1, records), strict=True))
    dimensions = dict(pair for own in reads.values() for pair in own)

    def holds(digits: tuple[int, ...]) -> bool:
        record = dict(zip(dimensions, digits, strict=True))
        numbers = {
            name: _number([record[bit] for bit, _ in own], [size for _, size in own]) for name, own in reads.items()
        }
        try:
            return bool(expression.xreplace({name: sympy.Integer(number) for name, number in numbers.items()}))
        except (TypeError, ValueError) as error:
            raise TAQRError(f"{expression} has no truth value for the digits {digits}: {error}") from None

    return where(list(dimensions), list(dimensions.values()), holds)


def written_conditions(
    condition: Condition, columns: Mapping[Bit, Column], records: Records
) -> list[cirq.Condition] | None:
    """Return conditions that must all hold, or None if this one never does. A bit that has no column holds 0."""
    known = [place for place, bit in enumerate(condition.bits) if bit in columns]
    known.sort(key=lambda place: columns[condition.bits[place]])
    possible = (
        own
        for own in condition.values
        if not any(n for n, bit in zip(own, condition.bits, strict=True) if bit not in columns)
    )
    values, own = (
        sorted({tuple(own[place] for place in known) for own in possible}),
        [columns[condition.bits[place]] for place in known],
    )
    if not own or not values:
        return [] if bool(values) != condition.negated else None
    key, time, _ = own[0]
    dimensions, is_latest, negated = records[key][time], time == len(records[key]) - 1, condition.negated
    is_whole = own == [Column(key, time, place) for place in range(len(dimensions))]
    if is_whole and not is_latest and not negated and len(values) > 1:  # An expression reads only the latest record.
        values, negated = sorted(set(product(*map(range, dimensions))) - set(values)), True
    if is_whole and (negated or len(values) == 1):
        name, index = cirq.MeasurementKey.parse_serialized(key), -1 if is_latest else time
        return [cirq.BitMaskKeyCondition(name, index, _number(digits, dimensions), not negated) for digits in values]
    if any(column.time != len(records[column.key]) - 1 for column in own):
        raise TAQRError(f"Cirq cannot read part of an earlier record of {key!r}.")
    entries = [sympy.IndexedBase(sympy.Symbol(column.key))[column.place] for column in own]
    any_of = sympy.Or(*(sympy.And(*map(sympy.Eq, entries, digits)) for digits in values))
    return [cirq.SympyCondition(sympy.Not(any_of) if negated else any_of)]
