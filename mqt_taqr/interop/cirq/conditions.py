"""Cirq's conditions as ours, and back. Cirq reads a record as one number, with the first qudit the most significant."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

import cirq
import sympy

from ...circuits.conditions import Bit, Condition, require_number, require_sum, tabulate_condition
from ...circuits.sums import MAX_MODULUS
from ...errors import TAQRError

Records = Mapping[str, Sequence[tuple[int, ...]]]
"""For each key, the dimensions of its qudits at each time that it has been measured so far."""

# The time of a key's latest record.
_LATEST = -1


class RecordEntry(NamedTuple):
    """Where Cirq holds a bit: under a key, at one of the times that this is measured, and for one of its qudits."""

    key: str
    time: int
    position: int


class _Number(NamedTuple):
    """A number that a condition reads, as its bits and their dimensions, with the most significant first."""

    bits: Sequence[Bit]
    dimensions: Sequence[int]

    def require(self, value: int) -> Condition:
        """Return the condition that it has this value."""
        return require_number(self.bits[::-1], self.dimensions[::-1], value)  # That takes the least significant first.

    def evaluate(self, digit_of: Mapping[Bit, int]) -> int:
        """Return its value, given the digit in each bit."""
        return _join_digits([digit_of[bit] for bit in self.bits], self.dimensions)


def read_condition(condition: cirq.Condition, records: Records) -> Condition:
    """Return a condition on the digits of the source."""
    if type(condition) is cirq.SympyCondition:
        return _read_expression(condition.expr, records)
    if type(condition) is cirq.KeyCondition:
        number = _look_up_record(str(condition.key), condition.index, records)
        return number.require(0).opposite()
    if type(condition) is cirq.BitMaskKeyCondition:
        return _read_bit_mask(condition, records)
    raise TAQRError(f"{type(condition).__name__} is of no kind that Cirq has")


def _read_bit_mask(condition: cirq.BitMaskKeyCondition, records: Records) -> Condition:
    """Return the condition that a record, under any mask, is equal to a target, or that it is not."""
    number = _look_up_record(str(condition.key), condition.index, records)
    mask = condition.bitmask
    target = condition.target_value
    if mask is None:
        equality = number.require(target)
    else:
        equality = tabulate_condition(
            number.bits, number.dimensions, lambda digits: (_join_digits(digits, number.dimensions) & mask) == target
        )
    return equality if condition.equal_target else equality.opposite()


def _look_up_record(key: str, time: int, records: Records) -> _Number:
    """Return the record of one of the times that a key has been measured. A negative time counts from the end."""
    shapes = records.get(key, ())
    if not -len(shapes) <= time < len(shapes):
        raise TAQRError(f"no plain measurement before it has written {key!r}")
    dimensions = shapes[0]
    first_column = (time % len(shapes)) * len(dimensions)
    bits = [(key, first_column + position) for position in range(len(dimensions))]
    return _Number(bits, dimensions)


def _join_digits(digits: Sequence[int], dimensions: Sequence[int]) -> int:
    return int(cirq.big_endian_digits_to_int(digits, base=dimensions))


def _read_expression(expression: Any, records: Records) -> Condition:  # noqa: ANN401
    """Return the condition that an expression of SymPy is true.

    Unless it is `key == n`, a sum modulo m or a parity, each outcome is tried.
    """
    if (
        isinstance(expression, sympy.Eq)
        and expression.lhs.is_Symbol
        and expression.rhs.is_Integer
        and not isinstance(expression.lhs, sympy.Indexed)
    ):
        return _look_up_record(expression.lhs.name, _LATEST, records).require(int(expression.rhs))

    numbers = _find_numbers(expression, records)
    dimension_of: dict[Bit, int] = {}
    for number in numbers.values():
        dimension_of.update(zip(number.bits, number.dimensions, strict=True))
    if len(dimension_of) > 1 and (condition := _read_sum(expression, numbers)):
        return condition

    def holds(digits: tuple[int, ...]) -> bool:
        digit_of = dict(zip(dimension_of, digits, strict=True))
        values = {symbol: sympy.Integer(number.evaluate(digit_of)) for symbol, number in numbers.items()}
        try:
            return bool(expression.xreplace(values))
        except (TypeError, ValueError) as error:
            raise TAQRError(f"{expression} has no truth value for the digits {digits}: {error}") from None

    return tabulate_condition(list(dimension_of), list(dimension_of.values()), holds)


def _read_sum(expression: Any, numbers: Mapping[Any, _Number]) -> Condition | None:  # noqa: ANN401
    """Return an expression such as `Eq(Mod(a + 2*b, 3), 1)` or `Xor(a, b)` as a sum, or None if it is none."""
    if isinstance(expression, sympy.Not):
        inner = _read_sum(expression.args[0], numbers)
        return None if inner is None else inner.opposite()
    if isinstance(expression, sympy.Xor):
        if not all(part in numbers and tuple(numbers[part].dimensions) == (2,) for part in expression.args):
            return None
        expression = sympy.Eq(sympy.Mod(sympy.Add(*expression.args), 2), 1)
    elif isinstance(expression, sympy.Mod):
        expression = sympy.Ne(expression, 0)
    if not isinstance(expression, sympy.Eq | sympy.Ne):
        return None
    left, remainder = expression.args[::-1] if expression.lhs.is_Integer else expression.args
    if not (isinstance(left, sympy.Mod) and remainder.is_Integer and left.args[1].is_Integer):
        return None
    modulus = int(left.args[1])
    if not (0 <= remainder < modulus <= MAX_MODULUS):
        return None

    constant = 0
    tables: dict[Bit, dict[int, int]] = {}
    for variable, weight in sympy.expand(left.args[0]).as_coefficients_dict().items():
        if not sympy.sympify(weight).is_Integer or (variable != 1 and variable not in numbers):
            return None
        if variable == 1:
            constant = int(weight)
            continue
        place_value = int(weight)
        for bit, dimension in zip(numbers[variable].bits[::-1], numbers[variable].dimensions[::-1], strict=True):
            table = tables.setdefault(bit, dict.fromkeys(range(dimension), 0))
            for digit in table:
                table[digit] += place_value * digit
            place_value *= dimension
    condition = require_sum(dict(sorted(tables.items())), modulus, (int(remainder) - constant) % modulus)
    return condition.opposite() if isinstance(expression, sympy.Ne) else condition


def _find_numbers(expression: Any, records: Records) -> dict[Any, _Number]:  # noqa: ANN401
    """Return what each variable of an expression reads: `key[n]` is one digit, and `key` is a whole record."""
    numbers = {}
    for entry in sorted(expression.atoms(sympy.Indexed), key=str):
        record = _look_up_record(entry.base.name, _LATEST, records)
        width = len(record.bits)
        has_integer_index = len(entry.indices) == 1 and entry.indices[0].is_Integer
        if not has_integer_index or not -width <= entry.indices[0] < width:
            raise TAQRError(f"{entry} is no digit of its record")
        position = int(entry.indices[0])
        numbers[entry] = _Number([record.bits[position]], [record.dimensions[position]])

    # The key of a digit is a symbol too, so the digits are hidden first.
    without_digits = expression.xreplace({entry: sympy.Dummy() for entry in numbers})
    keys = [symbol for symbol in without_digits.free_symbols if not symbol.is_Dummy]
    for symbol in sorted(keys, key=str):
        numbers[symbol] = _look_up_record(symbol.name, _LATEST, records)
    return numbers


def write_condition(
    condition: Condition, entry_of: Mapping[Bit, RecordEntry], records: Records
) -> list[cirq.Condition] | None:
    """Return conditions of Cirq that must all hold, or None if this one never does. A bit without an entry holds 0."""
    if condition.total is not None:
        return [_write_sum(condition, entry_of, records)]
    entries, outcomes = _restrict_to_written_bits(condition, entry_of)
    negated = condition.negated
    if not entries or not outcomes:  # It depends on no record.
        is_listed = bool(outcomes)
        always_holds = is_listed != negated
        return [] if always_holds else None

    key, time, _ = entries[0]
    dimensions = records[key][time]
    is_latest = time == len(records[key]) - 1
    whole_record = [RecordEntry(key, time, position) for position in range(len(dimensions))]
    if entries == whole_record:
        if not is_latest and not negated and len(outcomes) > 1:
            # An expression reads only the latest record, so each of the remaining outcomes is excluded instead.
            all_outcomes = set(product(*map(range, dimensions)))
            outcomes = sorted(all_outcomes - set(outcomes))
            negated = True
        if negated or len(outcomes) == 1:
            cirq_key = cirq.MeasurementKey.parse_serialized(key)
            index = _LATEST if is_latest else time
            targets = [_join_digits(digits, dimensions) for digits in outcomes]
            return [cirq.BitMaskKeyCondition(cirq_key, index, target, equal_target=not negated) for target in targets]

    if any(entry.time != len(records[entry.key]) - 1 for entry in entries):
        raise TAQRError(f"Cirq cannot read part of an earlier record of {key!r}.")
    return [_write_expression(entries, outcomes, negated=negated)]


def _write_sum(condition: Condition, entry_of: Mapping[Bit, RecordEntry], records: Records) -> cirq.SympyCondition:
    """Return a sum as an expression. It is on the levels that were read, and so has only bits that were written."""
    assert condition.total is not None
    terms = []
    for position, weight, equals in condition.total.terms:
        entry = entry_of[condition.bits[position]]
        if entry.time != len(records[entry.key]) - 1:
            raise TAQRError(f"Cirq cannot read part of an earlier record of {entry.key!r}.")
        variable = sympy.IndexedBase(sympy.Symbol(entry.key))[entry.position]
        if equals is not None:  # This is 1 for that level, and 0 for any other.
            variable = sympy.Integer(0) ** ((variable - equals) ** 2)
        terms.append(weight * variable)
    relation = sympy.Ne if condition.negated else sympy.Eq
    return cirq.SympyCondition(relation(sympy.Mod(sympy.Add(*terms), condition.total.modulus), condition.remainder))


def _restrict_to_written_bits(
    condition: Condition, entry_of: Mapping[Bit, RecordEntry]
) -> tuple[list[RecordEntry], list[tuple[int, ...]]]:
    """Return the entries of a condition's written bits, and the outcomes that it lists for them, both sorted.

    A bit that has not been written holds 0. So an outcome that has another digit there is left out.
    """
    written = [index for index, bit in enumerate(condition.bits) if bit in entry_of]
    unwritten = [index for index, bit in enumerate(condition.bits) if bit not in entry_of]
    written.sort(key=lambda index: entry_of[condition.bits[index]])
    entries = [entry_of[condition.bits[index]] for index in written]
    outcomes = set()
    for digits in condition.values:
        if all(digits[index] == 0 for index in unwritten):
            outcomes.add(tuple(digits[index] for index in written))
    return entries, sorted(outcomes)


def _write_expression(
    entries: Sequence[RecordEntry], outcomes: Sequence[tuple[int, ...]], *, negated: bool
) -> cirq.SympyCondition:
    """Return the condition that some entries of the latest records have one of these outcomes, or if `negated` none."""
    variables = [sympy.IndexedBase(sympy.Symbol(entry.key))[entry.position] for entry in entries]
    alternatives = []
    for digits in outcomes:
        equalities = map(sympy.Eq, variables, digits)
        alternatives.append(sympy.And(*equalities))
    expression = sympy.Or(*alternatives)
    if negated:
        expression = sympy.Not(expression)
    return cirq.SympyCondition(expression)
