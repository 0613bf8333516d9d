"""The light-shift gate LS as the native entangler.

Between permutations of the levels, LS(θ) is the phase -θ on any set of states that has each level of either qudit at
most once. So a table of phases is a sum of such patterns. A coupling Z⊗Z on two pairs of levels takes two of them: the
states (0, 0) and (1, 1) with one sign, and (0, 1) and (1, 0) with the other.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import combinations, permutations
from math import remainder, tau
from typing import Any, NamedTuple

import numpy as np

from ...caches import cached
from ...circuits.matrices.phase_tables import (
    Phases,
    decompose_along_links,
    find_commonest_row,
    find_fewest_rotations,
    is_zero,
    link_to_hub,
    split_columns,
)
from ...circuits.native_gate import BetweenPhases, NativeGate
from ...circuits.operations import Gate, Native, local_gate
from ...circuits.parameters.linear import LinearExpression
from ...graphs.graph import TransitionGraph
from ...synthesis.checks import Matrix
from .entangler import SAME_ANGLE, DiagonalPlan, NativeEntangler


@dataclass(frozen=True, slots=True)
class LS(NativeGate):
    """exp(-iθ Σ|jj⟩⟨jj|), with 0 ≤ θ < 2π."""

    is_symmetric = True
    is_diagonal = True
    passes_frames = True

    theta: float

    @property
    def instruction(self) -> tuple[str, list[Any]]:
        return "LS", [self.theta]

    @property
    def angle(self) -> float:
        return abs(remainder(self.theta, tau))

    def apply_to(self, states: Matrix) -> Matrix:
        result = states.copy()
        levels = np.arange(min(states.shape[:2]))
        result[levels, levels] *= np.exp(-1j * self.theta)
        return result

    def with_angle_in_range(self, dimensions: Sequence[int], sizes_in_use: Sequence[int]) -> BetweenPhases:
        assert isinstance(self.theta, LinearExpression)
        return BetweenPhases(before={}, gate=LS(self.theta.reduced("rest", tau)), after={})


@dataclass(frozen=True)
class LSEntangler(NativeEntangler):
    """LS with any θ, or with only one `angle`. Then every gate is fitted."""

    gate_type = LS

    angle: float | None = None

    @property
    def has_constructions(self) -> bool:
        return self.angle is None

    def count_pinned_levels(self, dimension: int, highest: int) -> int:
        return highest + 1  # It pairs the levels of two qudits by their numbers.

    def can_implement(self, gate: object) -> bool:
        return isinstance(gate, LS) and (self.angle is None or abs(gate.theta - self.angle) <= SAME_ANGLE)

    def most_parameters(self, dimension: int) -> int:
        return 2 * dimension * dimension

    def recognise(self, tensor: Matrix) -> NativeGate | None:
        if self.angle is not None:
            return LS(self.angle)
        phase_of_00 = np.angle(tensor[0, 0, 0, 0])
        return LS(float(-phase_of_00 % tau))

    def diagonal_plans(self, table: Phases, graphs: Sequence[TransitionGraph], tol: float) -> Iterator[DiagonalPlan]:
        rows, columns = table.shape
        if rows > columns or self.angle is not None:  # The caller also tries the transposed table.
            return
        only_pattern = find_single_pattern(table, tol)
        if only_pattern is not None:
            expansions = [[only_pattern]]
        else:
            expansions = [_expand_in_couplings(table, tol)]
            if rows == columns:
                expansions.append(_expand_in_permutations(table))
        for expansion in expansions:
            patterns = [pattern for pattern in expansion if not is_zero(np.array(pattern.phase), tol)]
            yield DiagonalPlan(len(patterns), partial(_implement_patterns, patterns, table.shape))

    def gate_for_fits(self, graphs: Sequence[TransitionGraph]) -> NativeGate:
        return LS(self.angle or 0.0)

    def generator(self, dimensions: Sequence[int]) -> Matrix | None:
        if self.angle is not None:
            return None
        equal_levels = np.eye(dimensions[0], dimensions[1], dtype=np.complex128)
        return np.diag(equal_levels.ravel())  # Σ|jj⟩⟨jj|

    def with_angle(self, theta: float, dimensions: Sequence[int]) -> list[Gate]:
        return [Native((0, 1), LS(theta % tau))]


class Pattern(NamedTuple):
    """A phase on the states (j, columns[j]), for each level j of the smaller qudit."""

    columns: Sequence[int]
    phase: float


def find_single_pattern(table: Phases, tol: float) -> Pattern | None:
    """Return the pattern that a table with no more rows than columns is, up to constants, if it is one.

    Row 0 less row j of a pattern is a constant, but for +phase in the column of row 0 and -phase in that of row j. So
    each guess at the columns of the rows 0 and 1 gives the phase, and that gives the columns of all rows.
    """
    column_count = table.shape[1]
    if column_count == 2:
        phase = remainder(float(table[0, 0] - table[0, 1] - table[1, 0] + table[1, 1]), tau) / 2
        return Pattern((0, 1), phase) if phase < 0 else Pattern((1, 0), -phase)
    difference = table[0] - table[1]
    is_unusual = ~is_zero(difference - difference[find_commonest_row(difference, 2 * tol)], 2 * tol)
    if np.count_nonzero(is_unusual) > 2:
        return None
    for first, second in permutations(range(column_count), 2):
        third = next(column for column in range(column_count) if column not in (first, second))
        phase = float(table[0, first] - table[1, first] - table[0, third] + table[1, third])
        columns = _find_pattern_columns(table, first, phase, tol)
        if columns is not None:
            return Pattern(columns, phase)
    return None


def _find_pattern_columns(table: Phases, first_column: int, phase: float, tol: float) -> list[int] | None:
    """Return the column of each row, if a table is a pattern of this phase that has row 0 in `first_column`."""
    unit = np.eye(table.shape[1])
    columns = [first_column]
    for row in range(1, len(table)):
        # The axes are (guess at this row's column, column). The right guess leaves a constant.
        residuals = table[0] - table[row] + phase * (unit - unit[first_column])
        is_constant = is_zero(residuals - residuals[:, :1], tol).all(axis=1)
        free_columns = [column for column in np.flatnonzero(is_constant).tolist() if column not in columns]
        if not free_columns:
            return None
        columns.append(free_columns[0])
    return columns


def _expand_in_couplings(table: Phases, tol: float) -> list[Pattern]:
    """Return a balanced table as a sum of couplings Z⊗Z on two rows and two columns, each of which is two patterns."""
    pairs, rest = split_columns(table, tol)
    patterns = []
    for plus, minus, angles in decompose_along_links(table, pairs + link_to_hub(rest), tol):
        for plus_row, minus_row, angle in find_fewest_rotations(angles, tol):
            straight = _complete_columns({plus_row: plus, minus_row: minus}, table.shape)
            if len(table) == 2:
                # On a qubit's two levels, the crossed pattern is the opposite of the straight one, up to constants.
                patterns.append(Pattern(straight, 2 * angle))
            else:
                crossed = _complete_columns({plus_row: minus, minus_row: plus}, table.shape)
                patterns += [Pattern(straight, angle), Pattern(crossed, -angle)]
    return patterns


def _complete_columns(column_of_row: dict[int, int], shape: tuple[int, ...]) -> list[int]:
    """Return a column for each row of a table: those given, and for the other rows the unused ones in rising order."""
    row_count, column_count = shape
    unused = [column for column in range(column_count) if column not in column_of_row.values()]
    columns = []
    for row in range(row_count):
        if row in column_of_row:
            columns.append(column_of_row[row])
        else:
            columns.append(unused.pop(0))
    return columns


def _expand_in_permutations(table: Phases) -> list[Pattern]:
    """Return a d×d table as (d - 1)² patterns, up to constants."""
    orders, inverse = _find_spanning_permutations(len(table))
    phases = inverse @ remove_constants(table)
    return [Pattern(order, phase) for order, phase in zip(orders, phases.tolist(), strict=True)]


@cached(16)
def _find_spanning_permutations(dimension: int) -> tuple[list[list[int]], Phases]:
    """Return (d - 1)² permutations whose patterns span all d×d tables up to constants, and the inverse of that basis.

    They are the identity, the swaps but one, and the cycles of three through level 0. The inverse has the shape
    ((d - 1)², d²), and takes a table from `remove_constants` to the phase of each pattern.
    """
    swaps = list(combinations(range(dimension), 2))
    three_cycles = [(0, a, b) for a, b in combinations(range(1, dimension), 2)]
    orders = []
    for cycle in [(), *swaps[1:], *three_cycles]:
        order = list(range(dimension))
        for index, level in enumerate(cycle):
            order[level] = cycle[(index + 1) % len(cycle)]
        orders.append(order)
    basis = [remove_constants(np.eye(dimension)[order]) for order in orders]
    return orders, np.linalg.pinv(np.transpose(basis))


def remove_constants(table: Phases) -> Phases:
    """Return a table less the means of its columns and then of its rows, as a vector. Those are one-qudit phases."""
    table = table - table.mean(axis=0)
    return np.asarray(table - table.mean(axis=1, keepdims=True)).ravel()


def build_alignment(columns: Sequence[int], dimension: int) -> Matrix:
    """Return the d×d permutation that takes each level `columns[j]` to j. The others follow in rising order."""
    order = list(dict.fromkeys([*columns, *range(dimension)]))
    return np.eye(dimension, dtype=np.complex128)[order]


def _implement_patterns(patterns: Sequence[Pattern], shape: tuple[int, ...]) -> tuple[list[Gate], Phases]:
    """Return one LS gate between permutations of qudit 1 for each pattern, and the table that they implement."""
    row_count, column_count = shape
    operations: list[Gate] = []
    implemented = np.zeros(shape)
    for columns, phase in patterns:
        permutation = build_alignment(columns, column_count)
        operations.append(local_gate(1, permutation))
        operations.append(Native((0, 1), LS(-phase % tau)))
        operations.append(local_gate(1, permutation.T))
        implemented[range(row_count), columns] += phase
    return operations, implemented
