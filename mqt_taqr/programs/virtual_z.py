"""Folding virtual phases into the later gates, so that a control system needs no frames of its own.

Each qudit has a *frame* f: the state that is wanted is diag(exp(i·f)) times the state that the machine holds. A virtual
phase adds to f, and so does a shift that the machine makes unasked. A later gate that turns the levels a and b is then
played with the phase φ + f[a] - f[b]. A measurement or a reset leaves one level, and so empties the frame.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace

from ..circuits.circuit import Circuit
from ..circuits.conditions import with_physical_conditions
from ..circuits.experiment import Measurement, Reset, blocks, conditions_of, unconditional, under
from ..circuits.footprints import Footprints
from ..circuits.operations import Native, Operation, Pulses
from ..circuits.parameters.linear import wrapped
from ..machines.machine import Machine
from ..synthesis.kernel import Solution
from .scheduling import ScheduledGate, Step, steps_of

_Frame = dict[int, float]


def folded_steps(circuit: Circuit, machine: Machine) -> Iterator[Step]:
    """Yield the steps of a compiled circuit, with as few rows for phases as its gates allow."""
    folder = _Folder(circuit, machine)
    for conditions, block in blocks(with_physical_conditions(circuit.operations)):
        qudits = {qudit for operation in block for qudit in operation.involved} if conditions else set()
        before = {qudit: folder.frames[qudit].copy() for qudit in sorted(qudits)}
        for operation in block:
            yield from folder.steps(under(conditions, operation))
        for qudit, frame in before.items():  # The frame must be the same whether the block was played or not.
            yield from steps_of(under(conditions, folder.settled(qudit, frame)), None)
    for qudit in sorted(folder.frames):
        yield from steps_of(folder.settled(qudit, {}), None)


def _passes_frames(operation: Operation) -> bool:
    """Return whether a gate can be played in any frames, by a change of its phases alone."""
    if isinstance(operation, Native):
        return operation.gate.passes_frames
    return isinstance(operation, Pulses)


class _Folder:
    """Follows the frames of a circuit's qudits."""

    def __init__(self, circuit: Circuit, machine: Machine) -> None:
        self._dimensions, self._machine, self._footprints = circuit.dimensions, machine, Footprints(circuit.dimensions)
        self.frames: dict[int, _Frame] = defaultdict(lambda: defaultdict(float))

    def settled(self, qudit: int, wanted: Mapping[int, float]) -> Pulses:
        """Change a qudit's frame, and return the phases that make up for that."""
        frame, size = self.frames[qudit], self._dimensions[qudit]
        phases = [wrapped(frame.get(level, 0.0) - wanted.get(level, 0.0)) for level in range(size)]
        self.frames[qudit] = defaultdict(float, wanted)
        return Pulses((qudit,), Solution([], phases, range(size)))

    def steps(self, outer: Operation) -> Iterator[Step]:
        """Yield the steps of an operation in the present frames."""
        operation = unconditional(outer)
        if isinstance(operation, Measurement | Reset):
            for qudit in operation.qudits:
                self.frames[qudit].clear()
        for step in steps_of(outer, self._machine.time_unit):
            if not step.rows or not (operation.is_local or operation.entangles):
                yield step
            elif (row := step.rows[0]).name == "VirtRz":
                self.frames[row.qudits[0]][row.levels[0][0]] -= row.phi or 0.0
            else:
                if not _passes_frames(operation):
                    yield from self._made_to_commute(outer)
                yield Step([self._turned(row)], outer)
                self._shift(row)

    def _turned(self, row: ScheduledGate) -> ScheduledGate:
        """Return a gate with the phases that the frames ask for."""
        pairs = [(self.frames[qudit], own) for qudit, own in zip(row.qudits, row.levels, strict=True) if len(own) == 2]
        phases = [wrapped((row.phi or 0.0) + frame[a] - frame[b]) for frame, (a, b) in pairs]
        return replace(row, **dict(zip(("phi", "second_phi"), phases, strict=False))) if phases else row  # type: ignore[arg-type]

    def _made_to_commute(self, outer: Operation) -> Iterator[Step]:
        """Yield the phases after which all levels that a gate mixes have the same frame."""
        for qudit, footprint in self._footprints.of(unconditional(outer)).items():
            wanted = dict(frame := self.frames[qudit])
            for group in footprint.mixed:
                phases = [frame[level] for level in group]
                wanted |= dict.fromkeys(group, max(phases, key=phases.count))
            yield from steps_of(under(conditions_of(outer), self.settled(qudit, wanted)), None)

    def _shift(self, row: ScheduledGate) -> None:
        """Add what a gate does to the levels that it does not drive."""
        if row.name == "R":
            (qudit,), ((a, b),) = row.qudits, row.levels
            for level, shift in self._machine.devices[qudit].shifts.get((a, b), {}).items():
                self.frames[qudit][level] += shift * (row.theta or 0.0) / math.pi
        elif row.name != "entangling":
            for qudit, shifts in zip(row.qudits, self._machine.links.of(*row.qudits).shifts, strict=True):
                for level, shift in shifts:
                    self.frames[qudit][level] += shift
