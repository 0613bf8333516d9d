"""LaTeX and Mathematica, respelled with plain brackets and functions. Every line keeps its number."""

from __future__ import annotations

import re

from ...validation import check_size
from ..storage import PlacedError
from .expressions import FUNCTIONS, MAX_NESTING, TIMES
from .factors import is_factor, is_symbol

_ENVIRONMENT = r"\{(?:[pbB]?(?:small)?matrix\*?|array)\}"
_BEGIN = re.compile(rf"(?:\\left[(\[]\s*)?\\begin{_ENVIRONMENT}(?:(?<=array\}})\{{[lcr| ]*\}}|\[[lcr]\])?")
_END = re.compile(rf"(?:\\\\\s*)?\\end{_ENVIRONMENT}(?:\s*\\right[)\]])?")
_LAYOUT = re.compile(
    r"\\(?:begin|end)\{(?:equation|align|displaymath|document|gather|center)\*?\}"
    r"|\\(?:label|phantom|documentclass|usepackage|(?:sub)*section\*?|title)(?:\[[\w ,=]*\])?\{[^{}]*\}"
    r"|\\(?:left|right|displaystyle|quad|qquad|nonumber|noindent)(?![a-z])|\\[,;:! \[\]()]|[$~]"
)
_SYMBOLS = {"pi": "π", "omega": f"{TIMES}ω", "imath": f"{TIMES}i", "cdot": "*", "times": "*"}
_SYMBOLS |= {name: f"{TIMES}{name}" for name in ("exp", "sin", "cos")}
_ARGUMENT = rf"[ {TIMES}]?(\{{[^{{}}]*\}}|\w)"
_BRACES = [
    (re.compile(r"\\(?:mathrm|text|mathit|mathbf|mathcal|mathbb|mathsf|operatorname|hat)\{([^{}]*)\}"), rf"{TIMES}\1"),
    (re.compile(rf"\\(?:bar|overline){_ARGUMENT}"), rf"{TIMES}conj(\1)"),
    (re.compile(rf"\\sqrt{_ARGUMENT}"), rf"{TIMES}sqrt(\1)"),
    (re.compile(rf"\\[dtc]?frac{_ARGUMENT}{_ARGUMENT}"), r"((\1)/(\2))"),
    (re.compile(r"(?<![}a-z])\{([^{}]*)\}"), r"(\1)"),
    (re.compile(r"(?<=exp|sin|cos)\{([^{}]*)\}"), r"(\1)"),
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
    """Respell the commands that we know. Any other keeps its backslash, and so is an error wherever it stands."""
    if root := re.search(r"(?m)^[^%\n]*?(\\sqrt ?\[[^\]]{0,20}\])", text):
        line = text.count("\n", 0, root.end()) + 1
        raise PlacedError(f"The root {root[1]} is not evaluated. Write it as a power, or with exp.", line)
    # Marks that no text holds stand in for the brackets, until LaTeX's own use of them is gone.
    text = _END.sub(lambda found: "\2" + _line_ends(found[0]), text)
    text = _BEGIN.sub(lambda found: _line_ends(found[0]) + "\1", text)
    text = re.sub(r"\\\\(\[[0-9.]+[a-z]{2}\])?", "\2\2\1\1", text)
    text = _LAYOUT.sub(" ", re.sub(r"(?<!\\)%.*", "", text)).replace("&=", "=")
    text = re.sub(r"\\([a-z]+)", lambda found: _SYMBOLS.get(found[1], found[0]), text)
    text = _rewritten(text, _BRACES)
    # Blanks and line ends mean nothing in LaTeX. So `/2 i` has two readings, and a formula above is a factor.
    text = re.sub(rf"(/[ {TIMES}]*[\w.]+) +(?=[\w({TIMES}])", rf"\1{TIMES}", text)
    text = re.sub(rf"(?<![\w.]){TIMES}|{TIMES}(?={TIMES})", "", text)
    text = re.sub(r"\b([A-Za-z]) *\x01", "\\1*\1", text)
    text = re.sub(r"(?m)^(.*\S)(?=[ \t]*\n\s*\x01)", _as_factor, text, count=1)
    return text.replace("\2\2\1\1", "], [").replace("\1", "[[").replace("\2", "]]").replace("&", ",")


def _as_factor(found: re.Match[str]) -> str:
    """Return the line above a LaTeX matrix, with a * at its end if it is a formula that runs on into the matrix."""
    line = found[0]
    name, _, formula = (part.strip() for part in line.rpartition("="))
    if not formula or formula[-1] in "*-(":
        return line
    is_used_below = re.search(rf"\b{re.escape(name)}\b", found.string[found.end() :])
    if name and (formula.isdigit() or is_used_below):  # A definition.
        return line
    is_equation = re.fullmatch(r"\S+", name)
    has_commands = re.search(r"[\\^]|\)/\(", line)  # The last is what a fraction has become.
    is_product = all(map(is_symbol, line.replace(TIMES, " ").split()))
    if is_equation or has_commands or is_product or is_factor(line):
        return f"{line} *"
    return line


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
