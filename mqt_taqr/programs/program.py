"""`Program`, the result of `compile`: an experiment as one machine plays it.

A program holds two circuits: the `source` on logical levels, and the `compiled` one on the machine's qudits and
physical levels. Its schedule, its counts and its checks are derived from those when they are first asked for. If it was
packed, the qudits of its `source` are the groups, and `packed` leads back to the user's circuit.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..circuits.circuit import Circuit, Location, count_entanglers, count_pulses
from ..circuits.experiment import Barrier, Measurement, Reset, Wait, strip_conditions
from ..circuits.operations import Native, Operation, Pulses
from ..circuits.packing import Packing, name_members, single_groups
from ..circuits.parameters.linear import Values
from ..circuits.parameters.values import bind_circuit, find_parameterised_operations
from ..circuits.sources import refuse_parameters
from ..errors import TAQRError
from ..machines.gaps import describe_assumed_values
from ..machines.machine import Machine
from ..stages.options import CompileOptions
from ..stages.packing.packer import Packed
from ..synthesis.options import check_flag
from ..validation import is_integer
from ..verification.audit import Audit
from ..verification.checking import Origin, verify_circuit
from ..verification.packing import add_check_of_packing
from ..verification.report import Criteria, Report
from .binding import AngleTable, bind_step, check_waits, read_parameter_values
from .decoding import decode_levels
from .sampling import check_shots, sample_levels
from .scheduling import (
    Layout,
    Schedule,
    ScheduledGate,
    Step,
    build_schedule,
    count_entangler_depth,
    count_in_steps,
    is_driven,
    look_up_calibration,
    look_up_duration,
    refuse_waits_among_steps,
    split_into_steps,
    split_loss,
    summarise_schedule,
)
from .table_check import check_table, list_unplayed_phases
from .virtual_z import track_virtual_z

_MOST_LINES = 24
_TIME_OF_ROW = {"Measure": "readout_time", "Reset": "reset_time"}


class _Binding(NamedTuple):
    """The program with parameters that `bind` has made another one from, and the values that it was given."""

    program: Program
    values: Values


class Program:
    """An experiment as one machine plays it. `compile` returns one. Printing it shows its counts and its choices."""

    def __init__(
        self,
        source: Circuit,
        compiled: Circuit,
        machine: Machine,
        options: CompileOptions,
        place: Sequence[int] | None,
        packed: Packed | None = None,
    ) -> None:
        self.source = source
        self.compiled = compiled
        self.options = options
        self.packed = packed
        self._machine = machine
        self._layout = None if place is None else tuple(place)
        self._binding: _Binding | None = None

    @property
    def machine(self) -> Machine:
        """The machine that it is for."""
        return self._machine

    @property
    def groups(self) -> tuple[tuple[int, ...], ...]:
        """The qudits of the circuit in each packed qudit, the most significant first. Without `pack`, each is alone."""
        return self.compiled.groups or single_groups(len(self.source.dimensions))

    @property
    def start(self) -> tuple[Location, ...]:
        """For each of its `groups`, the machine's `qudit` and the physical `levels` that hold it at the start."""
        return self._drop_spare_levels(self.compiled.start)

    @property
    def end(self) -> tuple[Location, ...]:
        """The same at the end."""
        return self._drop_spare_levels(self.compiled.end)

    def _drop_spare_levels(self, locations: Sequence[Location]) -> tuple[Location, ...]:
        """Return the locations of only the source's qudits, each with only its logical levels."""
        return tuple(
            Location(location.qudit, location.levels[:dimension])
            for location, dimension in zip(locations, self.source.dimensions, strict=False)
        )

    @cached_property
    def entanglers(self) -> int:
        """The number of gates on several qudits. Like `pulses` and `error`, it counts those under a condition too."""
        return count_entanglers(self.compiled.operations)

    @cached_property
    def pulses(self) -> int:
        """The number of pulses on all qudits."""
        if self._machine.basis == "r":  # Its schedule may have further ones, which make up for shifts.
            return sum(row.name == "R" for step in self._steps for row in step.rows)
        return count_pulses(self.compiled.operations)

    @cached_property
    def entangler_depth(self) -> int:
        """The most entanglers that have to be played one after another."""
        steps = []
        for operation in self.compiled.operations:
            steps += split_into_steps(operation, None)
        return count_entangler_depth(steps)

    @property
    def duration(self) -> float | None:
        """How long it lasts, or None if the machine gives no times. A gate without a time takes none."""
        return self._estimate.duration

    @property
    def error(self) -> float | None:
        """The probability that a run fails, 1 - Π(1 - e)·exp(-Σ t/T), or None if the machine has no calibration.

        The e are the errors of pulses, entanglers and readouts. For each qudit, T is its `coherence_time`, and t runs
        from its first gate to the end.
        """
        return self._estimate.error

    @property
    def schedule(self) -> Schedule:
        """The table to play. Each gate starts as late as it can, and virtual phases are folded into later gates.

        If the machine lacks the time of a pulse or an entangler, the table counts steps throughout. With a wait, it is
        then refused.
        """
        if not self._is_native:
            raise TAQRError("Only a native program has a schedule. Give the machine an entangler.")
        refuse_waits_among_steps(self._steps, self._machine)
        return self._table

    @property
    def _is_native(self) -> bool:
        return self._machine.entangler is not None or not self.entanglers

    @cached_property
    def _table(self) -> Schedule:
        """The schedule, even if it cannot be handed out."""
        return count_in_steps(self._estimate, self._steps, self._machine)

    @cached_property
    def _estimate(self) -> Schedule:
        """The schedule in which a gate without a time takes none. `duration` and `error` are read from it."""
        return build_schedule(self._steps, self._machine, layout_of(self), look_up_calibration(self._machine))

    @cached_property
    def _steps(self) -> list[Step]:
        """The rows of the schedule after virtual-Z frame tracking, still without their start times and errors."""
        if self._binding is None:
            return list(track_virtual_z(self.compiled, self._machine, self.start))
        # All values share the same rows, even a phase that happens to be 0.
        return [bind_step(step, self._binding.values) for step in self._binding.program._steps]

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of its parameters: sorted, or for a circuit of Qiskit in Qiskit's order.

        Until they have values, the angles and waits that depend on them are NaN in `schedule`. For the times and the
        error, each such θ counts as π/2, and each wait as what it is for the values 0.
        """
        return self.compiled.parameters

    def bind(self, values: Mapping[Any, float] | Sequence[float] | Any) -> Program:  # noqa: ANN401
        """Return the program for one value of each parameter, given by its name or in the order of `parameters`.

        A `ParamResolver` of Cirq will do too.

        Raises:
            TAQRError: If a value is missing, unknown or not finite, or makes a wait negative.
        """
        point = read_parameter_values(values, self.parameters, axes=0)
        check_waits(self._swept_waits, point)
        for check_values in self._value_checks:
            check_values({name: point[name] for name in self.parameters})
        source = bind_circuit(self.source, self._parameterised_in_source, point)
        compiled = bind_circuit(self.compiled, self._parameterised_in_compiled, point)
        bound = Program(source, compiled, self._machine, self.options, self._layout, self.packed)
        bound._binding = _Binding(self, point)
        return bound

    def sweep(self, values: Mapping[Any, ArrayLike] | ArrayLike | Any) -> NDArray[np.float64]:  # noqa: ANN401
        """Return the angles of `schedule` at many points, as (point, row, theta or phi or second_phi).

        An angle that a row does not have is 0. For the times of each point, use `bind`, or write the scan.

        Args:
            values: A row for each point, in the order of `parameters`; the values of each parameter by its name; or a
                sweep of Cirq such as `Linspace`, or a list of its resolvers.

        Raises:
            TAQRError: If a value is missing, unknown or not finite, or if there are more than ten million points or
                2²⁷ angles in all.
        """
        columns = read_parameter_values(values, self.parameters, axes=1, rows=len(self._rows))
        check_waits(self._swept_waits, columns)
        for check_values in self._value_checks:
            for point in zip(*columns.values(), strict=True):
                check_values(dict(zip(self.parameters, point, strict=True)))
        # Without parameters there is no column, and each point is an empty row.
        any_column: Any = columns[self.parameters[0]] if self.parameters else values
        return self._angles.evaluate(columns, len(any_column))

    @cached_property
    def _value_checks(self) -> set[Callable[[Mapping[str, float]], None]]:
        """What must see each point, for the gates whose matrix only the user's own code knows."""
        checks = set()
        for operation in self.source.operations:
            if operation.source is not None and operation.source.check_values is not None:
                checks.add(operation.source.check_values)
        return checks if self.parameters else set()

    @cached_property
    def _parameterised_in_source(self) -> list[int]:
        return find_parameterised_operations(self.source)

    @cached_property
    def _parameterised_in_compiled(self) -> list[int]:
        return find_parameterised_operations(self.compiled)

    @cached_property
    def _swept_waits(self) -> list[Wait]:
        operations = [strip_conditions(self.source.operations[index]) for index in self._parameterised_in_source]
        return [operation for operation in operations if isinstance(operation, Wait)]

    @property
    def _rows(self) -> Sequence[ScheduledGate]:
        """The rows of the schedule, for their angles. Those do not need the times that a wait asks for."""
        return self._table.operations if self._is_native else self.schedule.operations

    @cached_property
    def _angles(self) -> AngleTable:
        return AngleTable(self._rows)

    def simulate(self, shots: int, noise: bool = True, seed: int | None = None) -> dict[str, NDArray[np.int64]]:
        """Run it from logical level 0, and return the circuit's own digits as `decode` does. Leakage gives -1.

        With noise, three kinds of error are drawn independently, with the machine's calibration.

        - After a gate that fails, the levels that it drives on each of its qudits are fully mixed, and have lost
          their phases to the other levels. LS, CZ, CSum and a matrix drive all levels that the program uses there.
        - From the start of one gate of a qudit to that of its next, all its coherences decay by exp(-t/T).
        - A readout follows the `confusion` matrix. Without one, a readout that errs gives any other level of the qudit.

        Args:
            shots: How often to run it, up to ten million times. A long run shows its progress on standard error.
            noise: Whether to draw errors.
            seed: For results that can be repeated.

        Raises:
            TAQRError: If it measures nothing, a state has more than 2²⁵ amplitudes on the levels in use, or the result
                would have more than 2²⁷ digits.
        """
        check_flag(noise, "noise")
        shots = check_shots(shots, self.compiled)
        if seed is not None and not (is_integer(seed) and seed >= 0):
            raise TAQRError(f"seed must be a whole number, 0 or more, or None; got {seed!r}.")
        refuse_parameters(self.compiled)
        if not self.compiled.keys:
            raise TAQRError("The program measures nothing. Add measurements, or compile it with measure=True.")

        initial_levels = [device.pumped for device in self._machine.devices]
        if not self.options.from_ground:
            for location in self.start:
                initial_levels[location.qudit] = location.levels[0]
        rng = np.random.default_rng(seed)
        levels_by_bit = sample_levels(
            self.compiled, self._machine, initial_levels, shots, rng, noise=noise, table_steps=self._steps
        )

        levels_by_key = {}
        for key, shape in self.compiled.keys.items():
            levels = np.zeros((shots, math.prod(shape)), np.int64)  # A bit that is never written holds 0.
            for column in range(levels.shape[1]):
                if (key, column) in levels_by_bit:
                    levels[:, column] = levels_by_bit[key, column]
            levels_by_key[key] = levels.reshape(shots, *shape)
        return self.decode(levels_by_key)

    def verify(self) -> Report:
        """Check its schedule: that the rows do what the circuit does, and that the machine can play each at its time.

        That works at any size, and covers shifts, measurements, resets, waits, conditions and parameters. The report's
        `finding` says what has been shown. The manual's page on checks has the methods.
        """
        report = verify_program(self, origin_of(self).audit.source, self._machine, Criteria())
        return add_check_of_packing(report, self.packed)

    @cached_property
    def _audit(self) -> Audit:
        return Audit(self.source, self._machine, self.options, self._layout)

    def decode(self, levels_by_key: Mapping[str, ArrayLike] | ArrayLike) -> dict[str, NDArray[np.int64]]:
        """Return the circuit's own digits for the physical levels that were read. A level outside a qudit gives -1.

        Args:
            levels_by_key: The last readout of the whole machine, with a row for each shot and a column for each of its
                qudits. That gives the keys of the final measurements. Or for each key, an array with a row for each
                shot, as Cirq's `measurements` is. For Qiskit and files, a key is a register, and column k its bit k. A
                key that Cirq measures several times has the axes (shot, time, column), as in Cirq's `records`. Labels
                may stand for levels, and the results of `to_cirq` may be given as they are. A group of packed qudits is
                measured under a key of its own, as the schedule shows, and gives the digits of all its members.

        Raises:
            TAQRError: If a key is missing or unknown, or an array does not fit it.
        """
        labels = [device.all_labels for device in self._machine.devices]
        return decode_levels(self.compiled, labels, levels_by_key, _packing_of(self))

    def to_mqt(self) -> Any:  # noqa: ANN401
        """Return it as a circuit of MQT Qudits on all qudits and levels of the machine, with `mappings` and `layout`.

        Barriers, leading resets and final measurements are left out, and so are the machine's `shifts`.

        Raises:
            TAQRError: If it has a condition, a wait, or any other reset or measurement.
        """
        from ..interop.mqt.writing import program_as_circuit  # MQT Qudits is slow to import.

        return program_as_circuit(export_circuit(self))

    def to_cirq(self) -> Any:  # noqa: ANN401
        """Return it as a circuit of Cirq on `LineQid`s with all levels of the machine, without its `shifts`.

        The measurements give physical levels, which `decode` takes. Cirq starts in level 0, whichever is pumped.
        Parameters become symbols, and the angles that depend on them are not brought into any range.

        Raises:
            TAQRError: If it measures under a condition, which Cirq cannot.
        """
        from ..interop.cirq.writing import program_as_circuit  # Cirq may not be installed.

        return program_as_circuit(self.compiled, self._machine)

    def __repr__(self) -> str:
        return f"Program({summarise_schedule(self._estimate)})"

    def __str__(self) -> str:
        lines = [f"{summarise_schedule(self._estimate)}."]
        lines += describe_program(self, self._estimate, in_full=True)
        return "\n".join(lines)


def origin_of(program: Program) -> Origin:
    """Return how a program was made: what was compiled, and the values that `bind` has given it since."""
    values = None
    while program._binding is not None:
        program, values = program._binding
    return Origin(program._audit, values)


def layout_of(program: Program) -> Layout:
    """Return what a program's schedule says beside its rows."""
    return Layout(program.start, program.end, program.compiled.keys, program.options.from_ground, _packing_of(program))


def _packing_of(program: Program) -> Packing | None:
    return None if program.packed is None else program.packed.packing


def table_of(program: Program) -> Schedule:
    """Return the schedule of any program for its counts, even if it could not be played."""
    return program._table


def verify_program(program: Program, source: Circuit, machine: Machine, criteria: Criteria) -> Report:
    """Check a program's schedule against a source and a machine. One that has no schedule is checked as a circuit."""
    origin = origin_of(program)
    if not program._is_native or not all(map(_has_rows, program.compiled.operations)):
        return verify_circuit([source], program.compiled, machine, criteria, origin)

    def compare(played: Circuit) -> Report:
        return verify_circuit([source], played, machine, replace(criteria, judges_gates=False), origin)

    return check_table(program._table, program.compiled, machine, compare, list_unplayed_phases(program._steps))


def _has_rows(conditional: Operation) -> bool:
    """Return whether a schedule can hold an operation."""
    return isinstance(strip_conditions(conditional), Pulses | Native | Measurement | Reset | Barrier)


def export_circuit(program: Program) -> Circuit:
    """Return a program for a reader that does not know of `from_ground`: logical 0 starts on the pumped level."""
    if not program.options.from_ground:
        return program.compiled
    devices = program.machine.devices
    start = [location.before_loading(devices[location.qudit].pumped) for location in program.compiled.start]
    return program.compiled._replace(start=start)


def describe_program(program: Program, schedule: Schedule, *, in_full: bool) -> list[str]:
    """Return sentences on a program's depth, the shares of its error, its layout and the levels that MS drives.

    A qudit that stays on the machine's qudit and levels of the same numbers is named only `in_full`.
    """
    lines = []
    if program.entanglers > 1:
        lines.append(f"The entangler depth is {program.entangler_depth}.")
    if schedule.error:
        loss_by_cause = split_loss(schedule, program.machine)
        total_loss = sum(loss_by_cause.values())
        shares = [f"{cause} {loss / total_loss:.0%}" for cause, loss in loss_by_cause.items()]
        lines.append(f"Shares of the error: {', '.join(shares)}.")
    lines += _describe_layout(program, in_full=in_full)
    lines += _describe_ms_levels(schedule, program.machine)
    lines += _describe_untimed_rows(schedule, program.machine)
    used_qudits = {qudit for row in schedule.operations for qudit in row.qudits}
    used_pairs = {(row.qudits[0], row.qudits[1]) for row in schedule.operations if len(row.qudits) == 2}
    lines += describe_assumed_values(program.machine, used_qudits, used_pairs if program.machine.entangler else ())
    return lines


def _describe_layout(program: Program, *, in_full: bool) -> list[str]:
    """Return a sentence on where each qudit starts and ends."""
    lines = []
    for qudit, (start, end) in enumerate(zip(program.start, program.end, strict=True)):
        at_start = _describe_location(start, program.machine)
        is_trivial = start == Location(qudit, tuple(range(len(start.levels))))
        subject = f"Qudit {qudit}"
        if program.packed is not None:
            subject = f"Group {qudit}, of the {name_members(program.groups[qudit])},"
        if start != end:
            lines.append(f"{subject} starts on {at_start}, and ends on {_describe_location(end, program.machine)}.")
        elif in_full or not is_trivial or program.packed is not None:
            lines.append(f"{subject} is on {at_start}.")
    left_out = len(lines) - _MOST_LINES
    if left_out > 0:
        lines[_MOST_LINES:] = [f"… and {left_out} more qudits."]
    return lines


def _describe_location(location: Location, machine: Machine) -> str:
    return f"machine qudit {location.qudit}, levels {machine.devices[location.qudit].named(location.levels)}"


def _describe_untimed_rows(schedule: Schedule, machine: Machine) -> list[str]:
    """Return a sentence on each missing time of a readout or a reset that something has to wait for."""
    if schedule.duration is None:
        return []
    missing = set()
    is_followed = False
    for row in reversed(schedule.operations):
        if is_followed and row.name in _TIME_OF_ROW and look_up_duration(row, machine, assumes=True) is None:
            missing.add(_TIME_OF_ROW[row.name])
        is_followed = is_followed or is_driven(row)
    return [f"The machine has no {name}, so the schedule leaves no time for that." for name in sorted(missing)]


def _describe_ms_levels(schedule: Schedule, machine: Machine) -> list[str]:
    """Return a sentence on each transition that MS drives, unless that is always the plain 0 and 1."""
    qudits_by_transition: dict[str, set[int]] = defaultdict(set)
    for row in schedule.operations:
        if row.name == "MS":
            for qudit, levels in zip(row.qudits, row.levels, strict=True):
                qudits_by_transition[machine.devices[qudit].named(levels)].add(qudit)
    if len(qudits_by_transition) == 1:
        (transition,) = qudits_by_transition
        return [] if transition == "0, 1" else [f"MS drives the levels {transition}."]
    return [
        f"MS drives the levels {transition} of the qudits {sorted(qudits)}."
        for transition, qudits in qudits_by_transition.items()
    ]
