"""Text as rows of cells that remember their position, whichever delimiter it uses."""

from __future__ import annotations

import csv
import re
from collections.abc import Callable, Sequence
from itertools import takewhile
from typing import NamedTuple, TypeAlias

from ..notation.numbers import is_blank, parse_complex
from ..validation import MAX_LEVELS
from .storage import PositionedError

WHITESPACE = " "
# No row within the limit of levels has more words, or more characters.
MAX_WORDS = 8 * MAX_LEVELS
MAX_LINE = 500 * MAX_LEVELS
_SAMPLE_LINES = 60
_SAMPLE_CHARACTERS = 2000
_MAX_QUOTED_CHARACTERS = 40

# "% note" or "# note", but not a spreadsheet's #N/A or #DIV/0!, which are cells.
_COMMENT = re.compile(r"\s*(%|#(?!N/A|[A-Z/0]+[!?]))")
# "sep=;", the first line by which a spreadsheet declares its delimiter.
_DECLARED_DELIMITER = re.compile(r'"?sep=(.)"?', re.IGNORECASE)
# The " us" of "31.5 us".
_UNIT = re.compile(r" ?[A-Za-zµμ]{2,3}$")
# A label with a blank in it, such as "S -1/2", and then a tab.
_LABEL_BEFORE_TAB = re.compile(r"\s*[^\W\d][^\t]* [^\t ]+\t")
# 0.5, "S 1/2" or (1 + 2j): quotes and parentheses may hold blanks.
_WORD = re.compile(r'"([^"]*)"|((?:\([^()]{0,200}\)|\S)+)')


class Cell(NamedTuple):
    """A cell's trimmed text, and its line and its column, both from 1."""

    text: str
    line: int
    column: int

    def make_error(self, problem: str) -> PositionedError:
        """Return an error that quotes this cell and goes on with `problem`."""
        shown = self.text
        if len(shown) > _MAX_QUOTED_CHARACTERS:
            shown = shown[:_MAX_QUOTED_CHARACTERS] + "…"
        shown = shown.replace("\N{INVISIBLE TIMES}", "")
        subject = repr(shown) if shown else "The empty cell"
        return PositionedError(f"{subject} {problem}", self.line, self.column)


Row: TypeAlias = list[Cell]
Line: TypeAlias = tuple[int, str]
"""The number of a line, from 1, and its text."""


def find_content_lines(text: str) -> list[Line]:
    """Return the numbered lines that are neither empty nor comments."""
    lines = enumerate(text.split("\n"), 1)
    return [(number, line) for number, line in lines if line.strip() and not _COMMENT.match(line)]


def row_too_long_error(line: int) -> PositionedError:
    """Return the error for a row that is far past the limit."""
    return PositionedError(f"This row is too long; the limit is {MAX_LEVELS} levels.", line)


def check_lengths(lines: Sequence[Line]) -> None:
    """Refuse a huge row before the time goes into splitting it."""
    for number, line in lines[:_SAMPLE_LINES]:
        if len(line) > 2 * MAX_WORDS and len(re.findall(r"[^\s,;|]+", line[:MAX_LINE])) > MAX_WORDS:
            raise row_too_long_error(number)
    for number, line in lines:
        if len(line) > MAX_LINE:
            raise row_too_long_error(number)


def split_rows(lines: Sequence[Line]) -> tuple[list[Row], str]:
    """Return the rows, and the delimiter that was found."""
    check_lengths(lines)
    declaration = _DECLARED_DELIMITER.fullmatch(lines[0][1].strip(" ")) if lines else None
    if declaration:
        delimiter = declaration[1]
        lines = lines[1:]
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
    headings = rows[index]
    line_number, _ = lines[index]
    if len(headings) == width - 1 and indents[0] > max(indents[1:]):
        headings.insert(0, Cell("", line_number, 0))


def _split(number: int, line: str, delimiter: str) -> Row:
    if delimiter == WHITESPACE:
        texts = [quoted or bare for quoted, bare in _WORD.findall(line)]
    else:
        try:
            texts = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except (csv.Error, ValueError) as error:
            raise PositionedError(f"The line cannot be split into cells: {error}.", number) from None
    return [Cell(" ".join(text.split()), number, column) for column, text in enumerate(texts, 1)]


def _find_delimiter(sample: Sequence[Line]) -> str:
    """Return the delimiter that yields the most numbers, among those that most lines, or the last, contain."""
    if not sample:
        return WHITESPACE
    candidates = [mark for mark in "\t;|" if _is_common(mark, sample)]
    has_commas = _is_common(",", sample)

    without_titles = sample
    if candidates:  # The 2 in a title like "Trap 2" must not tip the scale from tabs to blanks.
        without_titles = [(number, line) for number, line in sample if re.search("[\t;|,]", line)]

    # Commas inside the numbers of a line that blanks divide are decimal commas, so blanks win a tie with them.
    _, last_line = sample[-1]
    if not (candidates or has_commas) or _is_divided_by_blanks(last_line):
        candidates.append(WHITESPACE)
    if has_commas:
        candidates.append(",")
    return max(candidates, key=lambda delimiter: _count_numbers(without_titles, delimiter))


def _is_common(mark: str, lines: Sequence[Line]) -> bool:
    """Return whether a mark stands outside quotes in the last line, or in at least half of the lines."""
    has_mark = [mark in re.sub(r'"[^"]*"', "", line) for _, line in lines]
    return has_mark[-1] or 2 * has_mark.count(True) >= len(has_mark)


def _count_numbers(lines: Sequence[Line], delimiter: str) -> int:
    """Return how many cells hold a number, perhaps with a unit, if the lines are split at this delimiter."""
    count = 0
    for number, line in lines:
        for cell in _split(number, line, delimiter):
            if parse_complex(_UNIT.sub("", cell.text)) is not None:
                count += 1
    return count


def _is_divided_by_blanks(line: str) -> bool:
    """Return whether a line has several words, none of which holds another delimiter."""
    words = line.split()
    return len(words) > 1 and all(map(_is_plain_word, words)) and not _LABEL_BEFORE_TAB.match(line)


def _is_plain_word(word: str) -> bool:
    """Return whether a word holds no delimiter. A decimal comma is none."""
    if ";" in word or "|" in word:
        return False
    if "," not in word:
        return True
    return not word.endswith(",") and parse_complex(word) is not None


def filled_cells(row: Row) -> list[Cell]:
    """Return the cells of a row that are not empty."""
    return [cell for cell in row if cell.text]


def to_rectangle(rows: Sequence[Row]) -> list[Row]:
    """Return the rows at one width: short rows padded, and columns that are empty throughout left out."""
    used: set[int] = set()
    for row in rows:
        used.update(index for index, cell in enumerate(row) if cell.text)
    cell_count = sum(map(len, rows))
    if len(rows) * len(used) > 4 * cell_count + (1 << 20):
        raise PositionedError("The rows differ too much in length to be a table.", max(rows, key=len)[0].line)
    indices = sorted(used)
    rectangle = []
    for row in rows:
        rectangle.append([cell_at(row, index) for index in indices])
    return rectangle


def cell_at(row: Row, index: int) -> Cell:
    """Return a cell of a row, or an empty one if the row ends before it."""
    if index < len(row):
        return row[index]
    return Cell("", row[0].line, index + 1)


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
    rows = [row for row in rows if filled_cells(row)]
    titles = list(takewhile(lambda row: _is_title(row, rows[-1], is_number), rows))
    body = to_rectangle(rows[len(titles) :])
    if not body:
        return Table(titles, None, [])

    # Numbered headings, as pandas writes them: over a table that is a row too tall, or after a corner cell.
    if len(body) == len(body[0]) + 1 and counts_up(body[0]):
        return Table(titles, None, body[1:])
    corner, *headings = body[0]
    if not is_number(corner.text) and counts_up(headings) and counts_up([row[0] for row in body[1:]]):
        body = body[1:]

    first_column = [row[0] for row in body]
    has_names = not any(is_number(cell.text) or is_blank(cell.text) for cell in first_column)
    has_spare_column = len(body[0]) == len(body) + 1
    if has_spare_column and (has_names or counts_up(first_column)):
        names = first_column if has_names else None
        return Table(titles, names, [row[1:] for row in body])
    return Table(titles, None, body)


def _is_title(row: Row, last_row: Row, is_number: Callable[[str], bool]) -> bool:
    """Return whether a row has too few numbers to belong to the table that ends with `last_row`."""
    cells = filled_cells(row)
    values = [cell for cell in cells if is_number(cell.text) or is_blank(cell.text)]
    # Half may be numbers in a title like "Gate 3", but not in a row as full as the last.
    if 2 * len(values) == len(cells):
        return len(cells) != len(filled_cells(last_row))
    return 2 * len(values) < len(cells)


def counts_up(cells: Sequence[Cell]) -> bool:
    """Return whether several cells hold 0, 1, 2, … or 1, 2, 3, …."""
    if len(cells) < 2:
        return False
    texts = [cell.text for cell in cells]
    numerals = [str(number) for number in range(len(cells) + 1)]
    return texts in (numerals[:-1], numerals[1:])


def find_matching_order(names: Sequence[Cell], headings: Sequence[Cell]) -> list[int] | None:
    """Return the index among `names` of each heading, if they are the same; or None, if they have none in common."""
    index_of = {name.text.casefold(): index for index, name in enumerate(names)}
    if len(index_of) < len(names):  # Names that differ only by case, such as s and S.
        index_of = {name.text: index for index, name in enumerate(names)}
    order = []
    shared_headings = []
    for heading in headings:
        index = index_of.get(heading.text, index_of.get(heading.text.casefold()))
        if index is not None:
            order.append(index)
            shared_headings.append(heading)
    if not order:
        return None
    if len(headings) != len(names) or sorted(order) != list(range(len(names))):
        raise shared_headings[0].make_error(
            "names both a row and a column, but the other names do not match. Use the same or none."
        )
    return order
