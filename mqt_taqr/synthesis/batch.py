"""The static scheme on a whole stack of gates at once."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import kernels
from ..errors import TAQRError, TAQRWarning, warn
from ..graphs.graph import TransitionGraph
from ..graphs.reading import EdgeValue, GraphLike, read_graph
from ..names import DEFAULT_ATOL
from .checks import EXACT, Matrix, as_dense, check_shape, check_unitary, confine_to_groups, numeric_array
from .costs.phases import FULL_SWAP
from .kernel import Solution
from .methods.static import Scheme, compiled_scheme, scheme_of, solve_static
from .result import Decomposition, finish, frozen

# Matrix entries worked on at once: few enough to stay in the cache, and to keep memory near the size of the result.
_CHUNK = 1 << 16
_LEAST_GATES_PER_CHUNK = 16


@dataclass(frozen=True, eq=False, repr=False)
class DecompositionBatch(Sequence[Decomposition]):
    """n gates that share one order of m pulses. It indexes like a list of `Decomposition`; its arrays are read-only.

    Attributes:
        transitions: (m, 2): `lev_a` and `lev_b` of each pulse, in the order of play.
        theta: (n, m): the angles. A pulse that a gate does not need has theta and phi 0 here, and is left out of its
            `Decomposition`.
        phi: (n, m).
        phases: (n, d): the virtual phases after the pulses.
    """

    transitions: NDArray[np.intp]
    theta: NDArray[np.float64]
    phi: NDArray[np.float64]
    phases: NDArray[np.float64]
    _graph: TransitionGraph = field(repr=False)

    def __len__(self) -> int:
        return len(self.theta)

    @overload
    def __getitem__(self, index: int) -> Decomposition: ...
    @overload
    def __getitem__(self, index: slice) -> DecompositionBatch: ...
    def __getitem__(self, index: int | slice) -> Decomposition | DecompositionBatch:
        if isinstance(index, slice):
            return replace(self, theta=self.theta[index], phi=self.phi[index], phases=self.phases[index])
        index = range(len(self))[index]
        columns = *self.transitions.T.tolist(), self.theta[index].tolist(), self.phi[index].tolist()
        pulses = [(a, b, theta, phi) for a, b, theta, phi in zip(*columns, strict=True) if theta > 0]
        return frozen(Solution(pulses, self.phases[index].tolist(), range(self._graph.size)), self._graph)

    def __repr__(self) -> str:
        return f"DecompositionBatch({len(self)} gates, {self._graph.size} levels, {len(self.transitions)} pulses each)"


def decompose_many(unitaries: ArrayLike, graph: GraphLike, *, weight: EdgeValue = None) -> DecompositionBatch:
    """Decompose a stack of gates by the graph's static scheme, vectorised across the stack.

    Args:
        unitaries: An array of shape (n, d, d), or a list of matrices. Each follows the input rules of `decompose`.
        graph: The allowed transitions.
        weight: The cost of a pulse, as in `decompose`.

    Raises:
        TAQRError: If the graph or a matrix is invalid. The message gives the matrix's index.

    Example:
        >>> batch = taqr.decompose_many([taqr.gates.haar(3, seed) for seed in range(100)], taqr.devices.star(3))
        >>> print(len(batch), len(batch[0].rotations))
        100 3
    """
    transitions = read_graph(graph, weight)
    size, scheme = transitions.size, scheme_of(transitions)
    stack = _checked_stack(unitaries, size)
    pairs = np.array([sorted(step[1:]) for step in scheme.steps], np.intp).reshape(-1, 2)
    theta, phi = np.empty((len(stack), len(pairs))), np.empty((len(stack), len(pairs)))
    phases = np.empty((len(stack), size))
    rounded: list[warnings.WarningMessage] = []
    chunk_size = max(_LEAST_GATES_PER_CHUNK, _CHUNK // size**2)
    for start in range(0, len(stack), chunk_size):
        chunk = slice(start, start + chunk_size)
        theta[chunk], phi[chunk], phases[chunk], exact, ordinary = _first_try(stack[chunk], scheme)
        mended: dict[int, tuple[Matrix, float]] = {}
        doubtful = np.flatnonzero(~exact)
        if len(doubtful) > 0:
            places = (start + doubtful).tolist()
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", TAQRWarning)
                mended = {index: _mend(stack[index], index, transitions) for index in places}
            rounded += [warning for warning in caught if warning.category is TAQRWarning]
            matrices, tols = (np.array(column) for column in zip(*mended.values(), strict=True))
            theta[places], phi[places], phases[places], _, ordinary[doubtful] = _eliminate(matrices, scheme, tols)
        for index in (start + np.flatnonzero(~ordinary)).tolist():
            matrix, tol = mended.get(index) or (stack[index].astype(np.complex128), DEFAULT_ATOL)
            result = finish(solve_static(matrix, transitions, tol), transitions)
            theta[index], phi[index] = _angles_by_step(result, pairs)
            phases[index] = result.phases
    if rounded:
        others = f" The same goes for {len(rounded) - 1} more." if len(rounded) > 1 else ""
        warn(f"{rounded[0].message}{others}")
    for array in (pairs, theta, phi, phases):
        array.flags.writeable = False
    return DecompositionBatch(pairs, theta, phi, phases, transitions)


def _angles_by_step(result: Decomposition, pairs: NDArray[np.intp]) -> NDArray[np.float64]:
    """Return θ and φ, as (2, m), for a result whose transitions are a subsequence of the m `pairs`."""
    angles = np.zeros((2, len(pairs)))
    steps = enumerate(pairs.tolist())
    for a, b, theta, phi in result.rotations:
        step = next(step for step, pair in steps if pair == [a, b])
        angles[:, step] = theta, phi
    return angles


def _checked_stack(unitaries: ArrayLike, size: int) -> Matrix:
    try:
        listed = [as_dense(matrix) for matrix in unitaries] if isinstance(unitaries, list | tuple) else unitaries
        stack = numeric_array(listed, "The stack")
    except TAQRError:
        if isinstance(unitaries, list | tuple):  # Name the matrix that is at fault, if one is.
            for index, matrix in enumerate(unitaries):
                check_shape(numeric_array(matrix, f"Matrix {index}").shape, size, f"Matrix {index}", "the graph")
        raise
    if stack.shape == (0,):
        return stack.reshape(0, size, size)
    if stack.ndim != 3:
        raise TAQRError(f"The stack must have the shape (n, {size}, {size}); got {stack.shape}.")
    check_shape(stack.shape[1:], size, "Matrix 0", "the graph")
    return stack


def _mend(matrix: Matrix, index: int, graph: TransitionGraph) -> tuple[Matrix, float]:
    matrix, tol = check_unitary(matrix, graph.size, DEFAULT_ATOL, f"Matrix {index}")
    return confine_to_groups(matrix, graph, tol, f"Matrix {index}"), tol


class _Eliminated(NamedTuple):
    """The result of m pulses on each of n matrices.

    Attributes:
        theta: (n, m).
        phi: (n, m).
        phases: (n, d).
        exact: (n,): whether the matrix proved unitary and inside the graph's groups.
        ordinary: (n,): whether it met no faint entry and took no π pulse. `decompose` does better on the others.
    """

    theta: NDArray[np.float64]
    phi: NDArray[np.float64]
    phases: NDArray[np.float64]
    exact: NDArray[np.bool_]
    ordinary: NDArray[np.bool_]


def _first_try(stack: Matrix, scheme: Scheme) -> _Eliminated:
    """Play the scheme on matrices that have not been checked, with the compiled kernel as far as that gets."""
    if not kernels.givens:
        return _eliminate(stack, scheme, DEFAULT_ATOL)
    pulses, done = len(scheme.steps), np.empty(len(stack), np.bool_)
    points = np.zeros((2, len(stack), 2 * pulses + stack.shape[1]))  # (y or x, matrix, angle)
    compiled_scheme(scheme._graph).many(np.require(stack, np.complex128, "A"), points, done.view(np.uint8))
    angles = np.arctan2(points[0], points[1], out=points[0])
    angles[angles == -np.pi] = np.pi
    result = _Eliminated(
        2 * angles[:, :pulses], angles[:, pulses : 2 * pulses], angles[:, 2 * pulses :], done, done.copy()
    )
    if len(left := np.flatnonzero(~done)) > 0:
        for whole, part in zip(result, _eliminate(stack[left], scheme, DEFAULT_ATOL), strict=True):
            whole[left] = part
    return result


@np.errstate(all="ignore")  # A matrix that overflows or holds NaN is not exact, and gets its error from `_mend`.
def _eliminate(stack: Matrix, scheme: Scheme, tol: float | NDArray[np.float64]) -> _Eliminated:
    """Play the scheme on a stack. This is the kernel's rotation with an array in place of each scalar."""
    count, size = stack.shape[:2]
    rows = scheme._rows_in_play
    place_of = {row: place for place, row in enumerate(rows)}
    work = np.empty((size, size, count), np.complex128)  # (column, place of the row, matrix)
    for place, row in enumerate(rows):
        work[:, place] = stack[:, row].T

    cosines = np.empty((len(scheme.steps), count))
    sines = np.empty((len(scheme.steps), count), np.complex128)
    scratch = np.empty((2, size, count), np.complex128)
    met_faint = np.zeros(count, np.bool_)
    for cos, sin, (row, level, pivot) in zip(cosines, sines, scheme.steps, strict=True):
        in_play = place_of[row] + 1
        kept, lost = work[pivot, :in_play], work[level, :in_play]
        _givens(kept[-1], lost[-1], tol, cos, sin, met_faint)
        _rotate(kept, lost, cos, sin, scratch[:, :in_play])

    # Rotations keep a matrix as unitary as it was, so it was unitary if it is now a diagonal of phases.
    diagonal = work[rows, range(size)]  # (place of the row, matrix)
    work[rows, range(size)] = np.abs(diagonal) - 1
    exact = _squared_norms(work.reshape(size * size, count)) <= EXACT**2

    # As in the kernel, sin = i·e^{±iφ}·sin(θ/2), with + if the pivot is the lower level. Adding 0.0 removes -0.0.
    signs = np.array([-1.0 if pivot < level else 1.0 for _, level, pivot in scheme.steps])[:, None]
    theta = 2 * np.arctan2(np.abs(sines), cosines)
    phi = np.arctan2(signs * sines.real + 0.0, sines.imag + 0.0)
    phases = np.angle(diagonal[np.argsort(rows)] + 0.0)
    for angles in (phi, phases):
        angles[angles == -np.pi] = np.pi
    ordinary = ~met_faint & (theta.max(axis=0, initial=0.0) < FULL_SWAP)
    return _Eliminated(theta.T, phi.T, phases.T, exact, ordinary)


def _givens(
    kept: Matrix,
    lost: Matrix,
    tol: float | NDArray[np.float64],
    cos: NDArray[np.float64],
    sin: Matrix,
    met_faint: NDArray[np.bool_],
) -> None:
    """Fill `cos` and `sin` as LAPACK's zlartg does, but with no rotation where `lost` is zero already.

    With norm² = |kept|² + |lost|², cos = |kept| / norm and sin = kept·lost* / (|kept|·norm). All have the shape (n,).
    """
    kept_size, lost_size = np.abs(kept), np.abs(lost)
    norm = np.sqrt(kept_size * kept_size + lost_size * lost_size)
    np.divide(kept_size, norm, out=cos)
    np.multiply(kept * lost.conj(), 1 / (kept_size * norm), out=sin)
    swap = kept_size < 1e-100
    if swap.any():
        cos[swap], sin[swap] = 0.0, lost[swap].conj() / lost_size[swap]
    small = lost_size <= tol**0.5
    if small.any():
        idle = lost_size <= tol
        cos[idle], sin[idle] = 1.0, 0.0
        met_faint |= small & ~idle


def _rotate(kept: Matrix, lost: Matrix, cos: NDArray[np.float64], sin: Matrix, scratch: Matrix) -> None:
    """Turn two columns of the shape (rows, n) into cos·kept + sin·lost and cos·lost - sin*·kept, in place."""
    gained = np.multiply(lost, sin, out=scratch[0])
    given = np.multiply(kept, sin.conj(), out=scratch[1])
    scale = cos.astype(np.complex128)
    kept *= scale
    kept += gained
    lost *= scale
    lost -= given


def _squared_norms(columns: Matrix) -> NDArray[np.float64]:
    """Return Σ|entry|² down each of n columns, without a temporary array of their size."""
    parts = columns.view(np.float64)  # (entries, 2n): real and imaginary parts alternate.
    return np.asarray(np.einsum("ij,ij->j", parts, parts).reshape(-1, 2).sum(axis=1))
