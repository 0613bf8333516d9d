"""A matrix in brackets: `[[a b] [c d]]`, whose rows may wrap, or `[a b; c d]`, where a line end also ends a row."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence

from ...synthesis.checks import Matrix
from ...validation import MAX_LEVELS, check_size
from ..cells import MAX_LINE, MAX_WORDS, Cell, Line, Row, too_long
from ..storage import PlacedError
from .entries import join_words, to_array
from .expressions import Variables, value_of
from .script import Script, refuse_branches, without_comments

_WORD = r"(?:\([^()\[\]{};]{0,200}\)|[^\[\]{};,\s])+"  # Parentheses may hold blanks and commas.
_TOKEN = re.compile(rf"[\[\]{{}};,]|{_WORD}")
# A bracket before another, before the line's end, before rows, or before two words. "[final]" in a title is none.
_OPENING = re.compile(
    rf"[\[{{](?=\s*(?:[\[{{]|$|\.\.\.$|[^\[\]{{}};]{{1,999}};|(?P<first>(?>{_WORD}))[\s,]+[^\s,\]}}]))"
)


def find_opening(line: str) -> int | None:
    """Return where a matrix starts in a line, if one does."""
    if line.startswith("Quantum object:"):  # QuTiP's heading lists the dimensions in brackets.
        return None
    for found in _OPENING.finditer(re.split(r"#|%(?!\s*[0-9])", line[:MAX_LINE], maxsplit=1)[0].rstrip()):
        stays_open = "]" not in line and "}" not in line
        if found["first"] is None or stays_open or value_of(found["first"].strip("'\"")) is not None:
            return found.start()
    return None


def _square(rows: Sequence[Row], variables: Variables) -> Matrix:
    return to_array([join_words(row, len(rows)) for row in rows], variables)


def parse_bracketed(
    lines: Sequence[Line], first: int, column: int, array_of: Callable[[Sequence[Row], Variables], Matrix] = _square
) -> Matrix:
    """Return the array that opens at this column of `lines[first]`, times any factor around it."""
    lines = without_comments(lines)
    number, line = lines[first]
    rows, last, rest_of_line = _rows([(number, line[column:]), *lines[first + 1 :]])
    before, later_lines = [*lines[:first], (number, line[:column])], lines[first + last + 1 :]
    for number, line in [rest_of_line, *later_lines]:
        starts_with_number = number != rest_of_line[0] and re.match(r"\s*[-+(]?\.?[0-9]", line)
        if starts_with_number or find_opening(line.partition("dims=")[0]) is not None:
            raise PlacedError(
                "More numbers follow the matrix. Put all its rows inside one pair of brackets, "
                "and a stack of matrices in a .npy file.",
                number,
            )
    refuse_branches(before)
    script = Script(before, [rest_of_line, *later_lines])
    matrix = array_of(rows, script.variables)
    return script.factor(" ".join({word.text for row in rows for word in row})) * matrix


def _rows(lines: Sequence[Line]) -> tuple[list[Row], int, Line]:
    """Return the words of each row, the index of the line that closes the matrix, and the rest of that line."""
    rows: list[Row] = []
    row: Row = []
    depth, nested = 0, False

    def end_row() -> None:
        if any(word.text != "," for word in row):
            if not rows:  # Refuse a huge matrix by its first row, before the time goes into reading it.
                check_size(len(join_words(row, None)), "The matrix")
            rows.append(row.copy())
            if len(rows) > MAX_WORDS:
                raise PlacedError(f"There are too many rows; the limit is {MAX_LEVELS} levels.", row[0].line)
        row.clear()

    for index, (number, code) in enumerate(lines):
        continued = not nested and code.endswith("...")
        for token in _TOKEN.finditer(code.removesuffix("...") if continued else code):
            text = token[0]
            if text not in ("[", "]", "{", "}", ";"):
                row.append(Cell(text[1:-1] if text[0] == text[-1] == "'" else text.strip('"'), number, 0))
                if len(row) > MAX_WORDS:
                    raise too_long(number)
                continue
            end_row()
            if text in "[{":
                depth += 1
            elif text in "]}":
                depth -= 1
            if depth == 0:
                return rows, index, (number, code[token.end() :])
            if depth > 2:
                raise PlacedError("The brackets nest too deeply. A stack of matrices goes in a .npy file.", number)
            nested = nested or depth == 2
        if not nested and not continued:
            end_row()
    raise PlacedError("The file ends before the matrix's closing bracket.", lines[-1][0])
