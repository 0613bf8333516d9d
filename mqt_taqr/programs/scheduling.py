"""When each gate of a playable circuit starts, how long the circuit lasts, and how often it fails.

A *row* is a `ScheduledGate`: one pulse, virtual phase or entangler, or one qudit's measurement, reset or wait. A `Step`
is the rows that start together, such as those of a measurement of several qudits. A schedule is made in this order:

1. `split_into_steps` turns each operation into steps. `virtual_z.py` then moves their virtual phases into later gates.
2. `look_up_calibration` says how long each row lasts on the machine, and how often it fails.
3. `assign_times` starts each step as late as it can.
4. `build_schedule`, which calls those two, adds the layout and the error of idling (`split_loss`).

`sampling.py` times its rows with the same functions, and `plot/circuit_diagram.py` draws them.
"""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeAlias

from ..circuits.circuit import Location
from ..circuits.conditions import Bit, Condition
from ..circuits.experiment import Measurement, Reset, Wait, conditions_of, strip_conditions
from ..circuits.operations import Native, Operation, Pulses, few_level_gate
from ..circuits.parameters.linear import LinearExpression
from ..machines.device import loss_of
from ..machines.machine import Machine
from ..synthesis.checks import Matrix
from ..units import convert_time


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
        return f"Schedule({summarise_schedule(self)})"

    def __str__(self) -> str:
        if self.error is None:
            return summarise_schedule(self)
        return f"{summarise_schedule(self)}\n{self.note}"


def summarise_schedule(schedule: Schedule) -> str:
    """Return a schedule's counts, depth, duration and error on one line."""
    entanglers = sum(len(row.qudits) > 1 for row in schedule.operations)
    pulses = sum(row.name == "R" for row in schedule.operations)
    parts = [_format_count(entanglers, "entangler"), _format_count(pulses, "pulse"), f"depth {schedule.depth}"]
    if schedule.duration is not None:
        parts.append(f"duration {schedule.duration:g} {schedule.time_unit or ''}".strip())
    if schedule.error is not None:
        parts.append(f"error {schedule.error:.3g}")
    return ", ".join(parts)


def _format_count(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count} {noun}s"


class Step(NamedTuple):
    """Rows that start together, and the operation that they are from, with any conditions. A barrier has no rows."""

    rows: Sequence[ScheduledGate]
    operation: Operation


def split_into_steps(conditional: Operation, time_unit: str | None) -> list[Step]:
    """Return the steps of an operation as it stands, with any conditions. Each pulse and phase is a step of its own."""
    operation = strip_conditions(conditional)
    condition = _format_conditions(conditions_of(conditional))
    if isinstance(operation, Pulses):
        return [Step([row], conditional) for row in _make_pulse_rows(operation, condition)]

    if isinstance(operation, Measurement):
        rows = _make_measurement_rows(operation, condition)
    elif isinstance(operation, Reset):
        rows = [ScheduledGate("Reset", operation.qudits, ((operation.to,),), condition=condition)]
    elif isinstance(operation, Wait):
        rows = _make_wait_rows(operation, condition, time_unit)
    elif operation.entangles:
        rows = [_make_entangler_row(operation, condition)]
    else:
        rows = []
    return [Step(rows, conditional)]


def _make_pulse_rows(gate: Pulses, condition: str | None) -> list[ScheduledGate]:
    rows = []
    for a, b, theta, phi in gate.solution.pulses:
        rows.append(ScheduledGate("R", gate.qudits, ((a, b),), theta, phi, condition=condition))
    for level, phase in gate.phases:  # VirtRz(φ) is exp(-iφ).
        rows.append(ScheduledGate("VirtRz", gate.qudits, ((level,),), phi=-phase, condition=condition))
    return rows


def _make_measurement_rows(measurement: Measurement, condition: str | None) -> list[ScheduledGate]:
    rows = []
    for qudit, levels, (key, bit) in zip(measurement.qudits, measurement.levels, measurement.bits, strict=True):
        rows.append(ScheduledGate("Measure", (qudit,), (levels,), key=key, bit=bit, condition=condition))
    return rows


def _make_wait_rows(wait: Wait, condition: str | None, time_unit: str | None) -> list[ScheduledGate]:
    rows = []
    for qudit, given in zip(wait.qudits, wait.durations, strict=True):
        duration = convert_time(given, wait.unit, time_unit)
        if duration:
            rows.append(ScheduledGate("Wait", (qudit,), ((),), duration=duration, condition=condition))
    return rows


def _make_entangler_row(operation: Operation, condition: str | None) -> ScheduledGate:
    """Return the row of a gate on several qudits. One that no machine has is called "entangling"."""
    qudits = operation.involved
    no_levels = ((),) * len(qudits)
    if not isinstance(operation, Native):
        return ScheduledGate("entangling", qudits, no_levels, condition=condition)
    gate = operation.gate
    if gate.matrix is not None:
        return ScheduledGate(gate.name, qudits, no_levels, matrix=gate.matrix, condition=condition)
    on_few_levels = few_level_gate(operation)
    levels = on_few_levels.touched if on_few_levels else no_levels
    theta = getattr(gate, "theta", None)
    phi = getattr(gate, "phi", None)
    return ScheduledGate(gate.name, qudits, levels, theta, phi, condition=condition)


def _format_conditions(conditions: Sequence[Condition]) -> str | None:
    """Return conditions as they stand in a schedule, or None if there are none."""
    return " and ".join(condition.text(_format_bit) for condition in conditions) or None


def _format_bit(bit: Bit) -> str:
    """Return a bit as in m[0]. A key that is no plain name stands in quotes."""
    key, column = bit
    if not key.isidentifier():
        key = json.dumps(key, ensure_ascii=False)
    return f"{key}[{column}]"


class _Timing(NamedTuple):
    """When each step starts, and when the last one ends."""

    starts: list[float]
    end: float


def _find_start_times(
    steps: Sequence[Step], durations: Sequence[Sequence[float]], *, serial: bool, late: bool
) -> _Timing:
    """Return when each step starts, as early or as `late` as it can. `durations` has that of each row of each step.

    A step needs some *resources* to itself: its qudits, the bits that it writes, and on a serial machine the beam. The
    bits that its conditions read are shared with other readers, and are needed only at the instant of its start.

    For late starts, the steps are placed from the last to the first. Times then count back from the end, so a step's
    start lies its duration beyond the time at which its resources are free. For example, pulses of the durations 1 and
    3 on two qudits start 1 and 3 before the end. The end is at time 3, so they start at the times 2 and 0.
    """
    timed_steps = list(zip(steps, durations, strict=True))
    if late:
        timed_steps.reverse()

    busy_until: dict[Hashable, float] = {}  # For each resource.
    read_until: dict[Hashable, float] = {}  # For each bit.
    starts = []
    end = 0.0
    for step, row_durations in timed_steps:
        needs = _find_resources(step, row_durations, serial=serial)
        bits_read: list[Bit] = []
        for condition in conditions_of(step.operation):
            bits_read += condition.bits

        start = 0.0
        for resource, duration in needs.items():
            free = max(busy_until.get(resource, 0.0), read_until.get(resource, 0.0))
            start = max(start, free + duration if late else free)
        for bit in bits_read:
            start = max(start, busy_until.get(bit, 0.0))

        for bit in bits_read:
            read_until[bit] = max(read_until.get(bit, 0.0), start)
        for resource, duration in needs.items():
            busy_until[resource] = start if late else start + duration
            end = max(end, busy_until[resource])
        starts.append(start)

    if late:
        starts = [end - start for start in reversed(starts)]
    return _Timing(starts, end)


def _find_resources(step: Step, durations: Sequence[float], *, serial: bool) -> dict[Hashable, float]:
    """Return for how long a step needs each of its qudits, each bit that it writes, and a serial machine's one beam."""
    needs: dict[Hashable, float] = dict.fromkeys(step.operation.involved, 0.0)
    for row, duration in zip(step.rows, durations, strict=True):
        for qudit in row.qudits:
            needs[qudit] = duration
        is_measurement = row.key is not None
        if is_measurement:  # It does not need the beam, so several can be made at once.
            needs[row.key, row.bit] = duration
        elif serial and row.name != "Wait":
            needs["beam"] = duration
    return needs


RowValue: TypeAlias = Callable[[ScheduledGate, Operation], float]
"""Returns the duration or the error of a row, given the operation that the row is from."""


class RowCalibration(NamedTuple):
    """What gives each row its duration, and what gives it its error. Each is None if the machine has no such values."""

    duration: RowValue | None
    error: RowValue | None


def build_schedule(
    steps: Sequence[Step],
    machine: Machine,
    start: Sequence[Location],
    end: Sequence[Location],
    *,
    in_steps: bool = False,
    entangler_time: RowValue | None = None,
    entangler_error: RowValue | None = None,
) -> Schedule:
    """Return the schedule of some steps whose virtual-Z frames have been tracked, by their machine's calibration.

    Args:
        steps: The steps.
        machine: The machine.
        start: Where each qudit of the source is at the start.
        end: Where it is at the end.
        in_steps: Let each pulse and entangler last one step, whatever times the machine gives.
        entangler_time: What replaces the machine's durations for the rows of entanglers.
        entangler_error: What replaces its errors for them.
    """
    calibration = look_up_calibration(machine, entangler_time, entangler_error)
    duration = None if in_steps else calibration.duration
    schedule = assign_times(steps, duration, calibration.error, serial=machine.serial)

    error = schedule.error
    left_out = "crosstalk, leakage, coherent errors, and errors of preparation"
    has_coherence_times = any(device.coherence_time for device in machine.devices)
    if schedule.duration is not None and has_coherence_times:
        error = _error_of_loss(sum(split_loss(schedule, machine).values()))
    elif error is not None:
        left_out = f"idling, {left_out}"
    return replace(
        schedule,
        error=error,
        labels=tuple(device.labels or ("",) * device.size for device in machine.devices),
        mappings=tuple(levels for _, levels in end),
        layout=tuple(qudit for qudit, _ in end),
        time_unit=machine.time_unit,
        start=tuple((qudit, levels) for qudit, levels in start),
        note=f"The error leaves out {left_out}.",
    )


def look_up_calibration(
    machine: Machine, entangler_time: RowValue | None = None, entangler_error: RowValue | None = None
) -> RowCalibration:
    """Return how long each row lasts on a machine, and how often it fails.

    A pulse lasts t·|θ|/π, where t is the π-time of its transition. Virtual phases, measurements and resets take no
    time, and a wait brings its own duration. Only pulses, entanglers and measurements can fail.

    `entangler_time` and `entangler_error` replace the machine's values for the rows of entanglers.
    """
    devices = machine.devices
    links = machine.links

    def find_duration(row: ScheduledGate, operation: Operation) -> float:
        if row.name == "R":
            a, b = row.levels[0]
            pi_time = devices[row.qudits[0]].pi_times.get((a, b), 0.0)
            return pi_time * abs(_nominal_theta(row) or 0.0) / math.pi
        if len(row.qudits) == 1 or links.given is None:
            return 0.0
        if entangler_time is not None:
            return entangler_time(row, operation)
        return links.of(*row.qudits).duration(_nominal_theta(row)) or 0.0

    def find_error(row: ScheduledGate, operation: Operation) -> float:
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
        return links.of(*row.qudits).error(_nominal_theta(row)) or 0.0

    has_pulse_times = any(device.pi_times for device in devices)
    has_entangler_times = any(entangler.duration is not None for entangler in links.entanglers)
    has_qudit_errors = any(device.errors or device.readout_error is not None for device in devices)
    has_entangler_errors = any(entangler.error is not None for entangler in links.entanglers)
    return RowCalibration(
        duration=find_duration if has_pulse_times or has_entangler_times else None,
        error=find_error if has_qudit_errors or has_entangler_errors else None,
    )


def _nominal_theta(row: ScheduledGate) -> float | None:
    """Return the θ of a row. One that depends on a parameter counts as π/2."""
    return math.pi / 2 if isinstance(row.theta, LinearExpression) else row.theta


def assign_times(steps: Sequence[Step], duration: RowValue | None, error: RowValue | None, *, serial: bool) -> Schedule:
    """Return steps with their times and errors, each as late as it can be, as a schedule without labels and layout.

    `duration` and `error` are as in `RowCalibration`. The schedule's error is that of its rows alone, without idling.
    """
    durations = [_find_durations(step, duration) for step in steps]
    timing = _find_start_times(steps, durations, serial=serial, late=True)
    rows = []
    for step, start, row_durations in zip(steps, timing.starts, durations, strict=True):
        for row, row_duration in zip(step.rows, row_durations, strict=True):
            row_error = 0.0 if error is None else error(row, step.operation)
            rows.append(replace(row, start=start, duration=row_duration, error=row_error))
    return Schedule(
        operations=tuple(rows),
        duration=None if duration is None else timing.end,
        error=None if error is None else _combine_errors(rows),
        depth=_count_depth(steps, is_driven, serial=serial),
        labels=(),
        mappings=(),
        layout=(),
    )


def _find_durations(step: Step, duration: RowValue | None) -> list[float]:
    """Return how long each row of a step lasts. Without a calibration, each pulse and entangler lasts 1."""
    durations = []
    for row in step.rows:
        if row.name == "Wait":
            durations.append(row.duration)
        elif duration is not None:
            durations.append(duration(row, step.operation))
        else:
            durations.append(1.0 if is_driven(row) else 0.0)
    return durations


def _combine_errors(rows: Sequence[ScheduledGate]) -> float:
    """Return 1 - Π(1 - e) over the errors e of some rows."""
    if any(row.error == 1 for row in rows):
        return 1.0
    return _error_of_loss(math.fsum(loss_of(row.error) for row in rows))


def _error_of_loss(loss: float) -> float:
    """Return 1 - exp(-loss). Adding 0 turns -0.0 into 0.0."""
    return -math.expm1(-loss) + 0.0


def is_driven(row: ScheduledGate) -> bool:
    """Return whether a row is a pulse or an entangler."""
    return row.name == "R" or len(row.qudits) > 1


def _is_entangler(row: ScheduledGate) -> bool:
    return len(row.qudits) > 1


def split_loss(schedule: Schedule, machine: Machine) -> dict[str, float]:
    """Return the parts of the loss -ln(1 - error) that are due to entanglers, pulses, idling and readout.

    A row with the error e adds -ln(1 - e). A qudit with the coherence time T adds t/T, where t runs from its first
    pulse or entangler to the end.
    """
    parts = {"entanglers": 0.0, "pulses": 0.0, "idling": 0.0, "readout": 0.0}
    first_start: dict[int, float] = {}
    for row in schedule.operations:
        if _is_entangler(row):
            parts["entanglers"] += loss_of(row.error)
        elif row.name == "R":
            parts["pulses"] += loss_of(row.error)
        else:  # Of all other rows, only a measurement has an error.
            parts["readout"] += loss_of(row.error)
        if is_driven(row):
            for qudit in row.qudits:
                first_start.setdefault(qudit, row.start)

    if schedule.duration:
        for qudit, start in first_start.items():
            coherence_time = machine.devices[qudit].coherence_time or math.inf
            parts["idling"] += (schedule.duration - start) / coherence_time
    return parts


def count_entangler_depth(steps: Sequence[Step]) -> int:
    """Return the most entanglers that have to be played one after another."""
    return _count_depth(steps, _is_entangler, serial=False)


def _count_depth(steps: Sequence[Step], is_counted: Callable[[ScheduledGate], bool], *, serial: bool) -> int:
    """Return the most rows of some kind that have to be played one after another."""
    durations = []
    for step in steps:
        durations.append([1.0 if is_counted(row) else 0.0 for row in step.rows])
    return int(_find_start_times(steps, durations, serial=serial, late=False).end)
