"""Seeded random inputs, which the tests use too."""

from __future__ import annotations

from itertools import combinations

import networkx as nx
import numpy as np


def random_graph(rng: np.random.Generator, d: int, density: float = 0.2) -> nx.Graph:
    """Return a random tree on d levels, plus each other edge with probability `density`."""
    order = rng.permutation(d).tolist()
    graph = nx.empty_graph(d)
    graph.add_edges_from((order[index], order[rng.integers(index)]) for index in range(1, d))
    graph.add_edges_from(edge for edge in combinations(range(d), 2) if rng.random() < density)
    return graph


def pulse_product(rng: np.random.Generator, graph: nx.Graph, count: int) -> np.ndarray:
    """Return the product of `count` pulses with random angles on random edges."""
    edges, gate = list(graph.edges), np.eye(len(graph), dtype=complex)
    for _ in range(count):
        levels = list(edges[rng.integers(len(edges))])
        half, turn = rng.uniform(0.1, 1.5), np.exp(2j * np.pi * rng.random())
        block = np.array([[np.cos(half), -np.sin(half) / turn], [np.sin(half) * turn, np.cos(half)]])
        gate[levels] = block @ gate[levels]
    return gate
