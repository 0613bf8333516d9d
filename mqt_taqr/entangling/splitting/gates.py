"""A gate on three or more qudits as gates on pairs: by its structure, by a fit, or by the recursion."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain

import numpy as np

from ...circuits.circuit import renumbered
from ...circuits.matrices.one_qudit import phase_gate
from ...circuits.matrices.phase_tables import Phases, wrapped
from ...circuits.matrices.structure import DiagonalForm, controlled_form, diagonal_form, eigenbasis, product_factors
from ...circuits.matrices.supports import completed, occupied
from ...circuits.operations import Control, Gate, Preparation, Unitary, as_matrix, local
from ...errors import TAQRError
from ...graphs.connectivity import component, levels_in
from ...synthesis.checks import Matrix
from ..candidates import Candidate, Lowered, cheapest
from ..factors.recursion import diagonal_factors
from ..factors.two_level import Turn, blocks_of, controlled_turn, phase_turns, turns_of
from ..two_qudits import MAX_UNSTRUCTURED_AMPLITUDES
from .controls import ControlledGates
from .pieces import Pieces
from .states import prepared
from .walks import flip_walk, shift_walk, unwrapped

# Controls become axes of a table of phases only up to this many entries.
_MAX_TABLE = 256

_Way = Iterable[Gate]


class Splitter:
    """Takes one gate apart. Each way to do so yields simpler gates on the own levels, which are taken apart in turn."""

    def __init__(self, pieces: Pieces) -> None:
        self._pieces, self._tol = pieces, pieces.tol

    def split(self, gate: Gate) -> list[Gate]:
        """Return the placed gates on pairs that play a gate in the fewest entanglers found.

        Raises:
            TAQRError: If it is too large.
        """
        pieces = self._pieces
        if not isinstance(gate, Preparation) and len(gate.involved) <= 2:
            return [pieces.placed(gate)]
        return cheapest(self._candidates(gate), partial(pieces.plays, gate)).operations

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
        """Return the pieces of a way, or None as soon as they take more entanglers than either limit."""
        pieces, total = [], 0.0
        for part in way:
            pieces += (more := self.split(part))
            total += sum(map(self._pieces.cost, more))
            if total > min(most, longest):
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
        if ladder := self._with_flags(gate):
            yield ladder
            return
        if len(gate.qudits) == 1:
            graphs = {q: self._pieces.lowerer.graphs[q].restricted(self._pieces.levels[q]) for q in gate.involved}
            yield ControlledGates(graphs, self._tol).pieces(gate.matrix, gate.qudits[0], gate.controls)
        yield from self._as_diagonal(gate)
        if len(gate.qudits) == 1:
            return
        yield from self._as_turns(gate)
        if not (by_level := self._level_by_level(gate)) and gate.controls:
            # With U = W·D·W†, only the diagonal D needs the controls.
            basis, phases = eigenbasis(gate.matrix, self._tol)
            diagonal = Unitary(gate.qudits, phase_gate(phases), gate.controls)
            yield [Unitary(gate.qudits, basis.conj().T), diagonal, Unitary(gate.qudits, basis)]
        yield from by_level

    def _with_flags(self, gate: Gate) -> _Way | None:
        """Return the way in which each control in turn moves the next onto an empty level, until one stands for all."""
        spare = {control: self._empty_level(*control) for control in gate.controls}
        # Only the first control needs no empty level.
        order = sorted(gate.controls, key=lambda control: (spare[control] is not None, control))
        plain = max(1, sum(level is None for level in spare.values()))
        return self._ladder(gate, order[:plain], order[plain:], spare) if order[plain:] else None

    def _empty_level(self, qudit: int, level: int) -> int | None:
        """Return a working level that is empty and that pulses can reach from an own one, the nearest first."""
        graph, own = self._pieces.lowerer.graphs[qudit], self._pieces.levels[qudit]
        empty = [
            other for other in levels_in(component(graph.neighbours, graph.all_levels, own[level])) if other not in own
        ]
        return min(empty, key=lambda other: graph.costs.get((own[level], other), math.inf), default=None)

    def _ladder(
        self, gate: Gate, kept: list[Control], flagged: list[Control], spare: dict[Control, int | None]
    ) -> Iterator[Gate]:
        pieces, rungs = self._pieces, []
        try:
            for qudit, level in flagged:
                pieces.levels[qudit].append(spare[qudit, level] or 0)
                flag = pieces.size(qudit) - 1
                rungs.append((*kept.pop(), qudit, (level, flag)))
                kept.append((qudit, flag))
            yield from (pieces.flip(*rung, 1) for rung in rungs)
            yield Unitary(gate.qudits, gate.matrix, tuple(kept))
            yield from (pieces.flip(*rung, -1) for rung in reversed(rungs))
        finally:
            for _, _, qudit, _ in rungs:
                pieces.levels[qudit].pop()

    def _as_diagonal(self, gate: Gate) -> Iterator[_Way]:
        sizes = [self._pieces.size(qudit) for qudit in gate.involved]
        if gate.controls and math.prod(sizes) > _MAX_TABLE:
            return
        if form := diagonal_form(gate.tensor(dict(zip(gate.involved, sizes, strict=True))), self._tol):
            form = _without_local_phases(form)
            before, after = ([*map(local, gate.involved, gates)] for gates in (form.before, form.after))
            yield from (chain(before, walk, after) for walk in self._walks(form.table, gate.involved))

    def _walks(self, table: Phases, qudits: tuple[int, ...]) -> Iterator[_Way]:
        size = len(table)
        is_odd_prime = size > 2 and set(table.shape) == {size} and all(size % factor for factor in range(2, size))
        # A table is known only modulo 2π, and its terms depend on the choice.
        centred = wrapped(table - table.flat[0]) + table.flat[0]
        for phases in (unwrapped(table), centred):
            yield flip_walk(phases, qudits, self._pieces.flip, self._tol)
            if is_odd_prime:
                yield shift_walk(phases, qudits, self._tol)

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
        """Return the way in which a target whose levels are not mixed is a control, for each level on which it acts."""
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
        first, *others = gate.qudits
        size = self._pieces.size(first)
        waiting = np.eye(len(gate.matrix) // size, dtype=np.complex128)
        for factor in diagonal_factors(gate.matrix.reshape([size, len(waiting)] * 2), tol := min(self._tol, 1e-12)):
            if isinstance(factor, Unitary) and factor.is_local:
                waiting = factor.matrix @ waiting
                continue
            form = (
                factor
                if isinstance(factor, DiagonalForm)
                else controlled_form(size, factor.controls[0][1], factor.matrix, tol)
            )
            waiting = form.before[1] @ waiting
            yield local(first, form.before[0])
            if form.table.any():
                yield Unitary(tuple(others), waiting)
                yield Unitary(gate.qudits, phase_gate(form.table.ravel()))
                waiting = np.eye(len(waiting), dtype=np.complex128)
            waiting = form.after[1] @ waiting
            yield local(first, form.after[0])
        yield Unitary(tuple(others), waiting)


def _without_local_phases(form: DiagonalForm) -> DiagonalForm:
    """Return the form A·D·A† of a gate that has one. Stray phases would wrap around 2π, and pass for terms."""
    table, after = form.table, list(form.after)
    for axis, before in enumerate(form.before):
        phases = (before @ after[axis]).diagonal()
        if np.abs(phases).min() > 1 - 1e-9:
            after[axis] = after[axis] * np.exp(-1j * np.angle(phases))
            table = table + np.angle(phases).reshape([-1 if other == axis else 1 for other in range(table.ndim)])
    return DiagonalForm(form.before, table, after)
