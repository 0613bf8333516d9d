"""Text as rows of cells that remember their place, whichever delimiter it uses."""

from __future__ import annotations

import csv
import re
from collections.abc import Callable, Sequence
from itertools import takewhile
from typing import NamedTuple, TypeAlias

from ..validation import MAX_LEVELS
from .numbers import is_blank, parse_complex
from .storage import PlacedError

WHITESPACE = " "
# No row within the limit of levels has more words, or more characters.
MAX_WORDS, MAX_LINE = 8 * MAX_LEVELS, 500 * MAX_LEVELS
_SAMPLE_LINES, _SAMPLE_CHARACTERS = 60, 2000
_COMMENT = re.compile(r"\s*(%|#(?!N/A|[A-Z/0]+[!?]))")  # #DIV/0! and its kin are cells.
_UNIT = re.compile(r" ?[A-Za-zµμ]{2,3}$")
_LABEL_BEFORE_TAB = re.compile(r"\s*[^\W\d][^\t]* [^\t ]+\t")
_WORD = re.compile(r'"([^"]*)"|((?:\([^()]{0,200}\)|\S)+)')  # Quotes and parentheses may hold blanks.


class Cell(NamedTuple):
    """A cell's trimmed text, and its line and place in that line, both from 1."""

    text: str
    line: int
    place: int

    def error(self, problem: str) -> PlacedError:
        """Return an error that quotes this cell and goes on with `problem`."""
        shown = (self.text if len(self.text) <= 40 else self.text[:40] + "…").replace("\N{INVISIBLE TIMES}", "")
        return PlacedError(f"{repr(shown) if shown else 'The empty cell'} {problem}", self.line, self.place)


Row: TypeAlias = list[Cell]
Line: TypeAlias = tuple[int, str]


def content_lines(text: str) -> list[Line]:
    """Return the numbered lines that are neither empty nor comments."""
    lines = enumerate(text.split("\n"), 1)
    return [(number, line) for number, line in lines if line.strip() and not _COMMENT.match(line)]


def too_long(line: int) -> PlacedError:
    """Return the error for a row that is far past the limit."""
    return PlacedError(f"This row is too long; the limit is {MAX_LEVELS} levels.", line)


def check_lengths(lines: Sequence[Line]) -> None:
    """Refuse a huge row before the time goes into splitting it."""
    for number, line in lines[:_SAMPLE_LINES]:
        if len(line) > 2 * MAX_WORDS and len(re.findall(r"[^\s,;|]+", line[:MAX_LINE])) > MAX_WORDS:
            raise too_long(number)
    for number, line in lines:
        if len(line) > MAX_LINE:
            raise too_long(number)


def split_rows(lines: Sequence[Line]) -> tuple[list[Row], str]:
    """Return the rows, and the delimiter that was found."""
    check_lengths(lines)
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?', lines[0][1].strip(" "), re.IGNORECASE)):
        delimiter, lines = declared[1], lines[1:]
    else:
        sample = [(number, line[:_SAMPLE_CHARACTERS]) for number, line in lines[-_SAMPLE_LINES:]]
        delimiter = _find_delimiter(sample)
    rows = [_split(number, line, delimiter) for number, line in lines]
    if delimiter == WHITESPACE:
        _restore_corner(rows, lines)
    return rows, delimiter


def _restore_corner(rows: list[Row], lines: Sequence[Line]) -> None:
    """Give printed headings back the empty cell above the row names, which blanks cannot show."""
    width = len(rows[-1]) if rows else 0
    above_body = [index for index, row in enumerate(rows) if len(row) != width]
    if not above_body:
        return
    index = above_body[-1]
    indents = [len(line) - len(line.lstrip()) for _, line in lines[index:]]
    if len(rows[index]) == width - 1 and indents[0] > max(indents[1:]):
        rows[index].insert(0, Cell("", lines[index][0], 0))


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
        return found[-1] or 2 * found.count(True) >= len(found)

    def numbers(delimiter: str) -> int:
        cells = [cell for line in without_titles for cell in _split(*line, delimiter)]
        return len([cell for cell in cells if parse_complex(_UNIT.sub("", cell.text)) is not None])

    if not sample:
        return WHITESPACE
    candidates = [mark for mark in "\t;|" if occurs(mark)]
    commas = [","] if occurs(",") else []
    # The 2 in a title like "Trap 2" must not tip the scale from tabs to blanks.
    without_titles = [(number, line) for number, line in sample if not candidates or re.search("[\t;|,]", line)]
    # Commas inside the numbers of a line that blanks divide are decimal commas, so blanks win a tie with them.
    last_words = sample[-1][1].split()
    has_plain_words = len(last_words) > 1 and all(map(_is_plain_word, last_words))
    if not candidates + commas or (has_plain_words and not _LABEL_BEFORE_TAB.match(sample[-1][1])):
        candidates.append(WHITESPACE)
    return max(candidates + commas, key=numbers)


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


class Table(NamedTuple):
    """A table of numbers and the text around it.

    Attributes:
        titles: The rows above it that are not numbers. The last may hold its headings.
        names: The name of each row, if they have names.
        body: The rows of numbers, all of one width.
    """

    titles: list[Row]
    names: list[Cell] | None
    body: list[Row]


def find_square_table(rows: Sequence[Row], is_number: Callable[[str], bool]) -> Table:
    """Separate a table that should be square from empty rows, titles, headings and the names of its rows."""
    rows = [row for row in rows if filled(row)]

    def is_title(row: Row) -> bool:
        cells = filled(row)
        values = [cell for cell in cells if is_number(cell.text) or is_blank(cell.text)]
        # Half may be numbers in a title like "Gate 3", but not in a row as full as the last.
        if 2 * len(values) == len(cells):
            return len(cells) != len(filled(rows[-1]))
        return 2 * len(values) < len(cells)

    titles = list(takewhile(is_title, rows))
    body = rectangle(rows[len(titles) :])
    if not body:
        return Table(titles, None, [])
    # Numbered headings, as pandas writes them: over a table that is a row too tall, or after a corner cell.
    if len(body) == len(body[0]) + 1 and counts_up(body[0]):
        return Table(titles, None, body[1:])
    if not is_number(body[0][0].text) and counts_up(body[0][1:]) and counts_up([row[0] for row in body[1:]]):
        body = body[1:]
    names = [row[0] for row in body]
    named = not any(is_number(name.text) or is_blank(name.text) for name in names)
    if len(body[0]) == len(body) + 1 and (named or counts_up(names)):
        return Table(titles, names if named else None, [row[1:] for row in body])
    return Table(titles, None, body)


def counts_up(cells: Sequence[Cell]) -> bool:
    """Return whether several cells hold 0, 1, 2, … or 1, 2, 3, …."""
    texts = [cell.text for cell in cells]
    return len(texts) > 1 and any(texts == [str(first + n) for n in range(len(texts))] for first in (0, 1))


def matching_order(names: Sequence[Cell], headings: Sequence[Cell]) -> list[int] | None:
    """Return the place among `names` of each heading, if they are the same; or None, if they have none in common."""
    place_of = {name.text.casefold(): place for place, name in enumerate(names)}
    if len(place_of) < len(names):  # Names that differ only by case, such as s and S.
        place_of = {name.text: place for place, name in enumerate(names)}
    places = [place_of.get(heading.text, place_of.get(heading.text.casefold())) for heading in headings]
    found = [place for place in places if place is not None]
    if not found:
        return None
    if len(headings) != len(names) or sorted(found) != list(range(len(names))):
        shared = next(heading for heading, place in zip(headings, places, strict=True) if place is not None)
        raise shared.error("names both a row and a column, but the other names do not match. Use the same or none.")
    return found
