"""Recognising a factor that stands by itself on a line. It must be applied or refused, and never pass for a title."""

from __future__ import annotations

import re
from collections.abc import Collection

from ..storage import PlacedError
from .expressions import FUNCTIONS, MODULE, value_of

_GREEK = "alpha beta gamma delta theta lambda mu nu xi pi rho sigma tau phi chi psi omega zeta"
_SYMBOLS = {*FUNCTIONS, *_GREEK.split(), "expm", "inv", "kron", "minus", "times", "im"}
_WORD = re.compile(r"π|\\?[^\W\dπ][^\Wπ]*")
_DECORATION = re.compile(r"[-=*_#~]{3,}|^\*\*|\*\*$")  # Such as ----- or **Title**.
_DATE = re.compile(r"\d+[-/.]\d+[-/.]\d+[ T:\d]*")
_ENDS_WITH_OPERATOR = re.compile(r"(?:[*×·@⊗^]|\s[-+/])\s*(?:\.\.\.|\\)?$")
_RECIPROCAL = re.compile(r"[-+(]*1/[^\W\d]\S*")
# A factor may carry a label. Each pattern looks ahead to the value, which may itself start the next label.
_VALUE = r"(?=(\S+(?: [*/] \S+)?))"
_LABELLED_FACTORS = [
    re.compile(r"(?i)(?:fa[ck]tor|\bscal(?:e|ed|ing)|normali[sz]ation|global.phase)(?: by| of)?\b[\s:=]*" + _VALUE),
    re.compile(r"(?i)\b(?:times|units of|(?:multipl|divid)[\w ]{0,40}? by)\b[\s:]*" + _VALUE),
    re.compile(r"[^\d\s]\s+[x×*/]\s+(?=([-+(]*[0-9]\S*)\s*$)"),  # As in "entries x 1/2", but not in "3 x 3".
    re.compile(r"(?:^|[\s(x×])(?=(10\^\S+|\S{0,9}/(?:sqrt|√)\S+))"),  # These values need no label.
]


def is_factor(line: str, variables: Collection[str] = ()) -> bool:
    """Return whether a line is a factor: `1/sqrt(2)`, `phase *` or `Global factor: -1`, but not `sqrt(X) gate`.

    `variables` are the names that the file has assigned.
    """
    text = _DECORATION.sub(" ", line[:2000].strip()).strip(" \t,;")
    if text == "I" or re.fullmatch(r"\*.*[^\W\d]\*", text):  # The identity, and a title in Markdown's italics.
        return False
    return ends_with_operator(text) or is_formula(text, variables) or has_labelled_factor(text)


def ends_with_operator(line: str) -> bool:
    """Return whether a line runs on into what follows it, as `1/sqrt(2) *` does."""
    return _ENDS_WITH_OPERATOR.search(line) is not None


def is_formula(text: str, variables: Collection[str] = ()) -> bool:
    """Return whether a text is a number, or arithmetic on symbols such as `exp(i*phi)`. It need not have a value."""
    if _DATE.fullmatch(text):
        return False
    if value_of(text) is not None or _RECIPROCAL.fullmatch(text):
        return True
    words = _WORD.findall(re.sub(MODULE, "", text))
    has_arithmetic = re.search(r"[-+*/^(√\\0-9]", text) is not None
    return has_arithmetic and all(is_symbol(word) or word in variables for word in words)


def is_symbol(word: str) -> bool:
    """Return whether a word is one of mathematics. Most capital letters are the names of gates."""
    is_letter = len(word) == 1 and (word.islower() or word in "IN")
    return is_letter or word.lower() in _SYMBOLS or word.startswith("\\")


def has_labelled_factor(text: str) -> bool:
    """Return whether a text states a factor other than 1, as `scaled by 1/2` does and `scaled run 2` does not."""
    for pattern in _LABELLED_FACTORS:
        for word in pattern.findall(text[:2000]):
            value = word.rstrip(".,;)")
            if is_formula(value) and value not in ("1", "I"):
                return True
    return False


def not_understood(text: str, line: int) -> PlacedError:
    """Return the error for a line that is neither a title nor a statement that we know."""
    return PlacedError(
        f"{text.strip()[:40]!r} could change the matrix, and is not evaluated. "
        "Write a factor with * before the matrix, or make the line a comment.",
        line,
    )
