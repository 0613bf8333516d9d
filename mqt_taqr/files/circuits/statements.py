"""Dividing DITQASM into its statements and its comments."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from ...validation import MAX_GATES
from ..storage import PlacedError

# MQT Qudits writes the path of a matrix without quotes, so it may hold anything, even what would start a comment.
_PIECE = re.compile(
    r"""(?P<comment>//[^\n]*)
      | (?P<block>/\*.*?(?:\*/|\Z))
      | (?P<end>;)
      | \b(?P<custom>(?i:cuone|cutwo|cumulti))[ \t]*\((?P<file>[^\n]{1,4096}?\.npy["']?)[ \t]*\)""",
    re.VERBOSE | re.DOTALL,
)


class Statement(NamedTuple):
    """The text up to a semicolon with single blanks, or a comment with its //. A `file` is cut out of the text."""

    line: int
    text: str
    file: str | None = None


def statements(text: str) -> Iterator[Statement]:
    """Yield the statements, and the comments that stand between them."""
    if text.count(";") > MAX_GATES or text.count("//") + text.count("/*") > MAX_GATES:
        raise PlacedError(f"A circuit may have {MAX_GATES:,} statements, and as many comments.")
    line, start, first_line, file = 1, 0, 0, None
    parts: list[str] = []
    for piece in _PIECE.finditer(text):
        code = text[start : piece.start()] + (piece["custom"] or "")
        if not first_line and code.strip():
            first_line = line + code[: len(code) - len(code.lstrip())].count("\n")
        parts.append(code)
        line, start = line + text.count("\n", start, piece.end()), piece.end()
        if piece["block"] and not piece["block"][2:].endswith("*/"):
            raise PlacedError("This comment is never closed with */.", line - piece["block"].count("\n"))
        if piece["comment"] and not first_line:
            yield Statement(line, " ".join(piece["comment"].split()))
        elif piece["file"]:
            if file is not None:
                raise PlacedError("A semicolon is missing after this statement.", first_line)
            file = piece["file"].strip().strip("\"'")
        elif piece["end"]:
            if first_line:
                yield Statement(first_line, " ".join(" ".join(parts).split()), file)
            parts, first_line, file = [], 0, None
    rest = text[start:]
    if first_line or rest.strip():
        last_line = first_line or line + rest[: len(rest) - len(rest.lstrip())].count("\n")
        raise PlacedError("This is no statement: it does not end with a semicolon.", last_line)
