"""Finding out from its matrix that a gate is a product, or a diagonal gate between one-qudit gates."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from operator import attrgetter
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import expm, qr, schur

from ...caches import cached
from ...graphs.connectivity import levels_in, linked_groups
from ...synthesis.checks import Matrix
from ..native_gate import SMALL
from ..operations import Unitary

# A random probe can be unlucky, and give two different levels almost the same singular value.
_PROBES = 4
# A deviation up to this is the rounding of our own arithmetic.
_ROUNDING = 2e-14
# How often the best guess is refined.
_REFINEMENTS = 2
# How many times the tolerance its deviation may be for that to pay.
_MOST_AMPLIFIED = 1e4


class DiagonalForm(NamedTuple):
    """The gate (after[0] ⊗ after[1]) · D · (before[0] ⊗ before[1]), where D gives |j, k⟩ the phase `table[j, k]`."""

    before: Sequence[Matrix]
    table: NDArray[np.float64]
    after: Sequence[Matrix]

    @classmethod
    def of(cls, table: NDArray[np.float64]) -> DiagonalForm:
        """Return the form of a diagonal gate."""
        identities = [np.eye(dimension, dtype=np.complex128) for dimension in table.shape]
        return cls(identities, table, identities)

    def exchanged(self) -> DiagonalForm:
        """Return the form with the two qudits swapped."""
        return DiagonalForm(self.before[::-1], self.table.T, self.after[::-1])


Factor: TypeAlias = Unitary | DiagonalForm
"""A one-qudit gate, the same with one control, or a gate in diagonal form."""


def find_product_factors(blocks: Matrix, tol: float) -> tuple[Matrix, Matrix] | None:
    """Return unitaries A and B if a gate U is A⊗B, and otherwise None.

    Then each block ⟨a|U|b⟩ = `blocks[a, b]` is A[a, b]·B. So the largest block gives B, and A[a, b] = tr(B†·block)/n,
    where n is the dimension of B.
    """
    dimension = len(blocks)
    flat_blocks = blocks.reshape(dimension * dimension, -1)  # (entry of A, entry of B)
    squared_norms = np.vecdot(flat_blocks, flat_blocks).real
    largest = squared_norms.argmax()
    second_dimension = math.isqrt(flat_blocks.shape[1])
    second = flat_blocks[largest] * math.sqrt(second_dimension / squared_norms[largest])
    first = flat_blocks.dot(second.conj()) / second_dimension
    if np.abs(flat_blocks - first[:, None] * second).max() > tol:
        return None
    return first.reshape(dimension, dimension), second.reshape(blocks.shape[2:])


def partial_traces(tensor: Matrix, axis: int) -> Matrix:
    """Return what a gate does to one qudit, as (2, d, d): the others are traced out against random matrices.

    With U = Σ A_k⊗B_k, these are two random combinations of the A_k. So with certainty, but for a set of measure zero,
    whatever commutes with them commutes with every A_k.
    """
    blocks = _split_into_blocks(tensor, axis)
    probes = _draw_probes(math.isqrt(blocks.shape[2]))
    traces = probes @ blocks.transpose(0, 2, 1)  # (d, probe, d)
    return traces.swapaxes(0, 1)


def _split_into_blocks(tensor: Matrix, axis: int) -> Matrix:
    """Return ⟨a|U|b⟩ for the levels of one qudit, each a flattened n×n operator on the others, as (d, d, n²)."""
    dimension = tensor.shape[axis]
    return tensor.transpose(_order_axes(tensor.ndim // 2, axis)).reshape(dimension, dimension, -1)


@cached(64)
def _order_axes(qudit_count: int, axis: int) -> tuple[int, ...]:
    """Return the axes of a gate's tensor, with the output and the input of one qudit first."""
    remaining_axes = [index for index in range(2 * qudit_count) if index % qudit_count != axis]
    return axis, qudit_count + axis, *remaining_axes


@cached(64)
def _draw_probes(dimension: int) -> Matrix:
    """Return two random n×n matrices, flattened, as (2, n²). They are the same each time."""
    return np.random.default_rng(0).normal(size=(2, 2 * dimension**2)).view(np.complex128) / dimension


def _may_be_diagonal(tensor: Matrix, tol: float) -> bool:
    """Return False for most gates without a diagonal form, quickly.

    With such a form, the two partial traces on a qudit are M₁ = A·Λ₁·C and M₂ = A·Λ₂·C, for unitary A and C and
    diagonal Λ₁ and Λ₂. So M₁·M₂† commutes with its adjoint.
    """
    for axis in range(tensor.ndim // 2):
        first, second = partial_traces(tensor, axis)
        ratio = first.dot(second.conj().T)
        adjoint = ratio.conj().T
        commutator = ratio.dot(adjoint) - adjoint.dot(ratio)
        if np.abs(commutator).max() > 100 * len(first) * max(tol, _ROUNDING):
            return False
    return True


def find_diagonal_form(tensor: Matrix, tol: float) -> DiagonalForm | None:
    """Return the diagonal form of a gate with an output axis for each qudit and then an input axis, if it has one.

    If U = (A⊗B)·D·(C⊗E), then tracing the other qudits out against any matrix leaves A·Λ·C with a diagonal Λ. For a
    random one, two levels get the same |Λ| only if D treats them alike, so the singular vectors are A and C.
    """
    if tensor.size <= SMALL**2:
        return _recall_diagonal_form(np.asarray(tensor, np.complex128).tobytes(), tensor.shape, tol)
    return _seek_diagonal_form(tensor, tol)


@cached(256)  # Calibrated pairs lower the same gates, each by itself.
def _recall_diagonal_form(entries: bytes, shape: tuple[int, ...], tol: float) -> DiagonalForm | None:
    return _seek_diagonal_form(np.frombuffer(entries, np.complex128).reshape(shape), tol)


def _seek_diagonal_form(tensor: Matrix, tol: float) -> DiagonalForm | None:
    dimensions = tensor.shape[: tensor.ndim // 2]
    diagonal = tensor.reshape(math.prod(dimensions), -1).diagonal()
    if np.count_nonzero(tensor) == np.count_nonzero(diagonal):
        return DiagonalForm.of(np.angle(diagonal).reshape(dimensions))
    if not _may_be_diagonal(tensor, tol):
        return None

    guesses = []
    draw = _recall_probes_for_guesses if len(diagonal) <= SMALL else _draw_probes_for_guesses
    for probes in draw(dimensions):
        guess = _guess_from_probes(tensor, probes, tol)
        guesses.append(guess)
        if guess.deviation <= _ROUNDING:
            break
    best = min(guesses, key=attrgetter("deviation"))

    allowed = max(tol, _ROUNDING)
    good_enough = max(tol / 10, _ROUNDING)
    for _ in range(_REFINEMENTS):
        if good_enough < best.deviation <= _MOST_AMPLIFIED * allowed:
            refined = _refine_guess(tensor, best, tol)
            if refined.deviation < best.deviation:
                best = refined
    return best.form if best.deviation <= allowed else None


class _Guess(NamedTuple):
    """A guess at the diagonal form of a gate.

    Attributes:
        form: The form.
        deviation: The largest entry off the diagonal, of the gate without the form's one-qudit gates.
    """

    form: DiagonalForm
    deviation: float


def _draw_probes_for_guesses(dimensions: tuple[int, ...]) -> Iterator[dict[int, Matrix]]:
    """Yield for each guess a random matrix for each qudit, on the others and flattened. They are always the same."""
    rng = np.random.default_rng(0)
    for _ in range(_PROBES):
        probes = {}
        for axis in reversed(range(len(dimensions))):
            traced_dimension = math.prod(dimensions) // dimensions[axis]
            probes[axis] = rng.normal(size=2 * traced_dimension**2).view(np.complex128) / traced_dimension
        yield probes


@cached(16)
def _recall_probes_for_guesses(dimensions: tuple[int, ...]) -> list[dict[int, Matrix]]:
    """Return all probes of a small gate. Those of a large one take megabytes, and the first is mostly enough."""
    return list(_draw_probes_for_guesses(dimensions))


def _guess_from_probes(tensor: Matrix, probes: dict[int, Matrix], tol: float) -> _Guess:
    """Take the one-qudit gates from the singular vectors of one random partial trace on each qudit."""
    dimensions = tensor.shape[: tensor.ndim // 2]
    before = []
    after = []
    for axis in range(len(dimensions)):
        partial_trace = _split_into_blocks(tensor, axis) @ probes[axis]
        left, right = _find_singular_bases(partial_trace, tol)
        before.append(right)
        after.append(left)
    return _try_local_gates(tensor, before, after)


def _remove_local_gates(tensor: Matrix, before: Sequence[Matrix], after: Sequence[Matrix]) -> Matrix:
    """Return the tensor (⊗after)†·U·(⊗before)†."""
    on_outputs = [gate.conj() for gate in after]
    on_inputs = [gate.conj().T for gate in before]
    inner = tensor
    for factor in on_outputs + on_inputs:
        # The first axis is multiplied and becomes the last, so that all are back in their order at the end.
        first_axis_last = inner.reshape(len(factor), -1).T
        inner = (first_axis_last @ factor).reshape(*inner.shape[1:], -1)
    return inner


def _try_local_gates(tensor: Matrix, before: Sequence[Matrix], after: Sequence[Matrix]) -> _Guess:
    """Return the guess that the gate is diagonal between these one-qudit gates."""
    dimensions = [len(gate) for gate in before]
    matrix = _remove_local_gates(tensor, before, after).reshape(math.prod(dimensions), -1)
    magnitudes = np.abs(matrix)
    np.fill_diagonal(magnitudes, 0.0)
    deviation = float(magnitudes.max())
    table = np.angle(matrix.diagonal()).reshape(dimensions)
    return _Guess(DiagonalForm(before, table, after), deviation)


def _refine_guess(tensor: Matrix, guess: _Guess, tol: float) -> _Guess:
    """Return a guess with better one-qudit gates, by a Gauss–Newton step. A probe amplifies a rounded gate's noise.

    To first order, (1 + a)·D·(1 + c) on one qudit has the entries a[j, i]·D[i, k] + D[j, k]·c[j, i] at ⟨j, k|·|i, k⟩.
    Here k runs over the states of the other qudits. So each two levels j and i pose a problem of least squares over k,
    in two unknowns. Its normal equations are solved by Cramer's rule.
    """
    inner = _remove_local_gates(tensor, guess.form.before, guess.form.after)
    before = []
    after = []
    for axis in range(len(guess.form.before)):
        blocks = _split_into_blocks(inner, axis)
        diagonal_stride = math.isqrt(blocks.shape[2]) + 1
        entries = blocks[..., ::diagonal_stride]  # (j, i, k)
        conjugate_d = np.einsum("jjk->jk", entries).conj()  # (j, k)

        # The normal equations are norm·a + overlap·c = for_a and overlap*·a + norm·c = for_c, for each (j, i).
        for_a = np.einsum("ik,jik->ji", conjugate_d, entries)
        for_c = np.einsum("jk,jik->ji", conjugate_d, entries)
        overlap = conjugate_d.conj() @ conjugate_d.T
        damping = 1 + max(tol, 1e-12)  # Levels that are alike would make them singular.
        norm = np.square(np.abs(conjugate_d)).sum(axis=1).max() * damping
        determinant = norm**2 - np.abs(overlap) ** 2
        a = (norm * for_a - overlap * for_c) / determinant
        c = (norm * for_c - overlap.conj() * for_a) / determinant

        # Only the anti-Hermitian parts keep the gates unitary.
        after.append(guess.form.after[axis] @ expm((a - a.conj().T) / 2))
        before.append(expm((c - c.conj().T) / 2) @ guess.form.before[axis])
    return _try_local_gates(tensor, before, after)


def controlled_form(control_dimension: int, level: int, gate: Matrix, tol: float) -> DiagonalForm:
    """Return the form of `gate` on qudit 1, when qudit 0 is in `level`."""
    basis, phases = eigenbasis(gate, tol)
    table = np.zeros((control_dimension, len(gate)))
    table[level] = phases
    identity = np.eye(control_dimension, dtype=np.complex128)
    return DiagonalForm((identity, basis.conj().T), table, (identity, basis))


def eigenbasis(gate: Matrix, tol: float) -> tuple[Matrix, NDArray[np.float64]]:
    """Return W and the phases for which a unitary is W·diag(exp(i·phases))·W†, with W near to diagonal if it can be."""
    triangle, vectors = schur(gate, output="complex")
    basis = vectors @ _find_tidy_change(np.asarray(vectors, np.complex128), triangle.diagonal(), tol)
    return basis, np.angle(np.einsum("ji,jk,ki->i", basis.conj(), gate, basis))


def _find_singular_bases(matrix: Matrix, tol: float) -> tuple[Matrix, Matrix]:
    """Return unitaries A and C for which A†·matrix·C† is diagonal."""
    left, values, right = np.linalg.svd(matrix)
    change = _find_tidy_change(right.conj().T, values, tol)
    return left @ change, change.conj().T @ right


def _find_tidy_change(vectors: Matrix, values: NDArray[np.inexact], tol: float) -> Matrix:
    """Return the unitary T for which the columns of vectors·T are as good a basis, and take fewer pulses.

    Vectors with the same value can be mixed freely, and a pivoted QR decomposition makes them sparse. Then each goes to
    the level that it overlaps most, and gets the phase that makes its first large entry positive.
    """
    from scipy.optimize import linear_sum_assignment

    change = np.eye(len(values), dtype=np.complex128)
    is_degenerate = np.abs(values[:, None] - values) <= tol / 10  # (vector, vector)
    groups = linked_groups(is_degenerate) if np.count_nonzero(is_degenerate) > len(values) else []
    for group in map(levels_in, groups):
        if len(group) > 1:
            mixing = qr(vectors[:, group].conj().T, pivoting=True)[0]
            change[np.ix_(group, group)] = mixing

    overlap = np.abs(vectors @ change).round(6) ** 2  # (level, vector). Rounding makes equal overlaps tie.
    _, vector_of_level = linear_sum_assignment(overlap, maximize=True)
    change = change[:, vector_of_level]

    basis = vectors @ change
    is_large = np.abs(basis) > 0.3 / np.sqrt(len(basis))
    first_large_entries = basis[is_large.argmax(axis=0), range(len(basis))]
    return np.asarray(change * np.exp(-1j * np.angle(first_large_entries)))
