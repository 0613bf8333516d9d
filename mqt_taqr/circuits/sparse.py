"""States of any number of qudits, as lists of the basis states that they hold."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..synthesis.checks import Matrix
from .operations import ByQudit, Gate, as_matrix

# An amplitude below this is what rounding has left of a cancellation.
_DROPPED = 1e-14


class SparseStates(NamedTuple):
    """Several states. Each row of `levels` is a basis state, with the number of the state that holds it at its end."""

    levels: NDArray[np.int16]
    amplitudes: Matrix

    @classmethod
    def of_basis_states(cls, levels: Sequence[Sequence[int]] | NDArray[np.integer]) -> SparseStates:
        """Return one state for each row of levels."""
        return cls(np.column_stack([levels, range(len(levels))]).astype(np.int16), np.ones(len(levels), np.complex128))

    def after(self, gate: Gate, sizes: ByQudit) -> SparseStates:
        """Return the states after a gate."""
        targets, own = list(gate.qudits), gate.own_levels(sizes)[len(gate.controls) :]
        matrix = as_matrix(gate.on_targets(sizes))
        is_active, column = np.ones(len(self.levels), bool), np.zeros(len(self.levels), np.intp)
        for qudit, level in gate.controls:
            is_active &= self.levels[:, qudit] == level
        for qudit, listed in zip(targets, own, strict=True):
            places = np.full(sizes[qudit], -1)
            places[list(listed)] = range(len(listed))
            is_active &= (place := places[self.levels[:, qudit]]) >= 0
            column = column * len(listed) + place
        active = np.flatnonzero(is_active)
        entries = matrix[:, column[active]]  # (output, active row)
        outputs, rows = np.nonzero(np.abs(entries) > _DROPPED)
        levels = self.levels[active[rows]]
        for qudit, listed, place in zip(targets, own, np.unravel_index(outputs, [*map(len, own)]), strict=True):
            levels[:, qudit] = np.asarray(listed)[place]
        changed = SparseStates(levels, entries[outputs, rows] * self.amplitudes[active[rows]])
        rest = SparseStates(self.levels[~is_active], self.amplitudes[~is_active])
        return rest.joined(changed if len(rows) == len(active) else changed.collected())

    def joined(self, other: SparseStates, factor: complex = 1) -> SparseStates:
        """Return the rows of both, with a factor on those of the other."""
        return SparseStates(
            np.vstack([self.levels, other.levels]), np.hstack([self.amplitudes, factor * other.amplitudes])
        )

    def collected(self) -> SparseStates:
        """Return the states with equal rows added up."""
        rows = np.ascontiguousarray(self.levels).view(f"V{2 * self.levels.shape[1]}").ravel()
        _, first, which = np.unique(rows, return_index=True, return_inverse=True)
        sums = np.bincount(which, self.amplitudes.real) + 1j * np.bincount(which, self.amplitudes.imag)
        is_left = np.abs(sums) > _DROPPED
        return SparseStates(self.levels[first[is_left]], sums[is_left])

    def distance(self, other: SparseStates) -> float:
        """Return the largest distance between one of these states and its counterpart."""
        levels, difference = self.joined(other, -1).collected()
        return float(np.sqrt(np.bincount(levels[:, -1], np.abs(difference) ** 2).max(initial=0.0)))
