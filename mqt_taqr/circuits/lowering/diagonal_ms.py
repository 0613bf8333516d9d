"""A diagonal gate in MS gates.

Between one-qudit gates, an MS gate is exp(iβ Z⊗Z), with Z = |plus⟩⟨plus| - |minus⟩⟨minus| on any two levels of each
qudit. So the angles of each `PairRotation` on qudit 1 are split once more, into pairs of levels of qudit 0.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from math import pi
from typing import NamedTuple

import numpy as np

from ...graphs.graph import TransitionGraph
from .level_moves import LevelMover
from .phase_tables import (
    PairRotation,
    Phases,
    commonest,
    fewest_rotations,
    is_zero,
    rotations_along,
    split_columns,
    star_links,
)
from .steps import HADAMARD, Local, Step, on_levels, xx_rotation

# The MS gates of `_echo`.
_ECHO_LENGTH = 4


class _Coupling(NamedTuple):
    """exp(i·angle·Z⊗Z) on a (plus, minus) pair of levels of each qudit; with `flips`, X in place of Z on qudit 1."""

    pairs: tuple[tuple[int, int], tuple[int, int]]
    angle: float
    flips: bool = False


def ms_plans(table: Phases, _target: TransitionGraph, tol: float) -> Iterator[tuple[int, list[PairRotation]]]:
    """Yield a way to write a balanced table as rotations, with the number of MS gates that it takes."""
    pairs, rest = split_columns(table, tol)

    def count(angles: Phases) -> int:
        return sum(map(len, _blocks(PairRotation(0, 1, angles), tol)[0]))

    hub = max(rest, key=lambda column: count(table[:, column]), default=None)
    rotations = rotations_along(table, pairs + star_links(rest, hub), tol)
    yield sum(count(rotation.angles) for rotation in rotations), rotations


def _blocks(rotation: PairRotation, tol: float) -> tuple[list[list[_Coupling]], Phases]:
    """Return a rotation as blocks of couplings, each of which is diagonal, and the angles that they play."""
    pair, size = (rotation.plus, rotation.minus), len(rotation.angles)
    parts = fewest_rotations(rotation.angles, tol)
    relative = rotation.angles - rotation.angles[commonest(rotation.angles, tol)]
    levels = np.flatnonzero(~is_zero(relative, tol)).tolist()
    if _ECHO_LENGTH * len(levels) < len(parts):
        return [_echo(level, pair, float(relative[level])) for level in levels], relative
    played = np.zeros(size)
    for plus, minus, angle in parts:
        played[[plus, minus]] += angle, -angle
    return [[_Coupling(((plus, minus), pair), angle)] for plus, minus, angle in parts], played


def _echo(level: int, pair: tuple[int, int], angle: float) -> list[_Coupling]:
    """Return the phases ±angle on `pair` for one level of qudit 0 alone, with the help of two others.

    Half the angle is played forwards and then backwards, on this level and a witness. In between, qudit 1 is flipped on
    this level but not on the witness, so the halves add on this level and cancel on the witness.
    """
    witness, helper = [other for other in range(3) if other != level][:2]
    turn, flip = ((level, witness), pair), ((level, helper), pair)
    return [
        _Coupling(turn, angle / 2),
        _Coupling(flip, pi / 2, flips=True),
        _Coupling(turn, -angle / 2),
        _Coupling(flip, -pi / 2, flips=True),
    ]


def ms_steps(
    rotations: Sequence[PairRotation], graphs: Sequence[TransitionGraph], tol: float
) -> tuple[list[Step], Phases]:
    """Return the steps that play these rotations up to one-qudit phases, and the table that they really play."""
    played = np.zeros((graphs[0].size, graphs[1].size))
    waiting = []
    for rotation in rotations:
        blocks, angles = _blocks(rotation, tol)
        waiting += blocks
        played[:, [rotation.plus, rotation.minus]] += np.stack([angles, -angles], axis=1)

    movers = [LevelMover(graph) for graph in graphs]
    steps: list[Step] = []
    while waiting:  # The blocks commute, so the nearest one goes first.
        costs = [
            movers[0].cost_to_lower(*block[0].pairs[0]) + movers[1].cost_to_lower(*block[0].pairs[1])
            for block in waiting
        ]
        for coupling in waiting.pop(costs.index(min(costs))):
            steps += _coupling_steps(coupling, movers)
    return steps + [Local(qudit, mover.restore()) for qudit, mover in enumerate(movers)], played


def _coupling_steps(coupling: _Coupling, movers: Sequence[LevelMover]) -> list[Step]:
    sizes = [len(mover.site_of) for mover in movers]
    theta = -2 * coupling.angle
    moves: list[Step] = []
    hadamards: list[Step] = []
    for qudit, (mover, (plus, minus)) in enumerate(zip(movers, coupling.pairs, strict=True)):
        moves.append(Local(qudit, mover.lower(plus, minus)))
        if qudit == 0 or not coupling.flips:
            hadamards.append(Local(qudit, on_levels(sizes[qudit], (0, 1), HADAMARD)))
            if mover.site_of[plus] == 1:
                theta = -theta
    return moves + hadamards + xx_rotation(theta, sizes) + hadamards
