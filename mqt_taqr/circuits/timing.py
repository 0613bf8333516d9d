"""When each gate of a playable circuit starts, how long the circuit lasts, and how often it fails."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from ..synthesis.checks import Matrix

LEFT_OUT = "The error leaves out idling, crosstalk, leakage, coherent errors, and errors of preparation and readout."


@dataclass(frozen=True)
class ScheduledGate:
    """A gate with its place in time.

    Attributes:
        name: "R", "VirtRz", "CEx", "MS", "LS", "CSum" or "CZ", or "matrix" for any other fixed entangler.
        qudits: Its qudits. A control comes first.
        levels: The physical levels that it names on each of those: a pair, one level, or none.
        theta: The angle of an R, an MS or an LS gate, or None.
        phi: The phase of an R or a CEx gate, or the angle of VirtRz(φ) = exp(-iφ); or None.
        start: When it starts.
        duration: How long it lasts.
        error: The probability that it fails.
        matrix: For the name "matrix", its matrix, in which the first qudit is the more significant.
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

    @property
    def end(self) -> float:
        """When it ends."""
        return self.start + self.duration


@dataclass(frozen=True, repr=False)
class Schedule:
    """A playable circuit in time.

    Gates are taken to fail independently, and any failure to spoil the run. That leaves out idling, crosstalk, leakage,
    coherent errors, and errors of preparation and readout.

    Attributes:
        operations: A `ScheduledGate` for each gate of the circuit, in its order.
        duration: When the last gate ends, or None if no times were given. Each pulse and entangler then lasts one step.
        error: 1 - Π(1 - e) over the gates, or None if no errors were given.
        depth: The most pulses and entanglers that have to be played one after another.
        labels: For each qudit, the label of each physical level, or "".
        mappings: For each qudit of the source, the physical level of each logical level at the end.
        layout: The qudit that holds each qudit of the source at the end.
        time_unit: The unit of all times, if the device file or the name of `pi_time` gives one.
    """

    operations: tuple[ScheduledGate, ...]
    duration: float | None
    error: float | None
    depth: int
    labels: tuple[tuple[str, ...], ...]
    mappings: tuple[tuple[int, ...], ...]
    layout: tuple[int, ...]
    time_unit: str | None = None

    def __repr__(self) -> str:
        return f"Schedule({summary(self)})"

    def __str__(self) -> str:
        return summary(self) + ("" if self.error is None else f"\n{LEFT_OUT}")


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


def start_times(
    gates: Sequence[ScheduledGate], durations: Iterable[float], *, serial: bool
) -> tuple[list[float], float]:
    """Return when each gate can start, and when the last one ends."""
    free_from: dict[int, float] = {}
    starts, end = [], 0.0
    for gate, duration in zip(gates, durations, strict=True):
        starts.append(end if serial else max(free_from.get(qudit, 0.0) for qudit in gate.qudits))
        free_from.update(dict.fromkeys(gate.qudits, starts[-1] + duration))
        end = max(end, starts[-1] + duration)
    return starts, end


def total_error(gates: Iterable[ScheduledGate]) -> float:
    """Return 1 - Π(1 - e), in a form that keeps its digits when small."""
    errors = [gate.error for gate in gates]
    return 1.0 if 1.0 in errors else -math.expm1(math.fsum(math.log1p(-error) for error in errors)) + 0.0
