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

from ...circuits.matrices.phase_tables import solved
from ...circuits.matrices.rounding import polished
from ...circuits.matrices.structure import eigenbasis
from ...circuits.matrices.supports import on_axes
from ...circuits.operations import as_matrix
from ...synthesis.checks import Matrix
from .sums import with_conserved_sums

# The share of its squared norm that a conserved operator may lose by rounding.
_ROUNDING = 1e-13
# Of so many random conserved sums, the one whose eigenvalues lie furthest apart is taken. Closer ones count as equal.
_DRAWS, _LEAST_GAP = 16, 1e-3
# Beyond these, the search would take seconds. The unknowns are the entries of the h_q.
_MOST_AMPLITUDES, _MOST_UNKNOWNS = 256, 512

_Bases: TypeAlias = dict[int, tuple[Matrix, Matrix]]
"""For some qudits, a basis of the input and one of the output, as columns."""


class Framed(NamedTuple):
    """The gate (⊗ after)·inner·(⊗ before). `inner` has an output axis for each qudit, and then an input axis."""

    before: Sequence[Matrix]
    inner: Matrix
    after: Sequence[Matrix]

    def in_bases(self, bases: _Bases) -> Framed:
        """Return the same gate with `inner` in other bases."""
        old, new = zip(*(bases.get(q, [np.eye(len(gate))] * 2) for q, gate in enumerate(self.before)), strict=True)
        inner = on_axes(self.inner, [*(basis.conj().T for basis in new), *(basis.T for basis in old)])
        before = [basis.conj().T @ gate for basis, gate in zip(old, self.before, strict=True)]
        return Framed(before, inner, [gate @ basis for gate, basis in zip(self.after, new, strict=True)])


def in_own_frames(tensor: Matrix, tol: float) -> Framed | None:
    """Return a gate between the one-qudit gates that its conserved sums suggest, if it is plainer there."""
    dimensions = tensor.shape[: tensor.ndim // 2]
    if (
        min(dimensions) < 2
        or math.prod(dimensions) > _MOST_AMPLITUDES
        or sum(d * d for d in dimensions) > _MOST_UNKNOWNS
    ):
        return None
    tensor = polished(as_matrix(tensor)).reshape(tensor.shape)
    if not (bases := _conserved_bases(tensor[None], tol)):
        return None
    # The target of a shift conserves X, and so seems to be a control too. Each qudit in turn is taken for the target.
    guesses = (_qudit_by_qudit(tensor, bases, target, tol) for target in [None, *bases])
    sparse = [own for own in guesses if 2 * np.count_nonzero(np.abs(own.inner) > tol) <= tensor.size]
    tidy = [_with_plain_phases(own, tol) for own in sparse]
    best = min(tidy, key=lambda own: _disorder(own.inner, tol), default=None)
    return best if best and _disorder(best.inner, tol) < _disorder(tensor, tol) else None


def _disorder(tensor: Matrix, tol: float) -> tuple[int, ...]:
    """Return a key that is lower for fewer entries, no phases, a conserved sum of levels, and fewer phases."""
    entries = tensor[np.abs(tensor) > tol]
    phases = int(np.count_nonzero(np.abs(entries - np.abs(entries)) > tol))
    return len(entries), phases > 0, not with_conserved_sums(tensor, tol), phases


def _qudit_by_qudit(tensor: Matrix, bases: _Bases, target: int | None, tol: float) -> Framed:
    """Return a gate in some first bases, and in all that follow from those. Any `target` gets its basis last."""
    identities = [np.eye(size, dtype=np.complex128) for size in tensor.shape[: tensor.ndim // 2]]
    framed, unknown = Framed(identities, tensor, identities), list(range(len(identities)))
    while bases := {unknown[axis]: pair for axis, pair in bases.items() if unknown[axis] != target}:
        framed, unknown = framed.in_bases(bases), [qudit for qudit in unknown if qudit not in bases]
        if not unknown or (blocks := _blocks(framed.inner, unknown, tol)) is None:
            break
        if len(unknown) == 1:
            return framed.in_bases({unknown[0]: _target_bases(blocks, tol)})
        bases = _conserved_bases(blocks, tol)
    return framed


def _blocks(tensor: Matrix, qudits: Sequence[int], tol: float) -> Matrix | None:
    """Return a gate on some qudits for each state of the others, if it takes each of those to a single state."""
    count, dimensions = tensor.ndim // 2, [tensor.shape[qudit] for qudit in qudits]
    moved = np.moveaxis(tensor, [*qudits, *(count + qudit for qudit in qudits)], range(-2 * len(qudits), 0))
    flat = moved.reshape(-1, math.prod(dimensions) ** 2)  # (others' output and input, entry)
    is_joined = np.abs(flat).max(axis=1) > tol
    return flat[is_joined].reshape(-1, *dimensions, *dimensions) if is_joined.sum() ** 2 == len(flat) else None


def _target_bases(blocks: Matrix, tol: float) -> tuple[Matrix, Matrix]:
    """Return bases in which the commonest of some one-qudit gates is the identity, and any shifts are shifts."""
    flat, size = blocks.reshape(len(blocks), -1), blocks.shape[1]
    is_alike = np.abs(flat.conj() @ flat.T) > size * (1 - _LEAST_GAP**2)  # But for a phase.
    commonest = blocks[is_alike.sum(axis=1).argmax()]
    ratios = commonest.conj().T @ blocks
    gaps = np.diff(np.sort(np.angle(np.linalg.eigvals(ratios)))).min(axis=1)
    vectors, phases = eigenbasis(ratios[gaps.argmax()], tol)
    basis = np.fft.fft(vectors[:, phases.argsort()], norm="ortho")
    return basis, commonest @ basis


def _conserved_bases(blocks: Matrix, tol: float) -> _Bases:
    """Return the eigenbases of h_q and of the first block's h'_q, where a sum that all blocks conserve fixes them."""
    dimensions, maps = blocks.shape[1 : 1 + blocks.ndim // 2], _one_qudit_parts(blocks)
    conserved = _kept_whole(maps, tol)  # (qudit and entry, sum)
    # One basis serves the outputs of all blocks only if each block's h' is also an h' of the first.
    while conserved.size and len(blocks) > 1:
        shared = conserved @ _kept_whole((maps[0] @ conserved).conj().T @ maps @ conserved, tol)
        if shared.shape == conserved.shape:
            break
        conserved = shared
    if not conserved.size:
        return {}
    weights = np.random.default_rng(0).normal(size=(len(conserved), 2 * _DRAWS)).view(np.complex128)
    sums = conserved @ (conserved.conj().T @ weights)  # (qudit and entry, draw)
    (gaps, inputs), (_, outputs) = _eigenbases(sums, dimensions), _eigenbases(maps[0] @ sums, dimensions)
    if not (known := np.flatnonzero(gaps.max(axis=1) > _LEAST_GAP).tolist()):
        return {}
    draw = gaps[known].min(axis=0).argmax()
    return {qudit: (inputs[qudit][draw], outputs[qudit][draw]) for qudit in known}


def _eigenbases(sums: Matrix, dimensions: Sequence[int]) -> tuple[np.ndarray, list[Matrix]]:
    """Return the least gap between the eigenvalues of h_q + h_q†, and their eigenvectors, each as (qudit, draw)."""
    gaps, bases = [], []
    for entries, size in zip(np.split(sums, np.cumsum(np.square(dimensions))[:-1]), dimensions, strict=True):
        operators = entries.T.reshape(-1, size, size)
        values, vectors = np.linalg.eigh(operators + operators.conj().swapaxes(1, 2))
        gaps.append(np.diff(values).min(axis=1))
        bases.append(vectors)
    return np.array(gaps), bases


def _kept_whole(maps: Matrix, tol: float) -> Matrix:
    """Return a basis of the vectors that keep their norm under each of some maps, which lengthen none."""
    shares, vectors = np.linalg.eigh((maps.conj().swapaxes(1, 2) @ maps).mean(axis=0))
    return np.asarray(vectors[:, shares >= 1 - _ROUNDING - len(shares) * tol**2])


def _one_qudit_parts(blocks: Matrix) -> Matrix:
    """Return the map from the h_q to the one-qudit parts h'_p of U·(Σ h_q)·U†, as (block, p and entry, q and entry).

    An operator on d levels has the entries of h/√d, which gives h⊗1 the norm of those. Its trace is left out.
    """
    count = blocks.ndim // 2
    dimensions = blocks.shape[1 : 1 + count]

    def part(p: int, q: int) -> Matrix:
        a, b = dimensions[p], dimensions[q]
        flat = np.moveaxis(blocks, (1 + p, 1 + count + q), (1, 2)).reshape(len(blocks), a * b, -1)
        traced = (flat @ flat.conj().swapaxes(1, 2)).reshape(-1, a, b, a, b).swapaxes(2, 3).reshape(-1, a * a, b * b)
        return np.asarray((traced * a * b / math.prod(dimensions) - np.outer(np.eye(a), np.eye(b))) / math.sqrt(a * b))

    return np.block([[part(p, q) for q in range(count)] for p in range(count)])


def _with_plain_phases(framed: Framed, tol: float) -> Framed:
    """Return a gate with those phases on its bases that make the most of its large entries positive."""
    inner, count = framed.inner, len(framed.before)
    places = np.argwhere(np.abs(inner) > tol)  # (entry, axis)
    entries = inner[tuple(places.T)]
    outputs, inputs = np.nonzero(np.abs(as_matrix(inner)) > tol)
    order = np.lexsort([outputs > inputs, -np.abs(entries).round(6)])
    equations = np.hstack([np.eye(size, dtype=np.int64)[own] for size, own in zip(inner.shape, places.T, strict=True)])
    phases = np.split(solved(equations[order], np.angle(entries[order])), np.cumsum(inner.shape)[:-1])
    gates = [np.diag(np.exp(1j * own)) for own in phases]
    return framed.in_bases({qudit: (gates[count + qudit].conj(), gates[qudit]) for qudit in range(count)})
