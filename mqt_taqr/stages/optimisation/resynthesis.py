"""Building runs of Clifford gates anew from their tableaus, on the pairs that are coupled.

This follows routing and merging, so that a run is compared with what it would really cost, its SWAP gates included.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import NamedTuple

import numpy as np
from networkx.utils import UnionFind

from ...circuits.circuit import Circuit, renumbered
from ...circuits.cliffords.phase import find_global_phase
from ...circuits.cliffords.tableau import (
    Clifford,
    CliffordStep,
    Paulis,
    compute_tableau,
    find_clifford_on_levels,
    is_prime,
)
from ...circuits.matrices.supports import drop_if_unknown, occupied_levels, span_levels
from ...circuits.native_gate import SMALL
from ...circuits.operations import Gate, Native, Operation, Source, Unitary
from ...circuits.wires import sort_along_wires, wires_of
from ...entangling.algebra.cliffords import (
    ControlledPauli,
    coupling_graph,
    find_clearing_gates,
    find_remaining_gates,
    implement_tableau,
    invert_clifford,
)
from ...errors import TAQRError
from ...graphs.graph import TransitionGraph
from ..compilation import Compilation

# A run on more qudits than this is tried only if it has a sixteenth of a general one's n² gates.
_FEW_QUDITS = 64
# Better angles and pulses are not expected to make up for more than so many times the entanglers.
_UNPRICED_MARGIN = 1.5


@dataclass(slots=True)
class _CliffordRun:
    """Clifford gates that can be applied one after another: their indices in the circuit, and their tableaus."""

    indices: list[int] = field(default_factory=list)
    steps: list[CliffordStep] = field(default_factory=list)


class _RunMember(NamedTuple):
    """A Clifford gate, the operations that it stands for, and a (layer, qudit) that lies in its run."""

    cell: tuple[int, int]
    indices: list[int]
    step: CliffordStep


def resynthesise_cliffords(circuit: Circuit, compilation: Compilation) -> Circuit:
    """Return the circuit with each run of Clifford gates, or of CSum gates if d is no prime, replaced if that pays."""
    operations = circuit.operations
    builder = _CliffordBuilder(circuit, compilation)
    # A run that is replaced is known by its leader, which is the index of its first operation.
    leader_of = list(range(len(operations)))
    old_gates: dict[int, Sequence[Operation]] = {}
    new_gates: dict[int, Sequence[Operation]] = {}
    for run in builder.find_runs():
        replacement = builder.resynthesise(run)
        if replacement is None:
            continue
        indices = sorted(run.indices)
        leader = indices[0]
        for index in indices:
            leader_of[index] = leader
        old_gates[leader] = [operations[index] for index in indices]
        new_gates[leader] = replacement
    if not new_gates:
        return circuit

    wires = defaultdict(list)
    for index, operation in enumerate(operations):
        for wire in wires_of(operation):
            wires[wire].append(leader_of[index])
    gathered: list[Operation] = []  # The old circuit, with the gates of each run side by side.
    result: list[Operation] = []
    for leader in sort_along_wires(wires.values(), set(leader_of)):
        gathered += old_gates.get(leader, [operations[leader]])
        result += new_gates.get(leader, [operations[leader]])

    compilation.log.note_order(circuit.with_operations(gathered))
    for leader, gates in old_gates.items():
        compilation.log.note_rewrite(gates, new_gates[leader], builder.levels)
    return circuit.with_operations(result)


def _choose_clifford_levels(dimensions: Sequence[int], compilation: Compilation) -> list[tuple[int, ...]]:
    """Return the working levels of each qudit on which gates are taken for Clifford gates.

    They are its logical levels. An unused qudit holds whatever is routed through it, so it gets the commonest levels
    of the circuit's qudits of its dimension.
    """
    levels = [space.mapping for space in compilation.workspaces[: compilation.qudit_count]]
    counts = Counter(zip(dimensions, levels, strict=False))
    commonest: dict[int, tuple[int, ...]] = {}
    for (dimension, mapping), _ in counts.most_common():
        commonest.setdefault(dimension, mapping)
    for dimension in dimensions[compilation.qudit_count :]:
        levels.append(commonest.get(dimension, (0,)))
    return levels


class _CliffordBuilder:
    """Finds the Clifford runs of one circuit, and their replacements.

    Attributes:
        levels: The working levels of each qudit on which gates are taken for Clifford gates.
    """

    def __init__(self, circuit: Circuit, compilation: Compilation) -> None:
        self._operations = circuit.operations
        self._dimensions = circuit.dimensions
        self._compilation = compilation
        self.levels = _choose_clifford_levels(circuit.dimensions, compilation)
        # An entry keeps its gate alive, because the key may hold the `id` of its matrix.
        self._recognised: dict[Hashable, tuple[Gate, Clifford | None]] = {}

    def find_runs(self) -> list[_CliffordRun]:
        """Return the runs: the Clifford gates of one layer that are connected by their qudits.

        Whatever depends on a run and is no part of it lies in a later layer.
        """
        layer_of: dict[Hashable, int] = defaultdict(int)  # The layer that each wire has reached.
        connected: UnionFind[Hashable] = UnionFind()
        members: list[_RunMember] = []
        # For each wire whose last entangler is a Clifford gate, the indices of the one-qudit gates since.
        trailing: dict[Hashable, list[int]] = {}
        for index, operation in enumerate(self._operations):
            if isinstance(operation, Gate) and operation.is_local:
                if operation.qudits[0] in trailing:
                    trailing[operation.qudits[0]].append(index)
                continue
            wires = wires_of(operation)
            clifford = self._recognise_entangler(operation)
            between = {wire: trailing.pop(wire) for wire in wires if wire in trailing}
            bridges = {}  # The wires on which a run goes on, and the Clifford gates that lie between there.
            if clifford:
                bridges = self._recognise_bridges(between)

            layer = 0
            for wire in wires:
                ends_run = wire in between and wire not in bridges
                layer = max(layer, layer_of[wire] + 1 if ends_run else layer_of[wire])
            if clifford:
                cells = [(layer, qudit) for qudit in operation.involved]
                for wire, steps in bridges.items():
                    if layer_of[wire] == layer:
                        members += [_RunMember(cells[0], between[wire], step) for step in steps]
                members.append(_RunMember(cells[0], [index], CliffordStep(clifford, operation.involved)))
                connected.union(*cells)
                for wire in wires:
                    trailing[wire] = []
            for wire in wires:
                layer_of[wire] = layer

        runs: dict[Hashable, _CliffordRun] = defaultdict(_CliffordRun)
        for member in members:
            run = runs[connected[member.cell]]
            run.indices += member.indices
            run.steps.append(member.step)
        return list(runs.values())

    def _recognise_entangler(self, operation: Operation) -> Clifford | None:
        """Return an operation as a Clifford gate on two qudits, or None if it is none or spare levels may be filled."""
        if not isinstance(operation, Gate) or len(operation.involved) != 2:
            return None
        supports = operation.supports or (None, None)
        for qudit, support in zip(operation.involved, supports, strict=True):
            dimension = self._dimensions[qudit]
            levels = self.levels[qudit]
            if len(levels) < dimension and not set(occupied_levels(support, dimension)) <= set(levels):
                return None
        return self._recognise(operation)

    def _recognise_bridges(self, between: dict[Hashable, list[int]]) -> dict[Hashable, list[CliffordStep]]:
        """Return the wires on which the one-qudit gates at these indices multiply to a Clifford gate.

        Each has that product as its one step, or no step if it has no gates.
        """
        bridges: dict[Hashable, list[CliffordStep]] = {}
        for wire, indices in between.items():
            gates = self._gates_at(indices)
            if not gates:
                bridges[wire] = []
                continue
            matrix = reduce(np.matmul, [gate.matrix for gate in reversed(gates)])
            product = Unitary(gates[0].qudits, matrix, tol=min(gate.tol for gate in gates))
            clifford = self._recognise(product)
            if clifford:
                bridges[wire] = [CliffordStep(clifford, product.qudits)]
        return bridges

    def _gates_at(self, indices: Sequence[int]) -> list[Gate]:
        operations = [self._operations[index] for index in indices]
        return [operation for operation in operations if isinstance(operation, Gate)]

    def _recognise(self, gate: Gate) -> Clifford | None:
        """Return a gate as a Clifford gate, or None if it is none that can be resynthesised."""
        identity: Hashable
        if isinstance(gate, Native):
            identity = gate.gate
        elif len(gate.matrix) <= SMALL:
            identity = gate.matrix.tobytes()
        else:
            identity = id(gate.matrix)
        levels = [self.levels[qudit] for qudit in gate.involved]
        control_levels = [level for _, level in gate.controls]
        shape = [self._dimensions[qudit] for qudit in gate.involved]
        key = (identity, gate.tol, *control_levels, *levels, *shape)
        if key not in self._recognised:
            clifford = find_clifford_on_levels(gate, self._dimensions, levels)
            if clifford and not (clifford.is_linear or is_prime(clifford.tableau.size)):
                clifford = None
            self._recognised[key] = gate, clifford
        _, clifford = self._recognised[key]
        return clifford

    def resynthesise(self, run: _CliffordRun) -> list[Gate] | None:
        """Return gates that implement a run at a lower cost, or None if none are found.

        Gates on coupled pairs clear the run's tableau until only one-qudit gates remain. The run is then those, and
        the inverse of the clearing.
        """
        qudit_set: set[int] = set()
        for step in run.steps:
            qudit_set.update(step.qudits)
        qudits = sorted(qudit_set)
        count = len(qudits)
        entanglers = [gate for gate in self._gates_at(run.indices) if gate.entangles]
        if count < 3 or len(entanglers) < count:
            return None
        if count > _FEW_QUDITS and 16 * len(entanglers) < count**2:
            return None

        # The tableau numbers the run's qudits from 0.
        dimension = run.steps[0].gate.tableau.size
        index_of = {qudit: index for index, qudit in enumerate(qudits)}
        steps = []
        for step in run.steps:
            indices = tuple(index_of[qudit] for qudit in step.qudits)
            steps.append(CliffordStep(step.gate, indices))
        tableau = compute_tableau(steps, dimension, count)
        coupling = coupling_graph(count, self._compilation.coupling.among(qudits))
        prototype = entanglers[0].replace(source=Source(f"{entanglers[0].name}, joined with other Clifford gates,"))

        def undo(clearing: Sequence[CliffordStep]) -> list[Gate]:
            return self._place(implement_tableau((), clearing, 1), qudits, prototype)

        def cost_of(clearing: Sequence[CliffordStep]) -> float:
            return sum(map(self._cost, undo(clearing)))

        used_pairs = {tuple(sorted(gate.involved)) for gate in entanglers}
        simplest_moves = [ControlledPauli((index_of[a], index_of[b]), (0, 1), (1, 0)) for a, b in used_pairs]
        try:
            simplest_gates = [undo(move.steps(dimension))[0] for move in simplest_moves]
            moves = self._find_promising_moves(tableau, coupling, qudits, entanglers, simplest_gates)
            if moves is None:
                return None
            clearing: list[CliffordStep] = []
            for move in moves:
                clearing += min(move.steps(dimension), move.steps(dimension, in_units=True), key=cost_of)
            if cost_of(clearing) >= sum(map(self._cost, entanglers)) * (1 - 1e-9):
                return None
        except TAQRError:  # The levels of a general Clifford gate are not connected.
            return None

        singles = find_remaining_gates(tableau, clearing)
        inverse_singles = [CliffordStep(invert_clifford(step.gate), step.qudits) for step in singles]
        factor = find_global_phase([*steps, *clearing, *inverse_singles], dimension, count)
        return self._place(implement_tableau(singles, clearing, factor), qudits, prototype)

    def _find_promising_moves(
        self,
        tableau: Paulis,
        coupling: TransitionGraph,
        qudits: Sequence[int],
        old_gates: Sequence[Gate],
        simplest_gates: Sequence[Gate],
    ) -> list[ControlledPauli] | None:
        """Return the moves that clear a tableau, unless a count of entanglers shows that `old_gates` cost less.

        A price takes a lowering and its pulses on that very pair, so only moves that pass here get one. Each move
        counts as the shortest of the `simplest_gates`. Moves are turned down if they lose both by the plain count,
        which the pulses follow, and by the count in which each entangler has the loss of its pair.
        """
        lowerer = self._compilation.lowerer
        loss = self._compilation.loss
        count_entanglers = lowerer.cost
        margin = 1.0
        if any(lowerer.has_price(gate.involved) for gate in old_gates):
            count_entanglers = lowerer.estimate
            margin = _UNPRICED_MARGIN

        per_move = max(min(map(count_entanglers, simplest_gates)), 1)
        allowed_count = margin * sum(map(count_entanglers, old_gates))
        allowed_loss = margin * sum(count_entanglers(gate) * loss(*gate.involved) for gate in old_gates)

        def are_too_many(moves: Sequence[ControlledPauli]) -> bool:
            if per_move * len(moves) < allowed_count:
                return False
            losses = [loss(qudits[a], qudits[b]) for (a, b), _, _ in moves]
            return per_move * sum(losses) >= allowed_loss

        return find_clearing_gates(tableau, coupling, are_too_many)

    def _cost(self, gate: Gate) -> float:
        return self._compilation.lowerer.cost(gate) * self._compilation.loss(*gate.involved)

    def _place(self, gates: Sequence[Unitary], qudits: Sequence[int], prototype: Gate) -> list[Gate]:
        """Return a tableau's gates on the circuit's `qudits` and working levels, with `prototype`'s tol and source."""
        result = []
        for gate in renumbered(gates, qudits):
            supports = tuple(span_levels(self._dimensions[qudit], self.levels[qudit]) for qudit in gate.qudits)
            moved = gate.relabelled({qudit: self.levels[qudit] for qudit in gate.qudits}, self._dimensions)
            result.append(moved.replace(supports=drop_if_unknown(supports), tol=prototype.tol, source=prototype.source))
        return result
