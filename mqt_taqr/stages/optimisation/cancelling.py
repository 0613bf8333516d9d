"""Joining gates on three or more qudits before they are split, which would hide that they cancel.

The *traces* of a gate Σ Aₖ ⊗ Bₖ on the qudit of the Aₖ are random combinations of those, which `Traces` makes. Two
gates commute if their traces do on each qudit that they share.
"""

from __future__ import annotations

import heapq
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby, islice

import numpy as np

from ...circuits.circuit import Circuit
from ...circuits.matrices.precision import FINEST, MAX_LOWERED
from ...circuits.operations import Gate, Operation, Preparation, Unitary
from ...circuits.rewrites import gates_commute
from ...circuits.simulation import multiply_gates
from ...circuits.wires import Traces, commute
from ...errors import TAQRError
from ...synthesis.checks import Matrix
from ..compilation import Compilation
from ..controls import with_fewest_targets
from ..level_mapping import LevelPlacer
from ..splitting import Splits

# How many operations a gate may move past, for each of its qudits.
_REACH = 64


def cancel_large_gates(circuit: Circuit, compilation: Compilation) -> Circuit:
    """Return a circuit on logical levels with gates on the same three or more qudits joined or cancelled.

    A gate moves back towards its partner past any gates that it commutes with.
    """
    counts = Counter(frozenset(operation.involved) for operation in circuit.operations if _is_large(operation))
    if max(counts.values(), default=0) < 2:
        return circuit
    sweep = _CancellingSweep(circuit, compilation)
    for operation in circuit.operations:
        sweep.add(operation)
    return circuit.with_operations(operation for operation in sweep.operations if operation is not None)


def _is_large(operation: Operation) -> bool:
    return isinstance(operation, Unitary) and len(operation.involved) > 2


class _CancellingSweep:
    """One pass over a circuit.

    Attributes:
        operations: The operations so far, with None for each that has cancelled.
    """

    def __init__(self, circuit: Circuit, compilation: Compilation) -> None:
        self._dimensions = circuit.dimensions
        self._log = compilation.log
        self._traces = Traces(circuit.dimensions)
        self._placer = LevelPlacer(circuit, compilation)
        self._splits = Splits(compilation.lowerer)
        self.operations: list[Operation | None] = []
        self._wires: list[list[int]] = [[] for _ in circuit.dimensions]  # The indices of each qudit's operations.
        self._seen_qudit_sets: set[frozenset[int]] = set()

    def add(self, operation: Operation) -> None:
        """Append the next operation, or join it with an earlier one."""
        qudits = frozenset(operation.involved)
        if isinstance(operation, Gate) and not isinstance(operation, Preparation) and operation.entangles:
            if qudits in self._seen_qudit_sets and self._join_with_earlier(operation):
                return
            self._seen_qudit_sets.add(qudits)
        for qudit in qudits:
            self._wires[qudit].append(len(self.operations))
        self.operations.append(operation)

    def _join_with_earlier(self, gate: Gate) -> bool:
        """Join a gate with the nearest earlier one with which that pays, and return whether there was one."""
        for index, earlier in self._find_partners(gate):
            product = self._multiply(earlier, gate)
            if product is None:
                continue
            self._log.note_rewrite([gate, earlier], product)
            if product:
                self.operations[index] = product[0]
            else:
                self.operations[index] = None
                for qudit in gate.involved:
                    self._wires[qudit].remove(index)
            return True
        return False

    def _find_partners(self, gate: Gate) -> Iterator[tuple[int, Gate]]:
        """Yield each earlier gate on the same qudits that a gate can reach, with its index, the nearest first."""
        traces: dict[int, Matrix] = {}  # What another gate must commute with on each qudit.
        for qudit in gate.involved:
            on_qudit = self._traces.of(gate, qudit)
            if on_qudit is None:
                return
            traces[qudit] = on_qudit

        frames: dict[int, Matrix] = {}  # The product of the one-qudit gates that have been passed on each qudit.
        for index in islice(self._walk_back(gate.involved), _REACH * len(traces)):
            earlier = self.operations[index]
            if not isinstance(earlier, Gate) or isinstance(earlier, Preparation):
                return
            if earlier.is_local:
                (qudit,) = earlier.qudits
                frames[qudit] = frames[qudit] @ earlier.matrix if qudit in frames else earlier.matrix
                continue

            shared = [qudit for qudit in earlier.involved if qudit in traces]
            changed_traces = {}  # F†·T·F, where the one-qudit gates F do not commute with the traces T.
            for qudit in shared:
                if qudit in frames and not commute(frames[qudit][None], traces[qudit]):
                    changed_traces[qudit] = frames[qudit].conj().T @ traces[qudit] @ frames[qudit]
            has_same_qudits = len(shared) == len(traces) == len(earlier.involved)
            if has_same_qudits and not changed_traces:
                yield index, earlier

            if len(traces) == 2:  # A gate on a pair passes no entangler. That is left to merging.
                return
            if self._commutes_on_each(earlier, shared, traces | changed_traces):
                continue
            if changed_traces or not gates_commute(gate, earlier, self._dimensions):
                return

    def _walk_back(self, qudits: Sequence[int]) -> Iterator[int]:
        """Yield the index of each operation on any of some qudits once, the latest first."""
        wires = [reversed(self._wires[qudit]) for qudit in qudits]
        for index, _ in groupby(heapq.merge(*wires, reverse=True)):
            yield index

    def _commutes_on_each(self, gate: Gate, qudits: Sequence[int], traces: dict[int, Matrix]) -> bool:
        """Return whether what a gate does to each of some qudits commutes with the `traces` of that qudit."""
        for qudit in qudits:
            on_qudit = self._traces.of(gate, qudit)
            if on_qudit is None or not commute(on_qudit, traces[qudit]):
                return False
        return True

    def _multiply(self, first: Gate, second: Gate) -> list[Gate] | None:
        """Return the product of two gates as one gate or as none, or None if they are better apart."""
        tol = max(first.tol, second.tol)
        is_alike = first.qudits == second.qudits and set(first.controls) == set(second.controls)
        if is_alike:
            earlier = first.as_unitary(self._dimensions)
            later = second.as_unitary(self._dimensions)
            product = earlier.replace(matrix=later.matrix @ earlier.matrix, tol=tol)
        elif math.prod(self._dimensions[qudit] for qudit in first.involved) <= MAX_LOWERED:
            matrix = multiply_gates([first, second], first.involved, self._dimensions)
            product = Unitary(first.involved, matrix, tol=tol)
        else:
            return None
        if np.abs(product.matrix - np.eye(len(product.matrix))).max() <= max(tol, FINEST):
            return []
        if len(first.involved) == 2:  # Merging decides.
            return None
        product = with_fewest_targets(product.replace(source=first.source), self._dimensions)
        if is_alike and len(first.qudits) == 1:  # One target under the same controls needs no estimate.
            return [product]
        if self._estimate([product]) < self._estimate([first, second]):
            return [product]
        return None

    def _estimate(self, gates: Sequence[Gate]) -> float:
        """Return the entanglers that gates on logical levels will most likely take."""
        total = 0.0
        try:
            for gate in gates:
                for placed in self._placer.place(gate):
                    total += self._splits.estimate(placed)
        except TAQRError:  # Splitting reports it.
            return math.inf
        return total
