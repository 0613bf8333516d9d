"""LaTeX and Mathematica, respelled with plain brackets and functions. Every line keeps its number."""

from __future__ import annotations

import re

from ...notation.expressions import FUNCTIONS, MAX_NESTING, TIMES
from ...validation import check_level_count
from ..storage import PositionedError
from .factors import is_factor, is_symbol

# {pmatrix}, {bsmallmatrix*} or {array}.
_ENVIRONMENT = r"\{(?:[pbB]?(?:small)?matrix\*?|array)\}"
# \begin{pmatrix}, \begin{pmatrix*}[r] or \left(\begin{array}{cc}.
_BEGIN = re.compile(rf"(?:\\left[(\[]\s*)?\\begin{_ENVIRONMENT}(?:(?<=array\}})\{{[lcr| ]*\}}|\[[lcr]\])?")
# \end{pmatrix} or \\ \end{array}\right).
_END = re.compile(rf"(?:\\\\\s*)?\\end{_ENVIRONMENT}(?:\s*\\right[)\]])?")
# \\ or \\[2pt].
_ROW_END = re.compile(r"\\\\(\[[0-9.]+[a-z]{2}\])?")
# From a % to the end of its line, but not from \%.
_COMMENT = re.compile(r"(?<!\\)%.*")
# \sqrt[3], outside a comment.
_HIGHER_ROOT = re.compile(r"(?m)^[^%\n]*?(\\sqrt ?\[[^\]]{0,20}\])")
# Commands that only arrange the page.
_TYPESETTING = re.compile(
    r"\\(?:begin|end)\{(?:equation|align|displaymath|document|gather|center)\*?\}"
    r"|\\(?:label|phantom|documentclass|usepackage|(?:sub)*section\*?|title)(?:\[[\w ,=]*\])?\{[^{}]*\}"
    r"|\\(?:left|right|displaystyle|quad|qquad|nonumber|noindent)(?![a-z])"
    r"|\\[,;:! \[\]()]|[$~]"  # Spaces such as \, and the marks around a formula.
)
_SYMBOLS = {"pi": "π", "omega": f"{TIMES}ω", "imath": f"{TIMES}i", "cdot": "*", "times": "*"}
_SYMBOLS |= {name: f"{TIMES}{name}" for name in ("exp", "sin", "cos")}
# The argument of a command: {x + 1}, or the single character in \sqrt2.
_ARGUMENT = rf"[ {TIMES}]?(\{{[^{{}}]*\}}|\w)"
_FONT = r"\\(?:mathrm|text|mathit|mathbf|mathcal|mathbb|mathsf|operatorname|hat)"
# Each pattern for innermost braces, with its replacement.
_BRACES = [
    (re.compile(_FONT + r"\{([^{}]*)\}"), rf"{TIMES}\1"),  # \mathrm{i}
    (re.compile(rf"\\(?:bar|overline){_ARGUMENT}"), rf"{TIMES}conj(\1)"),  # \bar{z}
    (re.compile(rf"\\sqrt{_ARGUMENT}"), rf"{TIMES}sqrt(\1)"),  # \sqrt{2}
    (re.compile(rf"\\[dtc]?frac{_ARGUMENT}{_ARGUMENT}"), r"((\1)/(\2))"),  # \frac{1}{2}
    (re.compile(r"(?<![}a-z])\{([^{}]*)\}"), r"(\1)"),  # Braces that belong to no command, as in e^{2}.
    (re.compile(r"(?<=exp|sin|cos)\{([^{}]*)\}"), r"(\1)"),  # exp{2}
]
# Mathematica's Sqrt[2].
_SQUARE_CALL = re.compile(rf"\b((?i:{'|'.join(FUNCTIONS)}))\[([^\[\]]*)\]")

# Marks that no text holds stand in for a matrix's brackets, until LaTeX's own use of brackets is gone.
_OPEN = "\x01"
_CLOSE = "\x02"
_NEXT_ROW = _CLOSE + _CLOSE + _OPEN + _OPEN
# The "/2 " of "1/2 i".
_DENOMINATOR_AND_BLANK = re.compile(rf"(/[ {TIMES}]*[\w.]+) +(?=[\w({TIMES}])")
# An invisible times sign that follows no name or number, or that stands twice.
_NEEDLESS_TIMES = re.compile(rf"(?<![\w.]){TIMES}|{TIMES}(?={TIMES})")
# The i of "i \begin{pmatrix}".
_LETTER_BEFORE_MATRIX = re.compile(rf"\b([A-Za-z]) *{_OPEN}")
# The last line with text, above one that starts with a matrix.
_LINE_ABOVE_MATRIX = re.compile(rf"(?m)^(.*\S)(?=[ \t]*\n\s*{_OPEN})")


def respell_plainly(text: str) -> str:
    """Return a text in which a LaTeX matrix is `[[a, b], [c, d]]`, and `Sqrt[2]` is `Sqrt(2)`."""
    if "\\" in text and _BEGIN.search(text):
        check_level_count(text.count("\\\\"), "The matrix")
        return _from_latex(text)
    if "[" not in text:
        return text
    # Looking for the last letter of each function before a bracket is much faster on a large text than the pattern.
    if not any(f"{name[-1]}[" in text for name in (*FUNCTIONS, "\\")):
        return text
    return _apply_rules(text.replace("\\[Pi]", "Pi"), [(_SQUARE_CALL, r"\1(\2)")])


def _from_latex(text: str) -> str:
    """Respell the commands that we know. Any other keeps its backslash, and so is an error wherever it stands."""
    if root := _HIGHER_ROOT.search(text):
        line = text.count("\n", 0, root.end()) + 1
        raise PositionedError(f"The root {root[1]} is not evaluated. Write it as a power, or with exp.", line)
    text = _END.sub(lambda end: _CLOSE + _keep_line_ends(end[0]), text)
    text = _BEGIN.sub(lambda begin: _keep_line_ends(begin[0]) + _OPEN, text)
    text = _ROW_END.sub(_NEXT_ROW, text)

    text = _COMMENT.sub("", text)
    text = _TYPESETTING.sub(" ", text)
    text = text.replace("&=", "=")
    text = re.sub(r"\\([a-z]+)", lambda command: _SYMBOLS.get(command[1], command[0]), text)
    text = _apply_rules(text, _BRACES)

    # Blanks and line ends mean nothing in LaTeX. So `/2 i` has two readings, and a formula above is a factor.
    text = _DENOMINATOR_AND_BLANK.sub(rf"\1{TIMES}", text)
    text = _NEEDLESS_TIMES.sub("", text)
    text = _LETTER_BEFORE_MATRIX.sub(rf"\1*{_OPEN}", text)
    text = _LINE_ABOVE_MATRIX.sub(_mark_if_factor, text, count=1)

    text = text.replace(_NEXT_ROW, "], [")
    text = text.replace(_OPEN, "[[").replace(_CLOSE, "]]")
    return text.replace("&", ",")


def _mark_if_factor(line_above: re.Match[str]) -> str:
    """Return the line above a LaTeX matrix, with a * at its end if it is a formula that runs on into the matrix."""
    line = line_above[0]
    left_side, _, right_side = line.rpartition("=")
    name = left_side.strip()
    formula = right_side.strip()
    if not formula or formula[-1] in "*-(":
        return line
    text_below = line_above.string[line_above.end() :]
    is_used_below = re.search(rf"\b{re.escape(name)}\b", text_below)
    if name and (formula.isdigit() or is_used_below):  # A definition.
        return line
    is_equation = re.fullmatch(r"\S+", name)
    has_commands = re.search(r"[\\^]|\)/\(", line)  # The last is what a fraction has become.
    is_product = all(map(is_symbol, line.replace(TIMES, " ").split()))
    if is_equation or has_commands or is_product or is_factor(line):
        return f"{line} *"
    return line


def _keep_line_ends(text: str) -> str:
    return "\n" * text.count("\n")


def _apply_rules(text: str, rules: list[tuple[re.Pattern[str], str]]) -> str:
    """Apply rules for innermost brackets until none applies."""
    for _ in range(MAX_NESTING):
        before = text
        for pattern, replacement in rules:
            text = pattern.sub(replacement, text)
        if text == before:
            break
    return text
