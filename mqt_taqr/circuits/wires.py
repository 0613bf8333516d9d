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

# An entry of a commutator up to this is rounding.
COMMUTATOR_NOISE = 1e-13


def wires_of(operation: Operation) -> tuple[Hashable, ...]:
    """Return its qudits and its keys. A key is a wire too, so that a condition stays behind its measurement."""
    return (*operation.involved, *operation.keys)


def sort_along_wires(wires: Iterable[Sequence[int]], numbers: Iterable[int]) -> list[int]:
    """Sort the numbers of some operations topologically, given the order in which they must come on each wire.

    Wherever the wires leave a choice, the lowest number comes first.
    """
    successors = defaultdict(list)
    waiting_for = Counter[int]()  # How many predecessors of each are not yet in the order.
    for wire in wires:
        for earlier, later in pairwise(wire):
            if earlier != later:
                successors[earlier].append(later)
                waiting_for[later] += 1

    ready = sorted(number for number in numbers if waiting_for[number] == 0)  # A sorted list is a heap.
    order = []
    while ready:
        number = heapq.heappop(ready)
        order.append(number)
        for later in successors[number]:
            waiting_for[later] -= 1
            if waiting_for[later] == 0:
                heapq.heappush(ready, later)
    return order


def _key_if_small(first: Matrix, second: Matrix) -> Hashable:
    """Return the key under which the answer for two stacks of matrices is cached, or None if they are too large."""
    if first.size > 64:
        return None
    return len(first), first.tobytes(), second.tobytes()


@cached_by(_key_if_small, 4096)
def commute(first: Matrix, second: Matrix) -> bool:
    """Return whether each matrix of a stack (m, d, d) commutes with each of a stack (n, d, d)."""
    commutators = first[:, None] @ second - second @ first[:, None]  # (m, n, d, d)
    return bool(np.abs(commutators).max() <= COMMUTATOR_NOISE)


class Traces:
    """What the gates of one circuit do to each of their qudits, as a few partial traces.

    Two gates commute if those matrices commute on each qudit that they share.
    """

    def __init__(self, dimensions: Sequence[int]) -> None:
        self._dimensions = dimensions
        self._known: dict[tuple[object, ...], Matrix] = {}
        self._known_gates: list[Gate] = []  # Kept alive, so that no new matrix can get the id of one of theirs.

    def of(self, operation: Operation, qudit: int) -> Matrix | None:
        """Return `partial_traces` and the projector on the support, as (n, d, d), or None if nothing may pass."""
        gate = operation.gate if isinstance(operation, Evolution) else operation
        if not isinstance(gate, Gate) or isinstance(gate, Preparation):
            return None
        traces = self._find_on_target(gate, qudit) if qudit in gate.qudits else self._find_on_control(gate, qudit)
        if traces is None or not operation.supports:
            return traces
        support = operation.supports[operation.involved.index(qudit)]
        if support is None:
            return traces
        projector = support @ support.conj().T
        return np.concatenate([traces, [projector]])

    def _find_on_control(self, gate: Gate, qudit: int) -> Matrix:
        """Return the projector on the level of a control, as (1, d, d)."""
        dimension = self._dimensions[qudit]
        level = dict(gate.controls)[qudit]
        projector = np.zeros((1, dimension, dimension), np.complex128)
        projector[0, level, level] = 1
        return projector

    def _find_on_target(self, gate: Gate, qudit: int) -> Matrix | None:
        """Return the partial traces on a target, as (n, d, d), or None if the gate is too large."""
        if len(gate.qudits) == 1:
            return gate.matrix[None]
        dimensions = [self._dimensions[target] for target in gate.qudits]
        if math.prod(dimensions) > MAX_LOWERED:
            return None
        axis = gate.qudits.index(qudit)
        gate_id = gate.gate if isinstance(gate, Native) else id(gate.matrix)
        key = (gate_id, axis, *dimensions)
        if key not in self._known:
            self._known[key] = partial_traces(gate.on_targets(self._dimensions), axis)
            self._known_gates.append(gate)
        return self._known[key]
