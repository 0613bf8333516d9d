"""Finding out from its matrix that a gate is a product, or a diagonal gate between one-qudit gates."""

from __future__ import annotations

import math
from collections.abc import Sequence
from operator import attrgetter
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import expm, qr, schur

from ...caches import cached
from ...graphs.connectivity import levels_in, linked_groups
from ...synthesis.checks import Matrix
from ..operations import Unitary

# A random probe can be unlucky, and give two different levels almost the same singular value.
_PROBES = 4
_ROUNDING = 2e-14
# How often the best guess is refined, and how many times the tolerance its error may be for that to pay.
_REFINEMENTS, _MOST_AMPLIFIED = 2, 1e4


class DiagonalForm(NamedTuple):
    """The gate (after[0] ⊗ after[1]) · D · (before[0] ⊗ before[1]), where D gives |j, k⟩ the phase `table[j, k]`."""

    before: Sequence[Matrix]
    table: NDArray[np.float64]
    after: Sequence[Matrix]

    @classmethod
    def of(cls, table: NDArray[np.float64]) -> DiagonalForm:
        """Return the form of a diagonal gate."""
        identities = [np.eye(size, dtype=np.complex128) for size in table.shape]
        return cls(identities, table, identities)

    def exchanged(self) -> DiagonalForm:
        """Return the form with the two qudits in each other's place."""
        return DiagonalForm(self.before[::-1], self.table.T, self.after[::-1])


Factor: TypeAlias = Unitary | DiagonalForm
"""A one-qudit gate, the same with one control, or a gate in diagonal form."""


def product_factors(blocks: Matrix, tol: float) -> tuple[Matrix, Matrix] | None:
    """Return unitaries A and B if a gate is A⊗B, so that each block ⟨a|U|b⟩ = `blocks[a, b]` is a multiple of B."""
    size = len(blocks)
    flat = blocks.reshape(size * size, -1)
    norms = np.linalg.norm(flat, axis=1)
    other_size = math.isqrt(flat.shape[1])
    rest = flat[norms.argmax()] * math.sqrt(other_size) / norms.max()
    own = flat @ rest.conj() / other_size
    if np.abs(flat - np.outer(own, rest)).max() > tol:
        return None
    return own.reshape(size, size), rest.reshape(blocks.shape[2:])


def partial_traces(tensor: Matrix, axis: int) -> Matrix:
    """Return what a gate does to one qudit, as (2, d, d): the others are traced out against random matrices.

    With U = Σ A_k⊗B_k, these are two random combinations of the A_k. So with certainty, but for a set of measure zero,
    whatever commutes with them commutes with every A_k.
    """
    blocks = _blocks(tensor, axis)
    return (_random_probes(math.isqrt(blocks.shape[2])) @ blocks.transpose(0, 2, 1)).swapaxes(0, 1)


def _blocks(tensor: Matrix, axis: int) -> Matrix:
    """Return ⟨a|U|b⟩ for the levels of one qudit, each as a flattened operator on the others."""
    size, count = tensor.shape[axis], tensor.ndim // 2
    others = [other for other in range(2 * count) if other % count != axis]
    return tensor.transpose(axis, count + axis, *others).reshape(size, size, -1)


@cached(64)
def _random_probes(size: int) -> Matrix:
    return np.random.default_rng(0).normal(size=(2, 2 * size * size)).view(np.complex128) / size


def _may_be_diagonal(tensor: Matrix, tol: float) -> bool:
    """Return False for most gates without a diagonal form, quickly: with A·Λ₁·C and A·Λ₂·C, M₁·M₂† is normal."""
    for axis in range(tensor.ndim // 2):
        first, second = partial_traces(tensor, axis)
        ratio = first @ second.conj().T
        if np.abs(ratio @ ratio.conj().T - ratio.conj().T @ ratio).max() > 100 * len(first) * max(tol, _ROUNDING):
            return False
    return True


def diagonal_form(tensor: Matrix, tol: float) -> DiagonalForm | None:
    """Return the diagonal form of a gate with an output axis for each qudit and then an input axis, if it has one.

    If U = (A⊗B)·D·(C⊗E), then tracing the other qudits out against any matrix leaves A·Λ·C with a diagonal Λ. For a
    random one, two levels get the same |Λ| only if D treats them alike, so the singular vectors are A and C.
    """
    dimensions = tensor.shape[: tensor.ndim // 2]
    entries = tensor.reshape(math.prod(dimensions), -1).diagonal()
    if np.count_nonzero(tensor) == np.count_nonzero(entries):
        return DiagonalForm.of(np.angle(entries).reshape(dimensions))
    if not _may_be_diagonal(tensor, tol):
        return None
    rng, guesses = np.random.default_rng(0), []
    rests = [math.prod(dimensions) // size for size in reversed(dimensions)]
    for _ in range(_PROBES):
        probes = [rng.normal(size=2 * rest * rest).view(np.complex128) / rest for rest in rests][::-1]
        bases = [_singular_bases(_blocks(tensor, axis) @ probe, tol) for axis, probe in enumerate(probes)]
        guesses.append(_guess(tensor, [pair[1] for pair in bases], [pair[0] for pair in bases]))
        if guesses[-1].error <= _ROUNDING:
            break
    best, allowed = min(guesses, key=attrgetter("error")), max(tol, _ROUNDING)
    for _ in range(_REFINEMENTS):
        if max(tol / 10, _ROUNDING) < best.error <= _MOST_AMPLIFIED * allowed:
            refined = _guess(tensor, *_refined(best.inner, best.form.before, best.form.after, tol))
            best = min(best, refined, key=attrgetter("error"))
    return best.form if best.error <= allowed else None


class _Guess(NamedTuple):
    """A form, the gate without that form's one-qudit gates, and its largest entry off the diagonal."""

    form: DiagonalForm
    inner: Matrix
    error: float


def _guess(tensor: Matrix, before: Sequence[Matrix], after: Sequence[Matrix]) -> _Guess:
    dimensions, inner = [len(gate) for gate in before], tensor
    for basis in [*(gate.conj() for gate in after), *(gate.conj().T for gate in before)]:
        # Each axis in turn goes from the front to the back.
        inner = (inner.reshape(len(basis), -1).T @ basis).reshape(*inner.shape[1:], -1)
    matrix = inner.reshape(math.prod(dimensions), -1)
    error = float(np.abs(matrix - np.diag(matrix.diagonal())).max())
    return _Guess(DiagonalForm(before, np.angle(matrix.diagonal()).reshape(dimensions), after), inner, error)


def _refined(
    inner: Matrix, before: Sequence[Matrix], after: Sequence[Matrix], tol: float
) -> tuple[list[Matrix], list[Matrix]]:
    """Return better one-qudit gates, by a Gauss–Newton step. A probe amplifies the noise of a rounded gate.

    To first order, (1 + a)·D·(1 + c) on one qudit has the entries a[j, i]·D[i, k] + D[j, k]·c[j, i] at ⟨j, k|·|i, k⟩.
    So each two levels j and i pose a problem of least squares over k, in two unknowns.
    """
    better_before, better_after = [], []
    for axis in range(len(before)):
        blocks = _blocks(inner, axis)
        entries = blocks[..., :: math.isqrt(blocks.shape[2]) + 1]  # (j, i, k)
        phases = np.einsum("jjk->jk", entries).conj()
        for_a, for_c = np.einsum("ik,jik->ji", phases, entries), np.einsum("jk,jik->ji", phases, entries)
        overlap = phases.conj() @ phases.T
        norm = np.square(np.abs(phases)).sum(axis=1).max() * (1 + max(tol, 1e-12))  # Damped, for levels that are alike.
        determinant = norm**2 - np.abs(overlap) ** 2
        a, c = (norm * for_a - overlap * for_c) / determinant, (norm * for_c - overlap.conj() * for_a) / determinant
        better_after.append(after[axis] @ expm((a - a.conj().T) / 2))
        better_before.append(expm((c - c.conj().T) / 2) @ before[axis])
    return better_before, better_after


def controlled_form(control_size: int, level: int, gate: Matrix, tol: float) -> DiagonalForm:
    """Return the form of `gate` on qudit 1, when qudit 0 is in `level`."""
    basis, phases = eigenbasis(gate, tol)
    table = np.zeros((control_size, len(gate)))
    table[level] = phases
    identity = np.eye(control_size, dtype=np.complex128)
    return DiagonalForm((identity, basis.conj().T), table, (identity, basis))


def eigenbasis(gate: Matrix, tol: float) -> tuple[Matrix, NDArray[np.float64]]:
    """Return W and the phases for which a unitary is W·diag(exp(i·phases))·W†, with W as near to diagonal as found."""
    triangle, vectors = schur(gate, output="complex")
    basis = vectors @ _tidying(np.asarray(vectors, np.complex128), triangle.diagonal(), tol)
    return basis, np.angle(np.einsum("ji,jk,ki->i", basis.conj(), gate, basis))


def _singular_bases(matrix: Matrix, tol: float) -> tuple[Matrix, Matrix]:
    """Return unitaries A and C for which A†·matrix·C† is diagonal."""
    left, values, right = np.linalg.svd(matrix)
    change = _tidying(right.conj().T, values, tol)
    return left @ change, change.conj().T @ right


def _tidying(vectors: Matrix, values: NDArray[np.inexact], tol: float) -> Matrix:
    """Return the unitary T for which the columns of vectors·T are as good a basis, and take fewer pulses.

    Vectors with the same value can be mixed freely, and a pivoted QR decomposition makes them sparse. Then each goes to
    the level that it overlaps most, and gets the phase that makes its first large entry positive.
    """
    from scipy.optimize import linear_sum_assignment

    change = np.eye(len(values), dtype=np.complex128)
    for group in map(levels_in, linked_groups(np.abs(values[:, None] - values) <= tol / 10)):
        if len(group) > 1:
            change[np.ix_(group, group)] = qr(vectors[:, group].conj().T, pivoting=True)[0]
    overlap = np.abs(vectors @ change).round(6) ** 2  # (level, vector). Rounding makes equal overlaps tie.
    change = change[:, linear_sum_assignment(overlap, maximize=True)[1]]
    basis = vectors @ change
    first_large = (np.abs(basis) > 0.3 / np.sqrt(len(basis))).argmax(axis=0)
    return np.asarray(change * np.exp(-1j * np.angle(basis[first_large, range(len(basis))])))
