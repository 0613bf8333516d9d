"""A gate with many controls, on qudits with empty levels (arXiv:2407.07758).

One control moves the next from its level onto an empty one, its *flag*, which then stands for both. So n controls take
2n - 1 gates. They may form any tree in which a qudit has an empty level for each neighbour but one.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ...circuits.matrices.one_qudit import phase_gate
from ...circuits.matrices.phase_tables import is_zero
from ...circuits.matrices.structure import eigenbasis
from ...circuits.matrices.supports import of_levels
from ...circuits.operations import Control, Gate, Unitary, local, undone
from ...graphs.connectivity import component, levels_in
from ...synthesis.checks import Matrix
from .pieces import Pieces


class Flags:
    """The ways to play one gate with flags."""

    def __init__(self, gate: Gate, pieces: Pieces) -> None:
        self._gate, self._pieces = gate, pieces
        self._empty = {qudit: self._empty_levels(qudit, level) for qudit, level in gate.controls}
        # Only the first control needs no empty level. Any others without one stay controls.
        order = sorted(gate.controls, key=lambda control: (bool(self._empty[control[0]]), control))
        plain = max(1, sum(not levels for levels in self._empty.values()))
        self._kept, self._chain = order[: plain - 1], order[plain - 1 :]
        self._flips: list[tuple[int, int, int, tuple[int, int]]] = []

    def ways(self, *, as_tree: bool) -> Iterator[Iterator[Gate]]:
        """Yield the ways, the shallowest first. Without `as_tree` there is only a ladder, and without flags none."""
        count, pairs = len(self._gate.involved), self._pieces.lowerer.pairs_among(self._gate.involved)
        is_coupled = pairs is not None and len(pairs) == count * (count - 1) // 2
        can_branch = as_tree and is_coupled and any(len(self._empty[qudit]) > 1 for qudit, _ in self._chain[2:])
        phase = self._as_one_phase() if as_tree and len(self._chain) > 2 else None
        if phase:
            yield from (self._played(phase, branches=own) for own in (True, False) if can_branch or not own)
        if can_branch:
            yield self._played(None, branches=True)
        if len(self._chain) > 1:
            yield self._played(None, branches=False)

    def _empty_levels(self, qudit: int, level: int) -> list[int]:
        """Return the working levels that are empty and that pulses can reach from an own one, the nearest first."""
        graph, own = self._pieces.lowerer.graphs[qudit], self._pieces.levels[qudit]
        reached = levels_in(component(graph.neighbours, graph.all_levels, own[level]))
        empty = [other for other in reached if other not in own]
        return sorted(empty, key=lambda other: graph.costs.get((own[level], other), math.inf))

    def _played(self, as_phase: tuple[Matrix, int, float] | None, *, branches: bool) -> Iterator[Gate]:
        gate, pieces, chain, self._flips = self._gate, self._pieces, self._chain, []
        frame: list[Unitary] = []
        try:
            if as_phase:
                # The target is then one more control, and two trees meet in the middle.
                basis, level, phase = as_phase
                frame, middle = [local(gate.qudits[0], basis)], (len(chain) + 1) // 2
                first = self._gathered(chain[:middle], branches=branches)
                qudit, level = self._gathered([(gate.qudits[0], level), *chain[: middle - 1 : -1]], branches=branches)
                matrix = phase_gate(phase * np.eye(pieces.size(qudit))[level])
                centre = Unitary((qudit,), matrix, (*self._kept, first))
            else:
                controls = (*self._kept, self._gathered(chain, branches=branches))
                known = gate.supports and (*[None] * len(controls), *gate.supports[len(gate.controls) :])
                centre = Unitary(gate.qudits, gate.matrix, controls, supports=known)
            yield from undone(frame)
            yield from (self._raised(*flip) for flip in self._flips)
            yield centre
            yield from (pieces.flip(*flip, -1) for flip in reversed(self._flips))
            yield from frame
        finally:
            for _, _, qudit, _ in self._flips:
                pieces.levels[qudit].pop()

    def _raised(self, control: int, level: int, target: int, pair: tuple[int, int]) -> Gate:
        """Return the flip that raises a flag. Its level is empty until then, which an earlier gate may not show."""
        below = of_levels(self._pieces.size(target), range(pair[1]))
        return self._pieces.flip(control, level, target, pair, 1).replace(supports=(None, below))

    def _as_one_phase(self) -> tuple[Matrix, int, float] | None:
        """Return the gate's eigenbasis, a level and a phase, if it changes only that one state of one target."""
        if len(self._gate.qudits) > 1:
            return None
        basis, phases = eigenbasis(self._gate.matrix, self._pieces.tol)
        levels = np.flatnonzero(~is_zero(phases, self._pieces.tol)).tolist()
        return (basis, levels[0], float(phases[levels[0]])) if len(levels) == 1 else None

    def _gathered(self, chain: Sequence[Control], *, branches: bool) -> Control:
        """Add the controlled flips after which one flag stands for all of some controls, and return that flag."""
        fork = len(chain) - 1
        while fork > 0 and not (branches and fork > 1 and len(self._empty[chain[fork][0]]) > 1):
            fork -= 1
        flag = chain[fork]
        if fork > 0:
            middle = (fork + 1) // 2
            for part in (chain[middle:fork], chain[:middle]):
                flag = self._flagged(self._gathered(part, branches=branches), flag)
        for control in chain[fork + 1 :]:
            flag = self._flagged(flag, control)
        return flag

    def _flagged(self, first: Control, second: Control) -> Control:
        qudit, own = second[0], self._pieces.levels[second[0]]
        own.append(next(level for level in self._empty[qudit] if level not in own))
        self._flips.append((*first, qudit, (second[1], len(own) - 1)))
        return qudit, len(own) - 1
