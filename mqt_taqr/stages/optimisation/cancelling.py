"""Joining gates on three or more qudits before they are split, which would hide that they cancel."""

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
from ...circuits.simulation import matrix_on
from ...circuits.wires import Traces, commute
from ...errors import TAQRError
from ...synthesis.checks import Matrix
from ..compilation import Compilation
from ..controls import with_fewest_targets
from ..level_mapping import Placer
from ..splitting import Splits

# How many operations a gate may move past, for each of its qudits.
_REACH = 64


def cancel_large_gates(circuit: Circuit, compilation: Compilation) -> Circuit:
    """Return a circuit on logical levels with such gates joined or cancelled, past any that they commute with."""
    sets = Counter(frozenset(operation.involved) for operation in circuit.operations if _is_large(operation))
    if max(sets.values(), default=0) < 2:
        return circuit
    sweep = _Sweep(circuit, compilation)
    for operation in circuit.operations:
        sweep.add(operation)
    return circuit.with_operations(operation for operation in sweep.laid if operation)


def _is_large(operation: Operation) -> bool:
    return isinstance(operation, Unitary) and len(operation.involved) > 2


class _Sweep:
    """One pass over a circuit.

    Attributes:
        laid: The operations so far, with None for each that has cancelled.
    """

    def __init__(self, circuit: Circuit, compilation: Compilation) -> None:
        self._dimensions, self._log, self._traces = circuit.dimensions, compilation.log, Traces(circuit.dimensions)
        self._placer, self._splits = Placer(circuit, compilation), Splits(compilation.lowerer)
        self.laid: list[Operation | None] = []
        self._wires: list[list[int]] = [[] for _ in circuit.dimensions]
        self._sets = set[frozenset[int]]()

    def add(self, operation: Operation) -> None:
        """Lay down the next operation, or join it with an earlier one."""
        qudits = frozenset(operation.involved)
        if isinstance(operation, Gate) and not isinstance(operation, Preparation) and operation.entangles:
            for number, earlier in self._partners(operation) if qudits in self._sets else ():
                if (product := self._product(earlier, operation)) is not None:
                    self._log.note([operation, earlier], product)
                    self.laid[number] = product[0] if product else None
                    for qudit in () if product else qudits:
                        self._wires[qudit].remove(number)
                    return
            self._sets.add(qudits)
        for qudit in qudits:
            self._wires[qudit].append(len(self.laid))
        self.laid.append(operation)

    def _partners(self, gate: Gate) -> Iterator[tuple[int, Gate]]:
        """Yield each earlier gate on the same qudits that a gate can reach. One on a pair passes no entangler."""
        traces = {qudit: own for qudit in gate.involved if (own := self._traces.of(gate, qudit)) is not None}
        frames: dict[int, Matrix] = {}  # The one-qudit gates that have been passed.
        numbers = heapq.merge(*(reversed(self._wires[qudit]) for qudit in gate.involved), reverse=True)
        for number, _ in islice(groupby(numbers), _REACH * len(traces) if len(traces) == len(gate.involved) else 0):
            other = self.laid[number]
            if not isinstance(other, Gate) or isinstance(other, Preparation):
                return
            if other.is_local:
                (qudit,) = other.qudits
                frames[qudit] = frames[qudit] @ other.matrix if qudit in frames else other.matrix
                continue
            shared = [qudit for qudit in other.involved if qudit in traces]
            turned = [qudit for qudit in shared if qudit in frames and not commute(frames[qudit][None], traces[qudit])]
            if len(shared) == len(traces) == len(other.involved) and not turned:
                yield number, other
            moved = traces | {qudit: frames[qudit].conj().T @ traces[qudit] @ frames[qudit] for qudit in turned}
            if len(traces) == 2 or not (
                all((own := self._traces.of(other, q)) is not None and commute(own, moved[q]) for q in shared)
                or (not turned and gates_commute(gate, other, self._dimensions))
            ):
                return

    def _product(self, first: Gate, second: Gate) -> list[Gate] | None:
        """Return the product of two gates as one gate or as none, or None if they are better apart."""
        tol, is_alike = max(first.tol, second.tol), first.qudits == second.qudits
        if is_alike and {*first.controls} == {*second.controls}:
            product = first.as_unitary(self._dimensions)
            product = product.replace(matrix=second.as_unitary(self._dimensions).matrix @ product.matrix, tol=tol)
        elif math.prod(self._dimensions[qudit] for qudit in first.involved) <= MAX_LOWERED:
            matrix = matrix_on([first, second], first.involved, self._dimensions)
            product, is_alike = Unitary(first.involved, matrix, tol=tol), False
        else:
            return None
        if np.abs(product.matrix - np.eye(len(product.matrix))).max() <= max(tol, FINEST):
            return []
        if len(first.involved) == 2:  # Merging decides.
            return None
        product = with_fewest_targets(product.replace(source=first.source), self._dimensions)
        is_plain = is_alike and len(first.qudits) == 1
        return [product] if is_plain or self._estimate([product]) < self._estimate([first, second]) else None

    def _estimate(self, gates: Sequence[Gate]) -> float:
        try:
            return sum(self._splits.estimate(own) for gate in gates for own in self._placer.placed(gate))
        except TAQRError:  # Splitting reports it.
            return math.inf
