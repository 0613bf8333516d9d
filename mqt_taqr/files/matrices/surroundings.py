"""The text around a matrix: a factor is applied, a title is skipped, and whatever else could change it is refused."""

from __future__ import annotations

import ast
import re
from collections.abc import Sequence

from ..cells import Line
from ..storage import PlacedError
from .expressions import MAX_LENGTH, ExpressionError, Variables, parse, value_of, value_of_tree

_MATRIX = "THE_MATRIX"
_OPERATOR = r"[-+*/^@×·⊗\\]"
_RULE = re.compile(r"\s*([-=*_#]){3,}(.*\1{3})?\s*")  # Such as ----- or *** Title ***.
_GOES_ON = re.compile(rf"(?:{_OPERATOR}|\(|\w\[|\.\.\.)\s*$")
_CONTINUES = re.compile(rf"\s*(?:{_OPERATOR}|[).,'])")
_CONTINUATION_MARK = re.compile(r"(?:\\|\.\.\.)\s*$")
_ASSIGNMENT = re.compile(r"\s*(?:>>>? *)?(?P<name>[^\W\d]\w*)\s*:?=(?P<value>[^=]*)")
_SCALING = re.compile(
    r"(?i)(?:factor|\bscal|\btimes\b|multipl|divid|\bunits? of|global phase)\D{0,80}?(?:\d|\b[ij]\b|π|pi\b)"
)
_CHANGING = re.compile(r"(?i)transpos|conjugat|dagger|adjoint|invers|invert|negat|†")
_HARMLESS_CALL = re.compile(r"\s*(?:>>>? *)?(?:\w+\.)?(?:print|disp|display|save\w*)\([^()=]*(?:\w=[^()=]*)*\);?\s*")
# Calls that only say what kind of matrix this is, and their keywords.
_WRAPPER = re.compile(
    r"\b(?:\w+\.)*(?i:(?:as|csr_|csc_|immutable)?(?:array|matrix|mat)|tensor|qobj|sparse|sym)\s*(?=\()"
)
_KEYWORDS = re.compile(
    r",\s*(?:(?:dtype|shape|dims|device)\s*=\s*(?:\([^()]*\)|\[[^()=]*\]|[\w.'\":]+)|(?:np\.)?complex\d*\b)"
)


def without_comment(line: str) -> str:
    """Return a line up to its comment."""
    if not any(mark in line for mark in "#%/"):  # Quick on a long line.
        return line.rstrip()
    return re.split(r"[#%]|(?<!\S)//(?!\s*[A-Z])", line, maxsplit=1)[0].rstrip()


def read_preamble(lines: Sequence[Line]) -> tuple[dict[str, complex | None], list[Line]]:
    """Return the numbers that the lines above a matrix assign, and the last lines if they run on into the matrix."""
    start = len(lines)
    while start > 0 and _goes_on(lines[start - 1][1]):
        start -= 1
    variables: dict[str, complex | None] = {}
    for number, line in lines[:start]:
        check_is_only_text((number, line))
        for statement in without_comment(line).split(";"):
            if found := _ASSIGNMENT.fullmatch(statement):
                variables[found["name"]] = value_of(found["value"].strip(), variables)
            elif changed := re.match(rf"\s*(\w+)\s*{_OPERATOR}+=", statement):
                variables[changed[1]] = None
    return variables, list(lines[start:])


def _goes_on(line: str) -> bool:
    line = without_comment(line)
    is_prose = re.fullmatch(r"[^=*/(]*\w\.\.\.|from \S+ import \*|.*\w[-+]{1,2}", line.strip())  # Such as "40Ca+".
    return bool(_GOES_ON.search(line)) and not is_prose and not _RULE.fullmatch(line)


def check_no_factor_is_left_above(line: Line, later_lines: Sequence[Line]) -> None:
    """Refuse `U = 1/sqrt(2)` right above a matrix that neither has a name of its own nor uses U."""
    found = _ASSIGNMENT.fullmatch(without_comment(line[1]))
    if not found or not found["name"][0].isupper() or "=" in later_lines[0][1]:
        return
    value = value_of(found["value"].strip())
    is_count = value is not None and value.imag == 0 and value.real >= 1
    is_used = any(re.search(rf"\b{found['name']}\b", text) for _, text in later_lines)
    if value is not None and not is_count and not is_used:
        raise _not_understood(line[1].strip(), line[0], "If it is a factor, end the line with *.")


def check_is_only_text(line: Line) -> None:
    """Refuse a title or a footer that is, or speaks of, a factor."""
    number, text = line
    text = without_comment(text).strip()
    bare = text.strip("*/×· ")
    is_factor = value_of(bare) is not None and bare not in ("I", "j")  # Those two are names of gates and indices.
    if is_factor or _SCALING.search(text):
        raise _not_understood(text, number, "Write a factor with * before the matrix, or make the line a comment.")


def split_ending(lines: Sequence[Line], rest_of_line: Line, before: Sequence[Line]) -> list[Line]:
    """Return the lines after a matrix that continue its statement, which began with `before`; refuse other code."""
    ending = [rest_of_line]
    for number, line in lines:
        statement = _joined([*before, *ending])
        unclosed = statement.count("(") > statement.count(")")
        if _RULE.fullmatch(line) or not (unclosed or _CONTINUES.match(line) or _goes_on(ending[-1][1])):
            break
        ending.append((number, line))
    names = ["ans", *re.findall(r"(\w+)\s*(?::[^=]*)?=", before[0][1][:MAX_LENGTH])[:1]]
    for number, line in lines[len(ending) - 1 :]:
        code = without_comment(line).strip()
        if _RULE.fullmatch(code) or _HARMLESS_CALL.fullmatch(code):
            continue
        check_is_only_text((number, line))
        assignment = _ASSIGNMENT.fullmatch(code.rstrip(";"))
        if assignment and assignment["name"] not in names and value_of(assignment["value"].strip()) is not None:
            continue
        is_code = re.search(r"[=*^@]|\w[(\[]|[A-Za-z]\.[A-Za-z]+\b(?!\.)|\w'(?!\w)", code)
        if is_code or _CHANGING.search(code):
            raise _not_understood(code, number, "Remove it, or make the line a comment.")
    return ending


def factor_of(before: Sequence[Line], after: Sequence[Line], variables: Variables) -> complex:
    """Return the number by which the statement around a matrix multiplies it."""
    prefix, suffix = _joined(before), _joined(after)
    expression = _WRAPPER.sub("", _without_label(prefix, variables))
    ending = re.sub(r"//\s*MatrixForm|[;,.\s]+$", "", _KEYWORDS.sub("", suffix))
    ending = re.sub(r",\s*\)", ")", ending)
    try:
        return _factor_in(parse(f"{expression} {_MATRIX} {ending}"), variables)
    except ExpressionError as error:
        # The prefix is at fault if it would fail with any ending.
        closed = ")" * max(0, expression.count("(") - expression.count(")"))
        number, text = (
            (after[0][0], suffix) if suffix and _is_factor(expression, closed, variables) else (before[0][0], prefix)
        )
        raise PlacedError(
            f"{text[:40]!r} changes the matrix in a way that is not evaluated: {error}. "
            "Only a factor before or after the matrix is read.",
            number,
        ) from None


def _is_factor(prefix: str, suffix: str, variables: Variables) -> bool:
    try:
        _factor_in(parse(f"{prefix} {_MATRIX} {suffix}"), variables)
    except ExpressionError:
        return False
    return True


def _joined(lines: Sequence[Line]) -> str:
    text = " ".join(_CONTINUATION_MARK.sub("", without_comment(line)).strip() for _, line in lines).strip()
    if len(text) > MAX_LENGTH:
        raise PlacedError(f"The text around the matrix may have {MAX_LENGTH} characters.", lines[0][0])
    return text


def _without_label(prefix: str, variables: Variables) -> str:
    """Return a statement's start without the `U =`, `Out[3]:` or `The gate is` that only names the matrix."""
    label = re.match(r"(?:>>>? *)?[^\W\d][^=*/^@+]*(?:(?<!-)=|:(?!=)|->)", prefix)
    if label and not _SCALING.search(label[0]) and not re.match(r"(?i)\s*sqrt", label[0]):
        return prefix[label.end() :]
    is_prose = re.fullmatch(r"(?:>>>? *)?[^\W\d][\w ]*|>>>?", prefix) and value_of(prefix, variables) is None
    return "" if is_prose and not _SCALING.search(prefix) and not _CHANGING.search(prefix) else prefix


def _factor_in(node: ast.expr, variables: Variables) -> complex:
    """Return the factor on the matrix in a syntax tree, which must be a product."""

    def has_matrix(part: ast.expr) -> bool:
        return any(isinstance(inner, ast.Name) and inner.id == _MATRIX for inner in ast.walk(part))

    part = node
    while not isinstance(part, ast.Name):
        match part:
            case ast.UnaryOp(_, operand):
                part = operand
            case ast.BinOp(left, ast.Mult() | ast.Div(), right) if not has_matrix(right):
                part = left
            case ast.BinOp(left, ast.Mult(), right) if not has_matrix(left):
                part = right
            case _:
                raise ExpressionError("it is not a product")
    return value_of_tree(node, {**variables, _MATRIX: 1.0})


def _not_understood(text: str, line: int, remedy: str) -> PlacedError:
    return PlacedError(f"{text[:40]!r} could change the matrix, and is not evaluated. {remedy}", line)
