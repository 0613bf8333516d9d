"""Lowering a gate on two qudits: construct it if it has structure, fit it if it is small, and otherwise recurse."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache
from itertools import islice

import numpy as np

from ...errors import TAQRError
from ...graphs.connectivity import describe_groups
from ...graphs.graph import TransitionGraph
from ...names import DEFAULT_ATOL
from ...synthesis.checks import NOISE_MARGIN, PRINTED, Matrix
from ...synthesis.options import Options
from ..circuit import Operation, count_entanglers, joined, renumbered
from ..precision import local_tolerance
from .diagonal import DiagonalGate
from .entangler import NativeEntangler
from .factors.recursion import diagonal_factors
from .fits import fitting
from .fits.layouts import Layouts, layouts_for
from .one_qudit import random_unitaries
from .pulses import deferred
from .structure import diagonal_form

MAX_UNSTRUCTURED_AMPLITUDES = 256
# Constructions with equally few entanglers whose pulses are counted. A long one is slow, and gets fewer rivals.
_MAX_CANDIDATES, _CANDIDATES_IF_LONG, _LONG = 8, 4, 5
# The recursion has many factors, whose errors add up.
_RECURSION_TOL = 1e-12

Graphs = tuple[TransitionGraph, ...]


class Lowering:
    """How one gate on the qudits 0 and 1 is played. Each answer is worked out when it is first asked for.

    Args:
        tensor: A unitary with the axes (output 0, output 1, input 0, input 1).
        graphs: The transitions of the two qudits.
        entangler: The native entangler.
        tol: The magnitude up to which an entry or a phase counts as zero.
    """

    def __init__(self, tensor: Matrix, graphs: Graphs, entangler: NativeEntangler, tol: float) -> None:
        self._tensor, self._graphs, self._entangler, self._tol = tensor, graphs, entangler, tol
        self._amplitudes = math.isqrt(tensor.size)

    @property
    def constructed(self) -> float:
        """The entanglers of the best construction for its structure, or infinity if it has none."""
        return math.inf if self._diagonal is None else self._diagonal.entanglers

    @cached_property
    def estimate(self) -> float:
        """The entanglers that it will most likely take, found without a fit."""
        if self._diagonal is not None:
            return self._diagonal.entanglers
        general = general_count(self._graphs, self._entangler)
        return min(general, self._recursion.entanglers) if self._is_sparse and general < math.inf else general

    @property
    def least(self) -> float:
        """A number of entanglers that `operations` will not fall below."""
        return self.estimate if self._diagonal is not None or self._amplitudes <= fitting.MAX_AMPLITUDES else 1

    @cached_property
    def operations(self) -> list[Operation]:
        """Native entanglers and one-qudit gates whose product is the gate, global phase included.

        Raises:
            TAQRError: If the gate is too large, or needs levels that are not connected.
        """
        if self._diagonal is not None:
            return _cheapest(self._diagonal.ways(), self._graphs, self._tol)
        if problem := _obstacle(self._graphs):
            raise TAQRError(problem)
        if self._amplitudes <= fitting.MAX_AMPLITUDES:
            most = self._recursion.entanglers - 1 if self._is_sparse else math.inf
            matrix = self._tensor.reshape(self._amplitudes, -1)
            if found := fitting.fitted(matrix, _layouts(self._graphs, self._entangler), most, self._tol):
                return found
        return self._recursion.operations()

    @cached_property
    def _diagonal(self) -> DiagonalGate | None:
        form = diagonal_form(self._tensor, self._tol)
        return None if form is None else DiagonalGate(form, self._graphs, self._entangler, self._tol)

    @cached_property
    def _is_sparse(self) -> bool:
        """Whether it has zeros, without which the recursion is far longer than a fit."""
        return bool(np.abs(self._tensor).min() <= self._tol)

    @cached_property
    def _recursion(self) -> _Recursion:
        tol = local_tolerance(self._tol) if self._tol > DEFAULT_ATOL else min(self._tol, _RECURSION_TOL)
        both = [_Recursion(self._tensor, self._graphs, self._entangler, tol, roles) for roles in ((0, 1), (1, 0))]
        return min(both, key=lambda recursion: recursion.entanglers)


class _Recursion:
    """The factors of the recursion over the levels of the qudit `roles[0]`."""

    def __init__(
        self, tensor: Matrix, graphs: Graphs, entangler: NativeEntangler, tol: float, roles: tuple[int, int]
    ) -> None:
        first, second = self._roles = roles
        forms = diagonal_factors(tensor.transpose(first, second, 2 + first, 2 + second), tol)
        self._factors = [DiagonalGate(form, (graphs[first], graphs[second]), entangler, tol) for form in forms]
        self.entanglers = sum(factor.entanglers for factor in self._factors)

    def operations(self) -> list[Operation]:
        return renumbered(joined(step for factor in self._factors for step in next(factor.ways())), self._roles)


def exceeds_general_count(entanglers: float, graphs: Graphs, entangler: NativeEntangler) -> bool:
    """Return whether a gate without structure takes fewer entanglers. The bound spares most of the slow counts."""
    if _obstacle(graphs) or entanglers <= _layouts(graphs, entangler).parameter_bound:
        return False
    return entanglers > general_count(graphs, entangler)


@lru_cache(maxsize=128)
def general_count(graphs: Graphs, entangler: NativeEntangler) -> float:
    """Return the entanglers that a gate without structure takes, or infinity if it cannot be lowered."""
    sizes = [graph.size for graph in graphs]
    if _obstacle(graphs):
        return math.inf
    if math.prod(sizes) <= fitting.MAX_AMPLITUDES:
        return len(_layouts(graphs, entangler).general.slots)
    (sample,) = random_unitaries(np.random.default_rng(0), 1, math.prod(sizes))
    return Lowering(sample.reshape(sizes * 2), graphs, entangler, DEFAULT_ATOL)._recursion.entanglers


def _layouts(graphs: Graphs, entangler: NativeEntangler) -> Layouts:
    return layouts_for(graphs, entangler, tuple(range(math.prod(graph.size for graph in graphs))))


def _obstacle(graphs: Graphs) -> str | None:
    """Return why a gate without structure cannot be lowered on these qudits, if that is so."""
    amplitudes = math.prod(graph.size for graph in graphs)
    if amplitudes > MAX_UNSTRUCTURED_AMPLITUDES:
        return (
            f"It has {amplitudes} amplitudes, and the limit is {MAX_UNSTRUCTURED_AMPLITUDES} for a gate that is not "
            "a diagonal one between one-qudit gates."
        )
    for graph in graphs:
        if len(graph.groups) > 1:
            return (
                "A gate without structure needs all levels of both qudits to be connected by allowed transitions. "
                f"Connected groups: {describe_groups(graph.groups)}."
            )
    return None


def _cheapest(candidates: Iterator[list[Operation]], graphs: Sequence[TransitionGraph], tol: float) -> list[Operation]:
    """Return the operations with the fewest entanglers, and then the cheapest pulses, that the graphs can play."""
    playable: list[tuple[int, float, list[Operation]]] = []
    errors = []
    for operations in islice(candidates, _MAX_CANDIDATES):
        count = count_entanglers(operations)
        enough = count >= _LONG and len(playable) >= _CANDIDATES_IF_LONG
        if enough or (playable and count > playable[0][0]):
            break
        try:
            playable.append(
                (count, deferred(operations, graphs, Options(atol=min(tol, NOISE_MARGIN * PRINTED))).cost, operations)
            )
        except TAQRError as error:
            errors.append(error)
    if not playable:
        raise errors[0]
    return min(playable, key=lambda candidate: candidate[:2])[2]
