"""Static TAQR: one elimination scheme for each graph, the same for every gate.

The rows r_k are cleared one after another. Level r_k is one that can leave the graph without splitting it. A spanning
tree of the remaining levels has its root there, and from the leaves inwards one pulse moves the row's entry on each
level z_ki onto its parent, the pivot p_ki. The row is then a single phase, and no later pulse touches its level. A
connected graph of d levels so takes (d - 1) + (d - 2) + … + 1 = d(d-1)/2 pulses.
"""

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
from ...graphs.ordering import find_cheapest_order
from ...graphs.reading import EdgeValue, GraphLike, read_graph
from ...graphs.trees import find_gathering_tree
from ...names import DEFAULT_ATOL
from ..checks import EXACT, Matrix, check_unitary, confine_to_groups
from ..kernel import Elimination, GivensStep, Solution
from ..options import check_atol, check_levels
from ..result import Decomposition, Rotation, finish
from .weak import eliminate


@dataclass(frozen=True)
class Scheme:
    """The paper's indices, in the order of the pulses: row `r[k]` loses the entry `z[k][i]` to the pivot `p[k][i]`."""

    r: tuple[int, ...]
    z: tuple[tuple[int, ...], ...]
    p: tuple[tuple[int, ...], ...]
    _graph: TransitionGraph = field(repr=False, compare=False)

    @cached_property
    def steps(self) -> tuple[GivensStep, ...]:
        """Every (r, z, p), in the order of the pulses."""
        steps = []
        for row, levels, pivots in zip(self.r, self.z, self.p, strict=True):
            for level, pivot in zip(levels, pivots, strict=True):
                steps.append((row, level, pivot))
        return tuple(steps)

    @property
    def _rows_last_first(self) -> list[int]:
        """All rows, in reverse order of elimination, so that those not yet cleared come first."""
        never_eliminated = [level for level in range(self._graph.size) if level not in self.r]
        return [*never_eliminated, *reversed(self.r)]

    def decompose(self, unitary: ArrayLike, *, atol: float = DEFAULT_ATOL) -> Decomposition:
        """Decompose a gate by this scheme, under the input rules of `mqt_taqr.decompose`."""
        matrix, tol = check_unitary(unitary, self._graph.size, check_atol(atol))
        matrix = confine_to_groups(matrix, self._graph, tol)
        solution = eliminate(matrix, self._graph, tol, self._apply)
        return finish(solution, self._graph)

    def _apply(self, elimination: Elimination) -> Solution:
        """Take every step of the scheme on a gate."""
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
    rows = []
    zeroed = []
    pivots = []
    active = graph.all_levels
    for row in _order_rows(graph, first):
        group = component(graph.neighbours, active, row)
        active = without(active, row)
        tree = find_gathering_tree(graph, group, row, group)
        if tree is not None and tree.links:
            rows.append(row)
            zeroed.append(tuple(level for level, _ in tree.links))
            pivots.append(tuple(parent for _, parent in tree.links))
    return Scheme(tuple(rows), tuple(zeroed), tuple(pivots), graph)


@cached(128)
def compile_scheme(graph: TransitionGraph) -> Any:  # noqa: ANN401
    """Return the compiled kernel for a graph's scheme, at the default tolerance."""
    scheme = scheme_of(graph)
    rows = scheme._rows_last_first
    index_of = {row: index for index, row in enumerate(rows)}
    steps = [(index_of[row], level, pivot) for row, level, pivot in scheme.steps]
    # A matrix within ε of a unitary has U†U within 2ε of 1.
    return kernels.givens.CompiledScheme(rows, steps, DEFAULT_ATOL, EXACT / 2, Rotation)


def _order_rows(graph: TransitionGraph, first: tuple[int, ...]) -> list[int]:
    """Return the order of elimination: the rows `first`, and then the rest by the rule that `static_scheme` states."""
    active = graph.all_levels
    for row in first:
        if not contains(removable_levels(graph.neighbours, active), row):
            groups = describe_groups(components(graph.neighbours, without(active, row)))
            raise TAQRError(f"order removes level {row} too early: it would disconnect the rest into {groups}.")
        active = without(active, row)
    order = list(first)
    if graph.weighted:
        for group in components(graph.neighbours, active):
            order += find_cheapest_order(graph, group)
        return order
    while active:
        row = highest(removable_levels(graph.neighbours, active))
        order.append(row)
        active = without(active, row)
    return order


def solve_static(matrix: Matrix, graph: TransitionGraph, tol: float) -> Solution:
    """Decompose a checked gate by its graph's scheme."""
    return eliminate(matrix, graph, tol, scheme_of(graph)._apply)


@cached(128)
def rank_levels_by_turn(graph: TransitionGraph) -> list[int]:
    """Return each level's turn in the static scheme, which decides between rows of equal cost."""
    turns = [graph.size] * graph.size
    for turn, row in enumerate(scheme_of(graph).r):
        turns[row] = turn
    return turns
