"""The square scheme of Clements et al. (Optica 3, 1460): d(d-1)/2 pulses on a line, in at most d layers."""

from __future__ import annotations

from functools import partial

from ...errors import TAQRError
from ...graphs.connectivity import describe_groups, levels_in
from ...graphs.graph import TransitionGraph
from ..checks import Matrix
from ..kernel import Elimination, Solution
from .weak import eliminate


def check_lines(graph: TransitionGraph, subject: str = "the graph") -> list[list[int]]:
    """Return the levels of each connected group from one end to the other; refuse a group that is not a line."""
    for group, line in zip(graph.groups, graph.lines, strict=True):
        if line is None:
            forks = [level for level in levels_in(group) if graph.neighbours[level].bit_count() > 2]
            flaw = f"{describe_groups([group])} form a ring"
            if forks:
                flaw = f"level {forks[0]} has over 2 transitions"
            raise TAQRError(f"The method 'square' needs a line, but in {subject} {flaw}. Use another method.")
    return [line for line in graph.lines if line]


def solve_square(matrix: Matrix, graph: TransitionGraph, tol: float) -> Solution:
    """Zero the lower diagonals from the corner inwards, alternately from the start and from the end of the gate."""
    lines = check_lines(graph)
    return eliminate(matrix, graph, tol, partial(_zero_diagonals, lines=lines))


def _zero_diagonals(elimination: Elimination, lines: list[list[int]]) -> Solution:
    """Zero the entries below the main diagonal, with rows and columns counted along each line.

    A diagonal of odd length is zeroed from its lower end, each entry into its right neighbour. One of even length is
    zeroed from its upper end, each entry into its upper neighbour.
    """
    for line in lines:
        for length in range(1, len(line)):
            cells = [(len(line) - length + column, column) for column in range(length)]
            if length % 2 == 1:
                steps = [(line[row], line[column], line[column + 1]) for row, column in reversed(cells)]
                elimination.zero_in_rows(steps)
            else:
                steps = [(line[column], line[row], line[row - 1]) for row, column in cells]
                elimination.zero_in_columns(steps)
    return elimination.solution()
