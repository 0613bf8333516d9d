"""Adaptive TAQR: leave a row's zeros out of its tree, and clear the cheapest row first."""

from __future__ import annotations

from functools import lru_cache
from operator import sub

import numpy as np

from ..graphs.connectivity import highest, removable_levels
from ..graphs.graph import TransitionGraph
from ..graphs.trees import Tree, gathering_tree
from .checks import Matrix
from .kernel import Elimination, Solution
from .static import scheme_of, solve_static

# Trees tried for one row choice, times the number of levels. Up to 45 levels, every row is tried.
_TREE_BUDGET = 2048


def solve_adaptive(matrix: Matrix, graph: TransitionGraph, tol: float) -> Solution:
    """Decompose a checked gate, at no more cost than the static scheme."""
    static = solve_static(matrix, graph, tol)
    if is_optimal(static, graph) or looks_generic(matrix, graph, tol, static):
        return static
    elimination = Elimination(matrix, tol)
    clear_rows(elimination, graph, {level: level for level in range(graph.size)})
    return cheapest(graph, static, elimination.solution())


def solve_relabelled(matrix: Matrix, graph: TransitionGraph, tol: float) -> Solution:
    """Decompose a checked gate with its output levels in any order, at no more cost than in their own."""
    elimination = Elimination(matrix, tol)
    sites = clear_rows(elimination, graph, {level: level for level in range(graph.size)}, relabel=True)
    fixed = solve_adaptive(matrix, graph, tol)
    if len(elimination.early) > graph.most_pulses:
        return fixed
    return cheapest(graph, fixed, elimination.solution(sites))


def is_optimal(solution: Solution, graph: TransitionGraph) -> bool:
    """Return whether a solution no worse than the static one cannot be beaten. docs/method.md proves it of lines."""
    if graph.weighted:
        return not solution.pulses
    return len(solution.pulses) <= 1 or None not in graph.lines


def looks_generic(matrix: Matrix, graph: TransitionGraph, tol: float, solution: Solution) -> bool:
    """Return whether the gate has no zero, `solution` met none, and no symmetry suggests that other orders would."""
    if len(solution.pulses) < graph.most_pulses:
        return False
    magnitudes = np.abs(matrix)
    row = sorted(magnitudes[-1].tolist())
    return bool(min(map(sub, row[1:], row), default=1.0) > tol and magnitudes.item(magnitudes.argmin()) > tol)


def cheapest(graph: TransitionGraph, *solutions: Solution) -> Solution:
    """Return the solution of least cost, then of fewest pulses, then the first."""
    return min(solutions, key=lambda solution: (graph.cost(solution.pulses), len(solution.pulses)))


def clear_rows(
    elimination: Elimination, graph: TransitionGraph, homes: dict[int, int], *, relabel: bool = False
) -> dict[int, int]:
    """Reduce some rows to one entry each, cheapest first.

    Args:
        elimination: The matrix to work on, with orthonormal rows and a column a level.
        graph: The transitions, which must connect each row's entries to each other and to its home.
        homes: The rows to clear, each with the level that it is to end on.
        relabel: Let each row end wherever it is cheapest, and not on its home.

    Returns:
        The level that each row ended on.
    """
    rank = _static_rank(graph)
    pending = sorted(homes, key=lambda row: rank[homes[row]])
    settled: dict[int, int] = {}  # level -> row
    free = graph.all_levels
    pattern = None
    while pending:
        pattern = pattern or _Pattern(elimination)
        exits = removable_levels(graph.neighbours, free)
        candidates = pending if relabel else [row for row in pending if exits >> homes[row] & 1] or pending
        row, root, tree = _cheapest_row(graph, free, exits, candidates, pattern, None if relabel else homes)
        if tree.levels & ~free:
            free = _cross_settled(elimination, row, tree, settled, free, restore=not relabel)
        else:
            elimination.zero_in_rows([(row, level, parent) for level, parent in tree.links])
        if tree.links:
            pattern = None
        pending.remove(row)
        settled[root] = row
        free &= ~(1 << root)
    return {row: level for level, row in settled.items()}


class _Pattern:
    """Where a matrix is not zero, as a set of levels a row."""

    def __init__(self, elimination: Elimination) -> None:
        packed = np.packbits(np.abs(elimination.matrix) > elimination.tol, axis=1, bitorder="little")
        self._bytes, self._stride = packed.tobytes(), packed.shape[1]

    def support(self, row: int) -> int:
        return int.from_bytes(self._bytes[row * self._stride : (row + 1) * self._stride], "little")


def _cheapest_row(
    graph: TransitionGraph, free: int, exits: int, rows: list[int], pattern: _Pattern, homes: dict[int, int] | None
) -> tuple[int, int, Tree]:
    """Return the row with the cheapest tree, the level that it ends on, and the tree."""
    bounded = []
    for place, row in enumerate(rows):
        support = pattern.support(row) & free
        root = highest(support & exits or support or free) if homes is None else homes[row]
        others = support & ~(1 << root)
        if not others:
            return row, root, Tree((), 0.0, 1 << root)
        least_pulses = others.bit_count() + (not others & graph.neighbours[root])
        bounded.append((least_pulses * graph.cheapest, place, root, support))
    trees: list[tuple[float, int, int, Tree]] = []
    for bound, place, root, support in sorted(bounded)[: _TREE_BUDGET // graph.size]:
        if trees and (bound, place) > min(trees)[:2]:
            break
        tree = gathering_tree(graph, free, root, support) or gathering_tree(graph, graph.all_levels, root, support)
        assert tree is not None, "the caller has checked that the row's levels are connected"
        trees.append((tree.cost, place, root, tree))
    _, place, root, tree = min(trees)
    return rows[place], root, tree


def _cross_settled(
    elimination: Elimination, row: int, tree: Tree, settled: dict[int, int], free: int, *, restore: bool
) -> int:
    """Clear a row through levels that other rows have settled on, and return the levels that are then free.

    The row is zero on such a level, so the first pulse into it is a swap, which only moves the settled row one step.
    """
    for level in settled:
        elimination.matrix[row, level] = 0.0  # Noise here would make the swap a partial one.
    moves = []
    for level, parent in tree.links:
        elimination.zero_in_rows([(row, level, parent)])
        if parent in settled:
            settled[level] = settled.pop(parent)
            moves.append((settled[level], level, parent))
            free ^= 1 << level | 1 << parent
    if restore:
        elimination.zero_in_rows(reversed(moves))
        for _, level, parent in reversed(moves):
            settled[parent] = settled.pop(level)
            free ^= 1 << level | 1 << parent
    return free


@lru_cache(maxsize=128)
def _static_rank(graph: TransitionGraph) -> list[int]:
    """Return each level's turn in the static scheme, which decides between rows of equal cost."""
    rank = [graph.size] * graph.size
    for turn, row in enumerate(scheme_of(graph).r):
        rank[row] = turn
    return rank
