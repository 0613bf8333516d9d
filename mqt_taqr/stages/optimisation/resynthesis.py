"""Building runs of Clifford gates anew from their tableaus, on the pairs that are coupled.

This follows routing and merging, so that a run is compared with what it would really cost, its SWAP gates included.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from networkx.utils import UnionFind

from ...circuits.circuit import Circuit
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
from ...circuits.operations import Gate, Native, Operation, Source, Unitary, relabel_matrix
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
from ...machines.coupling import VERY_POOR_RATIO, Pair, drop_poor_pairs
from ...synthesis.checks import Matrix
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
    if not _closes_a_loop(operations):  # The quickest test comes first.
        return circuit
    builder = _CliffordBuilder(circuit, compilation)
    if not _closes_a_loop(filter(builder.recognise_entangler, operations)):
        return circuit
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


def _closes_a_loop(operations: Iterable[Operation]) -> bool:
    """Return whether the gates on pairs repeat a pair or form a ring. If not, no fewer gates connect their qudits."""
    connected: UnionFind[int] = UnionFind()
    for operation in operations:
        if operation.entangles and len(operation.involved) == 2:
            a, b = operation.involved
            if connected[a] == connected[b]:
                return True
            connected.union(a, b)
    return False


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


def _multiply(gates: Sequence[Gate]) -> Gate:
    """Return the product of some gates on one qudit, with the finest of their tolerances."""
    first, *later = gates
    if not later:
        return first
    matrix = first.matrix
    for gate in later:
        matrix = gate.matrix.dot(matrix)
    return Unitary(first.qudits, matrix, tol=min([gate.tol for gate in gates]))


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
        self._spans = [span_levels(*pair) for pair in zip(circuit.dimensions, self.levels, strict=True)]
        # The kind of a qudit is the first one that has the same dimension and levels.
        first_alike: dict[Hashable, int] = {}
        self._kinds = []
        for qudit, dimension in enumerate(circuit.dimensions):
            self._kinds.append(first_alike.setdefault((dimension, self.levels[qudit]), qudit))
        self._placed_matrices: dict[Hashable, Matrix] = {}
        self._step_costs: dict[tuple[Clifford, tuple[int, ...], float], float] = {}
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
            clifford = self.recognise_entangler(operation)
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

    def recognise_entangler(self, operation: Operation) -> Clifford | None:
        """Return an operation as a Clifford gate on two qudits, or None if it is none or spare levels may be filled."""
        involved = operation.involved
        if not isinstance(operation, Gate) or len(involved) != 2:
            return None
        for qudit, support in zip(involved, operation.supports or (None, None), strict=True):
            if support is self._spans[qudit]:
                continue
            if not set(occupied_levels(support, self._dimensions[qudit])) <= set(self.levels[qudit]):
                return None
        return self._recognise(operation)

    def _recognise_bridges(self, between: dict[Hashable, list[int]]) -> dict[Hashable, list[CliffordStep]]:
        """Return the wires on which the one-qudit gates at these indices multiply to a Clifford gate.

        Each has that product as its one step, or no step if it has no gates.
        """
        bridges: dict[Hashable, list[CliffordStep]] = {}
        for wire, indices in between.items():
            if not indices:
                bridges[wire] = []
                continue
            product = _multiply(self._gates_at(indices))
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
        control_levels = tuple([level for _, level in gate.controls])
        key = (identity, gate.tol, control_levels, *[self._kinds[qudit] for qudit in gate.involved])
        if key not in self._recognised:
            levels = [self.levels[qudit] for qudit in gate.involved]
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
        if len(run.steps) < 3:
            return None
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
        coupling = coupling_graph(count, self._choose_pairs(qudits))
        prototype = entanglers[0].replace(source=Source(f"{entanglers[0].name}, joined with other Clifford gates,"))

        def cost_of(clearing: Sequence[CliffordStep]) -> float:
            return sum([self._cost_of_undoing(step, qudits, prototype) for step in clearing])

        try:
            moves = self._find_promising_moves(tableau, coupling, qudits, entanglers, prototype)
            if moves is None:
                return None
            clearing: list[CliffordStep] = []
            for move in moves:
                whole = move.steps(dimension)
                in_units = move.steps(dimension, in_units=True)
                clearing += whole if whole == in_units else min(whole, in_units, key=cost_of)
            if cost_of(clearing) >= sum(map(self._cost, entanglers)) * (1 - 1e-9):
                return None
        except TAQRError:  # The levels of a general Clifford gate are not connected.
            return None

        singles = find_remaining_gates(tableau, clearing)
        inverse_singles = [CliffordStep(invert_clifford(step.gate), step.qudits) for step in singles]
        factor = find_global_phase([*steps, *clearing, *inverse_singles], dimension, count)
        return self._place(implement_tableau(singles, clearing, factor), qudits, prototype)

    def _choose_pairs(self, qudits: Sequence[int]) -> list[Pair]:
        """Return the coupled pairs on which to build a network, by their indices in `qudits`."""
        pairs = self._compilation.coupling.among(qudits)
        if self._compilation.coupling.pairs is None:
            return pairs
        losses = {(a, b): self._compilation.loss(qudits[a], qudits[b]) for a, b in pairs}
        return drop_poor_pairs(losses, VERY_POOR_RATIO)  # The elimination itself only counts gates.

    def _find_promising_moves(
        self,
        tableau: Paulis,
        coupling: TransitionGraph,
        qudits: Sequence[int],
        old_gates: Sequence[Gate],
        prototype: Gate,
    ) -> list[ControlledPauli] | None:
        """Return the moves that clear a tableau, unless a count of entanglers shows that `old_gates` cost less.

        A price takes a lowering and its pulses on that very pair, so only moves that pass here get one. Each move
        counts as the shortest CSum on the pairs of the old gates. Moves are turned down if they lose both by the plain
        count, which the pulses follow, and by the count in which each entangler has the loss of its pair.
        """
        lowerer = self._compilation.lowerer
        loss = self._compilation.loss
        count_entanglers = lowerer.cost
        margin = 1.0
        if any(lowerer.has_price(gate.involved) for gate in old_gates):
            count_entanglers = lowerer.estimate
            margin = _UNPRICED_MARGIN

        allowed_count = 0.0
        allowed_loss = 0.0
        for gate in old_gates:
            count = count_entanglers(gate)
            allowed_count += count
            allowed_loss += count * loss(*gate.involved)

        losses: list[float] = []  # Of the first moves. Later calls only have more of them.

        def are_too_many(moves: Sequence[ControlledPauli], per_move: float) -> bool:
            if per_move * len(moves) < margin * allowed_count:
                return False
            losses.extend([loss(qudits[a], qudits[b]) for (a, b), _, _ in moves[len(losses) :]])
            return per_move * sum(losses) >= margin * allowed_loss

        moves = find_clearing_gates(tableau, coupling, are_too_many)
        if moves is None:
            return None
        # A CSum is lowered only now, and on no further pair once it takes few enough entanglers on one.
        for a, b in dict.fromkeys(tuple(sorted(gate.involved)) for gate in old_gates):
            csum = ControlledPauli((qudits.index(a), qudits.index(b)), (0, 1), (1, 0))
            (step,) = csum.steps(tableau.size)
            if not are_too_many(moves, count_entanglers(self._undo(step, qudits, prototype))):
                return moves
        return None

    def _cost(self, gate: Gate) -> float:
        return self._compilation.lowerer.cost(gate) * self._compilation.loss(*gate.involved)

    def _cost_of_undoing(self, step: CliffordStep, qudits: Sequence[int], prototype: Gate) -> float:
        key = step.gate, tuple([qudits[index] for index in step.qudits]), prototype.tol
        if key not in self._step_costs:
            self._step_costs[key] = self._cost(self._undo(step, qudits, prototype))
        return self._step_costs[key]

    def _undo(self, step: CliffordStep, qudits: Sequence[int], prototype: Gate) -> Gate:
        """Return the inverse of a step on a tableau, as `_place` gives it."""
        (gate,) = self._place(implement_tableau((), [step], 1), qudits, prototype)
        return gate

    def _place(self, gates: Sequence[Unitary], qudits: Sequence[int], prototype: Gate) -> list[Gate]:
        """Return a tableau's gates on the circuit's `qudits` and working levels, with `prototype`'s tol and source.

        Equal gates on qudits of the same kinds share their matrix.
        """
        placed: list[Gate] = []
        for gate in gates:
            targets = tuple([qudits[index] for index in gate.qudits])
            key = gate.matrix.tobytes(), *[self._kinds[qudit] for qudit in targets]
            if key not in self._placed_matrices:
                sites = [self.levels[qudit] for qudit in targets]
                shape = [self._dimensions[qudit] for qudit in targets]
                self._placed_matrices[key] = relabel_matrix(gate.matrix, sites, shape)
            supports = drop_if_unknown(tuple([self._spans[qudit] for qudit in targets]))
            matrix = self._placed_matrices[key]
            placed.append(Unitary(targets, matrix, supports=supports, tol=prototype.tol, source=prototype.source))
        return placed
