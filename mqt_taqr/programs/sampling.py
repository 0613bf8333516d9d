"""Running a program shot by shot, with the errors of its machine. `Program.simulate` states the model.

Shots that have had the same outcomes and no error share one state. An array of states has an axis for each qudit in
use, and a last one for those states.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..circuits.circuit import Circuit
from ..circuits.conditions import Bit, Condition, with_physical_conditions
from ..circuits.experiment import conditions_of, unconditional
from ..circuits.operations import Gate, Native, Operation, Unitary, as_matrix, few_level_gate
from ..circuits.simulation import apply
from ..errors import TAQRError, TooLargeError
from ..machines.machine import Machine
from ..stages.progress import tracked
from ..synthesis.checks import Matrix
from ..synthesis.kernel import product
from ..validation import is_integer
from .scheduling import ScheduledGate, figures_of, is_driven, steps_of, timed

Numbers = NDArray[np.int64]

# The most amplitudes of one state, of all states at one time, and the most digits of a result.
_MOST_AMPLITUDES, _AT_ONE_TIME, _MOST_DIGITS = 1 << 25, 1 << 22, 1 << 27
_MOST_SHOTS = 10_000_000
# With more amplitudes times rows than this, which takes a few seconds, progress is shown.
_LONG = 1e9


class _Row(NamedTuple):
    """A row on the qudits and the levels in use.

    Attributes:
        row: The row of the schedule.
        axes: The axis of each of its qudits.
        levels: The places on those axes of the levels that it drives.
        gate: What it does, if it is a gate.
        dephasing: The probability that each of its qudits has dephased since its last gate.
    """

    row: ScheduledGate
    conditions: tuple[Condition, ...]
    axes: tuple[int, ...]
    levels: list[list[int]]
    gate: Gate | None
    dephasing: list[float]


def checked_shots(shots: int, circuit: Circuit) -> int:
    """Return a number of shots whose results fit in memory."""
    if not is_integer(shots) or shots < 1:
        raise TAQRError(f"shots must be a whole number, 1 or more; got {shots!r}.")
    digits = sum(map(math.prod, circuit.keys.values()))
    most = min(_MOST_SHOTS, _MOST_DIGITS // max(digits, 1))
    if shots > most:
        raise TooLargeError(
            f"This program may run {most:,} shots: the limits are {_MOST_SHOTS:,} shots and {_MOST_DIGITS:,} digits. "
            "Ask for fewer at a time."
        )
    return int(shots)


def sampled_levels(
    circuit: Circuit, machine: Machine, initial: Sequence[int], shots: int, rng: np.random.Generator, *, noise: bool
) -> dict[Bit, Numbers]:
    """Return the level that each shot reads into each bit. Each qudit of the machine starts in its `initial` level.

    Raises:
        TooLargeError: If a state would not fit in memory.
    """
    steps = [s for own in with_physical_conditions(circuit.operations) for s in steps_of(own, machine.time_unit)]
    duration, error = figures_of(machine)
    plan = timed(steps, duration, error if noise else None, serial=machine.serial)
    listed = list(zip(plan.operations, (step.operation for step in steps for _ in step.rows), strict=True))
    used = _levels_in_use(listed, circuit.dimensions, initial)
    if (size := math.prod(map(len, used.values()))) > _MOST_AMPLITUDES:
        raise TooLargeError(
            f"The program is too large to simulate: a state of its {len(used)} qudits has about "
            f"10^{math.log10(size):.1f} amplitudes on the levels in use, and the limit is {_MOST_AMPLITUDES:,}."
        )
    times = [device.coherence_time if noise and duration else None for device in machine.devices]
    rows = list(_rows(listed, used, circuit.dimensions, times))
    final = len(rows)
    while final and rows[final - 1].row.name == "Measure" and not rows[final - 1].conditions:
        final -= 1

    # With errors or many outcomes, each shot may need its own state.
    is_noisy = any(own.row.error or any(own.dephasing) for own in rows[:final])
    splits = [len(used[own.row.qudits[0]]) for own in rows[:final] if own.row.name in ("Measure", "Reset")]
    states = shots if is_noisy else min(shots, math.prod(splits))
    batch = max(1, _AT_ONE_TIME // size) if states * size > _AT_ONE_TIME and states > 1 else shots
    counts = [min(batch, shots - first) for first in range(0, shots, batch)]
    runs = [_Run(used, initial, count, rng) for count in counts]
    work = [(run, own) for run in runs for own in [*rows[:final], None]]
    for run, own in tracked(work, "Shots", shown=len(work) * size * min(states, batch) > _LONG):
        run.play(own) if own else run.finish(rows[final:])
    return {bit: np.concatenate([run.read(bit) for run in runs]) for own in runs for bit in own.record}


def _levels_in_use(
    rows: Sequence[tuple[ScheduledGate, Operation]], dimensions: Sequence[int], initial: Sequence[int]
) -> dict[int, list[int]]:
    used: dict[int, set[int]] = {}
    for row, operation in rows:
        gate = unconditional(operation)
        is_diagonal = isinstance(gate, Native) and gate.gate.is_diagonal
        for qudit, levels in zip(row.qudits, row.levels, strict=True):
            own = used.setdefault(qudit, {initial[qudit]})
            if row.name not in ("VirtRz", "Measure", "Wait") and not is_diagonal:
                own.update(levels or range(dimensions[qudit]))
    return {qudit: sorted(used[qudit]) for qudit in sorted(used)}


def _rows(
    rows: Sequence[tuple[ScheduledGate, Operation]],
    used: dict[int, list[int]],
    dimensions: Sequence[int],
    coherence_times: Sequence[float | None],
) -> Iterator[_Row]:
    axis_of, latest = {qudit: axis for axis, qudit in enumerate(used)}, dict[int, float]()
    for row, outer in rows:
        if row.name == "Wait" or (row.name == "VirtRz" and row.levels[0][0] not in used[row.qudits[0]]):
            continue
        axes, shape = tuple(axis_of[qudit] for qudit in row.qudits), [len(used[qudit]) for qudit in row.qudits]
        named = [(used[qudit], own) for qudit, own in zip(row.qudits, row.levels, strict=True)]
        levels = [] if row.name == "Measure" else [[*map(every.index, own or every)] for every, own in named]
        operation, dephasing = unconditional(outer), []
        gate: Gate | None = None
        if row.name == "R":
            gate = Unitary(axes, product([(*levels[0], row.theta, row.phi)], [0.0] * shape[0]))  # type: ignore[list-item]
        elif row.name == "VirtRz":
            gate = Unitary(axes, np.diag(np.exp(-1j * (row.phi or 0.0) * np.eye(shape[0])[levels[0][0]])))
        elif few := few_level_gate(operation):
            sites = [dict(zip(every, range(len(every)), strict=True)) for every, _ in named]
            gate = Unitary(axes, as_matrix(few.relabelled(sites).tensor(shape)))  # type: ignore[arg-type]
        elif isinstance(operation, Gate):
            gate = Unitary(axes, as_matrix(operation.tensor(dimensions)[np.ix_(*[every for every, _ in named] * 2)]))
        for qudit in row.qudits if is_driven(row) else ():
            idle, latest[qudit] = row.start - latest.get(qudit, row.start), row.start
            dephasing.append(-math.expm1(-idle / (coherence_times[qudit] or math.inf)))
        yield _Row(row, conditions_of(outer), axes, levels, gate, dephasing)


class _Run:
    """Some shots.

    Attributes:
        record: The level that each shot has read into each bit so far.
    """

    def __init__(
        self, used: dict[int, list[int]], initial: Sequence[int], shots: int, rng: np.random.Generator
    ) -> None:
        self._levels, self._rng, self.record = list(map(np.array, used.values())), rng, dict[Bit, Numbers]()
        self._first = tuple(levels.index(initial[qudit]) for qudit, levels in used.items())
        self._states: Matrix = np.zeros(0, np.complex128)  # It is made when the run starts.
        self._state_of: Numbers = np.zeros(shots, np.int64)

    def read(self, bit: Bit) -> Numbers:
        """Return a bit of each shot."""
        return self.record.get(bit, np.zeros(len(self._state_of), np.int64))

    def play(self, own: _Row) -> None:
        """Play one row."""
        self._start()
        active = np.ones(len(self._state_of), bool)
        for condition in own.conditions:
            digits = np.array([self.read(bit) for bit in condition.bits])  # (bit, shot)
            matches = [(digits == np.array(values)[:, None]).all(axis=0) for values in condition.values]
            active &= np.any(np.reshape(matches, (-1, len(active))), axis=0) != condition.negated
        for axis, probability in zip(own.axes, own.dephasing, strict=False):
            self._change_some(self._rng.random(len(active)) < probability, lambda s, axis=axis: self._dephase(s, axis))  # type: ignore[misc]
        if own.gate is None:
            self._measure(own, active)
            return
        if active.all():
            apply(own.gate, self._states)
        elif active.any():
            self._split(active)
            apply(own.gate, states := self._states[..., (chosen := np.unique(self._state_of[active]))])
            self._states[..., chosen] = states
        if own.row.error:
            self._change_some(active & (self._rng.random(len(active)) < own.row.error), lambda s: self._disturb(s, own))

    def finish(self, measurements: Sequence[_Row]) -> None:
        """Make the last measurements, all from one draw of each shot."""
        self._start()
        shape, count = self._states.shape[:-1], self._states.shape[-1]
        drawn = np.unravel_index(self._draw(np.abs(self._states.reshape(-1, count)) ** 2), shape)
        for own in measurements:
            self._note(own, drawn[own.axes[0]], np.ones(len(self._state_of), bool))
        self._states = np.zeros(0, np.complex128)

    def _start(self) -> None:
        if not self._states.size:
            self._states = np.zeros((*map(len, self._levels), 1), np.complex128)
            self._states[self._first] = 1.0

    def _draw(self, weights: NDArray[np.float64]) -> Numbers:
        """Return an outcome for each shot, given their weights as (outcome, state)."""
        sums = np.cumsum(weights, axis=0)
        ladder = (sums / sums[-1] + np.arange(sums.shape[1])).T.ravel()  # State n has the interval from n to n + 1.
        places = np.searchsorted(ladder, self._state_of + self._rng.uniform(1e-9, 1 - 1e-9, len(self._state_of)))
        return np.asarray(places - len(sums) * self._state_of)

    def _split(self, labels: NDArray[np.integer] | NDArray[np.bool_]) -> None:
        """Give shots with different labels different states."""
        keys = self._state_of * (int(labels.max()) + 1) + labels
        _, first, new = np.unique(keys, return_index=True, return_inverse=True)
        if len(first) > self._states.shape[-1]:
            self._states, self._state_of = self._states[..., self._state_of[first]], new

    def _change_some(self, is_hit: NDArray[np.bool_], change: Callable[[Matrix], None]) -> None:
        """Give some shots a state each, and change those."""
        if is_hit.any():
            self._split(np.cumsum(is_hit) * is_hit)
            change(states := self._states[..., self._state_of[is_hit]])
            self._states[..., self._state_of[is_hit]] = states

    def _dephase(self, states: Matrix, axis: int) -> None:
        view = np.moveaxis(states, axis, -2)
        view *= np.exp(2j * np.pi * self._rng.random(view.shape[-2:]))

    def _disturb(self, states: Matrix, own: _Row) -> None:
        """Shift the driven levels of each qudit by a random step among themselves, and give each a random phase."""
        for axis, levels in zip(own.axes, own.levels, strict=True):
            view, count = np.moveaxis(states, axis, -2), states.shape[-1]
            sources = np.array(levels)[
                (np.arange(len(levels))[:, None] + self._rng.integers(len(levels), size=count)) % len(levels)
            ]
            view[..., levels, :] = view[..., sources, range(count)] * np.exp(
                2j * np.pi * self._rng.random(sources.shape)
            )

    def _measure(self, own: _Row, active: NDArray[np.bool_]) -> None:
        (axis,), count = own.axes, self._states.shape[-1]
        weights = (
            (np.abs(np.moveaxis(self._states, axis, 0)) ** 2).reshape(len(self._levels[axis]), -1, count).sum(axis=1)
        )
        found = self._draw(weights)
        self._split((found + 1) * active)
        states, first = np.unique(self._state_of[active], return_index=True)
        view, levels = np.moveaxis(self._states, axis, -2), found[active][first]
        part = view[..., levels, states]
        part /= np.linalg.norm(part.reshape(-1, len(states)), axis=0) if len(states) else 1.0
        view[..., states] = 0.0
        view[..., own.levels[0][0] if own.row.name == "Reset" else levels, states] = part
        if own.row.name == "Measure":
            self._note(own, found, active)

    def _note(self, own: _Row, found: Numbers, active: NDArray[np.bool_]) -> None:
        """Write the levels that were found into the record. A readout that errs gives another level of the qudit."""
        levels, digits = self._levels[own.axes[0]][found], np.array(own.row.levels[0])
        is_wrong = self._rng.random(len(found)) < own.row.error
        odds = self._rng.random((int(is_wrong.sum()), len(digits))) - (digits == levels[is_wrong, None])
        levels[is_wrong] = digits[odds.argmax(axis=1)]
        bit = str(own.row.key), int(own.row.bit or 0)
        self.record[bit] = np.where(active, levels, self.read(bit))
