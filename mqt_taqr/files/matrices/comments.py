"""Comments beside a matrix. They start with #, % or //, of which the last two may also be operators."""

from __future__ import annotations

import re
from collections.abc import Sequence

from ...notation.expressions import FUNCTIONS, MAX_LENGTH, MODULE
from ..cells import Line

# The " N;" of Mathematica's "U // N;".
_POSTFIX_FUNCTION = re.compile(r" *[A-Z]\w*;?")


def strip_comments(lines: Sequence[Line]) -> list[Line]:
    """Return the lines up to their comments. Between two operands, % and // are operators, as in Python."""
    short_lines = "\n".join(line for _, line in lines if len(line) <= MAX_LENGTH)
    assigned_names = set(re.findall(r"\b(\w+) *=", short_lines))
    names = "|".join(["pi", *FUNCTIONS, *assigned_names])
    operand = re.compile(
        r"[-+( ]*(?:"
        rf"(?:[0-9.]+j?|{names}) *(?:$|[-+*/^(),;#%\]])"  # A number or a known name that no word follows,
        rf"|{MODULE}|\w+\(\w"  # np.pi, or f(x).
        r")"
    )
    return [(number, _cut_comment(line, operand)) for number, line in lines]


def _cut_comment(line: str, operand: re.Pattern[str]) -> str:
    """Return a line up to its comment. A % or // starts none if an `operand` follows it."""
    if "#" not in line and "%" not in line and "//" not in line:  # On a long row, this is much faster than a search.
        return line.rstrip()
    for mark in re.finditer(r"#|%|//", line):
        code = line[: mark.start()].rstrip()
        # No operator can follow these ends. After "]", a % is MATLAB's comment, but // may be Mathematica's.
        is_closed = code.endswith((";", ",", "[", "...")) or (mark[0] == "%" and code.endswith("]"))
        if mark[0] == "#" or is_closed:
            return code
        is_function = mark[0] == "//" and _POSTFIX_FUNCTION.fullmatch(line[mark.end() :].rstrip())
        if not is_function and not operand.match(line, mark.end()):
            return code
    return line.rstrip()
