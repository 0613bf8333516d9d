"""Finding the bases in which a gate has structure, from what it conserves.

A gate U *conserves* a sum of one-qudit operators h_q if U·(Σ h_q)·U† = Σ h'_q is another such sum, as hopping conserves
the number of bosons. That condition is linear, and one-qudit gates around U only rotate its solutions. In the
eigenbases of the h_q and the h'_q, U joins only states with the same sum. Qudits that then are controls divide U into
blocks, and what all of those conserve gives the bases of further qudits.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from ...circuits.matrices.phase_tables import solve_modulo_two_pi
from ...circuits.matrices.rounding import polish_unitary
from ...circuits.matrices.structure import eigenbasis
from ...circuits.matrices.supports import apply_to_axes
from ...circuits.operations import as_matrix
from ...synthesis.checks import Matrix
from .sums import find_conserved_sums

# The share of its squared norm that a conserved operator may lose by rounding.
_ROUNDING = 1e-13
# Of so many random conserved sums, the one whose eigenvalues lie furthest apart is taken. Closer ones count as equal.
_DRAWS = 16
_LEAST_GAP = 1e-3
# Beyond these, the search would take seconds. The unknowns are the entries of the h_q.
_MOST_AMPLITUDES = 256
_MOST_UNKNOWNS = 512


class _QuditBases(NamedTuple):
    """A basis of one qudit's input and one of its output, as columns."""

    input: Matrix
    output: Matrix


_Bases: TypeAlias = dict[int, _QuditBases]


class Framed(NamedTuple):
    """The gate (⊗ after)·inner·(⊗ before). `inner` has an output axis for each qudit, and then an input axis."""

    before: Sequence[Matrix]
    inner: Matrix
    after: Sequence[Matrix]

    def in_bases(self, bases: _Bases) -> Framed:
        """Return the same gate with B†·inner·A inside, for the input bases A and output bases B of some qudits."""
        on_outputs = []
        on_inputs = []
        before = []
        after = []
        for qudit, gate in enumerate(self.before):
            identity: np.ndarray = np.eye(len(gate))
            input_basis, output_basis = bases.get(qudit, _QuditBases(identity, identity))
            on_outputs.append(output_basis.conj().T)
            on_inputs.append(input_basis.T)
            before.append(input_basis.conj().T @ gate)
            after.append(self.after[qudit] @ output_basis)
        inner = apply_to_axes(self.inner, [*on_outputs, *on_inputs])
        return Framed(before, inner, after)


def find_hidden_frames(tensor: Matrix, tol: float) -> Framed | None:
    """Return a gate between the one-qudit gates that its conserved sums suggest, if it is plainer there."""
    dimensions = tensor.shape[: tensor.ndim // 2]
    unknowns = sum(d * d for d in dimensions)
    if min(dimensions) < 2 or math.prod(dimensions) > _MOST_AMPLITUDES or unknowns > _MOST_UNKNOWNS:
        return None
    tensor = polish_unitary(as_matrix(tensor)).reshape(tensor.shape)
    bases = _find_conserved_bases(tensor[None], tol)
    if not bases:
        return None
    # The target of a shift conserves X, and so seems to be a control too. Each qudit in turn is taken for the target.
    guesses = []
    for target in [None, *bases]:
        framed = _frame_qudit_by_qudit(tensor, bases, target, tol)
        is_sparse = 2 * np.count_nonzero(np.abs(framed.inner) > tol) <= tensor.size
        if is_sparse:
            guesses.append(_remove_phases(framed, tol))
    best = min(guesses, key=lambda guess: _disorder(guess.inner, tol), default=None)
    if best and _disorder(best.inner, tol) < _disorder(tensor, tol):
        return best
    return None


def _disorder(tensor: Matrix, tol: float) -> tuple[int, ...]:
    """Return a key that is lower for fewer entries, no phases, a conserved sum of levels, and fewer phases."""
    entries = tensor[np.abs(tensor) > tol]
    has_phase = np.abs(entries - np.abs(entries)) > tol
    phases = int(np.count_nonzero(has_phase))
    lacks_conserved_sum = find_conserved_sums(tensor, tol) is None
    return len(entries), phases > 0, lacks_conserved_sum, phases


def _frame_qudit_by_qudit(tensor: Matrix, bases: _Bases, target: int | None, tol: float) -> Framed:
    """Return a gate in some first bases, and in all that follow from those. Any `target` gets its basis last."""
    dimensions = tensor.shape[: tensor.ndim // 2]
    identities = [np.eye(dimension, dtype=np.complex128) for dimension in dimensions]
    framed = Framed(identities, tensor, identities)
    unknown = list(range(len(dimensions)))  # The qudits without a basis. The keys of `bases` are indices into this.
    while True:
        by_qudit = {unknown[index]: pair for index, pair in bases.items() if unknown[index] != target}
        if not by_qudit:
            return framed
        framed = framed.in_bases(by_qudit)
        unknown = [qudit for qudit in unknown if qudit not in by_qudit]
        if not unknown:
            return framed
        blocks = _find_blocks(framed.inner, unknown, tol)
        if blocks is None:
            return framed
        if len(unknown) == 1:
            return framed.in_bases({unknown[0]: _find_target_bases(blocks, tol)})
        bases = _find_conserved_bases(blocks, tol)


def _find_blocks(tensor: Matrix, qudits: Sequence[int], tol: float) -> Matrix | None:
    """Return a gate on some qudits for each state of the others, if it takes each of those to a single state."""
    dimensions = [tensor.shape[qudit] for qudit in qudits]
    input_axes = [tensor.ndim // 2 + qudit for qudit in qudits]
    axes = [*qudits, *input_axes]
    moved = np.moveaxis(tensor, axes, range(-len(axes), 0))
    flat = moved.reshape(-1, math.prod(dimensions) ** 2)  # (others' output and input, entry)
    is_joined = np.abs(flat).max(axis=1) > tol
    if is_joined.sum() ** 2 != len(flat):
        return None
    return np.asarray(flat[is_joined].reshape(-1, *dimensions, *dimensions))


def _find_target_bases(blocks: Matrix, tol: float) -> _QuditBases:
    """Return bases in which the commonest of some gates (gate, d, d) is the identity, and any shifts are shifts."""
    dimension = blocks.shape[1]
    flat = blocks.reshape(len(blocks), -1)
    is_alike = np.abs(flat.conj() @ flat.T) > dimension * (1 - _LEAST_GAP**2)  # But for a phase.
    commonest = blocks[is_alike.sum(axis=1).argmax()]
    ratios = commonest.conj().T @ blocks
    # The ratio whose eigenvalues lie furthest apart has the best defined eigenbasis. A shift has its Fourier transform.
    eigenphases = np.sort(np.angle(np.linalg.eigvals(ratios)))
    gaps = np.diff(eigenphases).min(axis=1)
    vectors, phases = eigenbasis(ratios[gaps.argmax()], tol)
    basis = np.fft.fft(vectors[:, phases.argsort()], norm="ortho")
    return _QuditBases(basis, commonest @ basis)


def _find_conserved_bases(blocks: Matrix, tol: float) -> _Bases:
    """Return the eigenbases of h_q and of the first block's h'_q, where a sum that all blocks conserve fixes them.

    `blocks` has the axes (block, output of each qudit, input of each qudit).
    """
    dimensions = blocks.shape[1 : 1 + blocks.ndim // 2]
    maps = _one_qudit_parts(blocks)
    conserved = _find_norm_keeping_vectors(maps, tol)  # (qudit and entry, sum)
    # One basis serves the outputs of all blocks only if each block's h' is also an h' of the first.
    while conserved.size and len(blocks) > 1:
        onto_first = (maps[0] @ conserved).conj().T @ maps @ conserved
        shared = conserved @ _find_norm_keeping_vectors(onto_first, tol)
        if shared.shape == conserved.shape:
            break
        conserved = shared
    if not conserved.size:
        return {}

    weights = np.random.default_rng(0).normal(size=(len(conserved), 2 * _DRAWS)).view(np.complex128)
    sums = conserved @ (conserved.conj().T @ weights)  # (qudit and entry, draw)
    gaps, input_bases = _diagonalise(sums, dimensions)
    _, output_bases = _diagonalise(maps[0] @ sums, dimensions)
    fixed_qudits = np.flatnonzero(gaps.max(axis=1) > _LEAST_GAP).tolist()
    if not fixed_qudits:
        return {}
    draw = gaps[fixed_qudits].min(axis=0).argmax()
    return {qudit: _QuditBases(input_bases[qudit][draw], output_bases[qudit][draw]) for qudit in fixed_qudits}


def _diagonalise(sums: Matrix, dimensions: Sequence[int]) -> tuple[np.ndarray, list[Matrix]]:
    """Return the least gap between the eigenvalues of h_q + h_q†, and their eigenvectors, each as (qudit, draw).

    `sums` has the entries of all h_q, as (qudit and entry, draw).
    """
    ends = np.cumsum(np.square(dimensions))
    gaps = []
    bases = []
    for entries, dimension in zip(np.split(sums, ends[:-1]), dimensions, strict=True):
        operators = entries.T.reshape(-1, dimension, dimension)
        values, vectors = np.linalg.eigh(operators + operators.conj().swapaxes(1, 2))
        gaps.append(np.diff(values).min(axis=1))
        bases.append(vectors)
    return np.array(gaps), bases


def _find_norm_keeping_vectors(maps: Matrix, tol: float) -> Matrix:
    """Return a basis of the vectors that keep their norm under each of some maps M, which lengthen none.

    They are the eigenvectors of the mean of M†M with the eigenvalue 1.
    """
    mean_square = (maps.conj().swapaxes(1, 2) @ maps).mean(axis=0)
    shares, vectors = np.linalg.eigh(mean_square)
    is_kept = shares >= 1 - _ROUNDING - len(shares) * tol**2
    return np.asarray(vectors[:, is_kept])


def _one_qudit_parts(blocks: Matrix) -> Matrix:
    """Return the map from the h_q to the one-qudit parts h'_p of U·(Σ h_q)·U†, as (block, p and entry, q and entry).

    An operator on d levels has the entries of h/√d, which gives h⊗1 the norm of those. Its trace is left out.
    """
    qudits = range(blocks.ndim // 2)
    rows = []
    for p in qudits:
        rows.append([_one_qudit_part(blocks, p, q) for q in qudits])
    return np.block(rows)


def _one_qudit_part(blocks: Matrix, p: int, q: int) -> Matrix:
    """Return the map from h on qudit q to the traceless part of U·h·U† on qudit p, as (block, d_p², d_q²)."""
    count = blocks.ndim // 2
    dimensions = blocks.shape[1 : 1 + count]
    d_p = dimensions[p]
    d_q = dimensions[q]
    moved = np.moveaxis(blocks, (1 + p, 1 + count + q), (1, 2))
    flat = moved.reshape(len(blocks), d_p * d_q, -1)  # (block, output of p and input of q, all other axes)
    traced = (flat @ flat.conj().swapaxes(1, 2)).reshape(-1, d_p, d_q, d_p, d_q)
    traced = traced.swapaxes(2, 3).reshape(-1, d_p * d_p, d_q * d_q)
    traceless = traced * d_p * d_q / math.prod(dimensions) - np.outer(np.eye(d_p), np.eye(d_q))
    return np.asarray(traceless / math.sqrt(d_p * d_q))


def _remove_phases(framed: Framed, tol: float) -> Framed:
    """Return a gate with those phases on its bases that make the most of its large entries positive.

    Each entry gives one equation: the phases of its levels, one on each axis, add up to its own phase.
    """
    inner = framed.inner
    count = len(framed.before)
    indices = np.argwhere(np.abs(inner) > tol)  # (entry, axis)
    entries = inner[tuple(indices.T)]
    outputs, inputs = np.nonzero(np.abs(as_matrix(inner)) > tol)
    order = np.lexsort([outputs > inputs, -np.abs(entries).round(6)])  # Large ones first, and then upper ones.
    by_axis = [np.eye(length, dtype=np.int64)[indices[:, axis]] for axis, length in enumerate(inner.shape)]
    equations = np.hstack(by_axis)  # (entry, axis and level)
    solution = solve_modulo_two_pi(equations[order], np.angle(entries[order]))
    phases_by_axis = np.split(solution, np.cumsum(inner.shape)[:-1])
    gates = [np.diag(np.exp(1j * phases)) for phases in phases_by_axis]
    bases = {qudit: _QuditBases(gates[count + qudit].conj(), gates[qudit]) for qudit in range(count)}
    return framed.in_bases(bases)
