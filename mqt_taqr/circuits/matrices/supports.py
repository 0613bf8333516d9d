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
_FEW = 40


@cached(1024)
def _columns(size: int, levels: tuple[int, ...]) -> Matrix:
    return np.eye(size, dtype=np.complex128)[:, list(levels)]


def level_columns(size: int, levels: Iterable[int]) -> Matrix:
    """Return these columns of the identity. They are shared, and must not be written to."""
    return _columns(size, tuple(levels))


def of_levels(size: int, levels: Iterable[int]) -> Support:
    """Return the support that these levels span."""
    rising = sorted(set(levels))
    return None if len(rising) == size else level_columns(size, rising)


def basis(support: Support, size: int) -> Matrix:
    """Return a support as a matrix."""
    return level_columns(size, range(size)) if support is None else support


def occupied(support: Support, size: int) -> list[int]:
    """Return the levels that can be occupied."""
    return list(range(size)) if support is None else [level for level, row in enumerate(support.tolist()) if any(row)]


def if_any_known(supports: tuple[Support, ...]) -> tuple[Support, ...]:
    """Return some supports as an operation holds them, which is not at all if each is None."""
    return supports if any(support is not None for support in supports) else ()


def content(supports: Iterable[Support]) -> tuple[bytes | None, ...]:
    """Return some supports as a key."""
    return tuple([None if support is None else support.tobytes() for support in supports])


def dimension(support: Support, size: int) -> int:
    """Return the number of states that span a support."""
    return size if support is None else support.shape[1]


def tidied(columns: Matrix, tol: float) -> Support:
    """Return the support of orthonormal columns."""
    rows = _rows_above(columns, tol)
    if len(rows) <= columns.shape[1]:
        return of_levels(len(columns), rows)
    support = np.zeros(columns.shape, np.complex128)
    support[rows] = columns[rows]
    return support


def _rows_above(matrix: Matrix, tol: float) -> list[int]:
    if matrix.size <= _FEW:  # Plain Python is quicker for a few numbers.
        return [level for level, row in enumerate(matrix.tolist()) if max(map(abs, row)) > tol]
    return list(np.flatnonzero(np.abs(matrix).max(axis=1) > tol).tolist())


def spanned(vectors: Matrix, tol: float) -> Support:
    """Return the support of any columns."""
    rows = _rows_above(vectors, tol)
    left, values, _ = np.linalg.svd(vectors[rows], full_matrices=False)
    rank = len([value for value in values.tolist() if value > tol])
    if rank == len(rows):
        return of_levels(len(vectors), rows)
    support = np.zeros((len(vectors), rank), np.complex128)
    support[rows] = left[:, :rank]
    return support


def on_axes(tensor: Matrix, matrices: Sequence[Matrix], first_axis: int = 0) -> Matrix:
    """Return a tensor with each matrix applied to one axis, from `first_axis` on."""
    for axis, matrix in enumerate(matrices, first_axis):
        shape = tensor.shape
        tensor = matrix @ tensor.reshape(math.prod(shape[:axis]), shape[axis], -1)
        tensor = tensor.reshape(*shape[:axis], len(matrix), *shape[axis + 1 :])
    return tensor


def output_supports(columns: Matrix, count: int, tol: float) -> list[Support]:
    """Return the support of each of `count` qudits, which are the first axes of some states."""
    return [spanned(np.moveaxis(columns, axis, 0).reshape(columns.shape[axis], -1), tol) for axis in range(count)]


def completed(columns: Matrix, places: Sequence[int]) -> Matrix:
    """Return the unitary nearest to the identity that has these orthonormal columns at these places."""
    size = len(columns)
    unitary = np.empty((size, size), np.complex128)
    unitary[:, places] = columns
    if others := sorted(set(range(size)).difference(places)):
        complement = np.linalg.svd(columns)[0][:, len(places) :]
        left, _, right = np.linalg.svd(complement[others].conj().T)
        unitary[:, others] = complement @ left @ right
    return unitary
