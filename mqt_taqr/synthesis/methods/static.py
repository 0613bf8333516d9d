"""Static TAQR: one elimination scheme for each graph, the same for every gate."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from numpy.typing import ArrayLike

from ... import kernels
from ...caches import cached
from ...errors import TAQRError
from ...graphs.connectivity import component, components, contains, describe_groups, highest, removable_levels, without
from ...graphs.graph import TransitionGraph
from ...graphs.ordering import cheapest_order
from ...graphs.reading import EdgeValue, GraphLike, read_graph
from ...graphs.trees import gathering_tree
from ...names import DEFAULT_ATOL
from ..checks import EXACT, Matrix, check_unitary, confine_to_groups
from ..kernel import Elimination, Solution, Step
from ..options import check_atol, check_levels
from ..result import Decomposition, Rotation, finish
from .weak import eliminate


@dataclass(frozen=True)
class Scheme:
    """The paper's indices, in the order of play: row `r[k]` loses the entry `z[k][i]` to the pivot `p[k][i]`."""

    r: tuple[int, ...]
    z: tuple[tuple[int, ...], ...]
    p: tuple[tuple[int, ...], ...]
    _graph: TransitionGraph = field(repr=False, compare=False)

    @cached_property
    def steps(self) -> tuple[Step, ...]:
        """Every (r, z, p), in the order of play."""
        rows = zip(self.r, self.z, self.p, strict=True)
        return tuple((r, z, p) for r, zs, ps in rows for z, p in zip(zs, ps, strict=True))

    @property
    def _rows_in_play(self) -> list[int]:
        """All rows, in reverse order of elimination, so that those still in play come first."""
        return [*(level for level in range(self._graph.size) if level not in self.r), *reversed(self.r)]

    def decompose(self, unitary: ArrayLike, *, atol: float = DEFAULT_ATOL) -> Decomposition:
        """Decompose a gate by this scheme, under the input rules of `mqt_taqr.decompose`."""
        matrix, tol = check_unitary(unitary, self._graph.size, check_atol(atol))
        matrix = confine_to_groups(matrix, self._graph, tol)
        return finish(eliminate(matrix, self._graph, tol, self._play), self._graph)

    def _play(self, elimination: Elimination) -> Solution:
        elimination.zero_in_rows(self.steps)
        return elimination.solution()


def static_scheme(graph: GraphLike, *, weight: EdgeValue = None, order: Iterable[int] | None = None) -> Scheme:
    """Return the elimination scheme of a graph. It is computed once for each graph and order.

    Without a weight, the highest level that leaves the rest connected goes first, along a breadth-first tree. With
    one, rows go in a cheap order along minimum spanning trees.

    Args:
        graph: A networkx graph or a list of edges, on levels 0..d-1.
        weight: The cost of a pulse, as in `decompose`.
        order: Levels to eliminate first, in this order. No pulse touches a level after its turn.

    Raises:
        TAQRError: If the graph is invalid, or `order` would disconnect it.

    Example:
        >>> print(taqr.static_scheme(taqr.devices.star(3)).steps)
        ((2, 1, 0), (2, 0, 2), (1, 0, 1))
    """
    transitions = read_graph(graph, weight)
    first = () if order is None else check_levels(order, transitions.size, "order")
    # The cache tells an empty argument from a missing one, and the methods leave it out.
    return scheme_of(transitions, first) if first else scheme_of(transitions)


@cached(128)
def scheme_of(graph: TransitionGraph, first: tuple[int, ...] = ()) -> Scheme:
    """Return the scheme that starts with the rows `first`."""
    rows, zeroed, pivots = [], [], []
    active = graph.all_levels
    for row in _row_order(graph, first):
        group = component(graph.neighbours, active, row)
        active = without(active, row)
        tree = gathering_tree(graph, group, row, group)
        if tree is not None and tree.links:
            rows.append(row)
            zeroed.append(tuple(level for level, _ in tree.links))
            pivots.append(tuple(parent for _, parent in tree.links))
    return Scheme(tuple(rows), tuple(zeroed), tuple(pivots), graph)


@cached(128)
def compiled_scheme(graph: TransitionGraph) -> Any:  # noqa: ANN401
    """Return the compiled kernel for a graph's scheme, at the default tolerance."""
    scheme = scheme_of(graph)
    rows = scheme._rows_in_play
    place_of = {row: place for place, row in enumerate(rows)}
    steps = [(place_of[row], level, pivot) for row, level, pivot in scheme.steps]
    # A matrix within ε of a unitary has U†U within 2ε of 1.
    return kernels.givens.Scheme(rows, steps, DEFAULT_ATOL, EXACT / 2, Rotation)


def _row_order(graph: TransitionGraph, first: tuple[int, ...]) -> list[int]:
    active = graph.all_levels
    for row in first:
        if not contains(removable_levels(graph.neighbours, active), row):
            groups = describe_groups(components(graph.neighbours, without(active, row)))
            raise TAQRError(f"order removes level {row} too early: it would disconnect the rest into {groups}.")
        active = without(active, row)
    order = list(first)
    if graph.weighted:
        return order + [row for group in components(graph.neighbours, active) for row in cheapest_order(graph, group)]
    while active:
        row = highest(removable_levels(graph.neighbours, active))
        order.append(row)
        active = without(active, row)
    return order


def solve_static(matrix: Matrix, graph: TransitionGraph, tol: float) -> Solution:
    """Decompose a checked gate by its graph's scheme."""
    return eliminate(matrix, graph, tol, scheme_of(graph)._play)


@cached(128)
def static_turns(graph: TransitionGraph) -> list[int]:
    """Return each level's turn in the static scheme, which decides between rows of equal cost."""
    turns = [graph.size] * graph.size
    for turn, row in enumerate(scheme_of(graph).r):
        turns[row] = turn
    return turns
