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
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from ...circuits.matrices.one_qudit import HADAMARD, embed_on_levels, phase_gate
from ...circuits.matrices.phase_tables import (
    Phases,
    decompose_along_links,
    is_zero,
    link_to_hub,
    split_columns,
    wrap_phases,
)
from ...circuits.matrices.structure import eigenbasis
from ...circuits.operations import Gate, Unitary, local_gate
from ...graphs.connectivity import mask_of
from ...graphs.graph import TransitionGraph
from ...graphs.trees import find_gathering_tree
from ...synthesis.checks import Matrix


class LevelsControl(NamedTuple):
    """A control qudit, and the levels in any of which it is set."""

    qudit: int
    levels: tuple[int, ...]


class ControlledGates:
    """Takes controlled gates apart, down to gates with one control."""

    def __init__(self, graphs: Mapping[int, TransitionGraph], tol: float) -> None:
        self._graphs = graphs
        self._tol = tol

    def split(self, gate: Matrix, target: int, controls: Sequence[LevelsControl]) -> list[Gate]:
        """Return the gates that apply `gate` to the target when all controls are in their levels."""
        if not controls:
            return [Unitary((target,), gate)]
        if len(controls) == 1:
            return [self._with_one_control(gate, target, controls[0])]

        basis, phases = eigenbasis(gate, self._tol)
        common = self._find_common_phase(phases)
        balanced = wrap_phases(phases - common)[None, :]  # A table with one row, whose sum is zero.
        pieces: list[Gate] = [local_gate(target, basis.conj().T)]
        for plus, minus, (angle,) in decompose_along_links(balanced, self._choose_pairs(balanced, target), self._tol):
            pieces += self._rotate(float(angle), (plus, minus), target, controls)
        pieces.append(local_gate(target, basis))

        if not is_zero(np.array(common), self._tol):
            *earlier, last = controls
            dimension = self._graphs[last.qudit].size
            on_last = phase_gate(common if level in last.levels else 0.0 for level in range(dimension))
            pieces += self.split(on_last, last.qudit, earlier)
        return pieces

    def _with_one_control(self, gate: Matrix, target: int, control: LevelsControl) -> Gate:
        """Return a gate with one control. If that has several levels, it is one matrix on both qudits."""
        if len(control.levels) == 1:
            return Unitary((target,), gate, ((control.qudit, control.levels[0]),))
        identity = np.eye(len(gate), dtype=np.complex128)
        dimension = self._graphs[control.qudit].size
        blocks = [gate if level in control.levels else identity for level in range(dimension)]
        return Unitary((control.qudit, target), block_diag(*blocks))

    def _find_common_phase(self, phases: Phases) -> float:
        """Return a phase whose removal leaves a determinant of 1: zero if that will do, or else one of the phases."""
        for candidate in (0.0, *phases.tolist()):
            if is_zero((phases - candidate).sum(), self._tol):
                return candidate
        return float(phases.mean())

    def _choose_pairs(self, balanced: Phases, target: int) -> list[tuple[int, int]]:
        """Return the pairs of levels to rotate: those with opposite phases, and then a tree that joins the rest."""
        opposite_pairs, rest = split_columns(balanced, self._tol)
        tree = None
        if rest:
            tree = find_gathering_tree(self._graphs[target], mask_of(rest), rest[0], mask_of(rest))
        links = tree.links if tree else link_to_hub(rest)
        return [*opposite_pairs, *links]

    def _rotate(
        self, angle: float, pair: tuple[int, int], target: int, controls: Sequence[LevelsControl]
    ) -> list[Gate]:
        """Return the phases ±angle on a pair of levels, with two controls or more."""
        dimension = self._graphs[target].size
        quarter = angle / 4
        forwards = local_gate(target, embed_on_levels(dimension, pair, phase_gate([quarter, -quarter])))
        backwards = local_gate(target, embed_on_levels(dimension, pair, phase_gate([-quarter, quarter])))
        half = len(controls) // 2
        first_half = controls[:half]
        second_half = controls[half:]
        return [
            forwards,
            *self._flip(1, pair, target, first_half),
            backwards,
            *self._flip(1, pair, target, second_half),
            forwards,
            *self._flip(-1, pair, target, first_half),
            backwards,
            *self._flip(-1, pair, target, second_half),
        ]

    def _flip(self, sign: int, pair: tuple[int, int], target: int, controls: Sequence[LevelsControl]) -> list[Gate]:
        """Return R(±π, 0) on a pair of levels, with one control or more."""
        dimension = self._graphs[target].size
        if len(controls) == 1:
            flip = embed_on_levels(dimension, pair, -1j * sign * np.array([[0, 1], [1, 0]]))
            return [self._with_one_control(flip, target, controls[0])]
        hadamard = local_gate(target, embed_on_levels(dimension, pair, HADAMARD))
        return [hadamard, *self._rotate(-sign * pi / 2, pair, target, controls), hadamard]
