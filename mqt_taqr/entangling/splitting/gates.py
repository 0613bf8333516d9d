"""A gate on three or more qudits as gates on pairs: by its structure, by a fit, or by the recursion."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import chain

import numpy as np

from ...circuits.circuit import renumbered
from ...circuits.matrices.one_qudit import phase_gate
from ...circuits.matrices.phase_tables import Phases
from ...circuits.matrices.structure import diagonal_form, eigenbasis, product_factors
from ...circuits.matrices.supports import completed, occupied
from ...circuits.operations import Gate, Preparation, Unitary, as_matrix, local, undone
from ...errors import TAQRError
from ...graphs.graph import TransitionGraph
from ...synthesis.checks import Matrix
from ..algebra.cliffords import clifford_networks, coupled
from ..algebra.gadgets import Classes, lifts, sparsest, without_stray_phases
from ..algebra.multiplexors import Box, boxes, multiplexors
from ..algebra.sums import with_conserved_sums
from ..algebra.symmetries import in_own_frames
from ..candidates import Candidate, Lowered, cheapest
from ..factors.recursion import on_many_qudits
from ..factors.two_level import Turn, blocks_of, controlled_turn, phase_turns, turns_of
from ..two_qudits import MAX_UNSTRUCTURED_AMPLITUDES
from .controls import Control, ControlledGates
from .flags import Flags
from .pieces import Pieces
from .states import prepared
from .walks import flip_walk

# Controls become axes of a table of phases only up to this many entries.
_MAX_TABLE = 256

_Way = Iterable[Gate]


class Splitter:
    """Takes one gate apart. Each construction yields simpler gates, which are taken apart in turn.

    With `as_trees`, flags and sums grow as trees, which are shallow. Ladders cancel better against a neighbour's.
    """

    def __init__(self, pieces: Pieces, *, as_trees: bool = False) -> None:
        self._pieces, self._tol, self._as_trees = pieces, pieces.tol, as_trees

    def split(self, gate: Gate) -> list[Gate]:
        """Return the placed gates on pairs that play a gate in the fewest entanglers found.

        Raises:
            TAQRError: If it is too large.
        """
        pieces = self._pieces
        if not isinstance(gate, Preparation) and len(gate.involved) <= 2:
            return [pieces.placed(gate)]
        return cheapest(self._candidates(gate), partial(pieces.plays, gate)).operations

    def estimate(self, gate: Gate) -> float:
        """Return the entanglers of a gate's best construction, or of a fit, or at most about those of the recursion."""
        task = self._pieces.any_fit_task(gate) if len(gate.qudits) > 1 else None
        least = task[0].general if task and task[0].is_possible else len(gate.matrix) ** 2 if task else math.inf
        for way in [factors] if (factors := self._factors(gate)) else self._ways(gate):
            least = found.entanglers if (found := self._within(way, least)) else least
        return least

    def _candidates(self, gate: Gate) -> Iterator[Candidate]:
        pieces, sizes = self._pieces, {qudit: self._pieces.size(qudit) for qudit in gate.involved}
        if not gate.controls and all(states.shape[1] == 1 for states in gate.inputs(sizes)):
            yield Candidate(0, lambda _: self._as_state(gate, sizes))
            return
        if factors := self._factors(gate):
            yield Candidate(0, partial(self._within, factors))
            return
        # A fit is a rival of gates with several controls only in a search, since it hides their structure from merging.
        task = pieces.fit_task(gate) if len(gate.qudits) > 1 or pieces.lowerer.searches or gate.budget else None
        longest = 2 * task[0].parameter_bound + 1 if task else math.inf
        for way in self._ways(gate):
            yield Candidate(0, partial(self._within, way, longest=longest))
        if task:
            yield Candidate(task[0].least_by_counting, partial(pieces.fitted, gate, task))
        yield Candidate(math.inf, partial(self._within, self._by_recursion(gate)))

    def _as_state(self, gate: Gate, sizes: dict[int, int]) -> Lowered:
        """Return a gate of which only one input can occur, as the preparation of its output."""
        pieces, inputs = self._pieces, gate.inputs(sizes)
        state = gate.columns(sizes).reshape(list(map(len, inputs)))
        to_ground = [local(q, completed(states, [0]).conj().T) for q, states in zip(gate.qudits, inputs, strict=True)]
        return Lowered.of([*map(pieces.placed, to_ground), *prepared(state, gate.qudits, pieces, gate.budget)])

    def _within(self, way: _Way, most: float, longest: float = math.inf) -> Lowered | None:
        """Return the pieces of a construction, or None as soon as they take more entanglers than either limit."""
        pieces, total = [], 0.0
        for part in way:
            pieces += (more := self.split(part))
            total += sum(map(self._pieces.cost, more))
            if total > min(most, longest):
                getattr(way, "close", list)()  # A way with flags gives back the levels that it has taken.
                return None
        return Lowered(pieces, total)

    def _tensor(self, gate: Gate) -> Matrix:
        return gate.matrix.reshape([self._pieces.size(qudit) for qudit in gate.qudits] * 2)

    def _blocks(self, gate: Gate) -> Iterator[tuple[int, tuple[int, ...], Matrix]]:
        """Yield each target, the others, and ⟨a|U|b⟩ for two levels of that target: a tensor on the others."""
        for axis, qudit in enumerate(gate.qudits):
            others = tuple(other for other in gate.qudits if other != qudit)
            yield qudit, others, np.moveaxis(self._tensor(gate), (axis, axis + len(gate.qudits)), (0, 1))

    def _factors(self, gate: Gate) -> list[Gate]:
        """Return a gate on one target and a gate on the others, if the gate is their product."""
        for qudit, others, blocks in self._blocks(gate) if len(gate.qudits) > 1 else ():
            if factors := product_factors(blocks, self._tol):
                known = dict(zip(gate.involved, gate.supports, strict=False)) if not gate.controls else {}
                return [
                    Unitary(qudits, as_matrix(factor), gate.controls, supports=tuple(known[q] for q in qudits if known))
                    for qudits, factor in zip(((qudit,), others), factors, strict=True)
                ]
        return []

    def _ways(self, gate: Gate) -> Iterator[_Way]:
        """Yield the ways that its structure allows, those that are likely to be short first."""
        if with_flags := list(Flags(gate, self._pieces).ways(as_tree=self._as_trees)):
            yield from with_flags
            return
        if len(gate.qudits) == 1:
            yield self._controlled(gate.matrix, gate.qudits[0], [(qudit, (level,)) for qudit, level in gate.controls])
            yield from self._as_diagonal(gate)
            return
        is_known = False
        for way in chain(self._as_clifford(gate), self._as_diagonal(gate)):
            is_known = True
            yield way
        yield from self._as_multiplexor(gate)
        yield from self._as_turns(gate)
        yield from () if is_known or gate.controls else self._in_own_frames(gate)
        if not (by_level := self._level_by_level(gate)) and gate.controls:
            # With U = W·D·W†, only the diagonal D needs the controls.
            basis, phases = eigenbasis(gate.matrix, self._tol)
            diagonal = Unitary(gate.qudits, phase_gate(phases), gate.controls)
            yield [Unitary(gate.qudits, basis.conj().T), diagonal, Unitary(gate.qudits, basis)]
        yield from by_level

    def _as_clifford(self, gate: Gate) -> Iterator[_Way]:
        if not gate.controls and len(sizes := set(map(self._pieces.size, gate.qudits))) == 1:
            networks = clifford_networks(gate.matrix, sizes.pop(), self._coupling(gate), self._tol)
            yield from (renumbered(network, gate.qudits) for network in networks)

    def _in_own_frames(self, gate: Gate) -> Iterator[_Way]:
        """Yield the constructions for a structure that one-qudit gates around the gate have hidden."""
        is_connected = all(len(self._pieces.lowerer.graphs[qudit].groups) == 1 for qudit in gate.qudits)
        if is_connected and (framed := in_own_frames(self._tensor(gate), self._tol)):
            before, tensor, after = framed
            inner = Unitary(gate.qudits, as_matrix(tensor))
            for way in chain(self._as_clifford(inner), self._as_multiplexor(inner), self._as_turns(inner)):
                yield chain(map(local, gate.qudits, before), way, map(local, gate.qudits, after))

    def _coupling(self, gate: Gate) -> TransitionGraph:
        return coupled(len(gate.involved), self._pieces.lowerer.pairs_among(gate.involved))

    def _controlled(self, matrix: Matrix, target: int, controls: Sequence[Control]) -> list[Gate]:
        qudits, pieces = [target, *(qudit for qudit, _ in controls)], self._pieces
        graphs = {qudit: pieces.lowerer.graphs[qudit].restricted(pieces.levels[qudit]) for qudit in qudits}
        return ControlledGates(graphs, self._tol).pieces(matrix, target, controls)

    def _boxes(self, found: Iterable[Box], qudits: Sequence[int], target: int, outer: Gate | None) -> Iterator[Gate]:
        """Yield the boxes of a multiplexor on some qudits, under the controls of an outer gate."""
        for matrix, levels in found:
            others = zip((qudit for qudit in qudits if qudit != target), levels, strict=True)
            controls = [(qudit, (level,)) for qudit, level in (outer.controls if outer else ())]
            controls += [(qudit, own) for qudit, own in others if len(own) < self._pieces.size(qudit)]  # type: ignore[misc]
            if all(len(own) == 1 for _, own in controls):
                yield Unitary((target,), matrix, tuple((qudit, level) for qudit, (level,) in controls))
            else:
                yield from self._controlled(matrix, target, controls)

    def _as_multiplexor(self, gate: Gate) -> Iterator[_Way]:
        """Yield the constructions that change one qudit after another, each under the control of the others."""
        qudits, tensor = gate.qudits, self._tensor(gate)
        for axis, found, permutation in multiplexors(tensor, self._tol):
            others = qudits[:axis] + qudits[axis + 1 :]
            last = [] if permutation is None else [Unitary(others, permutation, gate.controls)]
            yield chain(self._boxes(found, qudits, qudits[axis], gate), last)
        if conserved := with_conserved_sums(tensor, self._tol):
            sums, inner = renumbered(conserved[0], qudits), Unitary(qudits, as_matrix(conserved[1]), gate.controls)
            for way in chain(self._as_multiplexor(inner), self._level_by_level(inner)):
                yield chain(sums, way, undone(sums))

    def _as_diagonal(self, gate: Gate) -> Iterator[_Way]:
        sizes = [self._pieces.size(qudit) for qudit in gate.involved]
        if gate.controls and math.prod(sizes) > _MAX_TABLE:
            return
        if form := diagonal_form(gate.tensor(dict(zip(gate.involved, sizes, strict=True))), self._tol):
            form = without_stray_phases(form)
            before, after = ([*map(local, gate.involved, gates)] for gates in (form.before, form.after))
            yield from (chain(before, way, after) for way in self._diagonal_ways(form.table, gate))

    def _diagonal_ways(self, table: Phases, gate: Gate) -> Iterator[_Way]:
        qudits, classes = gate.involved, Classes(table, self._tol)
        gathered = [renumbered(way, qudits) for way in classes.gathered(self._coupling(gate), as_tree=self._as_trees)]
        yield from gathered if self._as_trees else ()
        for lift, phases in enumerate(lifts(table)):
            yield flip_walk(phases, qudits, self._pieces.flip, self._tol)
            if max(table.shape) > 2 and (walk := classes.walk(lift, 2)):  # On qubits, the two walks are the same.
                yield renumbered(walk, qudits)
        yield from () if self._as_trees else gathered
        if len(gate.qudits) > 1:
            table, singles = sparsest(table, self._tol)
            if found := boxes(np.exp(1j * table)[..., None] * np.eye(table.shape[-1]), self._tol):
                yield chain(renumbered(singles, qudits), self._boxes(found, qudits, qudits[-1], None))

    def _as_turns(self, gate: Gate) -> Iterator[_Way]:
        if not (found := turns_of(self._tensor(gate), self._tol)):
            return
        turns, table = found
        more, rest = phase_turns(table, self._tol)

        def way(steps: list[Turn], phases: Phases) -> Iterator[Gate]:
            for first, second, block in blocks_of(steps):
                parts = renumbered(controlled_turn(first, second, block, table.shape), gate.qudits)
                turn = parts[len(parts) // 2]  # The flips around it cancel by themselves.
                yield from (
                    part.replace(controls=(*gate.controls, *part.controls)) if part is turn else part for part in parts
                )
            yield Unitary(gate.qudits, phase_gate(phases.ravel()), gate.controls)

        if turns:
            yield way(turns, table)
        if more:
            yield way(turns + more, rest)

    def _level_by_level(self, gate: Gate) -> list[list[Gate]]:
        """Return Σ_j |j⟩⟨j| ⊗ U_j as one controlled gate for each level j on which it acts."""
        known = dict(zip(gate.involved, gate.supports, strict=False))
        ways: list[list[Gate]] = []
        for qudit, others, blocks in self._blocks(gate):
            if np.abs(blocks[~np.eye(len(blocks), dtype=bool)]).max(initial=0.0) <= self._tol:
                matrices = {level: as_matrix(blocks[level, level]) for level in occupied(known.get(qudit), len(blocks))}
                ways.append(
                    [
                        Unitary(
                            others, matrix, (*gate.controls, (qudit, level)) if len(matrices) > 1 else gate.controls
                        )
                        for level, matrix in matrices.items()
                        if np.abs(matrix - np.eye(len(matrix))).max() > self._tol
                    ]
                )
        return sorted(ways, key=len)[:1]

    def _by_recursion(self, gate: Gate) -> Iterator[Gate]:
        """Yield diagonal gates on all qudits, between dense gates on all but the first."""
        if gate.controls:
            yield from list(self._ways(gate))[-1]
            return
        if len(gate.matrix) > MAX_UNSTRUCTURED_AMPLITUDES:
            raise TAQRError(
                f"It has {len(gate.matrix)} amplitudes, and the limit is {MAX_UNSTRUCTURED_AMPLITUDES} for a gate "
                "without structure."
            )
        yield from renumbered(on_many_qudits(self._tensor(gate), min(self._tol, 1e-12)), gate.qudits)
