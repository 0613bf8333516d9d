"""Any gate on two qubits in its fewest entanglers, by the KAK decomposition

    U = (A ⊗ B) · exp(i(a X⊗X + b Y⊗Y + c Z⊗Z)) · (C ⊗ D).

With a free angle, each coefficient that is not zero takes one entangler. With a fixed one, controlled X gates turn X⊗X
into X⊗1, Z⊗Z into 1⊗Z and Y⊗Y into -X⊗Z. That makes two entanglers if b = 0, and three otherwise.
"""  # noqa: D415

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ...circuits.matrices.one_qudit import HADAMARD, PAULIS
from ...circuits.matrices.phase_tables import Phases
from ...circuits.matrices.structure import DiagonalForm, Factor, find_product_factors
from ...circuits.operations import Unitary, local_gate
from ...synthesis.checks import Matrix

_X, _Y, _Z = PAULIS
_EIGENBASES = [HADAMARD, np.diag([1, 1j]) @ HADAMARD, np.eye(2, dtype=np.complex128)]
# In this basis of Bell states, a product of one-qubit gates is a real rotation, and X⊗X, Y⊗Y and Z⊗Z are diagonal.
_MAGIC = np.array([[1, 0, 0, 1j], [0, 1j, 1, 0], [0, 1j, -1, 0], [1, 0, 0, -1j]]) / math.sqrt(2)
# Those diagonals, as (Pauli gate, Bell state).
_SIGNS = np.array([np.diag(_MAGIC.conj().T @ np.kron(pauli, pauli) @ _MAGIC).real for pauli in PAULIS])
# The powers of a one-qubit gate that cycles X, Y and Z.
_CYCLES = [np.linalg.matrix_power((np.eye(2) - 1j * PAULIS.sum(axis=0)) / 2, power) for power in range(3)]
# Any direction serves that does not make two eigenvalues look alike.
_DIRECTIONS = np.exp(1j * np.arange(1, 9))


def factorise_two_qubits(tensor: Matrix, tol: float) -> Iterator[list[Factor]]:
    """Yield a gate with couplings of free angles, and then with controlled Pauli gates, if it is on two qubits."""
    if tensor.shape != (2, 2, 2, 2):
        return
    matrix = tensor.reshape(4, 4)
    coefficients, before = _decompose_kak(matrix)
    coefficients[np.abs(coefficients) <= tol / 2] = 0.0
    middle = (_MAGIC * np.exp(1j * coefficients @ _SIGNS)) @ _MAGIC.conj().T
    after = matrix @ before.conj().T @ middle.conj().T
    first = _split_product(before, tol)
    last = _split_product(after, tol)
    if first is None or last is None:
        return
    couplings = [_coupling(axis, coefficient) for axis, coefficient in enumerate(coefficients) if coefficient != 0]
    yield [*first, *couplings, *last]
    yield [*first, *_with_controlled_paulis(coefficients), *last]


def _split_product(matrix: Matrix, tol: float) -> list[Unitary] | None:
    """Return the gates A and B of a 4×4 matrix A ⊗ B, or None if it is no product."""
    by_qubit = matrix.reshape(2, 2, 2, 2).transpose(0, 2, 1, 3)
    factors = find_product_factors(by_qubit, 10 * tol)
    if factors is None:
        return None
    return [local_gate(qubit, _nearest_unitary(factor)) for qubit, factor in enumerate(factors)]


def _with_controlled_paulis(coefficients: Phases) -> list[Unitary]:
    """Return exp(i(a X⊗X + b Y⊗Y + c Z⊗Z)) in three controlled Pauli gates, or in two if a coefficient is zero."""
    # A cycle on both qubits brings the smallest coefficient to Y⊗Y.
    shift = int(np.abs(coefficients).argmin()) - 1
    a, b, c = (coefficients[(axis + shift) % 3] for axis in range(3))
    cycle = _CYCLES[shift % 3]

    gates = [local_gate(0, cycle.conj().T), local_gate(1, cycle.conj().T)]
    if b == 0:
        gates.append(_controlled(_X))
    else:
        gates += [_controlled(_Z @ _X), local_gate(0, _exponential(-b, _X)), _controlled(_Z)]
    gates += [local_gate(0, _exponential(a, _X)), local_gate(1, _exponential(c, _Z)), _controlled(_X)]
    gates += [local_gate(0, cycle), local_gate(1, cycle)]
    return gates


def _decompose_kak(matrix: Matrix) -> tuple[Phases, Matrix]:
    """Return the coefficients a, b and c of a 4×4 unitary, each within ±π/4, and its first factor C ⊗ D.

    In the magic basis, the gate is O′·Λ·O, with real rotations O and O′ and a diagonal Λ. O stands for C ⊗ D.
    """
    in_magic = _MAGIC.conj().T @ matrix @ _MAGIC
    square = in_magic.T @ in_magic / np.sqrt(np.linalg.det(matrix))  # Oᵀ·Λ²·O
    vectors = _find_real_eigenvectors(square)
    vectors = vectors * [np.linalg.det(vectors).real, 1, 1, 1]  # This makes it a rotation.
    phases = np.angle(np.diag(vectors.T @ square @ vectors)) / 2
    phases[0] -= phases.sum()  # A multiple of π, which makes the determinant of Λ one.
    coefficients = _SIGNS @ phases / 4
    quarter_turns = np.round(coefficients / (math.pi / 2))
    return coefficients - math.pi / 2 * quarter_turns, _MAGIC @ vectors.T @ _MAGIC.conj().T


def _find_real_eigenvectors(symmetric: Matrix) -> Matrix:
    """Return real eigenvectors of a symmetric unitary. Its real and imaginary parts commute, so a mixture has them."""
    best = symmetric
    least_deviation = math.inf
    for direction in _DIRECTIONS:
        _, vectors = np.linalg.eigh((direction * symmetric).real)
        diagonalised = vectors.T @ symmetric @ vectors
        deviation = float(np.abs(diagonalised - np.diag(diagonalised.diagonal())).max())
        if deviation < least_deviation:
            best = vectors
            least_deviation = deviation
        if least_deviation < 2e-15:
            break
    return best


def _coupling(axis: int, coefficient: float) -> DiagonalForm:
    """Return exp(i·coefficient·P⊗P), where P is X, Y or Z for the axis 0, 1 or 2."""
    basis = _EIGENBASES[axis]
    table = coefficient * np.array([[1, -1], [-1, 1]])
    return DiagonalForm([basis.conj().T] * 2, table, [basis] * 2)


def _exponential(angle: float, pauli: Matrix) -> Matrix:
    """Return exp(i·angle·P) = cos(angle) + i·sin(angle)·P."""
    return np.asarray(math.cos(angle) * np.eye(2) + 1j * math.sin(angle) * pauli)


def _controlled(gate: Matrix) -> Unitary:
    """Return a gate on qubit 1 that acts if qubit 0 is in its level 1."""
    return Unitary((1,), gate, ((0, 1),))


def _nearest_unitary(matrix: Matrix) -> Matrix:
    left, _, right = np.linalg.svd(matrix)
    return np.asarray(left @ right)
