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

from ...circuits.matrices.one_qudit import HADAMARD, on_levels, phase_gate
from ...circuits.matrices.phase_tables import Phases, commonest, is_zero
from ...circuits.matrices.structure import DiagonalForm, Factor
from ...circuits.operations import Unitary, local
from ...graphs.connectivity import levels_in, linked_groups
from ...graphs.graph import transition_graph
from ...synthesis.checks import Matrix
from ...synthesis.costs.phases import absorb_phases
from ...synthesis.kernel import product, wrap
from ...synthesis.methods.adaptive import solve_adaptive

# A gate is taken apart like this if it moves at most so many states, or has at most so many entries in each column.
_FEW_STATES, _FEW_ENTRIES = 8, 3
_FLIP = np.array([[0, -1j], [-1j, 0]])

State = tuple[int, ...]


class Turn(NamedTuple):
    """The rotation R(θ, φ) between two basis states."""

    first: State
    second: State
    theta: float
    phi: float

    @property
    def block(self) -> Matrix:
        """Its matrix on the two states."""
        return product([(0, 1, self.theta, self.phi)], [0.0, 0.0])


def turns_of(tensor: Matrix, tol: float) -> tuple[list[Turn], Phases] | None:
    """Return the rotations of a sparse gate, and the table of phases that follows them; or None if it is not sparse."""
    dimensions = tensor.shape[: tensor.ndim // 2]
    matrix = tensor.reshape(math.prod(dimensions), -1)
    nonzero = np.abs(matrix) > tol
    moved = np.flatnonzero((nonzero & ~np.eye(len(matrix), dtype=bool)).any(axis=0) | ~nonzero.diagonal())
    if nonzero.all() or (len(moved) > _FEW_STATES and nonzero.sum(axis=0).max() > _FEW_ENTRIES):
        return None
    turns, table = [], np.angle(matrix.diagonal())
    for group in linked_groups(nonzero[np.ix_(moved, moved)]) if len(moved) else []:
        numbers = moved[levels_in(group)]
        graph = transition_graph(
            len(numbers), tuple((*pair, 1.0) for pair in combinations(range(len(numbers)), 2)), False
        )
        solution = solve_adaptive(matrix[np.ix_(numbers, numbers)], graph, tol)
        # The π rotations take up as many of the phases as they can, relative to the commonest.
        still = np.delete(table, moved)[:256]
        common = still[commonest(still, tol)] if len(still) else 0.0
        pulses, phases = absorb_phases(solution.pulses, [wrap(phase - common) for phase in solution.phases])
        table[numbers] = np.array(phases) + common
        states = list(zip(*(axis.tolist() for axis in np.unravel_index(numbers, dimensions)), strict=True))
        turns += [Turn(states[a], states[b], theta, phi) for a, b, theta, phi in pulses]
    return turns, table.reshape(dimensions)


def controlled_turn(first: State, second: State, block: Matrix, dimensions: Sequence[int]) -> list[Unitary]:
    """Return a 2×2 unitary on two basis states, as controlled one-qudit gates."""
    target, *others = [qudit for qudit in range(len(dimensions)) if first[qudit] != second[qudit]]
    flips = [
        Unitary((q,), on_levels(dimensions[q], (first[q], second[q]), _FLIP), ((target, second[target]),))
        for q in others
    ]
    gained = np.diag([1, (-1j) ** len(flips)])  # The flips give the second state a phase.
    gate = on_levels(dimensions[target], (first[target], second[target]), gained @ block @ gained.conj())
    controls = tuple((qudit, level) for qudit, level in enumerate(first) if qudit != target)
    return [*flips, Unitary((target,), gate, controls), *(flip.replace(matrix=flip.matrix.conj()) for flip in flips)]


def phase_turns(table: Phases, tol: float) -> tuple[list[Turn], Phases]:
    """Return π rotations that gather a few phases onto one state, and the table that is left."""
    flat = table.ravel()
    common = flat[commonest(flat[:256], tol)]
    numbers = np.flatnonzero(~is_zero(flat - common, tol))
    if not 1 < len(numbers) <= _FEW_STATES:
        return [], table
    hub, *others = zip(*(axis.tolist() for axis in np.unravel_index(numbers, table.shape)), strict=True)
    turns, rest = [], np.full(table.shape, common)
    rest[hub] += (flat[numbers] - common).sum()
    for state in others:  # R(π, φ₂)·R(π, φ₁) gives its first state the phase π + φ₁ - φ₂, and its second the opposite.
        turns += [Turn(hub, state, math.pi, float(common - table[state])), Turn(hub, state, math.pi, math.pi)]
    return turns, rest


def pair_factorisations(tensor: Matrix, tol: float, most: float) -> Iterator[Iterator[Factor]]:
    """Yield ways to play a sparse gate on two qudits, unless they must take more than `most` entanglers."""
    if found := turns_of(tensor, tol):
        turns, table = found
        more, rest = phase_turns(table, tol)
        for steps, phases in [(turns, table)] * bool(turns) + [(turns + more, rest)] * bool(more):
            runs = [pair for pair, _ in groupby(steps, lambda turn: turn[:2])]
            if sum(1 + (first[0] != second[0] and first[1] != second[1]) for first, second in runs) <= most:
                yield _with_couplings(steps, phases)
                yield _with_flips(steps, phases)


def blocks_of(turns: Sequence[Turn]) -> Iterator[tuple[State, State, Matrix]]:
    """Yield the product of each run of rotations between the same two states."""
    for (first, second), same in groupby(turns, lambda turn: turn[:2]):
        yield first, second, product([(0, 1, turn.theta, turn.phi) for turn in same], [0.0, 0.0])


def _with_flips(turns: Sequence[Turn], table: Phases) -> Iterator[Factor]:
    for first, second, block in blocks_of(turns):
        yield from controlled_turn(first, second, block, table.shape)
    yield DiagonalForm.of(table)


def _with_couplings(turns: Sequence[Turn], table: Phases) -> Iterator[Factor]:
    for turn in turns:
        pairs = list(zip(turn.first, turn.second, strict=True))
        if any(a == b for a, b in pairs):
            yield from controlled_turn(turn.first, turn.second, turn.block, table.shape)
            continue
        frame = local(0, on_levels(len(table), pairs[0], phase_gate([0, turn.phi])))
        yield frame.replace(matrix=frame.matrix.conj())
        for basis, sign in ((HADAMARD, 1), (phase_gate([0, math.pi / 2]) @ HADAMARD, -1)):  # X⊗X, and then -Y⊗Y.
            bases = [on_levels(size, pair, basis) for size, pair in zip(table.shape, pairs, strict=True)]
            coupling = np.zeros(table.shape)
            coupling[np.ix_(*pairs)] = -sign * turn.theta / 4 * np.array([[1, -1], [-1, 1]])
            yield DiagonalForm([matrix.conj().T for matrix in bases], coupling, bases)
        yield frame
    yield DiagonalForm.of(table)
