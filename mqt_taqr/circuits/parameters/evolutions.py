"""A gate with parameters as exp(-iγH) = V·exp(-iγD)·V†, where V is fixed and D is diagonal."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import reduce
from itertools import islice, permutations
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ...errors import TAQRError
from ...synthesis.checks import Matrix, unitarity_defect
from ..matrices.one_qudit import HADAMARD, PAULIS
from ..matrices.structure import eigenbasis, find_diagonal_form
from ..operations import Control, Operation, Source, Unitary, invert_gates
from .linear import LinearExpression, Values, draw_trial_points
from .operations import Evolution

MatrixAt: TypeAlias = Callable[[Mapping[str, float]], Matrix]
"""Gives the matrix of a gate for a value of each parameter."""

# The largest phase of the gate that an `Evolution` takes a power of.
_UNIT_PHASE = 0.0271828
# What counts as zero in that gate.
_TOLERANCE = 1e-13
# What counts as zero in the search for a Hamiltonian and its eigenvectors.
_ZERO = 1e-11
# How many orders are tried for the evolutions of one gate.
_MOST_ORDERS = 24

NOT_LINEAR = "It is not exp(-iγH) with an angle γ that is linear in the parameters."


class GateTarget(NamedTuple):
    """Where a gate acts: its qudits and their dimensions, and its controls."""

    qudits: tuple[int, ...]
    dimensions: tuple[int, ...]
    controls: tuple[Control, ...]
    source: Source

    def gate(self, matrix: Matrix) -> Unitary:
        """Return the gate that applies a matrix to these qudits, under these controls."""
        return Unitary(self.qudits, matrix, self.controls, source=self.source)

    def one(self, axis: int) -> GateTarget:
        """Return one of its qudits, without the controls."""
        return GateTarget((self.qudits[axis],), (self.dimensions[axis],), (), self.source)


class _Eigenbasis(NamedTuple):
    """A guess at the eigenvectors V of a Hamiltonian, as a matrix and as the gates that implement it."""

    matrix: Matrix
    gates: list[Unitary]


class _Exponential(NamedTuple):
    """The gate exp(-i·angle·hamiltonian)."""

    hamiltonian: Matrix
    angle: float


class _Factorisation(NamedTuple):
    """A gate as a fixed matrix, which is applied first, and then some exponentials."""

    fixed: Matrix
    exponentials: Sequence[_Exponential]

    def evaluate(self, values: Values) -> Matrix:
        """Return the product of all factors, for these values of the parameters."""
        product = self.fixed
        for hamiltonian, angle in self.exponentials:
            energies, vectors = np.linalg.eigh(hamiltonian)
            product = _compose_unitary(vectors, np.exp(-1j * values.of(angle) * energies)) @ product
        return product


def _compose_unitary(vectors: Matrix, eigenvalues: Matrix) -> Matrix:
    """Return V·diag(eigenvalues)·V†, where the columns of V are the `vectors`."""
    return (vectors * eigenvalues) @ vectors.conj().T


def _is_diagonal(matrix: Matrix) -> bool:
    return bool(np.abs(matrix - np.diag(matrix.diagonal())).max() <= _ZERO)


def build_evolution(hamiltonian: Matrix, angle: float, target: GateTarget) -> list[Operation]:
    """Return exp(-i·angle·H), for a Hermitian H on the target's qudits.

    For an angle with parameters, that is V†, a diagonal `Evolution`, and V. Only the diagonal gate has the controls.
    """
    energies, vectors = np.linalg.eigh(hamiltonian)
    norm = float(np.abs(energies).max())
    if norm == 0:
        return []
    if not isinstance(angle, LinearExpression):
        return [target.gate(_compose_unitary(vectors, np.exp(-1j * angle * energies)))]

    generic = _compose_unitary(vectors, np.exp(-1.3j * energies / norm))  # The gate at an angle that is not special.
    for guess in _guess_eigenbases(hamiltonian / norm, generic, target):
        in_eigenbasis = guess.matrix.conj().T @ hamiltonian @ guess.matrix / norm
        if _is_diagonal(in_eigenbasis):
            unit_matrix = np.diag(np.exp(-1j * _UNIT_PHASE * in_eigenbasis.diagonal().real))
            unit = target.gate(unit_matrix).replace(tol=_TOLERANCE)
            power = angle * (norm / _UNIT_PHASE)
            return [*invert_gates(guess.gates), Evolution.of(unit, power), *guess.gates]
    raise TAQRError("Its Hamiltonian could not be diagonalised. Please report this.")


def _guess_eigenbases(hamiltonian: Matrix, generic: Matrix, target: GateTarget) -> Iterable[_Eigenbasis]:
    """Yield guesses at the eigenvectors of H, the cheapest first. `generic` is exp(-iγH) at a generic angle."""
    yield _Eigenbasis(np.eye(len(generic), dtype=np.complex128), [])

    if len(target.dimensions) > 1:
        form = find_diagonal_form(generic.reshape(target.dimensions * 2), _ZERO)
        if form is not None:  # One-qudit gates may do.
            factors: list[Any] = [before.conj().T for before in form.before]
            gates = [target.one(axis).gate(factor) for axis, factor in enumerate(factors)]
            yield _Eigenbasis(np.asarray(reduce(np.kron, factors), np.complex128), gates)

    without_controls = target._replace(controls=())
    if target.dimensions == (2, 2):
        bell_basis = _find_bell_basis(hamiltonian)
        yield _Eigenbasis(bell_basis, [without_controls.gate(bell_basis)])

    sparse_vectors, _ = eigenbasis(generic, _ZERO)
    yield _Eigenbasis(sparse_vectors, [without_controls.gate(sparse_vectors)])

    _, vectors = np.linalg.eigh(hamiltonian)
    yield _Eigenbasis(vectors, [without_controls.gate(vectors)])


def _find_bell_basis(hamiltonian: Matrix) -> Matrix:
    """Return eigenvectors V (4, 4) that take one CX, for a·XX + b·YY + c·ZZ on two qubits in any axes.

    The singular vectors of the couplings J[i, j] = tr(H·σᵢ⊗σⱼ) are those axes. V = (F₀⊗F₁)·CX·(Hadamard⊗1), where F
    turns X and Z into the axes of the two larger terms. So V takes those terms to one qubit each.
    """
    couplings = np.einsum("acbd,iba,jdc->ij", hamiltonian.reshape(2, 2, 2, 2), PAULIS, PAULIS).real
    left, _, right = np.linalg.svd(couplings)
    frames = []
    for x_axis, z_axis, _ in (left.T, right):
        _, along_z = np.linalg.eigh(np.tensordot(z_axis, PAULIS, 1))
        up = along_z[:, 1]
        down = np.tensordot(x_axis, PAULIS, 1) @ up
        frames.append(np.column_stack([up, down]))
    cx = np.eye(4)[[0, 1, 3, 2]]
    return np.asarray(np.kron(*frames) @ cx @ np.kron(HADAMARD, np.eye(2)))


def conjugate_by_phase(operations: list[Operation], level: int, phi: float, target: GateTarget) -> list[Operation]:
    """Return Z·operations·Z†, where Z gives the phase φ to one level. This adds φ to the axis of a pulse on it."""
    projector = np.zeros((target.dimensions[0], target.dimensions[0]), np.complex128)
    projector[level, level] = 1
    before = build_evolution(projector, phi, target)
    after = build_evolution(projector, -phi, target)
    return [*before, *operations, *after]


def build_parameterised_pulse(a: int, b: int, theta: float, phi: float, target: GateTarget) -> list[Operation]:
    """Return R(θ, φ) = exp(-iθ/2·(e^{iφ}|b⟩⟨a| + e^{-iφ}|a⟩⟨b|)) for levels a < b. Its angles may have parameters."""
    if isinstance(phi, LinearExpression):
        about_x = build_parameterised_pulse(a, b, theta, 0.0, target)
        return conjugate_by_phase(about_x, b, phi, target.one(0))
    generator = np.zeros(target.dimensions * 2, np.complex128)
    generator[b, a] = np.exp(1j * phi) / 2
    generator[a, b] = np.exp(-1j * phi) / 2
    return build_evolution(generator, theta, target)


def decompose_into_evolutions(matrix_at: MatrixAt, names: Sequence[str], target: GateTarget) -> list[Operation] | None:
    """Return a gate as a fixed one and then evolutions with linear angles, or None if it is no such product.

    The caller must know that the entries of the matrix are sums of exp(iγ), each with a linear γ. Two such sums that
    agree at generic points agree everywhere, so the product is compared with the gate at a few points. That would
    prove nothing about any other function, which may have a kink or a jump beyond those points.
    """
    try:
        factors = _factorise(matrix_at, names)
    except (ArithmeticError, TypeError, ValueError):  # Its expressions may have no value at some points.
        return None
    if factors is None:
        return None
    if len(factors.exponentials) == 1:
        factors = _absorb_fixed_gate(factors)

    operations = _implement_fixed_gate(factors.fixed, target)
    for hamiltonian, angle in factors.exponentials:
        operations += build_evolution(hamiltonian, angle, target)
    return operations


def _implement_fixed_gate(matrix: Matrix, target: GateTarget) -> list[Operation]:
    """Return a matrix as a gate. A multiple of the identity needs only one of the qudits, and the identity none."""
    factor = matrix[0, 0]
    if np.abs(matrix - factor * np.eye(len(matrix))).max() > _ZERO:
        return [target.gate(matrix)]
    if abs(factor - 1) > _TOLERANCE:
        first_qudit = target.one(0)._replace(controls=target.controls)
        return [first_qudit.gate(factor * np.eye(target.dimensions[0]))]
    return []


def _factorise(matrix_at: MatrixAt, names: Sequence[str]) -> _Factorisation | None:
    """Return a gate U as U(0) and then exponentials, or None if no such product agrees with it at the trial points.

    A step s in one parameter gives its Hamiltonian H, by U(s)·U(0)† = exp(-isH).
    """
    origin = dict.fromkeys(names, 0.0)
    fixed = matrix_at(origin)
    is_unitary = unitarity_defect(fixed) <= _ZERO  # A matrix that holds NaN fails this too.
    if not is_unitary:
        return None

    exponentials: list[_Exponential] = []
    scales = dict.fromkeys(names, 1.0)
    for name in names:
        step = _find_step(matrix_at, origin, name, fixed)
        vectors, phases = eigenbasis(matrix_at(origin | {name: step}) @ fixed.conj().T, _TOLERANCE)
        if np.abs(phases).max() <= _ZERO:  # The gate does not depend on this parameter.
            continue
        scales[name] = step
        hamiltonian = -(vectors * phases / step) @ vectors.conj().T
        _add_exponential(exponentials, hamiltonian, name, step)
    return _find_order(_Factorisation(fixed, exponentials), matrix_at, scales)


def _find_step(matrix_at: MatrixAt, origin: dict[str, float], name: str, at_origin: Matrix) -> float:
    """Return a step in one parameter that turns a gate by about half a radian."""
    step = 1e-22  # Even at an optical frequency times seconds, the first step is far from a whole turn.
    for _ in range(5):
        change = float(np.linalg.norm(matrix_at(origin | {name: step}) - at_origin, 2))
        if change < 5e-7:  # Too little to tell the slope from.
            step *= 1e6
        else:
            step *= 0.5 / change
    return step


def _add_exponential(exponentials: list[_Exponential], hamiltonian: Matrix, name: str, step: float) -> None:
    """Add exp(-ixH) for a parameter x on the scale `step`. If H is a multiple of an earlier one, x joins that angle."""
    for index, earlier in enumerate(exponentials):
        overlap = np.vdot(earlier.hamiltonian, hamiltonian).real
        ratio = float(overlap / np.vdot(earlier.hamiltonian, earlier.hamiltonian).real)
        if np.abs(hamiltonian - ratio * earlier.hamiltonian).max() * step <= _ZERO:
            exponentials[index] = earlier._replace(angle=earlier.angle + LinearExpression({name: ratio}))
            return
    exponentials.append(_Exponential(hamiltonian, LinearExpression({name: 1.0})))


def _find_order(factors: _Factorisation, matrix_at: MatrixAt, scales: Mapping[str, float]) -> _Factorisation | None:
    """Return the factors with the first order of their exponentials that gives the gate at the trial points, if any."""
    points = draw_trial_points(np.random.default_rng(0), scales)
    trials = [(Values(point.items()), matrix_at(point)) for point in points]
    for order in islice(permutations(factors.exponentials), _MOST_ORDERS):
        candidate = _Factorisation(factors.fixed, order)
        if all(np.abs(candidate.evaluate(values) - wanted).max() <= 1e-9 for values, wanted in trials):
            return candidate
    return None


def _absorb_fixed_gate(factors: _Factorisation) -> _Factorisation:
    """Add c to the angle of a single exponential if the fixed gate is exp(-icH) up to a phase, which alone is left.

    The phases across the widest gap between two energies give c, up to whole turns. The fewest turns are tried first.
    """
    (exponential,) = factors.exponentials
    energies, vectors = np.linalg.eigh(exponential.hamiltonian)
    gaps = np.diff(energies)
    in_eigenbasis = vectors.conj().T @ factors.fixed @ vectors
    if not _is_diagonal(in_eigenbasis) or not gaps.any():
        return factors

    entries = in_eigenbasis.diagonal()
    widest = int(gaps.argmax())
    phase_across_gap = np.angle(entries[widest] / entries[widest + 1])
    for turns in sorted(range(-30, 31), key=abs):
        offset = float(phase_across_gap + math.tau * turns) / gaps[widest]
        leftover = entries * np.exp(1j * offset * energies)
        if np.abs(leftover - leftover[0]).max() <= _ZERO / 10:
            phase = np.diag(np.full(len(entries), leftover[0], np.complex128))
            return _Factorisation(phase, [exponential._replace(angle=exponential.angle + offset)])
    return factors
