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
from .checks import EXACT, Matrix, as_dense, as_numeric_array, check_shape, check_unitary, confine_to_groups
from .costs.phases import FULL_SWAP
from .kernel import Solution
from .methods.static import Scheme, compile_scheme, scheme_of, solve_static
from .result import Decomposition, finish, freeze_solution

# Matrix entries worked on at once: few enough to stay in the cache, and to keep memory near the size of the result.
_CHUNK = 1 << 16
_LEAST_GATES_PER_CHUNK = 16


@dataclass(frozen=True, eq=False, repr=False)
class DecompositionBatch(Sequence[Decomposition]):
    """n gates that share one order of m pulses. It indexes like a list of `Decomposition`; its arrays are read-only.

    Attributes:
        transitions: (m, 2): `lev_a` and `lev_b` of each pulse, in the order that they are played.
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
        index = range(len(self))[index]  # This checks the index as a list would.
        steps = zip(self.transitions.tolist(), self.theta[index].tolist(), self.phi[index].tolist(), strict=True)
        pulses = [(a, b, theta, phi) for (a, b), theta, phi in steps if theta > 0]
        solution = Solution(pulses, self.phases[index].tolist(), range(self._graph.size))
        return freeze_solution(solution, self._graph)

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
    scheme = scheme_of(transitions)
    dimension = transitions.size
    stack = _check_stack(unitaries, dimension)
    pairs = np.array([sorted((level, pivot)) for _, level, pivot in scheme.steps], np.intp).reshape(-1, 2)
    theta = np.empty((len(stack), len(pairs)))
    phi = np.empty((len(stack), len(pairs)))
    phases = np.empty((len(stack), dimension))

    rounding_warnings = []
    gates_per_chunk = max(_LEAST_GATES_PER_CHUNK, _CHUNK // dimension**2)
    for start in range(0, len(stack), gates_per_chunk):
        chunk = slice(start, start + gates_per_chunk)
        result, chunk_warnings = _decompose_chunk(stack[chunk], start, transitions, pairs)
        theta[chunk] = result.theta
        phi[chunk] = result.phi
        phases[chunk] = result.phases
        rounding_warnings += chunk_warnings
    if rounding_warnings:
        message = str(rounding_warnings[0].message)
        if len(rounding_warnings) > 1:
            message += f" The same goes for {len(rounding_warnings) - 1} more."
        warn(message)

    for array in (pairs, theta, phi, phases):
        array.flags.writeable = False
    return DecompositionBatch(pairs, theta, phi, phases, transitions)


def _decompose_chunk(
    chunk: Matrix, first_index: int, graph: TransitionGraph, pairs: NDArray[np.intp]
) -> tuple[_Eliminated, list[warnings.WarningMessage]]:
    """Decompose some unchecked gates of a stack, and return them with the warnings about the rounded ones.

    All gates are eliminated as they are. Those that do not prove unitary are then checked, replaced by their nearest
    unitary, and eliminated again. Those that are not ordinary are decomposed one by one.

    Args:
        chunk: (n, d, d).
        first_index: The index of the chunk's first gate in the whole stack, for messages.
        graph: The transitions.
        pairs: (m, 2): the two levels of each step of the graph's scheme.
    """
    scheme = scheme_of(graph)
    result = _eliminate_unchecked(chunk, scheme)

    checked: dict[int, _CheckedGate] = {}
    rounding_warnings = []
    doubtful = np.flatnonzero(~result.exact).tolist()
    if doubtful:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", TAQRWarning)
            checked = {index: _check_gate(chunk[index], first_index + index, graph) for index in doubtful}
        rounding_warnings = [warning for warning in caught if warning.category is TAQRWarning]
        matrices = np.array([gate.matrix for gate in checked.values()])
        tolerances = np.array([gate.tol for gate in checked.values()])
        result.overwrite(doubtful, _eliminate(matrices, scheme, tolerances))

    for index in np.flatnonzero(~result.ordinary).tolist():
        gate = checked.get(index) or _CheckedGate(chunk[index].astype(np.complex128), DEFAULT_ATOL)
        decomposition = finish(solve_static(gate.matrix, graph, gate.tol), graph)
        result.theta[index], result.phi[index] = _spread_over_steps(decomposition, pairs)
        result.phases[index] = decomposition.phases
    return result, rounding_warnings


def _spread_over_steps(result: Decomposition, pairs: NDArray[np.intp]) -> NDArray[np.float64]:
    """Return θ and φ, as (2, m), for a result whose transitions are a subsequence of the m `pairs`."""
    angles = np.zeros((2, len(pairs)))
    transitions = pairs.tolist()
    step = 0
    for a, b, theta, phi in result.rotations:
        step = transitions.index([a, b], step)
        angles[:, step] = theta, phi
        step += 1
    return angles


def _check_stack(unitaries: ArrayLike, dimension: int) -> Matrix:
    """Return the gates as an array of the shape (n, d, d). Whether they are unitary is not checked here."""
    try:
        listed = [as_dense(matrix) for matrix in unitaries] if isinstance(unitaries, list | tuple) else unitaries
        stack = as_numeric_array(listed, "The stack")
    except TAQRError:
        if isinstance(unitaries, list | tuple):  # Name the matrix that is at fault, if one is.
            for index, matrix in enumerate(unitaries):
                check_shape(
                    as_numeric_array(matrix, f"Matrix {index}").shape, dimension, f"Matrix {index}", "the graph"
                )
        raise
    if stack.shape == (0,):
        return stack.reshape(0, dimension, dimension)
    if stack.ndim != 3:
        raise TAQRError(f"The stack must have the shape (n, {dimension}, {dimension}); got {stack.shape}.")
    check_shape(stack.shape[1:], dimension, "Matrix 0", "the graph")
    return stack


class _CheckedGate(NamedTuple):
    """A unitary, and the magnitude up to which its entries count as zero."""

    matrix: Matrix
    tol: float


def _check_gate(matrix: Matrix, index: int, graph: TransitionGraph) -> _CheckedGate:
    """Apply the input rules of `decompose` to the matrix with this index in the stack."""
    subject = f"Matrix {index}"
    matrix, tol = check_unitary(matrix, graph.size, DEFAULT_ATOL, subject)
    return _CheckedGate(confine_to_groups(matrix, graph, tol, subject), tol)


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

    def overwrite(self, indices: list[int] | NDArray[np.intp], results: _Eliminated) -> None:
        """Replace the results of the matrices with these indices."""
        for array, replacement in zip(self, results, strict=True):
            array[indices] = replacement


def _eliminate_unchecked(stack: Matrix, scheme: Scheme) -> _Eliminated:
    """Apply the scheme to matrices that have not been checked, with the compiled kernel as far as that gets."""
    if not kernels.givens:
        return _eliminate(stack, scheme, DEFAULT_ATOL)
    count, dimension = stack.shape[:2]
    step_count = len(scheme.steps)
    angles = np.empty((count, 2 * step_count + dimension))  # For each matrix: each θ/2, each φ and each phase.
    is_done = np.empty(count, np.bool_)
    aligned_stack = np.require(stack, np.complex128, "A")
    compile_scheme(scheme._graph).decompose_stack(aligned_stack, angles, is_done.view(np.uint8))

    angles[:, :step_count] *= 2
    result = _Eliminated(
        theta=angles[:, :step_count],
        phi=angles[:, step_count : 2 * step_count],
        phases=angles[:, 2 * step_count :],
        exact=is_done,
        ordinary=is_done.copy(),
    )
    unfinished = np.flatnonzero(~is_done)
    if len(unfinished) > 0:
        result.overwrite(unfinished, _eliminate(stack[unfinished], scheme, DEFAULT_ATOL))
    return result


@np.errstate(all="ignore")  # A matrix that overflows or holds NaN is not exact, and gets its error from `_check_gate`.
def _eliminate(stack: Matrix, scheme: Scheme, tol: float | NDArray[np.float64]) -> _Eliminated:
    """Apply the scheme to a stack of the shape (n, d, d), with one tolerance for all matrices or one for each.

    This is the rotation of `Elimination`, with an array of n numbers in place of each scalar.
    """
    count, dimension = stack.shape[:2]
    rows = scheme._rows_last_first
    index_of = {row: index for index, row in enumerate(rows)}
    work = np.empty((dimension, dimension, count), np.complex128)  # (column, index in `rows`, matrix)
    for index, row in enumerate(rows):
        work[:, index] = stack[:, row].T

    cosines = np.empty((len(scheme.steps), count))
    sines = np.empty((len(scheme.steps), count), np.complex128)
    scratch = np.empty((2, dimension, count), np.complex128)
    met_faint = np.zeros(count, np.bool_)
    for cos, sin, (row, level, pivot) in zip(cosines, sines, scheme.steps, strict=True):
        # Rows that have been cleared are zero in both columns. The row being cleared is the last of the others.
        active_rows = index_of[row] + 1
        kept = work[pivot, :active_rows]
        lost = work[level, :active_rows]
        _find_rotation(kept[-1], lost[-1], tol, cos, sin, met_faint)
        _rotate(kept, lost, cos, sin, scratch[:, :active_rows])

    # Rotations keep a matrix as unitary as it was, so it was unitary if it is now a diagonal of phases.
    diagonal = work[rows, range(dimension)]  # (index in `rows`, matrix)
    work[rows, range(dimension)] = np.abs(diagonal) - 1
    exact = _squared_norms(work.reshape(dimension * dimension, count)) <= EXACT**2

    # As in `Elimination`, sin = i·e^{±iφ}·sin(θ/2), with + if the pivot is the lower level. Adding 0.0 removes -0.0.
    signs = np.array([-1.0 if pivot < level else 1.0 for _, level, pivot in scheme.steps])[:, None]
    theta = 2 * np.arctan2(np.abs(sines), cosines)
    phi = np.arctan2(signs * sines.real + 0.0, sines.imag + 0.0)
    phases = np.angle(diagonal[np.argsort(rows)] + 0.0)
    for angles in (phi, phases):
        angles[angles == -np.pi] = np.pi
    ordinary = ~met_faint & (theta.max(axis=0, initial=0.0) < FULL_SWAP)
    return _Eliminated(theta.T, phi.T, phases.T, exact, ordinary)


def _find_rotation(
    kept: Matrix,
    lost: Matrix,
    tol: float | NDArray[np.float64],
    cos: NDArray[np.float64],
    sin: Matrix,
    met_faint: NDArray[np.bool_],
) -> None:
    """Fill `cos` and `sin` as LAPACK's zlartg does, but with no rotation where `lost` is zero already.

    With norm² = |kept|² + |lost|², cos = |kept| / norm and sin = kept·lost* / (|kept|·norm). All have the shape (n,).
    `met_faint` is set wherever `lost` is not zero, but at most √tol.
    """
    kept_magnitude = np.abs(kept)
    lost_magnitude = np.abs(lost)
    norm = np.sqrt(kept_magnitude * kept_magnitude + lost_magnitude * lost_magnitude)
    np.divide(kept_magnitude, norm, out=cos)
    np.multiply(kept * lost.conj(), 1 / (kept_magnitude * norm), out=sin)
    swap = kept_magnitude < 1e-100
    if swap.any():
        cos[swap] = 0.0
        sin[swap] = lost[swap].conj() / lost_magnitude[swap]
    small = lost_magnitude <= tol**0.5
    if small.any():
        idle = lost_magnitude <= tol
        cos[idle] = 1.0
        sin[idle] = 0.0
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
