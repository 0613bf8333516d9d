"""A one-qudit gate with several controls, in a polynomial number of entanglers and with no spare qudit.

In its eigenbasis the gate is a phase, and rotations with the phases ±α on pairs of levels. The phase is a gate on the
last control, with one control fewer. For a rotation, split the controls in halves, and let X = R(π) on the pair and A
be a quarter of the rotation. Then

    C₁(X) · A · C₂(X) · A† · C₁(X†) · A · C₂(X†) · A†

cancels unless both halves are set, because X turns A into A†. X is itself such a rotation between Hadamard gates, so n
controls take O(n²) gates with one control for a rotation, and O(n³) for any gate.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import pi

import numpy as np

from ...graphs.connectivity import mask_of
from ...graphs.graph import TransitionGraph
from ...graphs.trees import gathering_tree
from ...synthesis.checks import Matrix
from .phase_tables import Phases, is_zero, rotations_along, split_columns, star_links, wrapped
from .steps import HADAMARD, Local, Step, on_levels, phase_gate, renumbered
from .structure import eigenbasis
from .two_qudits import lower_two_qudit_gate

Control = tuple[int, int]
"""(qudit, level)."""


class ControlledGates:
    """Lowers controlled gates on some qudits, which are numbered by their place in `graphs`."""

    def __init__(self, graphs: Sequence[TransitionGraph], entangler: str, tol: float) -> None:
        self._graphs, self._entangler, self._tol = graphs, entangler, tol

    def steps(self, gate: Matrix, target: int, controls: Sequence[Control]) -> list[Step]:
        """Return the steps that play `gate` on the target when all controls are in their levels."""
        if not controls:
            return [Local(target, gate)]
        if len(controls) == 1:
            return self._with_one_control(gate, target, *controls[0])

        basis, phases = eigenbasis(gate, self._tol)
        common = self._common_phase(phases)
        steps: list[Step] = [Local(target, basis.conj().T)]
        balanced = wrapped(phases - common)[None, :]
        pairs, rest = split_columns(balanced, self._tol)
        tree = gathering_tree(self._graphs[target], mask_of(rest), rest[0], mask_of(rest)) if rest else None
        links = pairs + (list(tree.links) if tree else star_links(rest))
        for plus, minus, (angle,) in rotations_along(balanced, links, self._tol):
            steps += self._rotation(float(angle), (plus, minus), target, controls)
        steps.append(Local(target, basis))

        if not is_zero(np.array(common), self._tol):
            *others, (qudit, level) = controls
            on_level = phase_gate(common if index == level else 0.0 for index in range(self._graphs[qudit].size))
            steps += self.steps(on_level, qudit, others)
        return steps

    def _common_phase(self, phases: Phases) -> float:
        """Return a phase whose removal leaves a determinant of 1: zero if that will do, or else one of the phases."""
        for candidate in (0.0, *phases.tolist()):
            if is_zero((phases - candidate).sum(), self._tol):
                return candidate
        return float(phases.mean())

    def _with_one_control(self, gate: Matrix, target: int, control: int, level: int) -> list[Step]:
        graphs = self._graphs[control], self._graphs[target]
        tensor = np.zeros((graphs[0].size, len(gate)) * 2, np.complex128)
        for index in range(graphs[0].size):
            tensor[index, :, index] = gate if index == level else np.eye(len(gate))
        return renumbered(lower_two_qudit_gate(tensor, graphs, self._entangler, self._tol), (control, target))

    def _rotation(self, angle: float, pair: tuple[int, int], target: int, controls: Sequence[Control]) -> list[Step]:
        """Return the phases ±angle on a pair of levels, with two controls or more."""
        size, half = self._graphs[target].size, len(controls) // 2
        forwards, backwards = (
            Local(target, on_levels(size, pair, phase_gate([turn, -turn]))) for turn in (angle / 4, -angle / 4)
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

    def _flip(self, sign: int, pair: tuple[int, int], target: int, controls: Sequence[Control]) -> list[Step]:
        """Return R(±π, 0) on a pair of levels, with one control or more."""
        size = self._graphs[target].size
        if len(controls) == 1:
            flip = on_levels(size, pair, -1j * sign * np.array([[0, 1], [1, 0]]))
            return self._with_one_control(flip, target, *controls[0])
        hadamard = Local(target, on_levels(size, pair, HADAMARD))
        return [hadamard, *self._rotation(-sign * pi / 2, pair, target, controls), hadamard]
