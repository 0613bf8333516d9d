"""The states that one qudit can be in.

A support is a subspace, as a d×k matrix with orthonormal columns, or None if nothing is known. Wherever some levels
span it, its columns are those levels in rising order, so that equal supports are equal matrices.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import TypeAlias

import numpy as np

from ...caches import cached
from ...synthesis.checks import Matrix

Support: TypeAlias = Matrix | None

# Up to so many entries, plain Python is quicker than NumPy.
_FEW = 40


@cached(1024)
def _build_level_columns(dimension: int, levels: tuple[int, ...]) -> Matrix:
    return np.eye(dimension, dtype=np.complex128)[:, list(levels)]


def level_columns(dimension: int, levels: Iterable[int]) -> Matrix:
    """Return these columns of the identity. They are shared, and must not be written to."""
    return _build_level_columns(dimension, tuple(levels))


def span_levels(dimension: int, levels: Iterable[int]) -> Support:
    """Return the support that these levels span."""
    rising = sorted(set(levels))
    if len(rising) == dimension:
        return None
    return _build_level_columns(dimension, tuple(rising))


def basis(support: Support, dimension: int) -> Matrix:
    """Return a support as a d×k matrix, which is the identity if nothing is known."""
    if support is None:
        return level_columns(dimension, range(dimension))
    return support


def occupied_levels(support: Support, dimension: int) -> list[int]:
    """Return the levels that can be occupied."""
    if support is None:
        return list(range(dimension))
    return [level for level, row in enumerate(support.tolist()) if any(row)]


def drop_if_unknown(supports: tuple[Support, ...]) -> tuple[Support, ...]:
    """Return some supports as an operation holds them, which is not at all if each is None."""
    for support in supports:
        if support is not None:
            return supports
    return ()


def supports_key(supports: Iterable[Support]) -> tuple[bytes | None, ...]:
    """Return some supports as a key."""
    return tuple([None if support is None else support.tobytes() for support in supports])


def support_dimension(support: Support, qudit_dimension: int) -> int:
    """Return the number of states that span a support."""
    return qudit_dimension if support is None else support.shape[1]


def tidy_support(columns: Matrix, tol: float) -> Support:
    """Return the support of orthonormal columns (d, k), in which a row with no entry above `tol` counts as zero."""
    rows = _find_rows_above(columns, tol)
    dimension, state_count = columns.shape
    if len(rows) <= state_count:
        return None if len(rows) == dimension else _build_level_columns(dimension, tuple(rows))
    support = np.zeros(columns.shape, np.complex128)
    for row in rows:
        support[row] = columns[row]
    return support


def _find_rows_above(matrix: Matrix, tol: float) -> list[int]:
    """Return the rows that have an entry larger than `tol`."""
    if matrix.size <= _FEW:
        return [level for level, row in enumerate(np.abs(matrix).tolist()) if max(row) > tol]
    return list(np.flatnonzero(np.abs(matrix).max(axis=1) > tol).tolist())


def span_vectors(vectors: Matrix, tol: float) -> Support:
    """Return the support that any columns (d, n) span: their left singular vectors with values above `tol`."""
    rows = _find_rows_above(vectors, tol)
    occupied = vectors.take(rows, axis=0)
    if _has_independent_rows(occupied, tol):
        return span_levels(len(vectors), rows)
    left, values, _ = np.linalg.svd(occupied, full_matrices=False)
    rank = len([value for value in values.tolist() if value > tol])
    if rank == len(rows):
        return span_levels(len(vectors), rows)
    support = np.zeros((len(vectors), rank), np.complex128)
    support[rows] = left[:, :rank]
    return support


def _has_independent_rows(matrix: Matrix, tol: float) -> bool:
    """Return True if a quick bound puts all singular values of M, one for each row, well above `tol`.

    Their squares are the eigenvalues of G = M·M†, which by Gershgorin's theorem are at least the least of
    G_ii - Σ_{j≠i} |G_ij|.
    """
    row_count, column_count = matrix.shape
    if row_count > min(column_count, _FEW):
        return False
    gram = np.abs(matrix.dot(matrix.conj().T)).tolist()
    for index, row in enumerate(gram):
        rounding = 1e-9 * row[index]
        if 2 * row[index] - sum(row) <= tol**2 + rounding:
            return False
    return True


def apply_to_axes(tensor: Matrix, matrices: Sequence[Matrix], first_axis: int = 0) -> Matrix:
    """Return a tensor with each matrix M applied to one axis, from `first_axis` on.

    On its axis, M (m, n) turns T[…, j, …] into Σⱼ M[i, j]·T[…, j, …], so the length of the axis goes from n to m.
    """
    for axis, matrix in enumerate(matrices, first_axis):
        shape = tensor.shape
        leading = shape[:axis]
        trailing = shape[axis + 1 :]
        tensor = matrix @ tensor.reshape(math.prod(leading), shape[axis], -1)
        tensor = tensor.reshape(*leading, len(matrix), *trailing)
    return tensor


def output_supports(columns: Matrix, count: int, tol: float) -> list[Support]:
    """Return the support of each of `count` qudits, which are the first axes of some states."""
    supports = []
    for axis in range(count):
        dimension = columns.shape[axis]
        blocks = columns.reshape(math.prod(columns.shape[:axis]), dimension, -1)  # (earlier axes, level, later axes)
        vectors = blocks.swapaxes(0, 1).reshape(dimension, -1)
        supports.append(span_vectors(vectors, tol))
    return supports


def complete_to_unitary(columns: Matrix, indices: Sequence[int]) -> Matrix:
    """Return the unitary nearest to the identity that has these orthonormal columns (d, k) at these k indices.

    Its free columns are C·W, where C (d, d - k) spans the complement. With the rows F of C at the free indices, and the
    singular value decomposition F† = L·S·R, the unitary W = L·R brings them nearest to those of the identity.
    """
    dimension = len(columns)
    unitary = np.empty((dimension, dimension), np.complex128)
    unitary[:, indices] = columns
    free_indices = sorted(set(range(dimension)).difference(indices))
    if not columns[free_indices].any():  # The columns stay on their own levels, and so can the others.
        unitary[:, free_indices] = level_columns(dimension, free_indices)
    else:
        full_basis, _, _ = np.linalg.svd(columns)
        complement = full_basis[:, len(indices) :]
        left, _, right = np.linalg.svd(complement[free_indices].conj().T)
        unitary[:, free_indices] = complement @ left @ right
    return unitary
