"""Guessing how much work each possible pulse would leave, without applying any of them.

A strip is a row of the matrix for a pulse at the start of the gate, and a column for one at the end. Take the entries
u and v that a strip has on the levels a and b of a transition as a Bloch vector

    n = (2 Re u·v*, 2 Im u·v*, |u|² - |v|²) / p,    with the power p = |u|² + |v|².

A pulse turns the vectors of all strips alike. The one that gathers a strip on a turns its vector to +z. So it also
gathers every strip with a parallel vector on a, and every strip with an opposite vector on b.

Many matrices are scored at once. Their index is each array's last axis, because NumPy is fast along a long axis and d
is small.
"""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...graphs.graph import TransitionGraph
from ..checks import Matrix

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.intp]
Booleans: TypeAlias = NDArray[np.bool_]

# Vectors are compared by their components along one axis that no structured gate favours.
_AXIS = np.array([0.5403023, 0.3501755, 0.7651474])
# The error of such a component in single precision.
_ROUNDING = 2e-7


class Ranking(NamedTuple):
    """A guess at the work left in a matrix: the sum over its entries of `nonzero`·[entry ≠ 0] + `mass`·|entry|².

    Both tables are symmetric and have the shape (d, d).
    """

    nonzero: Floats
    mass: Floats


def make_rankings(graph: TransitionGraph) -> list[Ranking]:
    """Return guesses that fail in different ways, which together beat one guess at a greater width."""
    distance = distances(graph)
    diagonal = np.eye(graph.size)
    return [
        Ranking(nonzero=1 - diagonal / 2, mass=2 * distance),
        Ranking(nonzero=1 - diagonal, mass=8 * distance),
        Ranking(nonzero=distance, mass=distance**2),
    ]


def relative_costs(graph: TransitionGraph) -> Floats:
    """Return the cost of each edge in units of a typical good one."""
    costs = np.array([cost for _, _, cost in graph.edges])
    unit = np.sort(costs)[: graph.size - 1].mean()  # Of the cheapest edges, as many as a spanning tree has.
    if unit == 0:
        unit = costs.mean()
    if unit == 0:
        return np.ones_like(costs)
    return np.asarray(costs / unit)


def distances(graph: TransitionGraph) -> Floats:
    """Return the distance between each two levels, in which a free pulse still counts for something."""
    from scipy.sparse.csgraph import shortest_path

    lengths = np.zeros((graph.size, graph.size))
    for (a, b, _), cost in zip(graph.edges, relative_costs(graph), strict=True):
        lengths[a, b] = 0.1 + 0.9 * cost
    return np.nan_to_num(shortest_path(lengths, directed=False), posinf=0.0)


def find_nearest_mapping(matrix: Matrix, graph: TransitionGraph) -> list[int]:
    """Return the order of the output levels in which a gate's power has the least distance to travel."""
    from scipy.optimize import linear_sum_assignment

    travel = np.abs(matrix).round(9) ** 2 @ distances(graph)  # (row, level that it ends on)
    _, levels = linear_sum_assignment(travel)
    return [int(level) for level in levels]


def power_of(matrices: Matrix) -> Floats:
    """Return |entry|²."""
    return np.asarray(matrices.real**2 + matrices.imag**2)


class Scorer:
    """Applies one ranking to the outcome of every pulse on one graph."""

    def __init__(self, graph: TransitionGraph, ranking: Ranking, tol: float) -> None:
        # The lower and the upper level of each edge.
        self._a, self._b = np.array([(a, b) for a, b, _ in graph.edges]).T
        self._ranking = ranking
        self._zero_power = tol**2
        self._same_component = max(_ROUNDING, 4 * np.sqrt(graph.size) * tol)
        # Each of these has the shape (strip, edge).
        self._nonzero_a = ranking.nonzero[:, self._a]
        self._nonzero_b = ranking.nonzero[:, self._b]
        self._mean_mass = (ranking.mass[:, self._a] + ranking.mass[:, self._b]) / 2
        self._mass_slope = (ranking.mass[:, self._a] - ranking.mass[:, self._b]) / 2

    def estimate_work_left(self, matrices: Matrix) -> tuple[Floats, Floats]:
        """Return the work left by gathering each strip on a, and by gathering it on b.

        Args:
            matrices: The shape (strip, level, matrix).

        Returns:
            Two arrays of the shape (strip, edge, matrix). They hold infinity for a pulse that zeroes nothing new, or
            that an earlier strip stands for.
        """
        power = power_of(matrices)
        on_a = power.take(self._a, axis=1)
        on_b = power.take(self._b, axis=1)
        pair_power = np.add(on_a, on_b)
        occupied = pair_power > 2 * self._zero_power
        overlap = matrices.take(self._a, axis=1) * matrices.conj().take(self._b, axis=1)
        spin = np.empty((3, *overlap.shape))  # p·n
        np.multiply(overlap.real, 2, out=spin[0])
        np.multiply(overlap.imag, 2, out=spin[1])
        np.subtract(on_a, on_b, out=spin[2])
        bloch = spin * (occupied / np.maximum(pair_power, self._zero_power))  # n, or 0 for an empty pair

        unchanged = self._work_without_zeros(power, pair_power, occupied)
        tilt = self._mass_tilt(bloch, spin)
        zeros_to_a, zeros_to_b, is_leader = self._weigh_new_zeros(bloch, occupied)
        to_a = np.where(is_leader & (on_b > self._zero_power), unchanged + tilt - zeros_to_a, np.inf)
        to_b = np.where(is_leader & (on_a > self._zero_power), unchanged - tilt - zeros_to_b, np.inf)
        return to_a, to_b

    def _work_without_zeros(self, power: Floats, pair_power: Floats, occupied: Booleans) -> Floats:
        """Return the work left, as (edge, matrix), if a pulse shared each strip's power evenly between a and b.

        That is the work on all other levels, plus Σ_strips (nonzero_a + nonzero_b)·[p > 0] + p·(mass_a + mass_b)/2.
        """
        nonzero, mass = self._ranking
        on_level = _sum_strips(nonzero, power > self._zero_power) + _sum_strips(mass, power)  # (level, matrix)
        elsewhere = on_level.sum(axis=0) - on_level[self._a] - on_level[self._b]
        on_pair = _sum_strips(self._nonzero_a + self._nonzero_b, occupied) + _sum_strips(self._mean_mass, pair_power)
        return np.asarray(elsewhere + on_pair)

    def _mass_tilt(self, bloch: Floats, spin: Floats) -> Floats:
        """Return what gathering each strip r on a adds to the mass term; gathering it on b adds the negative.

        Strip s then has the power p_s·(1 ± n_r·n_s)/2 on a and on b, so the term is

            n_r · Σ_s p_s·n_s·(mass_a - mass_b)/2.
        """
        pull = np.einsum("le,xlem->xem", self._mass_slope, spin)  # (3, edge, matrix)
        return np.asarray(np.einsum("xlem,xem->lem", bloch, pull))

    def _weigh_new_zeros(self, bloch: Floats, occupied: Booleans) -> tuple[Floats, Floats, Booleans]:
        """Return the summed `nonzero` of the zeros that gathering each strip on a makes, and on b.

        Strips whose vectors lie on one axis form a family, which one pulse gathers. The sums are right for the first
        strip of each family, its leader, which the third array marks. All three are (strip, edge, matrix).
        """
        component = np.einsum("x,xlem->lem", _AXIS, bloch)
        family_key = np.where(occupied, np.abs(component), -1.0).astype(np.float32)
        leader = self._find_first_alike(family_key)
        # The index of each strip's leader in a flattened (strip, edge, matrix) array.
        per_strip = component[0].size
        leader_index = leader * per_strip + np.arange(per_strip).reshape(component[0].shape)
        is_parallel = component * component.take(leader_index) > 0

        # A strip that is gathered on a gets a zero on b, and an opposite one gets a zero on a.
        nonzero_a = self._nonzero_a[..., None]
        nonzero_b = self._nonzero_b[..., None]
        zeros_to_a = _sum_families(np.where(is_parallel, nonzero_b, nonzero_a), leader_index)
        zeros_to_b = _sum_families(np.where(is_parallel, nonzero_a, nonzero_b), leader_index)
        is_leader = leader == np.arange(len(leader))[:, None, None]
        return zeros_to_a, zeros_to_b, is_leader

    def _find_first_alike(self, values: NDArray[np.float32]) -> Integers:
        """Return for each strip the first strip with the same value. Both arrays are (strip, edge, matrix)."""
        dimension = len(values)
        gaps = values[:, None] - values  # (other strip, strip, edge, matrix)
        alike = np.abs(gaps, out=gaps) <= np.float32(self._same_component)
        # Along this axis a maximum is much faster than argmax, so the first strip gets the highest number.
        countdown = np.arange(dimension, 0, -1, dtype=np.min_scalar_type(dimension))[:, None, None, None]
        highest_number = (alike * countdown).max(axis=0)
        return np.asarray(dimension - highest_number, np.intp)


def _sum_families(weights: Floats, leader_index: Integers) -> Floats:
    """Return the summed weights of each family at its leader, and 0 elsewhere. All arrays are (strip, edge, matrix)."""
    sums = np.bincount(leader_index.ravel(), weights.ravel(), leader_index.size)
    return sums.reshape(leader_index.shape).astype(float, copy=False)


def _sum_strips(weights: Floats, values: Floats | Booleans) -> Floats:
    """Return Σ_strip weights[strip, k]·values[strip, k, matrix], as (k, matrix)."""
    return np.asarray(np.einsum("lk,lkm->km", weights, values.astype(float, copy=False)))
