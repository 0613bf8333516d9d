"""Text as rows of cells that remember their place, whichever delimiter it uses."""

from __future__ import annotations

import csv
import re
from collections.abc import Callable, Sequence
from itertools import dropwhile
from typing import NamedTuple, TypeAlias

from .numbers import is_blank, parse_complex
from .storage import PlacedError

WHITESPACE = " "
_SAMPLE_LINES, _SAMPLE_CHARACTERS = 60, 2000
_COMMENT = re.compile(r"\s*(%|#(?!N/A|[A-Z/0]+[!?]))")  # #DIV/0! and its kin are cells.
_WORD = re.compile(r'"([^"]*)"|(\S+)')


class Cell(NamedTuple):
    """A cell's trimmed text, and its line and place in that line, both from 1."""

    text: str
    line: int
    place: int

    def error(self, problem: str) -> PlacedError:
        """Return an error that quotes this cell and goes on with `problem`."""
        shown = self.text if len(self.text) <= 40 else self.text[:40] + "…"
        return PlacedError(f"{repr(shown) if shown else 'The empty cell'} {problem}", self.line, self.place)


Row: TypeAlias = list[Cell]
Line: TypeAlias = tuple[int, str]


def content_lines(text: str) -> list[Line]:
    """Return the numbered lines that are neither empty nor comments."""
    lines = enumerate(text.split("\n"), 1)
    return [(number, line) for number, line in lines if line.strip() and not _COMMENT.match(line)]


def split_rows(lines: Sequence[Line]) -> tuple[list[Row], str]:
    """Return the rows, and the delimiter that was found."""
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?', lines[0][1].strip(" "), re.IGNORECASE)):
        delimiter, lines = declared[1], lines[1:]
    else:
        delimiter = _find_delimiter([(number, line[:_SAMPLE_CHARACTERS]) for number, line in lines[-_SAMPLE_LINES:]])
    return [_split(number, line, delimiter) for number, line in lines], delimiter


def _split(number: int, line: str, delimiter: str) -> Row:
    if delimiter == WHITESPACE:
        texts = [quoted or bare for quoted, bare in _WORD.findall(line)]
    else:
        try:
            texts = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except (csv.Error, ValueError) as error:
            raise PlacedError(f"The line cannot be split into cells: {error}.", number) from None
    return [Cell(" ".join(text.split()), number, place) for place, text in enumerate(texts, 1)]


def _find_delimiter(sample: Sequence[Line]) -> str:
    """Return the delimiter that yields the most numbers, among those that most lines, or the last, contain."""

    def occurs(mark: str) -> bool:
        found = [mark in re.sub(r'"[^"]*"', "", line) for _, line in sample]
        return any(found[-1:]) or 2 * sum(found) >= len(found)

    def numbers(delimiter: str) -> int:
        return sum(parse_complex(cell.text) is not None for line in sample for cell in _split(*line, delimiter))

    candidates = [mark for mark in "\t;|," if occurs(mark)]
    # Commas inside the numbers of a line that blanks divide are decimal commas.
    words = [line.split() for _, line in sample[-1:]]
    if not candidates or all(len(line) > 1 and all(map(_is_plain_word, line)) for line in words):
        candidates.insert(len(candidates) - ("," in candidates), WHITESPACE)
    return max(candidates, key=numbers)


def _is_plain_word(word: str) -> bool:
    return not re.search("[;|]", word) and ("," not in word or (word[-1] != "," and parse_complex(word) is not None))


def filled(row: Row) -> list[Cell]:
    """Return the cells of a row that are not empty."""
    return [cell for cell in row if cell.text]


def rectangle(rows: Sequence[Row]) -> list[Row]:
    """Return the rows at one width: short rows padded, and columns that are empty throughout left out."""
    used = sorted({index for row in rows for index, cell in enumerate(row) if cell.text})
    if len(rows) * len(used) > 4 * sum(map(len, rows)) + (1 << 20):
        raise PlacedError("The rows differ too much in length to be a table.", max(rows, key=len)[0].line)
    return [[row[i] if i < len(row) else Cell("", row[0].line, i + 1) for i in used] for row in rows]


def square_body(rows: Sequence[Row], parse: Callable[[str], complex | None]) -> tuple[list[Row], list[Cell] | None]:
    """Return a table of numbers without empty rows, titles, headings and row names; and the names, if it has any."""
    rows = list(filter(filled, rows))

    def values(row: Row) -> int:
        return sum(parse(cell.text) is not None or is_blank(cell.text) for cell in filled(row))

    def is_title(row: Row) -> bool:
        # Half may be numbers in a title like "Gate 3", but not in a row as full as the last.
        half = 2 * values(row) == len(filled(row))
        return 2 * values(row) < len(filled(row)) or (half and len(filled(row)) != len(filled(rows[-1])))

    body = rectangle(list(dropwhile(is_title, rows)))
    if not body:
        return [], None
    # Numbered headings, as pandas writes them: over a table that is a row too tall, or after a corner cell.
    if len(body) == len(body[0]) + 1 and _counts_up(body[0]):
        return body[1:], None
    if parse(body[0][0].text) is None and _counts_up(body[0][1:]) and _counts_up([row[0] for row in body[1:]]):
        body = body[1:]
    names = [row[0] for row in body]
    named = all(parse(name.text) is None and not is_blank(name.text) for name in names)
    if len(body[0]) == len(body) + 1 and (named or _counts_up(names)):
        return [row[1:] for row in body], names if named else None
    return body, None


def _counts_up(cells: Sequence[Cell]) -> bool:
    texts = [cell.text for cell in cells]
    return len(texts) > 1 and any(texts == [str(first + n) for n in range(len(texts))] for first in (0, 1))
