"""Numbers as programs and people spell them. Expressions are in `matrices.expressions`."""

from __future__ import annotations

import re
from collections.abc import Iterable

_MAX_LENGTH = 120

# 12, 0.5, 0,5 or 1e-3, with Fortran's 1d-3 and Mathematica's 1*^-3. It has no sign.
_REAL = r"(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:(?:[ed]|\*\^)[+-]?[0-9]+)?"
_SIGNED_REAL = re.compile(rf"[+-]?{_REAL}")
# i, 0.5j, 0.5 * i or Julia's 0.5im.
_IMAGINARY = rf"(?:(?P<magnitude>{_REAL}) ?\*? ?)?(?:im|[ij])"
# -0.5, -i or 0.5 + 0.5j. The group `sign` is that of the imaginary part, and is None if there is no such part.
_COMPLEX = re.compile(rf"(?:(?P<real>[+-]? ?{_REAL}) ?(?=[+-]|$))?(?:(?P<sign>[+-]? ?-?){_IMAGINARY})?")
# 1,234,567.8 or 1 234,5.
_GROUPED = re.compile(
    r"[+-]?[1-9][0-9]{0,2}"
    r"(?P<group>[.,' ’])[0-9]{3}(?:(?P=group)[0-9]{3})*"  # Thousands, all after the same mark.
    r"(?:(?!(?P=group))[.,][0-9]+)?"  # Decimals, after a different mark.
)
# 1,234 or 1.234, whose mark could be decimal or could group thousands.
_TWO_READINGS = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_LAST_MARK = re.compile(r"([.,])[^.,]*$")

_LOOK_ALIKES = str.maketrans("−–－＋．０１２３４５６７８９", "---+.0123456789")  # noqa: RUF001
_BLANKS = frozenset({"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "—"})


def _normalise(text: str) -> str:
    return " ".join(text.translate(_LOOK_ALIKES).lower().split())


def _to_float(text: str) -> float:
    return float(text.replace(" ", "").replace(",", ".").replace("d", "e").replace("*^", "e"))


def is_blank(text: str) -> bool:
    """Return whether a cell says that there is no value."""
    return _normalise(text) in _BLANKS


def parse_complex(text: str) -> complex | None:
    """Return the number in a cell such as `(1e-3+2j)`, `0,5 - 0,5i` or `-I`, or None."""
    text = _normalise(text)
    if text.startswith("(") and text.endswith(("j)", "i)")):  # A spreadsheet's (0.5) means -0.5, so it is refused.
        text = text[1:-1].strip()
    if not text or len(text) > _MAX_LENGTH:
        return None
    parts = _COMPLEX.fullmatch(text)
    if parts is None:
        return None
    if parts["sign"] is None:
        return complex(_to_float(parts["real"]))
    sign = -1 if parts["sign"].count("-") == 1 else 1  # numpy.savetxt can write "+-".
    real = _to_float(parts["real"] or "0")
    imaginary = sign * _to_float(parts["magnitude"] or "1")
    return complex(real, imaginary)


def parse_real(text: str) -> float | None:
    """Return the real number in a cell, or None. A lone point or comma is the decimal mark; see `has_two_readings`."""
    text = _normalise(text)
    if len(text) > _MAX_LENGTH:
        return None
    grouped = _GROUPED.fullmatch(text)
    if grouped and not _TWO_READINGS.fullmatch(text):
        text = text.replace(grouped["group"], "")
    return _to_float(text) if _SIGNED_REAL.fullmatch(text) else None


def find_decimal_marks(texts: Iterable[str]) -> set[str]:
    """Return the marks that some number among `texts` surely uses as its decimal mark."""
    marks = set()
    for text in texts:
        last_mark = _LAST_MARK.search(text)
        if last_mark is None:
            continue
        mark = last_mark[1]
        if text.count(mark) == 1 and not _TWO_READINGS.fullmatch(text) and parse_real(text) is not None:
            marks.add(mark)
    return marks


def has_two_readings(text: str, marks: set[str]) -> bool:
    """Return whether the mark in a number like 1,234 could group thousands, in a file with these decimal marks."""
    if not _TWO_READINGS.fullmatch(text):
        return False
    mark = text[-4]  # Three digits follow it.
    return marks != {mark}


def format_unambiguously(value: float) -> str:
    """Return a number as text that reads back exactly, and whose point cannot be taken to group thousands."""
    text = repr(value).removesuffix(".0")
    return text + "0" if _TWO_READINGS.fullmatch(text) else text
