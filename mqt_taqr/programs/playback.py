"""From the rows of a schedule back to a circuit: what a machine does if it plays them as they are written.

Nothing here knows of frames, so that a check of this circuit also checks `virtual_z.py`.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from ..circuits.conditions import Condition, Readings
from ..circuits.experiment import Measurement, Reset, Wait, add_conditions
from ..circuits.native_gate import NativeGate
from ..circuits.operations import Native, Operation, Pulses, Source
from ..errors import TAQRError
from ..machines.machine import Machine
from ..machines.natives.cex import CEx
from ..machines.natives.csum import CSum
from ..machines.natives.cz import CZ
from ..machines.natives.ls import LS
from ..machines.natives.matrix import FixedGate, MatrixEntangler
from ..machines.natives.ms import MS
from ..synthesis.kernel import Solution
from .scheduling import Schedule, ScheduledGate

UnplayedPhases = Mapping[int, Mapping[int, float]]
"""By the index of a row that measures or resets, the phase of each level that was left out before it."""


def list_row_operations(schedule: Schedule, machine: Machine) -> list[Operation]:
    """Return one operation for each row, without its condition, its shifts and the phases of MS.

    Raises:
        TAQRError: If a row names a qudit or a level that the machine lacks.
    """
    start_levels = dict(schedule.start)
    operations = []
    for number, row in enumerate(schedule.operations, 1):
        for qudit, levels in zip(row.qudits, row.levels, strict=True):
            if qudit >= len(machine.devices):
                raise TAQRError(f"Row {number} is on qudit {qudit}, but the machine has {len(machine.devices)} qudits.")
            dimension = machine.devices[qudit].size
            highest = max((*levels, *(row.digits or ())), default=0)
            if highest >= dimension:
                raise TAQRError(f"Row {number} names level {highest}, but qudit {qudit} has {dimension} levels.")
        operation = _read_row(row, machine, schedule.time_unit, start_levels)
        operation.source = Source(f"Row {number}")
        operations.append(operation)
    return operations


def measurement_of(row: ScheduledGate) -> Measurement:
    """Return the operation of a row "Measure"."""
    return Measurement(row.qudits, ((str(row.key), int(row.bit or 0)),), row.levels)


def _read_row(
    row: ScheduledGate, machine: Machine, time_unit: str | None, start_levels: Mapping[int, tuple[int, ...]]
) -> Operation:
    qudit = row.qudits[0]
    dimension = machine.devices[qudit].size
    if row.name == "R":
        a, b = row.levels[0]
        pulse = (a, b, row.theta or 0.0, row.phi or 0.0)
        return Pulses(row.qudits, Solution([pulse], [0.0] * dimension, range(dimension)))
    if row.name == "VirtRz":
        return _make_phases(qudit, dimension, {row.levels[0][0]: -(row.phi or 0.0)})
    if row.name == "Measure":
        return measurement_of(row)
    if row.name == "Reset":
        digits = row.digits or start_levels.get(qudit) or tuple(range(dimension))
        return Reset(row.qudits, digits, to=row.levels[0][0])
    if row.name == "Wait":
        return Wait(row.qudits, (row.duration,), time_unit)
    return Native(row.qudits, _read_entangler(row, machine))


def _read_entangler(row: ScheduledGate, machine: Machine) -> NativeGate:
    theta = row.theta or 0.0
    if row.name == "MS":
        (a, b), (c, d) = row.levels
        return MS(theta, ((a, b), (c, d)))
    if row.name == "CEx":
        (control_level,), (a, b) = row.levels
        return CEx(control_level, a, b, row.phi or 0.0)
    if row.name == "LS":
        return LS(theta)
    if row.name == "CZ":
        return CZ()
    if row.name == "CSum":
        return CSum()
    amplitudes = math.prod(machine.devices[qudit].size for qudit in row.qudits)
    if row.matrix is not None and len(row.matrix) == amplitudes:
        return FixedGate(row.matrix.tobytes())
    if row.matrix is None and machine.links.has(*row.qudits):  # A CSV file holds no matrices.
        native = machine.links.of(*row.qudits).native
        if isinstance(native, MatrixEntangler) and native.forwards is not None:
            return native.forwards
    raise TAQRError(f"The schedule plays a matrix on the qudits {row.qudits}, where the machine has no such entangler.")


def _make_phases(qudit: int, dimension: int, phase_of: Mapping[int, float]) -> Pulses:
    phases = [phase_of.get(level, 0.0) for level in range(dimension)]
    return Pulses((qudit,), Solution([], phases, range(dimension)))


def play_rows(
    rows: Sequence[ScheduledGate],
    operations: Sequence[Operation],
    conditions_by_row: Sequence[Sequence[Condition]],
    machine: Machine,
    unplayed_phases: UnplayedPhases,
    cex_phases: Iterable[float],
) -> list[Operation]:
    """Return all that happens when the rows are played, with the machine's shifts and with conditions on digits.

    `operations` are those of `list_row_operations`. Any `unplayed_phases` are put back. That needs no trust, since no
    phase right before a measurement or a reset can be observed. Each CEx is written as one with the next of any
    `cex_phases`, between virtual phases. That is the same gate, and lets the audit match it with the compiler's own.
    """
    next_cex_phases = iter(cex_phases)
    readings = Readings()
    played: list[Operation] = []
    last_conditions: tuple[Condition, ...] = ()
    run: Pulses | None = None  # The last operation, if further pulses or phases can join it.
    for index, (row, operation) in enumerate(zip(rows, operations, strict=True)):
        try:
            conditions = tuple(map(readings.on_digits, conditions_by_row[index]))
        except TAQRError as error:
            raise TAQRError(f"Row {index + 1}: {error}") from None
        if row.name == "CEx" and isinstance(operation, Native) and isinstance(operation.gate, CEx):
            operation = operation.replace(gate=replace(operation.gate, phi=next(next_cex_phases, operation.gate.phi)))
        for part in list_effects(row, operation, machine, unplayed_phases.get(index, {})):
            if run is not None and conditions == last_conditions and _join(run, part):
                continue
            run = None
            if isinstance(part, Pulses):
                copy = part.solution._replace(pulses=list(part.solution.pulses), phases=list(part.solution.phases))
                part = run = part.replace(solution=copy)
            played.append(add_conditions(conditions, part))
            readings.note(played[-1])
            last_conditions = conditions
    return played


def list_effects(
    row: ScheduledGate, operation: Operation, machine: Machine, unplayed: Mapping[int, float]
) -> Iterator[Operation]:
    """Yield the operation of a row, between the phases that it lacks: those of the drive, shifts, unplayed ones."""
    before: list[dict[int, float]] = [{} for _ in row.qudits]
    after: list[dict[int, float]] = [{} for _ in row.qudits]
    before[0].update(unplayed)
    if row.name == "R":
        a, b = row.levels[0]
        for level, shift in machine.devices[row.qudits[0]].shifts.get((a, b), {}).items():
            after[0][level] = -shift * (row.theta or 0.0) / math.pi
    elif isinstance(operation, Native) and machine.links.has(*row.qudits):
        for side, shifts in enumerate(machine.links.of(*row.qudits).shifts):
            after[side] = {level: -shift for level, shift in shifts}
    for side, phi in _find_drive_phases(row, operation).items():
        # With the phase φ, a gate is Z·G·Z†, where Z gives the upper level of its transition that phase.
        upper = row.levels[side][1]
        before[side][upper] = -phi
        after[side][upper] = after[side].get(upper, 0.0) + phi

    for qudit, phases in zip(row.qudits, before, strict=True):
        if any(phases.values()):
            yield _make_phases(qudit, machine.devices[qudit].size, phases)
    yield operation
    for qudit, phases in zip(row.qudits, after, strict=True):
        if any(phases.values()):
            yield _make_phases(qudit, machine.devices[qudit].size, phases)


def _find_drive_phases(row: ScheduledGate, operation: Operation) -> dict[int, float]:
    """Return the phases of an entangler's row that its operation lacks, by the index of each qudit."""
    if row.name == "MS":
        return {0: row.phi or 0.0, 1: row.second_phi or 0.0}
    if isinstance(operation, Native) and isinstance(operation.gate, CEx):
        return {1: (row.phi or 0.0) - operation.gate.phi}
    return {}


def _join(run: Pulses, operation: Operation) -> bool:
    """Append an operation to a run of pulses in place, if the result is still pulses and then phases."""
    if not isinstance(operation, Pulses) or operation.qudits != run.qudits:
        return False
    if operation.solution.pulses and any(run.solution.phases):
        return False
    run.solution.pulses.extend(operation.solution.pulses)
    for level, phase in enumerate(operation.solution.phases):
        run.solution.phases[level] += phase
    return True
