"""The constructions for a gate on three or more qudits, and the table of their recognisers.

Each construction is a sequence of simpler gates. Its entanglers are known only once those have been split in turn, so
the `least` of each candidate is 0, and building it stops as soon as it takes too many.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import chain

import numpy as np

from ...circuits.circuit import renumbered
from ...circuits.matrices.one_qudit import phase_gate
from ...circuits.matrices.phase_tables import Phases
from ...circuits.matrices.structure import DiagonalForm, eigenbasis, find_diagonal_form, find_product_factors
from ...circuits.matrices.supports import occupied_levels
from ...circuits.operations import Gate, Unitary, as_matrix, invert_gates, local_gate
from ...errors import TAQRError
from ...graphs.graph import TransitionGraph
from ...synthesis.checks import Matrix
from ..algebra.cliffords import coupling_graph, find_clifford_networks
from ..algebra.gadgets import Classes, lifts, make_sparse, remove_stray_phases
from ..algebra.multiplexors import Box, find_boxes, find_multiplexors
from ..algebra.sums import find_conserved_sums
from ..algebra.symmetries import find_hidden_frames
from ..candidates import Candidate, Lowered, Recogniser
from ..factors.recursion import factorise_on_many_qudits
from ..factors.two_level import TurnsAndPhases, decompose_sparse_gate, implement_block, multiply_turns
from ..two_qudits import MAX_UNSTRUCTURED_AMPLITUDES
from .ancilla_levels import AncillaLevels
from .controls import ControlledGates, LevelsControl
from .pieces import Pieces
from .walks import walk_with_flips

# Controls become axes of a table of phases only up to this many entries.
_MAX_TABLE = 256
# The recursion has many factors, whose deviations add up.
_RECURSION_TOL = 1e-12
# Without ancilla levels, a gate with two controls takes at least so many entanglers, apart from a few special ones.
_FEWEST_ON_THREE = 4


@dataclass(frozen=True, eq=False)
class GateOnMany:
    """A gate that involves three or more qudits, with all that its constructions depend on.

    Attributes:
        operation: The gate, on the gate levels.
        pieces: What its pieces share.
        split: Returns the placed gates on pairs that implement a simpler gate.
        as_trees: Whether ancilla levels and sums are filled along trees, and not along ladders.
        before: The gates that each of its candidates starts with, if a construction has changed the basis.
        after: The gates that each then ends with.
    """

    operation: Gate
    pieces: Pieces
    split: Callable[[Gate], list[Gate]]
    as_trees: bool
    before: Sequence[Gate] = ()
    after: Sequence[Gate] = ()

    @property
    def tol(self) -> float:
        """The magnitude up to which an entry or a phase counts as zero."""
        return self.pieces.tol

    @property
    def tensor(self) -> Matrix:
        """Its matrix without the controls, with an output axis for each target, and then an input axis for each."""
        dimensions = [self.pieces.dimension(qudit) for qudit in self.operation.qudits]
        return self.operation.matrix.reshape(dimensions * 2)

    @property
    def coupling(self) -> TransitionGraph:
        """The graph of the coupled pairs among its qudits."""
        involved = self.operation.involved
        return coupling_graph(len(involved), self.pieces.lowerer.pairs_among(involved))

    @cached_property
    def clifford_networks(self) -> list[list[Unitary]]:
        """Its networks of gates on pairs, if it is a Clifford gate."""
        operation = self.operation
        dimensions = {self.pieces.dimension(qudit) for qudit in operation.qudits}
        if operation.controls or len(dimensions) > 1:
            return []
        networks = find_clifford_networks(operation.matrix, dimensions.pop(), self.coupling, self.tol)
        return [renumbered(network, operation.qudits) for network in networks]

    @cached_property
    def form(self) -> DiagonalForm | None:
        """The gate with its controls as a diagonal gate between one-qudit gates, if it is one and is small enough."""
        dimensions = {qudit: self.pieces.dimension(qudit) for qudit in self.operation.involved}
        if self.operation.controls and math.prod(dimensions.values()) > _MAX_TABLE:
            return None
        return find_diagonal_form(self.operation.tensor(dimensions), self.tol)

    @cached_property
    def gates_by_level(self) -> list[Gate] | None:
        """The fewest controlled gates U_j for which it is Σ_j |j⟩⟨j| ⊗ U_j, if some target acts only as a control."""
        operation = self.operation
        supports = dict(zip(operation.involved, operation.supports, strict=False))
        choices = []
        for qudit, others, blocks in self.blocks():
            off_diagonal = blocks[~np.eye(len(blocks), dtype=bool)]
            if np.abs(off_diagonal).max(initial=0.0) > self.tol:
                continue
            levels = occupied_levels(supports.get(qudit), len(blocks))
            gates: list[Gate] = []
            for level in levels:
                matrix = as_matrix(blocks[level, level])
                controls = operation.controls
                if len(levels) > 1:
                    controls = (*controls, (qudit, level))
                if np.abs(matrix - np.eye(len(matrix))).max() > self.tol:
                    gates.append(Unitary(others, matrix, controls))
            choices.append(gates)
        return min(choices, key=len, default=None)

    def blocks(self) -> Iterator[tuple[int, tuple[int, ...], Matrix]]:
        """Yield each target, the others, and ⟨a|U|b⟩ for two levels of that target: a tensor on the others."""
        targets = self.operation.qudits
        for axis, qudit in enumerate(targets):
            others = targets[:axis] + targets[axis + 1 :]
            yield qudit, others, np.moveaxis(self.tensor, (axis, axis + len(targets)), (0, 1))

    def as_between(self, before: Sequence[Gate], inner: Gate, after: Sequence[Gate]) -> GateOnMany:
        """Return the same gate as a plainer one between others. Recognisers then look at the plainer one."""
        return replace(self, operation=inner, before=[*self.before, *before], after=[*after, *self.after])

    def make_candidate(self, simpler: Iterable[Gate], most: float) -> Candidate:
        """Return the candidate that applies simpler gates in turn. If they come from an iterator, it is built once."""
        return Candidate(0, partial(self.split_all, simpler, limit=most))

    def split_all(self, simpler: Iterable[Gate], most: float, limit: float = math.inf) -> Lowered | None:
        """Return the pieces of simpler gates, or None as soon as they take more entanglers than `most` or `limit`."""
        operations: list[Gate] = []
        entanglers = 0.0
        for gate in chain(self.before, simpler, self.after):
            placed = self.split(gate)
            operations += placed
            entanglers += sum(map(self.pieces.cost, placed))
            if entanglers > min(most, limit):
                return None
        return Lowered(operations, entanglers)


def as_product(gate: GateOnMany, most: float) -> Iterator[Candidate]:
    """Recognise the product of a gate on one target and a gate on the others."""
    operation = gate.operation
    if len(operation.qudits) == 1:
        return
    for qudit, others, blocks in gate.blocks():
        if not (factors := find_product_factors(blocks, gate.tol)):
            continue
        parts = []
        for targets, factor in zip([(qudit,), others], factors, strict=True):
            part = Unitary(targets, as_matrix(factor), operation.controls)
            if operation.supports and not operation.controls:
                supports = tuple(operation.supports[operation.qudits.index(target)] for target in targets)
                part = part.replace(supports=supports)
            parts.append(part)
        yield gate.make_candidate(parts, most)
        return


def _with_ancilla_levels(gate: GateOnMany, most: float) -> Iterator[Candidate]:
    """Recognise several controls on qudits that have empty levels."""
    ancillas = AncillaLevels(gate.operation, gate.pieces, partial(gate.split_all, limit=most))
    return ancillas.candidates(as_tree=gate.as_trees)


def _as_controlled_gate(gate: GateOnMany, most: float) -> Iterator[Candidate]:
    """Implement a gate on one target with any number of controls."""
    operation = gate.operation
    controls = [LevelsControl(qudit, (level,)) for qudit, level in operation.controls]
    gates = _split_controlled(operation.matrix, operation.qudits[0], controls, gate.pieces)
    yield gate.make_candidate(gates, most)


def _as_clifford(gate: GateOnMany, most: float) -> Iterator[Candidate]:
    """Recognise a Clifford gate."""
    for network in gate.clifford_networks:
        yield gate.make_candidate(network, most)


def _as_diagonal(gate: GateOnMany, most: float) -> Iterator[Candidate]:
    """Recognise a diagonal gate between one-qudit gates. Its controls count as qudits like the others."""
    if not gate.form:
        return
    form = remove_stray_phases(gate.form)
    before = list(map(local_gate, gate.operation.involved, form.before))
    after = list(map(local_gate, gate.operation.involved, form.after))
    for gates in _diagonal_circuits(form.table, gate):
        yield gate.make_candidate(chain(before, gates, after), most)


def _as_multiplexor(gate: GateOnMany, most: float) -> Iterator[Candidate]:
    """Recognise a gate on one target that depends on the others' levels, or on sums that the gate conserves."""
    qudits = gate.operation.qudits
    controls = gate.operation.controls
    for axis, boxes, permutation in find_multiplexors(gate.tensor, gate.tol):
        gates = _box_gates(boxes, qudits, qudits[axis], controls, gate.pieces)
        if permutation is not None:
            others = qudits[:axis] + qudits[axis + 1 :]
            gates = chain(gates, [Unitary(others, permutation, controls)])
        yield gate.make_candidate(gates, most)
    if conserved := find_conserved_sums(gate.tensor, gate.tol):
        sums, tensor = conserved
        sums = renumbered(sums, qudits)
        inner = gate.as_between(sums, Unitary(qudits, as_matrix(tensor), controls), invert_gates(sums))
        yield from _as_multiplexor(inner, most)
        yield from _level_by_level(inner, most)


def _as_two_level_rotations(gate: GateOnMany, most: float) -> Iterator[Candidate]:
    """Recognise a sparse gate, as rotations between two basis states. Its phases may become such rotations too."""
    for way in decompose_sparse_gate(gate.tensor, gate.tol):
        yield gate.make_candidate(_rotation_gates(way, gate.operation), most)


def _in_hidden_frames(gate: GateOnMany, most: float) -> Iterator[Candidate]:
    """Recognise a structure that one-qudit gates around the gate have hidden."""
    if gate.operation.controls or gate.clifford_networks or gate.form:
        return
    qudits = gate.operation.qudits
    is_connected = all(len(gate.pieces.lowerer.graphs[qudit].groups) == 1 for qudit in qudits)
    if is_connected and (framed := find_hidden_frames(gate.tensor, gate.tol)):
        before = list(map(local_gate, qudits, framed.before))
        after = list(map(local_gate, qudits, framed.after))
        inner = gate.as_between(before, Unitary(qudits, as_matrix(framed.inner)), after)
        yield from _as_clifford(inner, most)
        yield from _as_multiplexor(inner, most)
        yield from _as_two_level_rotations(inner, most)


def _level_by_level(gate: GateOnMany, most: float) -> Iterator[Candidate]:
    """Recognise Σ_j |j⟩⟨j| ⊗ U_j, as one controlled gate for each level j on which it acts."""
    if gate.gates_by_level is not None:
        yield gate.make_candidate(gate.gates_by_level, most)


def _in_eigenbasis(gate: GateOnMany, most: float) -> Iterator[Candidate]:
    """Recognise any other gate with controls. With U = W·D·W†, only the diagonal D needs them."""
    operation = gate.operation
    if operation.controls and gate.gates_by_level is None:
        basis, phases = eigenbasis(operation.matrix, gate.tol)
        gates = [
            Unitary(operation.qudits, basis.conj().T),
            Unitary(operation.qudits, phase_gate(phases), operation.controls),
            Unitary(operation.qudits, basis),
        ]
        yield gate.make_candidate(gates, most)


# For a gate on several targets that cannot use ancilla levels.
# The order breaks ties. Those that are likely to be short come first, so that the others can stop early.
_RECOGNISERS: tuple[Recogniser[GateOnMany], ...] = (
    _as_clifford,
    _as_diagonal,
    _as_multiplexor,
    _as_two_level_rotations,
    _in_hidden_frames,
    _level_by_level,
    _in_eigenbasis,
)


def find_candidates(gate: GateOnMany, most: float) -> Iterator[Candidate]:
    """Yield the candidates that a gate's structure allows. Each gives up beyond `most` entanglers."""
    with_ancillas = list(_with_ancilla_levels(gate, most))
    if not with_ancillas:
        yield from _without_ancilla_levels(gate, most)
        return
    yield from with_ancillas
    # In a small gate, ancilla levels save so few gates that their own pulses or entanglers may cost more.
    if len(gate.operation.involved) == 3:
        yield Candidate(_FEWEST_ON_THREE, partial(_build_without_ancilla_levels, gate, limit=most))


def _without_ancilla_levels(gate: GateOnMany, most: float) -> Iterator[Candidate]:
    if len(gate.operation.qudits) == 1:
        yield from _as_controlled_gate(gate, most)
        yield from _as_diagonal(gate, most)
    else:
        for recognise in _RECOGNISERS:
            yield from recognise(gate, most)


def _build_without_ancilla_levels(gate: GateOnMany, most: float, limit: float) -> Lowered | None:
    """Return the cheapest way without ancilla levels, unless all take more entanglers than `most` or `limit`."""
    ways = []
    for candidate in _without_ancilla_levels(gate, limit):
        if lowered := candidate.build(most):
            ways.append(lowered)
            most = lowered.entanglers
    return min(ways, key=partial(gate.pieces.price, gate.operation), default=None)


def by_recursion(gate: GateOnMany, most: float) -> Lowered | None:
    """Return the pieces of any gate, unless they take more than `most` entanglers.

    The recursion gives diagonal gates on all qudits, between dense gates on all but the first. A gate with controls
    needs none, since its last construction always applies.

    Raises:
        TAQRError: If the gate is too large.
    """
    operation = gate.operation
    if operation.controls:
        *_, last = find_candidates(gate, math.inf)
        return last.build(most)
    if len(operation.matrix) > MAX_UNSTRUCTURED_AMPLITUDES:
        raise TAQRError(
            f"It has {len(operation.matrix)} amplitudes, and the limit is {MAX_UNSTRUCTURED_AMPLITUDES} for a gate "
            "without structure."
        )
    factors = factorise_on_many_qudits(gate.tensor, min(gate.tol, _RECURSION_TOL))
    return gate.split_all(renumbered(factors, operation.qudits), most)


def _split_controlled(matrix: Matrix, target: int, controls: Sequence[LevelsControl], pieces: Pieces) -> list[Gate]:
    """Return gates with at most one control that apply a matrix to a target if all of some controls are set."""
    qudits = [target, *(qudit for qudit, _ in controls)]
    graphs = {qudit: pieces.lowerer.graphs[qudit].restricted(pieces.levels[qudit]) for qudit in qudits}
    return ControlledGates(graphs, pieces.tol).split(matrix, target, controls)


def _box_gates(
    boxes: Iterable[Box],
    qudits: Sequence[int],
    target: int,
    outer_controls: Sequence[tuple[int, int]],
    pieces: Pieces,
) -> Iterator[Gate]:
    """Yield the gates for the boxes of a multiplexor on some qudits, under further controls of one level each."""
    others = [qudit for qudit in qudits if qudit != target]
    for box in boxes:
        controls = [LevelsControl(qudit, (level,)) for qudit, level in outer_controls]
        for qudit, levels in zip(others, box.levels, strict=True):
            if len(levels) < pieces.dimension(qudit):
                controls.append(LevelsControl(qudit, levels))
        if all(len(levels) == 1 for _, levels in controls):
            yield Unitary((target,), box.gate, tuple((qudit, level) for qudit, (level,) in controls))
        else:
            yield from _split_controlled(box.gate, target, controls, pieces)


def _diagonal_circuits(table: Phases, gate: GateOnMany) -> Iterator[Iterable[Gate]]:
    """Yield circuits for a table of phases with an axis for each qudit that a gate involves.

    They gather qudits into sums, walk through the table's terms, or treat it as a multiplexor. Gathering comes first
    if it grows trees, so that it wins a tie by its depth.
    """
    qudits = gate.operation.involved
    classes = Classes(table, gate.tol)
    gathered = [renumbered(gates, qudits) for gates in classes.gather(gate.coupling, as_tree=gate.as_trees)]
    if gate.as_trees:
        yield from gathered
    for lift, phases in enumerate(lifts(table)):
        yield walk_with_flips(phases, qudits, gate.pieces.flip, gate.tol)
        # On qubits, the two walks are the same.
        if max(table.shape) > 2 and (walk := classes.walk(lift, down_to=2)):
            yield renumbered(walk, qudits)
    if not gate.as_trees:
        yield from gathered
    if len(gate.operation.qudits) > 1:
        table, singles = make_sparse(table, gate.tol)
        blocks = np.exp(1j * table)[..., None] * np.eye(table.shape[-1])  # (each other qudit, output, input)
        if boxes := find_boxes(blocks, gate.tol):
            box_gates = _box_gates(boxes, qudits, target=qudits[-1], outer_controls=(), pieces=gate.pieces)
            yield chain(renumbered(singles, qudits), box_gates)


def _rotation_gates(way: TurnsAndPhases, operation: Gate) -> Iterator[Gate]:
    """Yield the gates for two-level rotations and then a table of phases, on an operation's targets and controls."""
    for block in multiply_turns(way.turns):
        gates = renumbered(implement_block(block, way.table.shape), operation.qudits)
        middle = len(gates) // 2  # The flips around the rotation cancel by themselves, and need no further controls.
        gates[middle] = gates[middle].replace(controls=(*operation.controls, *gates[middle].controls))
        yield from gates
    yield Unitary(operation.qudits, phase_gate(way.table.ravel()), operation.controls)
