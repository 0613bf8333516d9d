"""A gate that moves only a few basis states, as rotations between two of them. Their cost does not grow with d.

Two states that differ on one qudit are turned by a controlled rotation. If they differ on more, flips that one of those
qudits controls first make them agree on the others. On two qudits, the rotation is also two commuting couplings:

    |j, k⟩⟨j′, k′| + h.c. = (X⊗X ± Y⊗Y)/2,  with X and Y on the levels (j, j′) and (k, k′).
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import combinations, groupby
from typing import NamedTuple

import numpy as np

from ...circuits.matrices.one_qudit import HADAMARD, embed_on_levels, phase_gate
from ...circuits.matrices.phase_tables import Phases, find_commonest_row, is_zero
from ...circuits.matrices.structure import DiagonalForm, Factor
from ...circuits.operations import Unitary, local_gate
from ...graphs.connectivity import levels_in, linked_groups
from ...graphs.graph import transition_graph
from ...synthesis.checks import Matrix
from ...synthesis.costs.phases import absorb_phases
from ...synthesis.kernel import product, wrap
from ...synthesis.methods.adaptive import solve_adaptive

# A gate is taken apart like this if it moves at most so many states, or has at most so many entries in each column.
_FEW_STATES = 8
_FEW_ENTRIES = 3
# The commonest phase is sought among the first so many.
_SAMPLE = 256
_FLIP = np.array([[0, -1j], [-1j, 0]])

BasisState = tuple[int, ...]


class Turn(NamedTuple):
    """The rotation R(θ, φ) between two basis states."""

    first: BasisState
    second: BasisState
    theta: float
    phi: float

    @property
    def block(self) -> Matrix:
        """Its matrix on the two states."""
        return product([(0, 1, self.theta, self.phi)], [0.0, 0.0])


class TurnsAndPhases(NamedTuple):
    """Rotations between basis states, and then a `table` of phases with an axis for each qudit."""

    turns: list[Turn]
    table: Phases


class TwoLevelBlock(NamedTuple):
    """A 2×2 unitary on two basis states."""

    first: BasisState
    second: BasisState
    matrix: Matrix


def decompose_sparse_gate(tensor: Matrix, tol: float) -> list[TurnsAndPhases]:
    """Return the ways to write a gate as some rotations and then phases, which are none unless it is sparse.

    The first way leaves its phases in the table. The second turns a few of them into further rotations.
    """
    plain = _find_turns(tensor, tol)
    if plain is None:
        return []
    ways = []
    if plain.turns:
        ways.append(plain)
    if for_phases := _gather_phases(plain.table, tol):
        ways.append(TurnsAndPhases(plain.turns + for_phases.turns, for_phases.table))
    return ways


def _find_turns(tensor: Matrix, tol: float) -> TurnsAndPhases | None:
    """Return the rotations of a sparse gate, and the table of phases that follows them; or None if it is not sparse.

    Each group of basis states that the gate mixes is decomposed like one qudit on which all transitions are allowed.
    """
    dimensions = tensor.shape[: tensor.ndim // 2]
    matrix = tensor.reshape(math.prod(dimensions), -1)
    is_nonzero = np.abs(matrix) > tol
    is_off_diagonal = is_nonzero & ~np.eye(len(matrix), dtype=bool)
    moved = np.flatnonzero(is_off_diagonal.any(axis=0) | ~is_nonzero.diagonal())
    is_sparse = len(moved) <= _FEW_STATES or is_nonzero.sum(axis=0).max() <= _FEW_ENTRIES
    if is_nonzero.all() or not is_sparse:
        return None

    turns = []
    table = np.angle(matrix.diagonal())
    groups = linked_groups(is_nonzero[np.ix_(moved, moved)]) if len(moved) else []
    for group in groups:
        numbers = moved[levels_in(group)]
        edges = tuple((a, b, 1.0) for a, b in combinations(range(len(numbers)), 2))
        graph = transition_graph(len(numbers), edges, False)
        solution = solve_adaptive(matrix[np.ix_(numbers, numbers)], graph, tol)
        # The π rotations take up as many of the phases as they can, relative to the commonest.
        unmoved_phases = np.delete(table, moved)[:_SAMPLE]
        common = unmoved_phases[find_commonest_row(unmoved_phases, tol)] if len(unmoved_phases) else 0.0
        relative_phases = [wrap(phase - common) for phase in solution.phases]
        pulses, phases = absorb_phases(solution.pulses, relative_phases)
        table[numbers] = np.array(phases) + common
        states = _basis_states(numbers, dimensions)
        turns += [Turn(states[a], states[b], theta, phi) for a, b, theta, phi in pulses]
    return TurnsAndPhases(turns, table.reshape(dimensions))


def _basis_states(numbers: np.ndarray, dimensions: Sequence[int]) -> list[BasisState]:
    """Return the level of each qudit in the basis states with these numbers."""
    levels = np.transpose(np.unravel_index(numbers, dimensions))  # (state, qudit)
    return [tuple(state) for state in levels.tolist()]


def _gather_phases(table: Phases, tol: float) -> TurnsAndPhases | None:
    """Return π rotations that gather a few phases onto one state, and the table that is left, if there are so few."""
    flat = table.ravel()
    common = flat[find_commonest_row(flat[:_SAMPLE], tol)]
    numbers = np.flatnonzero(~is_zero(flat - common, tol))
    if not 1 < len(numbers) <= _FEW_STATES:
        return None
    hub, *spokes = _basis_states(numbers, table.shape)
    rest = np.full(table.shape, common)
    rest[hub] += (flat[numbers] - common).sum()
    turns = []
    for state in spokes:  # R(π, φ₂)·R(π, φ₁) gives its first state the phase π + φ₁ - φ₂, and its second the opposite.
        turns.append(Turn(hub, state, math.pi, float(common - table[state])))
        turns.append(Turn(hub, state, math.pi, math.pi))
    return TurnsAndPhases(turns, rest)


def _states_of(turn: Turn) -> tuple[BasisState, BasisState]:
    return turn.first, turn.second


def multiply_turns(turns: Sequence[Turn]) -> Iterator[TwoLevelBlock]:
    """Yield the product of each run of rotations between the same two states."""
    for (first, second), run in groupby(turns, _states_of):
        pulses = [(0, 1, turn.theta, turn.phi) for turn in run]
        yield TwoLevelBlock(first, second, product(pulses, [0.0, 0.0]))


def implement_block(block: TwoLevelBlock, dimensions: Sequence[int]) -> list[Unitary]:
    """Return a unitary on two basis states as controlled one-qudit gates: flips, one gate, and the flips undone."""
    first, second, matrix = block
    differing = [qudit for qudit in range(len(dimensions)) if first[qudit] != second[qudit]]
    target = differing[0]
    flips = []
    for qudit in differing[1:]:
        flip = embed_on_levels(dimensions[qudit], (first[qudit], second[qudit]), _FLIP)
        flips.append(Unitary((qudit,), flip, ((target, second[target]),)))
    flips_undone = [flip.replace(matrix=flip.matrix.conj()) for flip in flips]

    gained = np.diag([1, (-1j) ** len(flips)])  # The flips give the second state a phase.
    gate = embed_on_levels(dimensions[target], (first[target], second[target]), gained @ matrix @ gained.conj())
    controls = tuple((qudit, level) for qudit, level in enumerate(first) if qudit != target)
    return [*flips, Unitary((target,), gate, controls), *flips_undone]


def factorise_sparse_pair(tensor: Matrix, tol: float, most: float) -> Iterator[Iterator[Factor]]:
    """Yield factorisations of a sparse gate on two qudits, unless they must take more than `most` entanglers."""
    for turns, table in decompose_sparse_gate(tensor, tol):
        fewest_entanglers = 0
        for (first, second), _ in groupby(turns, _states_of):
            fewest_entanglers += 2 if _differ_on_both_qudits(first, second) else 1
        if fewest_entanglers <= most:
            yield _factorise_with_couplings(turns, table)
            yield _factorise_with_flips(turns, table)


def _differ_on_both_qudits(first: BasisState, second: BasisState) -> bool:
    return first[0] != second[0] and first[1] != second[1]


def _factorise_with_flips(turns: Sequence[Turn], table: Phases) -> Iterator[Factor]:
    """Yield rotations and then phases on two qudits, with each run of rotations as controlled gates."""
    for block in multiply_turns(turns):
        yield from implement_block(block, table.shape)
    yield DiagonalForm.of(table)


def _factorise_with_couplings(turns: Sequence[Turn], table: Phases) -> Iterator[Factor]:
    """Yield rotations and then phases on two qudits, with X⊗X and Y⊗Y for each rotation that changes both."""
    for turn in turns:
        if _differ_on_both_qudits(turn.first, turn.second):
            yield from _turn_by_couplings(turn, table.shape)
        else:
            yield from implement_block(TwoLevelBlock(turn.first, turn.second, turn.block), table.shape)
    yield DiagonalForm.of(table)


def _turn_by_couplings(turn: Turn, dimensions: Sequence[int]) -> Iterator[Factor]:
    """Yield R(θ, 0) = exp(-iθ·(X⊗X - Y⊗Y)/4), between the phases on qudit 0 that give it its φ."""
    level_pairs = list(zip(turn.first, turn.second, strict=True))  # For each qudit.
    frame = local_gate(0, embed_on_levels(dimensions[0], level_pairs[0], phase_gate([0, turn.phi])))
    x_basis = HADAMARD
    y_basis = phase_gate([0, math.pi / 2]) @ HADAMARD
    yield frame.replace(matrix=frame.matrix.conj())
    for basis, sign in ((x_basis, 1), (y_basis, -1)):
        bases = [embed_on_levels(dimensions[qudit], level_pairs[qudit], basis) for qudit in (0, 1)]
        coupling = np.zeros(dimensions)
        coupling[np.ix_(*level_pairs)] = -sign * turn.theta / 4 * np.array([[1, -1], [-1, 1]])
        yield DiagonalForm([matrix.conj().T for matrix in bases], coupling, bases)
    yield frame
