"""The search method: start from the adaptive result, and keep whatever beam searches find that is cheaper.

The search runs on the gate's normal form, and finds a route: which entries to zero, in which order. Routes are cached,
and the angles come from following the route on the gate itself.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...caches import cached
from ...errors import TAQRError
from ...graphs.graph import TransitionGraph
from ..checks import Matrix
from ..costs.choice import cheapest
from ..costs.prices import PricedGraph, is_timed
from ..kernel import Elimination, Move, Solution
from ..methods.adaptive import is_optimal, looks_generic, solve_adaptive, solve_relabelled
from ..methods.weak import has_faint_entries
from .beam import Beam
from .normal_form import GRID, normal_form
from .permutations import MAX_EXACT_LEVELS, cheapest_swaps
from .scoring import Ranking, nearest_mapping, rankings
from .strips import cheapest_moves, default_width

# The default search runs narrow beams first, and wide ones for as long as they pay.
_NARROW_WIDTHS = (4, 32)
_WIDE = 256
_MAX_DEFAULT_WIDTH = 1000
# What the widest default beam may spend, in units of about one comparison of two strips.
_WORK = 50_000_000
# Scoring one state holds T·d² comparisons, and a beam holds a few times width·d² entries.
_MAX_STATE_SIZE = 1 << 22
_MAX_BEAM_SIZE = 1 << 25
# What the beam over strips may spend: about a second.
_STRIP_WORK = 500_000
# Up to this many levels, relabelling starts from every order of the output levels.
_ALL_ORDERS = 5
# Pulses magnify the rounding of a normal form, so there "zero" must lie well above it.
_LEAST_TOL = 1000 * GRID


class Route(NamedTuple):
    """How to decompose a gate: order its output levels, play the moves, and leave the rest to the adaptive method.

    Attributes:
        mapping: The level that each output level ends on, or None to let the adaptive method choose.
        moves: The entries to zero.
    """

    mapping: tuple[int, ...] | None
    moves: Sequence[Move]

    def follow(self, matrix: Matrix, graph: TransitionGraph, tol: float) -> Solution:
        """Return the solution that this route gives for a gate. It is exact for any gate."""
        elimination = Elimination(matrix if self.mapping is None else matrix[np.argsort(self.mapping)], tol)
        elimination.play(self.moves)
        if self.mapping is None:
            return elimination.then(solve_relabelled(elimination.matrix, graph, tol))
        return elimination.then(solve_adaptive(elimination.matrix, graph, tol))._replace(mapping=self.mapping)


def solve_search(matrix: Matrix, graph: TransitionGraph, tol: float, width: int | None, relabel: bool) -> Solution:
    """Decompose a checked gate, at no more cost than the adaptive method."""
    too_large = len(graph.edges) * graph.size**2 > _MAX_STATE_SIZE
    if width is not None and (too_large or width * graph.size**2 > _MAX_BEAM_SIZE):
        raise TAQRError(
            f"A search of width {width} on {graph.size} levels and {len(graph.edges)} transitions needs too much "
            f"memory: width·d² may be {_MAX_BEAM_SIZE:,} and transitions·d² {_MAX_STATE_SIZE:,}."
        )
    if too_large:
        return solve_relabelled(matrix, graph, tol) if relabel else solve_adaptive(matrix, graph, tol)
    return _solution(matrix.tobytes(), graph, tol, width, relabel)


def searches_run() -> int:
    """Return how many searches have run since the caches were last emptied."""
    return _route.cache_info().misses


@cached(256)
def _solution(entries: bytes, graph: TransitionGraph, tol: float, width: int | None, relabel: bool) -> Solution:
    matrix = _from_bytes(entries, graph)
    if relabel:
        best = cheapest(graph, _solution(entries, graph, tol, width, False), solve_relabelled(matrix, graph, tol))
        hopeless = not best.pulses
    else:
        best = solve_adaptive(matrix, graph, tol)
        hopeless = is_optimal(best, graph)
    if hopeless or (not is_timed(graph) and _is_generic(matrix, graph, tol, best)):
        return best
    if tol < _LEAST_TOL and has_faint_entries(matrix, tol):  # Rounding would blur them, so this search is not shared.
        route = _route(entries, graph, tol, width, relabel)
    else:
        route = _route(normal_form(matrix, tol).tobytes(), graph, max(tol, _LEAST_TOL), width, relabel)
    return cheapest(graph, best, route.follow(matrix, graph, tol))


@cached(1024)
def _route(entries: bytes, graph: TransitionGraph, tol: float, width: int | None, relabel: bool) -> Route:
    search = _Search(_from_bytes(entries, graph), graph, tol, width)
    if relabel:
        search.offer(_route(entries, graph, tol, width, False))
        search.with_free_output()
    else:
        search.with_fixed_output()
    return search.route


def _from_bytes(entries: bytes, graph: TransitionGraph) -> Matrix:
    return np.frombuffer(entries, np.complex128).reshape(graph.size, graph.size)


def _is_generic(matrix: Matrix, graph: TransitionGraph, tol: float, solution: Solution) -> bool:
    """Return whether no sequence is likely to be shorter than `solution`."""
    return looks_generic(matrix, graph, tol, solution) and not _has_shortcut(matrix, graph, tol)


def _has_shortcut(matrix: Matrix, graph: TransitionGraph, tol: float) -> bool:
    """Return whether one pulse can zero two entries on one level, which takes a 2×2 minor of zero."""
    for by_level in (matrix, matrix.T):
        for a, b, _ in graph.edges:
            products = np.outer(by_level[a], by_level[b])
            minors = products - products.T  # (strip, strip), with zeros on the diagonal.
            if np.count_nonzero(np.abs(minors) <= max(tol, 1e-14)) > graph.size:
                return True
    return False


class _Search:
    """One gate, and the best route so far with its solution."""

    def __init__(self, matrix: Matrix, graph: TransitionGraph, tol: float, width: int | None) -> None:
        self._matrix, self._graph, self._tol, self._width = matrix, graph, tol, width
        self._own_order = tuple(range(graph.size))
        self.route = Route(self._own_order, ())
        self._best = self.route.follow(matrix, graph, tol)

    def offer(self, route: Route) -> Solution:
        """Keep a route if it is the best so far, and return its solution."""
        solution = route.follow(self._matrix, self._graph, self._tol)
        if cheapest(self._graph, self._best, solution) is solution:
            self.route, self._best = route, solution
        return solution

    def with_fixed_output(self) -> None:
        """Search for the gate as it is."""
        graph = self._graph
        if is_optimal(self._best, graph):
            return
        is_generic = _is_generic(self._matrix, graph, self._tol, self._best)
        if is_timed(graph):
            self._clear_strips(self._own_order)
            if is_generic:
                return
        nonzero = np.abs(self._matrix) > self._tol
        is_permutation = np.count_nonzero(nonzero) == graph.size
        if is_permutation and graph.size <= MAX_EXACT_LEVELS:
            swaps = cheapest_swaps(nonzero.argmax(axis=0).tolist(), graph)
            if len(swaps) <= graph.most_pulses:
                self.offer(Route(self._own_order, [Move(False, swap) for swap in swaps]))
                return
        self._widen([self._own_order], rankings(graph))

    def with_free_output(self) -> None:
        """Search for the gate with its output levels in any order."""
        graph, size = self._graph, self._graph.size
        greedy = self.offer(Route(None, ()))
        if is_timed(graph):
            if len(graph.groups) == 1:
                self._clear_strips(tuple(nearest_mapping(self._matrix, graph)))
            if _is_generic(self._matrix, graph, self._tol, greedy):
                return
        # A pulse at the end of the gate needs to know the order, so the beam that finds orders is one-sided.
        self._widen(None, [Ranking(nonzero=np.ones((size, size)), mass=np.zeros((size, size)))])
        if len(graph.groups) > 1:
            return
        if size <= _ALL_ORDERS:
            mappings = list(itertools.permutations(range(size)))
        else:
            promising = [self._best.mapping, greedy.mapping, nearest_mapping(self._matrix, graph)]
            mappings = list(dict.fromkeys(tuple(mapping) for mapping in promising))
        self._widen(mappings, rankings(graph))

    def _clear_strips(self, mapping: tuple[int, ...]) -> None:
        """Search among the orders of rows and columns, with the output levels in this order."""
        assert isinstance(self._graph, PricedGraph)
        width = self._width or default_width(self._graph, _STRIP_WORK)
        self.offer(Route(mapping, cheapest_moves(self._matrix[np.argsort(mapping)], self._graph, self._tol, width)[0]))

    def _widen(self, mappings: Sequence[tuple[int, ...]] | None, guesses: Sequence[Ranking]) -> None:
        """Run beams with these rankings, from narrow to wide."""
        if self._width is not None:
            for ranking in guesses:
                self._run(mappings, ranking, self._width, self._depth())
            return
        if self._affordable_width() < _WIDE or is_timed(self._graph):
            # On a large gate every affordable beam is narrow, and a duration keeps falling with width.
            for ranking in guesses:
                width = self._affordable_width()
                self._run(mappings, ranking, width, min(self._depth(), self._affordable_states() // width))
            return
        for width in _NARROW_WIDTHS:
            guesses = [ranking for ranking in guesses if self._run(mappings, ranking, width, self._depth()).was_full]
        for ranking in reversed(guesses):  # The last ranking gains the most from width.
            # The one-sided ranking only counts zeros, and needs all the width it can get to tell its ties apart.
            width = self._affordable_width() if mappings is None else _WIDE
            before = self._graph.cost(self._best.pulses)
            self._run(mappings, ranking, width, self._depth())
            if self._graph.cost(self._best.pulses) == before:
                break

    def _depth(self) -> int:
        """Return the most moves that could still lead to a cheaper result."""
        return self._graph.most_pulses if self._graph.simpler else max(1, len(self._best.pulses))

    def _affordable_states(self) -> int:
        """Return how many states one default beam may score in all."""
        graph = self._graph
        return _WORK // (len(graph.edges) * graph.size * (graph.size + 16))

    def _affordable_width(self) -> int:
        expected_depth = min(self._depth(), 2 * max(1, len(self._best.pulses)))
        return max(1, min(_MAX_DEFAULT_WIDTH, self._affordable_states() // expected_depth))

    def _run(self, mappings: Sequence[tuple[int, ...]] | None, ranking: Ranking, width: int, depth: int) -> Beam:
        """Run one beam: two-sided from each of these orders of the output levels, or one-sided towards any order."""
        graph = self._graph
        starts = np.array([self._matrix[np.argsort(mapping)] for mapping in mappings or [self._own_order]])
        beam = Beam(starts, graph, self._tol, ranking, width, two_sided=mappings is not None)
        for played in range(1, depth + 1):
            if not beam.advance(budget=graph.cost(self._best.pulses)):
                break
            state = beam.cheapest_finished()
            # Completing the leader now and then tightens the budget, and rescues a beam that never finishes.
            if state is None and (played % max(1, graph.size // 4) == 0 or played == depth):
                state = 0
            if state is not None:
                start, moves = beam.path(state)
                self.offer(Route(None if mappings is None else mappings[start], moves))
        return beam
