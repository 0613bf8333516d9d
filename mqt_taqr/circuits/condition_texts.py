"""Conditions as they are written in a schedule, and the parts of that syntax which DITQASM shares."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Iterable, Sequence
from functools import cache

from ..errors import TAQRError
from .conditions import Bit, Condition
from .sums import Sum, Term, check_modulus

# (c[0] + 2*c[1]) % 3 == 1, or c[0] % 2 == 1
_SUM = re.compile(
    r"(?:\((?P<terms>.+)\)|(?P<term>[^ ()+*%-]+))"
    r" ?% ?(?P<modulus>[0-9]{1,9}) ?(?P<sign>[=!])= ?(?P<remainder>[0-9]{1,9})"
)
# + c[0], - 2*c[0] or + 2*(c[0] == 3)
_TERM = re.compile(
    r" ?(?P<sign>[-+]) ?(?:(?P<weight>[0-9]{1,9}) ?\* ?)?"
    r"(?:\((?P<tested>[^()=]+?) ?== ?(?P<equals>[0-9]{1,9})\)|(?P<bit>[^-+*()]+))"
)
# (c[0], c[1]) not in [(0, 1), (1, 0)]
_MEMBERSHIP = re.compile(r"\((?P<bits>[^()]+)\) (?P<negated>not )?in \[(?P<values>(?:\([0-9, ]{1,20000}\),? ?)*+)\]")
# c[0] != 1
_COMPARISON = re.compile(r"(?P<bit>[^ =!]+) ?(?P<sign>[=!])= ?(?P<level>[0-9]{1,9})")
# m[0] or "a key"[0]
_BIT = re.compile(r'(?P<key>"(?:[^"\\]|\\.)*+"|[^-\s()\[\],+*"]++)\[(?P<column>[0-9]{1,9})\]')

ParseBits = Callable[[str], tuple[Bit, ...]]
"""Returns the bits in a list such as `c[0], c[1]`."""


def format_conditions(conditions: Sequence[Condition]) -> str | None:
    """Return conditions as they stand in a schedule, or None if there are none."""
    return " and ".join(condition.text(_format_bit) for condition in conditions) or None


def _format_bit(bit: Bit) -> str:
    """Return a bit as in m[0]. A key that is no plain name stands in quotes."""
    key, column = bit
    if not key.isidentifier():
        key = json.dumps(key, ensure_ascii=False)
    return f"{key}[{column}]"


def parse_conditions(text: str | None) -> tuple[Condition, ...]:
    """Return the conditions that `format_conditions` has written.

    Raises:
        TAQRError: If the text is no such conditions.
    """
    if text is None:
        return ()
    error = TAQRError(f"{text[:60]!r} is no condition such as m[0] == 1 or (m[0] + m[1]) % 2 == 1.")
    bit_of: dict[str, Bit] = {}

    def hide_key(match: re.Match[str]) -> str:
        """Return a stand-in for a bit, since a key in quotes may hold any text."""
        try:
            key = json.loads(match["key"]) if match["key"].startswith('"') else match["key"]
        except ValueError:
            raise error from None
        name = f"@{len(bit_of)}"
        bit_of[name] = (key, int(match["column"]))
        return name

    def parse_bits(names: str) -> tuple[Bit, ...]:
        try:
            return tuple(bit_of[name.strip()] for name in names.split(","))
        except KeyError:
            raise error from None

    conditions: list[Condition] = []
    for part in _BIT.sub(hide_key, text).split(" and "):
        condition = parse_sum_or_membership(part, parse_bits)
        if condition is None:
            comparison = _COMPARISON.fullmatch(part.strip())
            if comparison is None:
                raise error
            values = frozenset([(int(comparison["level"]),)])
            condition = Condition(parse_bits(comparison["bit"]), values, comparison["sign"] == "!")
        conditions.append(condition)
    return _join_equalities(conditions)


def parse_each(texts: Iterable[str | None]) -> list[tuple[Condition, ...]]:
    """Return the conditions of each row of a schedule, given their texts. Each distinct text is parsed once."""
    return list(map(cache(parse_conditions), texts))


def _join_equalities(conditions: Sequence[Condition]) -> tuple[Condition, ...]:
    """Return conditions such as `c[0] == 1 and c[1] == 0` as the one that they were written from."""
    bits: list[Bit] = []
    digits: list[int] = []
    for condition in conditions:
        if condition.total is not None or condition.negated or len(condition.values) != 1:
            return tuple(conditions)
        bits += condition.bits
        digits += next(iter(condition.values))
    if len(set(bits)) < len(bits):
        return tuple(conditions)
    return (Condition(tuple(bits), frozenset([tuple(digits)])),)


def parse_sum_or_membership(text: str, parse_bits: ParseBits) -> Condition | None:
    """Return a condition such as `(c[0] + 2*c[1]) % 3 == 1` or `(c[0], c[1]) in [(0, 1)]`, or None for another text."""
    if parts := _SUM.fullmatch(text.strip()):
        return _parse_sum(parts, parse_bits)
    membership = _MEMBERSHIP.fullmatch(text.strip())
    if membership is None:
        return None
    bits = parse_bits(membership["bits"])
    outcomes = set()
    for outcome in re.findall(r"\([^)]*\)", membership["values"]):
        outcomes.add(tuple(map(int, re.findall("[0-9]{1,9}", outcome))))
    if any(len(outcome) != len(bits) for outcome in outcomes):
        return None
    return Condition(bits, frozenset(outcomes), bool(membership["negated"]))


def _parse_sum(parts: re.Match[str], parse_bits: ParseBits) -> Condition | None:
    modulus = int(parts["modulus"])
    check_modulus(modulus)
    text = (parts["terms"] or parts["term"]).strip()
    if not text.startswith("-"):
        text = f"+{text}"

    position_of: dict[Bit, int] = {}
    terms = []
    index = 0
    while index < len(text):
        term = _TERM.match(text, index)
        bits = parse_bits(term["tested"] or term["bit"]) if term else ()
        if term is None or len(bits) != 1:
            return None
        weight = int(term["sign"] + (term["weight"] or "1")) % modulus
        equals = None if term["equals"] is None else int(term["equals"])
        terms.append(Term(position_of.setdefault(bits[0], len(position_of)), weight, equals))
        index = term.end()
    values = frozenset([(int(parts["remainder"]),)])
    return Condition(tuple(position_of), values, parts["sign"] == "!", Sum(tuple(terms), modulus))
