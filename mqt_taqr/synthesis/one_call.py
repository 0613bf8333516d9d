"""The usual case of `decompose` in one call of the compiled kernel, which checks the gate on its way."""

from __future__ import annotations

from typing import Any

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
from .methods.static import compiled_scheme
from .result import Decomposition

_COMPLEX = np.dtype(np.complex128)


def in_one_call(unitary: Any, graph: Any, method: object) -> Decomposition | None:  # noqa: ANN401
    """Return what `decompose` does with no other option, or None if that takes more than the static scheme."""
    if not kernels.givens or type(graph) is not nx.Graph or type(unitary) is not np.ndarray or type(method) is not str:
        return None
    is_readable = unitary.dtype is _COMPLEX and unitary.ndim == 2 and unitary.flags.aligned
    if not is_readable or method not in ("adaptive", "static"):
        return None
    if not (key := kernels.givens.graph_key(graph.adjacency())):
        return None
    transitions, kernel, mapping, only_lines = _plan(key)
    if not (found := kernel.one(unitary, NEGLIGIBLE_PHASE)):
        return None
    pulses, phases = found
    if method == "adaptive" and not only_lines:
        solution = Solution(pulses, phases, mapping)
        if not is_optimal(solution, transitions) and not looks_generic(unitary, transitions, DEFAULT_ATOL, solution):
            return None
    result = object.__new__(Decomposition)  # The constructor of a frozen class would take as long as the kernel.
    vars(result).update(rotations=pulses, phases=phases, mapping=mapping, cost=float(len(pulses)))
    return result


@cached(128)
def _plan(key: tuple[tuple[int, ...], ...]) -> tuple[TransitionGraph, Any, tuple[int, ...], bool]:
    graph = read_graph(nx.from_dict_of_lists({level: neighbours for level, *neighbours in key}))
    return graph, compiled_scheme(graph), tuple(range(graph.size)), None not in graph.lines
