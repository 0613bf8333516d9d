"""Moving a circuit from logical levels to the working levels of its devices."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Sequence

import numpy as np

from ..circuits.circuit import Circuit, Location, qudits_measured_last, trivial_locations
from ..circuits.experiment import Opaque, Reset, rewrite_operations
from ..circuits.footprints import NOISE, Footprints
from ..circuits.matrices.one_qudit import exchange
from ..circuits.matrices.precision import check_lowerable
from ..circuits.matrices.supports import Support, basis, complete_to_unitary, drop_if_unknown, span_levels
from ..circuits.operations import Gate, Native, Operation, Preparation, Sites, Unitary, few_level_gate, relabel_matrix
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

    A qudit that starts in its pumped level, or is reset to it, is then *loaded*: it is taken to logical level 0.
    """
    placer = LevelPlacer(circuit, compilation)
    spaces = compilation.workspaces
    count = len(circuit.dimensions)
    compilation.log.note_renumbering({qudit: space.mapping for qudit, space in enumerate(spaces)})

    start = [Location(qudit, spaces[qudit].mapping) for qudit in range(count)]
    inputs = placer.logical[:count]
    for qudit in compilation.loaded_qudits:
        levels = placer.levels_before_loading(qudit)
        inputs[qudit] = span_levels(placer.dimensions[qudit], levels)
        if not compilation.options.from_ground:
            start[qudit] = Location(qudit, levels)
    operations = placer.load_all(circuit)
    operations += rewrite_operations(circuit.operations, placer.place)

    # Later stages must know that the spare levels end empty. An identity with the logical support tells them.
    measured = qudits_measured_last(circuit.operations) if circuit.keys else set()
    for qudit in range(count):
        if placer.logical[qudit] is not None and qudit not in measured:
            identity = basis(None, placer.dimensions[qudit])
            operations.append(Unitary((qudit,), identity, supports=(placer.logical[qudit],)))

    end = []
    for qudit, levels in circuit.end or trivial_locations(circuit.dimensions):
        working_levels = tuple(spaces[qudit].mapping[level] for level in levels)
        end.append(Location(qudit, working_levels))
    placed = circuit._replace(
        dimensions=placer.dimensions[:count], operations=operations, start=start, end=end, inputs=inputs
    )
    return with_unused_qudits(placed, compilation)


def with_unused_qudits(circuit: Circuit, compilation: Compilation) -> Circuit:
    """Return a circuit on working levels with the further qudits that routing may use."""
    dimensions = list(circuit.dimensions)
    start = list(circuit.start)
    end = list(circuit.end)
    inputs = list(circuit.inputs)
    for qudit in range(len(circuit.dimensions), len(compilation.workspaces)):
        space = compilation.workspaces[qudit]
        dimensions.append(space.graph.size)
        start.append(Location(qudit, space.mapping))
        end.append(Location(qudit, space.mapping))
        inputs.append(span_levels(space.graph.size, space.mapping))
    return circuit._replace(dimensions=tuple(dimensions), start=start, end=end, inputs=inputs)


def level_change(qudit: int, dimension: int, old: int, new: int) -> Unitary:
    """Return the gate that takes a qudit which is known to be in one level to another."""
    return Unitary((qudit,), exchange(dimension, old, new), supports=(span_levels(dimension, [old]),))


class LevelPlacer:
    """Restates the operations of one circuit on working levels.

    Attributes:
        dimensions: The number of working levels of each qudit.
        logical: The support of each qudit's logical levels.
    """

    def __init__(self, circuit: Circuit, compilation: Compilation) -> None:
        self._compilation = compilation
        self._spaces = compilation.workspaces
        self._logical_dimensions = circuit.dimensions
        self.dimensions = tuple(space.graph.size for space in self._spaces)
        self.logical: list[Support] = [span_levels(space.graph.size, space.mapping) for space in self._spaces]
        self._unloaded: set[int] = set()  # These qudits are still in the pumped level, since they start with a reset.
        self._has_spare = any(support is not None for support in self.logical[: len(circuit.dimensions)])
        self._mappings = {qudit: space.mapping for qudit, space in enumerate(self._spaces) if not space.is_plain}
        # The kind of a qudit is the first one that has the same mapping and dimension.
        first_alike: dict[Hashable, int] = {}
        self._kinds = []
        for qudit, space in enumerate(self._spaces):
            self._kinds.append(first_alike.setdefault((space.mapping, self.dimensions[qudit]), qudit))
        are_connected = all(len(device.graph.groups) == 1 for device in compilation.devices)
        self._only_relabels = are_connected and not compilation.options.infidelity
        self._opaque_placer = _OpaquePlacer(compilation.devices, compilation.options.pulses.atol)
        self._native_matrices: dict[Hashable, Matrix] = {}
        self._placed_matrices: dict[Hashable, tuple[Matrix, Matrix]] = {}  # Each holds the matrix whose id is its key.

    def levels_before_loading(self, qudit: int) -> tuple[int, ...]:
        """Return the working levels that can be occupied at the start of a qudit that is loaded, the pumped first."""
        pumped = self._compilation.pumped_level(qudit)
        if self._compilation.options.from_ground:
            return (pumped,)
        return Location(qudit, self._spaces[qudit].mapping).before_loading(pumped).levels

    def load_all(self, circuit: Circuit) -> list[Operation]:
        """Return what takes each loaded qudit from its pumped level to logical 0, unless it starts with a reset."""
        if not self._compilation.loaded_qudits:
            return []
        first_operation: dict[int, Operation] = {}
        for operation in circuit.operations:
            for qudit in operation.involved:
                first_operation.setdefault(qudit, operation)
            if len(first_operation) == len(circuit.dimensions):
                break
        loading: list[Operation] = []
        for qudit in sorted(self._compilation.loaded_qudits):
            if isinstance(first_operation.get(qudit), Reset):
                self._unloaded.add(qudit)
            else:
                support = span_levels(self.dimensions[qudit], self.levels_before_loading(qudit))
                loading += [gate.replace(supports=(support,)) for gate in self._load(qudit)]
        return loading

    def place(self, operation: Operation) -> Iterable[Operation]:
        """Return what implements an operation on working levels."""
        if isinstance(operation, Opaque):
            return self._opaque_placer.place(operation)
        qudits = operation.involved
        supports = tuple([self.logical[qudit] for qudit in qudits]) if self._has_spare else ()
        if isinstance(operation, Unitary) and len(qudits) <= 2 and self._only_relabels:  # The usual case.
            return [self._relabel(operation, drop_if_unknown(supports))]
        if isinstance(operation, Preparation):
            ground = tuple(span_levels(self.dimensions[qudit], self._spaces[qudit].mapping[:1]) for qudit in qudits)
            return [self._place_gate(operation).replace(supports=ground)]

        placed: Operation
        if isinstance(operation, Parameterised):
            exact_gate = self._place_gate(operation.gate).replace(budget=0.0)
            placed = operation.replace(gate=exact_gate)
        elif isinstance(operation, Gate):
            placed = self._place_gate(operation)
        else:
            placed = operation.relabelled(self._mappings, self.dimensions)
        if self._has_spare:
            placed = placed.with_supports(supports)
        if isinstance(placed, Reset):
            return self._reset_and_load(placed)
        return [placed]

    def _load(self, qudit: int) -> list[Operation]:
        """Return what takes a qudit from its pumped level to logical level 0."""
        pumped = self._compilation.pumped_level(qudit)
        ground = self._spaces[qudit].mapping[0]
        if pumped == ground:
            return []
        return [level_change(qudit, self.dimensions[qudit], pumped, ground)]

    def _reset_and_load(self, reset: Reset) -> list[Operation]:
        """Return a reset to the pumped level, and the way from there to logical level 0."""
        qudit = reset.qudits[0]
        pumped = self._compilation.pumped_level(qudit)
        reset = reset.replace(to=pumped)
        if qudit in self._unloaded:
            self._unloaded.remove(qudit)
            levels = self.levels_before_loading(qudit)
            reset = reset.replace(levels=levels, supports=(span_levels(self.dimensions[qudit], levels),))
        return [reset, *self._load(qudit)]

    def _place_gate(self, gate: Gate) -> Gate:
        """Return a gate on working levels. One that will be split keeps its small matrix, and names its `levels`."""
        lowers = self._compilation.lowers
        if isinstance(gate, Preparation) and not lowers:
            check_lowerable(len(gate.matrix), f"Without an entangler, {gate.name}")
            gate = Unitary(gate.qudits, complete_to_unitary(gate.matrix, [0]), tol=gate.tol, source=gate.source)
        elif not isinstance(gate, Unitary | Preparation) and not few_level_gate(gate):
            gate = self._as_unitary(gate)
        if isinstance(gate, Unitary) and gate.is_local:
            gate = self._confine(gate)

        if isinstance(gate, Preparation):
            gate = gate.replace(levels=[self._spaces[qudit].mapping for qudit in gate.qudits])
        elif lowers and len(gate.qudits) > 1 and len(gate.involved) > 2:
            controls = tuple((qudit, self._spaces[qudit].mapping[level]) for qudit, level in gate.controls)
            gate = gate.replace(controls=controls, levels=[self._spaces[qudit].mapping for qudit in gate.qudits])
        elif isinstance(gate, Unitary):
            gate = self._relabel(gate, supports=())
        else:
            gate = gate.relabelled(self._mappings, self.dimensions)

        budget = self._compilation.options.infidelity
        return gate.replace(budget=budget) if budget else gate

    def _relabel(self, gate: Unitary, supports: tuple[Support, ...]) -> Unitary:
        """Return a matrix on working levels. Gates that shared their matrix still do, on workspaces that are alike."""
        if not self._has_spare and self._mappings.keys().isdisjoint(gate.involved):
            return gate
        key = id(gate.matrix), *[self._kinds[qudit] for qudit in gate.qudits]
        if key not in self._placed_matrices:
            self._placed_matrices[key] = gate.matrix, self._relabel_matrix(gate)
        _, matrix = self._placed_matrices[key]
        controls = gate.controls
        if controls:
            controls = tuple([(qudit, self._spaces[qudit].mapping[level]) for qudit, level in controls])
        return Unitary(
            gate.qudits, matrix, controls, tol=gate.tol, source=gate.source, budget=gate.budget, supports=supports
        )

    def _relabel_matrix(self, gate: Unitary) -> Matrix:
        if self._mappings.keys().isdisjoint(gate.qudits):
            return gate.matrix
        sites = [self._spaces[qudit].mapping for qudit in gate.qudits]
        return relabel_matrix(gate.matrix, sites, [self.dimensions[qudit] for qudit in gate.qudits])

    def _as_unitary(self, gate: Gate) -> Unitary:
        """Return pulses or a native gate as a matrix. As they stand, they were meant for other levels."""
        if not isinstance(gate, Native):
            return gate.as_unitary(self._logical_dimensions)
        d1, d2 = (self._logical_dimensions[qudit] for qudit in gate.qudits)
        key = (gate.gate, d1, d2)
        if key not in self._native_matrices:
            check_lowerable(d1 * d2, gate.name)
            self._native_matrices[key] = gate.as_unitary(self._logical_dimensions).matrix
        return Unitary(gate.qudits, self._native_matrices[key], tol=gate.tol, source=gate.source)

    def _confine(self, gate: Unitary) -> Unitary:
        """Return a one-qudit gate with exact zeros between unconnected levels; refuse it if it mixes them."""
        qudit = gate.qudits[0]
        device = self._compilation.devices[qudit]
        if len(device.graph.groups) == 1:
            return gate
        levels = self._compilation.start[qudit].levels
        on_device = device.physical_gate(gate.matrix, levels, gate.tol, gate.name)
        return gate.replace(matrix=on_device[np.ix_(levels, levels)])


class _OpaquePlacer:
    """Restates the opaque operations of one circuit on physical levels. Their qudits are as large as their devices.

    A control or a CEx simply gets other level numbers. Around any other gate, permutations bring the levels that it
    touches to where it expects them, and back.
    """

    def __init__(self, devices: Sequence[Device], atol: float) -> None:
        self._devices = devices
        self._atol = atol
        self._dimensions = [device.size for device in devices]
        self._footprints = Footprints(self._dimensions)

    def place(self, operation: Opaque) -> Iterator[Operation]:
        """Yield what implements an opaque operation on physical levels."""
        source_mappings = _source_mappings(operation)
        written = operation.relabelled(source_mappings, self._dimensions)  # On the levels that it was written for.
        restated = {}
        permutations = {}
        for qudit, sites in self._find_misplaced(written, source_mappings).items():
            if self._footprints.of(written)[qudit].restatable:
                restated[qudit] = sites
            else:
                permutations[qudit] = self._fetch_levels(written, qudit, sites)
        for qudit, permutation in permutations.items():
            yield Unitary((qudit,), permutation, tol=self._atol)
        yield written.relabelled(restated, self._dimensions)
        for qudit, permutation in permutations.items():
            yield Unitary((qudit,), permutation.T, tol=self._atol)

    def _find_misplaced(self, written: Opaque, source_mappings: Sites) -> Sites:
        """Return the physical level of each level that a gate was written for, on the qudits where that matters."""
        restatable = {}
        fixed = {}
        for qudit in written.involved:
            sites: Sequence[int] = self._devices[qudit].whole(())
            if qudit in source_mappings:
                sites = [sites[level] for level in np.argsort(source_mappings[qudit])]
            if list(sites) == sorted(sites):
                continue
            footprint = self._footprints.of(written)[qudit]
            if all(sites[level] == level for level in footprint.touched):
                continue
            if footprint.restatable:
                restatable[qudit] = sites
            elif not self._is_unchanged(written, {qudit: sites}):
                fixed[qudit] = sites
        if not fixed or self._is_unchanged(written, fixed):  # The mappings of two qudits can cancel, as in a SWAP.
            return restatable
        return restatable | fixed

    def _is_unchanged(self, operation: Opaque, sites: Sites) -> bool:
        """Return whether a gate stays the same when the levels of these targets are permuted."""
        gate = operation.gate
        if gate is None:
            return False
        moved = gate.relabelled(sites, self._dimensions)
        if few_level_gate(gate):
            return few_level_gate(moved) == few_level_gate(gate)
        difference = moved.on_targets(self._dimensions) - gate.on_targets(self._dimensions)
        return bool(np.abs(difference).max() <= NOISE)

    def _fetch_levels(self, operation: Operation, qudit: int, sites: Sequence[int]) -> Matrix:
        """Return a cheap permutation that brings each touched logical level to the physical level of its number."""
        graph = self._devices[qudit].graph
        touched = self._footprints.of(operation)[qudit].touched
        is_unconnected = unconnected_pairs(graph)
        for level in touched:
            if is_unconnected[level, sites[level]]:
                raise TAQRError(
                    f"{operation.name} needs logical level {level} of qudit {qudit} on physical level {level}, but no "
                    f"allowed transitions lead there from physical level {sites[level]}. "
                    f"Connected groups: {describe_groups(graph.groups)}."
                )
        # Eliminating only the touched rows of the whole permutation gives the swaps that those levels need.
        whole_permutation = np.eye(graph.size, dtype=np.complex128)[list(sites)]
        elimination = Elimination(whole_permutation, self._atol)
        clear_rows(elimination, graph, {level: level for level in touched})
        with_phases = product(elimination.early, [0.0] * graph.size)
        return np.abs(with_phases).round().astype(np.complex128)


def _source_mappings(operation: Opaque) -> Sites:
    """Return the level mappings under which an operation was read, for the qudits whose levels they reorder."""
    if not operation.source or not operation.source.mappings:
        return {}
    mappings = operation.source.mappings
    return {qudit: mapping for qudit, mapping in mappings.items() if list(mapping) != sorted(mapping)}
