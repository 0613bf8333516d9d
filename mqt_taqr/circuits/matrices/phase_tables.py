"""Writing a table of phases as a sum of rotations on pairs of its columns.

A table gives the phase of |row, column⟩. A constant added to a row or to a column is a one-qudit gate, and each phase
counts modulo 2π. Once constants have made each row sum to zero, any tree on the columns serves: a leaf's column α is a
rotation with +α on the leaf and -α on its parent, which leaves a table with one column fewer. Columns that are zero,
and pairs of columns that cancel, need no link to the others, so the constants are chosen to make many of those.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from math import pi, remainder, tau
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...caches import cached
from ...graphs.trees import Link

Phases: TypeAlias = NDArray[np.float64]

# Equal phases must get equal halves, so the cut of the circle lies where no structured gate has a phase.
_CUT = -pi + 0.0123456
_FEW = 6


class PairRotation(NamedTuple):
    """The phases +angles[row] in the column `plus`, and -angles[row] in the column `minus`."""

    plus: int
    minus: int
    angles: Phases


def wrapped(phases: Phases) -> Phases:
    """Return equal phases between about -π and π."""
    return np.asarray((phases - _CUT) % tau + _CUT)


def is_zero(phases: Phases, tol: float) -> NDArray[np.bool_]:
    """Return whether each phase is zero modulo 2π."""
    return np.abs(wrapped(phases)) <= tol


def solved(equations: NDArray[np.int64], phases: Phases) -> Phases:
    """Return an x with equations·x = phases modulo 2π, if there is one. Only integer multiples of rows are added."""
    equations, phases, pivots = equations.copy(), phases.copy(), {}
    waiting = np.ones(len(equations), bool)
    for column, own in enumerate(equations.T):
        while len(rows := np.flatnonzero(waiting & (own != 0))):  # Euclid's algorithm.
            pivot = rows[np.abs(own[rows]).argmin()]
            if len(rows) == 1:
                pivots[column], waiting[pivot] = pivot, False
            rows = rows[rows != pivot]
            times = own[rows] // own[pivot]
            equations[rows] -= np.outer(times, equations[pivot])
            phases[rows] = wrapped(phases[rows] - times * phases[pivot])
    solution = np.zeros(equations.shape[1])
    for column, row in reversed(pivots.items()):
        solution[column] = (phases[row] - equations[row] @ solution) / equations[row, column]
    return solution


def commonest(rows: Phases, tol: float) -> int:
    """Return the first of the rows that the most others are equal to."""
    if rows.ndim == 1 and len(rows) <= _FEW:  # Plain Python is quicker for a few numbers.
        phases = rows.tolist()
        counts = [len([b for b in phases if abs(remainder(a - b, tau)) <= tol]) for a in phases]
        return counts.index(max(counts))
    equal = is_zero(rows[:, None] - rows, tol).reshape(len(rows), len(rows), -1).all(axis=2)
    return int(equal.sum(axis=1).argmax())


def balanced_tables(table: Phases, tol: float) -> Iterator[Phases]:
    """Yield tables that differ from this one by constants, have a row of zeros, and whose rows sum to zero."""
    table = table - table[:, :1]
    table = wrapped(table - table[commonest(table, tol)])
    yield _sparsest_rows(table, tol)
    # Any column can be made zero, if the rows then sum to zero.
    for column in table.T:
        shifted = table - column[:, None]
        if is_zero(shifted.sum(axis=1), tol).all():
            yield wrapped(shifted)
    if table.shape[1] % 2 == 0:
        yield from _paired_tables(table, tol)


def _sparsest_rows(table: Phases, tol: float) -> Phases:
    """Add a constant to each row so that it sums to zero modulo 2π.

    With n columns there are n such constants, and the one that leaves the most zeros is taken.
    """
    count = table.shape[1]
    constants = (table.sum(axis=1)[:, None] + tau * np.arange(count)) / count  # (row, way)
    ways = table[:, None, :] - constants[:, :, None]  # (row, way, column)
    zeros = is_zero(ways, tol).sum(axis=2)
    opposites = is_zero(ways[..., None] + ways[..., None, :], tol).any(axis=3).sum(axis=2)
    return wrapped(ways[range(len(table)), (zeros + opposites).argmax(axis=1)])


def _paired_tables(table: Phases, tol: float) -> Iterator[Phases]:
    """Yield the tables in which all columns cancel in pairs. Column 0, which is zero, has some partner in each."""
    row_pairs = _mirror_pairs(table.T - table.T[:, :1], tol)
    for partner in table.T[1:]:
        half = partner / 2
        if len(split_columns(table - half[:, None], tol)[1]) > 0:
            continue
        # π can be added to each half. If the rows come in pairs too, one choice gives all pairs the same sum.
        if row_pairs:
            sums = np.array([half[a] + half[b] for a, b in row_pairs])
            for (_, b), is_equal in zip(row_pairs, is_zero(sums - sums[0], tol), strict=True):
                half[b] += 0.0 if is_equal else pi
        yield wrapped(table - half[:, None])


def _mirror_pairs(table: Phases, tol: float) -> list[Link]:
    """Return pairs that hold all columns and have the same sum, if there are such. A column left over comes first."""
    for partner in table.T:
        pairs, rest = _cancelling_pairs(table - partner[:, None] / 2, list(range(table.shape[1])), tol)
        if len(rest) == 0:
            return pairs
        if len(rest) == 1 and is_zero(2 * table[:, rest[0]] - partner, tol).all():
            return [(rest[0], rest[0]), *pairs]
    return []


def split_columns(table: Phases, tol: float) -> tuple[list[Link], list[int]]:
    """Return the pairs of columns that cancel, and the other columns that are not zero."""
    return _cancelling_pairs(table, np.flatnonzero(~is_zero(table, tol).all(axis=0)).tolist(), tol)


def _cancelling_pairs(table: Phases, columns: list[int], tol: float) -> tuple[list[Link], list[int]]:
    sums = table[:, :, None] + table[:, None, :]  # (row, column, column)
    cancel = np.asarray(is_zero(sums, tol).all(axis=0)).tolist()
    pairs, rest, waiting = [], [], list(columns)
    while waiting:
        column = waiting.pop(0)
        partner = next((other for other in waiting if cancel[column][other]), None)
        if partner is None:
            rest.append(column)
        else:
            waiting.remove(partner)
            pairs.append((column, partner))
    return pairs, rest


def star_links(columns: list[int], hub: int | None = None) -> list[Link]:
    """Return links from all the other columns to one of them, by default the first."""
    hub = columns[0] if hub is None and columns else hub
    return [(column, hub) for column in columns if hub is not None and column != hub]


def rotations_along(table: Phases, links: Iterable[Link], tol: float) -> list[PairRotation]:
    """Return the rotations that sum to a balanced table, given (leaf, parent) links with the leaves first."""
    table, rotations = table.copy(), []
    for leaf, parent in links:
        if not is_zero(table[:, leaf], tol).all():
            rotations.append(PairRotation(leaf, parent, wrapped(table[:, leaf])))
            table[:, parent] += table[:, leaf]
    return rotations


def fewest_rotations(phases: Phases, tol: float) -> list[tuple[int, int, float]]:
    """Return few (plus, minus, angle) that sum to a list of phases, up to a constant.

    This is a table of one row. The constant to remove is one of the n that balance it.
    """
    return _fewest_rotations(phases.astype(float).tobytes(), tol)


@cached(256)  # A plan asks when it counts and again when it builds.
def _fewest_rotations(entries: bytes, tol: float) -> list[tuple[int, int, float]]:
    phases = np.frombuffer(entries)
    count = len(phases)
    ways = phases - (phases.sum() + tau * np.arange(count)[:, None]) / count  # (way, level)
    zero = is_zero(ways, tol)
    cancel = is_zero(ways[:, :, None] + ways[:, None, :], tol) & ~np.eye(count, dtype=bool)  # (way, level, level)
    # A zero saves a rotation and a pair saves one, so this is twice the saving unless phases repeat.
    promise = 2 * zero.sum(axis=1) + (cancel.any(axis=2) & ~zero).sum(axis=1)
    options = []
    for way in np.argsort(-promise, kind="stable")[:2]:
        row = wrapped(ways[way])[None, :]
        pairs, rest = split_columns(row, tol)
        options.append((row, pairs + star_links(rest)))
    row, links = min(options, key=lambda option: len(option[1]))
    return [(plus, minus, float(angle)) for plus, minus, (angle,) in rotations_along(row, links, tol)]
