"""The global phase of a Clifford circuit, found by following one amplitude of what it makes of the ground state.

The state is fixed by n Pauli gates, its stabilizers. One that shifts only the qudits of the next gate ties the known
amplitude to another on those qudits. So those give all amplitudes that the gate mixes with the known one.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ...synthesis.checks import Matrix
from .tableau import Integers, Paulis, Step


def global_phase(steps: Iterable[Step], size: int, count: int) -> complex:
    """Return c for a circuit that is c times the identity. Unless d is a prime, each gate must be linear."""
    state = _State(size, count)
    for step in steps:
        state.play(step)
    return state.factor


class _State:
    """A state by its stabilizers, and the phase `factor` of its amplitude on one basis state."""

    def __init__(self, size: int, count: int) -> None:
        generators = Paulis.generators(size, count)
        self._stabilizers = Paulis(size, generators.powers[1::2].copy(), generators.phases[1::2].copy())
        self._pivots = np.full(count, -1)  # For each stabilizer, a qudit that no other one shifts, or -1.
        self._size, self._levels, self.factor = size, np.zeros(count, np.int64), 1 + 0j

    def play(self, step: Step) -> None:
        gate, qudits = step.gate, list(step.qudits)
        shape = (self._size,) * len(qudits)
        for qudit in qudits:
            self._pivots[self._pivots == qudit] = -1
        if gate.tableau.powers[1::2, :, 0].any():
            after = gate.matrix @ self._amplitudes(qudits).ravel()
        else:  # It takes each basis state to one other.
            after = gate.matrix[:, np.ravel_multi_index(tuple(self._levels[qudits]), shape)] * self.factor
        largest = np.abs(after).argmax()
        self._levels[qudits], self.factor = np.unravel_index(largest, shape), after[largest] / abs(after[largest])
        self._stabilizers.conjugate(gate, qudits)

    def _amplitudes(self, qudits: list[int]) -> Matrix:
        """Return the amplitudes for all levels of some qudits, with the others as in the known basis state."""
        inside = np.zeros(len(self._levels), bool)
        inside[qudits] = True
        self._eliminate(~inside)
        rows = self._eliminate(inside)
        self._pivots[rows] = -1  # The gate changes what they shift.
        known, amplitudes = [(self._levels, self.factor)], np.zeros((self._size,) * len(qudits), np.complex128)
        for row in rows:
            (x, z), phase = self._stabilizers.powers[row].T, self._stabilizers.phases[row]
            for levels, factor in list(known):
                for _ in range(self._size - 1):
                    factor *= np.exp(1j * np.pi / self._size * (phase + 2 * (z @ levels)))
                    known.append((levels := (levels + x) % self._size, factor))
        for levels, factor in known:
            amplitudes[tuple(levels[qudits])] = factor
        return amplitudes

    def _eliminate(self, qudits: np.ndarray) -> list[int]:
        """Give a pivot to each stabilizer that shifts one of these qudits and has none, and return those."""
        rows: list[int] = []
        while True:
            shifts: Integers = self._stabilizers.powers[:, :, 0]
            free = (shifts != 0) & qudits & (self._pivots < 0)[:, None]
            row, qudit = divmod(int(free.argmax()), len(qudits))
            if not free[row, qudit]:
                return rows
            exponents = -shifts[:, qudit] * pow(int(shifts[row, qudit]), -1, self._size) % self._size
            exponents[row] = 0
            self._stabilizers.multiply(row, exponents)
            self._pivots[row] = qudit
            rows.append(row)
