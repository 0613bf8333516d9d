"""SymPy's expressions as `LinearExpression` angles.

The form of an expression decides whether it is linear. No set of trial values can: abs(t + 10) equals t + 10 at all of
them, unless one happens to lie below -10.
"""

from __future__ import annotations

import cmath
import math

import sympy

from ...circuits.parameters.linear import LinearExpression

# Products are multiplied out up to this degree, to see whether their higher terms cancel.
_MAX_DEGREE = 4


def as_linear(expression: sympy.Expr) -> float | None:
    """Return c + Σ aₖ·xₖ as an angle, or None if the expression is no such sum with finite, real c and aₖ."""
    if _bound_degree(expression) > _MAX_DEGREE:
        return None
    angle = 0.0
    for term in sympy.Add.make_args(_multiply_out(expression)):
        factor, variable = term.as_independent(sympy.Symbol, as_Add=False)
        coefficient = _as_real_number(factor)
        if coefficient is None:
            return None
        if variable.is_Symbol:
            angle = angle + LinearExpression({variable.name: 1.0}) * coefficient
        elif variable.free_symbols:
            return None
        else:
            angle = angle + coefficient
    return angle


def is_linear_phase(expression: sympy.Expr) -> bool:
    """Return whether an expression is a constant times exp(iγ) with a linear γ, as (-1)**t is."""
    for factor in sympy.Mul.make_args(expression):
        if not factor.free_symbols:
            continue
        base, exponent = factor.as_base_exp()
        if base.free_symbols:
            return False
        logarithm = sympy.expand_complex(sympy.log(base))
        if as_linear(-sympy.I * logarithm * exponent) is None:
            return False
    return True


def _multiply_out(polynomial: sympy.Expr) -> sympy.Expr:
    """Return a polynomial as a sum of monomials. SymPy would leave a power such as (t + 1)**2.0 as it is."""
    with_whole_powers = polynomial.replace(_is_power_with_symbols, lambda power: power.base ** int(power.exp))
    return sympy.expand(with_whole_powers)


def _is_power_with_symbols(expression: sympy.Expr) -> bool:
    return bool(expression.is_Pow and expression.free_symbols)


def _bound_degree(expression: sympy.Expr) -> float:
    """Return the degree of a polynomial before any terms cancel, and infinity for any other expression."""
    if not expression.free_symbols:
        return 0
    if expression.is_Symbol:
        return 1
    if expression.is_Add:
        return max(map(_bound_degree, expression.args))
    if expression.is_Mul:
        return sum(map(_bound_degree, expression.args))
    if expression.is_Pow:
        exponent = _as_real_number(expression.exp)
        if exponent is not None and exponent > 0 and exponent.is_integer():
            return exponent * _bound_degree(expression.base)
    return math.inf


def _as_real_number(expression: sympy.Expr) -> float | None:
    """Return the value of an expression, or None unless that is a finite, real number."""
    try:
        value = complex(expression)
    except TypeError:
        return None
    if value.imag or not cmath.isfinite(value):
        return None
    return value.real
