"""What a program says of itself."""

from __future__ import annotations

from collections.abc import Sequence

from ..circuits.circuit import Location
from ..machines.machine import Machine

_MOST_LINES = 24


def placement(start: Sequence[Location], end: Sequence[Location], machine: Machine) -> list[str]:
    """Return a sentence on each qudit that is not on its own place and lowest levels throughout."""

    def described(location: Location) -> str:
        return f"qudit {location.qudit}, levels {machine._devices[location.qudit].named(location.levels)}"

    lines = []
    for qudit, (first, last) in enumerate(zip(start, end, strict=True)):
        if first != last:
            lines.append(f"Qudit {qudit} starts on {described(first)}, and ends on {described(last)}.")
        elif first != (qudit, tuple(range(len(first.levels)))):
            lines.append(f"Qudit {qudit} is on {described(first)}.")
    return (
        lines if len(lines) <= _MOST_LINES else [*lines[:_MOST_LINES], f"… and {len(lines) - _MOST_LINES} more qudits."]
    )
