"""Telling prose from mathematics. Only a line with no mathematics in it may be a title, and so be passed over."""

from __future__ import annotations

import re

from ..storage import PlacedError
from .expressions import FUNCTIONS, value_of

_GREEK = "alpha beta gamma delta theta lambda mu nu xi pi rho sigma tau phi chi psi omega zeta"
_SYMBOLS = {*FUNCTIONS, *_GREEK.split(), "expm", "inv", "kron", "minus", "im"}
# What a title may hold beside words, numbers and punctuation: a date, "d=3", "S1/2", "3×3", a path or an address.
_REMARK = re.compile(
    r"\d+[-/.:]\d+[-/.:]\d+|\w+ ?= ?[-+]?[\w./']+|[^\W\d]\w*[/\\][\w/\\.]+|\d ?× ?\d"
    r"|(?:\w:|^)[/\\]\w+[/\\.]\S+|\w@\w+\."
)
_MATHEMATICS = re.compile(rf"[*/^=\\@⊗×·√]|\b(?:{'|'.join(_SYMBOLS)}|transpose) ?[(\[]|\w\.\w+\(|\s[-+(]$")
_BRANCH = re.compile(r"\s*(?:for|while|if|elif|elseif|else|switch|try|with)\b(?: *\w*$|.*[:=<>(&~!])")
_RULE = re.compile(r"[-=*_#~]{3,}|^\*\*|\*\*$")  # Such as ----- or *** Title ***.
_SCALING = re.compile(
    r"(?i)(?:factor|\bscal|\btimes\b|multipl|divid|\bunits? of|global phase)\D{0,80}?(?:\d|\b[ij]\b|π|pi\b)"
)
_CHANGING = re.compile(r"(?i)transpos|conjugat|dagger|adjoint|invers|invert|negat|†|\w'(?!\w)|\w[(\[]|\.[TH]\b")
_DATE = re.compile(r"\d+[-/.]\d+[-/.]\d+[ T:\d]*")


def is_prose(text: str, *, is_label: bool = False) -> bool:
    """Return whether a text has words and no mathematics. A label stands right before the matrix, as a factor would."""
    text = _RULE.sub(" ", text[:2000]).strip().rstrip(",;").removesuffix("=").strip()
    is_name = text in ("I", "j", "psi", "ψ") or _DATE.fullmatch(text) or re.fullmatch(r"[^\w*/^\\(+-]*", text)
    if (is_name and not is_label) or text.startswith("Quantum object:"):  # The last is QuTiP's heading.
        return True
    if _MATHEMATICS.search(_REMARK.sub(" ", text)) or _SCALING.search(text) or _BRANCH.match(text):
        return False
    if is_label and (_CHANGING.search(text) or not re.fullmatch(r"[^\W\d][\w ]*", text) or is_symbol(text.split()[-1])):
        return False
    return value_of(text) is None and not all(map(is_symbol, re.findall(r"[^\W\d]\w*", text)))


def is_symbol(word: str) -> bool:
    """Return whether a word is one of mathematics. A capital letter is the name of a gate."""
    return word.lower() in _SYMBOLS or word.startswith("\\") or (len(word) == 1 and (word.islower() or word == "I"))


def speaks_of_a_factor(text: str) -> bool:
    """Return whether words say that the matrix is to be scaled."""
    return _SCALING.search(text) is not None


def is_footer(text: str) -> bool:
    """Return whether a text is prose that does not say what is still to be done to the matrix above it."""
    return is_prose(text) and not _CHANGING.search(text) and "=" not in _RULE.sub("", text)


def not_understood(text: str, line: int) -> PlacedError:
    """Return the error for a line that is neither prose nor a statement that we know."""
    return PlacedError(
        f"{text.strip()[:40]!r} could change the matrix, and is not evaluated. "
        "Write a factor with * before the matrix, or make the line a comment.",
        line,
    )
