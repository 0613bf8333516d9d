"""The class of a gate on two qubits, which tells its entanglers without lowering it.

Between one-qubit gates, any such gate is exp(i(a X⊗X + b Y⊗Y + c Z⊗Z)). With γ = U·(Y⊗Y)·Uᵀ·(Y⊗Y)/√det U, the traces
of γ and γ² do not depend on those one-qubit gates, and show which of a, b and c vanish (Shende, Markov and Bullock,
2004). The test is coarse, since the traces change only to second order near a special gate. So it serves for estimates
alone.
"""

from __future__ import annotations

import math
from enum import Enum, auto

import numpy as np

from ..caches import cached
from ..circuits.matrices.structure import DiagonalForm
from ..graphs.graph import transition_graph
from ..machines.natives.entangler import NativeEntangler
from ..names import DEFAULT_ATOL
from ..synthesis.checks import Matrix
from .diagonal import DiagonalGate

# Y⊗Y·M·Y⊗Y is M with its rows and columns reversed, times these signs.
_SIGNS = np.outer([1, -1, -1, 1], [1, -1, -1, 1])
# An invariant up to the first is zero, and one above the second is not. In between, only a decomposition can tell.
_ROUNDING = 2e-13
_CLEAR = 1e-9
# No entangler has a shorter construction for a coupling of this angle than for any other.
_GENERAL_ANGLE = 0.3


class QubitClass(Enum):
    """The kinds of gate on two qubits: by how many of a, b and c are not zero, with CX apart, whose c is π/4."""

    PRODUCT = auto()
    CX = auto()
    ONE_COUPLING = auto()
    TWO_COUPLINGS = auto()
    THREE_COUPLINGS = auto()

    @property
    def has_diagonal_form(self) -> bool:
        """Whether its gates are diagonal between one-qubit gates."""
        return self not in (QubitClass.TWO_COUPLINGS, QubitClass.THREE_COUPLINGS)


def classify_on_levels(
    matrix: Matrix, dimensions: tuple[int, ...], levels: tuple[tuple[int, ...], ...]
) -> QubitClass | None:
    """Return the class of a gate on two of each qudit's levels, or None if it leads out of those or is in doubt."""
    block = matrix.take(_list_entries(dimensions, levels))  # (4, 4)
    if abs(np.vdot(block, block) - 4) > _ROUNDING:
        return None
    gamma = block @ (block.T[::-1, ::-1] * _SIGNS)
    determinant = complex(np.linalg.det(block))
    trace = complex(gamma.trace()) / determinant**0.5
    trace_of_square = complex(np.vdot(gamma.conj(), gamma.T)) / determinant
    third_coupling = abs(trace.imag)
    if third_coupling > _ROUNDING:
        return QubitClass.THREE_COUPLINGS if third_coupling > _CLEAR else None
    # With one coupling, γ has the eigenvalues exp(±2ic), each twice.
    second_coupling = abs(trace_of_square - (trace**2 / 2 - 4))
    if second_coupling > _ROUNDING:
        return QubitClass.TWO_COUPLINGS if second_coupling > _CLEAR else None
    if abs(trace) > 4 - _CLEAR:
        return QubitClass.PRODUCT
    if abs(trace) > _ROUNDING:
        return QubitClass.ONE_COUPLING if abs(trace) > _CLEAR else None
    return QubitClass.CX


@cached(256)
def _list_entries(dimensions: tuple[int, ...], levels: tuple[tuple[int, ...], ...]) -> np.ndarray:
    """Return the flat indices (4, 4) of the entries of a matrix on two qudits that lie on two levels of each."""
    states = np.add.outer(np.multiply(levels[0], dimensions[1]), levels[1]).ravel()
    return np.asarray(np.add.outer(states * math.prod(dimensions), states))


@cached(256)
def count_class_entanglers(kind: QubitClass, entangler: NativeEntangler) -> float:
    """Return the entanglers that the KAK decomposition takes for a class.

    Two or three couplings are built one by one, or from as many CX gates.
    """
    if kind is QubitClass.PRODUCT:
        return 0
    if kind is QubitClass.CX:
        return _count_coupling(math.pi / 4, entangler)
    if kind is QubitClass.ONE_COUPLING:
        return _count_coupling(_GENERAL_ANGLE, entangler)
    couplings = 2 if kind is QubitClass.TWO_COUPLINGS else 3
    for_each = count_class_entanglers(QubitClass.CX, entangler)
    if for_each > 1:  # Otherwise a coupling cannot take fewer, and need not be planned.
        for_each = min(for_each, count_class_entanglers(QubitClass.ONE_COUPLING, entangler))
    return couplings * for_each


def _count_coupling(angle: float, entangler: NativeEntangler) -> float:
    """Return the entanglers of exp(i·angle·Z⊗Z)."""
    qubit = transition_graph(2, ((0, 1, 1.0),), False)
    form = DiagonalForm.of(angle * np.array([[1, -1], [-1, 1]]))
    return DiagonalGate(form, (qubit, qubit), entangler, DEFAULT_ATOL).entanglers
