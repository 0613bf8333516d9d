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
    fewest_rotations,
    is_zero,
    rotations_along,
    split_columns,
    star_links,
)
from ...circuits.native_gate import BetweenPhases, NativeGate
from ...circuits.operations import Gate, Native, local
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

    def applied(self, states: Matrix) -> Matrix:
        result, levels = states.copy(), np.arange(min(states.shape[:2]))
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

    def pinned(self, size: int, highest: int) -> int:
        return highest + 1  # It pairs the levels of two qudits by their numbers.

    def plays(self, gate: object) -> bool:
        return isinstance(gate, LS) and (self.angle is None or abs(gate.theta - self.angle) <= SAME_ANGLE)

    def most_parameters(self, size: int) -> int:
        return 2 * size * size

    def recognised(self, tensor: Matrix) -> NativeGate | None:
        return LS(float(-np.angle(tensor[0, 0, 0, 0]) % tau) if self.angle is None else self.angle)

    def diagonal_plans(self, table: Phases, graphs: Sequence[TransitionGraph], tol: float) -> Iterator[DiagonalPlan]:
        rows, columns = table.shape
        if rows > columns or self.angle is not None:
            return
        sums = [[found]] if (found := single_pattern(table, tol)) else [_by_couplings(table, tol)]
        if rows == columns and not found:
            sums.append(_by_permutations(table))
        for patterns in ([pattern for pattern in found if not is_zero(np.array(pattern.phase), tol)] for found in sums):
            yield DiagonalPlan(len(patterns), partial(_play, patterns, table.shape))

    def gate_for_fits(self, graphs: Sequence[TransitionGraph]) -> NativeGate:
        return LS(self.angle or 0.0)

    def generator(self, dimensions: Sequence[int]) -> Matrix | None:
        return (
            np.diag(np.eye(dimensions[0], dimensions[1], dtype=np.complex128).ravel()) if self.angle is None else None
        )

    def with_angle(self, theta: float, dimensions: Sequence[int]) -> list[Gate]:
        return [Native((0, 1), LS(theta % tau))]


class Pattern(NamedTuple):
    """A phase on the states (j, columns[j]), for each level j of the smaller qudit."""

    columns: Sequence[int]
    phase: float


def single_pattern(table: Phases, tol: float) -> Pattern | None:
    """Return the pattern that a table with no more rows than columns is, up to constants, if it is one."""
    rows, size = table.shape
    if size == 2:
        phase = remainder(float(table[0, 0] - table[0, 1] - table[1, 0] + table[1, 1]), tau) / 2
        return Pattern((0, 1), phase) if phase < 0 else Pattern((1, 0), -phase)
    # Row 0 less row j is a constant, but for +phase in the column of row 0 and -phase in that of row j.
    for first, second in permutations(range(size), 2):
        third = next(column for column in range(size) if column not in (first, second))
        phase, columns = float(table[0, first] - table[1, first] - table[0, third] + table[1, third]), [first]
        for row in range(1, rows):
            candidates = table[0] - table[row] + phase * (np.eye(size) - np.eye(size)[first])  # (guess, column)
            fits = is_zero(candidates - candidates[:, :1], tol).all(axis=1)
            if not (found := [column for column in np.flatnonzero(fits).tolist() if column not in columns]):
                break
            columns.append(found[0])
        else:
            return Pattern(columns, phase)
    return None


def _by_couplings(table: Phases, tol: float) -> list[Pattern]:
    pairs, rest = split_columns(table, tol)
    patterns = []
    for plus, minus, angles in rotations_along(table, pairs + star_links(rest), tol):
        for upper, lower, angle in fewest_rotations(angles, tol):
            others = iter(column for column in range(table.shape[1]) if column not in (plus, minus))
            columns = [plus if row == upper else minus if row == lower else next(others) for row in range(len(table))]
            crossed = [{plus: minus, minus: plus}.get(column, column) for column in columns]
            # On a qubit's two levels, the crossed pattern is the opposite of the first, up to constants.
            patterns += (
                [Pattern(columns, 2 * angle)]
                if len(table) == 2
                else [Pattern(columns, angle), Pattern(crossed, -angle)]
            )
    return patterns


def _by_permutations(table: Phases) -> list[Pattern]:
    """Return a square table as (d - 1)² patterns."""
    orders, inverse = _spanning_permutations(len(table))
    return list(map(Pattern, orders, (inverse @ centred(table)).tolist()))


@cached(16)
def _spanning_permutations(size: int) -> tuple[list[list[int]], Phases]:
    """Return the identity, the swaps but one, and the cycles through level 0; and what expands a table in them."""
    cycles = [(), *list(combinations(range(size), 2))[1:], *((0, *pair) for pair in combinations(range(1, size), 2))]
    orders = [
        [dict(zip(cycle, (*cycle[1:], *cycle[:1]), strict=True)).get(j, j) for j in range(size)] for cycle in cycles
    ]
    return orders, np.linalg.pinv(np.transpose([centred(np.eye(size)[order]) for order in orders]))


def centred(table: Phases) -> Phases:
    """Return a table without its constants for rows and columns, as a vector."""
    table = table - table.mean(axis=0)
    return np.asarray(table - table.mean(axis=1, keepdims=True)).ravel()


def lined_up(columns: Sequence[int], size: int) -> Matrix:
    """Return the permutation that takes each level `columns[j]` to j."""
    return np.eye(size, dtype=np.complex128)[list(dict.fromkeys([*columns, *range(size)]))]


def _play(patterns: Sequence[Pattern], shape: tuple[int, ...]) -> tuple[list[Gate], Phases]:
    operations: list[Gate] = []
    played = np.zeros(shape)
    for columns, phase in patterns:
        there = lined_up(columns, shape[1])
        operations += [local(1, there), Native((0, 1), LS(-phase % tau)), local(1, there.T)]
        played[range(shape[0]), columns] += phase
    return operations, played
