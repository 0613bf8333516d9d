"""Numbers as programs and people spell them. Expressions are in `matrices.expressions`."""

from __future__ import annotations

import re
from collections.abc import Iterable

_MAX_LENGTH = 120
_REAL = r"(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:(?:[ed]|\*\^)[+-]?[0-9]+)?"
_IMAGINARY = rf"(?:(?P<size>{_REAL}) ?\*? ?)?(?:im|[ij])"
_COMPLEX = re.compile(rf"(?:(?P<real>[+-]? ?{_REAL}) ?(?=[+-]|$))?(?:(?P<sign>[+-]? ?-?){_IMAGINARY})?")
_GROUPED = re.compile(
    r"[+-]?[1-9][0-9]{0,2}(?P<group>[.,' ’])[0-9]{3}(?:(?P=group)[0-9]{3})*(?:(?!(?P=group))[.,][0-9]+)?"
)
_TWO_READINGS = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_LOOK_ALIKES = str.maketrans("−–－＋．０１２３４５６７８９", "---+.0123456789")  # noqa: RUF001
_BLANKS = frozenset({"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "—"})


def _plain(text: str) -> str:
    return " ".join(text.translate(_LOOK_ALIKES).lower().split())


def _real(text: str) -> float:
    return float(text.replace(" ", "").replace(",", ".").replace("d", "e").replace("*^", "e"))


def is_blank(text: str) -> bool:
    """Return whether a cell says that there is no value."""
    return _plain(text) in _BLANKS


def parse_complex(text: str) -> complex | None:
    """Return the number in a cell such as `(1e-3+2j)`, `0,5 - 0,5i` or `-I`, or None."""
    text = _plain(text)
    if text.startswith("(") and text.endswith(("j)", "i)")):  # A spreadsheet's (0.5) means -0.5, so it is refused.
        text = text[1:-1].strip()
    if not text or len(text) > _MAX_LENGTH or not (found := _COMPLEX.fullmatch(text)):
        return None
    if found["sign"] is None:
        return complex(_real(found["real"]))
    sign = -1 if found["sign"].count("-") == 1 else 1  # numpy.savetxt can write "+-".
    return complex(_real(found["real"] or "0"), sign * _real(found["size"] or "1"))


def parse_real(text: str) -> float | None:
    """Return the real number in a cell, or None. A lone point or comma is the decimal mark; see `has_two_readings`."""
    text = _plain(text)
    if len(text) > _MAX_LENGTH:
        return None
    if (found := _GROUPED.fullmatch(text)) and not _TWO_READINGS.fullmatch(text):
        text = text.replace(found["group"], "")
    return _real(text) if re.fullmatch(rf"[+-]?{_REAL}", text) else None


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """Return the marks that some number among `texts` surely uses as its decimal mark."""
    marks = set()
    for text in texts:
        found = re.search(r"([.,])[^.,]*$", text)
        if found and text.count(found[1]) == 1 and not _TWO_READINGS.fullmatch(text) and parse_real(text) is not None:
            marks.add(found[1])
    return marks


def has_two_readings(text: str, marks: set[str]) -> bool:
    """Return whether the mark in a number like 1,234 could group thousands, in a file with these decimal marks."""
    return bool(_TWO_READINGS.fullmatch(text)) and marks != {text[-4]}


def unambiguous(value: float) -> str:
    """Return a number as text that reads back exactly, and whose point cannot be taken to group thousands."""
    text = repr(value).removesuffix(".0")
    return text + "0" if _TWO_READINGS.fullmatch(text) else text
