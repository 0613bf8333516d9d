"""What the checks of a compiled circuit share: their result, and the qudits and levels that they have to simulate."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from ..circuits.circuit import Circuit, Location, renumbered
from ..circuits.simulation import on_reachable_levels
from ..errors import TooLargeError

MAX_SIMULATED = 1 << 22
MAX_DISTANCE = 2.0
"""No two states are further apart."""


class Distance(NamedTuple):
    """What a check has found.

    Attributes:
        error: The largest distance between two circuits' outputs, or a bound on it.
        infidelity: 1 - |tr(U†W)|²/n² on them, or a bound on it.
        method: What they were run on.
        proves: What it proves if they agree.
        fault: Why they do not, or were not compared, if that is known.
        rounding: What the check itself may have added to the error.
        is_conclusive: False if the check had to guess where qudits are, or if resets may have hidden a fault.
        gate_infidelity: If gates have a budget, the largest infidelity of one. The error then leaves those gates out.
    """

    error: float
    infidelity: float
    method: str
    proves: str = ""
    fault: str = ""
    rounding: float = 0.0
    is_conclusive: bool = True
    gate_infidelity: float | None = None


class InUse(NamedTuple):
    """The part of a compiled circuit that has to be simulated.

    Attributes:
        circuit: The circuit on only the qudits and levels that it reaches, both numbered anew.
        starts: The new qudit of each logical one at the start, and the physical levels that can be occupied there.
        ends: The same at the end.
        levels: The physical levels that each new qudit reaches.
        places: The machine's qudit for each new one.
    """

    circuit: Circuit
    starts: list[Location]
    ends: list[Location]
    levels: list[list[int]]
    places: list[int]


def can_simulate(amplitudes: int) -> bool:
    """Return whether an array of so many amplitudes is within the limit."""
    return amplitudes <= MAX_SIMULATED


def check_size(dimensions: Sequence[int]) -> None:
    """Raise a `TooLargeError` if a state of these dimensions is past the limit."""
    if not can_simulate(math.prod(dimensions)):
        raise TooLargeError(f"A state has more than {MAX_SIMULATED:,} amplitudes.")


def in_use(played: Circuit, dimensions: Sequence[int], ground: Sequence[int] | None) -> InUse:
    """Return what a compiled circuit uses for logical qudits of these sizes, from any input or from `ground` levels."""
    touched = {qudit for operation in played.operations for qudit in operation.involved}
    starts, ends = [], []
    for qudit, (start, end) in enumerate(zip(played.start, played.end, strict=True)):
        if qudit < len(dimensions) or start.qudit in touched or start.qudit != end.qudit:
            size = dimensions[qudit] if qudit < len(dimensions) else 1
            starts.append(Location(start.qudit, start.levels[:size] if ground is None else (ground[start.qudit],)))
            ends.append(Location(end.qudit, end.levels[:size]))
    index = {place: number for number, place in enumerate(sorted({place for place, _ in [*starts, *ends]}))}
    starts, ends = ([Location(index[place], own) for place, own in side] for side in (starts, ends))
    played = Circuit(tuple(played.dimensions[place] for place in index), renumbered(played.operations, index))
    played, levels = on_reachable_levels(played, _levels_of([*starts, *ends], len(played.dimensions)))
    return InUse(played, starts, ends, levels, list(index))


def _levels_of(locations: Sequence[Location], count: int) -> list[set[int]]:
    levels: list[set[int]] = [set() for _ in range(count)]
    for place, own in locations:
        levels[place].update(own)
    return levels
