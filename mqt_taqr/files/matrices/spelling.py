"""LaTeX and Mathematica, respelled with plain brackets and functions. Every line keeps its number."""

from __future__ import annotations

import re

from ...validation import check_size
from .expressions import FUNCTIONS, MAX_NESTING, value_of

_ENVIRONMENT = r"\{(?:[pbB]?(?:small)?matrix\*?|array)\}"
_BEGIN = re.compile(rf"(?:\\left[(\[]\s*)?\\begin{_ENVIRONMENT}(?:(?<=array\}})\{{[lcr| ]*\}}|\[[lcr]\])?")
_END = re.compile(rf"(?:\\\\\s*)?\\end{_ENVIRONMENT}(?:\s*\\right[)\]])?")
_LAYOUT = re.compile(
    r"\\(?:begin|end)\{(?:equation|align|displaymath)\*?\}|\\label\{[^{}]*\}|\\phantom\{[^{}]*\}"
    r"|\\(?:left|right|displaystyle|quad|qquad)(?![a-z])|\\[,;:! \[\]()]|[$~]"
)
_ARGUMENT = r" ?(\{[^{}]*\}|\w)"
_BRACES = [
    (re.compile(r"\\(?:mathrm|text|mathit|mathbf|operatorname|hat)\{([^{}]*)\}"), r" \1"),
    (re.compile(rf"\\sqrt{_ARGUMENT}"), r" sqrt(\1)"),
    (re.compile(rf"\\[dtc]?frac{_ARGUMENT}{_ARGUMENT}"), r"((\1)/(\2))"),
    (re.compile(r"(?<![}a-z])\{([^{}]*)\}"), r"(\1)"),
]
_SQUARE_CALL = re.compile(rf"\b((?i:{'|'.join(FUNCTIONS)}))\[([^\[\]]*)\]")


def plain_spelling(text: str) -> str:
    """Return a text in which a LaTeX matrix is `[[a, b], [c, d]]`, and `Sqrt[2]` is `Sqrt(2)`."""
    if "\\" in text and _BEGIN.search(text):
        check_size(text.count("\\\\"), "The matrix")
        return _from_latex(text)
    if "[" not in text or not any(f"{name[-1]}[" in text for name in (*FUNCTIONS, "\\")):  # Quick on a large text.
        return text
    return _rewritten(text.replace("\\[Pi]", "Pi"), [(_SQUARE_CALL, r"\1(\2)")])


def _from_latex(text: str) -> str:
    # Marks that no text holds stand in for the brackets, until LaTeX's own use of them is gone.
    text = _END.sub(lambda found: "\2" + _line_ends(found[0]), text)
    text = _BEGIN.sub(lambda found: _line_ends(found[0]) + "\1", text)
    text = re.sub(r"\\\\(\[[0-9.]+[a-z]{2}\])?", "\2\2\1\1", text)
    text = _LAYOUT.sub(" ", text).replace("&=", "=").replace("\\pi", "π")
    text = re.sub(r"\\(?:cdot|times)(?![a-z])", "*", text)
    text = re.sub(r"\\(exp|sin|cos|omega)(?![a-z])", r" \1", text).replace("\\imath", " i")
    text = _rewritten(text, _BRACES)
    # A line end means nothing in LaTeX, so a formula on the line above the matrix is its factor.
    text = re.sub(r"(?m)^(.*\S)(?=[ \t]*\n\s*\x01)", _as_factor, text, count=1)
    return text.replace("\2\2\1\1", "], [").replace("\1", "[[").replace("\2", "]]").replace("&", ",")


def _as_factor(line: re.Match[str]) -> str:
    _, equals, formula = line[0].rpartition("=")
    is_factor = formula.strip() and (equals or value_of(formula.strip()) is not None)
    return f"{line[0]} *" if is_factor and formula[-1] not in "*-(" else line[0]


def _line_ends(text: str) -> str:
    return "\n" * text.count("\n")


def _rewritten(text: str, rules: list[tuple[re.Pattern[str], str]]) -> str:
    """Apply rules for innermost brackets until none applies."""
    for _ in range(MAX_NESTING):
        before = text
        for pattern, replacement in rules:
            text = pattern.sub(replacement, text)
        if text == before:
            break
    return text
