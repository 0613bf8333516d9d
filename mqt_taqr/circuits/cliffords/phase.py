"""The global phase of a Clifford circuit, found by following one amplitude of what it makes of the ground state.

The state is fixed by n Pauli gates, its stabilizers. One that shifts only the qudits of the next gate ties the known
amplitude to another on those qudits. So those give all amplitudes that the gate mixes with the known one.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ...synthesis.checks import Matrix
from .tableau import CliffordStep, Integers, Paulis

_NO_PIVOT = -1


def find_global_phase(steps: Iterable[CliffordStep], dimension: int, qudit_count: int) -> complex:
    """Return c for a circuit that is c times the identity. In a composite dimension, each gate must be linear."""
    state = _StabilizerState(dimension, qudit_count)
    for step in steps:
        state.apply(step)
    return state.factor


class _Amplitude(NamedTuple):
    """A basis state, as the level of each qudit, and the phase factor of the amplitude on it."""

    levels: Integers
    factor: complex


class _StabilizerState:
    """A state by its stabilizers, and the phase `factor` of its amplitude on one known basis state."""

    def __init__(self, dimension: int, qudit_count: int) -> None:
        """Start in the ground state, which the Z of each qudit stabilizes."""
        generators = Paulis.generators(dimension, qudit_count)
        self._dimension = dimension
        self._stabilizers = Paulis(dimension, generators.powers[1::2].copy(), generators.phases[1::2].copy())
        # The pivot of a stabilizer is a qudit that it shifts, and no other stabilizer does.
        self._pivots = np.full(qudit_count, _NO_PIVOT)
        self._levels = np.zeros(qudit_count, np.int64)  # The known basis state.
        self.factor = 1 + 0j

    def apply(self, step: CliffordStep) -> None:
        """Apply a gate, and go on with the largest amplitude that it leads to from the known basis state."""
        gate = step.gate
        qudits = list(step.qudits)
        shape = (self._dimension,) * len(qudits)
        for qudit in qudits:
            self._pivots[self._pivots == qudit] = _NO_PIVOT

        shifts_in_images_of_z = gate.tableau.powers[1::2, :, 0]
        if shifts_in_images_of_z.any():
            amplitudes = gate.matrix @ self._find_amplitudes(qudits).ravel()
        else:  # It takes each basis state to a single one.
            column = np.ravel_multi_index(tuple(self._levels[qudits]), shape)
            amplitudes = gate.matrix[:, column] * self.factor

        largest = np.abs(amplitudes).argmax()
        self._levels[qudits] = np.unravel_index(largest, shape)
        self.factor = amplitudes[largest] / abs(amplitudes[largest])
        self._stabilizers.conjugate(gate, qudits)

    def _find_amplitudes(self, qudits: list[int]) -> Matrix:
        """Return the amplitudes for all levels of some qudits, with an axis for each.

        The remaining qudits stay in their levels of the known basis state.
        """
        is_inside = np.zeros(len(self._levels), bool)
        is_inside[qudits] = True
        self._eliminate(~is_inside)
        rows = self._eliminate(is_inside)  # The stabilizers that shift only these qudits.
        self._pivots[rows] = _NO_PIVOT  # The gate changes what they shift.

        known = [_Amplitude(self._levels, self.factor)]
        for row in rows:
            for amplitude in list(known):
                known += self._follow_stabilizer(row, amplitude)

        amplitudes = np.zeros((self._dimension,) * len(qudits), np.complex128)
        for levels, factor in known:
            amplitudes[tuple(levels[qudits])] = factor
        return amplitudes

    def _follow_stabilizer(self, row: int, start: _Amplitude) -> list[_Amplitude]:
        """Return the d - 1 amplitudes that the powers of one stabilizer tie to a known amplitude.

        A state ψ that exp(iπp/d)·XˣZᶻ stabilizes has ψ(j + x) = exp(iπ(p + 2z·j)/d)·ψ(j), for the levels j.
        """
        x, z = self._stabilizers.powers[row].T
        phase = self._stabilizers.phases[row]
        levels, factor = start
        tied = []
        for _ in range(self._dimension - 1):
            factor *= np.exp(1j * np.pi / self._dimension * (phase + 2 * (z @ levels)))
            levels = (levels + x) % self._dimension
            tied.append(_Amplitude(levels, factor))
        return tied

    def _eliminate(self, is_chosen: np.ndarray) -> list[int]:
        """Give a pivot to each stabilizer that has none and shifts a chosen qudit, and return their rows.

        This is Gaussian elimination modulo d on the powers of X.
        """
        rows: list[int] = []
        while True:
            shifts: Integers = self._stabilizers.powers[:, :, 0]  # (stabilizer, qudit)
            lacks_pivot = self._pivots == _NO_PIVOT
            can_be_pivot = (shifts != 0) & is_chosen & lacks_pivot[:, None]
            row, qudit = divmod(int(can_be_pivot.argmax()), len(is_chosen))
            if not can_be_pivot[row, qudit]:
                return rows
            inverse_shift = pow(int(shifts[row, qudit]), -1, self._dimension)
            exponents = -shifts[:, qudit] * inverse_shift % self._dimension
            exponents[row] = 0
            self._stabilizers.multiply(row, exponents)
            self._pivots[row] = qudit
            rows.append(row)
