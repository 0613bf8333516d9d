"""What the checks of a compiled circuit share: their result, and the qudits and levels that they have to simulate."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from ..circuits.circuit import Circuit, Location, renumbered
from ..circuits.simulation import restrict_to_reachable_levels
from ..errors import TooLargeError
from ..machines.machine import Machine

MAX_SIMULATED = 1 << 22
MAX_DEVIATION = 2.0
"""No two states are further apart."""


class Comparison(NamedTuple):
    """What a check of a compiled circuit W against its source U has found.

    Attributes:
        deviation: The largest distance between their outputs, or a bound on it.
        infidelity: 1 - |tr(U†W)|²/n² on the n inputs, or a bound on it.
        method: What they were run on.
        proves: What it proves if they agree.
        fault: Why they do not, or were not compared, if that is known.
        rounding: What the check itself may have added to the deviation.
        is_conclusive: False if the check had to guess where qudits are, or if resets may have hidden a fault.
        gate_infidelity: If gates have a budget, the largest infidelity of one. The deviation then leaves those out.
    """

    deviation: float
    infidelity: float
    method: str
    proves: str = ""
    fault: str = ""
    rounding: float = 0.0
    is_conclusive: bool = True
    gate_infidelity: float | None = None


class UsedPart(NamedTuple):
    """The part of a compiled circuit that has to be simulated.

    Attributes:
        circuit: The circuit on only the qudits and levels that it reaches, both numbered anew.
        starts: The new qudit of each logical one at the start, and the physical levels that can be occupied there.
        ends: The same at the end.
        levels: The physical levels that each new qudit reaches.
        machine_qudits: The machine's qudit for each new one.
    """

    circuit: Circuit
    starts: list[Location]
    ends: list[Location]
    levels: list[list[int]]
    machine_qudits: list[int]


def can_simulate(amplitudes: int) -> bool:
    """Return whether an array of so many amplitudes is within the limit."""
    return amplitudes <= MAX_SIMULATED


def check_can_simulate(dimensions: Sequence[int]) -> None:
    """Raise a `TooLargeError` if a state of these dimensions is past the limit."""
    if not can_simulate(math.prod(dimensions)):
        raise TooLargeError(f"A state has more than {MAX_SIMULATED:,} amplitudes.")


def find_used_part(compiled: Circuit, dimensions: Sequence[int], machine: Machine, *, from_ground: bool) -> UsedPart:
    """Return the qudits and levels that a compiled circuit reaches, for logical qudits of these dimensions.

    It starts on any input, or `from_ground` with each qudit in its pumped level.
    """
    touched: set[int] = set()
    for operation in compiled.operations:
        touched.update(operation.involved)

    starts = []
    ends = []
    for qudit, (start, end) in enumerate(zip(compiled.start, compiled.end, strict=True)):
        if qudit < len(dimensions):
            dimension = dimensions[qudit]
        elif start.qudit in touched or start.qudit != end.qudit:
            dimension = 1  # It holds no logical qudit, but helps with the routing.
        else:
            continue
        if from_ground:
            starts.append(Location(start.qudit, (machine.devices[start.qudit].pumped,)))
        else:
            starts.append(Location(start.qudit, start.levels[:dimension]))
        ends.append(Location(end.qudit, end.levels[:dimension]))

    machine_qudits = sorted({location.qudit for location in [*starts, *ends]})
    index_of = {qudit: index for index, qudit in enumerate(machine_qudits)}
    starts = [Location(index_of[qudit], levels) for qudit, levels in starts]
    ends = [Location(index_of[qudit], levels) for qudit, levels in ends]
    used_dimensions = tuple(compiled.dimensions[qudit] for qudit in machine_qudits)
    on_used_qudits = Circuit(used_dimensions, renumbered(compiled.operations, index_of))

    levels_at_ends: list[set[int]] = [set() for _ in machine_qudits]
    for qudit, levels in [*starts, *ends]:
        levels_at_ends[qudit].update(levels)
    on_used_levels, reached_levels = restrict_to_reachable_levels(on_used_qudits, levels_at_ends)
    return UsedPart(on_used_levels, starts, ends, reached_levels, machine_qudits)
