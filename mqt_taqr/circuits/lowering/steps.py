"""The steps that a lowered gate consists of. All levels are physical ones."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from ...synthesis.checks import Matrix
from ...synthesis.kernel import Solution


class Local(NamedTuple):
    """Any one-qudit gate, and pulses for it if some are known."""

    qudit: int
    matrix: Matrix
    solution: Solution | None = None


class CEx(NamedTuple):
    """R(π, φ) on the levels `lev_a` < `lev_b` of the target, if the control is in `control_level`."""

    control: int
    target: int
    control_level: int
    lev_a: int
    lev_b: int
    phi: float

    def touched(self) -> dict[int, tuple[int, ...]]:
        """Return the levels that the gate tells apart on each of its qudits."""
        return {self.control: (self.control_level,), self.target: (self.lev_a, self.lev_b)}


class MS(NamedTuple):
    """exp(-iθ/4 (X⊗1 + 1⊗X)²), with X on levels 0 and 1 and zero elsewhere, and 0 ≤ θ ≤ 2π."""

    first: int
    second: int
    theta: float

    def touched(self) -> dict[int, tuple[int, ...]]:
        """Return the levels that the gate tells apart on each of its qudits."""
        return {self.first: (0, 1), self.second: (0, 1)}


Step: TypeAlias = Local | CEx | MS

HADAMARD = np.array([[1, 1], [1, -1]], np.complex128) / math.sqrt(2)


def on_levels(size: int, levels: Sequence[int], block: Matrix) -> Matrix:
    """Return the gate that is `block` on some levels and the identity on the others."""
    matrix = np.eye(size, dtype=np.complex128)
    matrix[np.ix_(levels, levels)] = block
    return matrix


def phase_gate(phases: Iterable[float]) -> Matrix:
    """Return diag(exp(i·phases))."""
    return np.diag(np.exp(1j * np.fromiter(phases, float)))


def xx_rotation(theta: float, sizes: Sequence[int]) -> list[Step]:
    """Return exp(-iθ/2 X⊗X) on the qudits 0 and 1, for any θ, as an MS gate between phase gates.

    With P the projector on levels 0 and 1, (X⊗1 + 1⊗X)² = P⊗1 + 1⊗P + 2 X⊗X. Negating level 1 of one qudit negates θ.
    """
    theta = math.remainder(theta, 2 * math.tau)
    sign = [1.0, math.copysign(1.0, theta)]
    undo_projector = np.exp(0.25j * abs(theta))
    return [
        Local(0, on_levels(sizes[0], (0, 1), np.diag(sign).astype(np.complex128))),
        MS(0, 1, abs(theta)),
        Local(0, on_levels(sizes[0], (0, 1), undo_projector * np.diag(sign))),
        Local(1, on_levels(sizes[1], (0, 1), undo_projector * np.eye(2))),
    ]


def count_entanglers(steps: Iterable[Step]) -> int:
    """Return the number of native entanglers."""
    return len([step for step in steps if not isinstance(step, Local)])


def renumbered(steps: Iterable[Step], qudits: Sequence[int]) -> list[Step]:
    """Return the steps with each qudit n replaced by `qudits[n]`."""
    result: list[Step] = []
    for step in steps:
        if isinstance(step, Local):
            result.append(step._replace(qudit=qudits[step.qudit]))
        elif isinstance(step, CEx):
            result.append(step._replace(control=qudits[step.control], target=qudits[step.target]))
        else:
            first, second = sorted((qudits[step.first], qudits[step.second]))
            result.append(MS(first, second, step.theta))
    return result


def merged(steps: Iterable[Step]) -> list[Step]:
    """Return the steps with at most one gate on each qudit between its entanglers."""
    result: list[Step] = []
    waiting: dict[int, Matrix] = {}
    for step in steps:
        if isinstance(step, Local):
            waiting[step.qudit] = step.matrix @ waiting[step.qudit] if step.qudit in waiting else step.matrix
        else:
            result += [Local(qudit, waiting.pop(qudit)) for qudit in step.touched() if qudit in waiting]
            result.append(step)
    return result + [Local(qudit, matrix) for qudit, matrix in waiting.items()]
