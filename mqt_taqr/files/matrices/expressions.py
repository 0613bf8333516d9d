"""The value of an expression such as `exp(2*pi*i/3)/sqrt(3)`.

The text is split into tokens, put in Python's spelling and parsed by `ast`. The tree is then walked here, over a short
list of allowed nodes. Nothing is ever executed.
"""

from __future__ import annotations

import ast
import cmath
import operator
import re
from collections.abc import Callable, Mapping
from contextlib import suppress

from ...errors import TAQRError
from ..numbers import parse_complex

MAX_LENGTH = 500
MAX_NESTING = 30
MAX_EXPONENT = 1000

Variables = Mapping[str, complex | str]
"""What a file has assigned. A text says why a value could not be read, which is an error only if it is used."""
TIMES = "\N{INVISIBLE TIMES}"
"""Parts two names or numbers as a blank does, but does not say that the first is a whole denominator."""

_CONSTANTS = {"pi": cmath.pi, "Pi": cmath.pi, "i": 1j, "I": 1j, "j": 1j, "im": 1j}
FUNCTIONS: dict[str, Callable[..., complex]] = {
    "sqrt": cmath.sqrt,
    "exp": cmath.exp,
    "sin": cmath.sin,
    "cos": cmath.cos,
    "conj": complex.conjugate,
    "conjugate": complex.conjugate,
    "complex": lambda real, imaginary=0: real + 1j * imaginary,
    **dict.fromkeys(
        ("complex128", "complex64", "float64", "float32", "int64", "int32"), complex
    ),  # NumPy 2 prints these.
    "rational": operator.truediv,
}
_OPERATORS = {ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: operator.truediv}
_SIGNS = str.maketrans({"−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*", "÷": "/", "²": "^2", "³": "^3"})
MODULE = r"\b(?:np|numpy|jnp|math|cmath|sp|sym|sympy)\.(?=[A-Za-z])"
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:(?:[eEdD]|\*\^)[+-]?[0-9]+)?"
_TOKEN = re.compile(rf"(?P<blank>\s*){TIMES}?(?:(?P<number>{_NUMBER})|(?P<name>π|[^\W\dπ][^\Wπ]*)|\*\*|\S)")
# A date and a spreadsheet's negative (0.5) would both pass for arithmetic.
_NOT_ARITHMETIC = re.compile(r"\d{4}-\d\d?-\d\d?|\d\d?-\d\d?-\d{4}|\d+/\d+/\d+|\(\s*[0-9.,]+\s*\)")


class ExpressionError(TAQRError):
    """Why a text has no value, as the end of a sentence."""


def value_of(text: str, variables: Variables | None = None) -> complex | None:
    """Return the value of a number or an expression, or None if it is neither."""
    with suppress(ExpressionError):
        return evaluate(text, variables or {})
    return None


def evaluate(text: str, variables: Variables) -> complex:
    """Return the value of a number or an expression.

    Raises:
        ExpressionError: If it has none, or is past a limit.
    """
    redefined = variables.keys() & _CONSTANTS.keys()
    number = parse_complex(text)
    if number is not None and not redefined.intersection(re.findall(r"\b[A-Za-z]+", text)):
        return number
    if _NOT_ARITHMETIC.fullmatch(text):
        raise ExpressionError("a spreadsheet writes dates and negative numbers like this")
    return value_of_tree(parse(text), variables)


def parse(text: str) -> ast.expr:
    """Return the syntax tree of an expression."""
    if len(text) > MAX_LENGTH:
        raise ExpressionError(f"an expression may have {MAX_LENGTH} characters")
    text = re.sub(MODULE, "", text.translate(_SIGNS))
    text = re.sub(r"(?<![A-Za-z_])([ij])(?=e ?\^|[0-9.]+ ?π)", rf"\1{TIMES}", text)  # As in ie^(i2π/3).
    text = re.sub(rf"√ ?({_NUMBER}|π)", r"√(\1)", text)
    text = re.sub(r"(?<=[^0-9])\.(?=[*/^])", "", text)  # MATLAB's .* and its kin are the same on a number.
    source = _in_python(text)
    try:
        return ast.parse(source, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise ExpressionError("it is not a number or an expression such as exp(i*pi/4)/sqrt(2)") from None


def _in_python(text: str) -> str:
    """Return an expression with Python's operators, and with the products that people leave out."""
    words: list[str] = ["", ""]
    after_operand = False
    for token in _TOKEN.finditer(text):
        word = token[0].strip().strip(TIMES)
        word = {"π": "pi", "√": "sqrt", "^": "**"}.get(word, word)
        if token["number"]:
            word = repr(float(re.sub(r"[dD]|\*\^", "e", word)))
        elif not token["name"] and word not in ("+", "-", "*", "/", "**", "(", ")", ",", "sqrt"):
            command = re.match(r"\\[A-Za-z]+", text[token.end() - 1 :])
            raise ExpressionError(f"{command[0] if command else repr(word)} is not evaluated")
        if after_operand and (word == "(" or word[0].isalnum()):
            _check_product_is_clear(words, word, spaced=bool(token["blank"]))
            words.append("*")
        words.append(word)
        after_operand = word == ")" or (word[0].isalnum() and word.lower() not in FUNCTIONS)
    return " ".join(words).strip()


def _check_product_is_clear(words: list[str], word: str, *, spaced: bool) -> None:
    """Refuse `1/2i` and `e^iπ`, which programs and people read differently, and `1 000`."""
    before, operand = words[-2:]
    after_number = operand[0].isdigit()
    if after_number and word[0].isdigit():
        raise ExpressionError("two numbers have no operator between them")
    if operand != ")" and ((before in ("/", "**") and not spaced) or (before == "**" and not after_number)):
        raise ExpressionError("it has two readings. Add parentheses, or write the * of each product")


def value_of_tree(node: ast.expr, variables: Variables, depth: int = 0) -> complex:
    """Return the value of a syntax tree."""
    if depth > MAX_NESTING:
        raise ExpressionError(f"operations may nest {MAX_NESTING} deep")
    try:
        # Adding 0 removes a negative zero, which would put a root on the other side of its branch cut.
        value = complex(_value_of_node(node, variables, depth + 1)) + 0j
    except ExpressionError:
        raise
    except (ArithmeticError, TypeError, ValueError):
        raise ExpressionError("it has no finite value") from None
    if not cmath.isfinite(value):
        raise ExpressionError("it has no finite value")
    return value


def _value_of_node(node: ast.expr, variables: Variables, depth: int) -> complex:
    def value(part: ast.expr) -> complex:
        return value_of_tree(part, variables, depth)

    match node:
        case ast.Constant(float() as number):
            return number
        case ast.Name(name):
            known = variables.get(name, _CONSTANTS.get(name, "it is not assigned above"))
            if isinstance(known, str):
                raise ExpressionError(f"{name!r} has no known value, because {known}")
            return known
        case ast.UnaryOp(ast.UAdd(), operand):
            return value(operand)
        case ast.UnaryOp(ast.USub(), operand):
            return -value(operand)
        case ast.BinOp(base, ast.Pow(), exponent):
            # MATLAB and Python read a^b^c from opposite ends.
            is_tower = isinstance(exponent, ast.BinOp) and isinstance(exponent.op, ast.Pow)
            power = value(exponent)
            if is_tower or abs(power) > MAX_EXPONENT:
                raise ExpressionError(f"an exponent may be {MAX_EXPONENT} at most, and may not be a power itself")
            # Alone, e is more likely the name of an excited level.
            is_euler = isinstance(base, ast.Name) and base.id in ("e", "E") and base.id not in variables
            return cmath.exp(power) if is_euler else value(base) ** power
        case ast.BinOp(left, operation, right) if type(operation) in _OPERATORS:
            return complex(_OPERATORS[type(operation)](value(left), value(right)))
        case ast.Call(ast.Name(name), arguments, []) if name.lower() in FUNCTIONS and name not in variables:
            return FUNCTIONS[name.lower()](*map(value, arguments))
    raise ExpressionError("this kind of expression is not evaluated")
