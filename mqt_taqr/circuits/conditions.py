"""Conditions on the results of measurements.

A *key* names a record, and a *bit* is one column of it. Despite its name, a bit holds a digit from 0 to d - 1, and 0
until it is first written. A condition lists digits, so it means the same on a qudit with further levels.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import product
from typing import NamedTuple, TypeAlias

from ..errors import TAQRError
from .experiment import Conditional, Measurement, unconditional
from .operations import Operation

Bit: TypeAlias = tuple[str, int]
"""(key, column). If a key is measured several times, as Cirq allows, the columns of each time follow the last."""

MOST_OUTCOMES = 1 << 16


class Condition(NamedTuple):
    """Holds if the digits of some bits are among `values`, or if `negated` are not."""

    bits: tuple[Bit, ...]
    values: frozenset[tuple[int, ...]]
    negated: bool = False

    def holds(self, record: Mapping[Bit, int]) -> bool:
        """Return whether it holds for these digits."""
        return (tuple(record.get(bit, 0) for bit in self.bits) in self.values) != self.negated

    def opposite(self) -> Condition:
        """Return the condition that holds whenever this one does not."""
        return self._replace(negated=not self.negated)

    def text(self, name_of: Callable[[Bit], str]) -> str:
        """Return it as in `c[0] == 1 and c[1] == 0`, `c[0] != 2` or `(c[0], c[1]) not in [(0, 1), (1, 0)]`."""
        names, values = list(map(name_of, self.bits)), sorted(self.values)
        if len(values) == 1 and (len(names) == 1 or not self.negated):
            sign = "!=" if self.negated else "=="
            return " and ".join(f"{name} {sign} {digit}" for name, digit in zip(names, values[0], strict=True))
        listed = ", ".join(f"({', '.join(map(str, digits))})" for digits in values)
        return f"({', '.join(names)}) {'not in' if self.negated else 'in'} [{listed}]"


def equal_to(bits: Sequence[Bit], dimensions: Sequence[int], number: int) -> Condition:
    """Return the condition that some bits spell a number, with the first as the least significant digit."""
    digits = []
    for size in dimensions:
        number, digit = divmod(number, size)
        digits.append(digit)
    return Condition(tuple(bits), frozenset([tuple(digits)] if number == 0 else []))


def where(bits: Sequence[Bit], dimensions: Sequence[int], test: Callable[[tuple[int, ...]], bool]) -> Condition:
    """Return the condition that the digits of some bits pass a test."""
    if math.prod(dimensions) > MOST_OUTCOMES:
        raise TAQRError(f"Unless it is an equality, a condition may read bits with {MOST_OUTCOMES:,} outcomes in all.")
    outcomes = set(product(*map(range, dimensions)))
    passing = set(filter(test, outcomes))
    is_most = 2 * len(passing) > len(outcomes)
    return Condition(tuple(bits), frozenset(outcomes - passing if is_most else passing), is_most)


# A bit that has not been written holds level 0, which stands for digit 0.
_UNWRITTEN = {0: 0}


class Readings:
    """Follows a circuit, and knows the digit that each level stands for in each bit that has been written so far.

    After a measurement under a condition, a bit holds either a level of that measurement or what it held before. So
    several levels may stand for one digit.
    """

    def __init__(self) -> None:
        self._digits: dict[Bit, dict[int, int] | None] = {}  # None if one level stands for two digits.

    def __contains__(self, bit: Bit) -> bool:
        return bit in self._digits

    def note(self, operation: Operation) -> None:
        """Take in the next operation."""
        measurement = unconditional(operation)
        if not isinstance(measurement, Measurement):
            return
        for bit, levels in zip(measurement.bits, measurement.levels, strict=True):
            new = {level: digit for digit, level in enumerate(levels)}
            old = self._digits.get(bit, _UNWRITTEN)
            if measurement is operation:
                self._digits[bit] = new
            elif old is not None and all(old.get(level, digit) == digit for level, digit in new.items()):
                self._digits[bit] = old | new
            else:
                self._digits[bit] = None

    def digits(self, bit: Bit) -> Mapping[int, int]:
        """Return the digit of each level that a bit may hold."""
        if (digits := self._digits.get(bit, _UNWRITTEN)) is None:
            raise TAQRError(
                f"Bit {bit[1]} of {bit[0]!r} is measured under a condition, on other levels than it held before, so a "
                "level does not tell its digit. Measure into a bit of its own, from a qudit whose logical 0 is level 0."
            )
        return digits

    def on_levels(self, condition: Condition) -> list[Condition]:
        """Return a condition on digits as conditions on the levels that were read, which must all hold."""
        # For each outcome that the condition lists, the levels that each bit may then hold.
        outcomes = [list(map(self._levels, condition.bits, digits)) for digits in condition.values]
        count = sum(math.prod(map(len, outcome)) for outcome in outcomes)
        if len(outcomes) == 1 and count > 1 and not condition.negated:  # An equality holds bit by bit.
            pairs = zip(condition.bits, outcomes[0], strict=True)
            return [Condition((bit,), frozenset((level,) for level in levels)) for bit, levels in pairs]
        if count > max(MOST_OUTCOMES, len(outcomes)):
            raise TAQRError(
                f"A condition on {condition.bits[0][0]!r} would list more than {MOST_OUTCOMES:,} outcomes, since its "
                "bits are measured under conditions themselves. Test fewer of them at a time."
            )
        return [condition._replace(values=frozenset(levels for outcome in outcomes for levels in product(*outcome)))]

    def _levels(self, bit: Bit, digit: int) -> list[int]:
        return [level for level, meaning in self.digits(bit).items() if meaning == digit]

    def on_digits(self, condition: Condition) -> Condition:
        """Return a condition on the levels that were read as one on digits."""
        tables = list(map(self.digits, condition.bits))
        counts = Counter[tuple[int, ...]]()
        for levels in condition.values:
            digits = tuple(table.get(level, -1) for table, level in zip(tables, levels, strict=True))
            if -1 not in digits:
                counts[digits] += 1
        for digits, count in counts.items():
            if count < math.prod(map(len, map(self._levels, condition.bits, digits))):
                raise TAQRError(
                    f"A condition on {condition.bits[0][0]!r} tells apart levels that stand for one digit. "
                    "List all of them, as in (c[0]) in [(0), (2)]."
                )
        return condition._replace(values=frozenset(counts))


def with_physical_conditions(operations: Iterable[Operation]) -> Iterator[Operation]:
    """Yield the operations with conditions on the levels that were read, which is all that a machine knows."""
    readings = Readings()
    for operation in operations:
        if isinstance(operation, Conditional):
            conditions = tuple(new for old in operation.conditions for new in readings.on_levels(old))
            yield operation.replace(conditions=conditions)
        else:
            yield operation
        readings.note(operation)
