"""Adjusting the angles and phases of a sequence of pulses, by least squares, to come as near to a gate as it can.

A pulse's parameters are the real and imaginary parts of u = θ·e^{iφ}, which stay smooth at θ = 0. With free phases,
the least ‖W - U‖² is also the least infidelity.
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
    """The columns that the played gate should have: (n, k), for the k levels `inputs` that may be occupied."""

    columns: Matrix
    inputs: Sequence[int]

    def infidelity(self, played: Matrix) -> float:
        """Return the infidelity of a played gate, on the levels that may be occupied."""
        return infidelity_of(played[:, self.inputs], self.columns)

    def best_phases(self, played: Matrix) -> Floats:
        """Return the phases that, played after this gate, bring it nearest."""
        return np.asarray(np.angle((self.columns * played[:, self.inputs].conj()).sum(axis=1)))


class Fit:
    """Pulses on fixed transitions, with the best phases after them.

    Attributes:
        pairs: The two levels of each of the m pulses.
        turns: u for each pulse.
        loss: ‖W - U‖².
    """

    def __init__(self, pairs: Sequence[tuple[int, int]], turns: Matrix, target: WantedColumns) -> None:
        self.pairs, self.turns, self._target = pairs, turns, target
        size = len(target.columns)
        matrix = np.eye(size, dtype=np.complex128)
        flat = matrix.ravel()
        self._rows = np.empty((len(pairs), 2, size), np.complex128)  # The two rows that each pulse is about to mix.
        for rows, (a, b), turn in zip(self._rows, pairs, turns.tolist(), strict=True):
            rows[0], rows[1] = matrix[a], matrix[b]
            sin = -1j * cmath.rect(math.sin(abs(turn) / 2), -cmath.phase(turn))
            zrot(flat, flat, math.cos(abs(turn) / 2), sin, size, a * size, 1, b * size, 1, 1, 1)
        self._played = np.exp(1j * target.best_phases(matrix))[:, None] * matrix
        self.loss = float(np.linalg.norm(self._played[:, target.inputs] - target.columns)) ** 2

    def without(self, index: int) -> Fit:
        """Return the fit with one pulse left out."""
        return Fit([*self.pairs[:index], *self.pairs[index + 1 :]], np.delete(self.turns, index), self._target)

    def refitted(self) -> Fit:
        """Return the fit after Levenberg–Marquardt steps."""
        fit, damping = self, 1e-3
        for _ in range(_MAX_STEPS):
            if fit.loss < 1e-26 or not fit.pairs:
                break
            normal, gradient = fit._normal_equations()
            while True:
                change = np.linalg.solve(normal + damping * np.eye(len(normal)), gradient)
                trial = Fit(fit.pairs, fit.turns + change[: 2 * len(fit.pairs)].view(np.complex128), self._target)
                if trial.loss < fit.loss:
                    break
                damping *= 10
                if damping > 100:
                    return fit
            gain = 1 - trial.loss / fit.loss
            fit, damping = trial, max(damping / 5, 1e-10)
            if gain < _LEAST_GAIN:
                break
        return fit

    def costs_of_dropping(self) -> Floats:
        """Return for each pulse the loss that leaving it out would add after a refit, if the problem were linear.

        That is uᵀ·B⁻¹·u, where B is the pulse's 2×2 block of the inverse of the normal matrix.
        """
        normal, _ = self._normal_equations()
        inverse = np.linalg.inv(normal + 1e-3 * np.eye(len(normal)))
        places = np.arange(2 * len(self.pairs)).reshape(-1, 2)
        blocks = inverse[places[:, :, None], places[:, None, :]]  # (m, 2, 2)
        turns = self.turns.view(np.float64).reshape(-1, 2)
        return np.asarray(np.einsum("mi,mij,mj->m", turns, np.linalg.inv(blocks), turns))

    def _normal_equations(self) -> tuple[Floats, Floats]:
        """Return JᵀJ and Jᵀr, for the 2m parameters of the pulses and then the n phases.

        With S the two rows before a pulse R, a change dR turns W into W·(1 + S†·R†·dR·S). The residual is W†·U - 1.
        """
        inputs, size = self._target.inputs, len(self._played)
        by_pulse = self._rows.conj().swapaxes(1, 2)[:, None] @ self._generators() @ self._rows[:, None][..., inputs]
        by_phase = 1j * self._played.conj()[:, :, None] * self._played[:, None, inputs]  # (level, n, k)
        jacobian = np.concatenate([by_pulse.reshape(-1, size * len(inputs)), by_phase.reshape(size, -1)])
        residual = self._played.conj().T @ self._target.columns - np.eye(size)[:, inputs]
        real = np.ascontiguousarray(jacobian).view(np.float64)
        return real @ real.T, real @ residual.ravel().view(np.float64)

    def _generators(self) -> Matrix:
        """Return R†·dR for the real and the imaginary part of each u, as (m, 2, 2, 2).

        A step along u gives -i/2 times the pulse's own Pauli matrix. A step across it gives -i/2 times
        sin(θ)/θ of the Pauli matrix across, less (1 - cos θ)/θ of Z.
        """
        theta, direction = np.abs(self.turns), np.exp(1j * np.angle(self.turns))
        steps = np.array([1, 1j]) / direction[:, None]  # (m, 2): each parameter's step, as along + i·across.
        lower_left = direction[:, None] * (steps.real + 1j * steps.imag * np.sinc(theta / np.pi)[:, None])
        upper_left = -steps.imag * (np.sin(theta / 2) * np.sinc(theta / (2 * np.pi)))[:, None]
        paulis = np.stack([upper_left, lower_left.conj(), lower_left, -upper_left], axis=2)
        return np.asarray(-0.5j * paulis.reshape(-1, 2, 2, 2))

    def pulses(self) -> list[Pulse]:
        """Return pulses with 0 < θ ≤ π for the same gate, up to phases after them."""
        negated = [False] * len(self._played)
        pulses = []
        for (a, b), turn in zip(self.pairs, self.turns.tolist(), strict=True):
            # R(θ - 2π) is -R(θ) on its two levels, and a sign on one level of a later pulse adds π to its φ.
            full_turns = round(abs(turn) / math.tau)
            theta = abs(turn) - math.tau * full_turns
            flips = [theta < 0, negated[a], negated[b]].count(True)
            if theta != 0:
                pulses.append((a, b, min(abs(theta), math.pi), wrap(cmath.phase(turn) + math.pi * flips)))
            if full_turns % 2 == 1:
                negated[a], negated[b] = not negated[a], not negated[b]
        return pulses


def fit_of(pulses: Sequence[Pulse], target: WantedColumns) -> Fit:
    """Return the fit that starts from these pulses."""
    turns = np.array([cmath.rect(theta, phi) for _, _, theta, phi in pulses], np.complex128)
    return Fit([(a, b) for a, b, _, _ in pulses], turns, target)
