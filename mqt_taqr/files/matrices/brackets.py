"""A matrix in brackets: `[[a b] [c d]]`, whose rows may wrap, or `[a b; c d]`, where a line end also ends a row."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from ...notation.expressions import Variables, try_evaluate
from ...synthesis.checks import Matrix
from ...validation import MAX_LEVELS, check_level_count
from ..cells import MAX_LINE, MAX_WORDS, Cell, Line, Row, row_too_long_error
from ..storage import PositionedError
from .comments import strip_comments
from .entries import join_words, to_array
from .script import Script, refuse_branches

# 0.5j or complex(1, 2): parentheses may hold blanks and commas.
_WORD = r"(?:\([^()\[\]{};]{0,200}\)|[^\[\]{};,\s])+"
# A bracket, a semicolon, a comma or a word.
_TOKEN = re.compile(rf"[\[\]{{}};,]|{_WORD}")
# The bracket that opens a matrix. That of "[final]" in a title is none.
_OPENING = re.compile(
    r"[\[{](?=\s*(?:"
    r"[\[{]"  # It stands before another bracket,
    r"|$|\.\.\.$"  # before the line's end,
    r"|[^\[\]{};]{1,999};"  # before a row with its semicolon,
    rf"|(?P<first>(?>{_WORD}))[\s,]+[^\s,\]}}]"  # or before two words.
    r"))"
)
# A #, or a % that is not followed by a number as in 7 % 2.
_COMMENT_MARK = re.compile(r"#|%(?!\s*[0-9])")
# The start of 0.5, -.5 or (1+2j).
_NUMBER_START = re.compile(r"\s*[-+(]?\.?[0-9]")


class _Brackets(NamedTuple):
    """What stands between the outer brackets, and what follows them.

    Attributes:
        rows: The words of each row. A comma is a word too.
        rest_of_line: What follows the closing bracket on its line.
        later_lines: The lines below that one.
    """

    rows: list[Row]
    rest_of_line: Line
    later_lines: Sequence[Line]


def find_opening(line: str) -> int | None:
    """Return where a matrix starts in a line, if one does."""
    if line.startswith("Quantum object:"):  # QuTiP's heading lists the dimensions in brackets.
        return None
    code = _COMMENT_MARK.split(line[:MAX_LINE], maxsplit=1)[0].rstrip()
    for opening in _OPENING.finditer(code):
        first_word = opening["first"]
        stays_open = "]" not in line and "}" not in line
        if first_word is None or stays_open or try_evaluate(first_word.strip("'\"")) is not None:
            return opening.start()
    return None


def _to_square_matrix(rows: Sequence[Row], variables: Variables) -> Matrix:
    return to_array([join_words(row, len(rows)) for row in rows], variables)


def parse_bracketed(
    lines: Sequence[Line],
    first: int,
    column: int,
    build_array: Callable[[Sequence[Row], Variables], Matrix] = _to_square_matrix,
) -> Matrix:
    """Return the array that opens at this column of `lines[first]`, times any factor around it.

    `build_array` turns the words of the rows and the script's variables into the array: by default a square matrix.
    """
    lines = strip_comments(lines)
    number, line = lines[first]
    before = [*lines[:first], (number, line[:column])]
    brackets = _read_brackets([(number, line[column:]), *lines[first + 1 :]])
    after = [brackets.rest_of_line, *brackets.later_lines]
    _refuse_more_numbers(after)
    refuse_branches(before)

    script = Script(before, after)
    matrix = build_array(brackets.rows, script.variables)
    words: set[str] = set()
    for row in brackets.rows:
        words.update(word.text for word in row)
    return script.evaluate_factor(" ".join(words)) * matrix


def _refuse_more_numbers(after: Sequence[Line]) -> None:
    """Refuse a second matrix, or a row of numbers, in the lines that start at the closing bracket."""
    closing_number, _ = after[0]
    for number, line in after:
        starts_with_number = number != closing_number and _NUMBER_START.match(line)
        before_dimensions, _, _ = line.partition("dims=")  # QuTiP's keyword has brackets of its own.
        if starts_with_number or find_opening(before_dimensions) is not None:
            raise PositionedError(
                "More numbers follow the matrix. Put all its rows inside one pair of brackets, "
                "and a stack of matrices in a .npy file.",
                number,
            )


def _read_brackets(lines: Sequence[Line]) -> _Brackets:
    """Read lines that start with an opening bracket, up to the bracket that closes it."""
    rows: list[Row] = []
    row: Row = []
    depth = 0
    has_inner_brackets = False
    for index, (number, code) in enumerate(lines):
        is_continued = not has_inner_brackets and code.endswith("...")  # As in MATLAB.
        content = code.removesuffix("...") if is_continued else code
        for token in _TOKEN.finditer(content):
            text = token[0]
            if text not in ("[", "]", "{", "}", ";"):
                row.append(Cell(_unquote(text), number, 0))
                if len(row) > MAX_WORDS:
                    raise row_too_long_error(number)
                continue
            _append_row(rows, row)
            row = []
            if text in "[{":
                depth += 1
            elif text in "]}":
                depth -= 1
            if depth == 0:
                return _Brackets(rows, (number, code[token.end() :]), lines[index + 1 :])
            if depth > 2:
                raise PositionedError("The brackets nest too deeply. A stack of matrices goes in a .npy file.", number)
            if depth == 2:
                has_inner_brackets = True
        if not has_inner_brackets and not is_continued:
            _append_row(rows, row)
            row = []
    raise PositionedError("The file ends before the matrix's closing bracket.", lines[-1][0])


def _append_row(rows: list[Row], row: Row) -> None:
    """Add a row to those before it, unless it holds nothing but commas."""
    if all(word.text == "," for word in row):
        return
    if not rows:  # Refuse a huge matrix by its first row, before the time goes into reading it.
        check_level_count(len(join_words(row, None)), "The matrix")
    rows.append(row)
    if len(rows) > MAX_WORDS:
        raise PositionedError(f"There are too many rows; the limit is {MAX_LEVELS} levels.", row[0].line)


def _unquote(word: str) -> str:
    if word[0] == word[-1] == "'":
        return word[1:-1]
    return word.strip('"')
