"""The times of a schedule as formulas in its parameters, for a control system that gets their values only later.

A swept wait or angle changes how long its row lasts, and so when all earlier rows start. The rules of `timing.py` need
only sums, the latest of some times, and the next tick of the clock. A sum is a `LinearExpression`, and each of the
other two becomes a further variable. For example, if qudit 0 waits for t while qudit 1 gets a pulse of the duration 5,
the program lasts x = max(t, 5). The wait then starts at x - t, and the pulse at x - 5.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from ..circuits.parameters.linear import LinearExpression, Variable, abbreviate
from ..errors import TAQRError
from ..machines.machine import Machine
from .program import Program
from .scheduling import Schedule, ScheduledGate, list_tasks, nominal_theta
from .timing import Arithmetic, count_back
from .virtual_z import track_virtual_z


class Latest(NamedTuple):
    """The largest of some numbers."""

    candidates: Sequence[float]


class NextTick(NamedTuple):
    """The first multiple of the clock that is not before a time."""

    time: float
    clock: float


class Formulas(Arithmetic):
    """Arithmetic on times that may depend on parameters.

    Attributes:
        variables: The further variables. Each depends only on those before it.
        definitions: What each of them stands for.
    """

    def __init__(self, parameters: Collection[str] = ()) -> None:
        self.variables: list[str] = []
        self.definitions: dict[Variable, Latest | NextTick] = {}
        self._prefix = max(parameters, key=len, default="")  # With a number after it, that is no parameter's name.

    def find_latest(self, times: Sequence[float]) -> float:
        """Return the latest of some times. Of those that differ only by a constant, the latest is known already."""
        latest_by_terms: dict[frozenset[tuple[Variable, float]], float] = {}
        for time in sorted(times, key=_constant_of):
            latest_by_terms[frozenset(_terms_of(time).items())] = time
        candidates = list(latest_by_terms.values())
        if len(candidates) > 1:
            return self._define(Latest(candidates))
        return abbreviate(candidates)[0] if candidates else 0.0

    def round_up(self, time: float, clock: float) -> float:
        """Return the next tick of the clock. A variable that is a tick itself needs no rounding."""
        for variable, slope in _terms_of(time).items():
            if slope != 1 or not isinstance(self.definitions.get(variable), NextTick):
                return self._define(NextTick(time, clock))
        constant = _constant_of(time)
        return time - constant + super().round_up(constant, clock)

    def _define(self, formula: Latest | NextTick) -> LinearExpression:
        variable = f"{self._prefix}{len(self.definitions)}"
        self.variables.append(variable)
        self.definitions[variable] = formula
        return LinearExpression({variable: 1.0})


def _constant_of(time: float) -> float:
    return time.constant if isinstance(time, LinearExpression) else time


def _terms_of(time: float) -> Mapping[Variable, float]:
    return time.terms if isinstance(time, LinearExpression) else {}


def has_swept_times(schedule: Schedule) -> bool:
    """Return whether the times of a schedule may depend on parameters. If steps are counted, they do not."""
    if schedule.duration is None:
        return False
    for row in schedule.operations:
        if isinstance(row.duration, LinearExpression) or isinstance(row.theta, LinearExpression):
            return True
    return False


def list_swept_rows(program: Program, formulas: Formulas) -> list[ScheduledGate]:
    """Return the rows of a program with the starts and durations that `bind` would give them, as formulas.

    Raises:
        TAQRError: If a Python function gives the duration of a swept entangler.
    """
    machine = program.machine
    steps = list(track_virtual_z(program.compiled, machine, program.start))
    nominal_rows = iter(program.schedule.operations)
    rows_by_step = [[next(nominal_rows) for _ in step.rows] for step in steps]
    durations = [[_express_duration(row, machine, formulas) for row in rows] for rows in rows_by_step]
    tasks = list_tasks(steps, durations, serial=machine.serial)
    times_to_end, end = count_back(tasks, machine.control_times, formulas)

    swept_rows = []
    for rows, row_durations, time_to_end in zip(rows_by_step, durations, times_to_end, strict=True):
        for row, duration in zip(rows, row_durations, strict=True):
            swept_rows.append(replace(row, start=end - time_to_end, duration=duration))
    return swept_rows


def _express_duration(row: ScheduledGate, machine: Machine, formulas: Formulas) -> float:
    """Return how long a row lasts for any values of the parameters."""
    if not isinstance(row.theta, LinearExpression):
        return row.duration
    if row.name == "R":  # The duration is proportional to θ, which is never negative.
        return row.theta * (row.duration / (nominal_theta(row) or 1.0))
    entangler = machine.links.of(*row.qudits).entangler
    if isinstance(entangler.duration, Sequence):
        return _interpolate(entangler.duration, row.theta, formulas)
    if callable(entangler.duration):
        raise TAQRError(
            f"The duration of {row.name} on the qudits {row.qudits} is a Python function of a swept angle, which "
            "OpenQASM cannot hold. Give that duration as points, bind the program, or write a scan as csv or json."
        )
    return row.duration


def _interpolate(points: Sequence[Sequence[float]], theta: float, formulas: Formulas) -> float:
    """Return the value at θ on the straight lines through some points (θ_i, v_i), which is constant beyond them.

    With the slope s_i from point i to the next, it is v_0 + Σ s_i·(max(θ - θ_i, 0) - max(θ - θ_(i+1), 0)).
    """
    angles, values = zip(*points, strict=True)
    excesses = [formulas.find_latest([theta - angle, 0.0]) for angle in angles]
    value: float = values[0]
    for i, j in pairwise(range(len(points))):
        slope = (values[j] - values[i]) / (angles[j] - angles[i])
        value += (excesses[i] - excesses[j]) * slope
    return value
