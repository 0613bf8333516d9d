"""Virtual-Z frame tracking: virtual phases go into the later gates, so that a control system needs no frames itself.

Each qudit has a *frame* f: the state that is wanted is diag(exp(i·f)) times the state that the machine holds. A virtual
phase adds to f, and so does a shift that the machine makes unasked. A later gate that turns the levels a and b is then
played with the phase φ + f[a] - f[b]. A measurement or a reset leaves one level, and so empties the frame.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TypeAlias

from ..circuits.circuit import Circuit, Location
from ..circuits.conditions import map_conditions_to_levels
from ..circuits.experiment import (
    Measurement,
    Reset,
    add_conditions,
    conditions_of,
    group_by_conditions,
    strip_conditions,
)
from ..circuits.footprints import Footprints
from ..circuits.operations import Native, Operation, Pulses
from ..circuits.parameters.linear import LinearExpression, abbreviate, is_negligible, wrap_if_numeric
from ..machines.machine import Machine
from ..synthesis.kernel import Solution
from .real_phases import find_used_levels, play_phases
from .scheduling import ScheduledGate, Step, split_into_steps

# The phase of each level.
_Frame: TypeAlias = dict[int, float]


def track_virtual_z(circuit: Circuit, machine: Machine, start: Sequence[Location]) -> Iterator[Step]:
    """Yield the steps of a compiled circuit, with as few rows for virtual phases as its gates allow.

    `start` has the levels that can be occupied at the start.
    """
    tracker = _FrameTracker(circuit, machine, start)
    for conditions, block in group_by_conditions(map_conditions_to_levels(circuit.operations)):
        # After a conditional block, the frames must be the same whether it was played or not.
        to_restore = tracker.copy_frames(block) if conditions else {}
        for operation in block:
            yield from tracker.track(add_conditions(conditions, operation))
        for qudit, frame in to_restore.items():
            phases = tracker.change_frame(qudit, frame)
            yield from split_into_steps(add_conditions(conditions, phases), None)
    for qudit in sorted(tracker.frames):
        phases = tracker.change_frame(qudit, {})
        yield from split_into_steps(phases, None)


def _passes_frames(operation: Operation) -> bool:
    """Return whether a gate can be played in any frames, by a change of its phases alone."""
    if isinstance(operation, Native):
        return operation.gate.passes_frames
    return isinstance(operation, Pulses)


def _find_most_common(phases: Sequence[float]) -> float:
    """Return the first phase that the most are equal to. Equal ones may have different partial sums."""
    return max(phases, key=lambda candidate: sum(is_negligible(phase - candidate, 0.0) for phase in phases))


class _FrameTracker:
    """Follows the frames of a circuit's qudits.

    Attributes:
        frames: The present frame of each qudit.
    """

    def __init__(self, circuit: Circuit, machine: Machine, start: Sequence[Location]) -> None:
        self._used_levels = find_used_levels(circuit, start) if machine.basis == "r" else None
        self.frames: dict[int, _Frame] = defaultdict(lambda: defaultdict(float))
        self._dimensions = circuit.dimensions
        self._machine = machine
        self._footprints = Footprints(circuit.dimensions)

    def copy_frames(self, operations: Sequence[Operation]) -> dict[int, _Frame]:
        """Return the present frames of the qudits that some operations involve."""
        qudits: set[int] = set()
        for operation in operations:
            qudits.update(operation.involved)
        return {qudit: self.frames[qudit].copy() for qudit in sorted(qudits)}

    def change_frame(self, qudit: int, new_frame: Mapping[int, float]) -> Pulses:
        """Give a qudit a new frame, and return the phases that make up for that: virtual ones, if it has those."""
        old_frame = self.frames[qudit]
        levels = range(self._dimensions[qudit])
        phases = [wrap_if_numeric(old_frame.get(level, 0.0) - new_frame.get(level, 0.0)) for level in levels]
        self.frames[qudit] = defaultdict(float, new_frame)
        if self._used_levels is None:
            return Pulses((qudit,), Solution([], phases, levels))
        return Pulses((qudit,), play_phases(phases, self._used_levels[qudit], self._machine.devices[qudit]))

    def track(self, conditional: Operation) -> Iterator[Step]:
        """Yield the steps of an operation, which may have conditions, in the present frames, and update those."""
        operation = strip_conditions(conditional)
        if isinstance(operation, Measurement | Reset):
            unplayed_phases = {qudit: self.frames.pop(qudit, {}) for qudit in operation.qudits}
            (step,) = split_into_steps(conditional, None)
            yield step._replace(unplayed_phases=unplayed_phases)
            return
        is_gate = operation.is_local or operation.entangles
        for step in split_into_steps(conditional, self._machine.time_unit):
            if not step.rows or not is_gate:
                yield step
                continue
            row = step.rows[0]
            if row.name == "VirtRz":
                (qudit,) = row.qudits
                (level,) = row.levels[0]
                self._add_phase(qudit, level, -(row.phi or 0.0))
                continue
            if not _passes_frames(operation):
                yield from self._make_frames_commute(conditional)
            yield Step([self._express_in_frames(row)], conditional)
            self._add_shifts(row)

    def _add_phase(self, qudit: int, level: int, phase: float) -> None:
        frame = self.frames[qudit]
        frame[level] += phase
        if isinstance(phase, LinearExpression):
            frame.update(zip(list(frame), abbreviate(list(frame.values())), strict=True))

    def _express_in_frames(self, row: ScheduledGate) -> ScheduledGate:
        """Return a gate with the phase φ + f[a] - f[b] for each qudit on which it turns two levels a and b."""
        phases = []
        for qudit, levels in zip(row.qudits, row.levels, strict=True):
            if len(levels) == 2:
                a, b = levels
                frame = self.frames[qudit]
                phases.append(wrap_if_numeric((row.phi or 0.0) + frame[a] - frame[b]))
        if not phases:
            return row
        if len(phases) == 1:
            return replace(row, phi=phases[0])
        return replace(row, phi=phases[0], second_phi=phases[1])

    def _make_frames_commute(self, conditional: Operation) -> Iterator[Step]:
        """Yield the virtual phases after which all levels that a gate mixes have the same phase in their frame."""
        footprints = self._footprints.of(strip_conditions(conditional))
        for qudit, footprint in footprints.items():
            old_frame = self.frames[qudit]
            new_frame = dict(old_frame)
            for group in footprint.mixed:
                phases = [old_frame[level] for level in group]
                most_common = _find_most_common(phases)
                for level in group:
                    new_frame[level] = most_common
            correction = self.change_frame(qudit, new_frame)
            yield from split_into_steps(add_conditions(conditions_of(conditional), correction), None)

    def _add_shifts(self, row: ScheduledGate) -> None:
        """Add to the frames the phases that a gate gives to the levels that it does not drive."""
        if row.name == "R":
            (qudit,) = row.qudits
            a, b = row.levels[0]
            shifts_of_pi_pulse = self._machine.devices[qudit].shifts.get((a, b), {})
            for level, shift in shifts_of_pi_pulse.items():
                self._add_phase(qudit, level, shift * (row.theta or 0.0) / math.pi)
        elif row.name != "entangling":
            link = self._machine.links.of(*row.qudits)
            for qudit, shifts in zip(row.qudits, link.shifts, strict=True):
                for level, shift in shifts:
                    self._add_phase(qudit, level, shift)
