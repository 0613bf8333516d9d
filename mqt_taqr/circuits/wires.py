"""The wires of a circuit, and which gates commute on one of them."""

from __future__ import annotations

import heapq
import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from itertools import pairwise

import numpy as np

from ..caches import cached
from ..synthesis.checks import Matrix
from .matrices.precision import MAX_LOWERED
from .matrices.structure import partial_traces
from .matrices.supports import Support
from .native_gate import SMALL
from .operations import Gate, Native, Operation, Preparation
from .parameters.operations import Evolution

# An entry of a commutator up to this is rounding.
COMMUTATOR_NOISE = 1e-13
# For stacks of up to so many entries, it is remembered whether they commute.
_REMEMBERED_SIZE = 64


def wires_of(operation: Operation) -> tuple[Hashable, ...]:
    """Return its qudits and its keys. A key is a wire too, so that a condition stays behind its measurement."""
    return (*operation.involved, *operation.keys)


def sort_along_wires(wires: Iterable[Sequence[int]], numbers: Iterable[int]) -> list[int]:
    """Sort the numbers of some operations topologically, given the order in which they must come on each wire.

    Wherever the wires leave a choice, the lowest number comes first.
    """
    successors = defaultdict(list)
    waiting_for: dict[int, int] = defaultdict(int)  # How many predecessors of each are not yet in the order.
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


def commute(first: Matrix, second: Matrix) -> bool:
    """Return whether each matrix of a stack (m, d, d) commutes with each of a stack (n, d, d)."""
    if first.size > _REMEMBERED_SIZE:
        return _commutators_vanish(first, second)
    first_entries = np.asarray(first, np.complex128).tobytes()
    second_entries = np.asarray(second, np.complex128).tobytes()
    return _small_stacks_commute(first_entries, second_entries, first.shape[-1])


@cached(4096)
def _small_stacks_commute(first_entries: bytes, second_entries: bytes, dimension: int) -> bool:
    first = np.frombuffer(first_entries, np.complex128).reshape(-1, dimension, dimension)
    second = np.frombuffer(second_entries, np.complex128).reshape(-1, dimension, dimension)
    return _commutators_vanish(first, second)


def _commutators_vanish(first: Matrix, second: Matrix) -> bool:
    """Return whether A·B = B·A for each A of one stack and each B of the other."""
    a, b = first[0], second[0]
    if abs((a.dot(b) - b.dot(a)).item(0)) > COMMUTATOR_NOISE:  # One entry shows it for most general gates.
        return False
    commutators = first[:, None] @ second - second @ first[:, None]  # (m, n, d, d)
    return bool(np.abs(commutators).max() <= COMMUTATOR_NOISE)


class Traces:
    """What the gates of one circuit do to each of their qudits, as a few partial traces.

    Two gates commute if those matrices commute on each qudit that they share.
    """

    def __init__(self, dimensions: Sequence[int]) -> None:
        self._dimensions = dimensions
        self._known: dict[Hashable, Matrix | None] = {}
        self._known_gates: list[Gate] = []  # Kept alive, so that no new matrix can get the id of one of theirs.

    def of(self, operation: Operation, qudit: int) -> Matrix | None:
        """Return `partial_traces` and the projector on the support, as (n, d, d), or None if nothing may pass.

        Gates that do the same to a qudit share one array, which lives as long as this object and must not be changed.
        """
        gate = operation.gate if isinstance(operation, Evolution) else operation
        if not isinstance(gate, Gate) or isinstance(gate, Preparation):
            return None
        support = None
        if operation.supports:
            support = operation.supports[operation.involved.index(qudit)]
        key = self._make_key(gate, qudit), None if support is None else support.tobytes()
        if key not in self._known:
            self._known[key] = self._find(gate, qudit, support)
            self._known_gates.append(gate)
        return self._known[key]

    def _make_key(self, gate: Gate, qudit: int) -> Hashable:
        """Return all that a gate's traces on one of its qudits depend on."""
        targets = gate.qudits
        if qudit not in targets:
            return dict(gate.controls)[qudit], self._dimensions[qudit]
        is_small = not isinstance(gate, Native) and len(gate.matrix) <= SMALL
        identity = gate.matrix.tobytes() if is_small else gate.action
        return identity, targets.index(qudit), *[self._dimensions[target] for target in targets]

    def _find(self, gate: Gate, qudit: int, support: Support) -> Matrix | None:
        """Return a gate's traces on one of its qudits, followed by the projector on any support."""
        traces = self._find_on_target(gate, qudit) if qudit in gate.qudits else self._find_on_control(gate, qudit)
        if traces is None or support is None:
            return traces
        projector = support.dot(support.conj().T)
        return np.concatenate([traces, projector[None]])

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
        if math.prod([self._dimensions[target] for target in gate.qudits]) > MAX_LOWERED:
            return None
        return partial_traces(gate.on_targets(self._dimensions), gate.qudits.index(qudit))
