"""Elimination by true cost: a beam whose move clears one whole row or column.

Choosing strips by their own cost alone clears the best-connected levels early, which makes every later strip
dear. So each choice is also charged its outlook: what the levels that it leaves would cost in the order of the static
scheme, if all entries had the same magnitude.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...caches import cached
from ...graphs.connectivity import component, contains, levels_in, removable_levels, without
from ...graphs.graph import TransitionGraph
from ...graphs.trees import TreeEdge
from ..checks import Matrix
from ..costs.prices import PricedGraph
from ..kernel import Elimination, GivensMove, Solution
from ..methods.static import rank_levels_by_turn
from ..methods.weak import eliminate
from .gathering import Gathering, find_spanning_links

# Past this many transitions times levels, trees are not improved, and levels go in the order of the static scheme.
_MAX_SIZE = 20_000
# The next levels of the static scheme that compete to go first.
_MAX_RIVALS = 8
# Strips whose trees are improved, for each state that the beam keeps.
_OVERSAMPLING = 3
# The beam of the default method.
_DEFAULT_WIDTH = 4
_DEFAULT_WORK = 12_000


class _PartlyCleared(NamedTuple):
    """A state of the beam: a gate with some of its strips cleared.

    Attributes:
        spent: The cost of the moves.
        matrix: What is left of the gate.
        remaining: The levels that are still to be cleared, as a mask.
        moves: The moves that led here.
    """

    spent: float
    matrix: Matrix
    remaining: int
    moves: tuple[GivensMove, ...]


class _NextLevel(NamedTuple):
    """A level that may be cleared next.

    Attributes:
        level: The level.
        group: The remaining levels that it is connected to, as a mask.
        links: A spanning tree of those to start from.
        outlook: The estimated cost of clearing all other remaining levels afterwards.
    """

    level: int
    group: int
    links: tuple[TreeEdge, ...]
    outlook: float


class _Strip(NamedTuple):
    """The row or the column of a level, as the next one to clear in some state.

    Attributes:
        state: The state.
        level: The level.
        is_column: Whether it is the column.
        gathering: The tree that gathers the strip onto its level.
        outlook: As in `_NextLevel`.
    """

    state: _PartlyCleared
    level: int
    is_column: bool
    gathering: Gathering
    outlook: float

    def estimate_total_cost(self) -> float:
        """Return the cost so far, of this strip, and of the rest."""
        return self.state.spent + self.gathering.cost + self.outlook


class _Clearing(NamedTuple):
    """One way to clear a strip: the estimated cost of the whole gate, and the cost and the links of the pulses."""

    total_cost: float
    strip: _Strip
    cost: float
    links: list[TreeEdge]


def solve_by_cost(matrix: Matrix, graph: PricedGraph, tol: float) -> Solution:
    """Decompose a checked gate with a narrow beam, in milliseconds on a small qudit."""
    width = min(_DEFAULT_WIDTH, default_width(graph, _DEFAULT_WORK))
    (cheapest,) = find_cheapest_moves(matrix, graph, tol, width, only_best=True)
    return solve_with_moves(cheapest, matrix, graph, tol)


def solve_with_moves(moves: tuple[GivensMove, ...], matrix: Matrix, graph: TransitionGraph, tol: float) -> Solution:
    """Return the solution that a complete list of moves gives."""

    def apply_all_moves(elimination: Elimination) -> Solution:
        elimination.apply_moves(moves)
        return elimination.solution()

    return eliminate(matrix, graph, tol, apply_all_moves)


def default_width(graph: TransitionGraph, work: int) -> int:
    """Return the width at which a search takes about `work` steps. Where there is a choice of trees, it takes more."""
    spare_edges = len(graph.edges) - graph.size + len(graph.groups)
    return max(1, work // (graph.size**2 * (graph.size + 8 * spare_edges)))


def find_cheapest_moves(
    matrix: Matrix, graph: PricedGraph, tol: float, width: int, *, only_best: bool = False
) -> list[tuple[GivensMove, ...]]:
    """Return up to `width` ways to make a gate diagonal, the cheapest first. Each has a move for every entry."""
    beam = [_PartlyCleared(spent=0.0, matrix=matrix, remaining=graph.all_levels, moves=())]
    rounds = graph.size - len(graph.groups)  # The last level of each group is cleared for free.
    for rounds_left in reversed(range(rounds)):
        strips = []
        for state in beam:
            strips += _list_strips(state, graph, tol)
        strips.sort(key=_Strip.estimate_total_cost)
        clearings = _list_clearings(strips[: _OVERSAMPLING * width], graph, width)
        clearings.sort(key=lambda clearing: clearing.total_cost)
        kept = 1 if only_best and rounds_left == 0 else width
        beam = _apply_best_clearings(clearings, tol, kept)
    return [state.moves for state in beam]


def _list_strips(state: _PartlyCleared, graph: PricedGraph, tol: float) -> list[_Strip]:
    """Return the row and the column of each level that may be cleared next."""
    power = np.abs(state.matrix) ** 2
    power[power <= tol**2] = 0.0
    strips = []
    for level, group, links, outlook in _list_next_levels(graph, state.remaining):
        for is_column in (False, True):
            powers = power[:, level] if is_column else power[level]
            gathering = Gathering(graph, group, level, links, powers.tolist())
            strips.append(_Strip(state, level, is_column, gathering, outlook))
    return strips


def _list_clearings(strips: list[_Strip], graph: PricedGraph, width: int) -> list[_Clearing]:
    """Improve the tree of each strip, and return its order of pulses. The first `width` strips offer other ones too."""
    improves_trees = not graph.is_forest and not _is_large(graph)
    clearings = []
    for index, strip in enumerate(strips):
        if improves_trees:
            strip.gathering.improve()
        orders = [(strip.gathering.cost, strip.gathering.list_links())]
        if width > 1 and index < width:  # A dearer order leaves another matrix, which may be cheaper.
            orders += strip.gathering.vary_order()
        for cost, links in orders:
            total_cost = strip.state.spent + cost + strip.outlook
            clearings.append(_Clearing(total_cost, strip, cost, links))
    return clearings


def _apply_best_clearings(clearings: list[_Clearing], tol: float, width: int) -> list[_PartlyCleared]:
    """Return the first `width` states that the clearings lead to. Those with equal magnitudes count as one."""
    states: dict[tuple[bytes, int], _PartlyCleared] = {}
    for clearing in clearings:
        state = _apply_clearing(clearing, tol)
        magnitudes = np.abs(state.matrix).round(9)
        states.setdefault((magnitudes.tobytes(), state.remaining), state)
        if len(states) == width:
            break
    return list(states.values())


def _is_large(graph: PricedGraph) -> bool:
    return len(graph.edges) * graph.size > _MAX_SIZE


@cached(4096)
def _list_next_levels(graph: PricedGraph, remaining: int) -> list[_NextLevel]:
    """Return the levels that may be cleared next: the static scheme's choice, and its rivals in the same group."""
    levels = _removable_in_turn(graph, remaining)
    first = levels[0]
    group = component(graph.neighbours, remaining, first)
    if _is_large(graph):
        return [_NextLevel(first, group, find_spanning_links(graph, group, first), outlook=0.0)]
    rivals = [level for level in levels if contains(group, level)]
    next_levels = []
    for level in rivals[:_MAX_RIVALS]:
        links = find_spanning_links(graph, group, level)
        outlook = _estimate_outlook(graph, without(remaining, level))
        next_levels.append(_NextLevel(level, group, links, outlook))
    return next_levels


def _removable_in_turn(graph: PricedGraph, remaining: int) -> list[int]:
    """Return the levels that can leave without splitting the rest, in the order of the static scheme.

    A level with no remaining neighbour needs no pulse, and is left out.
    """
    removable = levels_in(removable_levels(graph.neighbours, remaining))
    levels = [level for level in removable if graph.neighbours[level] & remaining]
    turn_of = rank_levels_by_turn(graph)
    return sorted(levels, key=turn_of.__getitem__)


@cached(1 << 15)
def _estimate_outlook(graph: PricedGraph, remaining: int) -> float:
    """Return the cost of clearing these levels, if every strip had the same power on all of them."""
    levels = _removable_in_turn(graph, remaining)
    if not levels:
        return 0.0
    first = levels[0]
    group = component(graph.neighbours, remaining, first)
    even_powers = [1.0] * graph.size
    gathering = Gathering(graph, group, first, find_spanning_links(graph, group, first), even_powers)
    return gathering.cost + _estimate_outlook(graph, without(remaining, first))


def _apply_clearing(clearing: _Clearing, tol: float) -> _PartlyCleared:
    """Return the state after a strip has been cleared."""
    strip = clearing.strip
    state = strip.state
    moves = tuple(GivensMove(strip.is_column, (strip.level, level, parent)) for level, parent in clearing.links)
    elimination = Elimination(state.matrix, tol)
    elimination.apply_moves(moves)
    return _PartlyCleared(
        spent=state.spent + clearing.cost,
        matrix=elimination.matrix,
        remaining=without(state.remaining, strip.level),
        moves=state.moves + moves,
    )
