"""Adaptive TAQR: leave a row's zeros out of its tree, and clear the cheapest row first."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from operator import sub
from typing import NamedTuple

import numpy as np

from ...graphs.connectivity import contains, highest, mask_of, removable_levels, without
from ...graphs.graph import TransitionGraph
from ...graphs.trees import Tree, find_gathering_tree
from ..checks import Matrix
from ..costs.choice import choose_cheapest
from ..kernel import Elimination, Pulse, Solution
from .static import rank_levels_by_turn, solve_static
from .weak import eliminate

# Trees tried for one row choice, times the number of levels. Up to 45 levels, every row is tried.
_TREE_BUDGET = 2048


def solve_adaptive(matrix: Matrix, graph: TransitionGraph, tol: float) -> Solution:
    """Decompose a checked gate, at no more cost than the static scheme."""
    static = solve_static(matrix, graph, tol)
    if is_optimal(static, graph) or looks_generic(matrix, graph, tol, static):
        return static
    greedy = _solve_greedily(matrix, graph, tol, relabel=False)
    return choose_cheapest(graph, static, greedy)


def solve_relabelled(matrix: Matrix, graph: TransitionGraph, tol: float) -> Solution:
    """Decompose a checked gate with its output levels in any order, at no more cost than in their own."""
    return solve_in_both_orders(solve_adaptive, matrix, graph, tol, include_greedy=True)


def solve_in_both_orders(
    method: Callable[[Matrix, TransitionGraph, float], Solution],
    matrix: Matrix,
    graph: TransitionGraph,
    tol: float,
    *,
    include_greedy: bool = False,
) -> Solution:
    """Run a method on the gate's own order of output levels, and on the order that greedy clearing ends in.

    Every method gets the same two orders, so a method that is never worse than another stays so with relabelling.
    With `include_greedy`, the result of greedy clearing competes too.
    """
    greedy = _solve_greedily(matrix, graph, tol, relabel=True)
    candidates = [method(matrix, graph, tol)]
    if include_greedy:
        candidates.append(greedy)
    if list(greedy.mapping) != list(range(graph.size)):
        reordered = method(matrix[np.argsort(greedy.mapping)], graph, tol)
        candidates.append(reordered._replace(mapping=greedy.mapping))
    return choose_cheapest(graph, *candidates)


def _solve_greedily(matrix: Matrix, graph: TransitionGraph, tol: float, *, relabel: bool) -> Solution:
    """Decompose a checked gate by always clearing the row that is cheapest now."""
    diagonal = {level: level for level in range(graph.size)}

    def clear_all_rows(elimination: Elimination) -> Solution:
        final_levels = clear_rows(elimination, graph, diagonal, relabel=relabel)
        return elimination.solution(final_levels if relabel else None)

    return eliminate(matrix, graph, tol, clear_all_rows)


def is_optimal(solution: Solution, graph: TransitionGraph) -> bool:
    """Return whether a solution no worse than the static one cannot be beaten. The manual has the proofs."""
    if graph.simpler:  # The pulses differ in cost.
        return not solution.pulses
    only_lines = None not in graph.lines
    return only_lines or _is_forest(solution.pulses, graph.size)


def _is_forest(pulses: Sequence[Pulse], dimension: int) -> bool:
    """Return whether each pulse joins two levels that the earlier ones have not, even through others."""
    if len(pulses) >= dimension:
        return False
    tree_of = list(range(dimension))
    for a, b, _, _ in pulses:
        tree_of_a = tree_of[a]
        tree_of_b = tree_of[b]
        if tree_of_a == tree_of_b:
            return False
        tree_of = [tree_of_b if tree == tree_of_a else tree for tree in tree_of]
    return True


def looks_generic(matrix: Matrix, graph: TransitionGraph, tol: float, solution: Solution) -> bool:
    """Return whether the gate has no zero, `solution` met none, and no symmetry suggests that other orders would."""
    if len(solution.pulses) < graph.most_pulses:
        return False
    magnitudes = np.abs(matrix.ravel())
    smallest = magnitudes.item(magnitudes.argmin())  # Several times faster than `min` on a small array.
    # Two equal magnitudes in one row are the sign of a symmetry.
    last_row = sorted(magnitudes[-graph.size :].tolist())
    gaps = map(sub, last_row[1:], last_row)
    smallest_gap = min(gaps, default=1.0)
    return bool(smallest > tol and smallest_gap > tol)


def clear_rows(
    elimination: Elimination, graph: TransitionGraph, homes: dict[int, int], *, relabel: bool = False
) -> dict[int, int]:
    """Reduce some rows to one entry each, cheapest first.

    Args:
        elimination: The matrix to work on, with orthonormal rows and one column for each level.
        graph: The transitions, which must connect each row's entries to each other and to its home.
        homes: The rows to clear, each with the level that it is to end on.
        relabel: Let each row end wherever it is cheapest, and not on its home.

    Returns:
        The level that each row ended on.
    """
    turn = rank_levels_by_turn(graph)
    pending = sorted(homes, key=lambda row: turn[homes[row]])
    row_on: dict[int, int] = {}  # The cleared row that has settled on each level.
    free = graph.all_levels  # The levels that no row has settled on.
    supports = None
    while pending:
        if not relabel and free == 1 << homes[pending[0]]:  # The last row has nowhere else to be.
            row_on[homes[pending[0]]] = pending[0]
            break
        if supports is None:
            supports = _Supports(elimination)
        removable = removable_levels(graph.neighbours, free)
        if relabel:
            choice = _choose_row(graph, free, removable, pending, supports, None)
        else:
            # Prefer rows whose homes can leave the graph without splitting it.
            candidates = [row for row in pending if contains(removable, homes[row])]
            choice = _choose_row(graph, free, removable, candidates or pending, supports, homes)
        row, root, tree = choice

        crosses_settled_levels = tree.levels & ~free
        if crosses_settled_levels:
            _clear_through_settled(elimination, row, tree, row_on, restore=not relabel)
            free = graph.all_levels & ~mask_of(row_on)
        else:
            elimination.zero_in_rows([(row, level, parent) for level, parent in tree.links])
        if tree.links:
            supports = None  # The pulses have changed the other rows.
        pending.remove(row)
        row_on[root] = row
        free = without(free, root)
    return {row: level for level, row in row_on.items()}


class _Supports:
    """The support of each row: the set of levels on which it is not zero."""

    def __init__(self, elimination: Elimination) -> None:
        nonzero = np.abs(elimination.matrix) > elimination.tol  # (rows, levels)
        packed = np.packbits(nonzero, axis=1, bitorder="little")  # (rows, levels / 8): each row is a mask.
        self._bytes = packed.tobytes()
        self._bytes_per_row = packed.shape[1]

    def of(self, row: int) -> int:
        """Return the support of a row, as a mask."""
        start = row * self._bytes_per_row
        return int.from_bytes(self._bytes[start : start + self._bytes_per_row], "little")


class _RowChoice(NamedTuple):
    """A row to clear, the level that it is to end on, and the tree that gathers it there."""

    row: int
    root: int
    tree: Tree


def _choose_row(
    graph: TransitionGraph,
    free: int,
    removable: int,
    rows: list[int],
    supports: _Supports,
    homes: dict[int, int] | None,
) -> _RowChoice:
    """Return the row with the cheapest tree; of equally cheap ones, the first.

    Args:
        graph: The transitions.
        free: The levels that no row has settled on. A tree passes through others only if it must.
        removable: The free levels that can leave without splitting the rest.
        rows: The rows to choose from.
        supports: Where each row is not zero.
        homes: The level that each row is to end on, or None if it may end anywhere.
    """
    # Trees are slow to build, so each row first gets a lower bound on its cost.
    bounds = []  # Plain tuples, which sort by the bound and then by the row's index.
    for index, row in enumerate(rows):
        support = supports.of(row) & free
        root = _choose_root(support, removable, free) if homes is None else homes[row]
        to_gather = without(support, root)
        if not to_gather:
            return _RowChoice(row, root, Tree(links=(), cost=0.0, levels=1 << root))
        least_pulses = to_gather.bit_count()
        if not to_gather & graph.neighbours[root]:
            least_pulses += 1  # Some other level must serve as a bridge to the root.
        bounds.append((least_pulses * graph.least_cost, index, root, support))

    most_trees = _TREE_BUDGET // graph.size
    best = None
    best_rank = (math.inf, len(rows))
    for bound, index, root, support in sorted(bounds)[:most_trees]:
        if (bound, index) > best_rank:
            break
        tree = find_gathering_tree(graph, free, root, support)
        if tree is None:
            tree = find_gathering_tree(graph, graph.all_levels, root, support)
        if tree is not None and (tree.cost, index) < best_rank:
            best = _RowChoice(rows[index], root, tree)
            best_rank = (tree.cost, index)
    assert best is not None, "the caller has checked that each row's levels are connected"
    return best


def _choose_root(support: int, removable: int, free: int) -> int:
    """Return the level for a row that may end anywhere: if possible one of its own, and best a removable one."""
    if support & removable:
        return highest(support & removable)
    return highest(support or free)


def _clear_through_settled(
    elimination: Elimination, row: int, tree: Tree, row_on: dict[int, int], *, restore: bool
) -> None:
    """Clear a row through levels that other rows have settled on, and keep `row_on` up to date.

    The row is zero on such a level, so the first pulse into it is a swap, which only moves the settled row one step.
    With `restore`, further swaps put the settled rows back.
    """
    for level in row_on:
        elimination.matrix[row, level] = 0.0  # Noise here would make the swap a partial one.
    displaced = []
    for level, parent in tree.links:
        elimination.zero_in_rows([(row, level, parent)])
        if parent in row_on:
            row_on[level] = row_on.pop(parent)
            displaced.append((row_on[level], level, parent))
    if restore:
        for settled_row, level, home in reversed(displaced):
            elimination.zero_in_rows([(settled_row, level, home)])
            row_on[home] = row_on.pop(level)
