"""Conditions on bits that have become digits of a group's level."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TypeAlias

from ...circuits.conditions import Bit, Condition, require_sum, tabulate_condition
from ...circuits.packing import Packing

_Meanings: TypeAlias = dict[Bit, list[dict[Bit, int]]]
"""For each bit of the packed circuit and each of its values, the digits of those bits of the source that it holds."""


def restate_condition(condition: Condition, packing: Packing, dimensions: Mapping[Bit, int]) -> list[Condition]:
    """Return conditions on the bits of the packed circuit that all hold just if one on the source's bits does.

    Args:
        condition: The condition.
        packing: Its `bits` say where those of the source are now.
        dimensions: How many values each bit of the packed circuit can have, once it has been written.
    """
    if not any(bit in packing.bits for bit in condition.bits):
        return [condition]
    meanings = _list_meanings(condition, packing, dimensions)
    if condition.total is not None:
        return [_restate_sum(condition, meanings)]
    if len(condition.values) == 1 and not condition.negated:
        return _restate_equality(condition, meanings)

    def holds(values: tuple[int, ...]) -> bool:
        record: dict[Bit, int] = {}
        for digits_by_value, value in zip(meanings.values(), values, strict=True):
            record |= digits_by_value[value]
        return condition.holds(record)

    return [tabulate_condition(list(meanings), list(map(len, meanings.values())), holds)]


def _list_meanings(condition: Condition, packing: Packing, dimensions: Mapping[Bit, int]) -> _Meanings:
    """Return the bits of the packed circuit that a condition has to read, with what each of their values says."""
    meanings: _Meanings = {}
    for bit in condition.bits:
        held = packing.bits.get(bit)
        packed_bit = bit if held is None else (held.key, 0)
        digits_by_value = meanings.setdefault(packed_bit, [{} for _ in range(dimensions.get(packed_bit, 1))])
        digit_of_value = range(len(digits_by_value)) if held is None else packing.list_digits(held)
        for digits, digit in zip(digits_by_value, digit_of_value, strict=True):
            digits[bit] = digit
    return meanings


def _restate_sum(condition: Condition, meanings: _Meanings) -> Condition:
    """Return a sum in which each packed bit adds what all its digits did."""
    total = condition.total
    assert total is not None
    tables: dict[Bit, dict[int, int]] = {}
    for packed_bit, digits_by_value in meanings.items():
        tables[packed_bit] = {}
        for value, digits in enumerate(digits_by_value):
            terms = [term for term in total.terms if condition.bits[term.position] in digits]
            addend = sum(term.of(digits[condition.bits[term.position]]) for term in terms)
            tables[packed_bit][value] = addend % total.modulus
    restated = require_sum(tables, total.modulus, condition.remainder)
    return restated.opposite() if condition.negated else restated


def _restate_equality(condition: Condition, meanings: _Meanings) -> list[Condition]:
    """Return an equality as a condition for each packed bit, so that no combinations need to be listed."""
    (outcome,) = condition.values
    wanted = set(zip(condition.bits, outcome, strict=True))
    conditions = []
    for packed_bit, digits_by_value in meanings.items():
        wanted_here = {(bit, digit) for bit, digit in wanted if bit in digits_by_value[0]}
        matching = [(value,) for value, digits in enumerate(digits_by_value) if set(digits.items()) == wanted_here]
        conditions.append(Condition((packed_bit,), frozenset(matching)))
    return conditions
