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
# X, Y and Z of a qubit.
PAULIS = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


def embed_on_levels(dimension: int, levels: Sequence[int], block: Matrix) -> Matrix:
    """Return the gate that is `block` on some levels and the identity on the others."""
    matrix = np.eye(dimension, dtype=np.complex128)
    indices = np.asarray(levels)
    matrix[indices[:, None], indices] = block
    return matrix


def exchange(dimension: int, a: int, b: int) -> Matrix:
    """Return the permutation that swaps two levels, which may be the same."""
    order = list(range(dimension))
    order[a] = b
    order[b] = a
    return np.eye(dimension, dtype=np.complex128)[order]


def phase_gate(phases: Iterable[float]) -> Matrix:
    """Return diag(exp(i·phases))."""
    return np.diag(np.exp(1j * np.fromiter(phases, float)))


def draw_unitaries(rng: np.random.Generator, count: int, dimension: int) -> Matrix:
    """Return general gates, as (count, dimension, dimension)."""
    gaussians = rng.normal(size=(count, dimension, 2 * dimension)).view(np.complex128)
    unitaries, _ = np.linalg.qr(gaussians)
    return np.asarray(unitaries)


@cached(128)
def find_cheapest_levels(graph: TransitionGraph, count: int) -> tuple[int, ...]:
    """Return the level (for a `count` of 1) or the transition whose rows of a general gate cost the least to clear."""
    candidates: list[tuple[int, ...]] = [(a, b) for a, b, _ in graph.edges]
    if count == 1:
        candidates = [(level,) for level in range(graph.size)]
    (generic,) = draw_unitaries(np.random.default_rng(0), 1, graph.size)
    return min(candidates, key=lambda levels: _rate_levels(levels, generic, graph))


def _rate_levels(levels: tuple[int, ...], gate: Matrix, graph: TransitionGraph) -> tuple[float, float]:
    """Return the cost of clearing a gate's rows for one or two levels, and for ties that of their transition."""
    elimination = Elimination(gate, 1e-12)
    clear_rows(elimination, graph, {level: level for level in levels})
    transition_cost = graph.costs.get((levels[0], levels[-1]), 0.0)
    return graph.cost(elimination.early), transition_cost
