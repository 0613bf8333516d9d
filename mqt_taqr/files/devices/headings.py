"""What the headings of a device file say."""

from __future__ import annotations

import re
from collections.abc import Sequence

from ...graphs.attributes import attribute_name

QUANTUM_NUMBER = re.compile(r"[-+−]?[0-9](/2|[.,][05])?")
_ENDS = (
    "source target",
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
_DECORATION = re.compile(r"(?:lev|level|node|state)_?([abij12])|(\w+)_(?:lev|level|node|state)|(?:level|state)_(\w+)")


def level_columns(headings: Sequence[str]) -> tuple[int, int] | None:
    """Return the two columns whose headings say that they hold levels."""
    names = [_core(attribute_name(heading)) for heading in headings]
    for first, second in map(str.split, _ENDS):
        if first in names and second in names:
            return names.index(first), names.index(second)
    return None


def _core(name: str) -> str:
    """Return `a` for `lev_a` and `lower` for `lower_state`. A bare number is a value, not a heading."""
    if found := _DECORATION.fullmatch(name):
        return found[1] or found[2] or found[3]
    return "" if name.isdigit() else name
