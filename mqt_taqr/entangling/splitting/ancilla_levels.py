"""A gate with many controls, on qudits with empty levels (arXiv:2407.07758).

One control moves the next from its level onto an empty one, its *flag*, which then stands for both. So n controls take
2n - 1 gates. They may form any tree in which a qudit has an empty level for each neighbour but one.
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
from ...circuits.matrices.supports import of_levels
from ...circuits.operations import Control, Gate, Unitary, local, undone
from ...graphs.connectivity import component, levels_in
from ...synthesis.checks import Matrix
from ..candidates import Candidate, Lowered
from .pieces import Pieces


class _Flip(NamedTuple):
    """A swap of a `pair` of the target's levels, if the control is in its `level`. The second of them is a flag."""

    control: int
    level: int
    target: int
    pair: tuple[int, int]


class _OnePhase(NamedTuple):
    """A one-qudit gate that gives a `phase` to one column of its eigenbasis, and leaves the others alone."""

    basis: Matrix
    level: int
    phase: float


class Flags:
    """The candidates that implement one gate with flags.

    Args:
        gate: The gate, on its own levels.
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
        # Only the first control needs no empty level. Any others without one stay controls.
        order = sorted(gate.controls, key=lambda control: (bool(self._empty[control[0]]), control))
        plain = max(1, sum(not levels for levels in self._empty.values()))
        self._kept, self._chain = order[: plain - 1], order[plain - 1 :]

    def candidates(self, *, as_tree: bool) -> Iterator[Candidate]:
        """Yield the shallowest first. Without `as_tree` there is only a ladder, and without flags there is none."""
        count = len(self._gate.involved)
        pairs = self._pieces.lowerer.pairs_among(self._gate.involved)
        is_coupled = pairs is not None and len(pairs) == count * (count - 1) // 2
        can_branch = as_tree and is_coupled and any(len(self._empty[qudit]) > 1 for qudit, _ in self._chain[2:])
        if as_tree and len(self._chain) > 2 and (one_phase := self._as_one_phase()):
            if can_branch:
                yield Candidate(0, partial(self._build, one_phase, branches=True))
            yield Candidate(0, partial(self._build, one_phase, branches=False))
        if can_branch:
            yield Candidate(0, partial(self._build, None, branches=True))
        if len(self._chain) > 1:
            yield Candidate(0, partial(self._build, None, branches=False))

    def _empty_levels(self, qudit: int, level: int) -> list[int]:
        """Return the working levels that are empty and that pulses can reach from an own one, the nearest first."""
        graph, own = self._pieces.lowerer.graphs[qudit], self._pieces.levels[qudit]
        reached = levels_in(component(graph.neighbours, graph.all_levels, own[level]))
        empty = [other for other in reached if other not in own]
        return sorted(empty, key=lambda other: graph.costs.get((own[level], other), math.inf))

    def _build(self, one_phase: _OnePhase | None, most: float, *, branches: bool) -> Lowered | None:
        """Return the pieces that raise the flags, apply the gate under the last one, and lower the flags again."""
        gate = self._gate
        chain = self._chain
        flips: list[_Flip] = []
        with self._pieces.borrowing_levels():
            if one_phase:
                # The target is then one more control, and two trees meet in the middle.
                (target,) = gate.qudits
                frame = [local(target, one_phase.basis)]
                middle = (len(chain) + 1) // 2
                first_flag = self._gather(chain[:middle], flips, branches=branches)
                second_half = [(target, one_phase.level), *reversed(chain[middle:])]
                qudit, level = self._gather(second_half, flips, branches=branches)
                matrix = phase_gate(one_phase.phase * np.eye(self._pieces.size(qudit))[level])
                centre = Unitary((qudit,), matrix, (*self._kept, first_flag))
            else:
                frame = []
                controls = (*self._kept, self._gather(chain, flips, branches=branches))
                known = gate.supports and (*[None] * len(controls), *gate.supports[len(gate.controls) :])
                centre = Unitary(gate.qudits, gate.matrix, controls, supports=known)
            return self._split_all(self._around(centre, flips, frame), most)

    def _around(self, centre: Gate, flips: Sequence[_Flip], frame: Sequence[Unitary]) -> Iterator[Gate]:
        """Yield a gate between the flips that raise and lower its flags, in the frame of its target."""
        yield from undone(frame)
        for flip in flips:
            # The flag's level is empty until now, which an earlier gate may not show.
            below = of_levels(self._pieces.size(flip.target), range(flip.pair[1]))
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

    def _gather(self, chain: Sequence[Control], flips: list[_Flip], *, branches: bool) -> Control:
        """Append the flips after which one flag stands for all of some controls, and return that flag."""
        fork = len(chain) - 1
        while fork > 0 and not (branches and fork > 1 and len(self._empty[chain[fork][0]]) > 1):
            fork -= 1
        flag = chain[fork]
        if fork > 0:
            middle = (fork + 1) // 2
            for part in (chain[middle:fork], chain[:middle]):
                flag = self._add_flag(self._gather(part, flips, branches=branches), flag, flips)
        for control in chain[fork + 1 :]:
            flag = self._add_flag(flag, control, flips)
        return flag

    def _add_flag(self, first: Control, second: Control, flips: list[_Flip]) -> Control:
        """Borrow a level of the second control's qudit as the flag for both, append its flip, and return it."""
        qudit, level = second
        levels = self._pieces.levels[qudit]
        levels.append(next(empty for empty in self._empty[qudit] if empty not in levels))
        flag_level = len(levels) - 1
        flips.append(_Flip(*first, qudit, (level, flag_level)))
        return qudit, flag_level
