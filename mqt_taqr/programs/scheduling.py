"""When each gate of a playable circuit starts, how long the circuit lasts, and how often it fails."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeAlias

from ..circuits.circuit import Location
from ..circuits.operations import Operation
from ..circuits.sweeps.linear import Linear
from ..circuits.timing import Schedule, ScheduledGate
from ..machines.device import loss_of
from ..machines.machine import Machine
from .rows import Step, start_times

Figure: TypeAlias = Callable[[ScheduledGate, Operation], float] | None
"""Returns the duration or the error of a row, or is None if there are no such figures."""


def schedule_of(
    steps: Sequence[Step],
    machine: Machine,
    start: Sequence[Location],
    end: Sequence[Location],
    *,
    in_steps: bool = False,
) -> Schedule:
    """Return the schedule of folded steps, by its machine's own figures, or with its times `in_steps`."""
    devices = machine._devices
    duration, failure = figures_of(machine)
    plan = timed(steps, None if in_steps else duration, failure, serial=machine.serial, late=True)
    error, left_out = plan.error, "crosstalk, leakage, coherent errors, and errors of preparation"
    if plan.duration is not None and any(device.coherence_time for device in devices):
        error = -math.expm1(-sum(losses(plan, machine).values())) + 0.0
    elif error is not None:
        left_out = f"idling, {left_out}"
    return replace(
        plan,
        error=error,
        labels=tuple(device.labels or ("",) * device.size for device in devices),
        mappings=tuple(levels for _, levels in end),
        layout=tuple(place for place, _ in end),
        time_unit=machine._time_unit,
        start=tuple((place, levels) for place, levels in start),
        note=f"The error leaves out {left_out}.",
    )


def figures_of(machine: Machine) -> tuple[Figure, Figure]:
    """Return what gives each row its duration, and what gives it its error."""
    devices, given = machine._devices, machine.entangler
    entanglers = list(given.values()) if isinstance(given, dict) else [given] if given else []
    has_times = any(device.pi_times for device in devices) or any(own.duration is not None for own in entanglers)
    has_errors = any(device.errors or device.readout_error is not None for device in devices)
    has_errors = has_errors or any(own.error is not None for own in entanglers)

    def duration(row: ScheduledGate, _: Operation) -> float:
        if row.name == "R":
            (a, b), pi_times = row.levels[0], devices[row.qudits[0]].pi_times
            return pi_times.get((a, b), 0.0) * abs(_theta(row) or 0.0) / math.pi
        return machine._links.of(*row.qudits).duration(_theta(row)) or 0.0 if len(row.qudits) > 1 and given else 0.0

    def error(row: ScheduledGate, _: Operation) -> float:
        device = devices[row.qudits[0]]
        if row.name == "R":
            return device.errors.get((row.levels[0][0], row.levels[0][1]), 0.0)
        if row.name == "Measure":
            return device.readout_error or 0.0
        return machine._links.of(*row.qudits).error(_theta(row)) or 0.0 if len(row.qudits) > 1 and given else 0.0

    return duration if has_times else None, error if has_errors else None


def _theta(row: ScheduledGate) -> float | None:
    return math.pi / 2 if isinstance(row.theta, Linear) else row.theta


def timed(steps: Sequence[Step], duration: Figure, error: Figure, *, serial: bool, late: bool) -> Schedule:
    """Return steps with their times and errors, as a schedule without labels and places."""
    counts = [[float(is_driven(row)) for row in step.rows] for step in steps]
    lengths = [
        [
            row.duration if row.name == "Wait" else duration(row, operation) if duration else float(is_driven(row))
            for row in rows
        ]
        for rows, operation in steps
    ]
    starts, end = start_times(steps, lengths, serial=serial, late=late)
    rows = tuple(
        replace(row, start=start, duration=length, error=error(row, operation) if error else 0.0)
        for (own, operation), start, own_lengths in zip(steps, starts, lengths, strict=True)
        for row, length in zip(own, own_lengths, strict=True)
    )
    total = (
        1.0
        if any(row.error == 1 for row in rows)
        else -math.expm1(-math.fsum(loss_of(row.error) for row in rows)) + 0.0
    )
    depth = int(start_times(steps, counts, serial=serial, late=False)[1])
    return Schedule(rows, end if duration else None, total if error else None, depth, (), (), ())


def is_driven(row: ScheduledGate) -> bool:
    """Return whether a row is a pulse or an entangler."""
    return row.name == "R" or len(row.qudits) > 1


def losses(plan: Schedule, machine: Machine) -> dict[str, float]:
    """Return the parts of -ln(1 - error)."""
    parts, first = dict.fromkeys(("entanglers", "pulses", "idling", "readout"), 0.0), dict[int, float]()
    for row in plan.operations:
        parts["entanglers" if len(row.qudits) > 1 else "pulses" if row.name == "R" else "readout"] += loss_of(row.error)
        for qudit in row.qudits if is_driven(row) else ():
            first.setdefault(qudit, row.start)
    for qudit, start in first.items() if plan.duration else ():
        parts["idling"] += ((plan.duration or 0.0) - start) / (machine._devices[qudit].coherence_time or math.inf)
    return parts


def entangler_depth(steps: Sequence[Step]) -> int:
    """Return the most entanglers that have to be played one after another."""
    counts = [[float(len(row.qudits) > 1) for row in step.rows] for step in steps]
    return int(start_times(steps, counts, serial=False, late=False)[1])
