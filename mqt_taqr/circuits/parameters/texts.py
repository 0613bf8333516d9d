"""Reading an angle or a duration that is linear in parameters, such as `dt/2 + pi`."""

from __future__ import annotations

import ast
import re
from collections.abc import Collection

from ...errors import TAQRError
from ...notation.expressions import FUNCTIONS, ExpressionError, evaluate_tree, parse
from .linear import LinearExpression

# gamma or x[0], but not the e of 1e-3.
_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*(?:\[[0-9]+\])?")


def parse_linear(text: str, inputs: Collection[str], role: str) -> float:
    """Return an expression that is linear in some `inputs`. `role` is what an error calls it, such as "angle"."""
    used_inputs = sorted(word for word in set(re.findall(r"\w+", text)) if word in inputs)
    try:
        tree = parse(text)
        evaluate_tree(tree, dict.fromkeys(used_inputs, 0.3))  # This checks the limits and the divisors.
        return _to_linear_angle(tree, used_inputs)
    except ExpressionError as error:
        raise TAQRError(f"{text[:40]!r} is no {role}: {error}.") from None


def parse_linear_in_any_names(text: str) -> float | None:
    """Return an angle such as `dt/2 + x[0]`, in which each name is a parameter unless it is pi or a function.

    Return None if it has no parameter.
    """
    stand_in_of: dict[str, str] = {}

    def hide_name(name: re.Match[str]) -> str:
        if name[0].lower() in ("pi", "π", *FUNCTIONS):
            return name[0]
        return stand_in_of.setdefault(name[0], f"input_{len(stand_in_of)}")

    hidden = _NAME.sub(hide_name, text)
    if not stand_in_of:
        return None
    try:
        angle = parse_linear(hidden, stand_in_of.values(), "angle")
    except TAQRError:
        raise TAQRError(f"{text[:40]!r} is not linear in its parameters, with real factors.") from None
    if not isinstance(angle, LinearExpression):
        return angle
    terms = {name: angle.terms[stand_in] for name, stand_in in stand_in_of.items() if stand_in in angle.terms}
    return LinearExpression(dict(terms.items()), angle.constant)


def _to_linear_angle(node: ast.expr, inputs: Collection[str]) -> float:
    """Return an expression as a `LinearExpression`, or as a number if it has no input.

    Inputs may be added, and multiplied or divided by real constants. That is decided from the form of the expression,
    because one such as sqrt((t + 10)^2) is linear wherever one may try it.
    """
    if not any(isinstance(part, ast.Name) and part.id in inputs for part in ast.walk(node)):
        constant = evaluate_tree(node, {})
        if constant.imag:
            raise ExpressionError("it is not linear in the inputs, with real factors")
        return constant.real
    match node:
        case ast.Name(name):
            return LinearExpression({name: 1.0})
        case ast.UnaryOp(ast.UAdd(), operand):
            return _to_linear_angle(operand, inputs)
        case ast.UnaryOp(ast.USub(), operand):
            return -_to_linear_angle(operand, inputs)
        case ast.BinOp(left, operation, right):
            first = _to_linear_angle(left, inputs)
            second = _to_linear_angle(right, inputs)
            if isinstance(operation, ast.Add):
                return first + second
            if isinstance(operation, ast.Sub):
                return first - second
            both_have_inputs = isinstance(first, LinearExpression) and isinstance(second, LinearExpression)
            if isinstance(operation, ast.Mult) and not both_have_inputs:
                return first * second
            if isinstance(operation, ast.Div) and not isinstance(second, LinearExpression) and second != 0:
                return first / second
    raise ExpressionError("it is not linear in the inputs")
