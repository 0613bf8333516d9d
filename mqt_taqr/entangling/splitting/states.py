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

import numpy as np
from networkx.utils import UnionFind

from ...circuits.matrices.one_qudit import on_levels
from ...circuits.matrices.precision import MAX_LOWERED
from ...circuits.matrices.supports import basis, completed, of_levels, on_axes, spanned
from ...circuits.operations import Gate, Native, Preparation, Unitary, local
from ...errors import TAQRError
from ...machines.natives.cex import CEx
from ...synthesis.checks import Matrix
from ..candidates import Candidate, cheapest
from .pieces import Pieces, ground
from .walks import count_terms, multiplexed

MAX_CONTROLLED_GATES = 100_000
# Its columns are the eigenvectors of [[cos, -sin], [sin, cos]], with the phases +angle and -angle.
_CIRCULAR = np.array([[1, 1], [-1j, 1j]]) / math.sqrt(2)
# Two qudits are taken for entangled above this ratio of singular values. A mistake costs entanglers, and no accuracy.
_ENTANGLED = 1e-7


def prepared(state: Matrix, qudits: Sequence[int], pieces: Pieces, budget: float = 0.0, spent: int = 0) -> list[Gate]:
    """Return placed gates on pairs that prepare a state with an axis for each qudit.

    Args:
        state: The amplitudes, on the qudits' own levels.
        qudits: The qudits.
        pieces: What the pieces share.
        budget: The infidelity that a fit of the whole state may have.
        spent: The controlled gates that the qudits taken off so far need.

    Raises:
        TAQRError: If that would take too many gates.
    """
    factors = _product_factors(state, pieces.tol)
    if len(factors) > 1:
        return [p for axes, factor in factors for p in prepared(factor, [qudits[a] for a in axes], pieces, 0.0, spent)]
    if len(qudits) == 1:
        return [pieces.placed(local(qudits[0], completed(state[:, None], [0])))]
    if len(qudits) == 2:
        return list(map(pieces.placed, _of_two(state, qudits, pieces, budget)))

    if found := _stair(state, qudits, pieces):
        rest, last = found
    else:
        rest, rotations, count = _rotations(state, qudits, pieces)
        spent += count
        if spent + count // (state.shape[-1] - 1) > MAX_CONTROLLED_GATES:
            raise TAQRError(
                f"The state has too little structure: it would take over {MAX_CONTROLLED_GATES:,} controlled gates."
            )
        last = map(pieces.placed, rotations)
    staircase = [*prepared(rest, qudits[:-1], pieces, 0.0, spent), *last]

    whole = Preparation(tuple(qudits), state.reshape(-1, 1), supports=ground(state.shape), budget=budget)
    if not (task := pieces.fit_task(whole)):
        return staircase
    candidates = [
        Candidate(0, lambda _: pieces.counted(staircase, exactly=True)),
        Candidate(task[0].least_by_counting, partial(pieces.fitted, whole, task)),
    ]
    return cheapest(candidates, partial(pieces.plays, whole)).operations


def _product_factors(state: Matrix, tol: float) -> list[tuple[list[int], Matrix]]:
    """Return the axes and the state of each factor.

    If all other qudits are projected onto random states, two qudits of different factors are left in a product state.
    The pairs that are left entangled connect each factor.
    """
    rng = np.random.default_rng(0)
    probes = [rng.normal(size=(1, 2 * size)).view(np.complex128) for size in state.shape]
    groups: UnionFind[int] = UnionFind(range(state.ndim))
    for a, b in sorted(combinations(range(state.ndim), 2), key=lambda pair: pair[1] - pair[0]):
        if groups[a] != groups[b] and min(state.shape[a], state.shape[b]) > 1:
            kept = [basis(None, size) if axis in (a, b) else probes[axis] for axis, size in enumerate(state.shape)]
            values = np.linalg.svd(on_axes(state, kept).reshape(state.shape[a], -1))[1]
            if values[1] > _ENTANGLED * values[0]:
                groups.union(a, b)

    factors, axes = [], list(range(state.ndim))
    for group in sorted(map(sorted, groups.to_sets()), key=len)[:-1]:
        places = [axes.index(axis) for axis in group]
        matrix = np.moveaxis(state, places, range(len(group))).reshape(math.prod(state.shape[p] for p in places), -1)
        own = matrix[:, np.linalg.norm(matrix, axis=0).argmax()]
        own = own / np.linalg.norm(own)
        if np.linalg.norm(matrix - np.outer(own, rest := own.conj() @ matrix)) <= tol:
            factors.append((group, own.reshape([state.shape[place] for place in places])))
            state = rest.reshape([size for place, size in enumerate(state.shape) if place not in places])
            axes = [axis for axis in axes if axis not in group]
    return [*factors, (axes, state)]


def _is_small(qudits: Sequence[int], pieces: Pieces) -> bool:
    return math.prod(pieces.lowerer.dimensions[qudit] for qudit in qudits) <= MAX_LOWERED


def _of_two(state: Matrix, qudits: Sequence[int], pieces: Pieces, budget: float) -> Iterator[Gate]:
    if _is_small(qudits, pieces):
        yield Unitary(tuple(qudits), completed(state.reshape(-1, 1), [0]), supports=ground(state.shape), budget=budget)
        return
    # The first qudit takes the Schmidt coefficients, and each of its levels moves the second to the same level.
    left, values, right = np.linalg.svd(state, full_matrices=False)
    rank = int((values > pieces.tol).sum())
    coefficients = np.zeros((len(state), 1), np.complex128)
    coefficients[:rank, 0] = values[:rank] * np.where(np.arange(rank) > 0, 1j, 1)  # R(π, 0) gives the factor -i.
    yield local(qudits[0], completed(coefficients, [0]))
    yield from (Native(tuple(qudits), CEx(level, 0, level, 0.0)) for level in range(1, rank))
    yield from (
        local(q, completed(states[:, :rank], range(rank))) for q, states in zip(qudits, (left, right.T), strict=True)
    )


def _stair(state: Matrix, qudits: Sequence[int], pieces: Pieces) -> tuple[Matrix, Iterable[Gate]] | None:
    """Return the state without its last qudit, and the placed isometry on the fewest neighbours that restores it."""
    for width in range(2, len(qudits)):
        shape, window = state.shape[-width:], tuple(qudits[-width:])
        if not _is_small(window, pieces):
            break
        columns = basis(spanned(state.reshape(-1, math.prod(shape)).T, pieces.tol), math.prod(shape))
        rank, inner = columns.shape[1], math.prod(shape[1:-1])
        if rank > shape[0] * inner:
            continue
        # The inputs are the first states of the neighbours, filled up to whole levels of the outermost.
        outer = math.ceil(rank / inner)
        unitary = completed(columns, range(0, rank * shape[-1], shape[-1]))
        supports = (of_levels(shape[0], range(outer)), *[None] * (width - 2), of_levels(shape[-1], [0]))
        gate = Unitary(window, unitary, supports=supports)
        rest = state.reshape(-1, len(columns)) @ unitary[:, :: shape[-1]].conj()
        if width == 2:
            placed: list[Gate] | None = [pieces.placed(gate)]
            is_short = pieces.cost(pieces.placed(gate)) <= 2 * state.size
        else:
            task = pieces.fit_task(gate)
            fit = task and pieces.fitted(gate, task, 2 * state.size)
            placed, is_short = fit.operations if fit else None, True
        return (rest.reshape(state.shape[:-1]), placed) if placed and is_short else None
    return None


def _rotations(state: Matrix, qudits: Sequence[int], pieces: Pieces) -> tuple[Matrix, Iterator[Gate], int]:
    """Return the state without its last qudit, the multiplexed rotations that restore it, and their number of terms."""
    *controls, target = qudits
    size = state.shape[-1]
    states = basis(spanned(state.reshape(-1, size).T, pieces.tol), size)
    state = state @ states.conj()
    # Signs go with the magnitudes, so that a real state needs no phases.
    largest = np.take_along_axis(state, np.abs(state).argmax(axis=-1)[..., None], axis=-1)
    common = np.exp(1j * np.angle(largest))
    phases = np.where(np.abs(state) > pieces.tol / state.size, np.angle((state / common) ** 2) / 2, 0.0)
    signed = (state / common * np.exp(-1j * phases)).real
    mean, norms = phases.mean(axis=-1), np.sqrt(np.cumsum(signed**2, axis=-1))
    levels = range(states.shape[1] - 1, 0, -1)
    turns = {
        level: np.arctan2(signed[..., level], norms[..., level - 1] if level > 1 else signed[..., 0])
        for level in levels
    }
    shifts = {level: phases[..., level] - mean for level in levels}

    def operations() -> Iterator[Gate]:
        for level, angles in turns.items():
            frame = on_levels(size, (0, level), _CIRCULAR)
            yield local(target, frame.conj().T)
            yield from multiplexed(angles, controls, target, size, (0, level), pieces.flip, pieces.tol)
            yield local(target, frame)
        for level, angles in shifts.items():
            yield from multiplexed(angles, controls, target, size, (level, 0), pieces.flip, pieces.tol)
        yield local(target, completed(states, range(states.shape[1])))

    count = sum(count_terms(angles, pieces.tol) for angles in [*turns.values(), *shifts.values()])
    return norms[..., -1] * common[..., 0] * np.exp(1j * mean), operations(), count
