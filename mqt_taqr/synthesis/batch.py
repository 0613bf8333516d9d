"""The static scheme on a whole stack of gates at once."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import TAQRError, TAQRWarning, warn
from ..graphs.graph import TransitionGraph
from ..graphs.reading import GraphLike, read_graph
from .checks import EXACT, Matrix, check_shape, check_unitary, confine_to_groups, numeric_array
from .kernel import Solution
from .options import DEFAULT_ATOL
from .result import Decomposition, finish
from .static import Scheme, scheme_of

# Matrix entries worked on at once: few enough to stay in the cache, and to keep memory near the size of the result.
_CHUNK = 1 << 16
_LEAST_GATES_A_CHUNK = 16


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
        pulses = [pulse for pulse in zip(*columns, strict=True) if pulse[2]]
        return finish(Solution(pulses, self.phases[index].tolist(), range(self._graph.size)), self._graph)

    def __repr__(self) -> str:
        return f"DecompositionBatch({len(self)} gates, {self._graph.size} levels, {len(self.transitions)} pulses each)"


def decompose_many(unitaries: ArrayLike, graph: GraphLike, *, weight: str | None = None) -> DecompositionBatch:
    """Decompose a stack of gates by the graph's static scheme, vectorised across the stack.

    Args:
        unitaries: An array of shape (n, d, d), or a list of matrices. Each follows the input rules of `decompose`.
        graph: The allowed transitions.
        weight: The edge attribute that holds the cost of a pulse.

    Raises:
        TAQRError: If the graph or a matrix is invalid. The message gives the matrix's index.
    """
    transitions = read_graph(graph, weight)
    size, scheme = transitions.size, scheme_of(transitions)
    stack = _checked_stack(unitaries, size)
    pairs = np.array([sorted(step[1:]) for step in scheme.steps], np.intp).reshape(-1, 2)
    theta, phi, phases = (np.empty((len(stack), width)) for width in (len(pairs), len(pairs), size))
    rounded: list[warnings.WarningMessage] = []
    step = max(_LEAST_GATES_A_CHUNK, _CHUNK // size**2)
    for start in range(0, len(stack), step):
        chunk = slice(start, start + step)
        theta[chunk], phi[chunk], phases[chunk], exact = _eliminate(stack[chunk], scheme, DEFAULT_ATOL)
        if len(doubtful := start + np.flatnonzero(~exact)):
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", TAQRWarning)
                mended, tols = zip(*(_mend(stack[i], i, transitions) for i in doubtful.tolist()), strict=True)
            rounded += [warning for warning in caught if warning.category is TAQRWarning]
            theta[doubtful], phi[doubtful], phases[doubtful], _ = _eliminate(np.array(mended), scheme, np.array(tols))
    if rounded:
        warn(f"{rounded[0].message}" + f" The same goes for {len(rounded) - 1} more." * (len(rounded) > 1))
    for array in (pairs, theta, phi, phases):
        array.flags.writeable = False
    return DecompositionBatch(pairs, theta, phi, phases, transitions)


def _checked_stack(unitaries: ArrayLike, size: int) -> Matrix:
    try:
        stack = numeric_array(unitaries, "The stack")
    except TAQRError:
        for index, matrix in enumerate(unitaries if isinstance(unitaries, list | tuple) else ()):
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


@np.errstate(all="ignore")  # A matrix that overflows or holds NaN is not exact, and gets its error from `_mend`.
def _eliminate(
    stack: Matrix, scheme: Scheme, tol: float | NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.float64], NDArray[np.bool_]]:
    """Return theta, phi, the phases, and whether each matrix proved unitary and inside the graph's groups.

    This is the kernel's rotation with an array in place of each scalar.
    """
    count, size = stack.shape[:2]
    # Rows in reverse order of elimination, so that those still in play are a prefix; the stack varies fastest.
    rows = [*(level for level in range(size) if level not in scheme.r), *reversed(scheme.r)]
    work = np.empty((size, size, count), np.complex128)
    for place, row in enumerate(rows):
        work[:, place] = stack[:, row].T
    cosines, sines = np.empty((len(scheme.steps), count)), np.empty((len(scheme.steps), count), np.complex128)
    scratch = np.empty((2, size, count), np.complex128)
    place_of = {row: place for place, row in enumerate(rows)}
    for cos, sin, (row, level, pivot) in zip(cosines, sines, scheme.steps, strict=True):
        live = place_of[row] + 1
        kept, lost = work[pivot, :live], work[level, :live]
        _givens(kept[-1], lost[-1], tol, cos, sin)
        gained, given = np.multiply(lost, sin, scratch[0, :live]), np.multiply(kept, sin.conj(), scratch[1, :live])
        scale = cos.astype(np.complex128)
        kept *= scale
        kept += gained
        lost *= scale
        lost -= given
    # Rotations keep a matrix as unitary as it was, so it was unitary if it is now a diagonal of phases.
    diagonal = work[rows, range(size)]
    work[rows, range(size)] = np.abs(diagonal) - 1
    parts = work.view(np.float64).reshape(size * size, 2 * count)
    exact = np.einsum("ij,ij->j", parts, parts).reshape(count, 2).sum(axis=1) <= EXACT**2
    signs = np.array([-1.0 if pivot < level else 1.0 for _, level, pivot in scheme.steps])[:, None]
    theta = 2 * np.arctan2(np.abs(sines), cosines)
    phi = np.arctan2(signs * sines.real + 0.0, sines.imag + 0.0)
    phases = np.angle(diagonal[np.argsort(rows)] + 0.0)
    for angles in (phi, phases):
        angles[angles == -np.pi] = np.pi
    return theta.T, phi.T, phases.T, exact


def _givens(
    kept: Matrix, lost: Matrix, tol: float | NDArray[np.float64], cos: NDArray[np.float64], sin: Matrix
) -> None:
    """Fill `cos` and `sin` as LAPACK's zlartg does, but with no rotation where `lost` is zero already."""
    kept_size, lost_size = np.abs(kept), np.abs(lost)
    norm = np.sqrt(kept_size * kept_size + lost_size * lost_size)
    np.divide(kept_size, norm, out=cos)
    np.multiply(kept * lost.conj(), 1 / (kept_size * norm), out=sin)
    if (swap := kept_size < 1e-100).any():
        cos[swap], sin[swap] = 0.0, lost[swap].conj() / lost_size[swap]
    if (idle := lost_size <= tol).any():
        cos[idle], sin[idle] = 1.0, 0.0
