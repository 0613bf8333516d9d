"""Dividing the lines around a matrix into statements, as Python, MATLAB, Julia and Mathematica write them.

Nothing is evaluated here. `script.py` decides what the statements do to the matrix.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

from ...notation.expressions import MAX_LENGTH
from ..cells import Line
from ..storage import PositionedError
from .factors import is_factor

_OPERATOR = r"[-+*/^@×·⊗\\%]"
# ">>> ", ">> ", "In [1]: " or "Out[1]//MatrixForm= ".
_PROMPT = re.compile(r"^\s*(?:>>>?|(?:In|Out) ?\[\d+\] ?(?::=?|=|// ?MatrixForm=))\s*")
# The end of a line that goes on in the next: an operator, "=" or "...".
_GOES_ON = re.compile(rf"(?:{_OPERATOR}|=|\.\.\.)$")
# The start of a line that continues the last, as "/ sqrt(2)" or ".T" does, and a rule such as "-----" does not.
_CONTINUES = re.compile(rf"\s*(?:{_OPERATOR}(?![-=*]{{2}})|[).,'])")
# "w = 1j", "const w = 1j", "w := 1j" or "w: complex = 1j"; or "w *= 2", which has a `change`.
ASSIGNMENT = re.compile(
    rf"(?:const )?(?P<name>[^\W\d]\w*) ?(?:(?P<change>{_OPERATOR}+)|:(?: ?[\w.]+ ?)?)?=(?P<value>.*)"
)
# Statements that change no value.
HARMLESS = re.compile(
    r"(?:import|using) [\w., ]+|from [\w.]+ import [\w, *]+"  # import numpy as np
    r"|(?:clear|clc|close|format)(?: \w+)*|end|return \w+"  # format long
    r"|def \w+\(\)(?: ?-> ?[\w.]+)?:"  # def gate():
    r"|function \w+ ?= ?\w+(?:\(\))?"  # function U = gate()
    r"|(?:\w+\.)?(?:print|disp|display|save\w*|set_printoptions)\([^()]*\)"  # np.save("gate", U)
)
# "return …", "U = …", a line that ends with "=", or one with an open call such as "np.array(".
_STATEMENT_START = re.compile(rf"return\b|[^\W\d]\w* ?{_OPERATOR}*=|.*(?:[\w) ]=$|\w\([^)]*$)")


def is_continued(prefix: str, closing_text: str, next_text: str) -> bool:
    """Return whether a statement goes on in the next line. So far it is `prefix`, a matrix and `closing_text`."""
    if count_open_parentheses(prefix + closing_text) > 0:
        return True
    return bool(_GOES_ON.search(closing_text) or _CONTINUES.match(next_text))


def join_continued_lines(lines: Sequence[Line]) -> list[Line]:
    """Return the lines with each statement on one, under the number of its first."""
    joined: list[Line] = []
    for number, line in lines:
        if joined and _is_unfinished(joined[-1][1]):
            first_number, start = joined.pop()
            joined.append((first_number, append_line(start, (number, line))))
        else:
            joined.append((number, _PROMPT.sub("", line).strip()))
    return joined


def _is_unfinished(text: str) -> bool:
    """Return whether a text is a statement or a factor that goes on in the next line, and no title."""
    ends_with_sign = _GOES_ON.search(text) and not HARMLESS.fullmatch(text)  # Not "from numpy import *".
    if count_open_parentheses(text) <= 0 and not ends_with_sign:
        return False
    return is_factor(text) or _STATEMENT_START.match(text) is not None


def append_line(start: str, line: Line) -> str:
    """Return the start of a statement joined to its next line, without the backslash or the dots between them."""
    number, text = line
    if len(start) + len(text) > MAX_LENGTH:
        raise PositionedError(f"A statement may have {MAX_LENGTH} characters beside its matrix.", number)
    return re.sub(r"(?:\\|\.\.\.)$", "", start) + " " + text.strip()


def count_open_parentheses(text: str) -> int:
    """Return how many more parentheses a text opens than it closes."""
    return text.count("(") - text.count(")")


def _find_outside_brackets(text: str, marks: str, depth: int = 0) -> Iterator[int]:
    """Yield the index of each of these marks that no bracket encloses, in a text that starts inside `depth` of them."""
    for character in re.finditer(rf"[()\[\]{marks}]", text):
        if character[0] in "([":
            depth += 1
        elif character[0] in ")]":
            depth -= 1
        elif depth <= 0:
            yield character.start()


def split_line(line: str, depth: int = 0) -> list[str]:
    """Return the statements of a line that starts inside `depth` parentheses, split at semicolons and commas.

    A comma between two digits is a decimal comma. The last item is what follows the last split, and may be empty.
    """
    line = _PROMPT.sub("", line)
    if HARMLESS.fullmatch(line):  # The comma of "import a, b" divides nothing.
        return [line, ""]
    statements = []
    start = 0
    for index in _find_outside_brackets(line, ";,", depth):
        is_decimal_comma = re.match(r"\d,\d", line[index - 1 : index + 2])
        if not is_decimal_comma:
            statements.append(line[start:index].strip())
            start = index + 1
    statements.append(line[start:].strip())
    return statements


def is_code(statements: Sequence[str]) -> bool:
    """Return whether each statement is empty, harmless or an assignment."""
    return all(not statement or HARMLESS.fullmatch(statement) or _is_assignment(statement) for statement in statements)


def _is_assignment(statement: str) -> bool:
    """Return whether a statement is a whole assignment to one name, as `a = b = 1` is not."""
    assignment = ASSIGNMENT.fullmatch(statement)
    if assignment is None or count_open_parentheses(statement) != 0:
        return False
    further_equals_signs = list(_find_outside_brackets(assignment["value"], "="))
    return not further_equals_signs
