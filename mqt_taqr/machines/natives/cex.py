"""The controlled exchange CEx as the native entangler.

A diagonal gate is played from qudit 0 to qudit 1. Each `PairRotation` of its table is a multiplexed rotation: the
phases ±α on two target levels, with an α for each control level. R(π, φ₂)·R(π, φ₁) gives the lower level the phase
π + φ₁ - φ₂, and the upper one the opposite.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import pi, remainder, tau
from typing import Any, Self

import numpy as np

from ...circuits.matrices.one_qudit import HADAMARD, cheapest_levels, on_levels
from ...circuits.matrices.phase_tables import (
    PairRotation,
    Phases,
    commonest,
    rotations_along,
    split_columns,
    star_links,
)
from ...circuits.native_gate import FewLevelGate, NativeGate
from ...circuits.operations import Gate, Native, local
from ...graphs.connectivity import mask_of
from ...graphs.graph import TransitionGraph
from ...graphs.trees import Link, gathering_tree
from ...synthesis.checks import Matrix
from .entangler import DiagonalPlan, NativeEntangler
from .level_moves import LevelMover


@dataclass(frozen=True, slots=True)
class CEx(FewLevelGate):
    """R(π, φ) on the levels `lev_a` < `lev_b` of the second qudit, if the first is in `control_level`."""

    names_levels = True
    passes_frames = True
    has_free_phase = True

    control_level: int
    lev_a: int
    lev_b: int
    phi: float

    @classmethod
    def from_parameters(cls, parameters: Sequence[Any]) -> Self:
        """Return the gate for (a, b, control level, φ). Swapping the two levels conjugates the phase."""
        a, b, control_level, phi = parameters
        return cls(control_level, a, b, phi % tau) if a < b else cls(control_level, b, a, -phi % tau)

    @property
    def instruction(self) -> tuple[str, list[Any]]:
        return "CEx", [self.lev_a, self.lev_b, self.control_level, self.phi]

    @property
    def touched(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        return (self.control_level,), (self.lev_a, self.lev_b)

    @property
    def core(self) -> Matrix:
        turn = np.exp(1j * self.phi)
        return on_levels(2 * 3, (0, 1), -1j * np.array([[0, 1 / turn], [turn, 0]]))

    def inverse(self) -> Self:
        return self.from_parameters([self.lev_a, self.lev_b, self.control_level, self.phi + pi])

    def in_frame(self, frame: Sequence[float]) -> Self:
        return replace(self, phi=(self.phi + frame[self.lev_a] - frame[self.lev_b]) % tau)

    def relabelled(self, sites: Sequence[Sequence[int]]) -> Self:
        control, target = sites
        return self.from_parameters([target[self.lev_a], target[self.lev_b], control[self.control_level], self.phi])


@dataclass(frozen=True)
class CExEntangler(NativeEntangler):
    """CEx with any control level and any φ, on an allowed transition of its target."""

    gate_type = CEx

    def is_forbidden(self, gate: NativeGate, graphs: Sequence[TransitionGraph]) -> bool:
        return isinstance(gate, CEx) and gate.touched[1] not in graphs[1].costs

    def in_place(self, gate: NativeGate, graphs: Sequence[TransitionGraph], tol: float) -> list[Gate]:
        assert isinstance(gate, CEx)
        if not self.is_forbidden(gate, graphs):
            return [Native((0, 1), gate)]
        mover = LevelMover(graphs[1])
        there = local(1, mover.join(*gate.touched[1]))
        moved = Native((0, 1), gate.relabelled([range(graphs[0].size), mover.site_of]))
        return [there, moved, local(1, mover.restore())]

    def diagonal_plans(self, table: Phases, graphs: Sequence[TransitionGraph], tol: float) -> Iterator[DiagonalPlan]:
        pairs, rest = split_columns(table, tol)
        shapes: list[list[Link]] = [[]]
        if rest:
            # A star spares the dearest column, and a tree of transitions needs no swaps.
            hub = max(rest, key=lambda column: _count(table[:, column], tol))
            tree = gathering_tree(graphs[1], mask_of(rest), hub, mask_of(rest))
            shapes = [list(tree.links)] if tree else []
            if sorted(star_links(rest, hub)) not in map(sorted, shapes):
                shapes.append(star_links(rest, hub))
        for links in shapes:
            rotations = rotations_along(table, pairs + links, tol)
            count = sum(_count(rotation.angles, tol) for rotation in rotations)
            yield DiagonalPlan(count, partial(_play_rotations, rotations, graphs, tol))

    def gate_for_fits(self, graphs: Sequence[TransitionGraph]) -> NativeGate:
        (control_level,), (lev_a, lev_b) = cheapest_levels(graphs[0], 1), cheapest_levels(graphs[1], 2)
        return CEx(control_level, lev_a, lev_b, 0.0)


def _cex(control_level: int, sites: tuple[int, int], phi: float) -> Gate:
    return Native((0, 1), CEx(control_level, *sites, phi % tau))


def _counts_by_level(angles: Phases, tol: float) -> tuple[Phases, list[int]]:
    """Return the angles less the best constant, and the CEx gates that each control level then takes by itself."""
    options = []
    for reference in {commonest(angles, tol), commonest(2 * angles, tol)}:
        relative = angles - angles[reference]
        counts = [
            0 if abs(remainder(angle, tau)) <= tol else 1 if abs(remainder(2 * angle - pi, tau)) <= tol else 2
            for angle in relative.tolist()
        ]
        options.append((relative, counts))
    return min(options, key=lambda option: sum(option[1]))


def _count(angles: Phases, tol: float) -> int:
    return min(len(angles), sum(_counts_by_level(angles, tol)[1]))


def _play_rotations(
    rotations: Sequence[PairRotation], graphs: Sequence[TransitionGraph], tol: float
) -> tuple[list[Gate], Phases]:
    """Return the operations that play these rotations up to one-qudit phases, and the table that they really play."""
    mover = LevelMover(graphs[1])
    played = np.zeros((graphs[0].size, graphs[1].size))
    operations: list[Gate] = []
    waiting = list(rotations)
    while waiting:  # The rotations commute, so the nearest one goes first.
        costs = [mover.cost_to_join(plus, minus) for plus, minus, _ in waiting]
        plus, minus, angles = waiting.pop(costs.index(min(costs)))
        operations.append(local(1, mover.join(plus, minus)))
        if mover.site_of[plus] > mover.site_of[minus]:
            plus, minus, angles = minus, plus, -angles
        sites = mover.site_of[plus], mover.site_of[minus]

        relative, counts = _counts_by_level(angles, tol)
        if len(angles) < sum(counts):
            # One CEx for every control level. R(π, α) is the phases ±α - π/2 and a swap, which is left in place.
            operations += [_cex(level, sites, angle) for level, angle in enumerate(angles.tolist())]
            mover.swap_sites(*sites)
            played[:, [plus, minus]] += np.stack([angles, -angles], axis=1) - pi / 2
        else:
            operations += _level_by_level(relative, counts, sites, graphs[1].size)
            played[:, [plus, minus]] += np.stack([relative, -relative], axis=1)
    return [*operations, local(1, mover.restore())], played


def _level_by_level(angles: Phases, counts: list[int], sites: tuple[int, int], size: int) -> list[Gate]:
    operations: list[Gate] = []
    quarter_turns: list[Gate] = []
    for level, (angle, count) in enumerate(zip(angles.tolist(), counts, strict=True)):
        if count == 2:
            operations += [_cex(level, sites, 0.0), _cex(level, sites, pi - angle)]
        elif count == 1:
            # Between Hadamard gates, R(π, 0) is the phases ∓π/2, and R(π, π) the phases ±π/2.
            quarter_turns.append(_cex(level, sites, pi if np.sin(angle) > 0 else 0.0))
    if quarter_turns:
        hadamard = local(1, on_levels(size, sites, HADAMARD))
        operations += [hadamard, *quarter_turns, hadamard]
    return operations
