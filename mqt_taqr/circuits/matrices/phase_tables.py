"""Writing a table of phases as a sum of rotations on pairs of its columns.

A table gives the phase of |row, column⟩. A constant added to a row or to a column is a one-qudit gate, and each phase
counts modulo 2π. Once constants have made each row sum to zero, any tree on the columns serves: a leaf's column α is a
rotation with +α on the leaf and -α on its parent, which leaves a table with one column fewer. Columns that are zero,
and pairs of columns that cancel, need no link to the others, so the constants are chosen to make many of those.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import combinations
from math import pi, remainder, tau
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...caches import cached
from ...graphs.trees import TreeEdge

Phases: TypeAlias = NDArray[np.float64]

# Equal phases must get equal halves, so the cut of the circle lies where no structured gate has a phase.
_CUT = -pi + 0.0123456
# Up to so many phases, plain Python is quicker than NumPy at comparing all pairs, and at looking at each once.
_FEW = 6
_FEW_TO_SCAN = 16


class PairRotation(NamedTuple):
    """The phases +angles[row] in the column `plus`, and -angles[row] in the column `minus`."""

    plus: int
    minus: int
    angles: Phases


class ColumnPairing(NamedTuple):
    """The pairs of a table's columns that cancel, and the columns that are left."""

    pairs: list[TreeEdge]
    unpaired: list[int]


def wrap_phases(phases: Phases) -> Phases:
    """Return equal phases between about -π and π."""
    return np.asarray((phases - _CUT) % tau + _CUT)


def is_zero(phases: Phases, tol: float) -> NDArray[np.bool_]:
    """Return whether each phase is zero modulo 2π."""
    return np.asarray(np.abs(phases - tau * np.rint(phases / tau)) <= tol)  # NumPy's % takes several times as long.


def is_all_zero(phases: Phases, tol: float) -> bool:
    """Return whether all phases are zero modulo 2π."""
    if phases.size > _FEW_TO_SCAN:
        return bool(is_zero(phases, tol).all())
    return all(abs(remainder(phase, tau)) <= tol for phase in phases.ravel().tolist())


def solve_modulo_two_pi(equations: NDArray[np.int64], phases: Phases) -> Phases:
    """Return an x (n) with equations·x = phases modulo 2π, if there is one. The equations (m, n) are integers.

    This is Gaussian elimination that adds only integer multiples of rows, since nothing else is valid modulo 2π.
    Euclid's algorithm reduces each column until a single row without a pivot has an entry there.
    """
    equations = equations.copy()
    phases = phases.copy()
    pivot_of_column = {}
    is_free = np.ones(len(equations), bool)  # Whether a row is not yet a pivot.
    for column in range(equations.shape[1]):
        coefficients = equations[:, column]  # A view, which follows the changes below.
        rows = np.flatnonzero(is_free & (coefficients != 0))
        while len(rows) > 1:
            smallest = rows[np.abs(coefficients[rows]).argmin()]
            rows = rows[rows != smallest]
            quotients = coefficients[rows] // coefficients[smallest]
            equations[rows] -= np.outer(quotients, equations[smallest])
            phases[rows] = wrap_phases(phases[rows] - quotients * phases[smallest])
            rows = np.flatnonzero(is_free & (coefficients != 0))
        if len(rows) == 1:
            pivot_of_column[column] = rows[0]
            is_free[rows[0]] = False

    solution = np.zeros(equations.shape[1])
    for column, row in reversed(pivot_of_column.items()):
        solution[column] = (phases[row] - equations[row] @ solution) / equations[row, column]
    return solution


def find_commonest_row(rows: Phases, tol: float) -> int:
    """Return the index of the first row that the most rows are equal to, modulo 2π. A row may be a single phase."""
    if rows.ndim == 1 and len(rows) <= _FEW:
        phases = rows.tolist()
        counts = [0] * len(phases)
        for first, second in combinations(range(len(phases)), 2):
            if abs(remainder(phases[first] - phases[second], tau)) <= tol:
                counts[first] += 1
                counts[second] += 1
        return counts.index(max(counts))
    differences = (rows[:, None] - rows).reshape(len(rows), len(rows), -1)  # (row, row, column)
    is_equal = is_zero(differences, tol).all(axis=2)
    return int(is_equal.sum(axis=1).argmax())


def balance_table(table: Phases, tol: float) -> Iterator[Phases]:
    """Yield tables that differ from this one by constants, have a row of zeros, and whose rows sum to zero."""
    if table.shape == (2, 2):
        # No constant changes δ = T₀₀ + T₁₁ - T₀₁ - T₁₀, and the second row must be ∓δ/2.
        (t00, t01), (t10, t11) = table.tolist()
        delta = wrap_phases(np.asarray((t00 + t11) - (t01 + t10))).item()
        yield np.array([[0.0, 0.0], [-delta / 2, delta / 2]])
        return
    table = table - table[:, :1]
    table = wrap_phases(table - table[find_commonest_row(table, tol)])
    yield _balance_with_most_zeros(table, tol)
    # Any column can be made zero, if the rows then sum to zero.
    for column in table.T:
        shifted = table - column[:, None]
        if is_all_zero(shifted.sum(axis=1), tol):
            yield wrap_phases(shifted)
    if table.shape[1] % 2 == 0:
        yield from _balance_in_pairs(table, tol)


def _balance_with_most_zeros(table: Phases, tol: float) -> Phases:
    """Add a constant to each row so that it sums to zero modulo 2π.

    With n columns there are n such constants, -(sum + 2πk)/n. The one that leaves the most zeros and the most phases
    that have an opposite is taken.
    """
    row_count, column_count = table.shape
    constants = (table.sum(axis=1)[:, None] + tau * np.arange(column_count)) / column_count  # (row, k)
    candidates = table[:, None, :] - constants[:, :, None]  # (row, k, column)
    zero_counts = is_zero(candidates, tol).sum(axis=2)
    has_opposite = _find_opposites(candidates[:, 0], tol) | is_zero(2 * candidates, tol)
    opposite_counts = has_opposite.sum(axis=2)
    best = (zero_counts + opposite_counts).argmax(axis=1)
    return wrap_phases(candidates[range(row_count), best])


def _find_opposites(rows: Phases, tol: float) -> NDArray[np.bool_]:
    """Return, as (row, k, column), whether a phase has an opposite in its row once 2πk/n is taken off all n of them.

    The phases a and b are then opposite if a + b = 2π·2k/n, so each sum is looked at once for all k. No phase counts as
    its own opposite.
    """
    row_count, n = rows.shape
    sums = rows[:, :, None] + rows[:, None, :]  # (row, column, partner)
    steps = np.rint(sums * (n / tau))
    is_on_step = (np.abs(sums - steps * (tau / n)) <= tol) & ~np.eye(n, dtype=bool)
    row, column, _ = np.nonzero(is_on_step)
    has_sum = np.zeros((row_count, n, n), bool)  # (row, step, column)
    has_sum[row, steps[is_on_step].astype(int) % n, column] = True
    return has_sum[:, 2 * np.arange(n) % n]


def _balance_in_pairs(table: Phases, tol: float) -> Iterator[Phases]:
    """Yield the tables in which all columns cancel in pairs.

    Column 0, which is zero, has some partner in each. The two cancel once half of the partner is taken off all columns.
    """
    row_pairs = _find_mirror_pairs(table.T - table.T[:, :1], tol)
    for partner in table.T[1:]:
        half = partner / 2
        _, unpaired = split_columns(table - half[:, None], tol)
        if unpaired:
            continue
        # π can be added to each half. If the rows come in pairs too, one choice gives all pairs the same sum.
        if row_pairs:
            sums = np.array([half[a] + half[b] for a, b in row_pairs])
            has_first_sum = is_zero(sums - sums[0], tol)
            for (_, b), is_equal in zip(row_pairs, has_first_sum, strict=True):
                half[b] += 0.0 if is_equal else pi
        yield wrap_phases(table - half[:, None])


def _find_mirror_pairs(table: Phases, tol: float) -> list[TreeEdge]:
    """Return pairs that hold all columns and have the same sum, if there are such.

    One column may be left over, if twice that column is this sum. It comes first, as a pair with itself.
    """
    columns = list(range(table.shape[1]))
    for partner in table.T:
        pairs, unpaired = _pair_cancelling_columns(table - partner[:, None] / 2, columns, tol)
        if not unpaired:
            return pairs
        if len(unpaired) == 1:
            (middle,) = unpaired
            if is_all_zero(2 * table[:, middle] - partner, tol):
                return [(middle, middle), *pairs]
    return []


def split_columns(table: Phases, tol: float) -> ColumnPairing:
    """Return the pairs of columns that cancel, and the remaining columns that are not zero."""
    is_zero_column = np.asarray(is_zero(table, tol).all(axis=0)).tolist()
    columns = [column for column, vanishes in enumerate(is_zero_column) if not vanishes]
    return _pair_cancelling_columns(table, columns, tol)


def _pair_cancelling_columns(table: Phases, columns: list[int], tol: float) -> ColumnPairing:
    """Pair each of some columns with the first later one that cancels it and is still free."""
    sums = table[:, :, None] + table[:, None, :]  # (row, column, column)
    cancels = np.asarray(is_zero(sums, tol).all(axis=0)).tolist()
    pairs = []
    unpaired = []
    waiting = list(columns)
    while waiting:
        column = waiting.pop(0)
        partners = [later for later in waiting if cancels[column][later]]
        if partners:
            waiting.remove(partners[0])
            pairs.append((column, partners[0]))
        else:
            unpaired.append(column)
    return ColumnPairing(pairs, unpaired)


def link_to_hub(columns: list[int], hub: int | None = None) -> list[TreeEdge]:
    """Return links from all the other columns to one of them, by default the first."""
    if not columns:
        return []
    if hub is None:
        hub = columns[0]
    return [(column, hub) for column in columns if column != hub]


def decompose_along_links(table: Phases, links: Iterable[TreeEdge], tol: float) -> list[PairRotation]:
    """Return the rotations that sum to a balanced table, given (leaf, parent) links with the leaves first."""
    table = table.copy()
    rotations = []
    for leaf, parent in links:
        if not is_all_zero(table[:, leaf], tol):
            rotations.append(PairRotation(leaf, parent, wrap_phases(table[:, leaf])))
            table[:, parent] += table[:, leaf]
    return rotations


def find_fewest_rotations(phases: Phases, tol: float) -> list[tuple[int, int, float]]:
    """Return few (plus, minus, angle) that sum to a list of phases, up to a constant.

    Each stands for +angle at the index `plus` and -angle at the index `minus`.
    The list is a table of one row. The constant to remove is one of the n that balance it.
    """
    return _search_rotations(phases.astype(float).tobytes(), tol)


@cached(256)  # A plan asks when it counts and again when it builds.
def _search_rotations(entries: bytes, tol: float) -> list[tuple[int, int, float]]:
    """Return the rotations for the better of the two constants that promise the most zeros and cancelling pairs."""
    phases = np.frombuffer(entries)
    count = len(phases)
    constants = (phases.sum() + tau * np.arange(count)[:, None]) / count
    candidates = phases - constants  # (constant, level)
    vanishes = is_zero(candidates, tol)
    is_paired = _find_opposites(candidates[:1], tol)[0] & ~vanishes
    # A zero saves a rotation and a pair saves one, so this is twice the saving unless phases repeat.
    promise = 2 * vanishes.sum(axis=1) + is_paired.sum(axis=1)

    tables = []
    links_by_table = []
    for index in np.argsort(-promise, kind="stable")[:2]:
        table = wrap_phases(candidates[index])[None, :]
        pairs, unpaired = split_columns(table, tol)
        tables.append(table)
        links_by_table.append(pairs + link_to_hub(unpaired))
    link_counts = [len(links) for links in links_by_table]
    best = link_counts.index(min(link_counts))
    # A leaf is never a parent here, and none is zero, so each link takes its leaf's phase as it stands.
    angles = wrap_phases(tables[best][0]).tolist()
    return [(leaf, parent, angles[leaf]) for leaf, parent in links_by_table[best]]
