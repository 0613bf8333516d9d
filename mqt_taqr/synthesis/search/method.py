"""The search method: start from the adaptive result, and keep whatever a few beam searches find that is cheaper."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy.optimize import linear_sum_assignment

from ...errors import TAQRError
from ...graphs.graph import TransitionGraph
from ..adaptive import cheapest, is_optimal, looks_generic, solve_adaptive, solve_relabelled
from ..checks import Matrix
from ..kernel import Elimination, Solution
from .beam import Beam, Ranking, distances, has_shortcut
from .permutations import MAX_EXACT_LEVELS, cheapest_swaps

_MAX_DEFAULT_WIDTH = 1000
# What one beam may spend at the default width, in units of about one dot product: some 0.5 s.
_WORK = 50_000_000
# Scoring one state holds T·d² dot products, and a beam holds a few times width·d² entries.
_MAX_STATE_SIZE = 1 << 22
_MAX_BEAM_SIZE = 1 << 25
# Up to this many levels, relabelling starts from every order of the output levels.
_ALL_ORDERS = 5


def solve_search(matrix: Matrix, graph: TransitionGraph, tol: float, width: int | None, relabel: bool) -> Solution:
    """Decompose a checked gate, at no more cost than the adaptive method."""
    too_large = len(graph.edges) * graph.size**2 > _MAX_STATE_SIZE
    if width is not None and (too_large or width * graph.size**2 > _MAX_BEAM_SIZE):
        raise TAQRError(
            f"A search of width {width} on {graph.size} levels and {len(graph.edges)} transitions needs too much "
            f"memory: width·d² may be {_MAX_BEAM_SIZE:,} and transitions·d² {_MAX_STATE_SIZE:,}."
        )
    if too_large:
        return (solve_relabelled if relabel else solve_adaptive)(matrix, graph, tol)
    return _remembered(matrix.tobytes(), graph, tol, width, relabel)


@lru_cache(maxsize=256)
def _remembered(entries: bytes, graph: TransitionGraph, tol: float, width: int | None, relabel: bool) -> Solution:
    matrix = np.frombuffer(entries, np.complex128).reshape(graph.size, graph.size)
    to_beat = _remembered(entries, graph, tol, width, False) if relabel else solve_adaptive(matrix, graph, tol)
    search = _Search(matrix, graph, tol, width, to_beat)
    if relabel:
        search.with_free_output()
    else:
        search.with_fixed_output()
    return search.best


def forget_searches() -> None:
    """Empty the cache of results, so that a timing measures the search."""
    _remembered.cache_clear()


class _Search:
    """One gate, and the best solution so far."""

    def __init__(self, matrix: Matrix, graph: TransitionGraph, tol: float, width: int | None, best: Solution) -> None:
        self._matrix, self._graph, self._tol, self._width = matrix, graph, tol, width
        self.best = best

    def with_fixed_output(self) -> None:
        """Search for the gate as it is."""
        graph, nonzero = self._graph, np.abs(self._matrix) > self._tol
        if is_optimal(self.best, graph) or self._is_generic():
            return
        if np.count_nonzero(nonzero) == graph.size <= MAX_EXACT_LEVELS:
            elimination = Elimination(self._matrix, self._tol)
            elimination.zero_in_rows(cheapest_swaps(nonzero.argmax(axis=0).tolist(), graph))
            if self._offer(elimination.then(solve_adaptive(elimination.matrix, graph, self._tol))):
                return
        for ranking in _rankings(graph):
            self._run([range(graph.size)], ranking, two_sided=True)

    def with_free_output(self) -> None:
        """Search for the gate with its output levels in any order."""
        graph, size = self._graph, self._graph.size
        greedy = solve_relabelled(self._matrix, graph, self._tol)
        self._offer(greedy)
        if not self.best.pulses or self._is_generic():
            return
        # A pulse at the end of the gate needs to know the order, so the beam that finds orders is one-sided.
        self._run([range(size)], Ranking(np.ones((size, size)), np.zeros((size, size))), two_sided=False)
        if size <= _ALL_ORDERS:
            orders = list(itertools.permutations(range(size)))
        else:
            nearest = linear_sum_assignment(np.abs(self._matrix).round(9) ** 2 @ distances(graph))[1].tolist()
            orders = list(dict.fromkeys(map(tuple, (self.best.mapping, greedy.mapping, nearest))))
        if len(graph.groups) == 1:
            self._run(orders, _rankings(graph)[0], two_sided=True)

    def _is_generic(self) -> bool:
        generic = looks_generic(self._matrix, self._graph, self._tol, self.best)
        return generic and not has_shortcut(self._matrix, self._graph, self._tol)

    def _offer(self, solution: Solution) -> bool:
        """Keep a solution if it is the best so far. Return whether it is within the bound on pulses."""
        if len(solution.pulses) > self._graph.most_pulses:
            return False
        self.best = cheapest(self._graph, self.best, solution)
        return True

    def _run(self, mappings: Sequence[Sequence[int]], ranking: Ranking, *, two_sided: bool) -> None:
        graph, size, tol = self._graph, self._graph.size, self._tol
        if not self.best.pulses:
            return
        depth = graph.most_pulses if graph.weighted else len(self.best.pulses)
        width = self._width
        if width is None:
            affordable = _WORK // (len(graph.edges) * size * (size + 16))
            expected_depth = min(depth, 2 * len(self.best.pulses))
            width = max(1, min(_MAX_DEFAULT_WIDTH, affordable // expected_depth))
            depth = min(depth, affordable // width)
        starts = np.array([self._matrix[np.argsort(mapping)] for mapping in mappings])
        complete = solve_adaptive if two_sided else solve_relabelled
        beam = Beam(starts, graph, tol, ranking, width, two_sided=two_sided)
        for played in range(1, depth + 1):
            if not beam.advance(graph.cost(self.best.pulses)):
                return
            # Completing the leader now and then tightens the bound, and rescues a beam that never finishes.
            leader = [0] if played % max(1, size // 4) == 0 or played == depth else []
            for state in beam.finished()[:1].tolist() or leader:
                start, moves = beam.path(state)
                elimination = Elimination(starts[start], tol)
                for late, step in moves:
                    (elimination.zero_in_columns if late else elimination.zero_in_rows)([step])
                solution = elimination.then(complete(elimination.matrix, graph, tol))
                self._offer(solution._replace(mapping=mappings[start]) if two_sided else solution)


def _rankings(graph: TransitionGraph) -> list[Ranking]:
    """Return guesses that fail in different ways, which together beat one guess at a greater width."""
    distance, diagonal = distances(graph), np.eye(graph.size)
    return [
        Ranking(nonzero=1 - diagonal / 2, mass=2 * distance),
        Ranking(nonzero=1 - diagonal, mass=8 * distance),
        Ranking(nonzero=distance, mass=distance**2),
    ]
