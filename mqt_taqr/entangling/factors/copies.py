"""Isometries in which one qudit starts in a known state, and is prepared in another for each level of its partner.

That is |j, 0⟩ → |j⟩|b_j⟩ between one-qudit gates. If the b_j are orthonormal, it copies j. Any state of two qudits is
such a copy, in the bases of its Schmidt decomposition.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...circuits.circuit import renumbered
from ...circuits.matrices.one_qudit import on_levels, phase_gate
from ...circuits.matrices.structure import DiagonalForm, Factor
from ...circuits.matrices.supports import completed
from ...circuits.operations import Unitary, local
from ...synthesis.checks import Matrix

# A random probe can be unlucky, and give two different levels almost the same singular value.
_PROBES = 3


def copy_factorisations(core: Matrix, dimensions: Sequence[int], tol: float) -> Iterator[list[Factor]]:
    """Yield ways to play an isometry with the axes (output 0, output 1, input 0, input 1), on qudits of these sizes."""
    if core.shape[3] == 1:
        yield from _controlled_by_first(core[..., 0], dimensions, tol)
    if core.shape[2] == 1:
        for factors in _controlled_by_first(core[:, :, 0].swapaxes(0, 1), dimensions[::-1], tol):
            yield [f.exchanged() if isinstance(f, DiagonalForm) else renumbered([f], (1, 0))[0] for f in factors]


def _controlled_by_first(core: Matrix, dimensions: Sequence[int], tol: float) -> Iterator[list[Factor]]:
    found = _in_controlled_form(core, tol)
    if found is None or found[0].shape[1] > dimensions[0]:
        return
    after, prepared, before = found
    count, size = len(prepared), dimensions[1]
    after, before, prepared = _padded(after, dimensions[0]), _padded(before, dimensions[0]), _padded(prepared.T, size).T
    # For a state, `before` is the one column of Schmidt coefficients.
    start, end = local(0, completed(before, range(before.shape[1]))), local(0, completed(after, range(count)))
    for reflection in (-1j, 1):
        yield [start, *_level_by_level(prepared, dimensions[0], reflection, tol), end]
    if count <= size and np.abs(prepared @ prepared.conj().T - np.eye(count)).max() <= tol:
        finish = local(1, completed(prepared.T, range(count)))
        yield [start, *_in_pairs(count, dimensions), finish, end]
        yield [start, _shifts(range(dimensions[0]), range(dimensions[0]), range(size), dimensions), finish, end]


def _in_controlled_form(core: Matrix, tol: float) -> tuple[Any, Any, Any] | None:
    """Return A, b and C for which core[a, t, i] = Σ_j A[a, j]·b[j, t]·C[j, i], with orthonormal columns in A and C."""
    if core.shape[2] == 1:
        left, values, right = np.linalg.svd(core[..., 0], full_matrices=False)
        return left, right, values[:, None].astype(np.complex128)
    rng = np.random.default_rng(0)
    for _ in range(_PROBES if core.shape[0] == core.shape[2] else 0):
        probe = rng.normal(size=2 * core.shape[1]).view(np.complex128)
        # Where the levels themselves will do, they need no pulses.
        is_diagonal = np.abs(core.swapaxes(1, 2)[~np.eye(len(core), dtype=bool)]).max() <= tol
        left, _, right = (
            (np.eye(len(core)) + 0j,) * 3 if is_diagonal else np.linalg.svd(np.einsum("ati,t->ai", core, probe))
        )
        prepared = np.einsum("aj,ati,ji->jt", left.conj(), core, right.conj())
        if np.abs(np.einsum("aj,jt,ji->ati", left, prepared, right) - core).max() <= tol:
            return left, prepared / np.linalg.norm(prepared, axis=1, keepdims=True), right
    return None


def _padded(columns: Matrix, size: int) -> Matrix:
    return np.pad(columns, ((0, size - len(columns)), (0, 0)))


def _level_by_level(prepared: Matrix, control_size: int, reflection: complex, tol: float) -> list[Factor]:
    """Prepare the commonest b_j, and for each other level j play a controlled reflection that takes it to b_j.

    A reflection times -i is a π pulse, and so can be one CEx.
    """
    overlaps = prepared.conj() @ prepared.T  # ⟨b_i|b_j⟩
    distances = np.linalg.norm(prepared[None] - overlaps[:, :, None] * prepared[:, None], axis=2)
    common = int((distances <= tol).sum(axis=1).argmax())
    first, phases = prepared[common], np.zeros(control_size)
    factors: list[Factor] = [local(1, completed(first[:, None], [0]))]
    for level, (state, overlap, sine) in enumerate(zip(prepared, overlaps[common], distances[common], strict=True)):
        phases[level] = np.angle(overlap)
        if sine > tol:
            other = (state - overlap * first) / sine * np.exp(-1j * phases[level])
            plane = np.column_stack([first, other - first * np.vdot(first, other)])
            block = reflection * np.array([[abs(overlap), sine], [sine, -abs(overlap)]])
            gate = np.eye(len(first)) + plane @ (block - np.eye(2)) @ plane.conj().T
            factors.append(Unitary((1,), gate, ((0, level),)))
            phases[level] -= np.angle(reflection)
    return [*factors, local(0, phase_gate(phases))]


def _in_pairs(count: int, dimensions: Sequence[int]) -> list[Factor]:
    """Copy the levels two at a time: one coupling shifts the target up for one of them, and down for the other."""
    factors: list[Factor] = [
        _shifts((j, j + 1), (1, -1), (0, j, j + 1), dimensions) for j in range(2 - count % 2, count, 2)
    ]
    if count % 2 == 0:  # The levels 0 and 1 turn it by ∓π/4, once the others have left.
        basis = on_levels(dimensions[1], (0, 1), np.array([[1, 1], [1j, -1j]]) / math.sqrt(2))
        turn = on_levels(dimensions[1], (0, 1), np.array([[1, -1], [1, 1]]) / math.sqrt(2) + 0j)
        table, identity = np.zeros(dimensions), np.eye(dimensions[0], dtype=np.complex128)
        table[:2, :2] = math.pi / 4 * np.array([[1, -1], [-1, 1]])
        factors.append(DiagonalForm((identity, basis.conj().T), table, (identity, turn @ basis)))
    return factors


def _shifts(
    controls: Sequence[int], steps: Sequence[int], levels: Sequence[int], dimensions: Sequence[int]
) -> DiagonalForm:
    """Return the gate in which each control level shifts the target by its step, cyclically among these levels."""
    count, table = len(levels), np.zeros(dimensions)
    table[np.ix_(controls, levels)] = -2 * math.pi / count * np.outer(steps, range(count))
    fourier = on_levels(dimensions[1], levels, np.fft.ifft(np.eye(count), norm="ortho"))
    identity = np.eye(dimensions[0], dtype=np.complex128)
    return DiagonalForm((identity, fourier.conj().T), table, (identity, fourier))
