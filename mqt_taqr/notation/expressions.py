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

from ..errors import TAQRError
from .numbers import parse_complex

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
    # NumPy 2 prints these.
    **dict.fromkeys(("complex128", "complex64", "float64", "float32", "int64", "int32"), complex),
    "rational": operator.truediv,
}
_OPERATORS = {ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: operator.truediv}
_SIGNS = str.maketrans({"−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*", "÷": "/", "²": "^2", "³": "^3"})
_PYTHON_WORDS = {"π": "pi", "√": "sqrt", "^": "**"}

# The "np." of np.sqrt(2).
MODULE = r"\b(?:np|numpy|jnp|math|cmath|sp|sym|sympy)\.(?=[A-Za-z])"
# 2, .5 or 1e-3, with Fortran's 1d-3 and Mathematica's 1*^-3.
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:(?:[eEdD]|\*\^)[+-]?[0-9]+)?"
# A number, a name, ** or any other character, with the blanks before it. π is a name by itself, also in iπ.
_TOKEN = re.compile(rf"(?P<blank>\s*){TIMES}?(?:(?P<number>{_NUMBER})|(?P<name>π|[^\W\dπ][^\Wπ]*)|\*\*|\S)")
# A date and a spreadsheet's negative (0.5) would both pass for arithmetic.
_NOT_ARITHMETIC = re.compile(
    r"\d{4}-\d\d?-\d\d?|\d\d?-\d\d?-\d{4}|\d+/\d+/\d+"  # 2024-3-1, 1-3-2024 or 1/3/24
    r"|\(\s*[0-9.,]+\s*\)"  # (0.5)
)
# Each i of ie^(i2π/3), which would otherwise start a longer name.
_IMAGINARY_UNIT_AS_FACTOR = re.compile(r"(?<![A-Za-z_])([ij])(?=e ?\^|[0-9.]+ ?π)")
# √2 or √π.
_ROOT_WITHOUT_PARENTHESES = re.compile(rf"√ ?({_NUMBER}|π)")
# The point of MATLAB's .*, ./ and .^, which changes nothing on a number.
_ELEMENTWISE_POINT = re.compile(r"(?<=[^0-9])\.(?=[*/^])")


class ExpressionError(TAQRError):
    """Why a text has no value, as the end of a sentence."""


def try_evaluate(text: str, variables: Variables | None = None) -> complex | None:
    """Return the value of a number or an expression, or None if it is neither."""
    with suppress(ExpressionError):
        return evaluate(text, variables or {})
    return None


def evaluate(text: str, variables: Variables) -> complex:
    """Return the value of a number or an expression.

    Raises:
        ExpressionError: If it has none, or is past a limit.
    """
    redefined = variables.keys() & _CONSTANTS.keys()  # A script may use i as a variable.
    number = parse_complex(text)
    if number is not None and not redefined.intersection(re.findall(r"\b[A-Za-z]+", text)):
        return number
    if _NOT_ARITHMETIC.fullmatch(text):
        raise ExpressionError("a spreadsheet writes dates and negative numbers like this")
    return evaluate_tree(parse(text), variables)


def parse(text: str) -> ast.expr:
    """Return the syntax tree of an expression."""
    if len(text) > MAX_LENGTH:
        raise ExpressionError(f"an expression may have {MAX_LENGTH} characters")
    text = text.translate(_SIGNS)
    text = re.sub(MODULE, "", text)
    text = _IMAGINARY_UNIT_AS_FACTOR.sub(rf"\1{TIMES}", text)
    text = _ROOT_WITHOUT_PARENTHESES.sub(r"√(\1)", text)
    text = _ELEMENTWISE_POINT.sub("", text)
    source = _translate_to_python(text)
    try:
        return ast.parse(source, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise ExpressionError("it is not a number or an expression such as exp(i*pi/4)/sqrt(2)") from None


def _translate_to_python(text: str) -> str:
    """Return an expression with Python's operators, and with the products that people leave out."""
    words = ["", ""]  # So that there are always two words to look back at.
    after_operand = False
    for token in _TOKEN.finditer(text):
        word = _spell_token(token)
        starts_operand = word == "(" or word[0].isalnum()
        if after_operand and starts_operand:
            _check_product_is_clear(words, word, spaced=bool(token["blank"]))
            words.append("*")
        words.append(word)
        after_operand = word == ")" or (word[0].isalnum() and word.lower() not in FUNCTIONS)
    return " ".join(words).strip()


def _spell_token(token: re.Match[str]) -> str:
    """Return a number, a name or an operator as Python writes it. Refuse any other character."""
    if token["number"]:
        return repr(float(re.sub(r"[dD]|\*\^", "e", token["number"])))
    word = token[0].strip().strip(TIMES)
    word = _PYTHON_WORDS.get(word, word)
    if token["name"] or word in ("+", "-", "*", "/", "**", "(", ")", ",", "sqrt"):
        return word
    latex_command = re.match(r"\\[A-Za-z]+", token.string[token.end() - 1 :])
    shown = latex_command[0] if latex_command else repr(word)
    raise ExpressionError(f"{shown} is not evaluated")


def _check_product_is_clear(words: list[str], word: str, *, spaced: bool) -> None:
    """Refuse `1/2i` and `e^iπ`, which programs and people read differently, and `1 000`."""
    operator_before, operand = words[-2:]
    after_number = operand[0].isdigit()
    if after_number and word[0].isdigit():
        raise ExpressionError("two numbers have no operator between them")
    if operand == ")":
        return
    may_extend_denominator = operator_before == "/" and not spaced
    may_extend_exponent = operator_before == "**" and not (spaced and after_number)
    if may_extend_denominator or may_extend_exponent:
        raise ExpressionError("it has two readings. Add parentheses, or write the * of each product")


def evaluate_tree(node: ast.expr, variables: Variables, depth: int = 0) -> complex:
    """Return the value of a syntax tree."""
    if depth > MAX_NESTING:
        raise ExpressionError(f"operations may nest {MAX_NESTING} deep")
    try:
        # Adding 0 removes a negative zero, which would put a root on the other side of its branch cut.
        value = complex(_evaluate_node(node, variables, depth + 1)) + 0j
    except ExpressionError:
        raise
    except (ArithmeticError, TypeError, ValueError):
        raise ExpressionError("it has no finite value") from None
    if not cmath.isfinite(value):
        raise ExpressionError("it has no finite value")
    return value


def _evaluate_node(node: ast.expr, variables: Variables, depth: int) -> complex:
    """Return the value of a node that is allowed, from those of its parts."""

    def value(part: ast.expr) -> complex:
        return evaluate_tree(part, variables, depth)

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
            apply = _OPERATORS[type(operation)]
            return complex(apply(value(left), value(right)))
        case ast.Call(ast.Name(name), arguments, []) if name.lower() in FUNCTIONS and name not in variables:
            return FUNCTIONS[name.lower()](*map(value, arguments))
    raise ExpressionError("this kind of expression is not evaluated")
