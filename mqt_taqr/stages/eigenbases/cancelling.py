"""Cancelling a sum against its inverse, across the evolutions that lie between two Trotter steps."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right, insort
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ...circuits.operations import Operation, Unitary
from ...circuits.parameters.operations import Evolution
from ...circuits.rewrites import gates_commute
from ...circuits.simulation import multiply_gates
from ..compilation import Compilation
from .steps import ROUNDING, Prices, are_inverses, restate_evolution

# How many operations on each of its qudits a gate may move past, to reach its inverse.
_REACH = 16
# A gate passes an evolution only if the two act on at most so many amplitudes.
_MOST_AMPLITUDES = 256


class Canceller:
    """One pass over a circuit, in which a gate G moves forwards to its inverse.

    It passes fixed gates that it commutes with. It passes an evolution by exp(ipD)·G = G·exp(ip·G†DG), if G†DG is
    diagonal too, as it is for a sum.
    """

    def __init__(self, dimensions: Sequence[int], compilation: Compilation, prices: Prices) -> None:
        self._dimensions = dimensions
        self._log = compilation.log
        self._prices = prices
        self._operations: dict[int, Operation] = {}  # Those that are left so far, by their index in the circuit.
        self._wires: dict[int, list[int]] = defaultdict(list)  # The indices of each qudit's operations, sorted.

    def cancel(self, operations: Sequence[Operation], candidates: set[Operation]) -> list[Operation]:
        """Return the operations without those pairs of `candidates` whose cancelling pays."""
        waiting: dict[tuple[int, ...], list[int]] = defaultdict(list)  # The candidates so far, by their qudits.
        for index, operation in enumerate(operations):
            if operation in candidates:
                earlier = waiting[operation.qudits]
                if earlier and self._cancel_pair(earlier[-1], operation):
                    earlier.pop()
                    continue
                earlier.append(index)
            self._insert(index, operation)
        return [self._operations[index] for index in sorted(self._operations)]

    def _cancel_pair(self, first: int, closing: Operation) -> bool:
        """Cancel the gate at the index `first` with the one that comes next, and return whether that paid."""
        opening = self._operations[first]
        assert isinstance(opening, Unitary)
        assert isinstance(closing, Unitary)
        if not are_inverses(opening, closing):
            return False
        between = self._list_later(first, opening.qudits)
        if len(between) > _REACH * len(opening.qudits):
            return False

        passed: dict[int, Evolution] = {}  # What each evolution becomes, by its index.
        for index in between:
            operation = self._operations[index]
            if isinstance(operation, Unitary) and gates_commute(opening, operation, self._dimensions):
                continue
            if not isinstance(operation, Evolution):
                return False
            conjugated = self._conjugate(operation, opening)
            if conjugated is None:
                return False
            passed[index] = conjugated

        apart = 2 * self._prices.of(opening)
        together = 0.0
        for index, conjugated in passed.items():
            apart += self._prices.of(self._operations[index])
            together += self._prices.of(conjugated)
        if together >= apart:
            return False

        for index, conjugated in passed.items():
            self._log.note_rewrite([opening, self._operations[index]], [conjugated, opening])
            self._remove(index)
            self._insert(index, conjugated)
        self._log.note_rewrite([opening, closing], [])
        self._remove(first)
        return True

    def _insert(self, index: int, operation: Operation) -> None:
        self._operations[index] = operation
        for qudit in operation.involved:
            insort(self._wires[qudit], index)

    def _remove(self, index: int) -> None:
        for qudit in self._operations.pop(index).involved:
            wire = self._wires[qudit]
            del wire[bisect_left(wire, index)]

    def _list_later(self, first: int, qudits: Sequence[int]) -> list[int]:
        """Return the indices above `first` of the operations on any of some qudits, in rising order."""
        later: set[int] = set()
        for qudit in qudits:
            wire = self._wires[qudit]
            later.update(wire[bisect_right(wire, first) :])
        return sorted(later)

    def _conjugate(self, evolution: Evolution, gate: Unitary) -> Evolution | None:
        """Return G†·exp(ipD)·G as an evolution, or None if it is not diagonal or is too large."""
        qudits = sorted({*evolution.qudits, *gate.qudits})
        shape = [self._dimensions[qudit] for qudit in qudits]
        if math.prod(shape) > _MOST_AMPLITUDES:
            return None
        inverse = gate.replace(matrix=gate.matrix.conj().T)
        product = multiply_gates([gate, evolution.gate, inverse], qudits, self._dimensions)
        diagonal = product.diagonal()
        if np.abs(product - np.diag(diagonal)).max() > ROUNDING:
            return None
        return restate_evolution(evolution, qudits, np.angle(diagonal).reshape(shape), keeps_controls=False)
