"""A diagonal gate in CEx gates, from qudit 0 to qudit 1.

Each `PairRotation` of the table is a multiplexed rotation: the phases ±α on two target levels, with an α for each
control level. R(π, φ₂)·R(π, φ₁) gives the lower level the phase π + φ₁ - φ₂, and the upper one the opposite.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from math import pi, tau

import numpy as np

from ...graphs.connectivity import mask_of
from ...graphs.graph import TransitionGraph
from ...graphs.trees import Link, gathering_tree
from .level_moves import LevelMover
from .phase_tables import PairRotation, Phases, commonest, is_zero, rotations_along, split_columns, star_links
from .steps import HADAMARD, CEx, Local, Step, on_levels


def cex_plans(table: Phases, target: TransitionGraph, tol: float) -> Iterator[tuple[int, list[PairRotation]]]:
    """Yield ways to write a balanced table as rotations, each with the number of CEx gates that it takes."""
    pairs, rest = split_columns(table, tol)
    shapes: list[list[Link]] = [[]]
    if rest:
        # A star spares the dearest column, and a tree of transitions needs no swaps.
        hub = max(rest, key=lambda column: _count(table[:, column], tol))
        tree = gathering_tree(target, mask_of(rest), hub, mask_of(rest))
        shapes = [list(tree.links)] if tree else []
        if sorted(star_links(rest, hub)) not in map(sorted, shapes):
            shapes.append(star_links(rest, hub))
    for links in shapes:
        rotations = rotations_along(table, pairs + links, tol)
        yield sum(_count(rotation.angles, tol) for rotation in rotations), rotations


def _counts_by_level(angles: Phases, tol: float) -> tuple[Phases, list[int]]:
    """Return the angles less the best constant, and the CEx gates that each control level then takes by itself."""
    options = []
    for reference in {commonest(angles, tol), commonest(2 * angles, tol)}:
        relative = angles - angles[reference]
        counts = np.select([is_zero(relative, tol), is_zero(2 * relative - pi, tol)], [0, 1], default=2)
        options.append((relative, counts.tolist()))
    return min(options, key=lambda option: sum(option[1]))


def _count(angles: Phases, tol: float) -> int:
    return min(len(angles), sum(_counts_by_level(angles, tol)[1]))


def cex_steps(
    rotations: Sequence[PairRotation], graphs: Sequence[TransitionGraph], tol: float
) -> tuple[list[Step], Phases]:
    """Return the steps that play these rotations up to one-qudit phases, and the table that they really play."""
    mover = LevelMover(graphs[1])
    played = np.zeros((graphs[0].size, graphs[1].size))
    steps: list[Step] = []
    waiting = list(rotations)
    while waiting:  # The rotations commute, so the nearest one goes first.
        costs = [mover.cost_to_join(plus, minus) for plus, minus, _ in waiting]
        plus, minus, angles = waiting.pop(costs.index(min(costs)))
        steps.append(Local(1, mover.join(plus, minus)))
        if mover.site_of[plus] > mover.site_of[minus]:
            plus, minus, angles = minus, plus, -angles
        sites = mover.site_of[plus], mover.site_of[minus]

        relative, counts = _counts_by_level(angles, tol)
        if len(angles) < sum(counts):
            # One CEx for every control level. R(π, α) is the phases ±α - π/2 and a swap, which is left in place.
            steps += [CEx(0, 1, level, *sites, angle % tau) for level, angle in enumerate(angles.tolist())]
            mover.swap_sites(*sites)
            played[:, [plus, minus]] += np.stack([angles, -angles], axis=1) - pi / 2
        else:
            steps += _level_by_level(relative, counts, sites, graphs[1].size)
            played[:, [plus, minus]] += np.stack([relative, -relative], axis=1)
    return [*steps, Local(1, mover.restore())], played


def _level_by_level(angles: Phases, counts: list[int], sites: tuple[int, int], size: int) -> list[Step]:
    steps: list[Step] = []
    quarter_turns: list[Step] = []
    for level, (angle, count) in enumerate(zip(angles.tolist(), counts, strict=True)):
        if count == 2:
            steps += [CEx(0, 1, level, *sites, 0.0), CEx(0, 1, level, *sites, (pi - angle) % tau)]
        elif count == 1:
            # Between Hadamard gates, R(π, 0) is the phases ∓π/2, and R(π, π) the phases ±π/2.
            quarter_turns.append(CEx(0, 1, level, *sites, pi if np.sin(angle) > 0 else 0.0))
    if quarter_turns:
        hadamard = Local(1, on_levels(size, sites, HADAMARD))
        steps += [hadamard, *quarter_turns, hadamard]
    return steps
