"""The one-qudit gates that constructions are made of."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import numpy as np

from ...caches import cached
from ...graphs.graph import TransitionGraph
from ...synthesis.checks import Matrix
from ...synthesis.kernel import Elimination
from ...synthesis.methods.adaptive import clear_rows

HADAMARD = np.array([[1, 1], [1, -1]], np.complex128) / math.sqrt(2)


def on_levels(size: int, levels: Sequence[int], block: Matrix) -> Matrix:
    """Return the gate that is `block` on some levels and the identity on the others."""
    matrix = np.eye(size, dtype=np.complex128)
    places = np.asarray(levels)
    matrix[places[:, None], places] = block
    return matrix


def exchange(size: int, a: int, b: int) -> Matrix:
    """Return the permutation that swaps two levels, which may be the same."""
    order = list(range(size))
    order[a], order[b] = b, a
    return np.eye(size, dtype=np.complex128)[order]


def phase_gate(phases: Iterable[float]) -> Matrix:
    """Return diag(exp(i·phases))."""
    return np.diag(np.exp(1j * np.fromiter(phases, float)))


def random_unitaries(rng: np.random.Generator, count: int, size: int) -> Matrix:
    """Return general gates, as (count, size, size)."""
    return np.asarray(np.linalg.qr(rng.normal(size=(count, size, 2 * size)).view(np.complex128))[0])


@cached(128)
def cheapest_levels(graph: TransitionGraph, count: int) -> tuple[int, ...]:
    """Return the level, or the transition, whose rows of a general gate cost the least to clear."""
    (generic,) = random_unitaries(np.random.default_rng(0), 1, graph.size)

    def cost(levels: tuple[int, ...]) -> tuple[float, float]:
        elimination = Elimination(generic, 1e-12)
        clear_rows(elimination, graph, {level: level for level in levels})
        return graph.cost(elimination.early), graph.costs.get((levels[0], levels[-1]), 0.0)

    return min(
        [(level,) for level in range(graph.size)] if count == 1 else [(a, b) for a, b, _ in graph.edges], key=cost
    )
