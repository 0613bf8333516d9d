"""The usual case of `decompose` in one call of the compiled kernel, which checks the gate on its way."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from .. import kernels
from ..caches import cached
from ..graphs.graph import TransitionGraph
from ..graphs.reading import read_graph
from ..names import DEFAULT_ATOL
from .costs.phases import NEGLIGIBLE_PHASE
from .kernel import Solution
from .methods.adaptive import is_optimal, looks_generic
from .methods.static import compile_scheme
from .result import Decomposition

_COMPLEX = np.dtype(np.complex128)


class _PreparedGraph(NamedTuple):
    """All that the usual case needs of a graph.

    Attributes:
        graph: The checked transitions.
        kernel: Their static scheme, compiled.
        mapping: The identity, which all results share.
        has_only_lines: Whether each connected group is a line, where the static scheme cannot be beaten.
    """

    graph: TransitionGraph
    kernel: Any
    mapping: tuple[int, ...]
    has_only_lines: bool


def decompose_in_one_call(unitary: Any, graph: Any, method: object) -> Decomposition | None:  # noqa: ANN401
    """Return what `decompose` does with no other option, or None if that takes more than the static scheme."""
    # Subclasses may behave differently, so only the exact types are taken.
    if not kernels.givens or type(graph) is not nx.Graph or type(unitary) is not np.ndarray or type(method) is not str:
        return None
    is_readable = unitary.dtype is _COMPLEX and unitary.ndim == 2 and unitary.flags.aligned
    if not is_readable or method not in ("adaptive", "static"):
        return None
    graph_key = kernels.givens.graph_key(graph.adjacency())
    if not graph_key:
        return None
    transitions, kernel, mapping, has_only_lines = _prepare_graph(graph_key)
    pulses_and_phases = kernel.decompose_one(unitary, NEGLIGIBLE_PHASE)
    if pulses_and_phases is None:
        return None
    pulses, phases = pulses_and_phases
    if method == "adaptive" and not has_only_lines:
        solution = Solution(pulses, phases, mapping)
        if not is_optimal(solution, transitions) and not looks_generic(unitary, transitions, DEFAULT_ATOL, solution):
            return None
    result = object.__new__(Decomposition)  # The constructor of a frozen class would take as long as the kernel.
    vars(result).update(rotations=pulses, phases=phases, mapping=mapping, cost=float(len(pulses)))
    return result


@cached(128)
def _prepare_graph(graph_key: tuple[tuple[int, ...], ...]) -> _PreparedGraph:
    """Check a graph that is given as each level followed by its neighbours, and compile its scheme."""
    neighbours_of: dict[int, Iterable[int]] = {level: neighbours for level, *neighbours in graph_key}
    graph = read_graph(nx.from_dict_of_lists(neighbours_of))
    return _PreparedGraph(
        graph=graph,
        kernel=compile_scheme(graph),
        mapping=tuple(range(graph.size)),
        has_only_lines=None not in graph.lines,
    )
