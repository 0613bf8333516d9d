"""Dividing DITQASM into statements and comments, each with the number of its line."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from ...validation import MAX_GATES
from ..storage import PositionedError

# MQT Qudits writes the path of a matrix without quotes, so it may hold anything, even what would start a comment.
_PIECE = re.compile(
    r"""(?P<comment>//[^\n]*)
      | (?P<block>/\*.*?(?:\*/|\Z))
      | (?P<end>;)
      # A gate with its matrix, such as cuone (folder/gate.npy).
      | \b(?P<custom>(?i:cuone|cutwo|cumulti))[ \t]*\((?P<file>[^\n]{1,4096}?\.npy["']?)[ \t]*\)""",
    re.VERBOSE | re.DOTALL,
)


class Statement(NamedTuple):
    """The text up to a semicolon with single blanks, or a comment with its //. A `file` is cut out of the text."""

    line: int
    text: str
    file: str | None = None


def split_statements(text: str) -> Iterator[Statement]:
    """Yield the statements, and the comments that stand between them."""
    if text.count(";") > MAX_GATES or text.count("//") + text.count("/*") > MAX_GATES:
        raise PositionedError(f"A circuit may have {MAX_GATES:,} statements, and as many comments.")
    position = 0
    line = 1
    # What is known of the current statement. Its first line is 0 until it has any code.
    parts: list[str] = []
    first_line = 0
    file = None
    for piece in _PIECE.finditer(text):
        code = text[position : piece.start()] + (piece["custom"] or "")
        if not first_line and code.strip():
            first_line = line + _count_leading_line_ends(code)
        parts.append(code)
        line += text.count("\n", position, piece.end())
        position = piece.end()

        block = piece["block"]
        if block and not block.removeprefix("/*").endswith("*/"):
            raise PositionedError("This comment is never closed with */.", line - block.count("\n"))
        if piece["comment"] and not first_line:
            yield Statement(line, _with_single_blanks(piece["comment"]))
        elif piece["file"]:
            if file is not None:
                raise PositionedError("A semicolon is missing after this statement.", first_line)
            file = piece["file"].strip().strip("\"'")
        elif piece["end"]:
            if first_line:
                yield Statement(first_line, _with_single_blanks(" ".join(parts)), file)
            parts = []
            first_line = 0
            file = None

    rest = text[position:]
    if not first_line and rest.strip():
        first_line = line + _count_leading_line_ends(rest)
    if first_line:
        raise PositionedError("This is no statement: it does not end with a semicolon.", first_line)


def blank_out(comment: re.Match[str]) -> str:
    """Return a blank to stand for a comment, with its line ends, so that later lines keep their numbers."""
    return " " + "\n" * comment[0].count("\n")


def _count_leading_line_ends(text: str) -> int:
    indent = len(text) - len(text.lstrip())
    return text.count("\n", 0, indent)


def _with_single_blanks(text: str) -> str:
    return " ".join(text.split())
