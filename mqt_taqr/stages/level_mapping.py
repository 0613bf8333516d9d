"""Moving a circuit from logical levels to the working levels of its devices."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Sequence

import numpy as np

from ..circuits.circuit import Circuit, Location, in_place, measured_last
from ..circuits.experiment import Opaque, Reset, rewritten
from ..circuits.footprints import NOISE, Footprints
from ..circuits.matrices.one_qudit import exchange
from ..circuits.matrices.precision import check_lowerable
from ..circuits.matrices.supports import basis, completed, of_levels
from ..circuits.operations import Gate, Native, Operation, Preparation, Sites, Unitary, few_level_gate
from ..circuits.parameters.operations import Parameterised
from ..errors import TAQRError
from ..graphs.connectivity import describe_groups
from ..machines.device import Device
from ..synthesis.checks import Matrix, unconnected_pairs
from ..synthesis.kernel import Elimination, product
from ..synthesis.methods.adaptive import clear_rows
from .compilation import Compilation


def place_levels(circuit: Circuit, compilation: Compilation) -> Circuit:
    """Return the circuit that does on working levels what this one does on logical ones.

    A qudit that starts in its pumped level, or is reset to it, is then taken to logical level 0.
    """
    placer, spaces, count = Placer(circuit, compilation), compilation.workspaces, len(circuit.dimensions)
    compilation.log.renumbered({qudit: space.mapping for qudit, space in enumerate(spaces)})
    operations: list[Operation] = []
    inputs = list(placer.logical[:count])
    if compilation.options.from_ground:
        first = {qudit: operation for operation in reversed(circuit.operations) for qudit in operation.involved}
        for qudit in range(count):
            inputs[qudit] = of_levels(placer.dimensions[qudit], [compilation.pumped(qudit)])
            if isinstance(first.get(qudit), Reset):
                placer.unloaded.add(qudit)
            else:
                operations += placer.loading(qudit)
    operations += rewritten(circuit.operations, placer.placed)
    measured = measured_last(circuit.operations) if circuit.keys else set()
    for qudit, logical in enumerate(placer.logical[:count]):
        if logical is not None and qudit not in measured:  # Later stages must know that the spare levels end empty.
            operations.append(Unitary((qudit,), basis(None, placer.dimensions[qudit]), supports=(logical,)))
    end = circuit.end or in_place(circuit.dimensions)
    end = [Location(place, tuple(spaces[place].mapping[level] for level in levels)) for place, levels in end]
    start = [Location(qudit, space.mapping) for qudit, space in enumerate(spaces[:count])]
    placed = circuit._replace(
        dimensions=placer.dimensions[:count], operations=operations, start=start, end=end, inputs=inputs
    )
    return with_unused_qudits(placed, compilation)


def with_unused_qudits(circuit: Circuit, compilation: Compilation) -> Circuit:
    """Return a circuit on working levels with the further qudits that routing may use."""
    unused = list(enumerate(compilation.workspaces))[len(circuit.dimensions) :]
    locations = [Location(qudit, space.mapping) for qudit, space in unused]
    return circuit._replace(
        dimensions=(*circuit.dimensions, *(space.graph.size for _, space in unused)),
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
        dimensions: The number of working levels of each qudit.
        logical: The support of each qudit's logical levels.
        unloaded: The qudits whose logical level 0 is still the pumped one, because they start with a reset.
    """

    def __init__(self, circuit: Circuit, compilation: Compilation) -> None:
        self._compilation, self._spaces, self._own_sizes = compilation, compilation.workspaces, circuit.dimensions
        self.dimensions = tuple(space.graph.size for space in self._spaces)
        self.logical = [of_levels(space.graph.size, space.mapping) for space in self._spaces]
        self.unloaded: set[int] = set()
        self._has_spare = any(support is not None for support in self.logical[: len(circuit.dimensions)])
        self._mappings = {qudit: space.mapping for qudit, space in enumerate(self._spaces) if not space.is_plain}
        self._keeper = Keeper(compilation.devices, compilation.options.pulses.atol)
        self._matrices: dict[Hashable, Matrix] = {}

    def loading(self, qudit: int) -> list[Operation]:
        """Return what takes a qudit from its pumped level to logical level 0."""
        pumped, ground = self._compilation.pumped(qudit), self._spaces[qudit].mapping[0]
        return [] if pumped == ground else [level_change(qudit, self.dimensions[qudit], pumped, ground)]

    def placed(self, operation: Operation) -> Iterable[Operation]:
        """Return what plays an operation on working levels."""
        if isinstance(operation, Opaque):
            return self._keeper.placed(operation)
        qudits = operation.involved
        if isinstance(operation, Preparation):
            ground = tuple(of_levels(self.dimensions[qudit], self._spaces[qudit].mapping[:1]) for qudit in qudits)
            return [self._gate(operation).replace(supports=ground)]
        if isinstance(operation, Parameterised):
            placed: Operation = operation.replace(gate=self._gate(operation.gate).replace(budget=0.0))
        elif isinstance(operation, Gate):
            placed = self._gate(operation)
        else:
            placed = operation.relabelled(self._mappings, self.dimensions)
        if self._has_spare:
            placed = placed.replace(supports=tuple(self.logical[qudit] for qudit in qudits))
        if not isinstance(placed, Reset):
            return [placed]
        placed = placed.replace(to=self._compilation.pumped(qudits[0]))
        if qudits[0] in self.unloaded:
            self.unloaded.remove(qudits[0])
            placed = placed.replace(levels=(placed.to,), supports=(of_levels(self.dimensions[qudits[0]], [placed.to]),))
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
            gate = gate.relabelled(self._mappings, self.dimensions)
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


class Keeper:
    """Places the kept operations of one circuit, whose qudits are as large as their devices.

    A control or a CEx is restated on physical levels. Around any other gate, permutations bring the levels that it
    touches to where it expects them, and back.
    """

    def __init__(self, devices: Sequence[Device], atol: float) -> None:
        self._devices, self._atol, self._dimensions = devices, atol, [device.size for device in devices]
        self._footprints = Footprints(self._dimensions)

    def _as_written(self, operation: Opaque) -> tuple[Opaque, Sites]:
        """Return a gate on the levels that it was written for, and where those are on each qudit where it matters."""
        written_as = (operation.source and operation.source.mappings) or {}
        written_as = {qudit: own for qudit, own in written_as.items() if list(own) != sorted(own)}
        written = operation.relabelled(written_as, self._dimensions)
        named, fixed = {}, {}
        for index in operation.involved:
            sites: Sequence[int] = self._devices[index].whole(())
            if index in written_as:
                sites = [sites[level] for level in np.argsort(written_as[index])]
            if list(sites) == sorted(sites):
                continue
            footprint = self._footprints.of(written)[index]
            if all(sites[level] == level for level in footprint.touched):
                continue
            if footprint.restatable:
                named[index] = sites
            elif not self._is_unchanged(written, {index: sites}):
                fixed[index] = sites
        if not fixed or self._is_unchanged(written, fixed):  # The mappings of two qudits can cancel, as in a SWAP.
            return written, named
        return written, named | fixed

    def _is_unchanged(self, operation: Opaque, sites: Sites) -> bool:
        """Return whether a gate stays the same when the levels of these targets are permuted."""
        if (gate := operation.gate) is None:
            return False
        moved = gate.relabelled(sites, self._dimensions)
        if few_level_gate(gate):
            return few_level_gate(moved) == few_level_gate(gate)
        return bool(np.abs(moved.on_targets(self._dimensions) - gate.on_targets(self._dimensions)).max() <= NOISE)

    def placed(self, operation: Opaque) -> Iterator[Operation]:
        """Yield what plays a kept operation on physical levels."""
        written, misplaced = self._as_written(operation)
        restated, moves = {}, {}
        for index, sites in misplaced.items():
            if self._footprints.of(written)[index].restatable:
                restated[index] = sites
            else:
                moves[index] = self._fetch_levels(written, index, sites)
        atol = self._atol
        yield from (Unitary((index,), move, tol=atol) for index, move in moves.items())
        yield written.relabelled(restated, self._dimensions)
        yield from (Unitary((index,), move.T, tol=atol) for index, move in moves.items())

    def _fetch_levels(self, operation: Operation, index: int, sites: Sequence[int]) -> Matrix:
        """Return a cheap permutation that brings each touched logical level to the physical level of its number."""
        graph = self._devices[index].graph
        touched, apart = self._footprints.of(operation)[index].touched, unconnected_pairs(graph)
        for level in touched:
            if apart[level, sites[level]]:
                raise TAQRError(
                    f"{operation.name} needs logical level {level} of qudit {index} on physical level {level}, but no "
                    f"allowed transitions lead there from physical level {sites[level]}. "
                    f"Connected groups: {describe_groups(graph.groups)}."
                )
        elimination = Elimination(np.eye(graph.size, dtype=np.complex128)[list(sites)], self._atol)
        clear_rows(elimination, graph, {level: level for level in touched})
        return np.abs(product(elimination.early, [0.0] * graph.size)).round().astype(np.complex128)
