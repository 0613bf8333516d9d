"""The Mølmer–Sørensen gate MS as the native entangler.

With P the projector on the two levels of a qudit, (X⊗1 + 1⊗X)² = P⊗1 + 1⊗P + 2 X⊗X. So between one-qudit gates, an MS
gate is exp(iβ Z⊗Z), with Z = |plus⟩⟨plus| - |minus⟩⟨minus| on any two levels of each qudit. For a diagonal gate, the
angles of each `PairRotation` on qudit 1 are therefore split once more, into pairs of levels of qudit 0.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations
from math import copysign, cos, pi, remainder, sin, tau
from typing import Any, NamedTuple, Self

import numpy as np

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
    wrapped,
)
from ...circuits.native_gate import BetweenPhases, FewLevelGate, NativeGate
from ...circuits.operations import Gate, Native, local
from ...circuits.parameters.linear import LinearExpression
from ...errors import TAQRError
from ...graphs.graph import TransitionGraph
from ...synthesis.checks import Matrix
from ...synthesis.kernel import product
from .entangler import SAME_ANGLE, DiagonalPlan, NativeEntangler
from .level_moves import LevelMover
from .ls import centred, single_pattern

# The MS gates of `_echo`.
_ECHO_LENGTH = 4
# The most gates of a fixed angle that one coupling is built from.
_MOST_REPEATS = 128


_Pair = tuple[int, int]
_DRIVEN = (0, 1)
# X on the two touched levels of a qudit, and zero on a third.
_FLIP = np.array([[0, 1, 0], [1, 0, 0], [0, 0, 0]], np.complex128)


@dataclass(frozen=True, slots=True)
class MS(FewLevelGate):
    """exp(-iθ/4 (X⊗1 + 1⊗X)²), where X swaps two levels of its qudit and is zero elsewhere."""

    is_symmetric = True
    passes_frames = True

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
    def driven(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        return self.levels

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

    def short_form(self) -> tuple[Any, ...]:
        return "ms", *self.levels[0], *self.levels[1], self.theta

    def with_angle_in_range(self, dimensions: Sequence[int], sizes_in_use: Sequence[int]) -> BetweenPhases:
        """Return the gate with a θ that is never negative, between the phases that make up for the change.

        MS(θ) is exp(-iθ/4·(P⊗1 + 1⊗P)) times exp(-iθ/2·X⊗X), and negating one driven level negates X. On a qubit P
        is 1, so that a whole turn of X⊗X is the phase π on the other qudit's driven levels.
        """
        assert isinstance(self.theta, LinearExpression)
        has_qubit = 2 in sizes_in_use
        period = tau if has_qubit else 2 * tau
        magnitude = self.theta.reduced("size", period)
        sign = self.theta.reduced("sign", period)
        turns = self.theta.reduced("turns", period)

        after = {qudit: [0.0] * size for qudit, size in enumerate(dimensions)}
        for qudit, driven in enumerate(self.levels):
            for level in driven:
                after[qudit][level] = (magnitude - self.theta) / 4
        if has_qubit:
            partner = 1 - sizes_in_use.index(2)
            for level in self.levels[partner]:
                after[partner][level] += pi * turns

        negated = self.levels[0][1]
        before = {0: [0.0] * dimensions[0]}
        before[0][negated] = pi * sign
        after[0][negated] -= pi * sign
        return BetweenPhases(before, replace(self, theta=magnitude), after)

    def relabelled(self, sites: Sequence[Sequence[int]]) -> Self:
        first, second = (sorted((site[a], site[b])) for site, (a, b) in zip(sites, self.levels, strict=True))
        return replace(self, levels=((first[0], first[1]), (second[0], second[1])))


@dataclass(frozen=True)
class MSEntangler(NativeEntangler):
    """MS on one pair of levels of each qudit, with 0 ≤ θ ≤ 2π, or with only one `angle`.

    Attributes:
        replaces_default: Whether `levels` were chosen because a device lacks the transition from 0 to 1. MS on those
            two is then still the gate that was asked for, and is forbidden rather than not native.
    """

    gate_type = MS

    levels: tuple[_Pair, _Pair] = (_DRIVEN, _DRIVEN)
    angle: float | None = None
    replaces_default: bool = False

    @property
    def has_constructions(self) -> bool:
        return self.angle is None

    @property
    def driven(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        return self.levels

    def on_lowest_levels(self) -> NativeEntangler:
        return MSEntangler(angle=self.angle)

    def on(self, qudits: Sequence[int]) -> NativeEntangler:
        is_same = qudits[0] < qudits[1] or self.levels[0] == self.levels[1]
        return self if is_same else replace(self, levels=self.levels[::-1])

    def plays(self, gate: object) -> bool:
        return isinstance(gate, MS) and (self.angle is None or abs(gate.theta - self.angle) <= SAME_ANGLE)

    def recognised(self, tensor: Matrix) -> NativeGate | None:
        (a, b), (c, d) = self.levels
        if b >= len(tensor) or d >= tensor.shape[1]:
            return None
        # The state |ac⟩ + |bd⟩ has the phase -θ, which does not tell 0 from 2π.
        theta = float(-np.angle(tensor[a, c, a, c] + tensor[b, d, a, c]) % tau)
        gates = [MS(angle, self.levels) for angle in ((theta, 0.0, tau) if self.angle is None else (self.angle,))]
        return min(gates, key=lambda gate: float(np.abs(gate.tensor(tensor.shape[:2]) - tensor).max()))

    def is_allowed(self, gate: NativeGate) -> bool:
        if not (isinstance(gate, MS) and self.plays(gate)):
            return False
        return gate.levels == self.levels or (self.replaces_default and gate.levels == (_DRIVEN, _DRIVEN))

    def is_forbidden(self, gate: NativeGate, graphs: Sequence[TransitionGraph]) -> bool:
        if not isinstance(gate, MS):
            return False
        return any(levels not in graph.costs for levels, graph in zip(gate.levels, graphs, strict=True))

    def in_place(self, gate: NativeGate, graphs: Sequence[TransitionGraph], tol: float) -> list[Gate]:
        assert isinstance(gate, MS)
        dimensions = [graph.size for graph in graphs]
        phases: list[Gate] = [
            local(qudit, on_levels(dimensions[qudit], pair, np.exp(-0.25j * gate.theta) * np.eye(2)))
            for qudit, pair in enumerate(gate.levels)
        ]
        if abs(remainder(gate.theta, 2 * tau)) <= tol:
            return phases
        if 2 in dimensions and abs(remainder(gate.theta, tau)) <= tol:  # 1 - 2·P⊗P, and a qubit's P is the identity.
            other = 1 - dimensions.index(2)
            return [
                *phases,
                local(other, on_levels(dimensions[other], gate.levels[other], -np.eye(2, dtype=np.complex128))),
            ]
        if gate.levels == (_DRIVEN, _DRIVEN) and 0 <= gate.theta <= tau:
            return [Native((0, 1), gate)]
        movers = [LevelMover(graph) for graph in graphs]
        there = [local(qudit, mover.lower(*gate.levels[qudit])) for qudit, mover in enumerate(movers)]
        back = [local(qudit, mover.restore()) for qudit, mover in enumerate(movers)]
        return [*there, *self.with_angle(gate.theta, dimensions), *back, *phases]

    def diagonal_plans(self, table: Phases, graphs: Sequence[TransitionGraph], tol: float) -> Iterator[DiagonalPlan]:
        pairs, rest = split_columns(table, tol)

        def count(angles: Phases) -> float:
            couplings = [coupling for block in _blocks(PairRotation(0, 1, angles), tol)[0] for coupling in block]
            return sum(self._length(-2 * coupling.angle, table.shape) for coupling in couplings)

        hub = max(rest, key=lambda column: count(table[:, column]), default=None)
        rotations = rotations_along(table, pairs + star_links(rest, hub), tol)
        total = sum(count(rotation.angles) for rotation in rotations)
        if total < math.inf:
            yield DiagonalPlan(int(total), partial(_play_rotations, self, rotations, graphs, tol))
        rotations = _symmetric_rotations(table, tol) if total > len(table) else []
        if 0 < (fewer := sum(count(rotation.angles) for rotation in rotations)) < total:
            yield DiagonalPlan(int(fewer), partial(_play_rotations, self, rotations, graphs, tol))

    def _length(self, theta: float, dimensions: Sequence[int]) -> float:
        """Return the number of gates in `with_angle`."""
        if self.angle is None:
            return 1
        found = _repeats(abs(remainder(theta, _period(dimensions))), self.angle)
        return math.inf if found is None else 2 * found.outer + found.inner

    def gate_for_fits(self, graphs: Sequence[TransitionGraph]) -> NativeGate:
        return MS(self.angle or 0.0)

    def generator(self, dimensions: Sequence[int]) -> Matrix | None:
        if self.angle is not None:
            return None
        first, second = (np.pad(_FLIP[:2, :2], (0, size - 2)) for size in dimensions)
        return np.asarray(np.kron(first, second) / 2, np.complex128)

    def with_angle(self, theta: float, dimensions: Sequence[int]) -> list[Gate]:
        """Return exp(-iθ/2 X⊗X), for any θ, from the least angle and one-qudit gates.

        Negating a level 1 negates θ. With a qubit, the angle 2π is a one-qudit gate, and with two qubits so is π.
        """
        period = _period(dimensions)
        turns, theta = round(theta / period), remainder(theta, period)
        whole = [np.eye(2, dtype=np.complex128)] * 2
        if period == pi:
            whole = [np.linalg.matrix_power(factor * _FLIP[:2, :2], turns % 4) for factor in (-1j, 1)]
        elif period == tau:
            whole[1 - list(dimensions).index(2)] = (-1) ** turns * whole[0]
        sign = local(0, on_levels(dimensions[0], _DRIVEN, np.diag([1.0, copysign(1.0, theta)]).astype(np.complex128)))
        core = _xx(abs(theta), dimensions) if self.angle is None else _xx_from_fixed(abs(theta), self.angle, dimensions)
        return [sign, *core, sign, *(local(q, on_levels(dimensions[q], _DRIVEN, whole[q])) for q in range(2))]


def _period(dimensions: Sequence[int]) -> float:
    return float(2 * tau / 2 ** list(dimensions).count(2))


def _xx(theta: float, dimensions: Sequence[int]) -> list[Gate]:
    """Return exp(-iθ/2 X⊗X) as one MS gate."""
    undo_projector = np.exp(0.25j * theta) * np.eye(2)
    return [Native((0, 1), MS(theta)), *(local(q, on_levels(dimensions[q], _DRIVEN, undo_projector)) for q in range(2))]


class _Repeats(NamedTuple):
    """`outer` gates, then `inner` ones about an axis of qudit 0 that is tilted from -X by `tilt`, then `outer` more."""

    outer: int
    inner: int
    tilt: float


def _repeats(theta: float, angle: float) -> _Repeats | None:
    """Return the fewest gates of one angle that make the coupling θ, from 0 to 2π.

    The coupling turns qudit 0 by +θ, -θ or 0, as X on qudit 1 says. A sequence A·B·A is undone by the opposite turns,
    and so is again a coupling. With the half angles a of A·A and b of B, the law of haversines gives
    sin²(θ/4) = sin²((a - b)/2) + sin(a)·sin(b)·sin²(tilt/2).
    """
    for count in range(1, _MOST_REPEATS):
        if abs(abs(remainder(count * angle, 2 * tau)) - theta) <= 1e-11:
            return _Repeats(0, count, 0.0)
        for outer in range(1, (count + 1) // 2):
            a, b = outer * angle, (count - 2 * outer) * angle / 2
            if abs(scale := sin(a) * sin(b)) > 1e-6:
                share = (sin(theta / 4) ** 2 - sin((a - b) / 2) ** 2) / scale
                if 0 <= share <= 1 + 1e-15:
                    return _Repeats(outer, count - 2 * outer, 2 * math.asin(math.sqrt(min(share, 1.0))))
    return None


def _xx_from_fixed(theta: float, angle: float, dimensions: Sequence[int]) -> list[Gate]:
    """Return exp(-iθ/2 X⊗X) from MS gates of one angle."""
    if (found := _repeats(theta, angle)) is None:
        raise TAQRError(f"No {_MOST_REPEATS} MS gates of the angle {angle:g} make the coupling {theta:g}.")
    axis = np.diag([1, -np.exp(1j * found.tilt)])  # It takes X to the axis of the inner gates.
    outer, inner = (product([(0, 1, count * angle, 0.0)], [0.0, 0.0]) for count in found[:2])
    total = outer @ axis @ inner @ axis.conj().T @ outer  # cos(θ/2) - i·sin(θ/2)·(u·σ), for some axis u.
    to_x = HADAMARD @ np.linalg.eigh(1j * (total.conj().T - total))[1].conj().T
    frame, tilt = (local(0, on_levels(dimensions[0], _DRIVEN, matrix)) for matrix in (to_x, axis))
    untilt, unframe = (gate.replace(matrix=gate.matrix.conj().T) for gate in (tilt, frame))
    ends, middle = (_xx(angle, dimensions) * count for count in found[:2])
    return [unframe, *ends, untilt, *middle, tilt, *ends, frame]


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


def _symmetric_rotations(table: Phases, tol: float) -> list[PairRotation]:
    """Return a table that is symmetric up to constants, or is LS on any levels, with one coupling for each two levels.

    If the rows of a symmetric C sum to zero, then C = -Σ C[a, b]·Z_ab⊗Z_ab over the pairs a < b.
    """
    size, columns = len(table), list(range(len(table)))
    if table.shape[1] != size:
        return []
    if pattern := single_pattern(table, tol):
        table, columns = remainder(pattern.phase, tau) * np.eye(size), list(pattern.columns)
    else:
        table = wrapped(table - table[:, :1] - table[0] + table[0, 0])
    if np.abs(table - table.T).max() > tol:
        return []
    angles, unit = -centred(table).reshape(size, size), np.eye(size)
    pairs = [pair for pair in combinations(range(size), 2) if abs(angles[pair]) > tol / size]
    return [PairRotation(columns[a], columns[b], angles[a, b] * (unit[a] - unit[b])) for a, b in pairs]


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
    entangler: MSEntangler, rotations: Sequence[PairRotation], graphs: Sequence[TransitionGraph], tol: float
) -> tuple[list[Gate], Phases]:
    """Return the operations that play these rotations up to one-qudit phases, and the table that they really play."""
    played = np.zeros((graphs[0].size, graphs[1].size))
    waiting = []
    for rotation in rotations:
        blocks, angles = _blocks(rotation, tol)
        waiting += blocks
        played[:, [rotation.plus, rotation.minus]] += np.stack([angles, -angles], axis=1)

    movers = [LevelMover(graph) for graph in graphs]
    operations: list[Gate] = []
    while waiting:  # The blocks commute, so the nearest one goes first.
        costs = [
            movers[0].cost_to_lower(*block[0].pairs[0]) + movers[1].cost_to_lower(*block[0].pairs[1])
            for block in waiting
        ]
        for coupling in waiting.pop(costs.index(min(costs))):
            operations += _play_coupling(entangler, coupling, movers)
    return operations + [local(qudit, mover.restore()) for qudit, mover in enumerate(movers)], played


def _play_coupling(entangler: MSEntangler, coupling: _Coupling, movers: Sequence[LevelMover]) -> list[Gate]:
    dimensions = [len(mover.site_of) for mover in movers]
    theta = -2 * coupling.angle
    moves: list[Gate] = []
    hadamards: list[Gate] = []
    for qudit, (mover, (plus, minus)) in enumerate(zip(movers, coupling.pairs, strict=True)):
        moves.append(local(qudit, mover.lower(plus, minus)))
        if qudit == 0 or not coupling.flips:
            hadamards.append(local(qudit, on_levels(dimensions[qudit], (0, 1), HADAMARD)))
            if mover.site_of[plus] == 1:
                theta = -theta
    return moves + hadamards + entangler.with_angle(theta, dimensions) + hadamards
