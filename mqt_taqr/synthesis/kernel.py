"""The Givens kernel that every method shares: zero one entry with one pulse."""

from __future__ import annotations

from cmath import phase, rect
from collections.abc import Callable, Iterable, Sequence
from itertools import groupby
from math import atan2, cos, pi, remainder, sin, sqrt, tau
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.linalg import lapack

from .. import kernels
from ..caches import cached
from .checks import Matrix

# SciPy's stubs do not describe these two.
zlartg: Callable[..., tuple[float, complex, complex]] = lapack.zlartg
zrot: Callable[..., object] = lapack.zrot

Pulse: TypeAlias = tuple[int, int, float, float]
"""(lev_a, lev_b, theta, phi)."""
Step: TypeAlias = tuple[int, int, int]
"""The paper's (r, z, p): in the strip r, a row or a column, move the entry of level z onto the pivot level p."""


class Move(NamedTuple):
    """A step in a column if `late`, and otherwise in a row."""

    late: bool
    step: Step


class Solution(NamedTuple):
    """A `Decomposition` in the making. Caches share these, so the lists are never changed."""

    pulses: list[Pulse]
    phases: list[float]
    mapping: Sequence[int]
    infidelity: float = 0.0


@cached(None)
def _column_starts(height: int, width: int) -> tuple[int, ...]:
    return tuple(range(0, height * width, height))


class Elimination:
    """A matrix on its way to being diagonal, and the pulses that took it there.

    A pulse R played first is taken off the right of the matrix: M becomes M R†, which mixes two columns. One played
    last is taken off the left, and mixes two rows.

    Attributes:
        matrix: What is left of the gate.
        tol: The magnitude up to which an entry counts as zero.
        early: The pulses taken off the start of the gate, in the order of play.
        late: The pulses taken off the end, the last one first, as they act on the transpose.
        met_faint: Whether a pulse has zeroed an entry of at most √tol, whose products could pass for zeros.
    """

    __slots__ = ("_column_starts", "_flat", "early", "late", "matrix", "met_faint", "tol")

    def __init__(self, matrix: Matrix, tol: float) -> None:
        self.matrix = matrix.copy("F")
        self._flat = self.matrix.ravel("F")
        self._column_starts = _column_starts(*matrix.shape)
        self.tol = tol
        self.early: list[Pulse] = []
        self.late: list[Pulse] = []
        self.met_faint = False

    def zero_in_rows(self, steps: Iterable[Step]) -> None:
        """Take pulses off the start of the gate. An entry that is zero already costs none."""
        self._rotate(steps, self.matrix, self._column_starts, 1, self.early)

    def zero_in_columns(self, steps: Iterable[Step]) -> None:
        """Take pulses off the end of the gate: each step names a column and two of its rows."""
        height = len(self.matrix)
        self._rotate(steps, self.matrix.T, range(height), height, self.late)

    def play(self, moves: Iterable[Move]) -> None:
        """Take pulses off either end of the gate."""
        for late, alike in groupby(moves, lambda move: move.late):
            steps = [move.step for move in alike]
            if late:
                self.zero_in_columns(steps)
            else:
                self.zero_in_rows(steps)

    def _rotate(
        self, steps: Iterable[Step], view: Matrix, starts: Sequence[int], stride: int, pulses: list[Pulse]
    ) -> None:
        """Rotate columns of `view`, which lie in `_flat` at `starts` with this `stride`.

        LAPACK finds a real c and a complex s for which the columns p and z become c·p + s·z and c·z - s*·p, with a
        zero in the chosen strip of z. That is the pulse with c = cos(θ/2), and s = i·e^{iφ}·sin(θ/2) if p is the lower
        level, or i·e^{-iφ}·sin(θ/2) if it is the higher one.
        """
        if kernels.givens:
            self.met_faint |= kernels.givens.rotate(view, steps, self.tol, pulses)
            return
        # The hot loop: Python scalars for the angles, and LAPACK in place for the matrix.
        flat, tol, length, entry, add = self._flat, self.tol, len(view), view.item, pulses.append
        faint = sqrt(tol)
        for strip, level, pivot in steps:
            unwanted = entry(strip, level)
            if abs(unwanted) <= faint:
                if abs(unwanted) <= tol:
                    continue
                self.met_faint = True
            c, s, _ = zlartg(entry(strip, pivot), unwanted)
            zrot(flat, flat, c, s, length, starts[pivot], stride, starts[level], stride, 1, 1)
            # Adding to 0.0 turns -0.0 into 0.0, so that the sign of a zero does not decide the angle.
            if pivot < level:
                phi = atan2(0.0 - s.real, s.imag)
                add((pivot, level, 2.0 * atan2(abs(s), c), phi if phi > -pi else pi))
            else:
                phi = atan2(0.0 + s.real, s.imag)
                add((level, pivot, 2.0 * atan2(abs(s), c), phi if phi > -pi else pi))

    def solution(self, sites: dict[int, int] | None = None) -> Solution:
        """Read off the result, once each row is a single entry.

        Args:
            sites: The level that each cleared row ended on, if not all rows were cleared onto the diagonal. Other
                levels get the phase 0.
        """
        size = self.matrix.shape[1]
        if sites is None:
            phases = [*map(phase, self.matrix.diagonal().tolist())]
            mapping: Sequence[int] = range(size)
        else:
            phases = [0.0] * size
            for row, level in sites.items():
                phases[level] = phase(self.matrix.item(row, level))
            mapping = [sites.get(row, row) for row in range(size)]
        if self.late:
            return self.then(Solution([], phases, mapping))
        return Solution(self.early, phases, mapping)

    def then(self, rest: Solution) -> Solution:
        """Return the whole gate's solution, given one for the matrix that is left."""
        # The late pulses were found on the transpose, which negates phi.
        late = [(a, b, theta, -phi) for a, b, theta, phi in reversed(self.late)]
        return rest._replace(pulses=self.early + rest.pulses + before_phases(late, rest.phases))


def wrap(angle: float) -> float:
    """Return the equal angle in (-π, π]."""
    angle = remainder(angle, tau)
    return angle + 0.0 if angle > -pi else pi


def before_phases(pulses: Iterable[Pulse], phases: Sequence[float]) -> list[Pulse]:
    """Return the pulses that, played before `phases`, do what `pulses` do when played after them."""
    return [(a, b, theta, wrap(phi + phases[a] - phases[b])) for a, b, theta, phi in pulses]


def inverted(pulses: Sequence[Pulse]) -> list[Pulse]:
    """Return the pulses that undo `pulses`."""
    return [(a, b, theta, wrap(phi + pi)) for a, b, theta, phi in reversed(pulses)]


def product(pulses: Iterable[Pulse], phases: Sequence[float]) -> Matrix:
    """Return diag(exp(i·phases)) · R_n ⋯ R_1."""
    size = len(phases)
    flat = np.zeros(size * size, np.complex128)
    flat[:: size + 1] = 1.0
    for a, b, theta, phi in pulses:
        # Rows a and b become c·a + s·b and c·b - s*·a.
        zrot(flat, flat, cos(theta / 2), -1j * rect(1.0, -phi) * sin(theta / 2), size, a * size, 1, b * size, 1, 1, 1)
    factors: Matrix = np.array([[rect(1.0, angle)] for angle in phases])
    return factors * flat.reshape(size, size)


def infidelity_of(played: Matrix, wanted: Matrix) -> float:
    """Return 1 - |tr(U†W)|²/k² for k orthonormal columns of each gate, in a form that keeps its digits when small."""
    aligned = played * np.exp(1j * np.angle(np.vdot(played, wanted)))
    loss = float(np.linalg.norm(aligned - wanted)) ** 2 / (2 * wanted.shape[1])  # 1 - |tr|/k
    return float(loss * (2 - loss))
