"""Lowering a gate on a few of its levels, and putting the result on the real ones."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import combinations

import numpy as np

from ...errors import TAQRError
from ...graphs.graph import TransitionGraph, transition_graph
from ..circuit import Operation, joined, local, renumbered
from ..native_gate import NativeGate
from ..precision import FINEST
from .diagonal import DiagonalGate
from .entangler import NativeEntangler
from .structure import diagonal_form

# With this many levels, the constructions that leave all other levels alone are the shortest.
_FEW_LEVELS = 8


@lru_cache(maxsize=64)
def complete_graph(size: int) -> TransitionGraph:
    """Return the device on which every pair of levels is a transition."""
    return transition_graph(size, tuple((a, b, 1.0) for a, b in combinations(range(size), 2)), False)


def embedded(
    operations: Iterable[Operation],
    levels: Sequence[Sequence[int]],
    graphs: Sequence[TransitionGraph],
    entangler: NativeEntangler,
    *,
    last_stands_for_others: bool = False,
) -> list[Operation]:
    """Return operations with each level n of qudit q on `levels[q][n]`. The others are empty, or like the last."""
    result = []
    for operation in operations:
        if isinstance(operation.gate, NativeGate):
            gate = operation.gate.relabelled([levels[qudit] for qudit in operation.qudits])
            played = entangler.in_place(gate, [graphs[qudit] for qudit in operation.qudits], FINEST)
            result += renumbered(played, operation.qudits)
        else:
            (qudit,) = operation.qudits
            matrix = np.eye(graphs[qudit].size, dtype=np.complex128)
            if last_stands_for_others:
                matrix *= operation.matrix[-1, -1]
            matrix[np.ix_(levels[qudit], levels[qudit])] = operation.matrix
            result.append(local(qudit, matrix))
    return joined(result)


def converted(
    gate: NativeGate, graphs: Sequence[TransitionGraph], entangler: NativeEntangler, tol: float
) -> list[Operation]:
    """Return one kind of native gate in another, with no matrix on all levels of its qudits.

    Raises:
        TAQRError: If every construction involves all levels.
    """
    levels = [
        list(dict.fromkeys([*touched, *range(graph.size)]))[:_FEW_LEVELS]
        for touched, graph in zip(gate.touched, graphs, strict=True)
    ]
    sizes = [len(own) for own in levels]
    small = gate.relabelled([{level: place for place, level in enumerate(own)} for own in levels])  # type: ignore[misc]
    shortened = [size < graph.size for size, graph in zip(sizes, graphs, strict=True)]

    def spares_the_last_level(operation: Operation) -> bool:
        if isinstance(operation.gate, NativeGate):
            pairs = zip(operation.qudits, operation.gate.touched, strict=True)
            return not any(shortened[qudit] and sizes[qudit] - 1 in touched for qudit, touched in pairs)
        return not shortened[operation.qudits[0]] or bool(np.abs(operation.matrix[-1, :-1]).max() <= FINEST)

    form = diagonal_form(small.tensor(sizes), tol)
    ways = DiagonalGate(form, [complete_graph(size) for size in sizes], entangler, tol).ways() if form else []
    for way in ways:
        if all(map(spares_the_last_level, way)):
            return embedded(way, levels, graphs, entangler, last_stands_for_others=True)
    raise TAQRError("Its qudits are too large for a construction in this entangler.")
