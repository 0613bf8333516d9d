"""Angles that are linear in the parameters."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from typing import Any, Literal, NamedTuple, Self, TypeAlias

import numpy as np

from ...synthesis.kernel import wrap

# A coefficient has cancelled if a sum leaves no more than this share of it.
_CANCELLED = 1e-13
# A running total keeps at most so many variables of each depth; see `abbreviate`.
_MOST_TERMS = 12


class Reduced(NamedTuple):
    """A further variable, with which an angle is brought into the range that a machine plays.

    Write angle = turns·period ± size, with whole turns and 0 ≤ size ≤ period/2. The variable is one `part` of that:
    "turns", the magnitude "size", or "sign", which is 1 for the minus and else 0. "rest" is the angle modulo the
    period.
    """

    part: Literal["size", "sign", "turns", "rest"]
    angle: LinearExpression
    period: float

    def of(self, angle: Any) -> Any:  # noqa: ANN401
        """Return its value for a value of the angle, or for an array of those."""
        if self.part == "rest":
            return angle % self.period
        turns = np.round(angle / self.period)
        if self.part == "turns":
            return turns
        signed_size = angle - turns * self.period
        if self.part == "size":
            return abs(signed_size)
        return (signed_size < 0).astype(float)


@dataclass(frozen=True, eq=False)
class PartialSum:
    """A further variable that stands for some terms of a long sum, so that later sums need not copy those.

    Attributes:
        angle: The terms.
        depth: One more than that of its variables. Any other kind of variable has the depth 0.
    """

    angle: LinearExpression
    depth: int

    def __reduce__(self) -> tuple[Any, ...]:
        return PartialSum, (self.angle, self.depth)  # The sample goes by hashes, which differ in another process.

    @cached_property
    def sample(self) -> _Sample:
        """Its value at a generic point."""
        return _sample_terms(self.angle.terms)


Variable: TypeAlias = str | Reduced | PartialSum


class LinearExpression(float):
    """constant + Σ coefficient·variable. As a float it is NaN, so that it can stand wherever an angle does."""

    __slots__ = ("constant", "terms")
    __array_ufunc__ = None  # NumPy's numbers leave the arithmetic to this class.
    constant: float
    terms: Mapping[Variable, float]

    def __new__(cls, terms: Mapping[Variable, float], constant: float = 0.0) -> Self:  # noqa: D102
        self = super().__new__(cls, math.nan)
        self.terms = terms
        self.constant = float(constant)
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return LinearExpression, (self.terms, self.constant)

    def __add__(self, addend: float) -> float:
        if not isinstance(addend, LinearExpression):
            return LinearExpression(self.terms, self.constant + addend)
        terms = dict(self.terms)
        _add_terms(terms, addend.terms)
        constant = self.constant + addend.constant
        if _vanishes(terms):
            return constant
        return LinearExpression(terms, constant)

    def __mul__(self, factor: float) -> float:
        if factor == 0:
            return 0.0
        terms = {variable: float(factor) * coefficient for variable, coefficient in self.terms.items()}
        return LinearExpression(terms, factor * self.constant)

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> float:
        return self * -1

    def __sub__(self, subtrahend: float) -> float:
        return self + -subtrahend

    def __rsub__(self, minuend: float) -> float:
        return -self + minuend

    def __truediv__(self, divisor: float) -> float:
        return self * (1 / divisor)

    def __mod__(self, period: float) -> float:
        return self  # A phase is reduced once it has a value.

    def __eq__(self, angle: object) -> bool:
        return isinstance(angle, LinearExpression) and self.constant == angle.constant and self.terms == angle.terms

    def __ne__(self, angle: object) -> bool:
        return not self == angle

    def __hash__(self) -> int:
        return hash((self.constant, frozenset(self.terms.items())))

    def reduced(self, part: Literal["size", "sign", "turns", "rest"], period: float) -> LinearExpression:
        """Return one part of it, as `Reduced` defines them."""
        return LinearExpression({Reduced(part, self, period): 1.0})


def _add_terms(terms: dict[Variable, float], addend: Mapping[Variable, float], factor: float = 1.0) -> None:
    """Add a multiple of some terms in place, and drop those that cancel."""
    for variable, coefficient in addend.items():
        total = terms.get(variable, 0.0) + factor * coefficient
        if abs(total) <= _CANCELLED * abs(factor * coefficient):
            terms.pop(variable, None)
        else:
            terms[variable] = total


def _depth_of(variable: Variable) -> int:
    return variable.depth if isinstance(variable, PartialSum) else 0


class _Sample(NamedTuple):
    """The `value` of a sum at a generic point, and the summed `magnitude` of its terms there."""

    value: float
    magnitude: float


def _sample_terms(terms: Mapping[Variable, float]) -> _Sample:
    """Return a sum at the point where each variable of depth 0 has a value from 1 to 2, which its hash gives."""
    value = 0.0
    magnitude = 0.0
    for variable, coefficient in terms.items():
        if isinstance(variable, PartialSum):
            value += coefficient * variable.sample.value
            magnitude += abs(coefficient) * variable.sample.magnitude
        else:
            value += coefficient * (1 + hash(variable) % 2**32 / 2**32)
            magnitude += abs(coefficient)
    return _Sample(value, magnitude)


def _vanishes(terms: Mapping[Variable, float]) -> bool:
    """Return whether a sum is zero for all values, though its partial sums may hide that.

    Nearly every sum shows at one point that it is not. In the others, partial sums are written out, the deepest first.
    """
    if PartialSum not in map(type, terms):
        return not terms
    sample = _sample_terms(terms)
    if abs(sample.value) > 100 * _CANCELLED * sample.magnitude:
        return False
    written_out = dict(terms)
    for depth in range(max(map(_depth_of, terms)), 0, -1):
        for variable in list(written_out):
            if isinstance(variable, PartialSum) and variable.depth == depth:
                _add_terms(written_out, variable.angle.terms, written_out.pop(variable))
    return not written_out


def abbreviate(totals: Sequence[float]) -> list[float]:
    """Return running totals with few terms each, so that n additions to them take a time of n·log(n), and not n².

    As in counting with carries, too many variables of one depth become one `PartialSum` of the next depth. All totals
    carry at once and share equal partial sums, so that those cancel in their differences.
    """
    totals = list(totals)
    for depth in count():
        groups: dict[int, dict[Variable, float]] = {}  # The terms of this depth, by the index of their total.
        for index, total in enumerate(totals):
            if isinstance(total, LinearExpression) and len(total.terms) > 1:
                groups[index] = {
                    variable: slope for variable, slope in total.terms.items() if _depth_of(variable) == depth
                }
        if all(len(group) <= _MOST_TERMS for group in groups.values()):
            break
        partial_sums: dict[LinearExpression, PartialSum] = {}
        for index, group in groups.items():
            if len(group) > 1:
                angle = LinearExpression(group)
                partial_sum = partial_sums.setdefault(angle, PartialSum(angle, depth + 1))
                totals[index] = _substitute(totals[index], partial_sum)
    return totals


def _substitute(total: float, partial_sum: PartialSum) -> LinearExpression:
    """Return a total with one variable in place of the terms that it stands for."""
    assert isinstance(total, LinearExpression)
    terms = {variable: slope for variable, slope in total.terms.items() if variable not in partial_sum.angle.terms}
    terms[partial_sum] = 1.0
    return LinearExpression(terms, total.constant)


def is_negligible(angle: float, tol: float) -> bool:
    """Return whether an angle is known to be within `tol` of zero. One that depends on parameters never is.

    Use this wherever an angle may be a `LinearExpression`. As a float that is NaN, so `abs(angle) > tol` is false.
    """
    return not isinstance(angle, LinearExpression) and abs(angle) <= tol


def largest_magnitude(angle: float) -> float:
    """Return a bound on |angle| for all values. It may depend on parameters only by a `Reduced` size or rest."""
    if not isinstance(angle, LinearExpression):
        return abs(angle)
    bound = abs(angle.constant)
    for variable, coefficient in angle.terms.items():
        assert isinstance(variable, Reduced)
        bound += abs(coefficient) * (variable.period / 2 if variable.part == "size" else variable.period)
    return bound


def nominal_time(time: float) -> float:
    """Return a duration, or for one that depends on parameters what it is when they are all 0."""
    return max(time.constant, 0.0) if isinstance(time, LinearExpression) else time


def wrap_if_numeric(angle: float) -> float:
    """Return the equal angle in (-π, π], unless it has no value yet."""
    return angle if isinstance(angle, LinearExpression) else wrap(angle)


class Values(dict[Variable, Any]):
    """The value of each variable, or an array of them. Those of further variables are worked out when first needed."""

    def __missing__(self, variable: Variable) -> Any:  # noqa: ANN401
        assert not isinstance(variable, str)
        angle = self.of(variable.angle)
        self[variable] = variable.of(angle) if isinstance(variable, Reduced) else angle
        return self[variable]

    def of(self, angle: float) -> Any:  # noqa: ANN401
        """Return the value of an angle."""
        if not isinstance(angle, LinearExpression):
            return angle
        terms = [coefficient * self[variable] for variable, coefficient in angle.terms.items()]
        return angle.constant + sum(terms)


def draw_trial_points(rng: np.random.Generator, scales: Mapping[str, float]) -> list[dict[str, float]]:
    """Return values of the parameters, of both signs, on their scales and far beyond, to check a dependence at."""
    points = []
    for reach in (3, -5, 700):
        points.append({name: reach * rng.uniform(0.5, 1) * scale for name, scale in scales.items()})
    return points
