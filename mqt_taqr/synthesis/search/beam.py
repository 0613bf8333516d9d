"""Beam search over pulses. A move is one pulse, at the start or the end of the gate, that zeroes some entry.

A state is what is left of the gate after some moves. Each step scores all moves of all states, applies the best, and
keeps at most `width` of the results.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...caches import cached
from ...graphs.graph import TransitionGraph
from ..checks import Matrix
from ..costs.prices import PricedGraph
from ..kernel import GivensMove
from .scoring import Floats, Integers, Ranking, Scorer, power_of, relative_costs

# Strips scored at once. This bounds the working memory at any width, and keeps it in the processor's cache.
_CHUNK = 12_000
# Moves applied for each state that the beam keeps, because many lead to the same state.
_OVERSAMPLING = 3
# How far a good pulse lowers a ranking, which is the exchange rate between cost spent and work left.
_WORK_PER_PULSE = 2.0
# The values of a move's `side`.
_START = 0
_END = 1


class _BeamMoves(NamedTuple):
    """Some moves, as one array of the shape (move,) for each of their parts.

    Attributes:
        parent: The state that each move starts from.
        side: `_START` for a move in a row, and `_END` for one in a column.
        edge: The index of its transition in the graph's edges.
        strip: Its row or column.
        level: The end of the edge whose entry it zeroes.
        pivot: The end of the edge that takes that entry.
    """

    parent: Integers
    side: Integers
    edge: Integers
    strip: Integers
    level: Integers
    pivot: Integers


class Beam:
    """The most promising states after some number of pulses, best first.

    Attributes:
        matrices: What is left of the gate in each state, with the shape (state, row, column).
        costs: What each state has spent.
        was_full: Whether the width has ever cut off a move. If not, a wider beam would find nothing more.
    """

    def __init__(
        self, starts: Matrix, graph: TransitionGraph, tol: float, ranking: Ranking, width: int, *, two_sided: bool
    ) -> None:
        self.matrices = starts
        self.costs = np.zeros(len(starts))
        self.was_full = False
        self._spent_work = np.zeros(len(starts))  # The same costs, in the ranking's units.
        self._ranking = ranking
        self._width = width
        self._tol = tol
        self._sides = (_START, _END) if two_sided else (_START,)
        self._scorer = Scorer(graph, ranking, tol)
        self._edge_levels = np.array([(a, b) for a, b, _ in graph.edges])
        self._edge_costs = np.array([cost for _, _, cost in graph.edges])
        self._edge_work = _WORK_PER_PULSE * relative_costs(graph)
        self._priced = graph if isinstance(graph, PricedGraph) else None
        self._work_per_cost = self._edge_work.sum() / (self._edge_costs.sum() or 1.0)
        self._recent_fingerprints = [_fingerprints(starts)]
        self._history: list[Integers] = []  # For each step, the (parent, side, strip, level, pivot) of each state.

    def advance(self, budget: float) -> bool:
        """Add one pulse to the states, spending less than `budget` in all. Return whether any state is left."""
        moves = self._find_best_moves(budget)
        matrices = self.matrices[moves.parent]
        theta = _apply_moves(matrices, moves)
        if self._priced:
            move_costs = self._priced.pulse_costs(moves.edge, theta)
            move_work = self._work_per_cost * move_costs
        else:
            move_costs = self._edge_costs[moves.edge]
            move_work = self._edge_work[moves.edge]

        fingerprints = _fingerprints(matrices)
        new_states = self._find_new_states(fingerprints)
        if len(new_states) > self._width or len(moves.parent) == _OVERSAMPLING * self._width:
            self.was_full = True
        kept = new_states[: self._width]
        parents = moves.parent[kept]

        self._recent_fingerprints = [*self._recent_fingerprints[-2:], fingerprints[kept]]
        table = np.stack([moves.parent, moves.side, moves.strip, moves.level, moves.pivot], axis=1)
        self._history.append(table[kept])
        self.matrices = matrices[kept]
        self.costs = self.costs[parents] + move_costs[kept]
        self._spent_work = self._spent_work[parents] + move_work[kept]
        return len(kept) > 0

    def find_cheapest_finished(self) -> int | None:
        """Return the cheapest state that ranks no worse than a diagonal matrix, if there is one."""
        nonzero = power_of(self.matrices) > self._tol**2
        work = nonzero.reshape(len(nonzero), -1) @ self._ranking.nonzero.ravel()
        finished = np.flatnonzero(work <= np.trace(self._ranking.nonzero))
        if len(finished) == 0:
            return None
        return int(finished[self.costs[finished].argmin()])

    def trace_path(self, state: int) -> tuple[int, list[GivensMove]]:
        """Return the start that a state came from, and the moves that led to it."""
        moves = []
        for table in reversed(self._history):
            state, side, strip, level, pivot = table[state].tolist()
            moves.append(GivensMove(in_column=side == _END, step=(strip, level, pivot)))
        moves.reverse()
        return state, moves

    def _find_new_states(self, fingerprints: NDArray[np.int64]) -> Integers:
        """Return the first index of each fingerprint that the last three steps have not seen, in rising order."""
        recent = np.concatenate(self._recent_fingerprints)
        _, first_indices = np.unique(np.concatenate([recent, fingerprints]), return_index=True)
        is_new = first_indices >= len(recent)
        return np.sort(first_indices[is_new]) - len(recent)

    def _find_best_moves(self, budget: float) -> _BeamMoves:
        """Return the moves with the lowest scores among those that keep their state within the budget, best first."""
        state_count, dimension, _ = self.matrices.shape
        side_count = len(self._sides)
        edge_count = len(self._edge_costs)
        wanted = _OVERSAMPLING * self._width
        states_per_chunk = max(1, _CHUNK // (side_count * edge_count * dimension))

        # A move is known by its index in a flattened array with this shape.
        shape = (state_count, side_count, edge_count, dimension, 2)
        indices = np.empty(0, np.intp)
        scores = np.empty(0)
        cutoff = np.inf
        for start in range(0, state_count, states_per_chunk):
            chunk_scores = self._score_moves(slice(start, start + states_per_chunk), budget)
            moves_per_state = chunk_scores[0].size
            good = np.flatnonzero(chunk_scores < cutoff)
            indices = np.concatenate([indices, good + start * moves_per_state])
            # Rounding makes equal scores equal, so that their order does not hang on the last bit.
            scores = np.concatenate([scores, chunk_scores.take(good).round(7)])
            if len(indices) > wanted:
                cutoff = np.partition(scores, wanted)[wanted]
                is_kept = scores < cutoff
                room_for_ties = wanted - np.count_nonzero(is_kept)
                ties = np.flatnonzero(scores == cutoff)
                is_kept[ties[:room_for_ties]] = True
                indices = indices[is_kept]
                scores = scores[is_kept]

        best_first = indices[np.argsort(scores, kind="stable")]
        parent, side, edge, strip, pivot_end = np.unravel_index(best_first, shape)
        pivot = self._edge_levels[edge, pivot_end]
        level = self._edge_levels[edge, 1 - pivot_end]
        return _BeamMoves(parent, side, edge, strip, level, pivot)

    def _score_moves(self, states: slice, budget: float) -> Floats:
        """Return work spent plus work left for the moves of some states, or infinity for one beyond the budget.

        The shape is (state, side, edge, strip, the end of the edge that is the pivot).
        """
        matrices = self.matrices[states]
        state_count, dimension, _ = matrices.shape
        by_strip = np.stack([_by_strip(matrices, side) for side in self._sides], axis=1)  # (state, side, strip, level)
        matrix_last = by_strip.reshape(-1, dimension, dimension).transpose(1, 2, 0).copy()
        work_left_by_end = self._scorer.estimate_work_left(matrix_last)

        shape = (state_count, len(self._sides), len(self._edge_costs), dimension)
        scores = np.empty((*shape, 2))
        for end, work_left in enumerate(work_left_by_end):
            costs, work = self._price_moves(by_strip, end)
            affordable = self.costs[states, None, None, None] + costs < budget
            spent = np.where(affordable, self._spent_work[states, None, None, None] + work, np.inf)
            np.add(work_left.T.reshape(shape), spent, out=scores[..., end])
        return scores

    def _price_moves(self, by_strip: Matrix, end: int) -> tuple[Floats, Floats]:
        """Return the cost of gathering a strip on one end of an edge, and the same in the ranking's units.

        Both broadcast to (state, side, edge, strip).
        """
        if not self._priced:
            return self._edge_costs[:, None], self._edge_work[:, None]
        magnitudes = np.abs(by_strip).swapaxes(2, 3)  # (state, side, level, strip)
        kept = magnitudes[:, :, self._edge_levels[:, end]]
        lost = magnitudes[:, :, self._edge_levels[:, 1 - end]]
        theta = 2 * np.arctan2(lost, kept)
        edges = np.arange(len(self._edge_costs))[:, None]
        costs = self._priced.pulse_costs(edges, theta)
        return costs, self._work_per_cost * costs


def _by_strip(matrices: Matrix, side: int) -> Matrix:
    """Return a view with the axes (state, strip, level)."""
    return matrices if side == _START else matrices.transpose(0, 2, 1)


def _apply_moves(matrices: Matrix, moves: _BeamMoves) -> Floats:
    """Apply one move to each of n matrices, in place, up to phases that no later move depends on. Return each θ.

    With (c, s) the strip's entries on the pivot p and the level z, scaled to norm 1, p becomes c*·p + s*·z and z
    becomes c·z - s·p.
    """
    theta = np.empty(len(matrices))
    for side in (_START, _END):
        chosen = np.flatnonzero(moves.side == side)
        pivots = moves.pivot[chosen]
        levels = moves.level[chosen]
        strips = moves.strip[chosen]
        by_strip = _by_strip(matrices, side)
        kept = by_strip[chosen, :, pivots]  # (move, strip)
        lost = by_strip[chosen, :, levels]

        each_move = np.arange(len(chosen))
        cos = kept[each_move, strips][:, None]
        sin = lost[each_move, strips][:, None]
        norm = np.hypot(np.abs(cos), np.abs(sin))
        cos = cos / norm
        sin = sin / norm
        theta[chosen] = 2 * np.arctan2(np.abs(sin), np.abs(cos))[:, 0]
        by_strip[chosen, :, pivots] = cos.conj() * kept + sin.conj() * lost
        by_strip[chosen, :, levels] = cos * lost - sin * kept
    return theta


def _fingerprints(matrices: Matrix) -> NDArray[np.int64]:
    """Return a hash of each matrix's magnitudes."""
    multipliers = _multipliers(matrices.shape[1] ** 2)
    # The odd scale keeps simple fractions away from the points where rounding is a toss-up.
    rounded = np.rint(np.abs(matrices) * 1_234_567.891).astype(np.int64)
    return np.asarray(rounded.reshape(len(matrices), len(multipliers)) @ multipliers)


@cached(16)
def _multipliers(count: int) -> NDArray[np.int64]:
    """Return the fixed random numbers that a fingerprint multiplies the entries by."""
    return np.random.default_rng(0).integers(1, 2**62, count)
