"""One solution for all gates that differ only by phases before and after them.

With virtual Z gates, U = L·C·R costs what C does, for any diagonal L and R. The gates of a circuit fall into few such
classes: the 216 Clifford gates of a qutrit are six permutations and two Fourier gates. That matters on a calibrated
machine, where every device has prices of its own, and a solution takes a search.
"""

from __future__ import annotations

import cmath
from typing import NamedTuple

import numpy as np

from ...caches import cached
from ...graphs.graph import TransitionGraph
from ...names import DEFAULT_ATOL
from ..checks import Matrix
from ..costs.prices import basis_of, is_timed
from ..kernel import Solution, commute_before_phases, product, wrap
from ..options import Options
from .playable import solve_checked_gate

# Larger gates seldom come twice.
_MOST_LEVELS = 8
# C is rounded to multiples of this, so that the noise in its last bits does not tell equal gates apart.
_GRID = 2.0**-47
# A gate is solved as it stands if that rounding could matter: beside a faint entry, or for a very fine tolerance.
_FAINT = 0.05
_FINEST_TOL = 64 * _GRID


class _PhaseClass(NamedTuple):
    """A gate as diag(exp(i·after))·C·diag(exp(i·before)), with the `entries` of C."""

    before: list[float]
    entries: bytes
    after: list[float]


def solve_up_to_phases(matrix: Matrix, graph: TransitionGraph, tol: float, options: Options) -> Solution:
    """Decompose a checked gate as `solve_checked_gate` does, but search only once for each class on a timed graph."""
    shares = is_timed(graph) and basis_of(graph) == "r+z" and options.is_adaptive and options.infidelity == 0
    if not shares or graph.size > _MOST_LEVELS or tol < _FINEST_TOL:
        return solve_checked_gate(matrix, graph, tol, options)
    phase_class = _find_phase_class(matrix.astype(np.complex128, copy=False).tobytes(), graph.size)
    if phase_class is None:
        return solve_checked_gate(matrix, graph, tol, options)

    # The stages ask with several tolerances. A solution that leaves out only rounding serves all the finer ones.
    entries = phase_class.entries
    method = (options.method, options.relabel, options.width)
    solution, deviation = _solve_class(entries, graph, max(tol, DEFAULT_ATOL), *method)
    if deviation > _FINEST_TOL:
        solution, _ = _solve_class(entries, graph, tol, *method)

    phases = [0.0] * graph.size
    for row, level in enumerate(solution.mapping):
        phases[level] = wrap(phase_class.before[level] + solution.phases[level] + phase_class.after[row])
    return solution._replace(pulses=commute_before_phases(solution.pulses, phase_class.before), phases=phases)


@cached(4096)
def _solve_class(
    entries: bytes, graph: TransitionGraph, tol: float, method: str, relabel: bool, width: int | None
) -> tuple[Solution, float]:
    """Return the solution for the gate with these entries, and the largest entry by which it misses that gate."""
    matrix = np.frombuffer(entries, np.complex128).reshape(graph.size, -1)
    solution = solve_checked_gate(matrix.copy(), graph, tol, Options(method, relabel=relabel, width=width))
    implemented = product(solution.pulses, solution.phases)[list(solution.mapping)]
    return solution, float(np.abs(implemented - matrix).max())


@cached(4096)
def _find_phase_class(entries: bytes, dimension: int) -> _PhaseClass | None:
    """Return the class of the gate with these entries, or None if one of them is faint.

    The entries that are not zero link rows with columns. The phases make those on a spanning forest positive.
    """
    matrix = np.frombuffer(entries, np.complex128).reshape(dimension, -1)
    magnitudes = np.abs(matrix)
    is_link = magnitudes > _FAINT
    if magnitudes[~is_link].max(initial=0.0) > _GRID:
        return None

    before: dict[int, float] = {}  # For each column.
    after: dict[int, float] = {}  # For each row.
    for root in range(dimension):
        if root in before:
            continue
        before[root] = 0.0
        columns = [root]
        for column in columns:  # The list grows as further columns are reached.
            for row in np.flatnonzero(is_link[:, column]).tolist():
                if row in after:
                    continue
                after[row] = wrap(cmath.phase(matrix[row, column]) - before[column])
                for reached in np.flatnonzero(is_link[row]).tolist():
                    if reached not in before:
                        before[reached] = wrap(cmath.phase(matrix[row, reached]) - after[row])
                        columns.append(reached)

    column_phases = [before[column] for column in range(dimension)]
    row_phases = [after[row] for row in range(dimension)]
    core = np.where(is_link, matrix, 0) * np.exp(-1j * np.add.outer(row_phases, column_phases))
    rounded = np.round(core / _GRID) * _GRID + 0j  # Adding zero removes -0.0.
    return _PhaseClass(column_phases, rounded.tobytes(), row_phases)
