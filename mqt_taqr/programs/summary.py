"""What a program says of itself."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

from ..circuits.circuit import Location
from ..circuits.timing import Schedule
from ..machines.machine import Machine

_MOST_LINES = 24


def driven_levels(plan: Schedule, machine: Machine) -> list[str]:
    """Return a sentence on each transition that MS drives, unless that is always the plain 0 and 1."""
    qudits: dict[str, set[int]] = defaultdict(set)
    for row in (row for row in plan.operations if row.name == "MS"):
        for qudit, levels in zip(row.qudits, row.levels, strict=True):
            qudits[machine._devices[qudit].named(levels)].add(qudit)
    if len(qudits) == 1:
        return [f"MS drives the levels {levels}." for levels in qudits if levels != "0, 1"]
    return [f"MS drives the levels {levels} of the qudits {sorted(own)}." for levels, own in qudits.items()]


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
