"""Beam search over pulses. A move is one pulse, at the start or the end of the gate, that zeroes some entry.

A state is what is left of the gate after some moves. Each step scores all moves of all states, plays the best, and
keeps at most `width` of the results.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ...caches import cached
from ...graphs.graph import TransitionGraph
from ..checks import Matrix
from ..costs.prices import PricedGraph
from ..kernel import Move
from .scoring import Floats, Integers, Ranking, Scorer, power_of, relative_costs

# Strips scored at once. This bounds the working memory at any width, and keeps it in the processor's cache.
_CHUNK = 12_000
# Moves played for each place in the beam, because many lead to the same state.
_OVERSAMPLING = 3
# How far a good pulse lowers a ranking, which is the exchange rate between cost spent and work left.
_WORK_PER_PULSE = 2.0
# The values of a move's `side`.
_START, _END = 0, 1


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
        self._ranking, self._width, self._tol = ranking, width, tol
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
        parent, side, edge, strip, pivot_end = self._best_moves(budget)
        pivot, level = self._edge_levels[edge, pivot_end], self._edge_levels[edge, 1 - pivot_end]
        matrices, theta = _play(self.matrices[parent], side, strip, level, pivot)
        if self._priced:
            move_costs = self._priced.pulse_costs(edge, theta)
            move_work = self._work_per_cost * move_costs
        else:
            move_costs, move_work = self._edge_costs[edge], self._edge_work[edge]

        fingerprints = _fingerprints(matrices)
        new = self._first_of_new_states(fingerprints)
        self.was_full |= len(new) > self._width or len(parent) == _OVERSAMPLING * self._width
        keep = new[: self._width]
        self._recent_fingerprints = [*self._recent_fingerprints[-2:], fingerprints[keep]]
        self._history.append(np.stack([parent, side, strip, level, pivot], axis=1)[keep])
        self.matrices = matrices[keep]
        self.costs = self.costs[parent[keep]] + move_costs[keep]
        self._spent_work = self._spent_work[parent[keep]] + move_work[keep]
        return len(keep) > 0

    def cheapest_finished(self) -> int | None:
        """Return the cheapest state that ranks no worse than a diagonal matrix, if there is one."""
        nonzero = power_of(self.matrices) > self._tol**2
        work = nonzero.reshape(len(nonzero), -1) @ self._ranking.nonzero.ravel()
        finished = np.flatnonzero(work <= np.trace(self._ranking.nonzero))
        return int(finished[self.costs[finished].argmin()]) if len(finished) > 0 else None

    def path(self, state: int) -> tuple[int, list[Move]]:
        """Return the start that a state came from, and the moves that led to it."""
        moves = []
        for table in reversed(self._history):
            state, side, strip, level, pivot = table[state].tolist()
            moves.append(Move(side == _END, (strip, level, pivot)))
        return state, moves[::-1]

    def _first_of_new_states(self, fingerprints: NDArray[np.int64]) -> Integers:
        """Return the first place of each fingerprint that the last three steps have not seen, in rising order."""
        recent = np.concatenate(self._recent_fingerprints)
        _, first = np.unique(np.concatenate([recent, fingerprints]), return_index=True)
        return np.sort(first[first >= len(recent)]) - len(recent)

    def _best_moves(self, budget: float) -> tuple[Integers, ...]:
        """Return (state, side, edge, strip, pivot's end of the edge) for the best moves, best first."""
        count, size = self.matrices.shape[:2]
        shape = (count, len(self._sides), len(self._edge_costs), size, 2)
        wanted = _OVERSAMPLING * self._width
        moves, scores = np.empty(0, np.intp), np.empty(0)  # Moves are numbered by their place in `shape`.
        cutoff = np.inf
        chunk_size = max(1, _CHUNK // (len(self._sides) * len(self._edge_costs) * size))
        for start in range(0, count, chunk_size):
            chunk_scores = self._scores(slice(start, start + chunk_size), budget)
            good = np.flatnonzero(chunk_scores < cutoff)
            moves = np.concatenate([moves, good + start * chunk_scores[0].size])
            # Rounding makes equal scores equal, so that their order does not hang on the last bit.
            scores = np.concatenate([scores, chunk_scores.take(good).round(7)])
            if len(moves) > wanted:
                cutoff = np.partition(scores, wanted)[wanted]
                kept = scores < cutoff
                ties = np.flatnonzero(scores == cutoff)
                kept[ties[: wanted - np.count_nonzero(kept)]] = True
                moves, scores = moves[kept], scores[kept]
        return np.unravel_index(moves[np.argsort(scores, kind="stable")], shape)

    def _scores(self, states: slice, budget: float) -> Floats:
        """Return work spent plus work left for the moves of some states, as (state, side, edge, strip, end)."""
        matrices = self.matrices[states]
        count, size = matrices.shape[:2]
        by_strip = np.stack([_by_strip(matrices, side) for side in self._sides], axis=1)  # (state, side, strip, level)
        outcomes = self._scorer.work_left(by_strip.reshape(-1, size, size).transpose(1, 2, 0).copy())

        scores = np.empty((count, len(self._sides), len(self._edge_costs), size, 2))
        for end, work_left in enumerate(outcomes):
            costs, work = self._prices(by_strip, end)
            affordable = self.costs[states, None, None, None] + costs < budget
            spent = np.where(affordable, self._spent_work[states, None, None, None] + work, np.inf)
            np.add(work_left.T.reshape(scores.shape[:-1]), spent, out=scores[..., end])
        return scores

    def _prices(self, by_strip: Matrix, end: int) -> tuple[Floats, Floats]:
        """Return the cost of gathering a strip on one end of an edge, and the same in the ranking's units.

        Both broadcast to (state, side, edge, strip).
        """
        if not self._priced:
            return self._edge_costs[:, None], self._edge_work[:, None]
        magnitudes = np.abs(by_strip).swapaxes(2, 3)  # (state, side, level, strip)
        kept, lost = magnitudes[:, :, self._edge_levels[:, end]], magnitudes[:, :, self._edge_levels[:, 1 - end]]
        costs = self._priced.pulse_costs(np.arange(len(self._edge_costs))[:, None], 2 * np.arctan2(lost, kept))
        return costs, self._work_per_cost * costs


def _by_strip(matrices: Matrix, side: int) -> Matrix:
    """Return a view with the axes (state, strip, level)."""
    return matrices if side == _START else matrices.transpose(0, 2, 1)


def _play(matrices: Matrix, side: Integers, strip: Integers, level: Integers, pivot: Integers) -> tuple[Matrix, Floats]:
    """Play one move on each matrix, in place, up to phases that no later move depends on. Return them, and each θ.

    With (c, s) the strip's entries on the pivot p and the level z, scaled to norm 1, p becomes c*·p + s*·z and z
    becomes c·z - s·p.
    """
    theta = np.empty(len(matrices))
    for which_side in (_START, _END):
        chosen = np.flatnonzero(side == which_side)
        by_strip = _by_strip(matrices, which_side)
        kept, lost = by_strip[chosen, :, pivot[chosen]], by_strip[chosen, :, level[chosen]]  # (move, strip)
        own_strip = np.arange(len(chosen)), strip[chosen]
        cos, sin = kept[own_strip][:, None], lost[own_strip][:, None]
        norm = np.hypot(np.abs(cos), np.abs(sin))
        cos, sin = cos / norm, sin / norm
        theta[chosen] = 2 * np.arctan2(np.abs(sin), np.abs(cos))[:, 0]
        by_strip[chosen, :, pivot[chosen]] = cos.conj() * kept + sin.conj() * lost
        by_strip[chosen, :, level[chosen]] = cos * lost - sin * kept
    return matrices, theta


def _fingerprints(matrices: Matrix) -> NDArray[np.int64]:
    """Return a hash of each matrix's magnitudes."""
    multipliers = _multipliers(matrices.shape[1] ** 2)
    # The odd scale keeps simple fractions away from the points where rounding is a toss-up.
    rounded = np.rint(np.abs(matrices) * 1_234_567.891).astype(np.int64)
    return np.asarray(rounded.reshape(len(matrices), len(multipliers)) @ multipliers)


@cached(16)
def _multipliers(count: int) -> NDArray[np.int64]:
    return np.random.default_rng(0).integers(1, 2**62, count)
