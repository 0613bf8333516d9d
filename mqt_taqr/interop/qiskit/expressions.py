"""Qiskit's expressions as `Linear` angles.

An expression is linear if it is a polynomial whose derivatives of second and higher order all vanish. Qiskit shows no
tree of an expression, and the one that `sympify` returns is wrong in Qiskit 2.2, so its form is read from its text.
"""

from __future__ import annotations

import ast
import cmath
import re
from typing import Any

from qiskit.circuit import Parameter, ParameterExpression

from ...circuits.sweeps.linear import Linear

# Derivatives are taken up to this order, to see whether the higher terms of a polynomial cancel.
_MAX_DEGREE = 4


def as_linear(expression: ParameterExpression) -> float | None:
    """Return c + Σ aₖ·xₖ as an angle, or None if the expression is no such sum with finite, real c and aₖ."""
    if isinstance(expression, Parameter):
        return Linear({expression.name: 1.0})
    if expression.parameters and not _is_polynomial(expression):
        return None
    constant = _at_origin(expression)
    slopes = {}
    for parameter in sorted(expression.parameters, key=str):
        derivative = expression.gradient(parameter)
        if not _is_constant(derivative, _MAX_DEGREE):
            return None
        slopes[parameter.name] = _at_origin(derivative)
    if any(number.imag or not cmath.isfinite(number) for number in (constant, *slopes.values())):
        return None
    angle = constant.real
    for name, slope in slopes.items():
        angle = angle + Linear({name: 1.0}) * slope.real
    return angle


def _is_polynomial(expression: ParameterExpression) -> bool:
    """Return whether no parameter is in a function, a divisor or an exponent, and their powers are whole numbers."""
    names = sorted((parameter.name for parameter in expression.parameters), key=len, reverse=True)
    text = re.sub("|".join(map(re.escape, names)), "x", str(expression))  # A parameter may have any name.
    try:
        tree = ast.parse(text, mode="eval")
    except SyntaxError:  # It has an imaginary number.
        return False
    for node in ast.walk(tree):
        if isinstance(node, ast.Call) and _has_parameter(node):
            return False
        if not isinstance(node, ast.BinOp):
            continue
        if isinstance(node.op, ast.Div) and _has_parameter(node.right):
            return False
        if isinstance(node.op, ast.Pow) and _has_parameter(node) and not ast.unparse(node.right).isdigit():
            return False
    return True


def _has_parameter(tree: ast.AST) -> bool:
    functions = {node.func for node in ast.walk(tree) if isinstance(node, ast.Call)}
    return any(isinstance(node, ast.Name) and node not in functions for node in ast.walk(tree))


def _is_constant(polynomial: Any, orders: int) -> bool:
    """Return whether all derivatives of a polynomial vanish at the origin, and there are at most so many orders."""
    if not isinstance(polynomial, ParameterExpression):
        return True
    for parameter in polynomial.parameters:
        derivative = polynomial.gradient(parameter)
        if orders == 0 or _at_origin(derivative) != 0 or not _is_constant(derivative, orders - 1):
            return False
    return True


def _at_origin(polynomial: Any) -> complex:
    if isinstance(polynomial, ParameterExpression):
        polynomial = polynomial.bind(dict.fromkeys(polynomial.parameters, 0.0))
    return complex(polynomial)
