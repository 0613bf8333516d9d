"""The search method: start from the adaptive result, and keep whatever beam searches find that is cheaper.

The search runs on the gate's normal form, and finds a plan: which entries to zero, in which order. Plans are cached,
and the angles come from following the plan on the gate itself.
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
from ..costs.choice import choose_cheapest
from ..costs.prices import PricedGraph, is_timed
from ..kernel import Elimination, GivensMove, Solution
from ..methods.adaptive import is_optimal, looks_generic, solve_adaptive, solve_relabelled
from ..methods.weak import has_faint_entries
from .beam import Beam
from .normal_form import GRID, normal_form
from .permutations import MAX_EXACT_LEVELS, find_cheapest_swaps
from .scoring import Ranking, find_nearest_mapping, make_rankings
from .strips import default_width, find_cheapest_moves

# The default search runs narrow beams first, and wide ones for as long as they pay.
_NARROW_WIDTHS = (4, 32)
_WIDE = 256
_MAX_DEFAULT_WIDTH = 1000
# What the widest default beam may spend, in units of about one comparison of two strips.
_WORK = 50_000_000
# Scoring one state holds transitions·d² comparisons, and a beam holds a few times width·d² entries.
_MAX_STATE_SIZE = 1 << 22
_MAX_BEAM_SIZE = 1 << 25
# What the beam over strips may spend: about a second.
_STRIP_WORK = 500_000
# Up to this many levels, relabelling starts from every order of the output levels.
_ALL_ORDERS = 5
# Pulses magnify the rounding of a normal form, so there "zero" must lie well above it.
_LEAST_TOL = 1000 * GRID


class SearchPlan(NamedTuple):
    """How to decompose a gate: order its output levels, apply the moves, and leave the rest to the adaptive method.

    Attributes:
        mapping: The level that each output level ends on, or None to let the adaptive method choose.
        moves: The entries to zero.
    """

    mapping: tuple[int, ...] | None
    moves: Sequence[GivensMove]

    def follow(self, matrix: Matrix, graph: TransitionGraph, tol: float) -> Solution:
        """Return the solution that this plan gives for a gate. It is exact for any gate."""
        if self.mapping is not None:
            matrix = matrix[np.argsort(self.mapping)]
        elimination = Elimination(matrix, tol)
        elimination.apply_moves(self.moves)
        if self.mapping is None:
            rest = solve_relabelled(elimination.matrix, graph, tol)
        else:
            rest = solve_adaptive(elimination.matrix, graph, tol)
            rest = rest._replace(mapping=self.mapping)
        return elimination.complete_with(rest)


def solve_search(matrix: Matrix, graph: TransitionGraph, tol: float, width: int | None, relabel: bool) -> Solution:
    """Decompose a checked gate, at no more cost than the adaptive method."""
    too_large = len(graph.edges) * graph.size**2 > _MAX_STATE_SIZE
    if width is not None and (too_large or width * graph.size**2 > _MAX_BEAM_SIZE):
        raise TAQRError(
            f"A search of width {width} on {graph.size} levels and {len(graph.edges)} transitions needs too much "
            f"memory: width·d² may be {_MAX_BEAM_SIZE:,} and transitions·d² {_MAX_STATE_SIZE:,}."
        )
    if too_large:
        method = solve_relabelled if relabel else solve_adaptive
        return method(matrix, graph, tol)
    return _solve_cached(matrix.tobytes(), graph, tol, width, relabel)


def count_searches() -> int:
    """Return how many searches have run since the caches were last emptied."""
    return _search_for_plan.cache_info().misses


@cached(256)
def _solve_cached(entries: bytes, graph: TransitionGraph, tol: float, width: int | None, relabel: bool) -> Solution:
    """Return the cheaper of the adaptive result and a search's. The gate comes as bytes, which a cache can compare."""
    matrix = _matrix_from_bytes(entries, graph)
    if relabel:
        without_relabelling = _solve_cached(entries, graph, tol, width, False)
        best = choose_cheapest(graph, without_relabelling, solve_relabelled(matrix, graph, tol))
        is_unbeatable = not best.pulses
    else:
        best = solve_adaptive(matrix, graph, tol)
        is_unbeatable = is_optimal(best, graph)
    if is_unbeatable or (not is_timed(graph) and _is_generic(matrix, graph, tol, best)):
        return best
    if tol < _LEAST_TOL and has_faint_entries(matrix, tol):  # Rounding would blur them, so this search is not shared.
        plan = _search_for_plan(entries, graph, tol, width, relabel)
    else:
        shared_entries = normal_form(matrix, tol).tobytes()
        plan = _search_for_plan(shared_entries, graph, max(tol, _LEAST_TOL), width, relabel)
    return choose_cheapest(graph, best, plan.follow(matrix, graph, tol))


@cached(1024)
def _search_for_plan(
    entries: bytes, graph: TransitionGraph, tol: float, width: int | None, relabel: bool
) -> SearchPlan:
    """Run the search on the gate with these bytes, and return the best plan."""
    search = _GateSearch(_matrix_from_bytes(entries, graph), graph, tol, width)
    if relabel:
        search.offer(_search_for_plan(entries, graph, tol, width, False))
        search.run_with_free_output()
    else:
        search.run_with_fixed_output()
    return search.plan


def _matrix_from_bytes(entries: bytes, graph: TransitionGraph) -> Matrix:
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


class _GateSearch:
    """One gate, and the best plan so far with its solution."""

    def __init__(self, matrix: Matrix, graph: TransitionGraph, tol: float, width: int | None) -> None:
        self._matrix = matrix
        self._graph = graph
        self._tol = tol
        self._width = width
        self._identity_order = tuple(range(graph.size))
        self.plan = SearchPlan(self._identity_order, ())
        self._best = self.plan.follow(matrix, graph, tol)

    def offer(self, plan: SearchPlan) -> Solution:
        """Keep a plan if it is the best so far, and return its solution."""
        solution = plan.follow(self._matrix, self._graph, self._tol)
        if choose_cheapest(self._graph, self._best, solution) is solution:
            self.plan = plan
            self._best = solution
        return solution

    def run_with_fixed_output(self) -> None:
        """Search for the gate as it is."""
        graph = self._graph
        if is_optimal(self._best, graph):
            return
        is_generic = _is_generic(self._matrix, graph, self._tol, self._best)
        if is_timed(graph):
            self._clear_strips(self._identity_order)
            if is_generic:
                return
        nonzero = np.abs(self._matrix) > self._tol
        is_permutation = np.count_nonzero(nonzero) == graph.size
        if is_permutation and graph.size <= MAX_EXACT_LEVELS:
            row_on = nonzero.argmax(axis=0).tolist()
            swaps = find_cheapest_swaps(row_on, graph)
            if len(swaps) <= graph.most_pulses:
                moves = [GivensMove(in_column=False, step=swap) for swap in swaps]
                self.offer(SearchPlan(self._identity_order, moves))
                return
        self._run_widening_beams([self._identity_order], make_rankings(graph))

    def run_with_free_output(self) -> None:
        """Search for the gate with its output levels in any order."""
        graph = self._graph
        dimension = graph.size
        greedy = self.offer(SearchPlan(mapping=None, moves=()))
        if is_timed(graph):
            if len(graph.groups) == 1:
                self._clear_strips(tuple(find_nearest_mapping(self._matrix, graph)))
            if _is_generic(self._matrix, graph, self._tol, greedy):
                return
        # A pulse at the end of the gate needs to know the order, so the beam that finds orders is one-sided.
        count_of_entries = Ranking(nonzero=np.ones((dimension, dimension)), mass=np.zeros((dimension, dimension)))
        self._run_widening_beams(None, [count_of_entries])
        if len(graph.groups) > 1:
            return
        if dimension <= _ALL_ORDERS:
            mappings = list(itertools.permutations(range(dimension)))
        else:
            promising = [self._best.mapping, greedy.mapping, find_nearest_mapping(self._matrix, graph)]
            mappings = list(dict.fromkeys(tuple(mapping) for mapping in promising))
        self._run_widening_beams(mappings, make_rankings(graph))

    def _clear_strips(self, mapping: tuple[int, ...]) -> None:
        """Search among the orders of rows and columns, with the output levels in this order."""
        assert isinstance(self._graph, PricedGraph)
        width = self._width or default_width(self._graph, _STRIP_WORK)
        reordered = self._matrix[np.argsort(mapping)]
        cheapest_first = find_cheapest_moves(reordered, self._graph, self._tol, width)
        self.offer(SearchPlan(mapping, cheapest_first[0]))

    def _run_widening_beams(self, mappings: Sequence[tuple[int, ...]] | None, rankings: Sequence[Ranking]) -> None:
        """Run beams with these rankings, from narrow to wide. `mappings` is as in `_run_beam`."""
        if self._width is not None:
            for ranking in rankings:
                self._run_beam(mappings, ranking, self._width, self._find_useful_depth())
            return
        if self._find_affordable_width() < _WIDE or is_timed(self._graph):
            # On a large gate every affordable beam is narrow, and a duration keeps falling with width.
            for ranking in rankings:
                width = self._find_affordable_width()
                depth = min(self._find_useful_depth(), self._count_affordable_states() // width)
                self._run_beam(mappings, ranking, width, depth)
            return
        for width in _NARROW_WIDTHS:
            worth_widening = []
            for ranking in rankings:
                beam = self._run_beam(mappings, ranking, width, self._find_useful_depth())
                if beam.was_full:
                    worth_widening.append(ranking)
            rankings = worth_widening
        for ranking in reversed(rankings):  # The last ranking gains the most from width.
            # The one-sided ranking only counts zeros, and needs all the width it can get to tell its ties apart.
            width = self._find_affordable_width() if mappings is None else _WIDE
            cost_before = self._graph.cost(self._best.pulses)
            self._run_beam(mappings, ranking, width, self._find_useful_depth())
            if self._graph.cost(self._best.pulses) == cost_before:
                break

    def _find_useful_depth(self) -> int:
        """Return the most moves that could still lead to a cheaper result."""
        if self._graph.simpler:  # The pulses differ in cost, so more of them can be cheaper.
            return self._graph.most_pulses
        return max(1, len(self._best.pulses))

    def _count_affordable_states(self) -> int:
        """Return how many states one default beam may score in all."""
        graph = self._graph
        return _WORK // (len(graph.edges) * graph.size * (graph.size + 16))

    def _find_affordable_width(self) -> int:
        """Return the width at which a default beam of the expected depth scores as many states as it may."""
        expected_depth = min(self._find_useful_depth(), 2 * max(1, len(self._best.pulses)))
        return max(1, min(_MAX_DEFAULT_WIDTH, self._count_affordable_states() // expected_depth))

    def _run_beam(self, mappings: Sequence[tuple[int, ...]] | None, ranking: Ranking, width: int, depth: int) -> Beam:
        """Run one beam: two-sided from each of these orders of the output levels, or one-sided towards any order."""
        graph = self._graph
        start_orders = mappings or [self._identity_order]
        starts = np.array([self._matrix[np.argsort(mapping)] for mapping in start_orders])
        completion_interval = max(1, graph.size // 4)
        beam = Beam(starts, graph, self._tol, ranking, width, two_sided=mappings is not None)
        for move_count in range(1, depth + 1):
            if not beam.advance(budget=graph.cost(self._best.pulses)):
                break
            state = beam.find_cheapest_finished()
            # Completing the leader now and then tightens the budget, and rescues a beam that never finishes.
            if state is None and (move_count % completion_interval == 0 or move_count == depth):
                state = 0
            if state is not None:
                start, moves = beam.trace_path(state)
                mapping = None if mappings is None else mappings[start]
                self.offer(SearchPlan(mapping, moves))
        return beam
