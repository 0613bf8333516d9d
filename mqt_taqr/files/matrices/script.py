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

from ..cells import Line, Row, filled_cells
from ..storage import PlacedError
from .expressions import FUNCTIONS, MAX_LENGTH, MODULE, ExpressionError, evaluate, evaluate_tree, parse, try_evaluate
from .factors import ends_with_operator, has_labelled_factor, is_factor, is_formula, is_symbol, not_understood_error

_MATRIX = "THE_MATRIX"  # It stands for the matrix in the expression around it.
_OPERATOR = r"[-+*/^@×·⊗\\%]"
# ">>> ", ">> ", "In [1]: " or "Out[1]//MatrixForm= ".
_PROMPT = re.compile(r"^\s*(?:>>>?|(?:In|Out) ?\[\d+\] ?(?::=?|=|// ?MatrixForm=))\s*")
# The end of a line that goes on in the next: an operator, "=" or "...".
_GOES_ON = re.compile(rf"(?:{_OPERATOR}|=|\.\.\.)$")
# The start of a line that continues the last, as "/ sqrt(2)" or ".T" does, and a rule such as "-----" does not.
_CONTINUES = re.compile(rf"\s*(?:{_OPERATOR}(?![-=*]{{2}})|[).,'])")
# "w = 1j", "const w = 1j", "w := 1j" or "w: complex = 1j"; or "w *= 2", which has a `change`.
_ASSIGNMENT = re.compile(
    rf"(?:const )?(?P<name>[^\W\d]\w*) ?(?:(?P<change>{_OPERATOR}+)|:(?: ?[\w.]+ ?)?)?=(?P<value>.*)"
)
# Statements that change no value.
_HARMLESS = re.compile(
    r"(?:import|using) [\w., ]+|from [\w.]+ import [\w, *]+"  # import numpy as np
    r"|(?:clear|clc|close|format)(?: \w+)*|end|return \w+"  # format long
    r"|def \w+\(\)(?: ?-> ?[\w.]+)?:"  # def gate():
    r"|function \w+ ?= ?\w+(?:\(\))?"  # function U = gate()
    r"|(?:\w+\.)?(?:print|disp|display|save\w*|set_printoptions)\([^()]*\)"  # np.save("gate", U)
)
# "U =", "The gate:" or "U ->", before the matrix.
_LABEL = re.compile(r" *(?P<name>\\?[^\W\d][^=*/@+]*)(?:(?<!-)=|:(?!=)|->)")
# A product sign, or a call such as "exp(". That on a gate's name, such as sqrt(X), is only a name.
_CALCULATION = re.compile(rf"[√×·⊗]|\b(?i:{'|'.join(FUNCTIONS)}|expm|inv|kron) ?\((?![A-HJ-Z]\))")
# "return …", "U = …", a line that ends with "=", or one with an open call such as "np.array(".
_STATEMENT_START = re.compile(rf"return\b|[^\W\d]\w* ?{_OPERATOR}*=|.*(?:[\w) ]=$|\w\([^)]*$)")
# "for k in range(3):", "if x > 0" or "else", but not the words "for the ion trap".
_BRANCH = re.compile(r"\s*(?:for|while|if|elif|elseif|else|switch|try|with)\b(?: *\w*$|.*[:=<>(&~!])")
# What is done to a matrix, in signs or by name. It may stand in a title, but neither beside the matrix nor below it.
_OPERATION = re.compile(
    r"[=*^⊗†√]|\s[/@]"  # U^2 or U / 2
    r"|\w'(?!\w)|\w[(\[]|\.[TH]\b"  # U', inv(U), U[0] or U.T
    r"|\\[a-z]+$"  # \dagger
    r"|(?i:transpos|conjugat|dagger|adjoint|inver[st]|negat)"
)
# A call that only says what kind of matrix this is: the name in "np.array(" or "Qobj(".
_WRAPPER = re.compile(
    r"\b(?:\w+\.)*(?i:(?:as|csr_|csc_|immutable)?(?:array|matrix|mat)|tensor|qobj|sparse|sym)\s*(?=\()"
)
# The other arguments of such a call: ", dtype=complex", ", dims=[[3], [3]]" or ", np.complex128".
_KEYWORDS = re.compile(
    r",\s*(?:(?:dtype|shape|dims|device)\s*=\s*(?:\([^()]*\)|\[[^()=]*\]|[\w.'\":]+)|(?:np\.)?complex\d*\b)"
)
# Mathematica's "// MatrixForm", or punctuation at the end.
_IDLE_ENDING = re.compile(r"//\s*MatrixForm|[,.\s]+$")
# The " N;" of Mathematica's "U // N;".
_POSTFIX_FUNCTION = re.compile(r" *[A-Z]\w*;?")
# U, H3 or U_target.
_GATE_NAME = re.compile(r"[A-Z]\w?(_\w+)?")
# A rule such as =====, or the stars of **Bold**. Neither is an operator.
_RULE_OR_BOLD = re.compile(r"[=*]{3,}|\*\*(?=[A-Z]|$)")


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
        is_closed = code.endswith((";", ",", "[", "...")) or (mark[0] == "%" and code.endswith("]"))
        if mark[0] == "#" or is_closed:
            return code
        is_function = mark[0] == "//" and _POSTFIX_FUNCTION.fullmatch(line[mark.end() :].rstrip())
        if not is_function and not operand.match(line, mark.end()):
            return code
    return line.rstrip()


class Script:
    """The statements before and after a matrix.

    The statement that holds the matrix has a prefix and a suffix. In `U = np.array([[…]]) / 2`, these are
    `U = np.array(` and `) / 2`.

    Attributes:
        variables: The value of each name that is assigned before the matrix, or why it has none.
    """

    def __init__(self, before: Sequence[Line], after: Sequence[Line]) -> None:
        """Read the lines up to the matrix, and those after it. The last and the first share a line with it."""
        self.variables: dict[str, complex | str] = {}
        self._matrix_name = "ans"  # As in MATLAB, until a label names it.

        *earlier_lines, first_line = _join_continued_lines(before)
        self._first_number, opening_text = first_line
        *statements, self._prefix = _split_statements(opening_text)
        if not _is_code(statements):  # Words, whose commas divide nothing.
            statements = []
            self._prefix = opening_text
        for number, line in earlier_lines:
            self._read_line_before(number, line)
        self._read_line_before(self._first_number, "; ".join(statements))
        self._line_above = earlier_lines[-1] if earlier_lines and not statements else None

        last_line, *later_lines = after
        self._last_number, closing_text = last_line
        while later_lines and self._runs_on(closing_text, later_lines[0]):
            closing_text = _append_line(closing_text, later_lines.pop(0))
        self._suffix, *statements = _split_statements(closing_text, _count_open_parentheses(self._prefix))
        self._later_lines = [(self._last_number, "; ".join(statements)), *later_lines]

    def _runs_on(self, closing_text: str, next_line: Line) -> bool:
        """Return whether the statement that holds the matrix goes on in the next line."""
        _, next_text = next_line
        if _count_open_parentheses(self._prefix + closing_text) > 0:
            return True
        return bool(_GOES_ON.search(closing_text) or _CONTINUES.match(next_text))

    def _read_line_before(self, number: int, line: str) -> None:
        """Take in the assignments of a line above the matrix. Any other line must be a title, and no factor."""
        statements = _split_statements(line)
        if not _is_code(statements):
            if is_factor(line, self.variables):
                raise not_understood_error(line, number)
            before_equals_sign = line.rpartition("=")[0]
            for name in self.variables.keys() & re.findall(r"\w+", before_equals_sign):
                self.variables[name] = f"line {number} speaks of another value"
            return
        for statement in statements:
            assignment = _ASSIGNMENT.fullmatch(statement)
            if assignment is None:
                continue
            try:
                if assignment["change"]:
                    raise ExpressionError("changes in place are not evaluated")
                self.variables[assignment["name"]] = evaluate(assignment["value"].strip(), self.variables)
            except ExpressionError as error:  # That is an error only if the name is used.
                self.variables[assignment["name"]] = f"line {number} cannot be read: {error}"[:200]

    def evaluate_factor(self, entries: str = "") -> complex:
        """Return the number by which the script multiplies the matrix, whose text is `entries`."""
        prefix = self._take_labels(self._prefix.removeprefix("return "))
        if self._is_introduction(prefix):
            prefix = ""
        is_unnamed = prefix == self._prefix
        if is_unnamed:
            self._check_no_factor_is_left_above(f"{prefix} {entries} {self._suffix}")
        factor = self._evaluate_product(prefix)
        for number, line in self._later_lines:
            if not all(map(self._leaves_the_matrix, _split_statements(line))) and not _is_footer(line):
                raise not_understood_error(line, number)
        return factor

    def _take_labels(self, prefix: str) -> str:
        """Return a prefix without its labels, such as `U =`. The first word of the last label names the matrix."""
        while (label := _LABEL.match(prefix)) and self._is_name(label["name"]):
            self._matrix_name = re.split(r"[ :(]", label["name"])[0]
            prefix = prefix[label.end() :]
        return prefix

    def _evaluate_product(self, prefix: str) -> complex:
        """Return the value of the expression around the matrix, with 1 in its stead. `prefix` has no labels."""
        before = _WRAPPER.sub("", prefix)
        after = _KEYWORDS.sub("", self._suffix)
        after = _IDLE_ENDING.sub("", after)
        after = re.sub(r",\s*\)", ")", after)
        try:
            tree = parse(f"{before} {_MATRIX} {after}")
            _check_is_product(tree)
            return evaluate_tree(tree, {**self.variables, _MATRIX: 1.0})
        except ExpressionError as error:
            shown = f"{self._prefix[-30:]} […] {self._suffix[:30]}".strip()
            is_fault_after = after and not before.strip("( ")
            raise PlacedError(
                f"{shown!r} changes the matrix in a way that is not evaluated: {error}. "
                "Only a factor before or after the matrix is read.",
                self._last_number if is_fault_after else self._first_number,
            ) from None

    def _is_name(self, label: str) -> bool:
        """Return whether the left side of an equation only names the matrix, as `i U` does not."""
        first_word, *later_words = label.split()
        is_one_word = later_words in ([], [":"])
        if not is_one_word and (is_symbol(first_word) or first_word in self.variables):
            return False
        return not _CALCULATION.search(label) and not has_labelled_factor(label)

    def _is_introduction(self, text: str) -> bool:
        """Return whether the text right before the matrix is plain words, such as `The gate is`, and no factor."""
        is_words = re.fullmatch(r"\s*[^\W\d][\w ]*", text)
        if not is_words or _OPERATION.search(text) or is_factor(text):
            return False
        last_word = text.split()[-1]
        return not is_symbol(last_word) and last_word not in self.variables

    def _leaves_the_matrix(self, statement: str) -> bool:
        """Return whether a statement after the matrix surely does not change it."""
        assignment = _ASSIGNMENT.fullmatch(statement)
        if assignment and not assignment["change"] and assignment["name"] != self._matrix_name:
            return try_evaluate(assignment["value"].strip(), self.variables) is not None
        return statement in ("", self._matrix_name) or bool(_HARMLESS.fullmatch(statement))

    def _check_no_factor_is_left_above(self, statement: str) -> None:
        """Refuse `U = 1/sqrt(2)` right above a matrix that neither has a name of its own nor uses U."""
        if self._line_above is None:
            return
        number, line = self._line_above
        assignment = _ASSIGNMENT.fullmatch(line)
        if assignment is None or line.endswith(";"):
            return
        name = assignment["name"]
        is_used = re.search(rf"\b{name}\b", statement)
        value = self.variables.get(name)
        if is_used or not _GATE_NAME.fullmatch(name) or not isinstance(value, complex):
            return
        may_be_count = value.imag == 0 and value.real >= 1  # As in N = 3.
        if not may_be_count:
            raise not_understood_error(line, number)


def read_factor_above(titles: Sequence[Line]) -> complex:
    """Return the factor that the lines above a table give it."""
    lines = strip_comments(titles)
    for number, line in lines:
        if has_labelled_factor(line) and not ends_with_operator(line):  # A table cannot use what `scale = 2` assigns.
            raise not_understood_error(line, number)
    # A table has no text beside it, so its line is empty. An error there names the last title.
    last_number = titles[-1][0] if titles else 0
    line_of_table = (last_number, "")
    return Script([*lines, line_of_table], [line_of_table]).evaluate_factor()


def refuse_branches(lines: Sequence[Line]) -> None:
    """Refuse a script with a loop or a condition, under which an assignment may happen many times or never."""
    for number, line in lines:
        if _BRANCH.match(line) and not _is_code(_split_statements(line)):
            raise not_understood_error(line, number)


def join_title_rows(rows: Sequence[Row], columns: int) -> list[Line]:
    """Return the rows above a table as lines, without a last one that has a heading for each of its columns."""
    lines = []
    for row in rows:
        text = " ".join(cell.text for cell in filled_cells(row))
        lines.append((row[0].line, text))
    headings = filled_cells(rows[-1]) if rows else []
    if columns < 2 or len(headings) not in (columns, columns + 1):
        return lines
    last_line = lines[-1][1]
    has_arithmetic = any(cell.text in ("*", "/", "=") or try_evaluate(cell.text) is not None for cell in headings)
    is_calculation = has_arithmetic and (is_formula(last_line) or "=" in last_line)
    if is_calculation or has_labelled_factor(last_line):
        return lines
    return lines[:-1]


def _is_footer(line: str) -> bool:
    """Return whether a line below the matrix is plain words, which do not say what is still to be done to it."""
    words = _RULE_OR_BOLD.sub("", line[:2000])
    return not (_OPERATION.search(words) or is_factor(line) or _BRANCH.match(line))


def _join_continued_lines(lines: Sequence[Line]) -> list[Line]:
    """Return the lines with each statement on one, under the number of its first."""
    joined: list[Line] = []
    for number, line in lines:
        if joined and _is_unfinished(joined[-1][1]):
            first_number, start = joined.pop()
            joined.append((first_number, _append_line(start, (number, line))))
        else:
            joined.append((number, _PROMPT.sub("", line).strip()))
    return joined


def _is_unfinished(text: str) -> bool:
    """Return whether a text is a statement or a factor that goes on in the next line, and no title."""
    ends_with_sign = _GOES_ON.search(text) and not _HARMLESS.fullmatch(text)  # Not "from numpy import *".
    if _count_open_parentheses(text) <= 0 and not ends_with_sign:
        return False
    return is_factor(text) or _STATEMENT_START.match(text) is not None


def _append_line(start: str, line: Line) -> str:
    """Return the start of a statement joined to its next line, without the backslash or the dots between them."""
    number, text = line
    if len(start) + len(text) > MAX_LENGTH:
        raise PlacedError(f"A statement may have {MAX_LENGTH} characters beside its matrix.", number)
    return re.sub(r"(?:\\|\.\.\.)$", "", start) + " " + text.strip()


def _count_open_parentheses(text: str) -> int:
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


def _split_statements(line: str, depth: int = 0) -> list[str]:
    """Split a line that starts inside `depth` parentheses. A comma between two digits is a decimal comma."""
    line = _PROMPT.sub("", line)
    if _HARMLESS.fullmatch(line):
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


def _is_code(statements: Sequence[str]) -> bool:
    """Return whether each statement is empty, harmless or an assignment."""
    return all(not statement or _HARMLESS.fullmatch(statement) or _is_assignment(statement) for statement in statements)


def _is_assignment(statement: str) -> bool:
    """Return whether a statement is a whole assignment to one name, as `a = b = 1` is not."""
    assignment = _ASSIGNMENT.fullmatch(statement)
    if assignment is None or _count_open_parentheses(statement) != 0:
        return False
    further_equals_signs = list(_find_outside_brackets(assignment["value"], "="))
    return not further_equals_signs


def _check_is_product(node: ast.expr) -> None:
    """Refuse an expression that does anything but multiply the matrix by numbers, or divide it by them."""
    while not isinstance(node, ast.Name):
        match node:
            case ast.UnaryOp(_, operand):
                node = operand
            case ast.BinOp(left, ast.Mult() | ast.Div(), right) if not _has_matrix(right):
                node = left
            case ast.BinOp(left, ast.Mult(), right) if not _has_matrix(left):
                node = right
            case _:
                raise ExpressionError("it is not a product")


def _has_matrix(node: ast.expr) -> bool:
    return any(isinstance(part, ast.Name) and part.id == _MATRIX for part in ast.walk(node))
