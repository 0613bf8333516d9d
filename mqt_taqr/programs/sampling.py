"""Running a program shot by shot, with the errors of its machine. `Program.simulate` states the model.

Shots that have had the same outcomes and no error share one state. An array of states has an axis for each qudit in
use, and a last one for those states. The axis of a qudit has an index for each of its levels in use.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..circuits.circuit import Circuit
from ..circuits.conditions import Bit, Condition, map_conditions_to_levels
from ..circuits.experiment import add_conditions, conditions_of, strip_conditions
from ..circuits.operations import Gate, Native, Operation, Unitary, as_matrix, few_level_gate
from ..circuits.simulation import apply
from ..errors import TAQRError, TooLargeError
from ..machines.machine import Machine
from ..stages.progress import track_progress
from ..synthesis.checks import Matrix
from ..synthesis.kernel import product
from ..validation import is_integer
from .playback import list_effects
from .scheduling import ScheduledGate, Step, assign_times, is_driven, look_up_calibration, split_into_steps

Integers: TypeAlias = NDArray[np.int64]
_ShotMask: TypeAlias = NDArray[np.bool_]
# The physical levels in use on each qudit in use. Both are sorted, and so in the order of the axes and their indices.
_UsedLevels: TypeAlias = dict[int, list[int]]

_MOST_SHOTS = 10_000_000
_MOST_DIGITS = 1 << 27
# The most amplitudes of one state, and of all states of a batch.
_MOST_AMPLITUDES = 1 << 25
_MOST_IN_BATCH = 1 << 22
# With more amplitudes times rows than this, which takes a few seconds, progress is shown.
_LONG = 1e9


class _TimedRow(NamedTuple):
    """A row of the schedule, and the operation that it is from, with any conditions."""

    row: ScheduledGate
    operation: Operation


class _Instruction(NamedTuple):
    """A row of the schedule, on the qudits and the levels in use.

    Attributes:
        row: The row.
        conditions: What must have been read for it to be applied.
        axes: The axis of each of its qudits.
        driven: The indices on those axes of the levels that it drives.
        gate: What it does, or None for a measurement or a reset.
        dephasing: For a pulse or an entangler, the probability that each of its qudits has dephased since its last
            such gate. It is empty for any other row.
        confusion: For a measurement that errs by a confusion matrix, that matrix.
    """

    row: ScheduledGate
    conditions: tuple[Condition, ...]
    axes: tuple[int, ...]
    driven: list[list[int]]
    gate: Gate | None
    dephasing: list[float]
    confusion: NDArray[np.float64] | None


def check_shots(shots: int, circuit: Circuit) -> int:
    """Return a number of shots whose results fit in memory."""
    if not is_integer(shots) or shots < 1:
        raise TAQRError(f"shots must be a whole number, 1 or more; got {shots!r}.")
    digits_per_shot = sum(math.prod(shape) for shape in circuit.keys.values())
    most = min(_MOST_SHOTS, _MOST_DIGITS // max(digits_per_shot, 1))
    if shots > most:
        raise TooLargeError(
            f"This program may run {most:,} shots: the limits are {_MOST_SHOTS:,} shots and {_MOST_DIGITS:,} digits. "
            "Ask for fewer at a time."
        )
    return int(shots)


def sample_levels(
    circuit: Circuit,
    machine: Machine,
    initial: Sequence[int],
    shots: int,
    rng: np.random.Generator,
    *,
    noise: bool,
    table_steps: Sequence[Step] | None = None,
) -> dict[Bit, Integers]:
    """Return the level that each shot reads into each bit. Each qudit of the machine starts in its `initial` level.

    The `table_steps` are those of the program's schedule. In the basis "r" they are played in place of the circuit,
    since they may have further pulses, which make up for shifts and can fail too.

    Raises:
        TooLargeError: If a state would not fit in memory.
    """
    if table_steps is not None and machine.basis == "r":
        rows = _add_phases_of_machine(_list_timed_rows(table_steps, machine, noise=noise), machine)
    else:
        rows = _list_timed_rows(_split_circuit(circuit, machine), machine, noise=noise)
    used = _find_used_levels(rows, circuit.dimensions, initial)
    amplitudes = math.prod(len(levels) for levels in used.values())
    if amplitudes > _MOST_AMPLITUDES:
        raise TooLargeError(
            f"The program is too large to simulate: a state of its {len(used)} qudits has about "
            f"10^{math.log10(amplitudes):.1f} amplitudes on the levels in use, and the limit is {_MOST_AMPLITUDES:,}."
        )
    instructions = _make_instructions(rows, used, circuit.dimensions, machine, noise=noise)
    body_length = _find_final_measurements(instructions)
    body = instructions[:body_length]
    final_measurements = instructions[body_length:]

    state_count = _bound_state_count(body, used, shots)
    batch_size = shots
    if state_count > 1 and state_count * amplitudes > _MOST_IN_BATCH:
        batch_size = max(1, _MOST_IN_BATCH // amplitudes)
    batches = []
    for first_shot in range(0, shots, batch_size):
        batches.append(_ShotBatch(used, initial, min(batch_size, shots - first_shot), rng))

    tasks = list(itertools.product(batches, [*body, None]))  # None stands for the final measurements.
    work = len(tasks) * amplitudes * min(state_count, batch_size)
    for batch, instruction in track_progress(tasks, "Shots", shown=work > _LONG):
        if instruction is None:
            batch.finish(final_measurements)
        else:
            batch.execute(instruction)
    return _join_records(batches)


def _split_circuit(circuit: Circuit, machine: Machine) -> list[Step]:
    """Return the steps of a circuit. Unlike in `Program.schedule`, its virtual phases stay, as rows of their own."""
    steps = []
    for operation in map_conditions_to_levels(circuit.operations):
        steps += split_into_steps(operation, machine.time_unit)
    return steps


def _add_phases_of_machine(rows: Sequence[_TimedRow], machine: Machine) -> list[_TimedRow]:
    """Return the rows of a schedule, with a virtual phase for each shift and each phase of an entangler's drive."""
    played = []
    for row, conditional in rows:
        operation = strip_conditions(conditional)
        for effect in list_effects(row, operation, machine, {}):
            if effect is operation:
                played.append(_TimedRow(row, conditional))
                continue
            for step in split_into_steps(add_conditions(conditions_of(conditional), effect), None):
                played.append(_TimedRow(step.rows[0], step.operation))
    return played


def _list_timed_rows(steps: Sequence[Step], machine: Machine, *, noise: bool) -> list[_TimedRow]:
    """Return the rows of some steps with their times, and with `noise` their errors."""
    calibration = look_up_calibration(machine)
    error = calibration.error if noise else None
    schedule = assign_times(steps, calibration.duration, error, machine)
    operations = []
    for step in steps:
        operations += [step.operation] * len(step.rows)
    return [_TimedRow(row, operation) for row, operation in zip(schedule.operations, operations, strict=True)]


def _list_coherence_times(machine: Machine, *, noise: bool) -> list[float]:
    """Return the coherence time of each qudit. It is infinite without noise, or if the gates have no durations."""
    if not noise or look_up_calibration(machine).duration is None:
        return [math.inf] * len(machine.devices)
    return [device.coherence_time or math.inf for device in machine.devices]


def _find_used_levels(rows: Sequence[_TimedRow], dimensions: Sequence[int], initial: Sequence[int]) -> _UsedLevels:
    """Return the levels that can be occupied on each qudit that has a row: its initial one, and all that are driven."""
    used: dict[int, set[int]] = {}
    for row, operation in rows:
        gate = strip_conditions(operation)
        is_diagonal = isinstance(gate, Native) and gate.gate.is_diagonal
        moves_population = row.name not in ("VirtRz", "Measure", "Wait") and not is_diagonal
        for qudit, named_levels in zip(row.qudits, row.levels, strict=True):
            levels = used.setdefault(qudit, {initial[qudit]})
            if moves_population:
                levels.update(named_levels or range(dimensions[qudit]))
    return {qudit: sorted(used[qudit]) for qudit in sorted(used)}


def _make_instructions(
    rows: Sequence[_TimedRow], used: _UsedLevels, dimensions: Sequence[int], machine: Machine, *, noise: bool
) -> list[_Instruction]:
    """Return an instruction for each row that can change a state.

    Before a pulse or an entangler, each of its qudits dephases with the probability 1 - exp(-t/T). T is its coherence
    time, and t runs from the start of its last such gate to the start of this one. So a wait needs no instruction.
    """
    axis_of = {qudit: axis for axis, qudit in enumerate(used)}
    coherence_times = _list_coherence_times(machine, noise=noise)
    last_start: dict[int, float] = {}
    instructions = []
    for row, operation in rows:
        is_phase_on_empty_level = row.name == "VirtRz" and row.levels[0][0] not in used[row.qudits[0]]
        if row.name == "Wait" or is_phase_on_empty_level:
            continue
        axes = tuple(axis_of[qudit] for qudit in row.qudits)
        driven = _find_driven_indices(row, used)
        matrix = _matrix_on_used_levels(row, strip_conditions(operation), driven, used, dimensions)
        gate = None if matrix is None else Unitary(axes, matrix)
        dephasing = []
        if is_driven(row):
            for qudit in row.qudits:
                elapsed = row.start - last_start.get(qudit, row.start)
                last_start[qudit] = row.start
                dephasing.append(-math.expm1(-elapsed / coherence_times[qudit]))
        confusion = machine.devices[row.qudits[0]].confusion if noise and row.name == "Measure" else None
        instructions.append(_Instruction(row, conditions_of(operation), axes, driven, gate, dephasing, confusion))
    return instructions


def _find_driven_indices(row: ScheduledGate, used: _UsedLevels) -> list[list[int]]:
    """Return the indices of the levels that a row names on each of its qudits, or of all where it names none."""
    if row.name == "Measure":
        return []
    driven = []
    for qudit, named_levels in zip(row.qudits, row.levels, strict=True):
        levels = named_levels or used[qudit]
        driven.append([used[qudit].index(level) for level in levels])
    return driven


def _matrix_on_used_levels(
    row: ScheduledGate, operation: Operation, driven: list[list[int]], used: _UsedLevels, dimensions: Sequence[int]
) -> Matrix | None:
    """Return the matrix of a row on the levels in use of its qudits, or None if it is no gate."""
    levels = [used[qudit] for qudit in row.qudits]
    shape = [len(used[qudit]) for qudit in row.qudits]
    if row.name == "R":
        assert row.theta is not None
        assert row.phi is not None
        a, b = driven[0]
        return product([(a, b, row.theta, row.phi)], [0.0] * shape[0])
    if row.name == "VirtRz":
        (index,) = driven[0]
        indicator = np.eye(shape[0])[index]
        return np.diag(np.exp(-1j * (row.phi or 0.0) * indicator))

    on_few_levels = few_level_gate(operation)
    if on_few_levels:
        indices = []
        for qudit_levels in levels:
            indices.append({level: index for index, level in enumerate(qudit_levels)})
        return as_matrix(on_few_levels.relabelled(indices).tensor(shape))  # type: ignore[arg-type]
    if isinstance(operation, Gate):
        tensor = operation.tensor(dimensions)  # An output axis for each qudit, and then an input axis.
        return as_matrix(tensor[np.ix_(*levels, *levels)])
    return None


def _find_final_measurements(instructions: Sequence[_Instruction]) -> int:
    """Return the index from which on there are only measurements without a condition."""
    index = len(instructions)
    while index > 0:
        previous = instructions[index - 1]
        if previous.row.name != "Measure" or previous.conditions:
            break
        index -= 1
    return index


def _bound_state_count(instructions: Sequence[_Instruction], used: _UsedLevels, shots: int) -> int:
    """Return the most states that some shots can come to. With errors or many outcomes, each may need its own."""
    outcome_counts = []
    for instruction in instructions:
        row = instruction.row
        if row.error or any(instruction.dephasing):
            return shots
        if row.name in ("Measure", "Reset"):
            outcome_counts.append(len(used[row.qudits[0]]))
    return min(shots, math.prod(outcome_counts))


def _join_records(batches: Sequence[_ShotBatch]) -> dict[Bit, Integers]:
    """Return the level that the shots of all batches have read into each bit."""
    record = {}
    for batch in batches:
        for bit in batch.record:
            if bit not in record:
                record[bit] = np.concatenate([part.read(bit) for part in batches])
    return record


class _ShotBatch:
    """Some shots that are simulated together.

    Attributes:
        record: The level that each shot has read into each bit so far.
    """

    def __init__(self, used: _UsedLevels, initial: Sequence[int], shots: int, rng: np.random.Generator) -> None:
        self.record: dict[Bit, Integers] = {}
        self._shots = shots
        self._rng = rng
        self._levels_of_axis = [np.array(levels) for levels in used.values()]
        self._initial_indices = tuple(levels.index(initial[qudit]) for qudit, levels in used.items())
        self._states: Matrix = np.zeros(0, np.complex128)  # They take memory only while the batch runs.
        self._state_of: Integers = np.zeros(shots, np.int64)  # For each shot, the index of its state.

    def read(self, bit: Bit) -> Integers:
        """Return the level in a bit for each shot, which is 0 until it is written."""
        return self.record.get(bit, np.zeros(self._shots, np.int64))

    def execute(self, instruction: _Instruction) -> None:
        """Apply one instruction with its errors, in the shots in which its conditions hold."""
        self._allocate_states()
        is_active = self._evaluate_conditions(instruction.conditions)
        for axis, probability in zip(instruction.axes, instruction.dephasing, strict=False):
            has_dephased = self._draw_events(probability)
            self._change_shots(has_dephased, partial(self._dephase, axis=axis))
        if instruction.gate is None:
            self._measure(instruction, is_active)
            return
        self._apply_gate(instruction.gate, is_active)
        if instruction.row.error:
            has_failed = is_active & self._draw_events(instruction.row.error)
            self._change_shots(has_failed, partial(self._depolarise, instruction=instruction))

    def finish(self, measurements: Sequence[_Instruction]) -> None:
        """Make the last measurements, all from one draw of each shot."""
        self._allocate_states()
        *shape, state_count = self._states.shape
        probabilities = np.abs(self._states.reshape(-1, state_count)) ** 2
        outcomes_on_axis = np.unravel_index(self._draw_outcomes(probabilities), shape)
        every_shot = np.ones(self._shots, bool)
        for measurement in measurements:
            (axis,) = measurement.axes
            self._record_readout(measurement, outcomes_on_axis[axis], every_shot)
        self._states = np.zeros(0, np.complex128)

    def _allocate_states(self) -> None:
        """Make the initial state, unless the batch is running already."""
        if self._states.size == 0:
            shape = [len(levels) for levels in self._levels_of_axis]
            self._states = np.zeros((*shape, 1), np.complex128)
            self._states[self._initial_indices] = 1.0

    def _evaluate_conditions(self, conditions: Sequence[Condition]) -> _ShotMask:
        """Return for each shot whether all conditions hold."""
        all_hold = np.ones(self._shots, bool)
        for condition in conditions:
            levels = np.array([self.read(bit) for bit in condition.bits])  # (bit, shot)
            if condition.total is not None:
                levels = condition.total.of(levels)[None]
            is_listed = np.zeros(self._shots, bool)
            for values in condition.values:
                is_listed |= (levels == np.array(values)[:, None]).all(axis=0)
            all_hold &= is_listed != condition.negated
        return all_hold

    def _draw_events(self, probability: float) -> _ShotMask:
        """Return for each shot whether something of some probability happens."""
        return self._rng.random(self._shots) < probability

    def _draw_outcomes(self, weights: NDArray[np.float64]) -> Integers:
        """Return an outcome for each shot, given their weights as (outcome, state).

        One search serves all shots: the cumulative probabilities of state n are laid on the interval from n to n + 1.
        """
        outcome_count, state_count = weights.shape
        sums = np.cumsum(weights, axis=0)
        ladder = (sums / sums[-1] + np.arange(state_count)).T.ravel()
        draws = self._state_of + self._rng.uniform(1e-9, 1 - 1e-9, self._shots)
        rungs = np.searchsorted(ladder, draws)
        return np.asarray(rungs - outcome_count * self._state_of)

    def _split_states(self, labels: NDArray[np.integer] | _ShotMask) -> None:
        """Copy states, so that shots with different labels do not share one. `labels` has a number for each shot."""
        keys = self._state_of * (int(labels.max()) + 1) + labels
        _, first_shots, new_state_of = np.unique(keys, return_index=True, return_inverse=True)
        if len(first_shots) > self._states.shape[-1]:
            self._states = self._states[..., self._state_of[first_shots]]
            self._state_of = new_state_of

    def _apply_gate(self, gate: Gate, is_active: _ShotMask) -> None:
        if is_active.all():
            apply(gate, self._states)
        elif is_active.any():
            self._split_states(is_active)
            chosen = np.unique(self._state_of[is_active])
            states = self._states[..., chosen]
            apply(gate, states)
            self._states[..., chosen] = states

    def _change_shots(self, is_hit: _ShotMask, change: Callable[[Matrix], None]) -> None:
        """Give some shots a state each, and change those in place."""
        if not is_hit.any():
            return
        labels = np.where(is_hit, np.cumsum(is_hit), 0)
        self._split_states(labels)
        chosen = self._state_of[is_hit]
        states = self._states[..., chosen]
        change(states)
        self._states[..., chosen] = states

    def _draw_phases(self, shape: tuple[int, ...]) -> Matrix:
        return np.asarray(np.exp(2j * np.pi * self._rng.random(shape)))

    def _dephase(self, states: Matrix, axis: int) -> None:
        """Give each level of one qudit a random phase in each state."""
        view = np.moveaxis(states, axis, -2)  # (..., level, state)
        view *= self._draw_phases(view.shape[-2:])

    def _depolarise(self, states: Matrix, instruction: _Instruction) -> None:
        """Shift the driven levels of each qudit by a random step among themselves, and give each a random phase."""
        state_count = states.shape[-1]
        for axis, driven in zip(instruction.axes, instruction.driven, strict=True):
            view = np.moveaxis(states, axis, -2)  # (..., level, state)
            steps = self._rng.integers(len(driven), size=state_count)
            shifted = (np.arange(len(driven))[:, None] + steps) % len(driven)
            origins = np.array(driven)[shifted]  # (driven level, state)
            view[..., driven, :] = view[..., origins, range(state_count)] * self._draw_phases(origins.shape)

    def _measure(self, instruction: _Instruction, is_active: _ShotMask) -> None:
        """Collapse one qudit in the active shots. A reset then moves it, and a measurement records its level."""
        (axis,) = instruction.axes
        populations = np.abs(np.moveaxis(self._states, axis, 0)) ** 2
        weights = populations.reshape(len(populations), -1, self._states.shape[-1]).sum(axis=1)  # (level, state)
        outcomes = self._draw_outcomes(weights)
        self._split_states(np.where(is_active, outcomes + 1, 0))

        chosen, first_shots = np.unique(self._state_of[is_active], return_index=True)
        outcome_of_state = outcomes[is_active][first_shots]
        view = np.moveaxis(self._states, axis, -2)  # (..., level, state)
        collapsed = view[..., outcome_of_state, chosen]
        if len(chosen) > 0:
            collapsed /= np.linalg.norm(collapsed.reshape(-1, len(chosen)), axis=0)
        view[..., chosen] = 0.0
        if instruction.row.name == "Reset":
            view[..., instruction.driven[0][0], chosen] = collapsed
        else:
            view[..., outcome_of_state, chosen] = collapsed
            self._record_readout(instruction, outcomes, is_active)

    def _record_readout(self, measurement: _Instruction, outcomes: Integers, is_active: _ShotMask) -> None:
        """Write the levels that are read for some outcomes into the record."""
        row = measurement.row
        (axis,) = measurement.axes
        levels = self._levels_of_axis[axis][outcomes]
        if measurement.confusion is None:
            read = self._misread_evenly(levels, np.array(row.levels[0]), row.error)
        else:
            read = self._confuse(levels, measurement.confusion)
        bit = (str(row.key), int(row.bit or 0))
        self.record[bit] = np.where(is_active, read, self.read(bit))

    def _misread_evenly(self, levels: Integers, readable: Integers, error: float) -> Integers:
        """Return the level that each shot reads, if one that errs reads any other level of the qudit."""
        is_wrong = self._draw_events(error)
        # The readable level with the highest random score is read. The true one loses 1, so that it never wins.
        is_true_level = readable == levels[is_wrong, None]  # (wrong shot, readable level)
        scores = self._rng.random(is_true_level.shape) - is_true_level
        read = levels.copy()
        read[is_wrong] = readable[scores.argmax(axis=1)]
        return read

    def _confuse(self, levels: Integers, confusion: NDArray[np.float64]) -> Integers:
        """Return the level that each shot reads, drawn from the row of its true level in a confusion matrix."""
        read = np.empty_like(levels)
        for level in np.unique(levels):
            shots = np.flatnonzero(levels == level)
            read[shots] = self._rng.choice(len(confusion), len(shots), p=confusion[level])
        return read
