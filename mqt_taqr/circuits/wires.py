"""The wires of a circuit, and which gates commute on one of them."""

from __future__ import annotations

import heapq
import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Sequence
from itertools import pairwise

import numpy as np

from ..caches import cached_by
from ..synthesis.checks import Matrix
from .matrices.precision import MAX_LOWERED
from .matrices.structure import partial_traces
from .operations import Gate, Native, Operation, Preparation
from .parameters.operations import Evolution

COMMUTATOR_NOISE = 1e-13


def wires_of(operation: Operation) -> tuple[Hashable, ...]:
    """Return its qudits and its keys. A key is a wire too, so that a condition stays behind its measurement."""
    return (*operation.involved, *operation.keys)


def in_order(wires: Iterable[Sequence[int]], numbers: Iterable[int]) -> list[int]:
    """Return numbers in the order that each wire gives to its own, and otherwise with the lowest first."""
    later, earlier = defaultdict(list), Counter[int]()
    for first, second in (pair for wire in wires for pair in pairwise(wire) if pair[0] != pair[1]):
        later[first].append(second)
        earlier[second] += 1
    ready, order = sorted(number for number in numbers if not earlier[number]), []
    while ready:
        order.append(heapq.heappop(ready))
        for number in later[order[-1]]:
            earlier[number] -= 1
            if not earlier[number]:
                heapq.heappush(ready, number)
    return order


@cached_by(lambda first, second: (len(first), first.tobytes(), second.tobytes()) if first.size <= 64 else None, 4096)
def commute(first: Matrix, second: Matrix) -> bool:
    """Return whether each of a stack of matrices commutes with each of another."""
    return bool(np.abs(first[:, None] @ second - second @ first[:, None]).max() <= COMMUTATOR_NOISE)


class Traces:
    """What the gates of one circuit do to each of their qudits, as a few partial traces.

    Two gates commute if those matrices commute on each qudit that they share.
    """

    def __init__(self, dimensions: Sequence[int]) -> None:
        self._dimensions = dimensions
        # Each entry holds its matrix, so that no other can get the same id.
        self._known: dict[tuple[object, ...], tuple[object, Matrix]] = {}

    def of(self, operation: Operation, qudit: int) -> Matrix | None:
        """Return `partial_traces` and the projector on the support, or None if nothing may pass the operation."""
        gate = operation.gate if isinstance(operation, Evolution) else operation
        if not isinstance(gate, Gate) or isinstance(gate, Preparation):
            return None
        traces = self._on_target(gate, qudit) if qudit in gate.qudits else self._on_control(gate, qudit)
        if traces is None or not operation.supports:
            return traces
        states = operation.supports[operation.involved.index(qudit)]
        return traces if states is None else np.concatenate([traces, [states @ states.conj().T]])

    def _on_control(self, gate: Gate, qudit: int) -> Matrix:
        return np.diag(np.arange(self._dimensions[qudit]) == dict(gate.controls)[qudit]).astype(np.complex128)[None]

    def _on_target(self, gate: Gate, qudit: int) -> Matrix | None:
        if len(gate.qudits) == 1:
            return gate.matrix[None]
        dimensions, axis = [self._dimensions[own] for own in gate.qudits], gate.qudits.index(qudit)
        if math.prod(dimensions) > MAX_LOWERED:
            return None
        key = gate.gate if isinstance(gate, Native) else id(gate.matrix), axis, *dimensions
        if key not in self._known:
            self._known[key] = gate, partial_traces(gate.on_targets(self._dimensions), axis)
        return self._known[key][1]
