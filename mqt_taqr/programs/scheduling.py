"""When each gate of a playable circuit starts, how long the circuit lasts, and how often it fails."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeAlias

from ..circuits.circuit import Location
from ..circuits.conditions import Bit, Condition
from ..circuits.experiment import Measurement, Reset, Wait, conditions_of, unconditional
from ..circuits.operations import Native, Operation, Pulses, few_level_gate
from ..circuits.parameters.linear import LinearExpression
from ..machines.device import loss_of
from ..machines.machine import Machine
from ..synthesis.checks import Matrix
from ..units import in_unit


@dataclass(frozen=True)
class ScheduledGate:
    """A gate with its place in time.

    Attributes:
        name: "R", "VirtRz", "CEx", "MS", "LS", "CSum" or "CZ", "matrix" for any other fixed entangler, or "Measure",
            "Reset" or "Wait".
        qudits: Its qudits. A control comes first.
        levels: The physical levels that it names on each of those: a pair, one level, or none. A measurement
            lists the level of each digit.
        theta: The angle of an R, an MS or an LS gate, or None.
        phi: The phase of an R or a CEx gate or of MS on its first qudit, or the angle of VirtRz(φ) = exp(-iφ); or None.
        start: When it starts.
        duration: How long it lasts.
        error: The probability that it fails.
        matrix: For the name "matrix", its matrix, in which the first qudit is the more significant.
        second_phi: The phase of MS on its second qudit, or None.
        key: The key that a measurement writes, or None.
        bit: Its column of that key, or None.
        condition: What the levels that were read must be for it to be played, as in "m[0] == 2"; or None.
    """

    name: str
    qudits: tuple[int, ...]
    levels: tuple[tuple[int, ...], ...] = ()
    theta: float | None = None
    phi: float | None = None
    start: float = 0.0
    duration: float = 0.0
    error: float = 0.0
    matrix: Matrix | None = field(default=None, repr=False, compare=False)
    second_phi: float | None = None
    key: str | None = None
    bit: int | None = None
    condition: str | None = None

    @property
    def end(self) -> float:
        """When it ends."""
        return self.start + self.duration


@dataclass(frozen=True, repr=False)
class Schedule:
    """A playable circuit in time.

    Gates are taken to fail independently, and any failure to spoil the run.

    Attributes:
        operations: A `ScheduledGate` for each row, in an order in which they can be played.
        duration: When the last gate ends, or None if no times were given. Each pulse and entangler then lasts one step.
        error: The probability that the run fails, or None if no errors were given.
        depth: The most pulses and entanglers that have to be played one after another.
        labels: For each qudit, the label of each physical level, or "".
        mappings: For each qudit of the source, the physical level of each logical level at the end.
        layout: The qudit that holds each qudit of the source at the end.
        time_unit: The unit of all times, if the device file or the name of `pi_time` gives one.
        start: The qudit and the physical levels that hold each qudit of the source at the start.
        note: What `error` leaves out.
    """

    operations: tuple[ScheduledGate, ...]
    duration: float | None
    error: float | None
    depth: int
    labels: tuple[tuple[str, ...], ...]
    mappings: tuple[tuple[int, ...], ...]
    layout: tuple[int, ...]
    time_unit: str | None = None
    start: tuple[tuple[int, tuple[int, ...]], ...] = ()
    note: str = ""

    def __repr__(self) -> str:
        return f"Schedule({summary(self)})"

    def __str__(self) -> str:
        return summary(self) + ("" if self.error is None else f"\n{self.note}")


def summary(plan: Schedule) -> str:
    """Return a schedule's figures on one line."""
    entanglers = sum(len(gate.qudits) > 1 for gate in plan.operations)
    pulses = sum(gate.name == "R" for gate in plan.operations)
    figures = [f"{count} {noun}{'s' * (count != 1)}" for count, noun in ((entanglers, "entangler"), (pulses, "pulse"))]
    figures.append(f"depth {plan.depth}")
    if plan.duration is not None:
        figures.append(f"duration {plan.duration:g} {plan.time_unit or ''}".strip())
    if plan.error is not None:
        figures.append(f"error {plan.error:.3g}")
    return ", ".join(figures)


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
    if gate.matrix is not None:
        return ScheduledGate(gate.name, qudits, ((), ()), matrix=gate.matrix, condition=condition)
    theta, phi = getattr(gate, "theta", None), getattr(gate, "phi", None)
    return ScheduledGate(gate.name, qudits, few.touched if few else ((), ()), theta, phi, condition=condition)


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


RowValue: TypeAlias = Callable[[ScheduledGate, Operation], float]
"""Returns the duration or the error of a row, given the operation that the row is from."""


def schedule_of(
    steps: Sequence[Step],
    machine: Machine,
    start: Sequence[Location],
    end: Sequence[Location],
    *,
    in_steps: bool = False,
    entangler_time: RowValue | None = None,
    entangler_error: RowValue | None = None,
) -> Schedule:
    """Return the schedule of folded steps, by its machine's own figures, or with its times `in_steps`.

    `entangler_time` and `entangler_error` replace the machine's own values for the rows of entanglers.
    """
    devices = machine.devices
    duration, failure = figures_of(machine, entangler_time, entangler_error)
    plan = timed(steps, None if in_steps else duration, failure, serial=machine.serial)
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
        time_unit=machine.time_unit,
        start=tuple((place, levels) for place, levels in start),
        note=f"The error leaves out {left_out}.",
    )


def figures_of(
    machine: Machine, entangler_time: RowValue | None = None, entangler_error: RowValue | None = None
) -> tuple[RowValue | None, RowValue | None]:
    """Return what gives each row its duration, and what gives it its error. Each is None if the machine has none."""
    devices, links = machine.devices, machine.links

    def duration(row: ScheduledGate, operation: Operation) -> float:
        if row.name == "R":
            a, b = row.levels[0]
            pi_time = devices[row.qudits[0]].pi_times.get((a, b), 0.0)
            return pi_time * abs(_theta(row) or 0.0) / math.pi
        if len(row.qudits) == 1 or links.given is None:
            return 0.0
        if entangler_time is not None:
            return entangler_time(row, operation)
        return links.of(*row.qudits).duration(_theta(row)) or 0.0

    def error(row: ScheduledGate, operation: Operation) -> float:
        device = devices[row.qudits[0]]
        if row.name == "R":
            a, b = row.levels[0]
            return device.errors.get((a, b), 0.0)
        if row.name == "Measure":
            return device.readout_error or 0.0
        if len(row.qudits) == 1 or links.given is None:
            return 0.0
        if entangler_error is not None:
            return entangler_error(row, operation)
        return links.of(*row.qudits).error(_theta(row)) or 0.0

    has_pulse_times = any(device.pi_times for device in devices)
    has_entangler_times = any(entangler.duration is not None for entangler in links.entanglers)
    has_qudit_errors = any(device.errors or device.readout_error is not None for device in devices)
    has_entangler_errors = any(entangler.error is not None for entangler in links.entanglers)
    return (
        duration if has_pulse_times or has_entangler_times else None,
        error if has_qudit_errors or has_entangler_errors else None,
    )


def _theta(row: ScheduledGate) -> float | None:
    return math.pi / 2 if isinstance(row.theta, LinearExpression) else row.theta


def timed(steps: Sequence[Step], duration: RowValue | None, error: RowValue | None, *, serial: bool) -> Schedule:
    """Return steps with their times and errors, as a schedule without labels and places."""
    counts = [[float(is_driven(row)) for row in step.rows] for step in steps]
    lengths = [
        [
            row.duration if row.name == "Wait" else duration(row, operation) if duration else float(is_driven(row))
            for row in rows
        ]
        for rows, operation in steps
    ]
    starts, end = start_times(steps, lengths, serial=serial, late=True)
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
        parts["idling"] += ((plan.duration or 0.0) - start) / (machine.devices[qudit].coherence_time or math.inf)
    return parts


def entangler_depth(steps: Sequence[Step]) -> int:
    """Return the most entanglers that have to be played one after another."""
    counts = [[float(len(row.qudits) > 1) for row in step.rows] for step in steps]
    return int(start_times(steps, counts, serial=False, late=False)[1])
