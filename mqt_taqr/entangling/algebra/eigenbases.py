"""Ways to write a Hamiltonian as commuting terms, each of which a few simple gates make diagonal.

A qudit is *mixed* if H changes its level. One-qudit gates and conserved sums leave as few mixed qudits as they can. The
others are then controls, and H = Σₛ |s⟩⟨s| ⊗ Hₛ has one *block* Hₛ on the mixed qudits for each of their states s.

H is a tensor with an output axis for each qudit and then an input axis for each. Its norm is about 1.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag

from ...circuits.circuit import renumbered
from ...circuits.matrices.structure import eigenbasis, partial_traces
from ...circuits.operations import Unitary, as_matrix, invert_gates, local_gate
from ...synthesis.checks import Matrix
from .sums import find_conserved_sums

# An entry of H up to this is rounding.
_ZERO = 1e-12
# Blocks that need more eigenbases than this are not taken one basis at a time.
_MOST_BASES = 16


class DiagonalTerm(NamedTuple):
    """The gate exp(-iγD) for a diagonal D, whose `energies` have an axis for each qudit."""

    energies: NDArray[np.float64]


Way: TypeAlias = list[Unitary | DiagonalTerm]
"""Fixed gates and diagonal terms, in the order of application, whose product is exp(-iγH) for every γ."""


def find_ways_to_evolve(hamiltonian: Matrix) -> Iterator[Way]:
    """Yield the ways to implement exp(-iγH) that the structure of H allows. Without any structure, there are none."""
    frames, hamiltonian = _unmix_single_qudits(hamiltonian)
    mixed = _find_mixed_qudits(hamiltonian)
    if not mixed:
        energies = as_matrix(hamiltonian).diagonal().real
        yield _in_basis(frames, [DiagonalTerm(energies.reshape(_dimensions_of(hamiltonian)))])
        return

    has_sums = False
    for sums, inner in _find_sums(hamiltonian, mixed):
        has_sums = True
        for way in find_ways_to_evolve(inner):
            yield _in_basis([*frames, *sums], way)
    if not has_sums and len(mixed) < hamiltonian.ndim // 2:
        blocks = _Blocks.of(hamiltonian, mixed)
        for way in _find_ways_for_blocks(blocks):
            yield _in_basis(frames, way)


def _in_basis(gates: Sequence[Unitary], way: Way) -> Way:
    """Return some gates W, then a way for W·H·W†, and then W†. That is a way for H."""
    return [*gates, *way, *invert_gates(gates)]


def _dimensions_of(hamiltonian: Matrix) -> tuple[int, ...]:
    return hamiltonian.shape[: hamiltonian.ndim // 2]


def _are_diagonal(matrices: Matrix) -> bool:
    """Return whether all matrices of a stack (..., d, d) are diagonal."""
    is_off_diagonal = ~np.eye(matrices.shape[-1], dtype=bool)
    return bool(np.abs(matrices[..., is_off_diagonal]).max(initial=0.0) <= _ZERO)


def _find_mixed_qudits(hamiltonian: Matrix) -> list[int]:
    count = hamiltonian.ndim // 2
    mixed = []
    for qudit in range(count):
        if not _are_diagonal(np.moveaxis(hamiltonian, (qudit, count + qudit), (-2, -1))):
            mixed.append(qudit)
    return mixed


def _unmix_single_qudits(hamiltonian: Matrix) -> tuple[list[Unitary], Matrix]:
    """Return one-qudit gates F, and F·H·F†, which mixes no qudit that such a gate can turn into a control.

    With H = Σ Aₖ ⊗ Bₖ, that takes a basis in which all Aₖ are diagonal. A random combination of them has no other.
    """
    count = hamiltonian.ndim // 2
    frames = []
    for qudit in _find_mixed_qudits(hamiltonian):
        trace, _ = partial_traces(hamiltonian, qudit)
        vectors, _ = eigenbasis(trace + trace.conj().T, _ZERO)
        axes = (qudit, count + qudit)
        turned = vectors.conj().T @ np.moveaxis(hamiltonian, axes, (-2, -1)) @ vectors  # (..., output, input)
        if _are_diagonal(turned):
            frames.append(local_gate(qudit, vectors.conj().T))
            hamiltonian = np.moveaxis(turned, (-2, -1), axes)
    return frames, hamiltonian


def _find_sums(hamiltonian: Matrix, mixed: Sequence[int]) -> Iterator[tuple[list[Unitary], Matrix]]:
    """Yield CSum gates S and S·H·S†, which mixes fewer qudits.

    The first qudit stays mixed, and is added to the others. So each is put first in turn.
    """
    dimensions = _dimensions_of(hamiltonian)
    for first in mixed:
        order = [first, *(qudit for qudit in range(len(dimensions)) if qudit != first)]
        conserved = find_conserved_sums(_reorder_qudits(hamiltonian, order), _ZERO)
        if conserved is not None:
            inner = _reorder_qudits(conserved.inner, np.argsort(order).tolist())
            yield renumbered(conserved.sums, order), inner


def _reorder_qudits(hamiltonian: Matrix, order: Sequence[int]) -> Matrix:
    input_axes = [len(order) + qudit for qudit in order]
    return hamiltonian.transpose(*order, *input_axes)


class _Blocks(NamedTuple):
    """H = Σₛ |s⟩⟨s| ⊗ `matrices[s]`, for the states s of the `controls`. The matrices act on the `mixed` qudits."""

    matrices: Matrix
    controls: tuple[int, ...]
    mixed: tuple[int, ...]
    dimensions: tuple[int, ...]

    @classmethod
    def of(cls, hamiltonian: Matrix, mixed: Sequence[int]) -> _Blocks:
        """Return the blocks of an H that mixes only these qudits."""
        dimensions = _dimensions_of(hamiltonian)
        controls = [qudit for qudit in range(len(dimensions)) if qudit not in mixed]
        states = math.prod(dimensions[qudit] for qudit in controls)
        size = math.prod(dimensions[qudit] for qudit in mixed)
        controls_first = _reorder_qudits(hamiltonian, [*controls, *mixed]).reshape(states, size, states, size)
        return cls(np.einsum("sasb->sab", controls_first), tuple(controls), tuple(mixed), dimensions)

    def make_term(self, energies: NDArray[np.float64]) -> DiagonalTerm:
        """Return the term for energies of the shape (state of the controls, state of the mixed qudits)."""
        order = [*self.controls, *self.mixed]
        table = energies.reshape([self.dimensions[qudit] for qudit in order])
        return DiagonalTerm(table.transpose(np.argsort(order)))


def _find_ways_for_blocks(blocks: _Blocks) -> Iterator[Way]:
    """Yield ways for H = Σₛ |s⟩⟨s| ⊗ Hₛ: with a term for each set of commuting blocks, and with one multiplexor."""
    sets = _group_commuting_blocks(blocks.matrices)
    if len(sets) <= _MOST_BASES and (way := _evolve_set_by_set(blocks, sets)):
        yield way
    if len(sets) > 1:
        yield _evolve_in_multiplexed_basis(blocks)


def _group_commuting_blocks(matrices: Matrix) -> list[list[int]]:
    """Return the indices of some matrices (s, d, d), each in the first set with all of whose members it commutes."""
    sets: list[list[int]] = []
    for index, matrix in enumerate(matrices):
        for members in sets:
            commutators = matrices[members] @ matrix - matrix @ matrices[members]
            if np.abs(commutators).max() <= _ZERO:
                members.append(index)
                break
        else:
            sets.append([index])
    return sets


def _evolve_set_by_set(blocks: _Blocks, sets: Sequence[list[int]]) -> Way | None:
    """Return a way with one term for each set of commuting blocks, or None if rounding hides a common eigenbasis.

    Such a term is zero for all other states of the controls. So the change to its eigenbasis needs no controls.
    """
    rng = np.random.default_rng(0)
    way: Way = []
    for members in sets:
        matrices = blocks.matrices[members]
        combination = np.tensordot(rng.uniform(1, 2, len(members)), matrices, 1)
        vectors, _ = eigenbasis(combination, _ZERO)
        in_eigenbasis = vectors.conj().T @ matrices @ vectors
        if not _are_diagonal(in_eigenbasis):
            return None
        energies = np.zeros(blocks.matrices.shape[:2])
        energies[members] = np.einsum("saa->sa", in_eigenbasis).real
        way += _in_basis([Unitary(blocks.mixed, vectors.conj().T)], [blocks.make_term(energies)])
    return way


def _evolve_in_multiplexed_basis(blocks: _Blocks) -> Way:
    """Return the way with one term, in the basis Σₛ |s⟩⟨s| ⊗ Vₛ.

    The energies of each block rise, so that blocks with the same spectrum get the same phases. A block keeps an earlier
    one's basis if that serves, as it may where energies are equal.
    """
    energies = np.linalg.eigvalsh(blocks.matrices).astype(float)  # (state of the controls, energy)
    bases: dict[int, Matrix] = {}
    distinct_bases: list[Matrix] = []
    # Blocks with more distinct energies have less freedom, and choose first.
    distinct_energies = (np.diff(energies) > _ZERO).sum(axis=1)
    for state in np.argsort(-distinct_energies, kind="stable").tolist():
        matrix = blocks.matrices[state]
        for vectors in distinct_bases:
            if np.abs(matrix @ vectors - vectors * energies[state]).max() <= _ZERO:
                break
        else:
            vectors = _find_rising_eigenbasis(matrix)
            distinct_bases.append(vectors)
        bases[state] = vectors
    multiplexor = block_diag(*(bases[state] for state in sorted(bases)))
    gate = Unitary((*blocks.controls, *blocks.mixed), multiplexor.conj().T)
    return _in_basis([gate], [blocks.make_term(energies)])


def _find_rising_eigenbasis(matrix: Matrix) -> Matrix:
    """Return sparse eigenvectors of a Hermitian matrix, as columns in the order of their eigenvalues."""
    vectors, _ = eigenbasis(matrix, _ZERO)
    eigenvalues = np.einsum("ji,jk,ki->i", vectors.conj(), matrix, vectors).real
    return vectors[:, np.argsort(eigenvalues, kind="stable")]
