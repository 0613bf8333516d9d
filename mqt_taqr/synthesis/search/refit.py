"""Adjusting the angles and phases of a sequence of pulses, by least squares, to come as near to a gate as it can.

A pulse's parameters are the real and imaginary parts of its drive u = θ·e^{iφ}, which stay smooth at θ = 0. U is the
wanted gate and W the implemented one. With free phases, the least ‖W - U‖² is also the least infidelity.
In the shapes, m counts the pulses, n the levels, and k the levels that may be occupied.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..checks import Matrix
from ..kernel import Pulse, infidelity_of, wrap, zrot

Floats = NDArray[np.float64]

_MAX_STEPS = 40
# A fit ends when a step gains less than this share.
_LEAST_GAIN = 3e-3


class WantedColumns(NamedTuple):
    """The columns that the implemented gate should have: (n, k), for the k levels `inputs` that may be occupied."""

    columns: Matrix
    inputs: Sequence[int]

    def infidelity(self, implemented: Matrix) -> float:
        """Return the infidelity of an implemented gate, on the levels that may be occupied."""
        return infidelity_of(implemented[:, self.inputs], self.columns)

    def best_phases(self, implemented: Matrix) -> Floats:
        """Return the phases that, after the gate W, bring it nearest to U: arg Σ_k U_jk·W*_jk for each level j."""
        return np.asarray(np.angle((self.columns * implemented[:, self.inputs].conj()).sum(axis=1)))


class PulseFit:
    """Pulses on fixed transitions, with the best phases after them.

    Attributes:
        pairs: The two levels of each of the m pulses.
        drives: u for each pulse.
        loss: ‖W - U‖².
    """

    def __init__(self, pairs: Sequence[tuple[int, int]], drives: Matrix, target: WantedColumns) -> None:
        self.pairs = pairs
        self.drives = drives
        self._target = target
        dimension = len(target.columns)
        matrix = np.eye(dimension, dtype=np.complex128)
        flat = matrix.ravel()
        # The two rows that each pulse is about to mix.
        self._rows = np.empty((len(pairs), 2, dimension), np.complex128)
        for rows, (a, b), drive in zip(self._rows, pairs, drives.tolist(), strict=True):
            rows[0] = matrix[a]
            rows[1] = matrix[b]
            # Rows a and b become c·a + s·b and c·b - s*·a, in place.
            c = math.cos(abs(drive) / 2)
            s = -1j * cmath.rect(math.sin(abs(drive) / 2), -cmath.phase(drive))
            zrot(flat, flat, c, s, dimension, a * dimension, 1, b * dimension, 1, 1, 1)
        self._implemented = np.exp(1j * target.best_phases(matrix))[:, None] * matrix
        self.loss = float(np.linalg.norm(self._implemented[:, target.inputs] - target.columns)) ** 2

    def drop_pulse(self, index: int) -> PulseFit:
        """Return a new fit with one pulse left out."""
        pairs = list(self.pairs)
        del pairs[index]
        return PulseFit(pairs, np.delete(self.drives, index), self._target)

    def refit(self) -> PulseFit:
        """Return a new fit after Levenberg–Marquardt steps.

        Each step solves (JᵀJ + λ)·x = Jᵀr for the change x of the parameters. The damping λ grows until the step lowers
        the loss, and shrinks after it.
        """
        fit = self
        damping = 1e-3
        for _ in range(_MAX_STEPS):
            if fit.loss < 1e-26 or not fit.pairs:
                break
            normal, gradient = fit._normal_equations()
            while True:
                change = np.linalg.solve(normal + damping * np.eye(len(normal)), gradient)
                # The change of the phases is not needed, because each fit finds its best ones.
                drive_change = change[: 2 * len(fit.pairs)].view(np.complex128)
                trial = PulseFit(fit.pairs, fit.drives + drive_change, self._target)
                if trial.loss < fit.loss:
                    break
                damping *= 10
                if damping > 100:
                    return fit
            gain = 1 - trial.loss / fit.loss
            fit = trial
            damping = max(damping / 5, 1e-10)
            if gain < _LEAST_GAIN:
                break
        return fit

    def estimate_costs_of_dropping(self) -> Floats:
        """Return for each pulse the loss that leaving it out would add after a refit, if the problem were linear.

        That is uᵀ·B⁻¹·u, where B is the pulse's 2×2 block of the inverse of the normal matrix.
        """
        normal, _ = self._normal_equations()
        inverse = np.linalg.inv(normal + 1e-3 * np.eye(len(normal)))
        parameters = np.arange(2 * len(self.pairs)).reshape(-1, 2)
        blocks = inverse[parameters[:, :, None], parameters[:, None, :]]  # (m, 2, 2)
        drives = self.drives.view(np.float64).reshape(-1, 2)
        return np.asarray(np.einsum("mi,mij,mj->m", drives, np.linalg.inv(blocks), drives))

    def _normal_equations(self) -> tuple[Floats, Floats]:
        """Return JᵀJ and Jᵀr, for the 2m parameters of the pulses and then the n phases.

        With S the two rows before a pulse R, a change dR turns W into W·(1 + S†·R†·dR·S). The residual r is W†·U - 1 on
        the k occupied columns, and J holds the factor in brackets, less 1, for a unit change of each parameter.
        """
        inputs = self._target.inputs
        implemented = self._implemented
        dimension = len(implemented)
        rows_dagger = self._rows.conj().swapaxes(1, 2)[:, None]  # S†, as (m, 1, n, 2)
        input_rows = self._rows[:, None][..., inputs]  # S, as (m, 1, 2, k)
        by_pulse = rows_dagger @ self._generators() @ input_rows  # (m, 2, n, k)
        by_phase = 1j * implemented.conj()[:, :, None] * implemented[:, None, inputs]  # (level, n, k)
        jacobian = np.concatenate([by_pulse.reshape(-1, dimension * len(inputs)), by_phase.reshape(dimension, -1)])
        residual = implemented.conj().T @ self._target.columns - np.eye(dimension)[:, inputs]
        # Real and imaginary parts count as separate equations.
        real_jacobian = np.ascontiguousarray(jacobian).view(np.float64)  # Jᵀ, as (2m + n, 2nk)
        real_residual = residual.ravel().view(np.float64)
        return real_jacobian @ real_jacobian.T, real_jacobian @ real_residual

    def _generators(self) -> Matrix:
        """Return R†·dR for the real and the imaginary part of each u, as (m, 2, 2, 2).

        A step along u gives -i/2 times the pulse's own Pauli matrix. A step across it gives -i/2 times
        sin(θ)/θ of the Pauli matrix across, less (1 - cos θ)/θ of Z.
        """
        theta = np.abs(self.drives)
        direction = np.exp(1j * np.angle(self.drives))
        steps = np.array([1, 1j]) / direction[:, None]  # (m, 2): each parameter's step, as along + i·across.
        across_share = np.sinc(theta / np.pi)  # sin(θ)/θ
        z_share = np.sin(theta / 2) * np.sinc(theta / (2 * np.pi))  # (1 - cos θ)/θ
        lower_left = direction[:, None] * (steps.real + 1j * steps.imag * across_share[:, None])
        upper_left = -steps.imag * z_share[:, None]
        paulis = np.stack([upper_left, lower_left.conj(), lower_left, -upper_left], axis=2)
        return np.asarray(-0.5j * paulis.reshape(-1, 2, 2, 2))

    def to_pulses(self) -> list[Pulse]:
        """Return pulses with 0 < θ ≤ π for the same gate, up to phases after them."""
        negated = [False] * len(self._implemented)
        pulses = []
        for (a, b), drive in zip(self.pairs, self.drives.tolist(), strict=True):
            # R(θ - 2π) is -R(θ) on its two levels, and a sign on one level of a later pulse adds π to its φ.
            full_turns = round(abs(drive) / math.tau)
            theta = abs(drive) - math.tau * full_turns
            flips = [theta < 0, negated[a], negated[b]].count(True)
            if theta != 0:
                phi = wrap(cmath.phase(drive) + math.pi * flips)
                pulses.append((a, b, min(abs(theta), math.pi), phi))
            if full_turns % 2 == 1:
                negated[a] = not negated[a]
                negated[b] = not negated[b]
        return pulses


def start_fit(pulses: Sequence[Pulse], target: WantedColumns) -> PulseFit:
    """Return the fit that starts from these pulses."""
    drives = np.array([cmath.rect(theta, phi) for _, _, theta, phi in pulses], np.complex128)
    return PulseFit([(a, b) for a, b, _, _ in pulses], drives, target)
