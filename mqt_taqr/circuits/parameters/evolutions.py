"""A gate with parameters as exp(-iγH) = V·exp(-iγD)·V†, where V is fixed and D is diagonal."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import reduce
from itertools import islice, permutations
from typing import Any, NamedTuple

import numpy as np

from ...errors import TAQRError
from ...synthesis.checks import Matrix, unitarity_defect
from ..matrices.one_qudit import HADAMARD
from ..matrices.structure import diagonal_form, eigenbasis
from ..operations import Control, Operation, Source, Unitary, undone
from .linear import LinearExpression, Values, trial_points
from .operations import Evolution

# The largest phase of the gate that an `Evolution` takes a power of, and what counts as zero in that gate.
_SMALL, _TOLERANCE = 0.0271828, 1e-13
_ZERO, _MOST_ORDERS = 1e-11, 24
_PAULIS = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])

NOT_LINEAR = "It is not exp(-iγH) with an angle γ that is linear in the parameters."


class Target(NamedTuple):
    """Where a gate acts: its qudits and their sizes, and its controls."""

    qudits: tuple[int, ...]
    dimensions: tuple[int, ...]
    controls: tuple[Control, ...]
    source: Source

    def gate(self, matrix: Matrix) -> Unitary:
        """Return a matrix there."""
        return Unitary(self.qudits, matrix, self.controls, source=self.source)

    def one(self, axis: int) -> Target:
        """Return one of its qudits, without the controls."""
        return Target((self.qudits[axis],), (self.dimensions[axis],), (), self.source)


def evolution(hamiltonian: Matrix, angle: float, target: Target) -> list[Operation]:
    """Return exp(-i·angle·H). Only the diagonal gate in its middle has the controls."""
    energies, vectors = np.linalg.eigh(hamiltonian)
    if (norm := float(np.abs(energies).max())) == 0:
        return []
    if not isinstance(angle, LinearExpression):
        return [target.gate((vectors * np.exp(-1j * angle * energies)) @ vectors.conj().T)]
    generic = (vectors * np.exp(-1.3j * energies / norm)) @ vectors.conj().T
    for matrix, gates in _eigenbases(hamiltonian / norm, generic, target):
        inner = matrix.conj().T @ hamiltonian @ matrix / norm
        if np.abs(inner - np.diag(inner.diagonal())).max() <= _ZERO:
            unit = target.gate(np.diag(np.exp(-1j * _SMALL * inner.diagonal().real))).replace(tol=_TOLERANCE)
            return [*undone(gates), Evolution.of(unit, angle * (norm / _SMALL)), *gates]
    raise TAQRError("Its Hamiltonian could not be diagonalised. Please report this.")


def _eigenbases(hamiltonian: Matrix, generic: Matrix, target: Target) -> Iterable[tuple[Matrix, list[Unitary]]]:
    """Yield guesses at V, each with the gates that play it, the cheapest first."""
    whole = target._replace(controls=())
    yield np.eye(len(generic), dtype=np.complex128), []
    if len(target.dimensions) > 1 and (form := diagonal_form(generic.reshape(target.dimensions * 2), _ZERO)):
        factors: list[Any] = [before.conj().T for before in form.before]
        yield (
            np.asarray(reduce(np.kron, factors), np.complex128),
            [target.one(axis).gate(factor) for axis, factor in enumerate(factors)],
        )
    if target.dimensions == (2, 2):
        yield (bell := _bell_basis(hamiltonian)), [whole.gate(bell)]
    for vectors in (eigenbasis(generic, _ZERO)[0], np.linalg.eigh(hamiltonian)[1]):  # The first is sparser.
        yield vectors, [whole.gate(vectors)]


def _bell_basis(hamiltonian: Matrix) -> Matrix:
    """Return a V of one CX for a·XX + b·YY + c·ZZ in any axes. It takes the two larger terms to one qubit each."""
    couplings = np.einsum("acbd,iba,jdc->ij", hamiltonian.reshape(2, 2, 2, 2), _PAULIS, _PAULIS).real
    left, _, right = np.linalg.svd(couplings)
    frames = []
    for x, z, _ in (left.T, right):
        up = np.linalg.eigh(np.tensordot(z, _PAULIS, 1))[1][:, 1]
        frames.append(np.column_stack([up, np.tensordot(x, _PAULIS, 1) @ up]))
    return np.asarray(np.kron(*frames) @ np.eye(4)[[0, 1, 3, 2]] @ np.kron(HADAMARD, np.eye(2)))


def turned(operations: list[Operation], level: int, phi: float, target: Target) -> list[Operation]:
    """Return Z·operations·Z†, where Z gives the phase φ to one level. This adds φ to the axis of a pulse on it."""
    projector = np.diag(np.eye(target.dimensions[0], dtype=np.complex128)[level])
    return [*evolution(projector, phi, target), *operations, *evolution(projector, -phi, target)]


def swept_pulse(a: int, b: int, theta: float, phi: float, target: Target) -> list[Operation]:
    """Return R(θ, φ) on the levels a < b, for angles that may be `LinearExpression`."""
    generator, fixed = np.zeros(target.dimensions * 2, np.complex128), 0.0 if isinstance(phi, LinearExpression) else phi
    generator[b, a], generator[a, b] = np.exp(1j * fixed) / 2, np.exp(-1j * fixed) / 2
    pulse = evolution(generator, theta, target)
    return turned(pulse, b, phi, target.one(0)) if isinstance(phi, LinearExpression) else pulse


def evolutions_of(
    matrix_at: Callable[[Mapping[str, float]], Matrix], names: Sequence[str], target: Target
) -> list[Operation] | None:
    """Return a gate as a fixed one and then evolutions with linear angles, or None if it is no such product.

    The caller must know that the entries of the matrix are sums of exp(iγ), each with a linear γ. Two such sums that
    agree at generic points agree everywhere, so the product is compared with the gate at a few points. That would
    prove nothing about any other function, which may have a kink or a jump beyond those points.
    """
    try:
        found = _factors(matrix_at, names)
    except (ArithmeticError, TypeError, ValueError):  # Its expressions may have no value at some points.
        return None
    if found is None:
        return None
    start, factors = found
    if len(factors) == 1 and (offset := _offset(start, factors[0][0])):
        factors, start = (
            [(factors[0][0], factors[0][1] + offset[0])],
            np.diag(np.full(len(start), offset[1], np.complex128)),
        )
    if np.abs(start - start[0, 0] * np.eye(len(start))).max() > _ZERO:
        fixed = [target.gate(start)]
    else:
        phase = target.one(0)._replace(controls=target.controls).gate(start[0, 0] * np.eye(target.dimensions[0]))
        fixed = [phase] * bool(abs(start[0, 0] - 1) > _TOLERANCE)
    return [*fixed, *(own for hamiltonian, angle in factors for own in evolution(hamiltonian, angle, target))]


def _factors(
    matrix_at: Callable[[Mapping[str, float]], Matrix], names: Sequence[str]
) -> tuple[Matrix, list[tuple[Matrix, float]]] | None:
    """Return the gate at the origin, and the Hamiltonian and the angle of each evolution that follows it."""
    origin = dict.fromkeys(names, 0.0)
    if not unitarity_defect(start := matrix_at(origin)) <= _ZERO:
        return None
    factors, scales = list[tuple[Matrix, float]](), dict.fromkeys(names, 1.0)
    for name in names:
        step = 1e-22  # Even at an optical frequency times seconds, the first step is far from a whole turn.
        for _ in range(5):  # At last, the step turns the gate by about half a radian.
            change = float(np.linalg.norm(matrix_at(origin | {name: step}) - start, 2))
            step *= 1e6 if change < 5e-7 else 0.5 / change
        vectors, phases = eigenbasis(matrix_at(origin | {name: step}) @ start.conj().T, _TOLERANCE)
        if np.abs(phases).max() <= _ZERO:
            continue
        hamiltonian, scales[name] = -(vectors * phases / step) @ vectors.conj().T, step
        for place, (other, angle) in enumerate(factors):
            ratio = float(np.vdot(other, hamiltonian).real / np.vdot(other, other).real)
            if np.abs(hamiltonian - ratio * other).max() * step <= _ZERO:
                factors[place] = other, angle + LinearExpression({name: ratio})
                break
        else:
            factors.append((hamiltonian, LinearExpression({name: 1.0})))
    trials = [(Values(point.items()), matrix_at(point)) for point in trial_points(np.random.default_rng(0), scales)]
    for order in islice(permutations(factors), _MOST_ORDERS):
        if all(np.abs(_product(start, order, values) - wanted).max() <= 1e-9 for values, wanted in trials):
            return start, list(order)
    return None


def _product(total: Matrix, factors: Iterable[tuple[Matrix, float]], values: Values) -> Matrix:
    for hamiltonian, angle in factors:
        energies, vectors = np.linalg.eigh(hamiltonian)
        total = (vectors * np.exp(-1j * values.of(angle) * energies)) @ vectors.conj().T @ total
    return total


def _offset(start: Matrix, hamiltonian: Matrix) -> tuple[float, complex] | None:
    """Return an angle c and a factor for which a gate is factor·exp(-icH), if there are such."""
    energies, vectors = np.linalg.eigh(hamiltonian)
    inner, gaps = vectors.conj().T @ start @ vectors, np.diff(energies)
    if np.abs(inner - np.diag(inner.diagonal())).max() > _ZERO or not gaps.max(initial=0.0):
        return None
    low, entries = int(gaps.argmax()), inner.diagonal()
    for turns in sorted(range(-30, 31), key=abs):
        offset = float(np.angle(entries[low] / entries[low + 1]) + math.tau * turns) / gaps[low]
        if np.abs((rest := entries * np.exp(1j * offset * energies)) - rest[0]).max() <= _ZERO / 10:
            return offset, complex(rest[0])
    return None
