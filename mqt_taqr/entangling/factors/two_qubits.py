"""Any gate on two qubits in its fewest entanglers, by the KAK decomposition

    U = (A ⊗ B) · exp(i(a X⊗X + b Y⊗Y + c Z⊗Z)) · (C ⊗ D).

With a free angle, each coefficient that is not zero takes one entangler. With a fixed one, controlled X gates turn X⊗X
into X⊗1, Z⊗Z into 1⊗Z and Y⊗Y into -X⊗Z. That makes two entanglers if b = 0, and three otherwise.
"""  # noqa: D415

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ...circuits.matrices.one_qudit import HADAMARD
from ...circuits.matrices.phase_tables import Phases
from ...circuits.matrices.structure import DiagonalForm, Factor, product_factors
from ...circuits.operations import Unitary, local
from ...synthesis.checks import Matrix

_X, _Y, _Z = _PAULIS = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
_EIGENBASES = [HADAMARD, np.diag([1, 1j]) @ HADAMARD, np.eye(2, dtype=np.complex128)]
# In this basis of Bell states, a product of one-qubit gates is a real rotation, and X⊗X, Y⊗Y and Z⊗Z are diagonal.
_MAGIC = np.array([[1, 0, 0, 1j], [0, 1j, 1, 0], [0, 1j, -1, 0], [1, 0, 0, -1j]]) / math.sqrt(2)
_SIGNS = np.array([np.diag(_MAGIC.conj().T @ np.kron(pauli, pauli) @ _MAGIC).real for pauli in _PAULIS])
# Any direction serves that does not make two eigenvalues look alike.
_DIRECTIONS = np.exp(1j * np.arange(1, 9))


def qubit_factorisations(tensor: Matrix, tol: float) -> Iterator[list[Factor]]:
    """Yield ways to play a gate, if it is on two qubits."""
    if tensor.shape != (2, 2, 2, 2):
        return
    matrix = tensor.reshape(4, 4)
    coefficients, before = _kak(matrix)
    coefficients[np.abs(coefficients) <= tol / 2] = 0.0
    couplings = list(map(_coupling, range(3), coefficients))
    middle = (_MAGIC * np.exp(1j * coefficients @ _SIGNS)) @ _MAGIC.conj().T
    after = matrix @ before.conj().T @ middle.conj().T
    ends = [product_factors(gate.reshape(2, 2, 2, 2).transpose(0, 2, 1, 3), 10 * tol) for gate in (before, after)]
    if ends[0] is None or ends[1] is None:
        return
    first, last = ([local(qubit, _unitary(gate)) for qubit, gate in enumerate(end)] for end in (ends[0], ends[1]))
    yield [*first, *(form for form in couplings if form.table.any()), *last]

    # A one-qubit gate on both that cycles X, Y and Z brings the smallest coefficient to Y⊗Y.
    shift = int(np.abs(coefficients).argmin()) - 1
    a, b, c = np.roll(coefficients, -shift)
    cycle = np.linalg.matrix_power((np.eye(2) - 1j * _PAULIS.sum(axis=0)) / 2, shift % 3)
    inner = [_controlled(_Z @ _X), local(0, _turn(-b, _X)), _controlled(_Z)] if b else [_controlled(_X)]
    inner += [local(0, _turn(a, _X)), local(1, _turn(c, _Z)), _controlled(_X)]
    yield [*first, *(local(q, cycle.conj().T) for q in range(2)), *inner, *(local(q, cycle) for q in range(2)), *last]


def _kak(matrix: Matrix) -> tuple[Phases, Matrix]:
    """Return a, b and c, each within ±π/4, and C ⊗ D."""
    in_magic = _MAGIC.conj().T @ matrix @ _MAGIC
    square = in_magic.T @ in_magic / np.sqrt(np.linalg.det(matrix))  # Oᵀ·Λ²·O, whose real and imaginary parts commute.
    best = math.inf, square
    for direction in _DIRECTIONS:
        vectors = np.linalg.eigh((direction * square).real)[1]
        inner = vectors.T @ square @ vectors
        best = min(best, (float(np.abs(inner - np.diag(inner.diagonal())).max()), vectors), key=lambda pair: pair[0])
        if best[0] < 2e-15:
            break
    vectors = best[1] * [np.linalg.det(best[1]).real, 1, 1, 1]
    halves = np.angle(np.diag(vectors.T @ square @ vectors)) / 2
    halves[0] -= halves.sum()  # A multiple of π, which makes the determinant of Λ one.
    coefficients = _SIGNS @ halves / 4
    return coefficients - math.pi / 2 * np.round(coefficients / (math.pi / 2)), _MAGIC @ vectors.T @ _MAGIC.conj().T


def _coupling(axis: int, coefficient: float) -> DiagonalForm:
    basis = _EIGENBASES[axis]
    return DiagonalForm([basis.conj().T] * 2, coefficient * np.array([[1, -1], [-1, 1]]), [basis] * 2)


def _turn(angle: float, pauli: Matrix) -> Matrix:
    """Return exp(i·angle·P) = cos(angle) + i·sin(angle)·P."""
    return np.asarray(math.cos(angle) * np.eye(2) + 1j * math.sin(angle) * pauli)


def _controlled(gate: Matrix) -> Unitary:
    return Unitary((1,), gate, ((0, 1),))


def _unitary(matrix: Matrix) -> Matrix:
    left, _, right = np.linalg.svd(matrix)
    return np.asarray(left @ right)
