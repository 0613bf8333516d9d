"""The Mølmer–Sørensen gate MS as the native entangler.

With P the projector on the two levels of a qudit, (X⊗1 + 1⊗X)² = P⊗1 + 1⊗P + 2 X⊗X. So between one-qudit gates, an MS
gate is exp(iβ Z⊗Z), with Z = |plus⟩⟨plus| - |minus⟩⟨minus| on any two levels of each qudit. For a diagonal gate, the
angles of each `PairRotation` on qudit 1 are therefore split once more, into pairs of levels of qudit 0.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import copysign, cos, pi, remainder, sin, tau
from typing import Any, NamedTuple, Self

import numpy as np

from ...circuits.circuit import Operation, local
from ...circuits.matrices.one_qudit import HADAMARD, on_levels
from ...circuits.matrices.phase_tables import (
    PairRotation,
    Phases,
    commonest,
    fewest_rotations,
    is_zero,
    rotations_along,
    split_columns,
    star_links,
)
from ...circuits.native_gate import FewLevelGate, NativeGate
from ...errors import TAQRError
from ...graphs.graph import TransitionGraph
from ...synthesis.checks import Matrix
from ..coupling import Coupling
from .entangler import DiagonalPlan, NativeEntangler
from .level_moves import LevelMover

# The MS gates of `_echo`.
_ECHO_LENGTH = 4


_Pair = tuple[int, int]
_DRIVEN = (0, 1)
# X on the two touched levels of a qudit, and zero on a third.
_FLIP = np.array([[0, 1, 0], [1, 0, 0], [0, 0, 0]], np.complex128)


@dataclass(frozen=True, slots=True)
class MS(FewLevelGate):
    """exp(-iθ/4 (X⊗1 + 1⊗X)²), where X swaps two levels of its qudit and is zero elsewhere."""

    is_symmetric = True

    theta: float
    levels: tuple[_Pair, _Pair] = (_DRIVEN, _DRIVEN)

    @classmethod
    def from_parameters(cls, parameters: Sequence[Any]) -> Self:
        """Return the gate for (θ,), on the levels 0 and 1."""
        return cls(float(parameters[0]))

    @property
    def instruction(self) -> tuple[str, list[Any]] | None:
        return ("MS", [self.theta]) if self.levels == (_DRIVEN, _DRIVEN) else None

    @property
    def angle(self) -> float:
        return self.theta

    @property
    def touched(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        return self.levels

    @property
    def core(self) -> Matrix:
        xx, projector_phases = np.kron(_FLIP, _FLIP), np.exp(-0.25j * self.theta * np.array([1, 1, 0]))
        coupling = np.eye(9) + (cos(self.theta / 2) - 1) * (xx @ xx) - 1j * sin(self.theta / 2) * xx
        return np.asarray(np.kron(projector_phases, projector_phases)[:, None] * coupling)

    def inverse(self) -> Self:
        return replace(self, theta=-self.theta)

    def exchanged(self) -> Self:
        return replace(self, levels=self.levels[::-1])

    def relabelled(self, sites: Sequence[Sequence[int]]) -> Self:
        first, second = (sorted((site[a], site[b])) for site, (a, b) in zip(sites, self.levels, strict=True))
        return replace(self, levels=((first[0], first[1]), (second[0], second[1])))


@dataclass(frozen=True)
class MSEntangler(NativeEntangler):
    """MS on one pair of physical levels, with 0 ≤ θ ≤ 2π. Those become the working levels 0 and 1."""

    gate_type = MS

    driven: _Pair = _DRIVEN

    def for_machine(self, sizes: Mapping[int, int], coupling: Coupling) -> tuple[NativeEntangler, Coupling]:
        for qudit, size in sizes.items():
            if self.driven != _DRIVEN and self.driven[1] >= size:
                raise TAQRError(
                    f"MS is to drive level {self.driven[1]}, but qudit {qudit} has {size} levels. "
                    "If its device has more, give spare_levels=True."
                )
        return self, coupling

    def needed_levels(self, size: int, used: int) -> Sequence[int]:
        return self.driven[:size]

    def arranged(self, levels: Sequence[int], size: int) -> Sequence[int]:
        return list(dict.fromkeys([*self.driven[:size], *levels]))

    def recognised(self, tensor: Matrix) -> NativeGate | None:
        a, b = self.driven
        if b >= min(tensor.shape):
            return None
        # The state |aa⟩ + |bb⟩ has the phase -θ, which does not tell 0 from 2π.
        theta = float(-np.angle(tensor[a, a, a, a] + tensor[b, b, a, a]) % tau)
        gates = [MS(angle, (self.driven, self.driven)) for angle in (theta, 0.0, tau)]
        return min(gates, key=lambda gate: float(np.abs(gate.tensor(tensor.shape[:2]) - tensor).max()))

    def is_allowed(self, gate: NativeGate) -> bool:
        return isinstance(gate, MS) and gate.levels == (self.driven, self.driven)

    def doubt(self, gate: NativeGate, graph: TransitionGraph, axis: int) -> str | None:
        assert isinstance(gate, MS)
        if gate.touched[axis] in graph.costs:
            return None
        a, b = gate.touched[axis]
        remedy = "".join(
            f" Name one that it has, as in entangler='ms:{low},{high}'." for low, high, _ in graph.edges[:1]
        )
        return f"MS drives the physical levels {a} and {b}, which are no allowed transition of the device.{remedy}"

    def in_place(self, gate: NativeGate, graphs: Sequence[TransitionGraph], tol: float) -> list[Operation]:
        assert isinstance(gate, MS)
        sizes = [graph.size for graph in graphs]
        phases = [
            local(qudit, on_levels(sizes[qudit], pair, np.exp(-0.25j * gate.theta) * np.eye(2)))
            for qudit, pair in enumerate(gate.levels)
        ]
        if abs(remainder(gate.theta, 2 * tau)) <= tol:
            return phases
        if 2 in sizes and abs(remainder(gate.theta, tau)) <= tol:  # 1 - 2·P⊗P, and a qubit's P is the identity.
            other = 1 - sizes.index(2)
            return [*phases, local(other, on_levels(sizes[other], gate.levels[other], -np.eye(2, dtype=np.complex128)))]
        if gate.levels == (_DRIVEN, _DRIVEN) and 0 <= gate.theta <= tau:
            return [Operation((0, 1), gate)]
        movers = [LevelMover(graph) for graph in graphs]
        there = [local(qudit, mover.lower(*gate.levels[qudit])) for qudit, mover in enumerate(movers)]
        back = [local(qudit, mover.restore()) for qudit, mover in enumerate(movers)]
        return [*there, *_xx_rotation(gate.theta, sizes), *back, *phases]

    def diagonal_plans(self, table: Phases, graphs: Sequence[TransitionGraph], tol: float) -> Iterator[DiagonalPlan]:
        pairs, rest = split_columns(table, tol)

        def count(angles: Phases) -> int:
            return sum(map(len, _blocks(PairRotation(0, 1, angles), tol)[0]))

        hub = max(rest, key=lambda column: count(table[:, column]), default=None)
        rotations = rotations_along(table, pairs + star_links(rest, hub), tol)
        total = sum(count(rotation.angles) for rotation in rotations)
        yield DiagonalPlan(total, partial(_play_rotations, rotations, graphs, tol))

    def gate_for_fits(self, graphs: Sequence[TransitionGraph]) -> NativeGate:
        return MS(0.0)

    def generator(self, sizes: Sequence[int]) -> Matrix:
        first, second = (np.pad(_FLIP[:2, :2], (0, size - 2)) for size in sizes)
        return np.asarray(np.kron(first, second) / 2, np.complex128)

    def with_angle(self, theta: float, sizes: Sequence[int]) -> list[Operation]:
        return _xx_rotation(theta, sizes)


def _xx_rotation(theta: float, sizes: Sequence[int]) -> list[Operation]:
    """Return exp(-iθ/2 X⊗X), for any θ, as an MS gate of the least angle between one-qudit gates.

    Negating a level 1 negates θ. With a qubit, the angle 2π is a one-qudit gate, and with two qubits so is π.
    """
    period = 2 * tau / 2 ** list(sizes).count(2)
    turns, theta = round(theta / period), remainder(theta, period)
    whole = [np.eye(2, dtype=np.complex128)] * 2
    if period == pi:
        whole = [np.linalg.matrix_power(factor * _FLIP[:2, :2], turns % 4) for factor in (-1j, 1)]
    elif period == tau:
        whole[1 - sizes.index(2)] = (-1) ** turns * whole[0]
    sign = np.diag([1.0, copysign(1.0, theta)]).astype(np.complex128)
    undo_projector = np.exp(0.25j * abs(theta))
    return [
        local(0, on_levels(sizes[0], _DRIVEN, sign)),
        Operation((0, 1), MS(abs(theta))),
        local(0, on_levels(sizes[0], _DRIVEN, undo_projector * whole[0] @ sign)),
        local(1, on_levels(sizes[1], _DRIVEN, undo_projector * whole[1])),
    ]


class _Coupling(NamedTuple):
    """exp(i·angle·Z⊗Z) on a (plus, minus) pair of levels of each qudit; with `flips`, X in place of Z on qudit 1."""

    pairs: tuple[tuple[int, int], tuple[int, int]]
    angle: float
    flips: bool = False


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


def _play_rotations(
    rotations: Sequence[PairRotation], graphs: Sequence[TransitionGraph], tol: float
) -> tuple[list[Operation], Phases]:
    """Return the operations that play these rotations up to one-qudit phases, and the table that they really play."""
    played = np.zeros((graphs[0].size, graphs[1].size))
    waiting = []
    for rotation in rotations:
        blocks, angles = _blocks(rotation, tol)
        waiting += blocks
        played[:, [rotation.plus, rotation.minus]] += np.stack([angles, -angles], axis=1)

    movers = [LevelMover(graph) for graph in graphs]
    operations: list[Operation] = []
    while waiting:  # The blocks commute, so the nearest one goes first.
        costs = [
            movers[0].cost_to_lower(*block[0].pairs[0]) + movers[1].cost_to_lower(*block[0].pairs[1])
            for block in waiting
        ]
        for coupling in waiting.pop(costs.index(min(costs))):
            operations += _play_coupling(coupling, movers)
    return operations + [local(qudit, mover.restore()) for qudit, mover in enumerate(movers)], played


def _play_coupling(coupling: _Coupling, movers: Sequence[LevelMover]) -> list[Operation]:
    sizes = [len(mover.site_of) for mover in movers]
    theta = -2 * coupling.angle
    moves: list[Operation] = []
    hadamards: list[Operation] = []
    for qudit, (mover, (plus, minus)) in enumerate(zip(movers, coupling.pairs, strict=True)):
        moves.append(local(qudit, mover.lower(plus, minus)))
        if qudit == 0 or not coupling.flips:
            hadamards.append(local(qudit, on_levels(sizes[qudit], (0, 1), HADAMARD)))
            if mover.site_of[plus] == 1:
                theta = -theta
    return moves + hadamards + _xx_rotation(theta, sizes) + hadamards
