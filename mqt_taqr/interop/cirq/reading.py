"""Reading a Cirq circuit as stretches of gates, with the operations that must stay between them."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping
from typing import NamedTuple

import cirq
import numpy as np

from ...circuits.circuit import Control, Operation, Source
from ...circuits.matrices.precision import check_entangling_gate
from ...entangling.lowerer import MAX_AMPLITUDES, check_size
from ...errors import TAQRError, advice_on_circuit
from ...synthesis.checks import check_unitary

# We find the structure of these from their matrices, which their decompositions would hide.
_KEPT_WHOLE = (cirq.MatrixGate, cirq.CCXPowGate, cirq.CCZPowGate, cirq.CSwapGate, cirq.ThreeQubitDiagonalGate)


def check_circuit(circuit: object) -> None:
    """Refuse an argument that is no circuit of Cirq."""
    if not isinstance(circuit, cirq.AbstractCircuit):
        advice = advice_on_circuit(circuit) or ""
        raise TAQRError(f"circuit must be a Cirq circuit; got {type(circuit).__name__}. {advice}".strip())


class Stretch(NamedTuple):
    """Unitary gates, each with its moment, and then operations that stay as they are."""

    gates: list[tuple[cirq.Operation, int]]
    kept: list[cirq.Operation]


def stretches(circuit: cirq.AbstractCircuit, ignored: Collection[Hashable]) -> list[Stretch]:
    """Put each operation in the first stretch that its qudits and its measurement keys allow."""
    found: dict[int, Stretch] = defaultdict(lambda: Stretch([], []))
    earliest: dict[Hashable, int] = defaultdict(int)
    for moment, operations in enumerate(circuit):
        for op in _unrolled(operations, ignored):
            stays = not set(op.tags).isdisjoint(ignored) or isinstance(op.gate, cirq.WaitGate) or not op.qubits
            stays = stays or not cirq.has_unitary(op)
            keys = [*cirq.measurement_key_objs(op), *cirq.control_keys(op)] if stays else []
            index = max((earliest[wire] for wire in [*op.qubits, *keys]), default=0)
            earliest |= dict.fromkeys(op.qubits, index + stays) | dict.fromkeys(keys, index)
            if stays:
                found[index].kept.append(op)
            else:
                found[index].gates.append((op, moment))
    return [found[index] for index in range(len(found))]


def _unrolled(operations: Iterable[cirq.Operation], ignored: Collection[Hashable]) -> Iterator[cirq.Operation]:
    for op in operations:
        bare = op.untagged
        is_plain = isinstance(bare, cirq.CircuitOperation) and bare.repeat_until is None
        if is_plain and set(op.tags).isdisjoint(ignored) and not cirq.is_parameterized(bare.repetitions):  # type: ignore[attr-defined]
            yield from _unrolled(bare.mapped_circuit().all_operations(), ignored)  # type: ignore[attr-defined]
        else:
            yield op


class Reader:
    """Reads unitary operations into our own form. `index` numbers the qudits."""

    def __init__(self, index: Mapping[cirq.Qid, int], atol: float, *, keeps_gates: bool) -> None:
        self._index, self._atol, self._keeps_gates = index, atol, keeps_gates

    def operations(self, op: cirq.Operation, moment: int) -> list[Operation]:
        """Return what a gate does."""
        name = f"{type(op.gate or op.untagged).__name__} in moment {moment} on {', '.join(map(str, op.qubits))}"
        if self._keeps_gates and len(op.qubits) > 1:
            is_known = math.prod(cirq.qid_shape(op)) <= MAX_AMPLITUDES
            qudits = tuple(self._index[qid] for qid in op.qubits)
            return [Operation(qudits, cirq.unitary(op) if is_known else None, (), self._atol, Source(name, op))]
        return list(self._read(op.untagged, (), name))

    def _read(self, op: cirq.Operation, controls: tuple[Control, ...], name: str) -> Iterator[Operation]:
        qudits, size = tuple(self._index[qid] for qid in op.qubits), math.prod(cirq.qid_shape(op))
        if isinstance(gate := op.gate, cirq.ControlledGate):
            inner = gate.sub_gate.on(*op.qubits[gate.num_controls() :])
            for levels in sorted(set(gate.control_values.expand())):
                yield from self._read(inner, (*controls, *zip(qudits, levels, strict=False)), name)
            return
        if not qudits:
            yield from self._phase(cirq.unitary(op)[0, 0], controls, name)
            return
        check_size(size, name)
        matrix = cirq.unitary(op)
        parts = cirq.decompose_once(op, None) if len(qudits) > 2 and not isinstance(gate, _KEPT_WHOLE) else None
        if parts and {qid for part in parts for qid in part.qubits} <= set(op.qubits):
            # Cirq's decompositions may be off by a phase.
            product = cirq.Circuit(parts).unitary(op.qubits)
            if np.allclose(product * (phase := np.vdot(product, matrix) / size), matrix, rtol=0, atol=1e-12):
                for part in _unrolled(parts, ()):
                    yield from self._read(part.untagged, controls, name)
                yield from self._phase(phase, controls, name)
                return
        is_local = len(qudits) == 1 and not controls
        matrix, tol = (check_unitary if is_local else check_entangling_gate)(matrix, size, self._atol, name)
        yield Operation(qudits, matrix, controls, tol, Source(name))

    def _phase(self, factor: complex, controls: tuple[Control, ...], name: str) -> Iterator[Operation]:
        """Yield a factor under some controls, as a gate on the last of those or on qudit 0."""
        if abs(factor - 1) > 1e-14:
            qudit, level = controls[-1] if controls else (0, slice(None))
            diagonal = np.ones(list(self._index)[qudit].dimension, np.complex128)
            diagonal[level] = factor / abs(factor)
            yield Operation((qudit,), np.diag(diagonal), controls[:-1], self._atol, Source(name))
