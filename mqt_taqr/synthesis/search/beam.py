"""Beam search over pulses. A move is one pulse, at the start or the end of the gate, that zeroes some entry.

Take the two entries that a row has on the levels of a transition as a Bloch vector. A pulse turns the vectors of all
rows alike, so the one that zeroes an entry of row r also zeroes one in each row whose vector is parallel or opposite
to r's. All moves are therefore scored from dot products, and only the best are carried out.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import shortest_path

from ...graphs.graph import TransitionGraph
from ..checks import Matrix
from ..kernel import Step

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.intp]

# Dot products held at once. This bounds the working memory at any width.
_CHUNK = 1 << 17
# Moves carried out for each place in the beam, because many lead to the same state.
_OVERSAMPLING = 3
# How far a good pulse lowers a ranking, which is the exchange rate between cost spent and work left.
_WORK_PER_PULSE = 2.0
# Rounding error in a dot product of unit vectors.
_ROUNDING = 1e-14


class Ranking(NamedTuple):
    """A guess at the work left in a matrix: the sum over its entries of `nonzero`·[entry ≠ 0] + `mass`·|entry|²."""

    nonzero: Floats
    mass: Floats


class Move(NamedTuple):
    """A step for the kernel, in a row (`late` is false) or in a column."""

    late: bool
    step: Step


def relative_costs(graph: TransitionGraph) -> Floats:
    """Return the cost of each edge in units of a typical good one."""
    costs = np.array([cost for _, _, cost in graph.edges])
    unit = np.sort(costs)[: graph.size - 1].mean() or costs.mean()
    return costs / unit if unit else np.ones_like(costs)


def distances(graph: TransitionGraph) -> Floats:
    """Return the distance between each two levels, in which a free pulse still counts for something."""
    lengths = np.zeros((graph.size, graph.size))
    for (a, b, _), cost in zip(graph.edges, relative_costs(graph), strict=True):
        lengths[a, b] = 0.1 + 0.9 * cost
    return np.nan_to_num(shortest_path(lengths, directed=False), posinf=0.0)


def has_shortcut(matrix: Matrix, graph: TransitionGraph, tol: float) -> bool:
    """Return whether one pulse can zero two entries on one level, which takes a 2×2 minor of zero."""
    for by_level in (matrix, matrix.T):
        for a, b, _ in graph.edges:
            products = np.outer(by_level[a], by_level[b])
            if np.count_nonzero(np.abs(products - products.T) <= max(tol, _ROUNDING)) > graph.size:
                return True
    return False


class Beam:
    """The most promising matrices after some number of pulses, best first.

    Attributes:
        matrices: What is left of the gate in each state.
        costs: What each state has spent.
    """

    def __init__(
        self, starts: Matrix, graph: TransitionGraph, tol: float, ranking: Ranking, width: int, *, two_sided: bool
    ) -> None:
        self.matrices, self.costs = starts, np.zeros(len(starts))
        self._ranking, self._width, self._sides = ranking, width, 2 if two_sided else 1
        self._zero = max(tol, 1e-13) ** 2
        self._aligned = 1.0 - max(_ROUNDING, 8 * graph.size * self._zero)
        self._ends = np.array([(a, b) for a, b, _ in graph.edges]).T
        self._edge_costs = np.array([cost for _, _, cost in graph.edges])
        self._spent, self._edge_spend = np.zeros(len(starts)), _WORK_PER_PULSE * relative_costs(graph)
        self._salt = np.random.default_rng(0).integers(1, 2**62, graph.size**2)
        self._recent = [self._fingerprints(starts)]
        self._history: list[Integers] = []

    def advance(self, budget: float) -> bool:
        """Add one pulse to the states, spending less than `budget` in all. Return whether any state is left."""
        parent, side, edge, line, flip = self._best_moves(budget)
        level, pivot = self._ends[1 - flip, edge], self._ends[flip, edge]
        matrices = _play(self.matrices[parent], side, line, level, pivot)
        prints = self._fingerprints(matrices)
        first = np.sort(np.unique(prints, return_index=True)[1])
        keep = first[~np.isin(prints[first], np.concatenate(self._recent))][: self._width]
        self._recent = [*self._recent[-2:], prints[keep]]
        self._history.append(np.stack([parent, side, line, level, pivot], axis=1)[keep])
        self.matrices = matrices[keep]
        self.costs = (self.costs[parent] + self._edge_costs[edge])[keep]
        self._spent = (self._spent[parent] + self._edge_spend[edge])[keep]
        return len(keep) > 0

    def finished(self) -> Integers:
        """Return the states whose ranking says that no work is left, cheapest first."""
        work = ((_power(self.matrices) > self._zero) * self._ranking.nonzero).sum(axis=(1, 2))
        done = np.flatnonzero(work <= np.trace(self._ranking.nonzero))
        return done[np.argsort(self.costs[done], kind="stable")]

    def path(self, state: int) -> tuple[int, list[Move]]:
        """Return the start that a state came from, and the moves that led to it."""
        moves = []
        for table in reversed(self._history):
            state, side, line, level, pivot = table[state].tolist()
            moves.append(Move(bool(side), (line, level, pivot)))
        return state, moves[::-1]

    def _fingerprints(self, matrices: Matrix) -> NDArray[np.int64]:
        # The odd scale keeps simple fractions away from the points where rounding is a toss-up.
        rounded = np.rint(np.abs(matrices) * 1_234_567.891).astype(np.int64)
        return np.asarray(rounded.reshape(len(matrices), len(self._salt)) @ self._salt)

    def _best_moves(self, budget: float) -> tuple[Integers, ...]:
        """Return (state, side, edge, line, flip) for the best moves, best first."""
        count, size = self.matrices.shape[:2]
        shape = (count, self._sides, len(self._edge_costs), size, 2)
        wanted = _OVERSAMPLING * self._width
        best, best_scores, cutoff = np.empty(0, np.intp), np.empty(0), np.inf
        for start, scores in self._scored_chunks(budget):
            good = np.flatnonzero(scores < cutoff)
            best = np.concatenate([best, good + start * scores[0].size])
            best_scores = np.concatenate([best_scores, scores.ravel()[good]])
            if len(best) > wanted:
                cutoff = np.partition(best_scores, wanted)[wanted]
                below = best_scores < cutoff
                ties = np.flatnonzero(best_scores == cutoff)[: wanted - np.count_nonzero(below)]
                below[ties] = True
                best, best_scores = best[below], best_scores[below]
        return np.unravel_index(best[np.argsort(best_scores, kind="stable")], shape)

    def _scored_chunks(self, budget: float) -> Iterator[tuple[int, Floats]]:
        step = max(1, _CHUNK // (len(self._edge_costs) * self.matrices[0].size))
        for start in range(0, len(self.matrices), step):
            chunk = slice(start, start + step)
            views = [self.matrices[chunk].transpose(0, 2, 1), self.matrices[chunk]][: self._sides]
            scores = np.stack([self._score(view) for view in views], axis=1)
            spent = self._spent[chunk, None] + self._edge_spend
            spent[self.costs[chunk, None] + self._edge_costs >= budget] = np.inf
            # Rounding makes equal scores equal, so that their order does not hang on the last bit.
            yield start, (scores + spent[:, None, :, None, None]).round(7)

    def _score(self, by_level: Matrix) -> Floats:
        """Rank the outcome of each (state, edge, line, flip), given matrices indexed by (state, level, line)."""
        (a, b), (nonzero, mass) = self._ends, self._ranking
        power = _power(by_level)
        work = ((power > self._zero) * nonzero + power * mass).sum(axis=2)
        on_a, on_b, cross = power[:, a], power[:, b], 2 * by_level[:, a] * by_level[:, b].conj()
        norm = on_a + on_b
        live = norm > 2 * self._zero
        bloch = np.stack([on_a - on_b, cross.real, cross.imag], axis=2) * (live / (norm + ~live))[:, :, None]
        cosines = bloch.swapaxes(2, 3).copy() @ bloch
        # For each line: the weights of the zeros that its move makes on a and on b.
        weights = np.stack([nonzero[a], nonzero[b]], axis=2).astype(np.float32)
        parallel, opposite = cosines > self._aligned, cosines < -self._aligned
        same, other = parallel.astype(np.float32) @ weights, opposite.astype(np.float32) @ weights
        tilt = (cosines @ (norm * (mass[a] - mass[b]) / 2)[..., None])[..., 0]
        base = work.sum(axis=1)[:, None] - work[:, a] - work[:, b]
        base += (live * (nonzero[a] + nonzero[b]) + norm * (mass[a] + mass[b]) / 2).sum(axis=2)
        scores = np.stack([tilt - same[..., 1] - other[..., 0], -tilt - same[..., 0] - other[..., 1]], axis=3)
        scores += base[:, :, None, None]
        repeated = (parallel | opposite).argmax(axis=3) != np.arange(by_level.shape[2])
        scores[..., 0][repeated | (on_b <= self._zero)] = np.inf
        scores[..., 1][repeated | (on_a <= self._zero)] = np.inf
        return scores


def _power(matrices: Matrix) -> Floats:
    return np.asarray(matrices.real**2 + matrices.imag**2)


def _play(matrices: Matrix, side: Integers, line: Integers, level: Integers, pivot: Integers) -> Matrix:
    """Carry out one move on each matrix, in place, up to phases that no later move depends on."""
    for late, by_level in enumerate([matrices.transpose(0, 2, 1), matrices]):
        chosen = np.flatnonzero(side == late)
        kept, lost = by_level[chosen, pivot[chosen]], by_level[chosen, level[chosen]]
        at = np.arange(len(chosen)), line[chosen], None
        norm = np.hypot(np.abs(kept[at]), np.abs(lost[at]))
        cos, sin = kept[at] / norm, lost[at] / norm
        by_level[chosen, pivot[chosen]] = cos.conj() * kept + sin.conj() * lost
        by_level[chosen, level[chosen]] = cos * lost - sin * kept
    return matrices
