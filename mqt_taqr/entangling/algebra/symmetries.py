"""Finding the bases in which a gate has structure, from what it conserves.

A gate U *conserves* a sum of traceless one-qudit operators h_q if it takes that to another such sum:

    U·(Σ_q h_q)·U† = Σ_q h'_q.

That condition is linear, and one-qudit gates around U only rotate its solutions. Let the columns of A_q be the
eigenvectors of h_q, and those of B_q the eigenvectors of h'_q. Then (⊗ B_q)†·U·(⊗ A_q) joins only basis states with the
same sum of eigenvalues, and so is sparse. The A_q† and the B_q are the *hidden frames*.

For example, hopping between two qubits, T = exp(-iθ·(|01⟩⟨10| + |10⟩⟨01|)), conserves Z⊗1 + 1⊗Z and has 6 entries that
are not zero. With the Hadamard gate H, the gate U = T·(H⊗H) has 16. It takes X⊗1 + 1⊗X to Z⊗1 + 1⊗Z, so h_q = X and
h'_q = Z. Their eigenvectors give A_q = H and B_q = 1, up to order and phases, and in those bases U has 6 entries again.

The search has four steps:

1. Write the h_q as one vector x. The one-qudit parts of U·(Σ h_q)·U† are a vector M·x (`_build_one_qudit_maps`).
2. U keeps the norm of an operator, so nothing but those parts is left exactly if |M·x| = |x|. A random such x gives
   A_q and B_q for each qudit whose h_q has distinct eigenvalues (`_find_conserved_bases`).
3. If those qudits are now controls, they divide U into *blocks*: one gate on the other qudits for each of their states.
   What all blocks conserve gives the bases of further qudits (`_frame_qudit_by_qudit`).
4. Each eigenvector still has a free phase. These are chosen to make entries positive (`_remove_phases`).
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
# Of so many random conserved sums, the one whose eigenvalues lie furthest apart is taken.
_DRAWS = 16
# Eigenvalues that are closer than this count as equal.
_LEAST_GAP = 1e-3
# Beyond these, the search would take seconds. The unknowns are the entries of the h_q.
_MOST_AMPLITUDES = 256
_MOST_UNKNOWNS = 512


class _QuditBases(NamedTuple):
    """A basis of one qudit's input and one of its output, as columns."""

    input: Matrix
    output: Matrix


_Bases: TypeAlias = dict[int, _QuditBases]  # By qudit, for those whose bases are known.


class _Eigenbases(NamedTuple):
    """The eigenbases of the one-qudit operators in several random sums.

    Attributes:
        gaps: The least distance between two eigenvalues, as (qudit, draw).
        bases: For each qudit, the eigenvectors as (draw, level, eigenvector).
    """

    gaps: np.ndarray
    bases: list[Matrix]


class _Disorder(NamedTuple):
    """What guesses for a gate's frames are compared by, in this order. The lower one is the plainer.

    Attributes:
        entries: The number of entries that are not zero.
        has_phases: Whether any of those is not positive.
        lacks_conserved_sum: Whether it conserves no sum of levels modulo d, in the sense of `sums.py`.
        phases: The number of those entries that are not positive.
    """

    entries: int
    has_phases: bool
    lacks_conserved_sum: bool
    phases: int


class Framed(NamedTuple):
    """The gate (⊗ after)·inner·(⊗ before). `inner` has an output axis for each qudit, and then an input axis."""

    before: Sequence[Matrix]
    inner: Matrix
    after: Sequence[Matrix]

    def change_bases(self, bases: _Bases) -> Framed:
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
    """Return a gate between the one-qudit gates that its conserved sums suggest, if it is plainer there.

    Args:
        tensor: The gate, with an output axis for each qudit, and then an input axis for each.
        tol: The magnitude up to which an entry counts as zero.

    Returns:
        The plainest guess. It is None if the gate is too large or conserves nothing, or if no guess is plainer than the
        gate and has zeros in at least half of its entries.
    """
    dimensions = tensor.shape[: tensor.ndim // 2]
    unknowns = sum(d * d for d in dimensions)
    if min(dimensions) < 2 or math.prod(dimensions) > _MOST_AMPLITUDES or unknowns > _MOST_UNKNOWNS:
        return None
    tensor = polish_unitary(as_matrix(tensor)).reshape(tensor.shape)
    bases = _find_conserved_bases(tensor[None], tol)  # The whole gate is the only block.
    if not bases:
        return None
    # The target of a shift conserves X, and so seems to be a control too. Each qudit in turn is taken for the target.
    guesses = []
    for target in [None, *bases]:
        framed = _frame_qudit_by_qudit(tensor, bases, target, tol)
        is_sparse = 2 * np.count_nonzero(np.abs(framed.inner) > tol) <= tensor.size
        if is_sparse:
            guesses.append(_remove_phases(framed, tol))
    best = min(guesses, key=lambda guess: _measure_disorder(guess.inner, tol), default=None)
    if best and _measure_disorder(best.inner, tol) < _measure_disorder(tensor, tol):
        return best
    return None


def _measure_disorder(tensor: Matrix, tol: float) -> _Disorder:
    """Return how far a gate is from a plain one. Deviations up to `tol` count as zero."""
    entries = tensor[np.abs(tensor) > tol]
    has_phase = np.abs(entries - np.abs(entries)) > tol
    phases = int(np.count_nonzero(has_phase))
    lacks_conserved_sum = find_conserved_sums(tensor, tol) is None
    return _Disorder(len(entries), phases > 0, lacks_conserved_sum, phases)


def _frame_qudit_by_qudit(tensor: Matrix, bases: _Bases, target: int | None, tol: float) -> Framed:
    """Return a gate in some first bases, and in all that follow from those. Any `target` gets its basis last.

    Each round changes to the bases that are known, divides the gate into blocks on the qudits that are left, and finds
    bases for some of those. The first bases of `target` are ignored.
    """
    dimensions = tensor.shape[: tensor.ndim // 2]
    identities = [np.eye(dimension, dtype=np.complex128) for dimension in dimensions]
    framed = Framed(identities, tensor, identities)
    unknown = list(range(len(dimensions)))  # The qudits without a basis. The keys of `bases` are indices into this.
    while True:
        by_qudit: _Bases = {}
        for index, qudit_bases in bases.items():
            qudit = unknown[index]
            if qudit != target:
                by_qudit[qudit] = qudit_bases
        if not by_qudit:
            return framed
        framed = framed.change_bases(by_qudit)
        unknown = [qudit for qudit in unknown if qudit not in by_qudit]
        if not unknown:
            return framed
        blocks = _find_blocks(framed.inner, unknown, tol)
        if blocks is None:
            return framed
        if len(unknown) == 1:
            return framed.change_bases({unknown[0]: _find_target_bases(blocks, tol)})
        bases = _find_conserved_bases(blocks, tol)


def _find_blocks(tensor: Matrix, qudits: Sequence[int], tol: float) -> Matrix | None:
    """Return a gate on some qudits for each state of the others, if it takes each of those to a single state.

    Then U = Σ_s |π(s)⟩⟨s| ⊗ U_s, for the basis states s of the others and a permutation π. The blocks U_s have the axes
    (block, output of each of `qudits`, input of each of `qudits`).
    """
    dimensions = [tensor.shape[qudit] for qudit in qudits]
    input_axes = [tensor.ndim // 2 + qudit for qudit in qudits]
    axes = [*qudits, *input_axes]
    moved = np.moveaxis(tensor, axes, range(-len(axes), 0))
    flat = moved.reshape(-1, math.prod(dimensions) ** 2)  # (others' output and input, entry)
    is_joined = np.abs(flat).max(axis=1) > tol
    control_states = math.isqrt(len(flat))
    if is_joined.sum() != control_states:
        return None
    return np.asarray(flat[is_joined].reshape(-1, *dimensions, *dimensions))


def _find_target_bases(blocks: Matrix, tol: float) -> _QuditBases:
    """Return bases in which the commonest of some gates (gate, d, d) is the identity, and any shifts are shifts.

    With the commonest gate C, the input basis is A = V·F and the output basis is C·A. A gate U_s then reads A†·R_s·A,
    with the ratio R_s = C†·U_s. V holds the eigenvectors of one ratio, in the order of their phases, and F is the
    Fourier matrix. If that ratio has the eigenvalues of the shift |j⟩ → |j + 1⟩, it becomes a shift of the levels.
    """
    dimension = blocks.shape[1]
    flat = blocks.reshape(len(blocks), -1)
    overlaps = np.abs(flat.conj() @ flat.T)  # |tr(U_s†·U_t)|, which is d if they are equal but for a phase.
    is_alike = overlaps > dimension * (1 - _LEAST_GAP**2)
    commonest = blocks[is_alike.sum(axis=1).argmax()]
    ratios = commonest.conj().T @ blocks
    # The ratio whose eigenvalues lie furthest apart has the best defined eigenbasis.
    eigenphases = np.sort(np.angle(np.linalg.eigvals(ratios)))
    gaps = np.diff(eigenphases).min(axis=1)
    vectors, phases = eigenbasis(ratios[gaps.argmax()], tol)
    basis = np.fft.fft(vectors[:, phases.argsort()], norm="ortho")
    return _QuditBases(basis, commonest @ basis)


def _find_conserved_bases(blocks: Matrix, tol: float) -> _Bases:
    """Return the eigenbases of h_q and of the first block's h'_q, where a sum that all blocks conserve fixes them.

    `blocks` has the axes (block, output of each qudit, input of each qudit). A sum is the vector x of the entries of
    all h_q, and the block b takes it to M_b·x. The columns of a matrix K span the sums with |M_b·x| = |x| for all b.
    A qudit is left out if its h_q has equal eigenvalues in every draw, since its eigenbasis is then not fixed.
    """
    dimensions = blocks.shape[1 : 1 + blocks.ndim // 2]
    maps = _build_one_qudit_maps(blocks)
    conserved = _find_norm_keeping_vectors(maps, tol)  # K, as (qudit and entry, sum)
    # One basis serves the outputs of all blocks only if each block's h' is also an h' of the first.
    while conserved.size and len(blocks) > 1:
        outputs_of_first = maps[0] @ conserved
        onto_first = outputs_of_first.conj().T @ maps @ conserved  # (M_0·K)†·M_b·K, as (block, sum, sum)
        shared = conserved @ _find_norm_keeping_vectors(onto_first, tol)
        if shared.shape == conserved.shape:
            break
        conserved = shared
    if not conserved.size:
        return {}

    # Projecting random vectors by K·K† gives sums that do not depend on which basis K happens to be.
    weights = np.random.default_rng(0).normal(size=(len(conserved), 2 * _DRAWS)).view(np.complex128)
    sums = conserved @ (conserved.conj().T @ weights)  # (qudit and entry, draw)
    inputs = _diagonalise(sums, dimensions)
    outputs = _diagonalise(maps[0] @ sums, dimensions)
    fixed_qudits = np.flatnonzero(inputs.gaps.max(axis=1) > _LEAST_GAP).tolist()
    if not fixed_qudits:
        return {}
    draw = inputs.gaps[fixed_qudits].min(axis=0).argmax()
    return {qudit: _QuditBases(inputs.bases[qudit][draw], outputs.bases[qudit][draw]) for qudit in fixed_qudits}


def _diagonalise(sums: Matrix, dimensions: Sequence[int]) -> _Eigenbases:
    """Return the eigenbases of the Hermitian operators h_q + h_q†, which are conserved if the h_q are.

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
    return _Eigenbases(np.array(gaps), bases)


def _find_norm_keeping_vectors(maps: Matrix, tol: float) -> Matrix:
    """Return a basis of the vectors that keep their norm under each of some maps M, which lengthen none.

    They are the eigenvectors of the mean of M†M with the eigenvalue 1. `maps` has the axes (map, row, column), and the
    vectors are orthonormal columns.
    """
    mean_square = (maps.conj().swapaxes(1, 2) @ maps).mean(axis=0)
    shares, vectors = np.linalg.eigh(mean_square)
    is_kept = shares >= 1 - _ROUNDING - len(shares) * tol**2
    return np.asarray(vectors[:, is_kept])


def _build_one_qudit_maps(blocks: Matrix) -> Matrix:
    """Return for each block U the matrix M that takes the h_q to the one-qudit parts h'_p of U·(Σ h_q)·U†.

    M has the axes (block, p and entry, q and entry). A vector x lists the entries of h_q/√d_q for each qudit in turn.
    For traceless h_q, |x| is then the Frobenius norm of Σ h_q, divided by that of the identity.
    """
    qudits = range(blocks.ndim // 2)
    rows = []
    for p in qudits:
        rows.append([_build_map_between(blocks, p, q) for q in qudits])
    return np.block(rows)


def _build_map_between(blocks: Matrix, p: int, q: int) -> Matrix:
    """Return the map from h on qudit q to the traceless part of U·h·U† on qudit p, as (block, d_p², d_q²).

    Let n be the product of all dimensions, and let Tr trace out all qudits but p. That part is

        h' = (d_p/n)·Tr(U·h·U†) - (tr h/d_q)·1.

    With T[ab, ij] = ⟨a|Tr(U·|i⟩⟨j|·U†)|b⟩, the map from the entries of h/√d_q to those of h'/√d_p is

        M[ab, ij] = (T[ab, ij]·d_p·d_q/n - δ_ab·δ_ij) / √(d_p·d_q).
    """
    count = blocks.ndim // 2
    dimensions = blocks.shape[1 : 1 + count]
    d_p = dimensions[p]
    d_q = dimensions[q]
    moved = np.moveaxis(blocks, (1 + p, 1 + count + q), (1, 2))
    flat = moved.reshape(len(blocks), d_p * d_q, -1)  # (block, output of p and input of q, all other axes)
    traced = (flat @ flat.conj().swapaxes(1, 2)).reshape(-1, d_p, d_q, d_p, d_q)  # (block, a, i, b, j)
    traced = traced.swapaxes(2, 3).reshape(-1, d_p * d_p, d_q * d_q)  # T, as (block, ab, ij)
    traceless = traced * d_p * d_q / math.prod(dimensions) - np.outer(np.eye(d_p), np.eye(d_q))
    return np.asarray(traceless / math.sqrt(d_p * d_q))


def _remove_phases(framed: Framed, tol: float) -> Framed:
    """Return a gate with those phases on its bases that make the most of its large entries positive.

    The unknowns are a phase φ_a(j) for each axis a and level j. Each entry that is not zero gives one equation,

        φ_0(j_0) + φ_1(j_1) + … = arg inner[j_0, j_1, …]  (mod 2π).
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
    on_outputs = gates[:count]
    on_inputs = gates[count:]
    bases = {qudit: _QuditBases(on_inputs[qudit].conj(), on_outputs[qudit]) for qudit in range(count)}
    return framed.change_bases(bases)
