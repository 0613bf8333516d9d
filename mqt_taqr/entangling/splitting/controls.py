"""A one-qudit gate with several controls, in a polynomial number of entanglers and with no spare qudit.

In its eigenbasis the gate is a phase, and rotations with the phases ±α on pairs of levels. The phase is a gate on the
last control, with one control fewer. For a rotation, split the controls in halves, and let X = R(π) on the pair and A
be a quarter of the rotation. Then

    C₁(X) · A · C₂(X) · A† · C₁(X†) · A · C₂(X†) · A†

cancels unless both halves are set, because X turns A into A†. X is itself such a rotation between Hadamard gates, so n
controls take O(n²) gates with one control for a rotation, and O(n³) for any gate.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from math import pi
from typing import TypeAlias

import numpy as np
from scipy.linalg import block_diag

from ...circuits.matrices.one_qudit import HADAMARD, on_levels, phase_gate
from ...circuits.matrices.phase_tables import Phases, is_zero, rotations_along, split_columns, star_links, wrapped
from ...circuits.matrices.structure import eigenbasis
from ...circuits.operations import Gate, Unitary, local
from ...graphs.connectivity import mask_of
from ...graphs.graph import TransitionGraph
from ...graphs.trees import gathering_tree
from ...synthesis.checks import Matrix

Control: TypeAlias = tuple[int, tuple[int, ...]]
"""A qudit, and the levels in any of which it is set."""


class ControlledGates:
    """Takes controlled gates apart, down to gates with one control."""

    def __init__(self, graphs: Mapping[int, TransitionGraph], tol: float) -> None:
        self._graphs, self._tol = graphs, tol

    def pieces(self, gate: Matrix, target: int, controls: Sequence[Control]) -> list[Gate]:
        """Return the gates that play `gate` on the target when all controls are in their levels."""
        if len(controls) == 1 and len(controls[0][1]) > 1:
            ((qudit, levels),) = controls
            is_set, identity = np.isin(range(self._graphs[qudit].size), levels), np.eye(len(gate), dtype=np.complex128)
            return [Unitary((qudit, target), block_diag(*(gate if own else identity for own in is_set)))]
        if len(controls) <= 1:
            return [Unitary((target,), gate, tuple((qudit, level) for qudit, (level,) in controls))]

        basis, phases = eigenbasis(gate, self._tol)
        common = self._common_phase(phases)
        pieces: list[Gate] = [local(target, basis.conj().T)]
        balanced = wrapped(phases - common)[None, :]
        pairs, rest = split_columns(balanced, self._tol)
        tree = gathering_tree(self._graphs[target], mask_of(rest), rest[0], mask_of(rest)) if rest else None
        links = pairs + (list(tree.links) if tree else star_links(rest))
        for plus, minus, (angle,) in rotations_along(balanced, links, self._tol):
            pieces += self._rotation(float(angle), (plus, minus), target, controls)
        pieces.append(local(target, basis))

        if not is_zero(np.array(common), self._tol):
            *others, (qudit, levels) = controls
            on_level = phase_gate(common if index in levels else 0.0 for index in range(self._graphs[qudit].size))
            pieces += self.pieces(on_level, qudit, others)
        return pieces

    def _common_phase(self, phases: Phases) -> float:
        """Return a phase whose removal leaves a determinant of 1: zero if that will do, or else one of the phases."""
        for candidate in (0.0, *phases.tolist()):
            if is_zero((phases - candidate).sum(), self._tol):
                return candidate
        return float(phases.mean())

    def _rotation(self, angle: float, pair: tuple[int, int], target: int, controls: Sequence[Control]) -> list[Gate]:
        """Return the phases ±angle on a pair of levels, with two controls or more."""
        size, half = self._graphs[target].size, len(controls) // 2
        forwards, backwards = (
            local(target, on_levels(size, pair, phase_gate([turn, -turn]))) for turn in (angle / 4, -angle / 4)
        )
        first, second = controls[:half], controls[half:]
        return [
            forwards,
            *self._flip(1, pair, target, first),
            backwards,
            *self._flip(1, pair, target, second),
            forwards,
            *self._flip(-1, pair, target, first),
            backwards,
            *self._flip(-1, pair, target, second),
        ]

    def _flip(self, sign: int, pair: tuple[int, int], target: int, controls: Sequence[Control]) -> list[Gate]:
        """Return R(±π, 0) on a pair of levels, with one control or more."""
        size = self._graphs[target].size
        if len(controls) == 1:
            flip = on_levels(size, pair, -1j * sign * np.array([[0, 1], [1, 0]]))
            return self.pieces(flip, target, controls)
        hadamard = local(target, on_levels(size, pair, HADAMARD))
        return [hadamard, *self._rotation(-sign * pi / 2, pair, target, controls), hadamard]
