"""Sums modulo m of what was measured, such as a parity. A table of their outcomes would grow exponentially.

A machine reads levels, so a sum of digits must be restated for those. With qubits on the levels 0 and 2, the parity
(c[0] + c[1]) % 2 == 1 becomes (c[0] + c[1]) % 4 == 2. Where no weight will do, as for a qutrit on the levels 0, 1 and
3, a term asks for one level: 2*(c[0] == 3) is 2 if that level was read, and otherwise 0.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ..errors import TAQRError

MAX_MODULUS = 1 << 16


def check_modulus(modulus: int) -> None:
    """Refuse a modulus that is not positive, or is past the limit."""
    if not 0 < modulus <= MAX_MODULUS:
        raise TAQRError(f"The modulus of a sum in a condition must be from 1 to {MAX_MODULUS:,}; got {modulus}.")


class Term(NamedTuple):
    """weight·x, or with `equals` weight·(x == equals), where x is what the bit at some `position` of a list holds."""

    position: int
    weight: int
    equals: int | None = None

    def of(self, value: Any) -> Any:  # noqa: ANN401
        """Return the term for a value of its bit, or for an array of values."""
        return self.weight * (value if self.equals is None else value == self.equals)

    def text(self, name: str) -> str:
        """Return it as in `c[0]`, `2*c[0]` or `2*(c[0] == 3)`."""
        factor = name if self.equals is None else f"({name} == {self.equals})"
        return factor if self.weight == 1 else f"{self.weight}*{factor}"


class Sum(NamedTuple):
    """(Σ terms) % modulus."""

    terms: tuple[Term, ...]
    modulus: int

    def of(self, values: Any) -> Any:  # noqa: ANN401
        """Return the sum, given the value of each bit or an array of values for each."""
        return sum(term.of(values[term.position]) for term in self.terms) % self.modulus

    def text(self, names: Sequence[str]) -> str:
        """Return it as in `(c[0] + 2*c[1]) % 3`."""
        terms = " + ".join(term.text(names[term.position]) for term in self.terms)
        return f"({terms}) % {self.modulus}"

    def tabulate(self, values_by_bit: Sequence[Sequence[int]]) -> list[dict[int, int]]:
        """Return what each of some values of each bit adds to the sum."""
        tables = [dict.fromkeys(values, 0) for values in values_by_bit]
        for term in self.terms:
            table = tables[term.position]
            for value in table:
                table[value] = (table[value] + term.of(value)) % self.modulus
        return tables


def fit_sum(tables: Sequence[Mapping[int, int]], modulus: int, remainder: int) -> tuple[Sum, int]:
    """Return a plain sum and its remainder that say Σ tables[i][x_i] ≡ remainder (mod modulus).

    If the values of a bit lie g apart, its weight may have to be a fraction w/g. The whole equation is then multiplied
    by the least common multiple of the g. If that does not give every bit a weight either, some get a term for each
    value.
    """
    scale = 1
    weights = [_find_weight(table, modulus, 1) for table in tables]
    if None in weights:
        common = math.lcm(*map(_find_spacing, tables))
        scaled_weights = [_find_weight(table, modulus, common) for table in tables]
        if None not in scaled_weights and common * modulus <= MAX_MODULUS:
            scale = common
            weights = scaled_weights

    terms = []
    remainder *= scale
    for position, (table, weight) in enumerate(zip(tables, weights, strict=True)):
        lowest = min(table)
        remainder -= scale * table[lowest]
        if weight is None:
            terms += [Term(position, (table[value] - table[lowest]) % modulus, value) for value in sorted(table)]
        else:
            terms.append(Term(position, weight))
            remainder += weight * lowest
    modulus *= scale
    remainder %= modulus

    divisor = math.gcd(modulus, remainder, *(term.weight for term in terms))
    reduced = tuple(term._replace(weight=term.weight // divisor) for term in terms if term.weight)
    return Sum(reduced, modulus // divisor), remainder // divisor


def _find_spacing(table: Mapping[int, int]) -> int:
    """Return the greatest common divisor of the differences between the values of a bit."""
    lowest = min(table)
    differences = [value - lowest for value in table]
    return math.gcd(*differences) or 1


def _find_weight(table: Mapping[int, int], modulus: int, scale: int) -> int | None:
    """Return w with w·(x - x₀) ≡ scale·(table[x] - table[x₀]) modulo scale·modulus for all values x, or None."""
    lowest = min(table)
    spacing = math.gcd(_find_spacing(table), scale)
    steps = [((value - lowest) // spacing, addend - table[lowest]) for value, addend in table.items()]
    nearest = min((step for step in steps if step[0]), default=(1, 0))
    guesses = [nearest[1] % modulus] if nearest[0] == 1 else range(modulus)
    for weight in guesses:
        if all((weight * distance - rise) % modulus == 0 for distance, rise in steps):
            return weight * scale // spacing
    return None
