"""The Givens kernel that every method shares: zero one entry with one pulse.

A strip is a row or a column of the gate. The package's `kernels/givens.py` is the compiled twin of the loop here.
"""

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
"""(lev_a, lev_b, theta, phi). Pulses and steps are plain tuples, which the hot loops build and unpack fastest."""
GivensStep: TypeAlias = tuple[int, int, int]
"""The paper's (r, z, p): in the strip r, a row or a column, move the entry of level z onto the pivot level p."""


class GivensMove(NamedTuple):
    """One step of an elimination. In a row it gives a pulse at the start of the gate, and in a column at the end."""

    in_column: bool
    step: GivensStep


class Solution(NamedTuple):
    """A `Decomposition` in the making. Caches share these, so the lists are never changed.

    Attributes:
        pulses: The pulses, in the order that they are played.
        phases: The virtual phase of each level, after the pulses.
        mapping: The level that holds each output level of the gate.
        infidelity: That of the implemented gate, which is 0 for an exact solution.
    """

    pulses: list[Pulse]
    phases: list[float]
    mapping: Sequence[int]
    infidelity: float = 0.0


@cached(None)
def _column_starts(height: int, width: int) -> tuple[int, ...]:
    """Return where each column begins in a flattened matrix in Fortran order."""
    return tuple(range(0, height * width, height))


class Elimination:
    """A matrix on its way to being diagonal, and the pulses that took it there.

    A pulse R played first is taken off the right of the matrix: M becomes M R†, which mixes two columns. One played
    last is taken off the left, and mixes two rows.

    Attributes:
        matrix: What is left of the gate.
        tol: The magnitude up to which an entry counts as zero.
        early: The pulses taken off the start of the gate, in the order that they are played.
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

    def zero_in_rows(self, steps: Iterable[GivensStep]) -> None:
        """Take pulses off the start of the gate: each step (r, z, p) moves the entry [r, z] onto [r, p].

        The caller sees to it that z and p have a transition. An entry that is zero already costs no pulse.
        """
        self._rotate(steps, self.matrix, self._column_starts, 1, self.early)

    def zero_in_columns(self, steps: Iterable[GivensStep]) -> None:
        """Take pulses off the end of the gate: each step (r, z, p) moves the entry [z, r] onto [p, r]."""
        height = len(self.matrix)
        self._rotate(steps, self.matrix.T, range(height), height, self.late)

    def apply_moves(self, moves: Iterable[GivensMove]) -> None:
        """Take pulses off either end of the gate."""
        for in_column, run in groupby(moves, lambda move: move.in_column):
            steps = [move.step for move in run]
            if in_column:
                self.zero_in_columns(steps)
            else:
                self.zero_in_rows(steps)

    def _rotate(
        self, steps: Iterable[GivensStep], view: Matrix, starts: Sequence[int], stride: int, pulses: list[Pulse]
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
        flat = self._flat
        tol = self.tol
        length = len(view)
        entry = view.item
        faint = sqrt(tol)
        for strip, level, pivot in steps:
            unwanted = entry(strip, level)
            if abs(unwanted) <= faint:
                if abs(unwanted) <= tol:
                    continue
                self.met_faint = True
            c, s, _ = zlartg(entry(strip, pivot), unwanted)
            # Each column is given by its start and its stride. The last two arguments ask for work in place.
            zrot(flat, flat, c, s, length, starts[pivot], stride, starts[level], stride, 1, 1)
            theta = 2.0 * atan2(abs(s), c)
            # Adding to 0.0 turns -0.0 into 0.0, so that the sign of a zero does not decide the angle.
            if pivot < level:
                a, b = pivot, level
                phi = atan2(0.0 - s.real, s.imag)
            else:
                a, b = level, pivot
                phi = atan2(0.0 + s.real, s.imag)
            pulses.append((a, b, theta, phi if phi > -pi else pi))

    def solution(self, final_levels: dict[int, int] | None = None) -> Solution:
        """Read off the result, once each row is a single entry.

        Args:
            final_levels: The level that each cleared row ended on, if not all rows were cleared onto the diagonal.
                Other levels get the phase 0.
        """
        dimension = self.matrix.shape[1]
        if final_levels is None:
            phases = list(map(phase, self.matrix.diagonal().tolist()))
            mapping: Sequence[int] = range(dimension)
        else:
            phases = [0.0] * dimension
            for row, level in final_levels.items():
                phases[level] = phase(self.matrix.item(row, level))
            mapping = [final_levels.get(row, row) for row in range(dimension)]
        if self.late:
            return self.complete_with(Solution([], phases, mapping))
        return Solution(self.early, phases, mapping)

    def complete_with(self, rest: Solution) -> Solution:
        """Return the whole gate's solution, given one for the matrix that is left."""
        # The late pulses were found on the transpose, which negates phi.
        late = [(a, b, theta, -phi) for a, b, theta, phi in reversed(self.late)]
        return rest._replace(pulses=self.early + rest.pulses + commute_before_phases(late, rest.phases))


def wrap(angle: float) -> float:
    """Return the equal angle in (-π, π]."""
    angle = remainder(angle, tau)
    return angle + 0.0 if angle > -pi else pi


def commute_before_phases(pulses: Iterable[Pulse], phases: Sequence[float]) -> list[Pulse]:
    """Return the pulses that, played before `phases`, do what `pulses` do when played after them.

    With D = diag(exp(i·phases)), a pulse on the levels a and b has R(θ, φ)·D = D·R(θ, φ + phases[a] - phases[b]).
    """
    return [(a, b, theta, wrap(phi + phases[a] - phases[b])) for a, b, theta, phi in pulses]


def invert_pulses(pulses: Sequence[Pulse]) -> list[Pulse]:
    """Return the pulses that undo `pulses`: R(θ, φ)† = R(θ, φ + π), in reverse order."""
    return [(a, b, theta, wrap(phi + pi)) for a, b, theta, phi in reversed(pulses)]


def product(pulses: Iterable[Pulse], phases: Sequence[float]) -> Matrix:
    """Return diag(exp(i·phases)) · R_n ⋯ R_1, as (d, d) for d phases. R_1 is the first of the pulses."""
    dimension = len(phases)
    flat = np.zeros(dimension * dimension, np.complex128)
    flat[:: dimension + 1] = 1.0  # The identity, row after row. This is quicker than `np.eye`.
    for a, b, theta, phi in pulses:
        # Rows a and b become c·a + s·b and c·b - s*·a, in place.
        c = cos(theta / 2)
        s = -1j * rect(1.0, -phi) * sin(theta / 2)
        zrot(flat, flat, c, s, dimension, a * dimension, 1, b * dimension, 1, 1, 1)
    row_factors: Matrix = np.array([[rect(1.0, angle)] for angle in phases])  # (d, 1)
    return row_factors * flat.reshape(dimension, dimension)


def infidelity_of(implemented: Matrix, wanted: Matrix) -> float:
    """Return 1 - |tr(U†W)|²/k², for the implemented W and the wanted U. Both are k orthonormal columns, as (d, k).

    Once W has the global phase that brings it nearest, ‖W - U‖²/2k = 1 - |tr(U†W)|/k. That form keeps its digits when
    the infidelity is small.
    """
    aligned = implemented * np.exp(1j * np.angle(np.vdot(implemented, wanted)))
    loss = float(np.linalg.norm(aligned - wanted)) ** 2 / (2 * wanted.shape[1])  # 1 - |tr|/k
    return float(loss * (2 - loss))
