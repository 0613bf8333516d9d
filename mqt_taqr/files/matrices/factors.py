"""Recognising a factor that stands by itself on a line. It must be applied or refused, and never pass for a title."""

from __future__ import annotations

import re
from collections.abc import Collection

from ...notation.expressions import FUNCTIONS, MODULE, try_evaluate
from ..storage import PositionedError

_GREEK = "alpha beta gamma delta theta lambda mu nu xi pi rho sigma tau phi chi psi omega zeta"
_SYMBOLS = {*FUNCTIONS, *_GREEK.split(), "expm", "inv", "kron", "minus", "times", "im"}
# phi, \omega or π, which is a word by itself.
_WORD = re.compile(r"π|\\?[^\W\dπ][^\Wπ]*")
# A rule such as -----, or the stars of **Title**.
_DECORATION = re.compile(r"[-=*_#~]{3,}|^\*\*|\*\*$")
# *Title*, in Markdown's italics.
_ITALICS = re.compile(r"\*.*[^\W\d]\*")
# 2024-03-01 or 1.3.2024 12:00.
_DATE = re.compile(r"\d+[-/.]\d+[-/.]\d+[ T:\d]*")
# The end of "1/sqrt(2) *" or of "phase * ...".
_ENDS_WITH_OPERATOR = re.compile(r"(?:[*×·@⊗^]|\s[-+/])\s*(?:\.\.\.|\\)?$")
# 1/norm or (-1/N).
_RECIPROCAL = re.compile(r"[-+(]*1/[^\W\d]\S*")
# A factor may carry a label. Each pattern looks ahead to the value, which may itself start the next label.
_VALUE = r"(?=(\S+(?: [*/] \S+)?))"
_LABELLED_FACTORS = [
    # "Global factor: -1" or "scaled by 1/2".
    re.compile(r"(?i)(?:fa[ck]tor|\bscal(?:e|ed|ing)|normali[sz]ation|global.phase)(?: by| of)?\b[\s:=]*" + _VALUE),
    # "in units of 1/2" or "divide all entries by 2".
    re.compile(r"(?i)\b(?:times|units of|(?:multipl|divid)[\w ]{0,40}? by)\b[\s:]*" + _VALUE),
    # "entries x 1/2", but not "3 x 3".
    re.compile(r"[^\d\s]\s+[x×*/]\s+(?=([-+(]*[0-9]\S*)\s*$)"),
    # 10^-3 or 1/sqrt(2), which need no label.
    re.compile(r"(?:^|[\s(x×])(?=(10\^\S+|\S{0,9}/(?:sqrt|√)\S+))"),
]


def is_factor(line: str, variables: Collection[str] = ()) -> bool:
    """Return whether a line is a factor: `1/sqrt(2)`, `phase *` or `Global factor: -1`, but not `sqrt(X) gate`.

    `variables` are the names that the file has assigned.
    """
    text = _DECORATION.sub(" ", line[:2000].strip()).strip(" \t,;")
    if text == "I" or _ITALICS.fullmatch(text):  # I is the identity here, and not the imaginary unit.
        return False
    return ends_with_operator(text) or is_formula(text, variables) or has_labelled_factor(text)


def ends_with_operator(line: str) -> bool:
    """Return whether a line runs on into what follows it, as `1/sqrt(2) *` does."""
    return _ENDS_WITH_OPERATOR.search(line) is not None


def is_formula(text: str, variables: Collection[str] = ()) -> bool:
    """Return whether a text is a number, or arithmetic on symbols such as `exp(i*phi)`. It need not have a value."""
    if _DATE.fullmatch(text):
        return False
    if try_evaluate(text) is not None or _RECIPROCAL.fullmatch(text):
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


def not_understood_error(text: str, line: int) -> PositionedError:
    """Return the error for a line that is neither a title nor a statement that we know."""
    return PositionedError(
        f"{text.strip()[:40]!r} could change the matrix, and is not evaluated. "
        "Write a factor with * before the matrix, or make the line a comment.",
        line,
    )
