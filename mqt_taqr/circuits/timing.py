"""A playable circuit in time."""

from __future__ import annotations

from dataclasses import dataclass, field

from ..synthesis.checks import Matrix

LEFT_OUT = "The error leaves out idling, crosstalk, leakage, coherent errors, and errors of preparation and readout."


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
        start: For a program, the qudit and the physical levels that hold each qudit of the source at the start.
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
    note: str = LEFT_OUT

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
