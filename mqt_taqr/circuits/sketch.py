"""What a picture shows of a gate, with no framework and no plotting library."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

from .timing import ScheduledGate


class Symbol(NamedTuple):
    """A gate in a picture.

    Attributes:
        boxes: The text in the box on each target.
        dots: The text in the dot on each control.
        turn: For a pulse, θ/π.
        is_virtual: Whether it is a virtual phase, which takes no time.
        is_barrier: Whether it is a barrier, which takes none either.
    """

    boxes: Mapping[int, str]
    dots: Mapping[int, str]
    turn: float | None = None
    is_virtual: bool = False
    is_barrier: bool = False

    @property
    def qudits(self) -> list[int]:
        """All its qudits in rising order."""
        return sorted([*self.boxes, *self.dots])


def symbol_of(gate: ScheduledGate) -> Symbol:
    """Return the symbol of a native gate."""
    levels = {qudit: ",".join(map(str, own)) for qudit, own in zip(gate.qudits, gate.levels, strict=True)}
    first, last = gate.qudits[0], gate.qudits[-1]
    match gate.name:
        case "R":
            return Symbol(levels, {}, turn=abs(gate.theta or 0.0) / math.pi)
        case "VirtRz":
            return Symbol({first: ""}, {}, is_virtual=True)
        case "CEx":
            return Symbol({last: f"CEx\n{levels[last]}"}, {first: levels[first]})
        case "CSum":
            return Symbol({last: "+"}, {first: ""})
    name = "U" if gate.name == "matrix" else gate.name
    return Symbol({qudit: name if text in ("", "0,1") else f"{name}\n{text}" for qudit, text in levels.items()}, {})
