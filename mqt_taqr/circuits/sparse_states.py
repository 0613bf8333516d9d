"""States of many qudits that have few amplitudes other than zero."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..synthesis.checks import Matrix
from .operations import ByQudit, Gate, as_matrix
from .simulation import index_levels

# An amplitude below this is what rounding has left of a cancellation.
_DROPPED = 1e-14


class SparseStates(NamedTuple):
    """Several states, with a row for each of their amplitudes.

    Attributes:
        levels: For each row, the level of each qudit and then the number of the state, as (row, qudits + 1).
        amplitudes: The amplitude of each row.
    """

    levels: NDArray[np.int16]
    amplitudes: Matrix

    @classmethod
    def of_basis_states(cls, levels: Sequence[Sequence[int]] | NDArray[np.integer]) -> SparseStates:
        """Return one state for each row of levels."""
        numbered = np.column_stack([levels, range(len(levels))]).astype(np.int16)
        return cls(numbered, np.ones(len(levels), np.complex128))

    def apply(self, gate: Gate, dimensions: ByQudit) -> SparseStates:
        """Return the states after a gate."""
        target_levels = gate.axis_levels(dimensions)[len(gate.controls) :]
        matrix = as_matrix(gate.on_targets(dimensions))

        # The gate acts on a row if its controls are set, and its matrix is written for the levels of the targets.
        is_active = np.ones(len(self.levels), bool)
        for qudit, level in gate.controls:
            is_active &= self.levels[:, qudit] == level
        columns = np.zeros(len(self.levels), np.intp)  # The column of the matrix that each row selects.
        for qudit, levels in zip(gate.qudits, target_levels, strict=True):
            indices = index_levels(levels, dimensions[qudit])[self.levels[:, qudit]]
            is_active &= indices >= 0
            columns = columns * len(levels) + indices

        # Each entry of such a column that is not zero gives a new row.
        active_rows = np.flatnonzero(is_active)
        entries = matrix[:, columns[active_rows]]  # (output, active row)
        outputs, inputs = np.nonzero(np.abs(entries) > _DROPPED)
        old_rows = active_rows[inputs]
        new_levels = self.levels[old_rows]
        output_indices = np.unravel_index(outputs, [len(levels) for levels in target_levels])
        for qudit, levels, indices in zip(gate.qudits, target_levels, output_indices, strict=True):
            new_levels[:, qudit] = np.asarray(levels)[indices]

        changed = SparseStates(new_levels, entries[outputs, inputs] * self.amplitudes[old_rows])
        if len(old_rows) != len(active_rows):  # Some rows have branched, so they may interfere.
            changed = changed._add_equal_rows()
        unchanged = SparseStates(self.levels[~is_active], self.amplitudes[~is_active])
        return unchanged._concatenate(changed)

    def deviation_from(self, wanted: SparseStates) -> float:
        """Return the largest ‖ψ - φ‖ between one of these states ψ and the wanted state φ of the same number."""
        differences = self._concatenate(wanted, factor=-1)._add_equal_rows()
        state_numbers = differences.levels[:, -1]
        squared_norms = np.bincount(state_numbers, np.abs(differences.amplitudes) ** 2)
        return float(np.sqrt(squared_norms.max(initial=0.0)))

    def _concatenate(self, added: SparseStates, factor: complex = 1) -> SparseStates:
        """Return these rows and then the added ones, whose amplitudes get a factor."""
        levels = np.vstack([self.levels, added.levels])
        amplitudes = np.hstack([self.amplitudes, factor * added.amplitudes])
        return SparseStates(levels, amplitudes)

    def _add_equal_rows(self) -> SparseStates:
        """Return the states with equal rows added up."""
        # Each row is viewed as one string of bytes, because those are much quicker to sort.
        bytes_per_row = self.levels.itemsize * self.levels.shape[1]
        rows = np.ascontiguousarray(self.levels).view(f"V{bytes_per_row}").ravel()
        _, first_rows, groups = np.unique(rows, return_index=True, return_inverse=True)
        sums = np.bincount(groups, self.amplitudes.real) + 1j * np.bincount(groups, self.amplitudes.imag)
        is_left = np.abs(sums) > _DROPPED
        return SparseStates(self.levels[first_rows[is_left]], sums[is_left])
