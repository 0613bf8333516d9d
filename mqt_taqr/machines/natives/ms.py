"""The Mølmer–Sørensen gate MS as the native entangler.

With P the projector on the two levels of a qudit, (X⊗1 + 1⊗X)² = P⊗1 + 1⊗P + 2 X⊗X. So between one-qudit gates, an MS
gate is exp(iβ Z⊗Z), with Z = |plus⟩⟨plus| - |minus⟩⟨minus| on any two levels of each qudit. For a diagonal gate, the
angles of each `PairRotation` on qudit 1 are therefore split once more, into pairs of levels of qudit 0.

A coupling here is such a gate exp(iβ Z⊗Z), or exp(-iθ/2 X⊗X) on the levels 0 and 1.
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

from ...caches import cached
from ...circuits.circuit import join_local_gates
from ...circuits.matrices.one_qudit import HADAMARD, embed_on_levels
from ...circuits.matrices.phase_tables import (
    PairRotation,
    Phases,
    decompose_along_links,
    find_commonest_row,
    find_fewest_rotations,
    is_zero,
    link_to_hub,
    split_columns,
    wrap_phases,
)
from ...circuits.native_gate import BetweenPhases, FewLevelGate, NativeGate
from ...circuits.operations import Gate, Native, local_gate
from ...circuits.parameters.linear import LinearExpression
from ...errors import TAQRError
from ...graphs.graph import TransitionGraph
from ...synthesis.checks import Matrix
from ...synthesis.kernel import product
from .entangler import SAME_ANGLE, DiagonalPlan, NativeEntangler
from .level_moves import LevelMover
from .ls import find_single_pattern, remove_constants

# The number of MS gates in an echo; see `_build_echo`.
_ECHO_LENGTH = 4
# The most gates of a fixed angle that one coupling is built from.
_MOST_REPEATS = 128


_Pair = tuple[int, int]
# The levels that every construction here uses MS on; see `NativeEntangler.driven`.
_DRIVEN = (0, 1)
# X on the two touched levels of a qudit, and zero on a third.
_FLIP = np.array([[0, 1, 0], [1, 0, 0], [0, 0, 0]], np.complex128)
_PAULI_X = _FLIP[:2, :2]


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
        # The gate is exp(-iθ/4·P)⊗exp(-iθ/4·P) times exp(-iθ/2·X⊗X), on three levels of each qudit.
        projector_phases = np.exp(-0.25j * self.theta * np.array([1, 1, 0]))
        local_phases = np.kron(projector_phases, projector_phases)
        xx = np.kron(_FLIP, _FLIP)
        coupling = np.eye(9) + (cos(self.theta / 2) - 1) * (xx @ xx) - 1j * sin(self.theta / 2) * xx
        return np.asarray(local_phases[:, None] * coupling)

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

        after = {qudit: [0.0] * dimension for qudit, dimension in enumerate(dimensions)}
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
        transitions = []
        for site_of, (a, b) in zip(sites, self.levels, strict=True):
            low, high = sorted((site_of[a], site_of[b]))
            transitions.append((low, high))
        return replace(self, levels=(transitions[0], transitions[1]))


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
    def reads_costs(self) -> bool:
        return True

    @property
    def has_constructions(self) -> bool:
        return self.angle is None

    @property
    def driven(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        return self.levels

    def on_lowest_levels(self) -> NativeEntangler:
        return MSEntangler(angle=self.angle)

    def on(self, qudits: Sequence[int]) -> NativeEntangler:
        first, second = self.levels
        if qudits[0] < qudits[1] or first == second:
            return self
        return replace(self, levels=(second, first))

    def can_implement(self, gate: object) -> bool:
        return isinstance(gate, MS) and (self.angle is None or abs(gate.theta - self.angle) <= SAME_ANGLE)

    def recognise(self, tensor: Matrix) -> NativeGate | None:
        dimensions = tensor.shape[:2]
        (a, b), (c, d) = self.levels
        if b >= dimensions[0] or d >= dimensions[1]:
            return None
        if self.angle is not None:
            return MS(self.angle, self.levels)
        # The state |ac⟩ + |bd⟩ has the phase -θ, which does not tell 0 from 2π.
        theta = float(-np.angle(tensor[a, c, a, c] + tensor[b, d, a, c]) % tau)
        candidates = [MS(angle, self.levels) for angle in (theta, 0.0, tau)]
        deviations = [float(np.abs(gate.tensor(dimensions) - tensor).max()) for gate in candidates]
        return candidates[deviations.index(min(deviations))]

    def is_allowed(self, gate: NativeGate) -> bool:
        if not (isinstance(gate, MS) and self.can_implement(gate)):
            return False
        return gate.levels == self.levels or (self.replaces_default and gate.levels == (_DRIVEN, _DRIVEN))

    def is_forbidden(self, gate: NativeGate, graphs: Sequence[TransitionGraph]) -> bool:
        if not isinstance(gate, MS):
            return False
        return any(levels not in graph.costs for levels, graph in zip(gate.levels, graphs, strict=True))

    def implement_gate(self, gate: NativeGate, graphs: Sequence[TransitionGraph], tol: float) -> list[Gate]:
        assert isinstance(gate, MS)
        dimensions = [graph.size for graph in graphs]
        projector_phase = np.exp(-0.25j * gate.theta) * np.eye(2)
        phases: list[Gate] = []
        for qudit, levels in enumerate(gate.levels):
            phases.append(local_gate(qudit, embed_on_levels(dimensions[qudit], levels, projector_phase)))

        if abs(remainder(gate.theta, 2 * tau)) <= tol:
            return phases
        if 2 in dimensions and abs(remainder(gate.theta, tau)) <= tol:
            # The coupling is 1 - 2·P⊗P, and a qubit's P is the identity.
            partner = 1 - dimensions.index(2)
            negation = embed_on_levels(dimensions[partner], gate.levels[partner], -np.eye(2, dtype=np.complex128))
            return [*phases, local_gate(partner, negation)]
        if gate.levels == (_DRIVEN, _DRIVEN) and 0 <= gate.theta <= tau:
            return [Native((0, 1), gate)]

        movers = [LevelMover(graph) for graph in graphs]
        there = [local_gate(qudit, mover.lower(*gate.levels[qudit])) for qudit, mover in enumerate(movers)]
        back = [local_gate(qudit, mover.restore()) for qudit, mover in enumerate(movers)]
        return [*there, *self.with_angle(gate.theta, dimensions), *back, *phases]

    def diagonal_plans(self, table: Phases, graphs: Sequence[TransitionGraph], tol: float) -> Iterator[DiagonalPlan]:
        # The columns that do not cancel in pairs form a star, whose hub spares the one that would take the most gates.
        pairs, rest = split_columns(table, tol)
        hub = max(rest, key=lambda column: self._count_for_rotation(table[:, column], table.shape, tol), default=None)
        rotations = decompose_along_links(table, pairs + link_to_hub(rest, hub), tol)
        count = sum(self._count_for_rotation(rotation.angles, table.shape, tol) for rotation in rotations)
        if count < math.inf:
            yield DiagonalPlan(int(count), partial(_implement_with_ms, self, rotations, graphs, tol))

        if count > len(table):
            symmetric = _expand_symmetric_table(table, tol)
            symmetric_count = sum(self._count_for_rotation(rotation.angles, table.shape, tol) for rotation in symmetric)
            if 0 < symmetric_count < count:
                yield DiagonalPlan(int(symmetric_count), partial(_implement_with_ms, self, symmetric, graphs, tol))

    def _count_for_rotation(self, angles: Phases, dimensions: Sequence[int], tol: float) -> float:
        """Return how many MS gates a `PairRotation` with these angles takes, or infinity if it cannot be built."""
        count: float = 0
        for block in _split_rotation(PairRotation(0, 1, angles), tol).blocks:
            for coupling in block:
                count += self._count_for_angle(-2 * coupling.angle, dimensions)
        return count

    def _count_for_angle(self, theta: float, dimensions: Sequence[int]) -> float:
        """Return the number of MS gates in `with_angle`, or infinity if it finds none."""
        if self.angle is None:
            return 1
        least_theta = abs(remainder(theta, _xx_period(dimensions)))
        repeats = _find_repeats(least_theta, self.angle)
        if repeats is None:
            return math.inf
        return 2 * repeats.outer + repeats.inner

    def gate_for_fits(self, graphs: Sequence[TransitionGraph]) -> NativeGate:
        return MS(self.angle or 0.0)

    def generator(self, dimensions: Sequence[int]) -> Matrix | None:
        if self.angle is not None:
            return None
        first_x = np.pad(_PAULI_X, (0, dimensions[0] - 2))
        second_x = np.pad(_PAULI_X, (0, dimensions[1] - 2))
        return np.asarray(np.kron(first_x, second_x) / 2, np.complex128)

    def with_angle(self, theta: float, dimensions: Sequence[int]) -> list[Gate]:
        """Return exp(-iθ/2 X⊗X), for any θ, from the least angle and one-qudit gates.

        Negating a level 1 negates θ. With a qubit, the angle 2π is a one-qudit gate, and with two qubits so is π.
        """
        period = _xx_period(dimensions)
        whole_periods = round(theta / period)
        rest = remainder(theta, period)
        if self.angle is None:
            coupling = _implement_xx(abs(rest), dimensions)
        else:
            coupling = _implement_xx_with_fixed_angle(abs(rest), self.angle, dimensions)
        sign_matrix = np.diag([1.0, copysign(1.0, rest)]).astype(np.complex128)
        sign = _on_driven_levels(0, sign_matrix, dimensions)
        return [sign, *coupling, sign, *_implement_whole_periods(whole_periods, dimensions)]


def _on_driven_levels(qudit: int, matrix: Matrix, dimensions: Sequence[int]) -> Gate:
    """Return a 2×2 matrix as a gate on the levels 0 and 1 of a qudit."""
    return local_gate(qudit, embed_on_levels(dimensions[qudit], _DRIVEN, matrix))


def _xx_period(dimensions: Sequence[int]) -> float:
    """Return the least θ > 0 for which exp(-iθ/2 X⊗X) does not entangle: 4π, halved for each qubit."""
    qubit_count = list(dimensions).count(2)
    return float(2 * tau / 2**qubit_count)


def _implement_whole_periods(count: int, dimensions: Sequence[int]) -> list[Gate]:
    """Return exp(-iθ/2 X⊗X) for θ = count·`_xx_period`, as one gate on each qudit.

    One period is -i·X⊗X on two qubits. With one qubit it negates the driven levels of the other qudit, and with none it
    is the identity.
    """
    identity = np.eye(2, dtype=np.complex128)
    matrices = [identity, identity]
    qubit_count = list(dimensions).count(2)
    if qubit_count == 2:
        matrices[0] = np.linalg.matrix_power(-1j * _PAULI_X, count % 4)
        matrices[1] = np.linalg.matrix_power(_PAULI_X, count % 4)
    elif qubit_count == 1:
        partner = 1 - list(dimensions).index(2)
        matrices[partner] = (-1) ** count * identity
    return [_on_driven_levels(qudit, matrix, dimensions) for qudit, matrix in enumerate(matrices)]


def _implement_xx(theta: float, dimensions: Sequence[int]) -> list[Gate]:
    """Return exp(-iθ/2 X⊗X) as one MS gate, and the phases that undo its projectors."""
    undo_projector = np.exp(0.25j * theta) * np.eye(2)
    return [
        Native((0, 1), MS(theta)),
        _on_driven_levels(0, undo_projector, dimensions),
        _on_driven_levels(1, undo_projector, dimensions),
    ]


class _Repeats(NamedTuple):
    """`outer` gates, then `inner` ones about an axis of qudit 0 that is tilted from -X by `tilt`, then `outer` more."""

    outer: int
    inner: int
    tilt: float


def _find_repeats(theta: float, angle: float) -> _Repeats | None:
    """Return the fewest gates of one angle that make the coupling θ, from 0 to 2π.

    The coupling turns qudit 0 by +θ, -θ or 0, as X on qudit 1 says. A sequence A·B·A is undone by the opposite turns,
    and so is again a coupling. With the half angles a of A·A and b of B, the law of haversines gives
    sin²(θ/4) = sin²((a - b)/2) + sin(a)·sin(b)·sin²(tilt/2).
    """
    for count in range(1, _MOST_REPEATS):
        angle_in_a_row = abs(remainder(count * angle, 2 * tau))
        if abs(angle_in_a_row - theta) <= 1e-11:
            return _Repeats(outer=0, inner=count, tilt=0.0)
        for outer in range(1, (count + 1) // 2):
            inner = count - 2 * outer
            a = outer * angle
            b = inner * angle / 2
            scale = sin(a) * sin(b)
            if abs(scale) <= 1e-6:
                continue
            haversine = (sin(theta / 4) ** 2 - sin((a - b) / 2) ** 2) / scale  # sin²(tilt/2)
            if 0 <= haversine <= 1 + 1e-15:
                tilt = 2 * math.asin(math.sqrt(min(haversine, 1.0)))
                return _Repeats(outer, inner, tilt)
    return None


def _implement_xx_with_fixed_angle(theta: float, angle: float, dimensions: Sequence[int]) -> list[Gate]:
    """Return exp(-iθ/2 X⊗X) from MS gates of one angle, in the sequence that `_find_repeats` gives."""
    repeats = _find_repeats(theta, angle)
    if repeats is None:
        raise TAQRError(f"No {_MOST_REPEATS} MS gates of the angle {angle:g} make the coupling {theta:g}.")

    # What the sequence does to qudit 0 where X is +1 on qudit 1, as 2×2 matrices.
    tilt = np.diag([1, -np.exp(1j * repeats.tilt)])  # It takes X to the axis of the inner gates.
    outer = product([(0, 1, repeats.outer * angle, 0.0)], [0.0, 0.0])
    inner = product([(0, 1, repeats.inner * angle, 0.0)], [0.0, 0.0])
    total = outer @ tilt @ inner @ tilt.conj().T @ outer  # cos(θ/2) - i·sin(θ/2)·(u·σ), for some axis u.
    _, eigenvectors = np.linalg.eigh(1j * (total.conj().T - total))
    axis_to_x = HADAMARD @ eigenvectors.conj().T

    frame_gate = _on_driven_levels(0, axis_to_x, dimensions)
    tilt_gate = _on_driven_levels(0, tilt, dimensions)
    outer_gates = _implement_xx(angle, dimensions) * repeats.outer
    inner_gates = _implement_xx(angle, dimensions) * repeats.inner
    return [
        frame_gate.replace(matrix=frame_gate.matrix.conj().T),
        *outer_gates,
        tilt_gate.replace(matrix=tilt_gate.matrix.conj().T),
        *inner_gates,
        tilt_gate,
        *outer_gates,
        frame_gate,
    ]


class _ZZRotation(NamedTuple):
    """exp(i·angle·Z⊗Z) on a (plus, minus) pair of levels of each qudit; with `flips`, X in place of Z on qudit 1."""

    pairs: tuple[tuple[int, int], tuple[int, int]]
    angle: float
    flips: bool = False


class _SplitRotation(NamedTuple):
    """A `PairRotation` as couplings.

    Attributes:
        blocks: Sequences of couplings. Each is a diagonal gate as a whole, so they commute.
        angles: The angle that they implement for each level of qudit 0. It is the rotation's, up to a constant.
    """

    blocks: list[list[_ZZRotation]]
    angles: Phases


def _split_rotation(rotation: PairRotation, tol: float) -> _SplitRotation:
    """Return a rotation as single couplings, or as an echo for each level with an unusual angle if that takes fewer."""
    target_pair = (rotation.plus, rotation.minus)
    parts = find_fewest_rotations(rotation.angles, tol)
    relative = rotation.angles - rotation.angles[find_commonest_row(rotation.angles, tol)]
    unusual_levels = np.flatnonzero(~is_zero(relative, tol)).tolist()
    if _ECHO_LENGTH * len(unusual_levels) < len(parts):
        echoes = [_build_echo(level, target_pair, float(relative[level])) for level in unusual_levels]
        return _SplitRotation(echoes, relative)

    blocks = []
    implemented = np.zeros(len(rotation.angles))
    for plus, minus, angle in parts:
        blocks.append([_ZZRotation(((plus, minus), target_pair), angle)])
        implemented[plus] += angle
        implemented[minus] -= angle
    return _SplitRotation(blocks, implemented)


def _expand_symmetric_table(table: Phases, tol: float) -> list[PairRotation]:
    """Return a table that is symmetric up to constants, or is LS on any levels, with one coupling for each two levels.

    If the rows of a symmetric C sum to zero, then C = -Σ C[a, b]·Z_ab⊗Z_ab over the pairs a < b.
    """
    dimension = len(table)
    if table.shape[1] != dimension:
        return []
    unit = np.eye(dimension)
    pattern = find_single_pattern(table, tol)
    if pattern is not None:  # With its columns in this order, it is a multiple of the identity.
        columns = list(pattern.columns)
        table = remainder(pattern.phase, tau) * unit
    else:
        columns = list(range(dimension))
        table = wrap_phases(table - table[:, :1] - table[0] + table[0, 0])
    if np.abs(table - table.T).max() > tol:
        return []

    angles = -remove_constants(table).reshape(dimension, dimension)
    rotations = []
    for a, b in combinations(range(dimension), 2):
        if abs(angles[a, b]) > tol / dimension:
            rotations.append(PairRotation(columns[a], columns[b], angles[a, b] * (unit[a] - unit[b])))
    return rotations


def _build_echo(level: int, pair: tuple[int, int], angle: float) -> list[_ZZRotation]:
    """Return the phases ±angle on `pair` for one level of qudit 0 alone, with the help of two others.

    Half the angle is applied forwards and then backwards, on this level and a witness. In between, qudit 1 is flipped
    on this level but not on the witness, so the halves add on this level and cancel on the witness.
    """
    spare_levels = [spare for spare in range(3) if spare != level]
    witness = spare_levels[0]
    helper = spare_levels[1]
    turn = ((level, witness), pair)
    flip = ((level, helper), pair)
    return [
        _ZZRotation(turn, angle / 2),
        _ZZRotation(flip, pi / 2, flips=True),
        _ZZRotation(turn, -angle / 2),
        _ZZRotation(flip, -pi / 2, flips=True),
    ]


def _implement_with_ms(
    entangler: MSEntangler, rotations: Sequence[PairRotation], graphs: Sequence[TransitionGraph], tol: float
) -> tuple[list[Gate], Phases]:
    """Return the gates for these rotations up to one-qudit phases, and the table that they really implement."""
    implemented = np.zeros((graphs[0].size, graphs[1].size))
    waiting = []
    for rotation in rotations:
        blocks, angles = _split_rotation(rotation, tol)
        waiting += blocks
        implemented[:, [rotation.plus, rotation.minus]] += np.stack([angles, -angles], axis=1)

    movers = [LevelMover(graph) for graph in graphs]
    operations: list[Gate] = []
    while waiting:  # The blocks commute, so the nearest one goes first.
        costs = [_cost_to_reach(block[0], movers) for block in waiting]
        nearest = costs.index(min(costs))
        for coupling in waiting.pop(nearest):
            operations += _implement_coupling(entangler, coupling, movers)
    for qudit, mover in enumerate(movers):
        operations.append(local_gate(qudit, mover.restore()))
    return operations, implemented


def _cost_to_reach(coupling: _ZZRotation, movers: Sequence[LevelMover]) -> float:
    """Return roughly what it costs to bring the levels of a coupling to the sites that MS drives."""
    first_pair, second_pair = coupling.pairs
    return movers[0].cost_to_lower(*first_pair) + movers[1].cost_to_lower(*second_pair)


def _implement_coupling(entangler: MSEntangler, coupling: _ZZRotation, movers: Sequence[LevelMover]) -> list[Gate]:
    """Move the levels of a coupling to the sites 0 and 1, and apply it there.

    The levels stay where they are, which `movers` keep track of. Z changes its sign if `plus` has landed on site 1.
    """
    dimensions = tuple([len(mover.site_of) for mover in movers])
    theta = -2 * coupling.angle
    qudits_with_z = (0,) if coupling.flips else (0, 1)
    moves: list[Gate] = []
    for qudit, (mover, (plus, minus)) in enumerate(zip(movers, coupling.pairs, strict=True)):
        moves.append(local_gate(qudit, mover.lower(plus, minus)))
        if qudit in qudits_with_z and mover.site_of[plus] == 1:
            theta = -theta
    return moves + _couple_driven_levels(entangler, theta, dimensions, qudits_with_z)


@cached(64)  # It holds on any graphs, so calibrated pairs share it.
def _couple_driven_levels(
    entangler: MSEntangler, theta: float, dimensions: tuple[int, ...], qudits_with_z: tuple[int, ...]
) -> list[Gate]:
    """Return exp(-iθ/2 X⊗X) on the levels 0 and 1, with Hadamard gates that turn X into Z on some of the qudits."""
    hadamards = [_on_driven_levels(qudit, HADAMARD, dimensions) for qudit in qudits_with_z]
    coupling = entangler.with_angle(theta, dimensions)
    return join_local_gates(hadamards + coupling + hadamards)
