"""The class of a gate on two qubits, which tells its entanglers without lowering it.

Between one-qubit gates, any such gate is exp(i(a X⊗X + b Y⊗Y + c Z⊗Z)). With γ = U·(Y⊗Y)·Uᵀ·(Y⊗Y)/√det U, the traces
of γ and γ² do not depend on those one-qubit gates, and show which of a, b and c vanish (Shende, Markov and Bullock,
2004). The test is coarse, since the traces change only to second order near a special gate. So it serves for estimates
alone.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from enum import Enum

import numpy as np
from scipy.linalg import expm

from ..caches import cached
from ..circuits.matrices.one_qudit import PAULIS
from ..circuits.operations import relabel_matrix
from ..synthesis.checks import Matrix

_COUPLINGS = np.array([np.kron(pauli, pauli) for pauli in PAULIS])
# Y⊗Y·M·Y⊗Y is M with its rows and columns reversed, times these signs.
_SIGNS = np.outer([1, -1, -1, 1], [1, -1, -1, 1])
_SAME = 1e-10


class QubitClass(Enum):
    """The kinds of gate on two qubits, each with the (a, b, c) of a gate that stands for it."""

    PRODUCT = (0.0, 0.0, 0.0)
    CX = (0.0, 0.0, math.pi / 4)
    ONE_COUPLING = (0.0, 0.0, 0.3)
    TWO_COUPLINGS = (0.5, 0.0, 0.3)
    THREE_COUPLINGS = (0.5, 0.2, 0.3)

    @property
    def has_diagonal_form(self) -> bool:
        """Whether its gates are diagonal between one-qubit gates."""
        return self.value[0] == 0


def classify_on_levels(
    matrix: Matrix, dimensions: tuple[int, ...], levels: tuple[tuple[int, ...], ...]
) -> QubitClass | None:
    """Return the class of a gate on two of each qudit's levels, or None if it leads out of those."""
    block = matrix.take(_list_entries(dimensions, levels))  # (4, 4)
    if abs(np.vdot(block, block) - 4) > _SAME:
        return None
    gamma = block @ (block.T[::-1, ::-1] * _SIGNS)
    determinant = complex(np.linalg.det(block))
    trace = complex(gamma.trace()) / determinant**0.5
    trace_of_square = complex(np.vdot(gamma.conj(), gamma.T)) / determinant
    if abs(trace.imag) > _SAME:
        return QubitClass.THREE_COUPLINGS
    # With one coupling, γ has the eigenvalues exp(±2ic), each twice.
    if abs(trace_of_square - (trace**2 / 2 - 4)) > _SAME:
        return QubitClass.TWO_COUPLINGS
    if abs(trace) > 4 - _SAME:
        return QubitClass.PRODUCT
    return QubitClass.CX if abs(trace) <= _SAME else QubitClass.ONE_COUPLING


@cached(256)
def _list_entries(dimensions: tuple[int, ...], levels: tuple[tuple[int, ...], ...]) -> np.ndarray:
    """Return the flat indices (4, 4) of the entries of a matrix on two qudits that lie on two levels of each."""
    states = np.add.outer(np.multiply(levels[0], dimensions[1]), levels[1]).ravel()
    return np.asarray(np.add.outer(states * math.prod(dimensions), states))


def build_example(kind: QubitClass, dimensions: Sequence[int], levels: Sequence[Sequence[int]]) -> Matrix:
    """Return a gate of some class on two levels of each of two qudits."""
    return relabel_matrix(expm(1j * np.tensordot(kind.value, _COUPLINGS, 1)), levels, dimensions)
