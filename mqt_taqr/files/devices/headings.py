"""What the headings of a device file say."""

from __future__ import annotations

import re
from collections.abc import Sequence

from ...graphs.attributes import attribute_name

# 2, -1/2 or +1.5.
QUANTUM_NUMBER = re.compile(r"[-+−]?[0-9](/2|[.,][05])?")
# The headings that may stand over the two ends of a transition. An earlier pair wins.
_ENDS = (
    "source target",
    "control target",
    "from to",
    "src dst",
    "lower upper",
    "initial final",
    "start end",
    "a b",
    "u v",
    "i j",
    "1 2",
)
_DECORATION = re.compile(
    r"(?:lev|level|node|state)_?([abij12])"  # lev_a
    r"|(\w+)_(?:lev|level|node|state)"  # lower_state
    r"|(?:level|state)_(\w+)"  # level_from
)

# Such as m, mF', mD, m_S or m_lower. A heading such as m_1 is left out, since it may name one level of a table.
_MAGNETIC = re.compile(r"m[fj]?(['′]|_\(?[0-9]*[a-z].*|[spdge])?")
# m1 or m_f_2.
_NUMBERED_MAGNETIC = re.compile(r"m_?[fj]?_?[12]")
# A term such as S or 3D5/2, a hyperfine manifold such as F=1, or a word; alone or as the index of an m.
_MANIFOLD = re.compile(
    r"(?:m[fj]?_?\(?)??"  # The m_ of m_S.
    r"(?P<name>f_?=_?[0-9]|[0-9]*[spdf](?:_?[0-9]/?2)?|g|e|ground|excited|metastable)"
    r"\)?(?:_state|_level|_\(?m_?[fj]?\)?)?"  # The end of ground_state or of s_(m_j).
)


def find_level_columns(headings: Sequence[str]) -> tuple[int, int] | None:
    """Return the two columns whose headings say that they hold levels."""
    names = [_strip_decoration(attribute_name(heading)) for heading in headings]
    for first, second in map(str.split, _ENDS):
        if first in names and second in names:
            return names.index(first), names.index(second)
    magnetic = [index for index, heading in enumerate(headings) if _MAGNETIC.fullmatch(attribute_name(heading))]
    if len(magnetic) == 2 and magnetic[1] == magnetic[0] + 1:
        return magnetic[0], magnetic[1]
    return None


def is_magnetic(heading: str) -> bool:
    """Return whether a heading says that its column holds the magnetic quantum number m."""
    name = attribute_name(heading)
    return bool(_MAGNETIC.fullmatch(name) or _NUMBERED_MAGNETIC.fullmatch(name))


def find_manifold(heading: str) -> str | None:
    """Return the manifold that a heading names, such as "s" for m_S, if it names one."""
    parts = _MANIFOLD.fullmatch(attribute_name(heading))
    return parts["name"] if parts else None


def _strip_decoration(name: str) -> str:
    """Return `a` for `lev_a` and `lower` for `lower_state`. A bare number is a value, not a heading."""
    if parts := _DECORATION.fullmatch(name):
        return parts[1] or parts[2] or parts[3]
    return "" if name.isdigit() else name
