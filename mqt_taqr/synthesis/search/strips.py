"""Elimination by true cost: a beam whose move clears one whole row or column.

Choosing strips by their own cost alone drops the hubs early, which makes every later strip dear. So each choice is also
charged what the levels that it leaves would cost, for an even matrix and in the order of the static scheme.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...caches import cached
from ...graphs.connectivity import component, contains, levels_in, removable_levels, without
from ...graphs.graph import TransitionGraph
from ...graphs.trees import Link
from ..checks import Matrix
from ..costs.prices import PricedGraph
from ..kernel import Elimination, Move, Solution
from ..methods.static import static_turns
from ..methods.weak import eliminate
from .gathering import Gathering, spanning_links

# Past this many transitions times levels, trees are not improved, and levels go in the order of the static scheme.
_MAX_SIZE = 20_000
# The next levels of the static scheme that compete to go first.
_MAX_RIVALS = 8
# Strips whose trees are improved, for each place in the beam.
_OVERSAMPLING = 3
# The beam of the default method.
_DEFAULT_WIDTH, _DEFAULT_WORK = 4, 12_000


class _State(NamedTuple):
    spent: float
    matrix: Matrix
    remaining: int
    moves: tuple[Move, ...]


class _Option(NamedTuple):
    state: _State
    level: int
    late: bool
    gathering: Gathering
    outlook: float

    def rank(self) -> float:
        return self.state.spent + self.gathering.cost + self.outlook


def solve_by_cost(matrix: Matrix, graph: PricedGraph, tol: float) -> Solution:
    """Decompose a checked gate with a narrow beam, in milliseconds on a small qudit."""
    return play_moves(
        cheapest_moves(matrix, graph, tol, min(_DEFAULT_WIDTH, default_width(graph, _DEFAULT_WORK)))[0],
        matrix,
        graph,
        tol,
    )


def play_moves(moves: tuple[Move, ...], matrix: Matrix, graph: TransitionGraph, tol: float) -> Solution:
    """Return the solution that a complete list of moves gives."""

    def play(elimination: Elimination) -> Solution:
        elimination.play(moves)
        return elimination.solution()

    return eliminate(matrix, graph, tol, play)


def default_width(graph: TransitionGraph, work: int) -> int:
    """Return the width at which a search takes about `work` steps. Where there is a choice of trees, it takes more."""
    spare_edges = len(graph.edges) - graph.size + len(graph.groups)
    return max(1, work // (graph.size**2 * (graph.size + 8 * spare_edges)))


def cheapest_moves(matrix: Matrix, graph: PricedGraph, tol: float, width: int) -> list[tuple[Move, ...]]:
    """Return up to `width` ways to make a gate diagonal, the cheapest first. Each has a move for every entry."""
    beam = [_State(0.0, matrix, graph.all_levels, ())]
    improvable = len(graph.edges) > graph.size - len(graph.groups) and len(graph.edges) * graph.size <= _MAX_SIZE
    for _ in range(graph.size - len(graph.groups)):
        options = sorted((option for state in beam for option in _options(state, graph, tol)), key=_Option.rank)
        options = options[: _OVERSAMPLING * width]
        choices = []  # (rank, option, cost, links)
        for place, option in enumerate(options):
            if improvable:
                option.gathering.improve()
            orders = [(option.gathering.cost, option.gathering.links())]
            if width > 1 and place < width:  # A dearer order leaves another matrix, which may be cheaper.
                orders += option.gathering.variants()
            choices += [(option.state.spent + cost + option.outlook, option, cost, links) for cost, links in orders]
        states: dict[tuple[bytes, int], _State] = {}
        for _, option, cost, links in sorted(choices, key=lambda choice: choice[0]):
            state = _played(option, cost, links, tol)
            states.setdefault((np.abs(state.matrix).round(9).tobytes(), state.remaining), state)
            if len(states) == width:
                break
        beam = list(states.values())
    return [state.moves for state in beam]


def _options(state: _State, graph: PricedGraph, tol: float) -> list[_Option]:
    power = np.abs(state.matrix) ** 2
    power[power <= tol**2] = 0.0
    return [
        _Option(state, level, late, Gathering(graph, group, level, links, strip.tolist()), outlook)
        for level, group, links, outlook in _next_levels(graph, state.remaining)
        for late, strip in ((False, power[level]), (True, power[:, level]))
    ]


@cached(4096)
def _next_levels(graph: PricedGraph, remaining: int) -> list[tuple[int, int, tuple[Link, ...], float]]:
    """Return the levels that may go next, each with its connected group, a tree to start from, and its outlook."""
    levels = _in_turn(graph, remaining)
    group = component(graph.neighbours, remaining, levels[0])
    if len(graph.edges) * graph.size > _MAX_SIZE:
        return [(levels[0], group, spanning_links(graph, group, levels[0]), 0.0)]
    rivals = [level for level in levels if contains(group, level)][:_MAX_RIVALS]
    return [
        (level, group, spanning_links(graph, group, level), _outlook(graph, without(remaining, level)))
        for level in rivals
    ]


def _in_turn(graph: PricedGraph, remaining: int) -> list[int]:
    """Return the levels that can leave without splitting the rest, in the order of the static scheme."""
    removable = levels_in(removable_levels(graph.neighbours, remaining))
    return sorted(
        (level for level in removable if graph.neighbours[level] & remaining), key=static_turns(graph).__getitem__
    )


@cached(1 << 15)
def _outlook(graph: PricedGraph, remaining: int) -> float:
    """Return the cost of clearing these levels, if every strip had the same power on all of them."""
    levels = _in_turn(graph, remaining)
    if not levels:
        return 0.0
    group = component(graph.neighbours, remaining, levels[0])
    even = Gathering(graph, group, levels[0], spanning_links(graph, group, levels[0]), [1.0] * graph.size)
    return even.cost + _outlook(graph, without(remaining, levels[0]))


def _played(option: _Option, cost: float, links: list[Link], tol: float) -> _State:
    moves = tuple(Move(option.late, (option.level, level, parent)) for level, parent in links)
    elimination = Elimination(option.state.matrix, tol)
    elimination.play(moves)
    remaining = without(option.state.remaining, option.level)
    return _State(option.state.spent + cost, elimination.matrix, remaining, option.state.moves + moves)
