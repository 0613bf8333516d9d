"""When each gate of a playable circuit starts, how long the circuit lasts, and how often it fails.

A *row* is a `ScheduledGate`: one pulse, virtual phase or entangler, or one qudit's measurement, reset or wait. A `Step`
is the rows that start together, such as those of a measurement of several qudits. A schedule is made in this order:

1. `split_into_steps` turns each operation into steps. `virtual_z.py` then moves their virtual phases into later gates.
2. `look_up_calibration` says how long each row lasts on the machine, and how often it fails.
3. `assign_times` starts each step as late as it can, by the rules in `timing.py`.
4. `build_schedule`, which calls those two, adds the layout and the error of idling (`split_loss`).

`sampling.py` times its rows with the same functions, and `plot/circuit_diagram.py` draws them.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..circuits.circuit import Location
from ..circuits.condition_texts import format_conditions
from ..circuits.conditions import Bit
from ..circuits.experiment import Measurement, Reset, Wait, conditions_of, strip_conditions
from ..circuits.operations import Native, Operation, Pulses, few_level_gate
from ..circuits.packing import Packing, single_groups
from ..circuits.parameters.linear import LinearExpression, nominal_time
from ..errors import TAQRError, format_count
from ..machines.device import loss_of
from ..machines.machine import ControlTimes, Machine
from ..synthesis.checks import Matrix
from ..units import convert_time
from .timing import Task, find_late_starts, find_least_duration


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
        digits: For a reset, the level of each digit before it, which only a check needs; or None.
        columns: What else the device says of the transition that it drives, such as a frequency or a channel. The
            names of a second qudit's start with "second_".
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
    digits: tuple[int, ...] | None = field(default=None, repr=False)
    columns: Mapping[str, float | str] = field(default_factory=dict, repr=False, hash=False)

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
        duration: When the last row ends, or None if the machine lacks the time of a pulse or an entangler that is
            played. Each of those then lasts one step.
        error: The probability that the run fails, or None if no errors were given.
        depth: The most pulses and entanglers that have to be played one after another.
        labels: For each qudit, the label of each physical level, or "".
        mappings: For each qudit of the source, the physical level of each logical level at the end.
        layout: The qudit that holds each qudit of the source at the end.
        time_unit: The unit of all times, if the device file or the name of `pi_time` gives one.
        start: The qudit and the physical levels that hold each qudit of the source at the start.
        note: What `error` leaves out.
        keys: The shape of each key of its measurements.
        from_ground: Whether it is right only if every qudit starts in its pumped level.
        values: For a point of a scan that was read from a file, the value of each parameter.
        packing: If the source was packed, how its qudits and bits are held. `start`, `layout` and `mappings` then have
            an entry for each of the `groups`, and `keys` are those that the rows write.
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
    keys: Mapping[str, tuple[int, ...]] = field(default_factory=dict, hash=False)
    from_ground: bool = False
    values: Mapping[str, float] = field(default_factory=dict, hash=False)
    packing: Packing | None = field(default=None, hash=False)

    @property
    def groups(self) -> tuple[tuple[int, ...], ...]:
        """The qudits of the source in each packed qudit, as in `Program.groups`."""
        return single_groups(len(self.layout)) if self.packing is None else self.packing.groups

    def decode(self, levels: Mapping[str, ArrayLike] | ArrayLike) -> dict[str, NDArray[np.int64]]:
        """Return the circuit's own digits for the physical levels that were read, as `Program.decode` does."""
        from .decoding import decode_schedule  # It builds on this module.

        return decode_schedule(self, levels)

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
    parts = [format_count(entanglers, "entangler"), format_count(pulses, "pulse"), f"depth {schedule.depth}"]
    if schedule.duration is not None:
        parts.append(f"duration {schedule.duration:g} {schedule.time_unit or ''}".strip())
    if schedule.error is not None:
        parts.append(f"error {schedule.error:.3g}")
    return ", ".join(parts)


def refuse_unbound_rows(schedule: Schedule) -> None:
    """Refuse a schedule with an angle or a duration that has no value yet, and so is NaN."""
    for row in schedule.operations:
        if any(math.isnan(value or 0.0) for value in (row.theta, row.phi, row.second_phi, row.duration)):
            raise TAQRError("The program has parameters. Bind it first, or give the values of a scan.")


class Step(NamedTuple):
    """Rows that start together. A barrier has none.

    Attributes:
        rows: The rows.
        operation: The operation that they are from, with any conditions.
        unplayed_phases: For each qudit that is measured or reset, the phases of its levels that are left out before
            that, since nothing can observe them.
    """

    rows: Sequence[ScheduledGate]
    operation: Operation
    unplayed_phases: Mapping[int, Mapping[int, float]] = {}


def split_into_steps(conditional: Operation, time_unit: str | None) -> list[Step]:
    """Return the steps of an operation as it stands, with any conditions. Each pulse and phase is a step of its own."""
    operation = strip_conditions(conditional)
    condition = format_conditions(conditions_of(conditional))
    if isinstance(operation, Pulses):
        return [Step([row], conditional) for row in _make_pulse_rows(operation, condition)]

    if isinstance(operation, Measurement):
        rows = _make_measurement_rows(operation, condition)
    elif isinstance(operation, Reset):
        rows = [
            ScheduledGate("Reset", operation.qudits, ((operation.to,),), condition=condition, digits=operation.levels)
        ]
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


RowValue: TypeAlias = Callable[[ScheduledGate, Operation], float]
"""Returns the duration or the error of a row, given the operation that the row is from."""


class RowCalibration(NamedTuple):
    """What gives each row its duration, and what gives it its error. Each is None if the machine has no such values."""

    duration: RowValue | None
    error: RowValue | None


class Layout(NamedTuple):
    """What a schedule says beside its rows, as `Schedule` explains: where the qudits start and end, and the keys."""

    start: Sequence[Location]
    end: Sequence[Location]
    keys: Mapping[str, tuple[int, ...]]
    from_ground: bool = False
    packing: Packing | None = None


def build_schedule(steps: Sequence[Step], machine: Machine, layout: Layout, calibration: RowCalibration) -> Schedule:
    """Return the schedule of some steps whose virtual-Z frames have been tracked.

    A gate without a time takes none here, which gives a duration and an error. `count_in_steps` makes that playable.
    """
    duration = calibration.duration
    if duration is None and _has_waits(steps) and find_missing_time(steps, machine) is None:
        duration = _take_no_time
    schedule = assign_times(steps, duration, calibration.error, machine)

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
        labels=tuple(device.all_labels for device in machine.devices),
        mappings=tuple(levels for _, levels in layout.end),
        layout=tuple(qudit for qudit, _ in layout.end),
        time_unit=machine.time_unit,
        start=tuple((qudit, levels) for qudit, levels in layout.start),
        note=f"The error leaves out {left_out}.",
        keys=dict(layout.keys),
        from_ground=layout.from_ground,
        packing=layout.packing,
    )


def _take_no_time(row: ScheduledGate, operation: Operation) -> float:
    return 0.0


def _has_waits(steps: Sequence[Step]) -> bool:
    return any(row.name == "Wait" for step in steps for row in step.rows)


def find_missing_time(steps: Sequence[Step], machine: Machine) -> str | None:
    """Return the first time that a machine lacks for a pulse or an entangler of some steps, in words; or None.

    An assumed time will not do, since the length of a pulse sets its angle.
    """
    for step in steps:
        for row in step.rows:
            if not is_driven(row) or look_up_duration(row, machine, assumes=False) is not None:
                continue
            if _is_entangler(row):
                return f"the duration of the entangler on the qudits {row.qudits}"
            return f"the pi_time of qudit {row.qudits[0]}"
    return None


def count_in_steps(schedule: Schedule, steps: Sequence[Step], machine: Machine) -> Schedule:
    """Return a schedule as it is if each gate has a time, and otherwise with one step for each. Its error stays."""
    missing = find_missing_time(steps, machine)
    if missing is None or schedule.duration is None:
        return schedule
    counted = assign_times(steps, None, None, machine).operations
    rows = [replace(row, error=timed.error) for row, timed in zip(counted, schedule.operations, strict=True)]
    note = f"{schedule.note} Times are counted in steps, since the machine lacks {missing}."
    return replace(schedule, operations=tuple(rows), duration=None, note=note)


def refuse_waits_among_steps(steps: Sequence[Step], machine: Machine) -> None:
    """Refuse a schedule that would have to count steps and yet has a wait, which lasts a real time."""
    if _has_waits(steps) and (missing := find_missing_time(steps, machine)):
        raise TAQRError(f"A schedule with a wait needs the time of every gate, but the machine lacks {missing}.")


def look_up_calibration(
    machine: Machine, entangler_time: RowValue | None = None, entangler_error: RowValue | None = None
) -> RowCalibration:
    """Return how long each row lasts on a machine, and how often it fails.

    Virtual phases take no time, nor does a row whose time is not known, and a wait brings its own duration. Only
    pulses, entanglers and measurements can fail.

    `entangler_time` and `entangler_error` replace the machine's values for the rows of entanglers.
    """
    devices = machine.devices
    links = machine.links

    def find_duration(row: ScheduledGate, operation: Operation) -> float:
        if entangler_time is not None and _is_entangler(row) and links.given is not None:
            return entangler_time(row, operation)
        return look_up_duration(row, machine, assumes=True) or 0.0

    def find_error(row: ScheduledGate, operation: Operation) -> float:
        device = devices[row.qudits[0]]
        if row.name == "R":
            a, b = row.levels[0]
            return device.errors.get((a, b), 0.0)
        if row.name == "Measure":
            return device.readout_error_on(row.levels[0])
        if len(row.qudits) == 1 or links.given is None:
            return 0.0
        if entangler_error is not None:
            return entangler_error(row, operation)
        return links.of(*row.qudits).error(nominal_theta(row)) or 0.0

    has_qudit_times = any(device.pi_times or device.readout_time or device.reset_time for device in devices)
    has_entangler_times = any(entangler.duration is not None for entangler in links.entanglers)
    has_qudit_errors = any(device.errors or device.has_readout_errors for device in devices)
    has_entangler_errors = any(entangler.error is not None for entangler in links.entanglers)
    return RowCalibration(
        duration=find_duration if has_qudit_times or has_entangler_times else None,
        error=find_error if has_qudit_errors or has_entangler_errors else None,
    )


def look_up_duration(row: ScheduledGate, machine: Machine, *, assumes: bool) -> float | None:
    """Return how long a row lasts on a machine, or None if that does not say. `assumes` lets assumed values count.

    A pulse lasts t·|θ|/π, where t is the π-time of its transition.
    """
    device = (machine.devices if assumes else machine.given_devices)[row.qudits[0]]
    if row.name == "Measure":
        return device.readout_time
    if row.name == "Reset":
        return device.reset_time
    if row.name == "R":
        pi_time = device.pi_times.get((row.levels[0][0], row.levels[0][1]))
        return None if pi_time is None else pi_time * abs(nominal_theta(row) or 0.0) / math.pi
    if len(row.qudits) != 2 or not machine.links.has(*row.qudits):
        return None
    link = machine.links.of(*row.qudits)
    if link.entangler.duration is None and not assumes:
        return None
    return link.duration(nominal_theta(row))


def nominal_theta(row: ScheduledGate) -> float | None:
    """Return the θ of a row. One that depends on a parameter counts as π/2."""
    return math.pi / 2 if isinstance(row.theta, LinearExpression) else row.theta


def assign_times(
    steps: Sequence[Step], duration: RowValue | None, error: RowValue | None, machine: Machine
) -> Schedule:
    """Return steps with their times and errors, each as late as it can be, as a schedule without labels and layout.

    `duration` and `error` are as in `RowCalibration`. The schedule's error is that of its rows alone, without idling.
    """
    durations = [_find_durations(step, duration) for step in steps]
    control_times = ControlTimes() if duration is None else machine.control_times
    tasks = list_tasks(steps, durations, serial=machine.serial)
    rows = []
    end = 0.0
    for step, start, row_durations in zip(steps, find_late_starts(tasks, control_times), durations, strict=True):
        for row, row_duration in zip(step.rows, row_durations, strict=True):
            end = max(end, start + row_duration)
            if row.name == "Wait":  # Its own duration may still depend on parameters.
                row_duration = row.duration
            row_error = 0.0 if error is None else error(row, step.operation)
            columns = look_up_columns(row, machine)
            rows.append(replace(row, start=start, duration=row_duration, error=row_error, columns=columns))
    return Schedule(
        operations=tuple(rows),
        duration=None if duration is None else end,
        error=None if error is None else combine_errors(rows),
        depth=count_depth(steps, is_driven, serial=machine.serial),
        labels=(),
        mappings=(),
        layout=(),
    )


def list_tasks(steps: Sequence[Step], durations: Sequence[Sequence[float]], *, serial: bool) -> list[Task]:
    """Return what each step needs, given the duration of each of its rows. A serial machine has only one beam."""
    tasks = []
    for step, row_durations in zip(steps, durations, strict=True):
        needs: dict[Hashable, float] = dict.fromkeys(step.operation.involved, 0.0)
        played_on: list[int] = []
        for row, duration in zip(step.rows, row_durations, strict=True):
            for qudit in row.qudits:
                needs[qudit] = duration
            if row.name != "VirtRz":
                played_on += row.qudits
            is_measurement = row.key is not None
            if is_measurement:  # It does not need the beam, so several can be made at once.
                needs[row.key, row.bit] = duration
            elif serial and row.name != "Wait":
                needs["beam"] = duration
        reads: list[Bit] = []
        for condition in conditions_of(step.operation):
            reads += condition.bits
        tasks.append(Task(needs, played_on, reads))
    return tasks


def look_up_columns(row: ScheduledGate, machine: Machine) -> dict[str, float | str]:
    """Return what the devices say of the transitions that a row drives, beyond their calibration."""
    columns: dict[str, float | str] = {}
    if is_driven(row):
        for prefix, qudit, levels in zip(("", "second_"), row.qudits, row.levels, strict=False):
            if len(levels) == 2:
                for name, value in machine.devices[qudit].columns.get((levels[0], levels[1]), {}).items():
                    columns[prefix + name] = value
    return columns


def _find_durations(step: Step, duration: RowValue | None) -> list[float]:
    """Return how long each row of a step lasts. Without a calibration, each pulse and entangler lasts 1."""
    durations = []
    for row in step.rows:
        if row.name == "Wait":
            durations.append(nominal_time(row.duration))
        elif duration is not None:
            durations.append(duration(row, step.operation))
        else:
            durations.append(1.0 if is_driven(row) else 0.0)
    return durations


def combine_errors(rows: Sequence[ScheduledGate]) -> float:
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
    return count_depth(steps, _is_entangler, serial=False)


def count_depth(steps: Sequence[Step], is_counted: Callable[[ScheduledGate], bool], *, serial: bool) -> int:
    """Return the most rows of some kind that have to be played one after another."""
    durations = []
    for step in steps:
        durations.append([1.0 if is_counted(row) else 0.0 for row in step.rows])
    return int(find_least_duration(list_tasks(steps, durations, serial=serial)))
