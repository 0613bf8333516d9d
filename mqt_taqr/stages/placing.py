"""Moving a circuit from logical levels to the working levels of its devices."""

from __future__ import annotations

from collections.abc import Hashable, Iterable

import numpy as np

from ..circuits.circuit import Circuit, Location, in_place, measured_last
from ..circuits.experiment import Kept, Reset, rewritten
from ..circuits.matrices.one_qudit import exchange
from ..circuits.matrices.precision import check_lowerable
from ..circuits.matrices.supports import basis, completed, of_levels
from ..circuits.operations import Gate, Native, Operation, Preparation, Unitary, few_level_gate
from ..circuits.sweeps.operations import Swept
from ..synthesis.checks import Matrix
from .compilation import Compilation
from .keeping import Keeper


def place_levels(circuit: Circuit, compilation: Compilation) -> Circuit:
    """Return the circuit that does on working levels what this one does on logical ones.

    A qudit that starts in its pumped level, or is reset to it, is then taken to logical level 0.
    """
    placer, spaces, count = Placer(circuit, compilation), compilation.workspaces, len(circuit.sizes)
    compilation.log.renumbered({qudit: space.mapping for qudit, space in enumerate(spaces)})
    operations: list[Operation] = []
    inputs = list(placer.logical[:count])
    if compilation.options.from_ground:
        first = {qudit: operation for operation in reversed(circuit.operations) for qudit in operation.involved}
        for qudit in range(count):
            inputs[qudit] = of_levels(placer.sizes[qudit], [compilation.pumped(qudit)])
            if isinstance(first.get(qudit), Reset):
                placer.unloaded.add(qudit)
            else:
                operations += placer.loading(qudit)
    operations += rewritten(circuit.operations, placer.placed)
    measured = measured_last(circuit.operations) if circuit.keys else set()
    for qudit, logical in enumerate(placer.logical[:count]):
        if logical is not None and qudit not in measured:  # Later stages must know that the spare levels end empty.
            operations.append(Unitary((qudit,), basis(None, placer.sizes[qudit]), supports=(logical,)))
    end = circuit.end or in_place(circuit.sizes)
    end = [Location(place, tuple(spaces[place].mapping[level] for level in levels)) for place, levels in end]
    start = [Location(qudit, space.mapping) for qudit, space in enumerate(spaces[:count])]
    placed = circuit._replace(sizes=placer.sizes[:count], operations=operations, start=start, end=end, inputs=inputs)
    return with_unused_qudits(placed, compilation)


def with_unused_qudits(circuit: Circuit, compilation: Compilation) -> Circuit:
    """Return a circuit on working levels with the further qudits that routing may use."""
    unused = list(enumerate(compilation.workspaces))[len(circuit.sizes) :]
    locations = [Location(qudit, space.mapping) for qudit, space in unused]
    return circuit._replace(
        sizes=(*circuit.sizes, *(space.graph.size for _, space in unused)),
        start=[*circuit.start, *locations],
        end=[*circuit.end, *locations],
        inputs=[*circuit.inputs, *(of_levels(space.graph.size, space.mapping) for _, space in unused)],
    )


def level_change(qudit: int, size: int, old: int, new: int) -> Unitary:
    """Return the gate that takes a qudit which is known to be in one level to another."""
    return Unitary((qudit,), exchange(size, old, new), supports=(of_levels(size, [old]),))


class Placer:
    """Places the operations of one circuit.

    Attributes:
        sizes: The number of working levels of each qudit.
        logical: The support of each qudit's logical levels.
        unloaded: The qudits whose logical level 0 is still the pumped one, because they start with a reset.
    """

    def __init__(self, circuit: Circuit, compilation: Compilation) -> None:
        self._compilation, self._spaces, self._own_sizes = compilation, compilation.workspaces, circuit.sizes
        self.sizes = tuple(space.graph.size for space in self._spaces)
        self.logical = [of_levels(space.graph.size, space.mapping) for space in self._spaces]
        self.unloaded: set[int] = set()
        self._has_spare = any(support is not None for support in self.logical[: len(circuit.sizes)])
        self._mappings = {qudit: space.mapping for qudit, space in enumerate(self._spaces) if not space.is_plain}
        self._keeper = Keeper(compilation.devices, compilation.options.pulses.atol)
        self._matrices: dict[Hashable, Matrix] = {}

    def loading(self, qudit: int) -> list[Operation]:
        """Return what takes a qudit from its pumped level to logical level 0."""
        pumped, ground = self._compilation.pumped(qudit), self._spaces[qudit].mapping[0]
        return [] if pumped == ground else [level_change(qudit, self.sizes[qudit], pumped, ground)]

    def placed(self, operation: Operation) -> Iterable[Operation]:
        """Return what plays an operation on working levels."""
        if isinstance(operation, Kept):
            return self._keeper.placed(operation)
        qudits = operation.involved
        if isinstance(operation, Preparation):
            ground = tuple(of_levels(self.sizes[qudit], self._spaces[qudit].mapping[:1]) for qudit in qudits)
            return [self._gate(operation).replace(supports=ground)]
        if isinstance(operation, Swept):
            placed: Operation = operation.replace(gate=self._gate(operation.gate).replace(budget=0.0))
        elif isinstance(operation, Gate):
            placed = self._gate(operation)
        else:
            placed = operation.relabelled(self._mappings, self.sizes)
        if self._has_spare:
            placed = placed.replace(supports=tuple(self.logical[qudit] for qudit in qudits))
        if not isinstance(placed, Reset):
            return [placed]
        placed = placed.replace(to=self._compilation.pumped(qudits[0]))
        if qudits[0] in self.unloaded:
            self.unloaded.remove(qudits[0])
            placed = placed.replace(levels=(placed.to,), supports=(of_levels(self.sizes[qudits[0]], [placed.to]),))
        return [placed, *self.loading(qudits[0])]

    def _gate(self, gate: Gate) -> Gate:
        lowers, budget = self._compilation.lowers, self._compilation.options.infidelity
        if isinstance(gate, Preparation) and not lowers:
            check_lowerable(len(gate.matrix), f"Without an entangler, {gate.name}")
            gate = Unitary(gate.qudits, completed(gate.matrix, [0]), tol=gate.tol, source=gate.source)
        elif not isinstance(gate, Unitary | Preparation) and not few_level_gate(gate):
            gate = self._as_unitary(gate)
        if isinstance(gate, Unitary) and gate.is_local:
            gate = self._confined(gate)
        if isinstance(gate, Preparation):
            gate = gate.replace(levels=[self._spaces[qudit].mapping for qudit in gate.qudits])
        elif lowers and len(gate.qudits) > 1 and len(gate.involved) > 2:
            controls = tuple((qudit, self._spaces[qudit].mapping[level]) for qudit, level in gate.controls)
            gate = gate.replace(controls=controls, levels=[self._spaces[qudit].mapping for qudit in gate.qudits])
        else:
            gate = gate.relabelled(self._mappings, self.sizes)
        return gate.replace(budget=budget) if budget else gate

    def _as_unitary(self, gate: Gate) -> Unitary:
        """Return pulses or a native gate as a matrix. As they stand, they were meant for other levels."""
        if not isinstance(gate, Native):
            return gate.as_unitary(self._own_sizes)
        a, b = (self._own_sizes[qudit] for qudit in gate.qudits)
        if (gate.gate, a, b) not in self._matrices:
            check_lowerable(a * b, gate.name)
            self._matrices[gate.gate, a, b] = gate.as_unitary(self._own_sizes).matrix
        return Unitary(gate.qudits, self._matrices[gate.gate, a, b], tol=gate.tol, source=gate.source)

    def _confined(self, gate: Unitary) -> Unitary:
        """Return a one-qudit gate with exact zeros between unconnected levels; refuse it if it mixes them."""
        device, levels = self._compilation.devices[gate.qudits[0]], self._compilation.start[gate.qudits[0]].levels
        if len(device.graph.groups) == 1:
            return gate
        return gate.replace(
            matrix=device.physical_gate(gate.matrix, levels, gate.tol, gate.name)[np.ix_(levels, levels)]
        )
