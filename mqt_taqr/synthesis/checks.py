"""The input rules for gates, states and isometries: what is refused, and what is taken for a rounded exact one."""

from __future__ import annotations

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import polar
from scipy.linalg.blas import dznrm2, zgemm

from ..caches import cached
from ..errors import TAQRError, warn
from ..graphs.connectivity import describe_groups, levels_in
from ..graphs.graph import TransitionGraph
from ..validation import check_level_count

Matrix: TypeAlias = NDArray[np.complex128]

# Bounds on the largest entry of U†U - 1: for a computed gate, for one that was printed with many digits, and for one
# that was typed with a few. The first is taken as it is, the second is corrected, and the third also gets a warning.
EXACT = 1e-12
PRINTED = 1e-6
TYPED = 1e-2
# Rounding noise adds up as rotations mix entries, so "zero" lies a little above the input's own deviation.
NOISE_MARGIN = 5.0
# The deviation up to which a check takes a compiled result for right, before any allowance for rounded gates.
CHECK_TOLERANCE = 1e-8


def as_dense(value: Any) -> Any:  # noqa: ANN401
    """Return a SciPy sparse matrix or a QuTiP `Qobj` as an array, and anything else as it is."""
    if type(value) is np.ndarray or not hasattr(value, "shape"):
        return value
    for method in ("toarray", "full"):
        if callable(getattr(value, method, None)):
            check_level_count(max(value.shape, default=0), "The matrix")  # Before it takes the memory of a dense one.
            return getattr(value, method)()
    return value


def as_numeric_array(value: ArrayLike, subject: object) -> NDArray[Any]:
    """Return `value` as an array of numbers, without copying it if it is one."""
    dense = as_dense(value)
    try:
        array = np.asarray(dense)
        if array.dtype.kind == "O" and not any(isinstance(entry, str | bytes | None) for entry in array.flat):
            array = array.astype(np.complex128)
    except (TypeError, ValueError, OverflowError) as error:
        raise TAQRError(f"{subject} is not a rectangular array of numbers: {error}") from None
    if array.dtype.kind not in "biufc":
        raise TAQRError(f"{subject} must hold numbers; got {type(value).__name__} with dtype {array.dtype}.")
    return array


def check_finite(array: NDArray[Any], subject: object) -> None:
    """Refuse NaN and infinity."""
    bad_positions = np.argwhere(~np.isfinite(array))
    if len(bad_positions) > 0:
        position = bad_positions[0].tolist()
        raise TAQRError(f"{subject} has the entry {array[tuple(position)]} at {position}; NaN and inf are no use.")


def check_shape(shape: tuple[int, ...], dimension: int, subject: object, owner: str) -> None:
    """Refuse a shape other than (dimension, dimension), where `owner` is what has that dimension."""
    if len(shape) != 2 or shape[0] != shape[1]:
        raise TAQRError(f"{subject} must be a square matrix; got shape {shape}.")
    check_level_count(shape[0], subject)
    if shape[0] != dimension:
        raise TAQRError(f"{subject} is {shape[0]}×{shape[0]}, but {owner} has {dimension} levels.")


def check_unitary(
    unitary: ArrayLike, dimension: int, atol: float, subject: object = "The gate", owner: str = "the graph"
) -> tuple[Matrix, float]:
    """Return the unitary that the input stands for, and the magnitude up to which an entry counts as zero.

    The result may be the caller's own array, and must not be written to. `subject` is formatted only for a message.
    """
    is_plain = type(unitary) is np.ndarray and unitary.dtype.kind == "c"  # The usual case needs no conversion.
    array: NDArray[Any] = unitary if is_plain else as_numeric_array(unitary, subject)  # type: ignore[assignment]
    if array.shape != (dimension, dimension):
        check_shape(array.shape, dimension, subject, owner)
    matrix = np.asfortranarray(array, np.complex128)
    # U†U - 1 in one BLAS call, where the 2 asks for the adjoint. Its norm bounds its largest entry, and is quicker.
    defect = zgemm(1.0, matrix, matrix, -1.0, _identity(dimension), 2).ravel("K")
    if dznrm2(defect) <= EXACT:
        return matrix, atol
    check_finite(matrix, subject)
    deviation = unitarity_defect(matrix)
    if deviation <= EXACT:
        return matrix, atol
    if not deviation <= TYPED:  # An overflow gives NaN, which is refused too.
        raise TAQRError(f"{subject} is not unitary: U†U differs from 1 by {deviation:.3g}, and the limit is {TYPED}.")
    nearest, tol = nearest_unitary(matrix, atol)
    if deviation > PRINTED:
        warn(
            f"{subject} is unitary only to {deviation:.2g}, as if rounded. Using the nearest unitary, "
            f"at a distance of {np.abs(nearest - matrix).max():.2g} in the largest entry."
        )
    return nearest, tol


@np.errstate(all="ignore")  # Huge entries overflow, and such a matrix is simply not unitary.
def unitarity_defect(matrix: Matrix) -> float:
    """Return the largest entry of U†U - 1."""
    return float(np.abs(matrix.conj().T @ matrix - np.eye(matrix.shape[1])).max())


def nearest_unitary(matrix: Matrix, atol: float) -> tuple[Matrix, float]:
    """Return the unitary nearest to a rounded one, and the magnitude up to which its entries count as zero."""
    deviation = unitarity_defect(matrix)
    tol = max(atol, NOISE_MARGIN * deviation) if deviation <= PRINTED else atol
    unitary_factor, _ = polar(matrix)
    return np.asarray(unitary_factor, np.complex128), tol


def rounding_allowance(dimension: int, tol: float) -> float:
    """Return how far a compiled gate may be from a rounded one: each entry of a row taken for zero may reach `tol`."""
    return math.sqrt(dimension) * tol


def check_state(state: ArrayLike, dimension: int, atol: float) -> tuple[Matrix, float]:
    """Return the unit vector that the input stands for, and its tolerance, by the same rules as for a gate."""
    array = as_numeric_array(state, "The state")
    if array.shape not in ((dimension,), (dimension, 1), (1, dimension)):
        raise TAQRError(
            f"The state must be a vector with one amplitude for each of {dimension} levels; got {array.shape}."
        )
    vector = array.astype(np.complex128).ravel()
    check_finite(vector, "The state")
    norm = float(dznrm2(vector))
    deviation = abs(norm * norm - 1)
    if deviation > TYPED:
        raise TAQRError(f"The state is not normalised: its norm is {norm:.6g}.")
    if deviation <= PRINTED:
        return vector / norm, max(atol, NOISE_MARGIN * deviation)
    warn(f"The state has the norm {norm:.6g}, as if rounded. Using it normalised.")
    return vector / norm, atol


def check_isometry(array: NDArray[Any], dimension: int, atol: float) -> tuple[Matrix, float]:
    """Return the orthonormal columns that the input stands for, and their tolerance, by the rules for a gate."""
    row_count, column_count = array.shape
    if row_count != dimension or column_count > dimension:
        raise TAQRError(
            f"The state must be a vector with one amplitude for each of {dimension} levels, "
            f"or up to {dimension} such columns; got {array.shape}."
        )
    columns = array.astype(np.complex128)
    check_finite(columns, "The isometry")
    deviation = unitarity_defect(columns)
    if not deviation <= TYPED:  # An overflow gives NaN, which is refused too.
        raise TAQRError(f"The columns are not orthonormal: V†V differs from 1 by {deviation:.3g}.")
    if deviation > PRINTED:
        warn(f"The columns are orthonormal only to {deviation:.2g}, as if rounded. Using the nearest isometry.")
    if deviation <= EXACT:
        return columns, atol
    return nearest_unitary(columns, atol)


def confine_to_groups(matrix: Matrix, graph: TransitionGraph, tol: float, subject: object = "The gate") -> Matrix:
    """Return `matrix` with exact zeros between levels that are not connected; refuse it if it mixes them."""
    if len(graph.groups) == 1:
        return matrix
    apart = unconnected_pairs(graph)
    mixed = np.argwhere(apart & (np.abs(matrix) > tol))
    if len(mixed) > 0:
        a, b = sorted(mixed[0].tolist())
        raise unconnected_levels_error(subject, a, b, graph)
    return np.where(apart, 0.0, matrix)


def unconnected_pairs(graph: TransitionGraph) -> NDArray[np.bool_]:
    """Return, for each two levels, whether no path of transitions joins them."""
    group_of = np.empty(graph.size, np.intp)
    for index, group in enumerate(graph.groups):
        group_of[levels_in(group)] = index
    return np.asarray(group_of[:, None] != group_of)


def unconnected_levels_error(subject: object, a: int, b: int, graph: TransitionGraph) -> TAQRError:
    """Return the error for two levels that a gate mixes and the graph keeps apart."""
    return TAQRError(
        f"{subject} mixes levels {a} and {b}, which are not connected by allowed transitions. "
        f"Connected groups: {describe_groups(graph.groups)}."
    )


@cached(16)
def _identity(dimension: int) -> Matrix:
    return np.eye(dimension, dtype=np.complex128, order="F")
