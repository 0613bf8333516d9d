"""The text around a matrix. This grammar accepts the whole of a line, or the line is an error.

line      = title | statement { (";" | ",") statement }
statement = name "=" expression | harmless | [label] product
product   = an expression in which the matrix is a factor
title     = above the matrix, any line that is no factor by itself; below it, plain words
"""

from __future__ import annotations

import ast
import re
from collections.abc import Iterator, Sequence

from ..cells import Line, Row, filled
from ..storage import PlacedError
from .expressions import FUNCTIONS, MAX_LENGTH, MODULE, ExpressionError, evaluate, parse, value_of, value_of_tree
from .factors import ends_with_operator, has_labelled_factor, is_factor, is_formula, is_symbol, not_understood

_MATRIX = "THE_MATRIX"
_OPERATOR = r"[-+*/^@×·⊗\\%]"
_PROMPT = re.compile(r"^\s*(?:>>>?|(?:In|Out) ?\[\d+\] ?(?::=?|=|// ?MatrixForm=))\s*")
_GOES_ON = re.compile(rf"(?:{_OPERATOR}|=|\.\.\.)$")
_CONTINUES = re.compile(rf"\s*(?:{_OPERATOR}(?![-=*]{{2}})|[).,'])")
_ASSIGNMENT = re.compile(
    rf"(?:const )?(?P<name>[^\W\d]\w*) ?(?:(?P<change>{_OPERATOR}+)|:(?: ?[\w.]+ ?)?)?=(?P<value>.*)"
)
_HARMLESS = re.compile(
    r"(?:import|using) [\w., ]+|from [\w.]+ import [\w, *]+|(?:clear|clc|close|format)(?: \w+)*|end|return \w+"
    r"|def \w+\(\)(?: ?-> ?[\w.]+)?:|function \w+ ?= ?\w+(?:\(\))?"
    r"|(?:\w+\.)?(?:print|disp|display|save\w*|set_printoptions)\([^()]*\)"
)
_LABEL = re.compile(r" *(?P<name>\\?[^\W\d][^=*/@+]*)(?:(?<!-)=|:(?!=)|->)")
_CALCULATION = re.compile(rf"[√×·⊗]|\b(?i:{'|'.join(FUNCTIONS)}|expm|inv|kron) ?\((?![A-HJ-Z]\))")  # Not sqrt(X).
_STATEMENT_START = re.compile(rf"return\b|[^\W\d]\w* ?{_OPERATOR}*=|.*(?:[\w) ]=$|\w\([^)]*$)")
_BRANCH = re.compile(r"\s*(?:for|while|if|elif|elseif|else|switch|try|with)\b(?: *\w*$|.*[:=<>(&~!])")
# What is done to a matrix, in signs or by name. It may stand in a title, but neither beside the matrix nor below it.
_OPERATION = re.compile(
    r"[=*^⊗†√]|\s[/@]|\w'(?!\w)|\w[(\[]|\.[TH]\b|\\[a-z]+$|(?i:transpos|conjugat|dagger|adjoint|inver[st]|negat)"
)
# Calls that only say what kind of matrix this is, and their keywords.
_WRAPPER = re.compile(
    r"\b(?:\w+\.)*(?i:(?:as|csr_|csc_|immutable)?(?:array|matrix|mat)|tensor|qobj|sparse|sym)\s*(?=\()"
)
_KEYWORDS = re.compile(
    r",\s*(?:(?:dtype|shape|dims|device)\s*=\s*(?:\([^()]*\)|\[[^()=]*\]|[\w.'\":]+)|(?:np\.)?complex\d*\b)"
)


def without_comments(lines: Sequence[Line]) -> list[Line]:
    """Return the lines up to their comments. Between two operands, % and // are operators, as in Python."""
    short = "\n".join(line for _, line in lines if len(line) <= MAX_LENGTH)
    names = "|".join(["pi", *FUNCTIONS, *set(re.findall(r"\b(\w+) *=", short))])
    operand = re.compile(rf"[-+( ]*(?:(?:[0-9.]+j?|{names}) *(?:$|[-+*/^(),;#%\]])|{MODULE}|\w+\(\w)")

    def code(line: str) -> str:
        for mark in re.finditer(r"#|%|//", line) if "#" in line or "%" in line or "//" in line else ():
            start = line[: mark.start()].rstrip()
            is_closed = start.endswith((";", ",", "[", "...")) or (mark[0] == "%" and start.endswith("]"))
            is_function = mark[0] == "//" and re.fullmatch(
                r" *[A-Z]\w*;?", line[mark.end() :].rstrip()
            )  # Mathematica's.
            if mark[0] == "#" or is_closed or not (is_function or operand.match(line, mark.end())):
                return start
        return line.rstrip()

    return [(number, code(line)) for number, line in lines]


class Script:
    """The statements before and after a matrix.

    Attributes:
        variables: The value of each name that is assigned before the matrix, or why it has none.
    """

    def __init__(self, before: Sequence[Line], after: Sequence[Line]) -> None:
        """Read the lines up to the matrix, and those after it. The last and the first share a line with it."""
        self.variables: dict[str, complex | str] = {}
        self._name = "ans"
        *earlier, (self._first, start) = _joined_lines(before)
        *statements, self._prefix = _statements(start) if _is_code(_statements(start)[:-1]) else [start]
        for number, line in [*earlier, (self._first, "; ".join(statements))]:
            self._read_before(number, line)
        self._above = earlier[-1] if earlier and not statements else (0, "")

        (self._last, end), *self._later = after
        while self._later and (
            _depth(self._prefix + end) > 0 or _GOES_ON.search(end) or _CONTINUES.match(self._later[0][1])
        ):
            end = _continued(end, self._later.pop(0))
        self._suffix, *rest = _statements(end, _depth(self._prefix))
        self._later.insert(0, (self._last, "; ".join(rest)))

    def _read_before(self, number: int, line: str) -> None:
        statements = _statements(line)
        if not _is_code(statements):
            if is_factor(line, self.variables):
                raise not_understood(line, number)
            before_equals_sign = line.rpartition("=")[0]
            for name in self.variables.keys() & re.findall(r"\w+", before_equals_sign):
                self.variables[name] = f"line {number} speaks of another value"
            return
        for found in filter(None, map(_ASSIGNMENT.fullmatch, statements)):
            try:
                if found["change"]:
                    raise ExpressionError("changes in place are not evaluated")
                self.variables[found["name"]] = evaluate(found["value"].strip(), self.variables)
            except ExpressionError as error:  # That is an error only if the name is used.
                self.variables[found["name"]] = f"line {number} cannot be read: {error}"[:200]

    def factor(self, entries: str = "") -> complex:
        """Return the number by which the script multiplies the matrix, whose text is `entries`."""
        prefix = self._prefix.removeprefix("return ")
        while (label := _LABEL.match(prefix)) and self._is_name(label["name"]):
            self._name, prefix = re.split(r"[ :(]", label["name"])[0], prefix[label.end() :]
        if self._is_introduction(prefix):
            prefix = ""
        if prefix == self._prefix:
            self._check_no_factor_is_left_above(f"{prefix} {entries} {self._suffix}")
        ending = re.sub(r",\s*\)", ")", re.sub(r"//\s*MatrixForm|[,.\s]+$", "", _KEYWORDS.sub("", self._suffix)))
        try:
            tree = parse(f"{_WRAPPER.sub('', prefix)} {_MATRIX} {ending}")
            _check_is_product(tree)
            factor = value_of_tree(tree, {**self.variables, _MATRIX: 1.0})
        except ExpressionError as error:
            shown = f"{self._prefix[-30:]} […] {self._suffix[:30]}".strip()
            raise PlacedError(
                f"{shown!r} changes the matrix in a way that is not evaluated: {error}. "
                "Only a factor before or after the matrix is read.",
                self._first if _WRAPPER.sub("", prefix).strip("( ") or not ending else self._last,
            ) from None
        for number, line in self._later:
            if not all(map(self._leaves_the_matrix, _statements(line))) and not _is_footer(line):
                raise not_understood(line, number)
        return factor

    def _is_name(self, label: str) -> bool:
        """Return whether the left side of an equation only names the matrix, as `i U` does not."""
        first, *others = label.split()
        starts_with_factor = others not in ([], [":"]) and (is_symbol(first) or first in self.variables)
        return not (starts_with_factor or _CALCULATION.search(label) or has_labelled_factor(label))

    def _is_introduction(self, text: str) -> bool:
        """Return whether the text right before the matrix is plain words, such as `The gate is`, and no factor."""
        if not re.fullmatch(r"\s*[^\W\d][\w ]*", text) or _OPERATION.search(text) or is_factor(text):
            return False
        last_word = text.split()[-1]
        return not is_symbol(last_word) and last_word not in self.variables

    def _leaves_the_matrix(self, statement: str) -> bool:
        found = _ASSIGNMENT.fullmatch(statement)
        if found and not found["change"] and found["name"] != self._name:
            return value_of(found["value"].strip(), self.variables) is not None
        return statement in ("", self._name) or bool(_HARMLESS.fullmatch(statement))

    def _check_no_factor_is_left_above(self, statement: str) -> None:
        """Refuse `U = 1/sqrt(2)` right above a matrix that neither has a name of its own nor uses U."""
        number, line = self._above
        found = _ASSIGNMENT.fullmatch(line)
        if (
            found
            and re.fullmatch(r"[A-Z]\w?(_\w+)?", found["name"])
            and not re.search(rf"\b{found['name']}\b", statement)
        ):
            value = self.variables.get(found["name"])
            if isinstance(value, complex) and not (value.imag == 0 and value.real >= 1) and not line.endswith(";"):
                raise not_understood(line, number)


def factor_above(titles: Sequence[Line]) -> complex:
    """Return the factor that the lines above a table give it."""
    lines = without_comments(titles)
    for number, line in lines:
        if has_labelled_factor(line) and not ends_with_operator(line):  # A table cannot use what `scale = 2` assigns.
            raise not_understood(line, number)
    here = (titles[-1][0] if titles else 0, "")
    return Script([*lines, here], [here]).factor()


def refuse_branches(lines: Sequence[Line]) -> None:
    """Refuse a script with a loop or a condition, under which an assignment may happen many times or never."""
    for number, line in lines:
        if _BRANCH.match(line) and not _is_code(_statements(line)):
            raise not_understood(line, number)


def title_lines(rows: Sequence[Row], columns: int) -> list[Line]:
    """Return the rows above a table as lines, without a last one that has a heading for each of its columns."""
    lines = [(row[0].line, " ".join(cell.text for cell in filled(row))) for row in rows]
    headings = filled(rows[-1]) if rows else []
    if columns < 2 or len(headings) not in (columns, columns + 1):
        return lines
    last_line = lines[-1][1]
    has_arithmetic = any(cell.text in ("*", "/", "=") or value_of(cell.text) is not None for cell in headings)
    if has_labelled_factor(last_line) or (has_arithmetic and (is_formula(last_line) or "=" in last_line)):
        return lines
    return lines[:-1]


def _is_footer(line: str) -> bool:
    """Return whether a line below the matrix is plain words, which do not say what is still to be done to it."""
    words = re.sub(r"[=*]{3,}|\*\*(?=[A-Z]|$)", "", line[:2000])  # Rules and bold type are no operators.
    return not (_OPERATION.search(words) or is_factor(line) or _BRANCH.match(line))


def _joined_lines(lines: Sequence[Line]) -> list[Line]:
    """Return the lines with each statement on one, under the number of its first."""
    joined: list[Line] = []
    for number, line in lines:
        last = joined[-1][1] if joined else ""
        is_open = _depth(last) > 0 or (_GOES_ON.search(last) and not _HARMLESS.fullmatch(last))
        if is_open and (is_factor(last) or _STATEMENT_START.match(last)):
            joined[-1] = joined[-1][0], _continued(last, (number, line))
        else:
            joined.append((number, _PROMPT.sub("", line).strip()))
    return joined


def _continued(text: str, line: Line) -> str:
    if len(text) + len(line[1]) > MAX_LENGTH:
        raise PlacedError(f"A statement may have {MAX_LENGTH} characters beside its matrix.", line[0])
    return re.sub(r"(?:\\|\.\.\.)$", "", text) + " " + line[1].strip()


def _depth(text: str) -> int:
    return text.count("(") - text.count(")")


def _outside_brackets(text: str, marks: str, depth: int = 0) -> Iterator[int]:
    for found in re.finditer(rf"[()\[\]{marks}]", text):
        depth += (found[0] in "([") - (found[0] in ")]")
        if depth <= 0 and found[0] in marks:
            yield found.start()


def _statements(line: str, depth: int = 0) -> list[str]:
    """Split a line that starts inside `depth` parentheses. A comma between two digits is a decimal comma."""
    line = _PROMPT.sub("", line)
    if _HARMLESS.fullmatch(line):
        return [line, ""]
    cuts = [at for at in _outside_brackets(line, ";,", depth) if not re.match(r"\d,\d", line[at - 1 : at + 2])]
    return [line[start + 1 : end].strip() for start, end in zip([-1, *cuts], [*cuts, len(line)], strict=True)]


def _is_code(statements: Sequence[str]) -> bool:
    def is_assignment(statement: str) -> bool:
        found = _ASSIGNMENT.fullmatch(statement)
        return found is not None and _depth(statement) == 0 and not any(_outside_brackets(f" {found['value']}", "="))

    return all(not statement or _HARMLESS.fullmatch(statement) or is_assignment(statement) for statement in statements)


def _check_is_product(node: ast.expr) -> None:
    def has_matrix(part: ast.expr) -> bool:
        return any(isinstance(inner, ast.Name) and inner.id == _MATRIX for inner in ast.walk(part))

    while not isinstance(node, ast.Name):
        match node:
            case ast.UnaryOp(_, operand):
                node = operand
            case ast.BinOp(left, ast.Mult() | ast.Div(), right) if not has_matrix(right):
                node = left
            case ast.BinOp(left, ast.Mult(), right) if not has_matrix(left):
                node = right
            case _:
                raise ExpressionError("it is not a product")
