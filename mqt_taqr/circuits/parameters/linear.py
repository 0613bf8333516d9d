"""Angles that are linear in the parameters."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, Literal, NamedTuple, Self, TypeAlias

import numpy as np

from ...synthesis.kernel import wrap

# A coefficient has cancelled if a sum leaves no more than this share of it.
_CANCELLED = 1e-13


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


Variable: TypeAlias = str | Reduced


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
        for variable, coefficient in addend.terms.items():
            terms[variable] = terms.get(variable, 0.0) + coefficient
            if abs(terms[variable]) <= _CANCELLED * abs(coefficient):
                del terms[variable]
        constant = self.constant + addend.constant
        if not terms:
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
    """The value of each variable, or an array of them. Those of `Reduced` ones are worked out when first needed."""

    def __missing__(self, variable: Variable) -> Any:  # noqa: ANN401
        assert isinstance(variable, Reduced)
        self[variable] = variable.of(self.of(variable.angle))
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
