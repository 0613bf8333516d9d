"""The controlled exchange CEx as the native entangler.

A diagonal gate is implemented from qudit 0 to qudit 1. Each `PairRotation` of its table is a multiplexed rotation:
the phases ±α on two target levels, with an α for each control level. R(π, φ₂)·R(π, φ₁) gives the lower level the phase
π + φ₁ - φ₂, and the upper one the opposite.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import pi, remainder, tau
from typing import Any, NamedTuple, Self

import numpy as np

from ...caches import cached_by
from ...circuits.matrices.one_qudit import HADAMARD, embed_on_levels, find_cheapest_levels
from ...circuits.matrices.phase_tables import (
    PairRotation,
    Phases,
    decompose_along_links,
    find_commonest_row,
    link_to_hub,
    split_columns,
)
from ...circuits.native_gate import FewLevelGate, NativeGate
from ...circuits.operations import Gate, Native, local_gate
from ...graphs.connectivity import mask_of
from ...graphs.graph import TransitionGraph
from ...graphs.trees import TreeEdge, find_gathering_tree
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
        if a < b:
            return cls(control_level, a, b, phi % tau)
        return cls(control_level, b, a, -phi % tau)

    @property
    def instruction(self) -> tuple[str, list[Any]]:
        return "CEx", [self.lev_a, self.lev_b, self.control_level, self.phi]

    @property
    def touched(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        return (self.control_level,), (self.lev_a, self.lev_b)

    @property
    def core(self) -> Matrix:
        phase_factor = np.exp(1j * self.phi)
        pi_pulse = -1j * np.array([[0, 1 / phase_factor], [phase_factor, 0]])
        # The states are (control level, any other) ⊗ (lev_a, lev_b, any other).
        return embed_on_levels(2 * 3, (0, 1), pi_pulse)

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
    exchanges_states = True

    def is_forbidden(self, gate: NativeGate, graphs: Sequence[TransitionGraph]) -> bool:
        return isinstance(gate, CEx) and (gate.lev_a, gate.lev_b) not in graphs[1].costs

    @property
    def reads_costs(self) -> bool:
        return True

    def implement_gate(self, gate: NativeGate, graphs: Sequence[TransitionGraph], tol: float) -> list[Gate]:
        assert isinstance(gate, CEx)
        if not self.is_forbidden(gate, graphs):
            return [Native((0, 1), gate)]
        mover = LevelMover(graphs[1])
        there = local_gate(1, mover.join(gate.lev_a, gate.lev_b))
        moved = Native((0, 1), gate.relabelled([range(graphs[0].size), mover.site_of]))
        return [there, moved, local_gate(1, mover.restore())]

    def diagonal_plans(self, table: Phases, graphs: Sequence[TransitionGraph], tol: float) -> Iterator[DiagonalPlan]:
        pairs, rest = split_columns(table, tol)
        for links in _list_candidate_trees(table, rest, graphs[1], tol):
            rotations = decompose_along_links(table, pairs + links, tol)
            count = sum(_count_cex_gates(rotation.angles, tol) for rotation in rotations)
            yield DiagonalPlan(count, partial(_implement_with_cex, rotations, graphs, tol))

    def gate_for_fits(self, graphs: Sequence[TransitionGraph]) -> NativeGate:
        (control_level,) = find_cheapest_levels(graphs[0], 1)
        lev_a, lev_b = find_cheapest_levels(graphs[1], 2)
        return CEx(control_level, lev_a, lev_b, 0.0)


def _list_candidate_trees(
    table: Phases, columns: list[int], graph: TransitionGraph, tol: float
) -> list[list[TreeEdge]]:
    """Return the trees on some columns of a table that are worth a plan, each as its links from the leaves inwards.

    Both are rooted in the column that would take the most gates. A tree of transitions needs no swaps, and a star
    spares that column.
    """
    if not columns:
        return [[]]
    hub = max(columns, key=lambda column: _count_cex_gates(table[:, column], tol))
    star = link_to_hub(columns, hub)
    tree = find_gathering_tree(graph, mask_of(columns), hub, mask_of(columns))
    if tree is None:
        return [star]
    if sorted(tree.links) == sorted(star):
        return [list(tree.links)]
    return [list(tree.links), star]


def _build_cex(control_level: int, sites: tuple[int, int], phi: float) -> Gate:
    return Native((0, 1), CEx(control_level, *sites, phi % tau))


class _LevelByLevel(NamedTuple):
    """A multiplexed rotation in which each control level is dealt with by itself.

    Attributes:
        angles: The angle α of each control level, less a constant, which is a one-qudit gate.
        counts: The number of CEx gates for each control level.
    """

    angles: Phases
    counts: list[int]


@cached_by(lambda angles, tol: (angles.tobytes(), tol), 1024)  # Counting and building ask, on each calibrated pair.
def _plan_level_by_level(angles: Phases, tol: float) -> _LevelByLevel:
    """Subtract from the angles the commonest one modulo 2π or modulo π, whichever leaves fewer gates."""
    plans = []
    for reference in {find_commonest_row(angles, tol), find_commonest_row(2 * angles, tol)}:
        relative = angles - angles[reference]
        counts = [_count_for_angle(angle, tol) for angle in relative.tolist()]
        plans.append(_LevelByLevel(relative, counts))
    return min(plans, key=lambda plan: sum(plan.counts))


def _count_for_angle(angle: float, tol: float) -> int:
    """Return how many CEx gates the phases ±angle take for one control level: none for 0, one for ±π/2, else two."""
    if abs(remainder(angle, tau)) <= tol:
        return 0
    if abs(remainder(2 * angle - pi, tau)) <= tol:
        return 1
    return 2


def _count_cex_gates(angles: Phases, tol: float) -> int:
    """Return how many CEx gates a multiplexed rotation takes: level by level, or else one for every control level."""
    level_by_level = _plan_level_by_level(angles, tol)
    return min(len(angles), sum(level_by_level.counts))


def _implement_with_cex(
    rotations: Sequence[PairRotation], graphs: Sequence[TransitionGraph], tol: float
) -> tuple[list[Gate], Phases]:
    """Return the gates for these rotations up to one-qudit phases, and the table that they really implement."""
    mover = LevelMover(graphs[1])
    implemented = np.zeros((graphs[0].size, graphs[1].size))
    operations: list[Gate] = []
    waiting = list(rotations)
    while waiting:  # The rotations commute, so the nearest one goes first.
        costs = [mover.cost_to_join(rotation.plus, rotation.minus) for rotation in waiting]
        nearest = costs.index(min(costs))
        plus, minus, angles = waiting.pop(nearest)
        operations.append(local_gate(1, mover.join(plus, minus)))
        if mover.site_of[plus] > mover.site_of[minus]:  # A CEx names its lower level first.
            plus, minus = minus, plus
            angles = -angles
        sites = mover.site_of[plus], mover.site_of[minus]

        plan = _plan_level_by_level(angles, tol)
        if len(angles) < sum(plan.counts):
            # One CEx for every control level. R(π, α) is the phases ±α - π/2 and a swap, which is left in place.
            operations += [_build_cex(level, sites, angle) for level, angle in enumerate(angles.tolist())]
            mover.swap_sites(*sites)
            implemented[:, plus] += angles - pi / 2
            implemented[:, minus] += -angles - pi / 2
        else:
            operations += _implement_level_by_level(plan, sites, graphs[1].size)
            implemented[:, plus] += plan.angles
            implemented[:, minus] -= plan.angles
    operations.append(local_gate(1, mover.restore()))
    return operations, implemented


def _implement_level_by_level(plan: _LevelByLevel, sites: tuple[int, int], dimension: int) -> list[Gate]:
    """Return the gates for the phases ±angles[j] on two sites of qudit 1, where j is the level of qudit 0."""
    operations: list[Gate] = []
    quarter_turns: list[Gate] = []
    for level, (angle, count) in enumerate(zip(plan.angles.tolist(), plan.counts, strict=True)):
        if count == 2:
            operations += [_build_cex(level, sites, 0.0), _build_cex(level, sites, pi - angle)]
        elif count == 1:
            # Between Hadamard gates, R(π, 0) is the phases ∓π/2, and R(π, π) the phases ±π/2.
            phi = pi if np.sin(angle) > 0 else 0.0
            quarter_turns.append(_build_cex(level, sites, phi))
    if quarter_turns:
        hadamard = local_gate(1, embed_on_levels(dimension, sites, HADAMARD))
        operations += [hadamard, *quarter_turns, hadamard]
    return operations
