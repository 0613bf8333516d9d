"""Conditions on the results of measurements.

A *key* names a record, and a *bit* is one column of it. Despite its name, a bit holds a digit from 0 to d - 1, and 0
until it is first written. A condition lists digits, so it means the same on a qudit with further levels.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from itertools import product
from typing import NamedTuple, TypeAlias

from ..errors import TAQRError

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


def equal_to(bits: Sequence[Bit], sizes: Sequence[int], number: int) -> Condition:
    """Return the condition that some bits spell a number, with the first as the least significant digit."""
    digits = []
    for size in sizes:
        number, digit = divmod(number, size)
        digits.append(digit)
    return Condition(tuple(bits), frozenset([tuple(digits)] if number == 0 else []))


def where(bits: Sequence[Bit], sizes: Sequence[int], test: Callable[[tuple[int, ...]], bool]) -> Condition:
    """Return the condition that the digits of some bits pass a test."""
    if math.prod(sizes) > MOST_OUTCOMES:
        raise TAQRError(f"Unless it is an equality, a condition may read bits with {MOST_OUTCOMES:,} outcomes in all.")
    outcomes = set(product(*map(range, sizes)))
    passing = set(filter(test, outcomes))
    is_most = 2 * len(passing) > len(outcomes)
    return Condition(tuple(bits), frozenset(outcomes - passing if is_most else passing), is_most)
