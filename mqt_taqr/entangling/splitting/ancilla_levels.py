"""A gate with many controls, on qudits with empty levels (arXiv:2407.07758).

One control moves the next from its level onto an empty one, an *ancilla level*, which then stands for both. So n
controls take 2n - 1 gates. They may form any tree in which a qudit has an empty level for each neighbour but one.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ...circuits.matrices.one_qudit import phase_gate
from ...circuits.matrices.phase_tables import is_zero
from ...circuits.matrices.structure import eigenbasis
from ...circuits.matrices.supports import span_levels
from ...circuits.operations import Control, Gate, Unitary, invert_gates, local_gate
from ...graphs.connectivity import component, levels_in
from ...synthesis.checks import Matrix
from ..candidates import Candidate, Lowered
from .pieces import Pieces


class _AncillaFlip(NamedTuple):
    """A swap of a `pair` of the target's levels, if the control is in its `level`. The second is an ancilla level."""

    control: int
    level: int
    target: int
    pair: tuple[int, int]


class _OnePhase(NamedTuple):
    """A one-qudit gate that gives a `phase` to one column of its eigenbasis, and leaves the others alone."""

    basis: Matrix
    level: int
    phase: float


class AncillaLevels:
    """The candidates that implement one gate with ancilla levels.

    Args:
        gate: The gate, on the gate levels.
        pieces: What its pieces share.
        split_all: Takes simpler gates and the most entanglers that are of use. Returns their pieces, or None.
    """

    def __init__(
        self, gate: Gate, pieces: Pieces, split_all: Callable[[Iterable[Gate], float], Lowered | None]
    ) -> None:
        self._gate = gate
        self._pieces = pieces
        self._split_all = split_all
        self._empty = {qudit: self._empty_levels(qudit, level) for qudit, level in gate.controls}
        # Only the first control of the chain needs no empty level. Any others without one stay controls.
        without_room = sorted((qudit, level) for qudit, level in gate.controls if not self._empty[qudit])
        with_room = sorted((qudit, level) for qudit, level in gate.controls if self._empty[qudit])
        self._kept = without_room[:-1]
        self._chain = without_room[-1:] + with_room

    def candidates(self, *, as_tree: bool) -> Iterator[Candidate]:
        """Yield the shallowest first. Without `as_tree` there is only a ladder, and without empty levels none."""
        count = len(self._gate.involved)
        pairs = self._pieces.lowerer.pairs_among(self._gate.involved)
        is_fully_coupled = pairs is not None and len(pairs) == count * (count - 1) // 2
        has_fork = any(len(self._empty[qudit]) > 1 for qudit, _ in self._chain[2:])
        can_branch = as_tree and is_fully_coupled and has_fork
        if as_tree and len(self._chain) > 2 and (one_phase := self._as_one_phase()):
            if can_branch:
                yield Candidate(0, partial(self._build_from_both_ends, one_phase, branches=True))
            yield Candidate(0, partial(self._build_from_both_ends, one_phase, branches=False))
        if can_branch:
            yield Candidate(0, partial(self._build, branches=True))
        if len(self._chain) > 1:
            yield Candidate(0, partial(self._build, branches=False))

    def _empty_levels(self, qudit: int, level: int) -> list[int]:
        """Return the working levels that are empty and that pulses can reach from a gate level, the nearest first."""
        graph = self._pieces.lowerer.graphs[qudit]
        used = self._pieces.levels[qudit]
        start = used[level]
        reachable = levels_in(component(graph.neighbours, graph.all_levels, start))
        empty = [reached for reached in reachable if reached not in used]
        return sorted(empty, key=lambda reached: graph.costs.get((start, reached), math.inf))

    def _build(self, most: float, *, branches: bool) -> Lowered | None:
        """Return the pieces that fill the ancilla levels, apply the gate under the last one, and empty them again."""
        gate = self._gate
        flips: list[_AncillaFlip] = []
        with self._pieces.borrowing_levels():
            controls = (*self._kept, self._gather(self._chain, flips, branches=branches))
            supports = gate.supports
            if supports:  # Only those of the targets still hold.
                unknown = [None] * len(controls)
                supports = (*unknown, *gate.supports[len(gate.controls) :])
            centre = Unitary(gate.qudits, gate.matrix, controls, supports=supports)
            return self._split_all(self._surround(centre, flips, frame=[]), most)

    def _build_from_both_ends(self, one_phase: _OnePhase, most: float, *, branches: bool) -> Lowered | None:
        """Return the pieces of a controlled phase on one state.

        The target is then one more control, and two trees of ancilla levels meet in the middle.
        """
        (target,) = self._gate.qudits
        middle = (len(self._chain) + 1) // 2
        first_half = self._chain[:middle]
        second_half = [(target, one_phase.level), *reversed(self._chain[middle:])]
        flips: list[_AncillaFlip] = []
        with self._pieces.borrowing_levels():
            first_ancilla = self._gather(first_half, flips, branches=branches)
            qudit, level = self._gather(second_half, flips, branches=branches)
            phases = one_phase.phase * np.eye(self._pieces.dimension(qudit))[level]
            centre = Unitary((qudit,), phase_gate(phases), (*self._kept, first_ancilla))
            frame = [local_gate(target, one_phase.basis)]
            return self._split_all(self._surround(centre, flips, frame), most)

    def _surround(self, centre: Gate, flips: Sequence[_AncillaFlip], frame: Sequence[Unitary]) -> Iterator[Gate]:
        """Yield a gate between the flips that fill and empty its ancilla levels, in the frame of its target."""
        yield from invert_gates(frame)
        for flip in flips:
            # The ancilla level is empty until now, which an earlier gate may not show.
            below = span_levels(self._pieces.dimension(flip.target), range(flip.pair[1]))
            yield self._pieces.flip(*flip, direction=1).replace(supports=(None, below))
        yield centre
        for flip in reversed(flips):
            yield self._pieces.flip(*flip, direction=-1)
        yield from frame

    def _as_one_phase(self) -> _OnePhase | None:
        """Return the gate as a phase on one state of one target, if it is that."""
        if len(self._gate.qudits) > 1:
            return None
        basis, phases = eigenbasis(self._gate.matrix, self._pieces.tol)
        levels = np.flatnonzero(~is_zero(phases, self._pieces.tol)).tolist()
        if len(levels) != 1:
            return None
        return _OnePhase(basis, levels[0], float(phases[levels[0]]))

    def _gather(self, chain: Sequence[Control], flips: list[_AncillaFlip], *, branches: bool) -> Control:
        """Append the flips after which one ancilla level stands for all of some controls, and return that level.

        The controls before a fork make two subtrees, and those after it a ladder.
        """
        fork = self._find_fork(chain) if branches else 0
        ancilla = chain[fork]
        if fork > 0:
            middle = (fork + 1) // 2
            for subtree in (chain[middle:fork], chain[:middle]):
                of_subtree = self._gather(subtree, flips, branches=branches)
                ancilla = self._add_ancilla(of_subtree, ancilla, flips)
        for control in chain[fork + 1 :]:
            ancilla = self._add_ancilla(ancilla, control, flips)
        return ancilla

    def _find_fork(self, chain: Sequence[Control]) -> int:
        """Return the index of the last control that has two empty levels and two controls before it, or else 0."""
        for index in reversed(range(2, len(chain))):
            qudit, _ = chain[index]
            if len(self._empty[qudit]) > 1:
                return index
        return 0

    def _add_ancilla(self, first: Control, second: Control, flips: list[_AncillaFlip]) -> Control:
        """Borrow a level of the second control's qudit as the ancilla for both, append its flip, and return it."""
        qudit, level = second
        levels = self._pieces.levels[qudit]
        levels.append(next(empty for empty in self._empty[qudit] if empty not in levels))
        ancilla_level = len(levels) - 1
        flips.append(_AncillaFlip(*first, qudit, (level, ancilla_level)))
        return qudit, ancilla_level
