"""Isometries in which one qudit starts in a known state, and is prepared in another for each level of its partner.

That is |j, 0⟩ → |j⟩|b_j⟩ between one-qudit gates. If the b_j are orthonormal, it copies j. Any state of two qudits is
such a copy, in the bases of its Schmidt decomposition.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...circuits.circuit import renumbered
from ...circuits.matrices.one_qudit import embed_on_levels, phase_gate
from ...circuits.matrices.structure import DiagonalForm, Factor
from ...circuits.matrices.supports import complete_to_unitary
from ...circuits.operations import Unitary, local_gate
from ...synthesis.checks import Matrix

# A random probe can be unlucky, and give two different levels almost the same singular value.
_PROBES = 3


class _ControlledPreparation(NamedTuple):
    """The isometry core[a, t, i] = Σ_j A[a, j]·b[j, t]·C[j, i], where A and C have orthonormal columns.

    Attributes:
        after: A, which acts on the control afterwards.
        states: b, with the state of the target for each level j of the control.
        before: C, which acts on the control beforehand. For a state, it is the one column of Schmidt coefficients.
    """

    after: Matrix
    states: Matrix
    before: Matrix


def factorise_copy(core: Matrix, dimensions: Sequence[int], tol: float) -> Iterator[list[Factor]]:
    """Yield factorisations of an isometry with the axes (output 0, output 1, input 0, input 1), on these dimensions."""
    if core.shape[3] == 1:
        yield from _factorise_with_control_first(core[..., 0], dimensions, tol)
    if core.shape[2] == 1:
        exchanged = core[:, :, 0].swapaxes(0, 1)
        for factors in _factorise_with_control_first(exchanged, dimensions[::-1], tol):
            yield [_exchange_qudits(factor) for factor in factors]


def _exchange_qudits(factor: Factor) -> Factor:
    if isinstance(factor, DiagonalForm):
        return factor.exchanged()
    return renumbered([factor], (1, 0))[0]


def _factorise_with_control_first(core: Matrix, dimensions: Sequence[int], tol: float) -> Iterator[list[Factor]]:
    """Yield factorisations of an isometry with the axes (control's output, target's output, control's input)."""
    control_dimension, target_dimension = dimensions
    preparation = _find_controlled_preparation(core, tol)
    if preparation is None or len(preparation.states) > control_dimension:
        return
    count = len(preparation.states)
    before = _pad_rows(preparation.before, control_dimension)
    after = _pad_rows(preparation.after, control_dimension)
    states = _pad_rows(preparation.states.T, target_dimension).T
    start = local_gate(0, complete_to_unitary(before, range(before.shape[1])))
    end = local_gate(0, complete_to_unitary(after, range(count)))
    for reflection_phase in (-1j, 1):
        yield [start, *_prepare_level_by_level(states, control_dimension, reflection_phase, tol), end]

    is_copy = count <= target_dimension and np.abs(states @ states.conj().T - np.eye(count)).max() <= tol
    if is_copy:
        to_states = local_gate(1, complete_to_unitary(states.T, range(count)))
        yield [start, *_copy_in_pairs(count, dimensions), to_states, end]
        controls = range(control_dimension)
        csum = _controlled_shifts(controls, controls, range(target_dimension), dimensions)
        yield [start, csum, to_states, end]


def _find_controlled_preparation(core: Matrix, tol: float) -> _ControlledPreparation | None:
    """Return an isometry core[a, t, i] as a preparation of the target t for each level of the control, if it is one.

    Contracting t with a random probe leaves A·diag(b·probe)·C, whose singular vectors are A and C.
    """
    outputs, target_dimension, inputs = core.shape
    if inputs == 1:
        left, values, right = np.linalg.svd(core[..., 0], full_matrices=False)
        return _ControlledPreparation(left, right, values[:, None].astype(np.complex128))
    if outputs != inputs:
        return None
    changing_level = core.swapaxes(1, 2)[~np.eye(inputs, dtype=bool)]
    keeps_levels = np.abs(changing_level).max() <= tol
    rng = np.random.default_rng(0)
    for _ in range(_PROBES):
        probe = rng.normal(size=2 * target_dimension).view(np.complex128)
        if keeps_levels:  # Where the levels themselves will do, they need no pulses.
            left = right = np.eye(inputs, dtype=np.complex128)
        else:
            left, _, right = np.linalg.svd(np.einsum("ati,t->ai", core, probe))
        states = np.einsum("aj,ati,ji->jt", left.conj(), core, right.conj())
        rebuilt = np.einsum("aj,jt,ji->ati", left, states, right)
        if np.abs(rebuilt - core).max() <= tol:
            return _ControlledPreparation(left, states / np.linalg.norm(states, axis=1, keepdims=True), right)
    return None


def _pad_rows(matrix: Matrix, rows: int) -> Matrix:
    """Return a matrix with rows of zeros added, up to this number of rows."""
    return np.pad(matrix, ((0, rows - len(matrix)), (0, 0)))


def _prepare_level_by_level(
    states: Matrix, control_dimension: int, reflection_phase: complex, tol: float
) -> list[Factor]:
    """Prepare the commonest of the states b_j, and take it to each other b_j by a reflection that level j controls.

    Each reflection is multiplied by `reflection_phase`. With -i it is a π pulse, and so can be one CEx.
    """
    overlaps = states.conj() @ states.T  # ⟨b_i|b_j⟩
    sines = np.linalg.norm(states[None] - overlaps[:, :, None] * states[:, None], axis=2)  # Of the angle of b_i to b_j.
    common = int((sines <= tol).sum(axis=1).argmax())
    first = states[common]
    phases = np.zeros(control_dimension)
    factors: list[Factor] = [local_gate(1, complete_to_unitary(first[:, None], [0]))]
    for level, state in enumerate(states):
        overlap = overlaps[common, level]
        sine = sines[common, level]
        phases[level] = np.angle(overlap)
        if sine <= tol:
            continue
        second = (state - overlap * first) / sine * np.exp(-1j * phases[level])
        second = second - first * np.vdot(first, second)  # For a small sine, rounding has left some of the first.
        plane = np.column_stack([first, second])
        cosine = abs(overlap)
        reflection = reflection_phase * np.array([[cosine, sine], [sine, -cosine]])
        gate = np.eye(len(first)) + plane @ (reflection - np.eye(2)) @ plane.conj().T
        factors.append(Unitary((1,), gate, ((0, level),)))
        phases[level] -= np.angle(reflection_phase)
    factors.append(local_gate(0, phase_gate(phases)))
    return factors


def _copy_in_pairs(count: int, dimensions: Sequence[int]) -> list[Factor]:
    """Copy `count` levels two at a time: one coupling shifts the target up for one of them, and down for the other."""
    is_even = count % 2 == 0
    first_level = 2 if is_even else 1
    factors: list[Factor] = []
    for j in range(first_level, count, 2):
        factors.append(_controlled_shifts((j, j + 1), (1, -1), (0, j, j + 1), dimensions))
    if is_even:  # The levels 0 and 1 turn it by ∓π/4, once the others have left.
        basis = embed_on_levels(dimensions[1], (0, 1), np.array([[1, 1], [1j, -1j]]) / math.sqrt(2))
        turn = embed_on_levels(dimensions[1], (0, 1), np.array([[1, -1], [1, 1]]) / math.sqrt(2) + 0j)
        table = np.zeros(dimensions)
        table[:2, :2] = math.pi / 4 * np.array([[1, -1], [-1, 1]])
        identity = np.eye(dimensions[0], dtype=np.complex128)
        factors.append(DiagonalForm((identity, basis.conj().T), table, (identity, turn @ basis)))
    return factors


def _controlled_shifts(
    controls: Sequence[int], steps: Sequence[int], levels: Sequence[int], dimensions: Sequence[int]
) -> DiagonalForm:
    """Return the gate in which each control level shifts the target by its step, cyclically among these levels.

    In the Fourier basis of n levels, a shift by s gives the frequency k the phase -2π·s·k/n.
    """
    count = len(levels)
    table = np.zeros(dimensions)
    table[np.ix_(controls, levels)] = -2 * math.pi / count * np.outer(steps, range(count))
    fourier = embed_on_levels(dimensions[1], levels, np.fft.ifft(np.eye(count), norm="ortho"))
    identity = np.eye(dimensions[0], dtype=np.complex128)
    return DiagonalForm((identity, fourier.conj().T), table, (identity, fourier))
