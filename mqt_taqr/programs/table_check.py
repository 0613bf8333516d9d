"""Checking a schedule, which is what a lab plays: its rows are the source, and each is native, allowed and in time."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from ..circuits.circuit import Circuit, Location
from ..circuits.condition_texts import parse_each
from ..circuits.conditions import Bit, Condition
from ..circuits.experiment import strip_conditions
from ..circuits.operations import Native
from ..circuits.parameters.linear import nominal_time
from ..circuits.parameters.values import bind_circuit, find_parameterised_operations
from ..errors import TAQRError
from ..machines.machine import ControlTimes, Machine
from ..machines.natives.cex import CEx
from ..units import convert_time
from ..verification.playability import find_unplayable_gates
from ..verification.points import choose_points
from ..verification.report import Report, is_playable
from .playback import UnplayedPhases, list_row_operations, play_rows
from .scheduling import Schedule, ScheduledGate, Step, is_driven, look_up_columns, look_up_duration

# Times are sums of many, so they are always compared to this share of the whole duration.
_ROUNDING = 1e-11
# A spreadsheet may keep only ten digits. That much is allowed too, up to a small share of the shortest time.
_TEN_DIGITS = 2e-9
_SHARE_OF_SHORTEST = 1e-3
# A row may last this share more or less than the calibration says, since a table may be stored with fewer digits.
_SAME_DURATION = 1e-6


def check_table(
    schedule: Schedule,
    outline: Circuit,
    machine: Machine,
    compare: Callable[[Circuit], Report],
    unplayed_phases: UnplayedPhases,
) -> Report:
    """Return the report on a schedule, in which indices are those of its rows.

    Args:
        schedule: The schedule.
        outline: A circuit with its dimensions, its start and its end, its keys and its parameters. If it has
            operations, they are those that the schedule was made from.
        machine: The machine that plays it.
        compare: Compares a circuit with the source, without judging its gates.
        unplayed_phases: What is known to have been left out before measurements and resets.
    """
    operations = list_row_operations(schedule, machine)
    natives = [gate.gate for gate in map(strip_conditions, outline.operations) if isinstance(gate, Native)]
    cex_phases = [gate.phi for gate in natives if isinstance(gate, CEx)]
    conditions_by_row = parse_each(row.condition for row in schedule.operations)
    played = play_rows(schedule.operations, operations, conditions_by_row, machine, unplayed_phases, cex_phases)
    report = compare(outline.with_operations(played))

    rows = outline.with_operations(operations)
    if rows.parameters:
        rows = bind_circuit(rows, find_parameterised_operations(rows), choose_points([rows])[0])
    unplayable = find_unplayable_gates(rows, machine)
    outdated = dict(_list_outdated_rows(schedule, machine)) | dict(_list_dead_directions(schedule, machine))
    mistimed = dict(_list_timing_faults(schedule, conditions_by_row, machine))
    checked = replace(
        report,
        forbidden=tuple(sorted({*unplayable.forbidden, *outdated})),
        non_native=unplayable.non_native,
        mistimed=tuple(sorted(mistimed)),
    )
    if is_playable(checked):
        return report

    # What the comparison has proved is no longer the finding, but why it has failed still is.
    sentences = [] if report.ok else [report.finding]
    faults = outdated | mistimed
    if faults:
        first = min(faults)
        sentences.insert(0, f"Row {first + 1} {faults[first]}.")
    return replace(checked, finding=" ".join(sentences).strip())


def list_unplayed_phases(steps: Sequence[Step]) -> UnplayedPhases:
    """Return the phases that some steps have left out, by the index of the row in their schedule."""
    unplayed = {}
    index = 0
    for step in steps:
        for row in step.rows:
            if step.unplayed_phases:
                unplayed[index] = step.unplayed_phases[row.qudits[0]]
            index += 1
    return unplayed


def outline_schedule(schedule: Schedule, machine: Machine) -> Circuit:
    """Return a circuit without operations on a whole machine, which starts and ends as a stored schedule says."""
    dimensions = tuple(device.size for device in machine.devices)
    start = _complete_locations(schedule.start, machine)
    end = _complete_locations(list(zip(schedule.layout, schedule.mappings, strict=True)), machine)
    return Circuit(dimensions, [], start, end, schedule.keys)


def _complete_locations(stated: Sequence[tuple[int, tuple[int, ...]]], machine: Machine) -> list[Location]:
    """Return stated locations with their spare levels, and then the unused qudits. Without any, there are none."""
    if not stated:
        return []
    levels_on = dict(stated)
    for qudit, levels in stated:
        if qudit >= len(machine.devices) or max(levels) >= machine.devices[qudit].size:
            raise TAQRError(f"The schedule holds a qudit on the levels {levels} of qudit {qudit}, past the machine's.")
    for qudit, device in enumerate(machine.devices):
        levels_on.setdefault(qudit, (device.pumped,))
    return [Location(qudit, machine.devices[qudit].whole(levels)) for qudit, levels in levels_on.items()]


def _list_dead_directions(schedule: Schedule, machine: Machine) -> Iterator[tuple[int, str]]:
    """Yield the index of each row that plays a symmetric entangler in its dead direction, and a text that says so.

    Only a table says in which direction such a gate is played. A circuit does not.
    """
    if not machine.links.has_uneven_directions:
        return
    for index, row in enumerate(schedule.operations):
        is_symmetric = row.name in ("MS", "LS", "CZ")
        if is_symmetric and machine.links.is_dead_direction(*row.qudits):
            yield index, f"plays the pair {row.qudits} in a direction whose error is 1"


def _list_outdated_rows(schedule: Schedule, machine: Machine) -> Iterator[tuple[int, str]]:
    """Yield the index of each row whose labels or columns contradict the machine's, and how. Labs play by those."""
    for index, row in enumerate(schedule.operations):
        for name, expected in look_up_columns(row, machine).items():
            given = row.columns.get(name, expected)
            if not _is_same_value(given, expected):
                yield index, f"has the {name} {given!r}, but on this machine that is {expected!r}"
        for qudit, levels in zip(row.qudits, row.levels, strict=True):
            labels = machine.devices[qudit].labels
            if not labels or not schedule.labels:
                continue
            for level in levels:
                label = schedule.labels[qudit][level]
                if label and label != labels[level] and label in labels:
                    yield index, f"calls level {level} {label!r}, which on this machine is level {labels.index(label)}"


def _is_same_value(first: float | str, second: float | str) -> bool:
    if isinstance(first, int | float) and isinstance(second, int | float):
        return math.isclose(first, second, rel_tol=_TEN_DIGITS)
    return str(first).strip() == str(second).strip()


def _choose_rounding(schedule: Schedule, control_times: ControlTimes, unit: float) -> float:
    """Return by how much two times may differ and be the same. `unit` is the schedule's, in that of the machine."""
    last_start = unit * max((row.start for row in schedule.operations), default=0.0)
    durations = [unit * nominal_time(row.duration) for row in schedule.operations]
    shortest = min((time for time in [*durations, *control_times] if time), default=0.0)
    return max(_ROUNDING * last_start, min(_TEN_DIGITS * last_start, _SHARE_OF_SHORTEST * shortest))


def _list_timing_faults(
    schedule: Schedule, conditions_by_row: Sequence[Sequence[Condition]], machine: Machine
) -> Iterator[tuple[int, str]]:
    """Yield the index of each row that cannot be played at its time, and the reason."""
    has_times = schedule.duration is not None
    control_times = machine.control_times if has_times else ControlTimes()
    unit = convert_time(1.0, schedule.time_unit, machine.time_unit) if has_times else 1.0
    rounding = _choose_rounding(schedule, control_times, unit)
    timeline = _Timeline(control_times, rounding, serial=machine.serial)
    for index, row in enumerate(schedule.operations):
        duration = unit * nominal_time(row.duration)
        expected = look_up_duration(row, machine, assumes=False) if has_times else None
        fault = timeline.add(row, conditions_by_row[index], unit * row.start, duration)
        if expected is not None and not math.isclose(duration, expected, rel_tol=_SAME_DURATION, abs_tol=rounding):
            fault = f"lasts {duration:g}, but on this machine it takes {expected:g}"
        if fault:
            yield index, fault


class _Timeline:
    """What the rows so far have occupied. They are listed in an order in which they can be played."""

    def __init__(self, control_times: ControlTimes, rounding: float, *, serial: bool) -> None:
        self._control_times = control_times
        self._rounding = rounding
        self._serial = serial
        self._busy_until: dict[int, float] = {}
        self._played_until: dict[int, float] = {}  # The same without virtual phases.
        self._beam_until = 0.0
        self._written_at: dict[Bit, float] = {}
        self._read_at: dict[Bit, float] = {}

    def add(self, row: ScheduledGate, conditions: Sequence[Condition], start: float, duration: float) -> str | None:
        """Take in the next row, and return why it cannot start then, if it cannot."""
        bits_read = [bit for condition in conditions for bit in condition.bits]
        fault = self._find_fault(row, start, bits_read)
        end = start + duration
        for qudit in row.qudits:
            self._busy_until[qudit] = end
            if row.name != "VirtRz":
                self._played_until[qudit] = end
        if is_driven(row):
            self._beam_until = end
        for bit in bits_read:
            self._read_at[bit] = max(self._read_at.get(bit, 0.0), start)
        if row.key is not None:
            self._written_at[row.key, row.bit or 0] = end
        return fault

    def _find_fault(self, row: ScheduledGate, start: float, bits_read: Sequence[Bit]) -> str | None:
        feedback_time, dead_time, clock = self._control_times
        latest = start + self._rounding
        for qudit in row.qudits:
            if latest < self._busy_until.get(qudit, 0.0):
                return f"starts before the last row on qudit {qudit} has ended"
            if row.name != "VirtRz" and latest < self._played_until.get(qudit, -math.inf) + (dead_time or 0.0):
                return f"starts within the dead time of qudit {qudit}"
        if self._serial and is_driven(row) and latest < self._beam_until:
            return "starts while this serial machine plays another gate"
        for key, column in bits_read:
            if latest < self._written_at.get((key, column), -math.inf) + (feedback_time or 0.0):
                return f"starts before bit {column} of {key!r}, which its condition reads, is known"
        if row.key is not None:
            bit = (row.key, row.bit or 0)
            if latest < max(self._read_at.get(bit, 0.0), self._written_at.get(bit, 0.0)):
                return "writes a bit that an earlier row still needs"
        if clock is not None and abs(math.remainder(start, clock)) > self._rounding:
            return f"starts at {start:.12g}, which is no multiple of the clock {clock:g}"
        return None
