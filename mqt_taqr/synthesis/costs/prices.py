"""The cost of a pulse: weight + pi_time·θ/π for each of the pulses that implement it in the basis.

Every method asks its graph, through `cost`. A plain `TransitionGraph` has only weights, and is all that the default
options ever build.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...caches import cached
from ...graphs.attributes import time_unit
from ...graphs.graph import Edge, TransitionGraph, transition_graph
from ...graphs.reading import GraphLike, read_edge_costs, read_levels_and_edges
from ...names import DEFAULT_ATOL
from ..options import Options

FIXED_ANGLE_BASES = ("sx+z", "sx+x+z")


class Pricing(NamedTuple):
    """What a `PricedGraph` adds to a plain one.

    Attributes:
        pi_times: The π-time of each edge, in the graph's order, or None.
        basis: The pulses that there are.
        weights_count: Whether the plain graph's costs are weights. With only `pi_time` they are not.
        angle_tol: How far an angle may be from π/2 or π, and still count as that.
        time_unit: The unit of the π-times, if it is known.
    """

    pi_times: tuple[float, ...] | None
    basis: str
    weights_count: bool
    angle_tol: float = 2 * DEFAULT_ATOL
    time_unit: str | None = None


class PricedGraph(TransitionGraph):
    """A graph on which the cost of a pulse depends on its angle. Its `costs`, for trees, are those of a π/2 pulse."""

    def __init__(self, plain: TransitionGraph, pricing: Pricing) -> None:
        self.plain = plain
        self.pricing = pricing
        self._fixed_angles = pricing.basis in FIXED_ANGLE_BASES
        zeros = [0.0] * len(plain.edges)
        weights = [cost for _, _, cost in plain.edges] if pricing.weights_count else zeros
        self._weights = np.array(weights)
        self._pi_times = np.array(pricing.pi_times or zeros)

        self.prices: dict[tuple[int, int], tuple[float, float]] = {}  # (weight, π-time), under both orders of levels.
        edges = []
        for index, (a, b, _) in enumerate(plain.edges):
            weight = self._weights.item(index)
            pi_time = self._pi_times.item(index)
            self.prices[a, b] = self.prices[b, a] = weight, pi_time
            edges.append((a, b, weight + pi_time / 2))
        super().__init__(plain.size, tuple(edges), plain.count_first and pricing.weights_count)

    def pi_time(self, a: int, b: int) -> float:
        """Return how long a π pulse lasts on a transition."""
        _, pi_time = self.prices[a, b]
        return pi_time

    def __reduce__(self) -> tuple[Any, ...]:
        return make_priced_graph, (self.plain, self.pricing)

    def pulse_cost(self, a: int, b: int, theta: float) -> float:
        """Return the cost of turning a transition by θ."""
        weight, pi_time = self.prices[a, b]
        if not self._fixed_angles:
            return weight + pi_time * theta / math.pi
        if self.pricing.basis == "sx+x+z" and theta >= math.pi - self.pricing.angle_tol:
            return weight + pi_time
        half_pulses = 1 if abs(theta - math.pi / 2) <= self.pricing.angle_tol else 2
        return half_pulses * (weight + pi_time / 2)

    def pulse_costs(self, edges: NDArray[np.intp], theta: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return `pulse_cost` for arrays of edge numbers and of angles, which broadcast."""
        weight = self._weights[edges]
        pi_time = self._pi_times[edges]
        if not self._fixed_angles:
            return np.asarray(weight + pi_time * theta / math.pi)
        half_pulses = np.where(np.abs(theta - math.pi / 2) <= self.pricing.angle_tol, 1, 2)
        costs = half_pulses * (weight + pi_time / 2)
        if self.pricing.basis == "sx+x+z":
            costs = np.where(theta >= math.pi - self.pricing.angle_tol, weight + pi_time, costs)
        return np.asarray(costs)

    def cost(self, pulses: Sequence[Sequence[Any]]) -> float:
        """Return the summed cost of pulses."""
        return float(sum([self.pulse_cost(a, b, theta) for a, b, theta, _ in pulses]))

    @cached_property
    def simpler(self) -> list[TransitionGraph]:
        """The graph without its π-times, and the one without its basis."""
        graphs = []
        if self.pricing.pi_times is not None:
            untimed = self.pricing._replace(pi_times=None, weights_count=True, time_unit=None)
            graphs.append(make_priced_graph(self.plain, untimed))
        if self.pricing.basis != "r+z":
            graphs.append(make_priced_graph(self.plain, self.pricing._replace(basis="r+z")))
        return graphs

    def restricted(self, levels: Sequence[int]) -> TransitionGraph:
        """Return the graph among `levels`, numbered by their index in that list."""
        plain = self.plain.restricted(levels)
        if self.pricing.pi_times is None:
            return make_priced_graph(plain, self.pricing)
        pi_times = tuple(self.pi_time(levels[a], levels[b]) for a, b, _ in plain.edges)
        return make_priced_graph(plain, self.pricing._replace(pi_times=pi_times))


@cached(128)
def make_priced_graph(plain: TransitionGraph, pricing: Pricing) -> TransitionGraph:
    """Return the one graph with this content. It is the plain one if the pricing adds nothing."""
    if pricing.pi_times is None and pricing.basis == "r+z":
        return plain
    return PricedGraph(plain, pricing)


def apply_pricing_options(
    plain: TransitionGraph, timed_edges: Sequence[Edge] | None, options: Options, unit: str | None = None
) -> TransitionGraph:
    """Return a graph with the basis of the options, and the π-times of its edges if there are any."""
    pi_times = None if timed_edges is None else tuple(pi_time for _, _, pi_time in timed_edges)
    weights_count = pi_times is None or options.weight is not None
    return make_priced_graph(plain, Pricing(pi_times, options.basis, weights_count=weights_count, time_unit=unit))


def read_priced_graph(graph: GraphLike, options: Options) -> TransitionGraph:
    """Check a networkx graph or a list of edges, and return it with the costs that the options give it."""
    dimension, edges = read_levels_and_edges(graph)
    plain = transition_graph(dimension, read_edge_costs(edges, options.weight), False)
    if options.pi_time is None and options.basis == "r+z":
        return plain
    timed_edges = None if options.pi_time is None else read_edge_costs(edges, options.pi_time, "pi_time")
    return apply_pricing_options(plain, timed_edges, options, time_unit(graph, options.pi_time))


def widen_angle_tolerance(graph: TransitionGraph, tol: float) -> TransitionGraph:
    """Return the graph on which the angles of a gate of this precision can still be π/2 or π."""
    if not isinstance(graph, PricedGraph) or graph.pricing.basis not in FIXED_ANGLE_BASES or tol <= DEFAULT_ATOL:
        return graph
    # Whole powers of 2, so that gates of about the same precision share one graph and its scheme.
    angle_tol = 2.0 ** math.floor(math.log2(2 * tol))
    return make_priced_graph(graph.plain, graph.pricing._replace(angle_tol=angle_tol))


def basis_of(graph: TransitionGraph) -> str:
    """Return the pulses that a graph has."""
    return graph.pricing.basis if isinstance(graph, PricedGraph) else "r+z"


def is_timed(graph: TransitionGraph) -> bool:
    """Return whether a graph has π-times."""
    return isinstance(graph, PricedGraph) and graph.pricing.pi_times is not None


def duration_of(pulses: Sequence[Sequence[Any]], graph: TransitionGraph) -> float | None:
    """Return how long pulses of the graph's basis last, or None if it has no π-times."""
    if not isinstance(graph, PricedGraph) or not is_timed(graph):
        return None
    return float(sum([graph.pi_time(a, b) * theta / math.pi for a, b, theta, _ in pulses]))
