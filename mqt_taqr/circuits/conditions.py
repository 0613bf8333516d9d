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
from .experiment import Conditional, Measurement, strip_conditions
from .operations import Operation
from .sums import Sum, check_modulus, fit_sum

Bit: TypeAlias = tuple[str, int]
"""(key, column). If a key is measured several times, as Cirq allows, the columns of each time follow the last."""

# The most combinations of digits that one condition may list.
MOST_OUTCOMES = 1 << 16


class Condition(NamedTuple):
    """Holds if the digits of some bits are among `values`, or if `negated` are not.

    With a `total`, it is that sum of the digits which is compared, and `values` lists its one remainder.
    """

    bits: tuple[Bit, ...]
    values: frozenset[tuple[int, ...]]
    negated: bool = False
    total: Sum | None = None

    @property
    def remainder(self) -> int:
        """What its `total` is compared with."""
        ((remainder,),) = self.values
        return remainder

    def holds(self, record: Mapping[Bit, int]) -> bool:
        """Return whether it holds for these digits."""
        digits = tuple(record.get(bit, 0) for bit in self.bits)
        if self.total is not None:
            digits = (self.total.of(digits),)
        is_listed = digits in self.values
        return is_listed != self.negated

    def opposite(self) -> Condition:
        """Return the condition that holds whenever this one does not."""
        return self._replace(negated=not self.negated)

    def text(self, name_of: Callable[[Bit], str]) -> str:
        """Return it as in `c[0] == 1 and c[1] == 0`, `c[0] != 2` or `(c[0], c[1]) not in [(0, 1), (1, 0)]`."""
        names = [name_of(bit) for bit in self.bits]
        sign = "!=" if self.negated else "=="
        if self.total is not None:
            return f"{self.total.text(names)} {sign} {self.remainder}"
        outcomes = sorted(self.values)
        if len(outcomes) == 1 and (len(names) == 1 or not self.negated):
            comparisons = [f"{name} {sign} {digit}" for name, digit in zip(names, outcomes[0], strict=True)]
            return " and ".join(comparisons)
        relation = "not in" if self.negated else "in"
        listed = ", ".join(map(_parenthesise, outcomes))
        return f"{_parenthesise(names)} {relation} [{listed}]"


def _parenthesise(items: Iterable[object]) -> str:
    return "(" + ", ".join(map(str, items)) + ")"


def require_number(bits: Sequence[Bit], dimensions: Sequence[int], number: int) -> Condition:
    """Return the condition that some bits spell a number, with the first as the least significant digit."""
    digits = []
    for dimension in dimensions:
        number, digit = divmod(number, dimension)
        digits.append(digit)
    if number != 0:  # These bits cannot spell it, so the condition never holds.
        return Condition(tuple(bits), frozenset())
    return Condition(tuple(bits), frozenset([tuple(digits)]))


def require_sum(tables: Mapping[Bit, Mapping[int, int]], modulus: int, remainder: int) -> Condition:
    """Return the condition that a sum has a remainder. `tables` has what each digit of each bit adds to that sum."""
    check_modulus(modulus)
    bits = list(tables)
    if not 0 <= remainder < modulus:
        return Condition((bits[0],), frozenset())
    total, remainder = fit_sum(list(tables.values()), modulus, remainder)
    positions = sorted({term.position for term in total.terms})
    if not positions:  # It always holds, or never.
        return Condition((bits[0],), frozenset(), negated=remainder == 0)
    new_position = {position: index for index, position in enumerate(positions)}
    terms = tuple(term._replace(position=new_position[term.position]) for term in total.terms)
    read_bits = tuple(bits[position] for position in positions)
    return Condition(read_bits, frozenset([(remainder,)]), total=total._replace(terms=terms))


def _restate_sum(condition: Condition, meanings: Sequence[Sequence[tuple[int, int]]]) -> Condition:
    """Return a sum for other values of its bits. `meanings` lists each bit's pairs of a new value and an old one."""
    assert condition.total is not None
    old_tables = condition.total.tabulate([[old for _, old in pairs] for pairs in meanings])
    tables: dict[Bit, dict[int, int]] = {}
    for bit, pairs, old_table in zip(condition.bits, meanings, old_tables, strict=True):
        tables[bit] = {}
        for new, old in pairs:
            if tables[bit].setdefault(new, old_table[old]) != old_table[old]:
                raise TAQRError(f"A sum over {bit[0]!r} tells apart levels that stand for one digit.")
    restated = require_sum(tables, condition.total.modulus, condition.remainder)
    return restated.opposite() if condition.negated else restated


def tabulate_condition(
    bits: Sequence[Bit], dimensions: Sequence[int], test: Callable[[tuple[int, ...]], bool]
) -> Condition:
    """Return the condition that the digits of some bits pass a test.

    It lists the outcomes that pass, or those that fail if they are fewer.
    """
    if math.prod(dimensions) > MOST_OUTCOMES:
        raise TAQRError(f"Unless it is an equality, a condition may read bits with {MOST_OUTCOMES:,} outcomes in all.")
    outcomes = set(product(*map(range, dimensions)))
    passing = set(filter(test, outcomes))
    if 2 * len(passing) > len(outcomes):
        return Condition(tuple(bits), frozenset(outcomes - passing), negated=True)
    return Condition(tuple(bits), frozenset(passing))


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
        measurement = strip_conditions(operation)
        if not isinstance(measurement, Measurement):
            return
        for bit, levels in zip(measurement.bits, measurement.levels, strict=True):
            new = {level: digit for digit, level in enumerate(levels)}
            old = self._digits.get(bit, _UNWRITTEN)
            if not isinstance(operation, Conditional):
                self._digits[bit] = new
            elif old is not None and all(old[level] == new[level] for level in old.keys() & new.keys()):
                self._digits[bit] = old | new
            else:
                self._digits[bit] = None

    def digits(self, bit: Bit) -> Mapping[int, int]:
        """Return the digit of each level that a bit may hold."""
        digits = self._digits.get(bit, _UNWRITTEN)
        if digits is None:
            key, column = bit
            raise TAQRError(
                f"Bit {column} of {key!r} is measured under a condition, on other levels than it held before, so a "
                "level does not tell its digit. Measure into a bit of its own, from a qudit whose logical 0 is level 0."
            )
        return digits

    def on_levels(self, condition: Condition) -> list[Condition]:
        """Return a condition on digits as conditions on the levels that were read, which must all hold."""
        if condition.total is not None:
            return [_restate_sum(condition, [list(self.digits(bit).items()) for bit in condition.bits])]
        outcomes = [self._find_levels(condition.bits, digits) for digits in condition.values]
        count = sum(map(_count_combinations, outcomes))

        is_equality = len(outcomes) == 1 and not condition.negated
        if is_equality and count > 1:  # An equality holds bit by bit, so no combinations need to be listed.
            conditions = []
            for bit, levels in zip(condition.bits, outcomes[0], strict=True):
                conditions.append(Condition((bit,), frozenset((level,) for level in levels)))
            return conditions

        if count > max(MOST_OUTCOMES, len(outcomes)):
            key, _ = condition.bits[0]
            raise TAQRError(
                f"A condition on {key!r} would list more than {MOST_OUTCOMES:,} outcomes, since its "
                "bits are measured under conditions themselves. Test fewer of them at a time."
            )
        combinations: list[tuple[int, ...]] = []
        for levels_by_bit in outcomes:
            combinations.extend(product(*levels_by_bit))
        return [condition._replace(values=frozenset(combinations))]

    def on_digits(self, condition: Condition) -> Condition:
        """Return a condition on the levels that were read as one on digits."""
        tables = [self.digits(bit) for bit in condition.bits]
        if condition.total is not None:
            return _restate_sum(condition, [[(digit, level) for level, digit in table.items()] for table in tables])
        counts = Counter[tuple[int, ...]]()  # How many of the listed combinations of levels stand for each outcome.
        for levels in condition.values:
            can_occur = all(level in table for table, level in zip(tables, levels, strict=True))
            if can_occur:
                digits = tuple(table[level] for table, level in zip(tables, levels, strict=True))
                counts[digits] += 1
        for digits, count in counts.items():
            if count < _count_combinations(self._find_levels(condition.bits, digits)):
                key, _ = condition.bits[0]
                raise TAQRError(
                    f"A condition on {key!r} tells apart levels that stand for one digit. "
                    "List all of them, as in (c[0]) in [(0), (2)]."
                )
        return condition._replace(values=frozenset(counts))

    def _find_levels(self, bits: Sequence[Bit], digits: Sequence[int]) -> list[list[int]]:
        """Return, for each bit, the levels that stand for its digit."""
        levels_by_bit = []
        for bit, digit in zip(bits, digits, strict=False):
            levels_by_bit.append([level for level, meaning in self.digits(bit).items() if meaning == digit])
        return levels_by_bit


def _count_combinations(levels_by_bit: Iterable[Sequence[int]]) -> int:
    """Return the number of ways to choose one of its levels for each bit."""
    return math.prod(map(len, levels_by_bit))


def map_conditions_to_levels(operations: Iterable[Operation]) -> Iterator[Operation]:
    """Yield the operations with conditions on the levels that were read, which is all that a machine knows."""
    readings = Readings()
    for operation in operations:
        if isinstance(operation, Conditional):
            conditions: list[Condition] = []
            for condition in operation.conditions:
                conditions += readings.on_levels(condition)
            yield operation.replace(conditions=tuple(conditions))
        else:
            yield operation
        readings.note(operation)
