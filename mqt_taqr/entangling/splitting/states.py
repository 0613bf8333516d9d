"""Preparing a state of several qudits from their levels 0.

Product factors are prepared apart. Of an entangled state, the last qudit is taken off until two are left. If its
Schmidt rank is low, that takes one step of a staircase: an isometry from its neighbours onto them and it. Otherwise it
takes rotations whose angles depend on all other qudits. Wherever the rest is small, a fit tries to do better.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np
from networkx.utils import UnionFind

from ...circuits.matrices.one_qudit import embed_on_levels
from ...circuits.matrices.precision import MAX_LOWERED
from ...circuits.matrices.supports import apply_to_axes, basis, complete_to_unitary, span_levels, span_vectors
from ...circuits.operations import Gate, Native, Preparation, Unitary, local_gate
from ...errors import TAQRError
from ...machines.natives.cex import CEx
from ...synthesis.checks import Matrix
from ..candidates import Candidate, choose_cheapest
from .pieces import Pieces, ground_supports
from .walks import count_terms, multiplex_rotation

MAX_CONTROLLED_GATES = 100_000
# Its columns are the eigenvectors of [[cos, -sin], [sin, cos]], with the phases +angle and -angle.
_CIRCULAR = np.array([[1, 1], [-1j, 1j]]) / math.sqrt(2)
# Two qudits are taken for entangled above this ratio of singular values. A mistake costs entanglers, and no accuracy.
_ENTANGLED = 1e-7


class _StateFactor(NamedTuple):
    """A factor of a product state: the `axes` of the whole that it covers, and its `state` with those axes."""

    axes: list[int]
    state: Matrix


class _Reduction(NamedTuple):
    """A state with its last qudit taken off.

    Attributes:
        rest: The state of the other qudits, while the last is in its level 0.
        gates: The placed gates that restore the whole state. They may be built only as they are read.
        terms: The number of terms of their multiplexed rotations, if they have any.
    """

    rest: Matrix
    gates: Iterable[Gate]
    terms: int = 0


def prepare_state(
    state: Matrix, qudits: Sequence[int], pieces: Pieces, budget: float = 0.0, spent: int = 0
) -> list[Gate]:
    """Return placed gates on pairs that prepare a state with an axis for each qudit.

    Args:
        state: The amplitudes, on the gate levels of the qudits.
        qudits: The qudits.
        pieces: What the pieces share.
        budget: The infidelity that a fit of the whole state may have.
        spent: The controlled gates that the qudits taken off so far need.

    Raises:
        TAQRError: If that would take too many gates.
    """
    factors = _split_into_factors(state, pieces.tol)
    if len(factors) > 1:
        gates = []
        for factor in factors:
            factor_qudits = [qudits[axis] for axis in factor.axes]
            gates += prepare_state(factor.state, factor_qudits, pieces, spent=spent)
        return gates
    if len(qudits) == 1:
        return [pieces.place(local_gate(qudits[0], complete_to_unitary(state[:, None], [0])))]
    if len(qudits) == 2:
        return [pieces.place(gate) for gate in _prepare_two_qudits(state, qudits, pieces, budget)]

    staircase = _prepare_qudit_by_qudit(state, qudits, pieces, spent)
    whole = Preparation(tuple(qudits), state.reshape(-1, 1), supports=ground_supports(state.shape), budget=budget)
    task = pieces.fit_task(whole)
    if task is None:
        return staircase
    candidates = [
        Candidate(0, lambda _: pieces.count(staircase, exactly=True)),
        Candidate(task.least_by_counting, partial(pieces.fit, whole, task)),
    ]
    return choose_cheapest(candidates, partial(pieces.is_right, whole)).operations


def _prepare_qudit_by_qudit(state: Matrix, qudits: Sequence[int], pieces: Pieces, spent: int) -> list[Gate]:
    """Return placed gates that prepare the state without its last qudit, and then restore that qudit."""
    reduction = _reduce_by_stair(state, qudits, pieces)
    if reduction is None:
        reduction = _reduce_by_rotations(state, qudits, pieces)
        spent += reduction.terms
        expected_for_rest = reduction.terms // (state.shape[-1] - 1)
        if spent + expected_for_rest > MAX_CONTROLLED_GATES:
            raise TAQRError(
                f"The state has too little structure: it would take over {MAX_CONTROLLED_GATES:,} controlled gates."
            )
    gates = prepare_state(reduction.rest, qudits[:-1], pieces, spent=spent)
    return [*gates, *reduction.gates]


def _split_into_factors(state: Matrix, tol: float) -> list[_StateFactor]:
    """Return the factors of a state. The largest group of entangled qudits is what remains of the others."""
    factors = []
    axes = list(range(state.ndim))  # The axes that `state` still has.
    for group in _find_entangled_groups(state)[:-1]:
        indices = [axes.index(axis) for axis in group]
        shape = [state.shape[index] for index in indices]
        matrix = np.moveaxis(state, indices, range(len(group))).reshape(math.prod(shape), -1)  # (group, rest)
        largest_column = matrix[:, np.linalg.norm(matrix, axis=0).argmax()]
        factor = largest_column / np.linalg.norm(largest_column)
        rest = factor.conj() @ matrix
        if np.linalg.norm(matrix - np.outer(factor, rest)) <= tol:
            factors.append(_StateFactor(group, factor.reshape(shape)))
            rest_shape = [dimension for index, dimension in enumerate(state.shape) if index not in indices]
            state = rest.reshape(rest_shape)
            axes = [axis for axis in axes if axis not in group]
    factors.append(_StateFactor(axes, state))
    return factors


def _find_entangled_groups(state: Matrix) -> list[list[int]]:
    """Return the axes of a state in groups that seem to be entangled only within themselves, the smallest first.

    If all other qudits are projected onto random states, two qudits of different factors are left in a product state.
    The pairs that are left entangled connect each factor.
    """
    rng = np.random.default_rng(0)
    probes = [rng.normal(size=(1, 2 * dimension)).view(np.complex128) for dimension in state.shape]
    groups: UnionFind[int] = UnionFind(range(state.ndim))
    neighbours_first = sorted(combinations(range(state.ndim), 2), key=lambda pair: pair[1] - pair[0])
    for a, b in neighbours_first:
        if groups[a] == groups[b] or min(state.shape[a], state.shape[b]) <= 1:
            continue
        projections = probes.copy()
        # These two stay as they are: the basis of an unknown support is the identity.
        projections[a] = basis(None, state.shape[a])
        projections[b] = basis(None, state.shape[b])
        pair_state = apply_to_axes(state, projections).reshape(state.shape[a], -1)
        _, values, _ = np.linalg.svd(pair_state)
        if values[1] > _ENTANGLED * values[0]:
            groups.union(a, b)
    return sorted((sorted(group) for group in groups.to_sets()), key=len)


def _is_small(qudits: Sequence[int], pieces: Pieces) -> bool:
    """Return whether a matrix on all working levels of some qudits can be lowered."""
    return math.prod(pieces.lowerer.dimensions[qudit] for qudit in qudits) <= MAX_LOWERED


def _prepare_two_qudits(state: Matrix, qudits: Sequence[int], pieces: Pieces, budget: float) -> Iterator[Gate]:
    """Yield gates that prepare a state of two qudits: one matrix if that is small, or else its Schmidt form."""
    if _is_small(qudits, pieces):
        unitary = complete_to_unitary(state.reshape(-1, 1), [0])
        yield Unitary(tuple(qudits), unitary, supports=ground_supports(state.shape), budget=budget)
        return
    # The first qudit takes the Schmidt coefficients, and each of its levels moves the second to the same level.
    left, values, right = np.linalg.svd(state, full_matrices=False)
    rank = int((values > pieces.tol).sum())
    coefficients = np.zeros((len(state), 1), np.complex128)
    coefficients[:rank, 0] = values[:rank] * np.where(np.arange(rank) > 0, 1j, 1)  # R(π, 0) gives the factor -i.
    yield local_gate(qudits[0], complete_to_unitary(coefficients, [0]))
    for level in range(1, rank):
        yield Native(tuple(qudits), CEx(level, 0, level, 0.0))
    yield local_gate(qudits[0], complete_to_unitary(left[:, :rank], range(rank)))
    yield local_gate(qudits[1], complete_to_unitary(right.T[:, :rank], range(rank)))


def _reduce_by_stair(state: Matrix, qudits: Sequence[int], pieces: Pieces) -> _Reduction | None:
    """Take the last qudit off by an isometry on the fewest neighbours, unless rotations would be shorter."""
    for width in range(2, len(qudits)):
        window = tuple(qudits[-width:])
        if not _is_small(window, pieces):
            return None
        shape = state.shape[-width:]
        amplitudes = math.prod(shape)
        by_window = state.reshape(-1, amplitudes)  # (state of the earlier qudits, state of the window)
        columns = basis(span_vectors(by_window.T, pieces.tol), amplitudes)
        if columns.shape[1] > math.prod(shape[:-1]):
            continue  # The neighbours have too few states for this Schmidt rank.
        stair = _make_stair(columns, window, shape)
        gates = _place_stair(stair, pieces, most=2 * state.size)
        if not gates:
            return None
        columns_from_ground = stair.matrix[:, :: shape[-1]]  # Those in which the last qudit starts in its level 0.
        rest = by_window @ columns_from_ground.conj()
        return _Reduction(rest.reshape(state.shape[:-1]), gates)
    return None


def _make_stair(columns: Matrix, window: tuple[int, ...], shape: tuple[int, ...]) -> Unitary:
    """Return a gate on a window of qudits that takes its first states with the last qudit in level 0 to `columns`."""
    rank = columns.shape[1]
    unitary = complete_to_unitary(columns, range(0, rank * shape[-1], shape[-1]))
    # The inputs are the first states of the neighbours, filled up to whole levels of the outermost.
    outer_levels = math.ceil(rank / math.prod(shape[1:-1]))
    inner_supports = [None] * (len(window) - 2)
    supports = (span_levels(shape[0], range(outer_levels)), *inner_supports, span_levels(shape[-1], [0]))
    return Unitary(window, unitary, supports=supports)


def _place_stair(stair: Unitary, pieces: Pieces, most: float) -> list[Gate] | None:
    """Return a stair as placed gates on pairs in at most `most` entanglers, or None. One on more qudits is fitted."""
    if len(stair.qudits) == 2:
        placed = pieces.place(stair)
        return [placed] if pieces.cost(placed) <= most else None
    task = pieces.fit_task(stair)
    if task is None:
        return None
    fitted = pieces.fit(stair, task, most)
    return fitted.operations if fitted else None


def _reduce_by_rotations(state: Matrix, qudits: Sequence[int], pieces: Pieces) -> _Reduction:
    """Take the last qudit off by rotations whose angles depend on all other qudits.

    For each state of those, its amplitudes are common·signed[j]·exp(i·phases[j]), with real `signed`. Real turns out of
    level 0 give `signed`, and phases between each level and level 0 give `phases` but for their mean.
    """
    dimension = state.shape[-1]
    used_states = basis(span_vectors(state.reshape(-1, dimension).T, pieces.tol), dimension)  # (level, used state)
    state = state @ used_states.conj()
    # Signs go with the magnitudes, so that a real state needs no phases.
    largest = np.take_along_axis(state, np.abs(state).argmax(axis=-1)[..., None], axis=-1)
    common = np.exp(1j * np.angle(largest))
    is_nonzero = np.abs(state) > pieces.tol / state.size
    phases = np.where(is_nonzero, np.angle((state / common) ** 2) / 2, 0.0)
    signed = (state / common * np.exp(-1j * phases)).real
    mean_phase = phases.mean(axis=-1)
    norms = np.sqrt(np.cumsum(signed**2, axis=-1))  # Of the levels up to each.

    turns = {}
    shifts = {}
    for level in reversed(range(1, used_states.shape[1])):
        staying = norms[..., level - 1] if level > 1 else signed[..., 0]
        turns[level] = np.arctan2(signed[..., level], staying)
        shifts[level] = phases[..., level] - mean_phase
    terms = sum(count_terms(angles, pieces.tol) for angles in [*turns.values(), *shifts.values()])
    rest = norms[..., -1] * common[..., 0] * np.exp(1j * mean_phase)
    gates = _build_rotations(turns, shifts, used_states, qudits, pieces)
    return _Reduction(rest, map(pieces.place, gates), terms)


def _build_rotations(
    turns: dict[int, np.ndarray],
    shifts: dict[int, np.ndarray],
    used_states: Matrix,
    qudits: Sequence[int],
    pieces: Pieces,
) -> Iterator[Gate]:
    """Yield multiplexed real `turns` and phase `shifts` on the last qudit, and then take its levels to `used_states`.

    Each acts between its level and level 0, and has an axis of angles for each other qudit.
    """
    *controls, target = qudits
    dimension, rank = used_states.shape
    for level, angles in turns.items():
        frame = embed_on_levels(dimension, (0, level), _CIRCULAR)
        yield local_gate(target, frame.conj().T)
        yield from multiplex_rotation(angles, controls, target, dimension, (0, level), pieces.flip, pieces.tol)
        yield local_gate(target, frame)
    for level, angles in shifts.items():
        yield from multiplex_rotation(angles, controls, target, dimension, (level, 0), pieces.flip, pieces.tol)
    yield local_gate(target, complete_to_unitary(used_states, range(rank)))
