"""The text around a matrix, which may multiply it by a number.

For example, the matrix of

    w = exp(2*pi*i/3)
    U = np.array([[1, 1, 1], [1, w, w^2], [1, w^2, w]]) / sqrt(3)

has the variable w, the label `U =` and the factor 1/√3. A factor that is overlooked would give a wrong gate, so this
grammar accepts the whole of a line, or the line is an error:

    line      = title | statement { (";" | ",") statement }
    statement = name "=" expression | harmless | [label] product
    harmless  = a statement that changes no value, such as an import
    product   = an expression in which the matrix is a factor
    title     = above the matrix, any line that is no factor by itself; below it, plain words
"""

from __future__ import annotations

import ast
import re
from collections.abc import Sequence
from typing import NamedTuple

from ...notation.expressions import FUNCTIONS, ExpressionError, evaluate, evaluate_tree, parse, try_evaluate
from ..cells import Line, Row, filled_cells
from ..storage import PositionedError
from .comments import strip_comments
from .factors import ends_with_operator, has_labelled_factor, is_factor, is_formula, is_symbol, not_understood_error
from .statements import (
    ASSIGNMENT,
    HARMLESS,
    append_line,
    count_open_parentheses,
    is_code,
    is_continued,
    join_continued_lines,
    split_line,
)

_MATRIX = "THE_MATRIX"  # It stands for the matrix in the expression around it.
# "U =", "The gate:" or "U ->", before the matrix.
_LABEL = re.compile(r" *(?P<name>\\?[^\W\d][^=*/@+]*)(?:(?<!-)=|:(?!=)|->)")
# A product sign, or a call such as "exp(". That on a gate's name, such as sqrt(X), is only a name.
_CALCULATION = re.compile(rf"[√×·⊗]|\b(?i:{'|'.join(FUNCTIONS)}|expm|inv|kron) ?\((?![A-HJ-Z]\))")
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
# U, H3 or U_target.
_GATE_NAME = re.compile(r"[A-Z]\w?(_\w+)?")
# A rule such as =====, or the stars of **Bold**. Neither is an operator.
_RULE_OR_BOLD = re.compile(r"[=*]{3,}|\*\*(?=[A-Z]|$)")


class _Opening(NamedTuple):
    """What stands before a matrix.

    Attributes:
        prefix: The start of the statement that holds the matrix, such as `U = np.array(`.
        line_number: The line in which that statement starts.
        earlier_lines: The lines above it. The last holds any statements that share its line.
        line_above: The line right above it, or None if there is none or another statement stands between them.
    """

    prefix: str
    line_number: int
    earlier_lines: list[Line]
    line_above: Line | None


class _Closing(NamedTuple):
    """What stands after a matrix.

    Attributes:
        suffix: The end of the statement that holds the matrix, such as `) / 2`.
        line_number: The line of the closing bracket.
        later_lines: The lines below that statement. The first holds any statements that share its line.
    """

    suffix: str
    line_number: int
    later_lines: list[Line]


def _split_opening(before: Sequence[Line]) -> _Opening:
    """Divide the text before a matrix where the statement that holds the matrix starts."""
    *lines_above, first_line = join_continued_lines(before)
    number, opening_text = first_line
    *statements, prefix = split_line(opening_text)
    if not is_code(statements):  # Words, whose commas divide nothing.
        statements = []
        prefix = opening_text
    line_above = None
    if lines_above and not statements:
        line_above = lines_above[-1]
    start_of_line = (number, "; ".join(statements))
    return _Opening(prefix, number, [*lines_above, start_of_line], line_above)


def _split_closing(after: Sequence[Line], prefix: str) -> _Closing:
    """Divide the text after a matrix where the statement that holds the matrix, and starts with `prefix`, ends."""
    last_line, *lines_below = after
    number, closing_text = last_line
    while lines_below:
        _, next_text = lines_below[0]
        if not is_continued(prefix, closing_text, next_text):
            break
        closing_text = append_line(closing_text, lines_below.pop(0))
    suffix, *statements = split_line(closing_text, count_open_parentheses(prefix))
    rest_of_line = (number, "; ".join(statements))
    return _Closing(suffix, number, [rest_of_line, *lines_below])


class Script:
    """The statements before and after a matrix.

    The statement that holds the matrix has a prefix and a suffix. In `U = np.array([[…]]) / 2`, these are
    `U = np.array(` and `) / 2`.

    Attributes:
        variables: The value of each name that is assigned before the matrix, or why it has none.
    """

    def __init__(self, before: Sequence[Line], after: Sequence[Line]) -> None:
        """Read the lines around a matrix. `before` ends at its opening bracket, and `after` starts at the closing."""
        self.variables: dict[str, complex | str] = {}
        self._matrix_name = "ans"  # As in MATLAB, until a label names it.
        self._opening = _split_opening(before)
        for number, line in self._opening.earlier_lines:
            self._read_line_before(number, line)
        self._closing = _split_closing(after, self._opening.prefix)

    def _read_line_before(self, number: int, line: str) -> None:
        """Take in the assignments of a line above the matrix. Any other line must be a title, and no factor."""
        statements = split_line(line)
        if not is_code(statements):
            if is_factor(line, self.variables):
                raise not_understood_error(line, number)
            # After a title such as "Now w = 2", the value of w is in doubt.
            before_equals_sign = line.rpartition("=")[0]
            for name in self.variables.keys() & re.findall(r"\w+", before_equals_sign):
                self.variables[name] = f"line {number} speaks of another value"
            return
        for statement in statements:
            assignment = ASSIGNMENT.fullmatch(statement)
            if assignment is None:
                continue
            try:
                if assignment["change"]:
                    raise ExpressionError("changes in place are not evaluated")
                self.variables[assignment["name"]] = evaluate(assignment["value"].strip(), self.variables)
            except ExpressionError as error:  # That is an error only if the name is used.
                self.variables[assignment["name"]] = f"line {number} cannot be read: {error}"[:200]

    def evaluate_factor(self, entries: str = "") -> complex:
        """Return the number by which the script multiplies the matrix.

        `entries` is the text inside the matrix's brackets, which shows the variables that it uses.
        """
        prefix = self._take_labels(self._opening.prefix.removeprefix("return "))
        if self._is_introduction(prefix):
            prefix = ""
        is_unnamed = prefix == self._opening.prefix
        if is_unnamed:
            self._check_no_factor_is_left_above(f"{prefix} {entries} {self._closing.suffix}")
        factor = self._evaluate_product(prefix)
        for number, line in self._closing.later_lines:
            is_harmless = all(map(self._keeps_matrix_unchanged, split_line(line)))
            if not is_harmless and not _is_footer(line):
                raise not_understood_error(line, number)
        return factor

    def _take_labels(self, prefix: str) -> str:
        """Return a prefix without its labels, such as `U =`. Keep the last one's first word as the matrix's name."""
        while (label := _LABEL.match(prefix)) and self._only_names_matrix(label["name"]):
            self._matrix_name = re.split(r"[ :(]", label["name"])[0]
            prefix = prefix[label.end() :]
        return prefix

    def _evaluate_product(self, prefix: str) -> complex:
        """Return the value of the expression around the matrix, with 1 in its stead. `prefix` has no labels."""
        before = _WRAPPER.sub("", prefix)
        after = _KEYWORDS.sub("", self._closing.suffix)
        after = _IDLE_ENDING.sub("", after)
        after = re.sub(r",\s*\)", ")", after)  # A comma after the last argument.
        try:
            tree = parse(f"{before} {_MATRIX} {after}")
            _check_is_product(tree)
            return evaluate_tree(tree, {**self.variables, _MATRIX: 1.0})
        except ExpressionError as error:
            shown = f"{self._opening.prefix[-30:]} […] {self._closing.suffix[:30]}".strip()
            is_fault_after = after and not before.strip("( ")
            raise PositionedError(
                f"{shown!r} changes the matrix in a way that is not evaluated: {error}. "
                "Only a factor before or after the matrix is read.",
                self._closing.line_number if is_fault_after else self._opening.line_number,
            ) from None

    def _only_names_matrix(self, label: str) -> bool:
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

    def _keeps_matrix_unchanged(self, statement: str) -> bool:
        """Return whether a statement after the matrix surely does not change it."""
        assignment = ASSIGNMENT.fullmatch(statement)
        if assignment and not assignment["change"] and assignment["name"] != self._matrix_name:
            return try_evaluate(assignment["value"].strip(), self.variables) is not None
        return statement in ("", self._matrix_name) or bool(HARMLESS.fullmatch(statement))

    def _check_no_factor_is_left_above(self, statement: str) -> None:
        """Refuse `U = 1/sqrt(2)` right above a matrix that neither has a name of its own nor uses U."""
        if self._opening.line_above is None:
            return
        number, line = self._opening.line_above
        assignment = ASSIGNMENT.fullmatch(line)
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
        if _BRANCH.match(line) and not is_code(split_line(line)):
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
    _, last_line = lines[-1]
    has_arithmetic = any(cell.text in ("*", "/", "=") or try_evaluate(cell.text) is not None for cell in headings)
    is_calculation = has_arithmetic and (is_formula(last_line) or "=" in last_line)
    if is_calculation or has_labelled_factor(last_line):
        return lines
    return lines[:-1]


def _is_footer(line: str) -> bool:
    """Return whether a line below the matrix is plain words, which do not say what is still to be done to it."""
    words = _RULE_OR_BOLD.sub("", line[:2000])
    return not (_OPERATION.search(words) or is_factor(line) or _BRANCH.match(line))


def _check_is_product(node: ast.expr) -> None:
    """Refuse an expression that does anything but multiply the matrix by numbers, or divide it by them."""
    # Each step goes into the operand that holds the matrix, until only its name is left.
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
