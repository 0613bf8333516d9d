"""The rows of a schedule for each operation, before they have times."""

from __future__ import annotations

import json
from collections.abc import Hashable, Sequence
from typing import NamedTuple

from ..circuits.conditions import Bit, Condition
from ..circuits.experiment import Measurement, Reset, Wait, conditions_of, unconditional
from ..circuits.operations import Native, Operation, Pulses, few_level_gate
from ..circuits.timing import ScheduledGate
from ..machines.natives.matrix import FixedGate
from ..units import in_unit


class Step(NamedTuple):
    """Rows that start at one time, and the operation that they are from. A barrier has none."""

    rows: Sequence[ScheduledGate]
    operation: Operation


def steps_of(outer: Operation, time_unit: str | None) -> list[Step]:
    """Return the steps that play an operation as it stands."""
    operation, condition = unconditional(outer), condition_text(conditions_of(outer))
    qudits, groups = operation.qudits, list[list[ScheduledGate]]()
    if isinstance(operation, Pulses):
        for a, b, theta, phi in operation.solution.pulses:
            groups.append([ScheduledGate("R", qudits, ((a, b),), theta, phi, condition=condition)])
        for level, phase in operation.phases:  # VirtRz(φ) is exp(-iφ).
            groups.append([ScheduledGate("VirtRz", qudits, ((level,),), phi=-phase, condition=condition)])
    elif isinstance(operation, Measurement):
        listed = zip(qudits, operation.levels, operation.bits, strict=True)
        groups.append(
            [
                ScheduledGate("Measure", (q,), (own,), key=key, bit=bit, condition=condition)
                for q, own, (key, bit) in listed
            ]
        )
    elif isinstance(operation, Reset):
        groups.append([ScheduledGate("Reset", qudits, ((operation.to,),), condition=condition)])
    elif isinstance(operation, Wait):
        times = [in_unit(duration, operation.unit, time_unit) for duration in operation.durations]
        groups.append(
            [
                ScheduledGate("Wait", (q,), ((),), duration=t, condition=condition)
                for q, t in zip(qudits, times, strict=True)
                if t
            ]
        )
    else:
        groups.append([entangler_row(operation, condition)] if operation.entangles else [])
    return [Step(rows, outer) for rows in groups]


def entangler_row(operation: Operation, condition: str | None = None) -> ScheduledGate:
    """Return the row of a gate on several qudits. One that no machine has is called "entangling"."""
    qudits = operation.involved
    if not isinstance(operation, Native):
        return ScheduledGate("entangling", qudits, ((),) * len(qudits), condition=condition)
    gate, few = operation.gate, few_level_gate(operation)
    if isinstance(gate, FixedGate):
        return ScheduledGate("matrix", qudits, ((), ()), matrix=gate.matrix, condition=condition)
    theta, phi = getattr(gate, "theta", None), getattr(gate, "phi", None)
    return ScheduledGate(type(gate).__name__, qudits, few.touched if few else ((), ()), theta, phi, condition=condition)


def condition_text(conditions: Sequence[Condition]) -> str | None:
    """Return conditions as they stand in a schedule. A key that is no plain name stands in quotes."""

    def name_of(bit: Bit) -> str:
        return f"{bit[0] if bit[0].isidentifier() else json.dumps(bit[0], ensure_ascii=False)}[{bit[1]}]"

    return " and ".join(condition.text(name_of) for condition in conditions) or None


def start_times(
    steps: Sequence[Step], lengths: Sequence[Sequence[float]], *, serial: bool, late: bool
) -> tuple[list[float], float]:
    """Return when each step starts, as early or as `late` as it can, and when the last one ends.

    A step needs its qudits and the bits that it writes to itself, and shares the bits that it reads. On a `serial`
    machine, a gate also needs the one beam. `lengths` has the duration of each row.
    """
    taken: dict[Hashable, float] = {}
    shared: dict[Hashable, float] = {}
    times, end = [], 0.0
    for (rows, outer), own in list(zip(steps, lengths, strict=True))[:: -1 if late else 1]:
        needs: dict[Hashable, float] = dict.fromkeys(outer.involved, 0.0)
        for row, length in zip(rows, own, strict=True):
            needs.update(dict.fromkeys(row.qudits, length))
            if row.key is not None:
                needs[row.key, row.bit] = length
            elif serial and row.name != "Wait":
                needs["beam"] = length
        read = [bit for condition in conditions_of(outer) for bit in condition.bits]
        # Backwards, times count from the end, and a step's time is that of its start.
        time = max([max(taken.get(wire, 0.0), shared.get(wire, 0.0)) + late * length for wire, length in needs.items()])
        for bit in read:
            time = max(time, taken.get(bit, 0.0))
        for bit in read:
            shared[bit] = max(shared.get(bit, 0.0), time)
        for wire, length in needs.items():
            taken[wire] = time if late else time + length
            end = max(end, taken[wire])
        times.append(time)
    return [end - time for time in reversed(times)] if late else times, end
