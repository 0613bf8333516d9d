"""One graph and one set of options, checked once, for many gates."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

from numpy.typing import ArrayLike

from ..errors import unknown_name_error
from ..graphs.graph import TransitionGraph
from ..graphs.reading import GraphLike
from .checks import check_unitary, confine_to_groups
from .costs.prices import read_priced_graph
from .options import Options, check_gate_levels
from .result import Decomposition, finish
from .solving.playable import solve_checked_gate
from .solving.spare import solve_on_levels

_OPTION_NAMES = (*(field.name for field in fields(Options)), "levels")


def decompose_on(
    unitary: ArrayLike, graph: TransitionGraph, levels: Sequence[int] | None, options: Options
) -> Decomposition:
    """Check a gate and decompose it. The other arguments have been checked."""
    if levels is None:
        matrix, tol = check_unitary(unitary, graph.size, options.atol)
        matrix = confine_to_groups(matrix, graph, tol)
        solution = solve_checked_gate(matrix, graph, tol, options)
    else:
        matrix, tol = check_unitary(unitary, len(levels), options.atol, owner="levels")
        solution = solve_on_levels(matrix, graph, levels, tol, options)
    return finish(solution, graph)


@dataclass(frozen=True)
class Decomposer:
    """`decompose` with everything but the gate filled in. It can be sent to another process."""

    graph: TransitionGraph
    levels: tuple[int, ...] | None
    options: Options

    @classmethod
    def of(cls, graph: GraphLike, keywords: Mapping[str, Any]) -> Decomposer:
        """Check a graph and keyword arguments of `decompose`."""
        for name in keywords:
            if name not in _OPTION_NAMES:
                raise unknown_name_error("option", name, _OPTION_NAMES)
        options = Options(**{name: value for name, value in keywords.items() if name != "levels"})
        priced_graph = read_priced_graph(graph, options)
        levels = keywords.get("levels")
        if levels is not None:
            levels = check_gate_levels(levels, priced_graph.size)
        # The graph now holds the costs, and a function that gave them might not be picklable.
        return cls(priced_graph, levels, replace(options, weight=None, pi_time=None))

    @property
    def gate_levels(self) -> list[int]:
        """The levels that a gate acts on, in its order."""
        return list(range(self.graph.size) if self.levels is None else self.levels)

    def __call__(self, unitary: ArrayLike) -> Decomposition:
        """Return the pulses and phases of one gate."""
        return decompose_on(unitary, self.graph, self.levels, self.options)
