"""What a program says of itself."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING

from ..circuits.circuit import Location
from ..circuits.timing import Schedule
from ..machines.machine import Machine
from .scheduling import losses

if TYPE_CHECKING:
    from .program import Program

_MOST_LINES = 24


def details(program: Program, plan: Schedule, *, in_full: bool) -> list[str]:
    """Return sentences on a program's depth, its error and its choices. Only `in_full` are the plain ones named."""
    lines = [f"The entangler depth is {program.entangler_depth}."] if program.entanglers > 1 else []
    parts = losses(plan, program.machine)
    if plan.error:
        shares = ", ".join(f"{name} {part / sum(parts.values()):.0%}" for name, part in parts.items())
        lines.append(f"Shares of the error: {shares}.")
    places = _placement(program.start, program.end, program.machine, in_full=in_full)
    return [*lines, *places, *_driven_levels(plan, program.machine)]


def _driven_levels(plan: Schedule, machine: Machine) -> list[str]:
    """Return a sentence on each transition that MS drives, unless that is always the plain 0 and 1."""
    qudits: dict[str, set[int]] = defaultdict(set)
    for row in (row for row in plan.operations if row.name == "MS"):
        for qudit, levels in zip(row.qudits, row.levels, strict=True):
            qudits[machine._devices[qudit].named(levels)].add(qudit)
    if len(qudits) == 1:
        return [f"MS drives the levels {levels}." for levels in qudits if levels != "0, 1"]
    return [f"MS drives the levels {levels} of the qudits {sorted(own)}." for levels, own in qudits.items()]


def _placement(start: Sequence[Location], end: Sequence[Location], machine: Machine, *, in_full: bool) -> list[str]:
    def described(location: Location) -> str:
        return f"machine qudit {location.qudit}, levels {machine._devices[location.qudit].named(location.levels)}"

    lines = []
    for qudit, (first, last) in enumerate(zip(start, end, strict=True)):
        if first != last:
            lines.append(f"Qudit {qudit} starts on {described(first)}, and ends on {described(last)}.")
        elif in_full or first != (qudit, tuple(range(len(first.levels)))):
            lines.append(f"Qudit {qudit} is on {described(first)}.")
    return (
        lines if len(lines) <= _MOST_LINES else [*lines[:_MOST_LINES], f"… and {len(lines) - _MOST_LINES} more qudits."]
    )
