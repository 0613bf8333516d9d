"""Writing a compiled circuit as one of Cirq."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import fields
from itertools import chain
from typing import Any

import cirq

from ...circuits.circuit import Circuit
from ...circuits.conditions import Bit, map_conditions_to_levels
from ...circuits.experiment import Barrier, Measurement, Opaque, Reset, Wait, conditions_of, strip_conditions
from ...circuits.matrices.one_qudit import exchange
from ...circuits.operations import Gate, Native, Operation, Pulses, as_matrix
from ...circuits.parameters.operations import Parameterised
from ...errors import TAQRError
from ...machines.machine import Machine
from ...machines.natives import NAMED_GATES
from ...programs.decoding import bit_key
from ...units import convert_time
from .conditions import RecordEntry, write_condition
from .gates import EntanglerGate, PhaseGate, PulseGate
from .symbols import write_angle


def program_as_circuit(compiled: Circuit, machine: Machine) -> cirq.Circuit:
    """Return a program on `LineQid`s. Its measurements give physical levels, and its conditions read those."""
    writer = Writer(compiled, cirq.LineQid.for_qid_shape(compiled.dimensions), machine)
    return writer.write_circuit(map_conditions_to_levels(compiled.operations))


class Writer:
    """Writes the operations of one circuit, each in the first moment that its qudits and its keys allow."""

    def __init__(self, circuit: Circuit, qids: Sequence[cirq.Qid], machine: Machine) -> None:
        self._circuit = circuit
        self._qids = qids
        self._time_unit = machine.time_unit or "µs"
        self._entangler = machine.entangler
        # Where Cirq holds each bit that has been written, and the dimensions in each record of each key so far.
        self._entry_of: dict[Bit, RecordEntry] = {}
        self._records: dict[str, list[tuple[int, ...]]] = defaultdict(list)

        operations = map(strip_conditions, circuit.operations)
        measurements = [operation for operation in operations if isinstance(operation, Measurement)]
        self._writes_left = Counter[Bit]()  # How often each bit is still to be measured.
        for measurement in measurements:
            self._writes_left.update(measurement.bits)
        self._divided_keys = self._find_divided_keys(measurements)

    def _find_divided_keys(self, measurements: Iterable[Measurement]) -> set[str]:
        """Return the keys that have a bit which is overwritten, or a record which is measured in parts.

        Cirq writes a record once and all at once, so each bit of such a key gets a key of its own.
        """
        divided = {key for (key, _), count in self._writes_left.items() if count > 1}
        for measurement in measurements:
            bit_counts = Counter(map(self._find_record, measurement.bits))
            for (key, _), count in bit_counts.items():
                if count < self._count_bits_per_record(key):
                    divided.add(key)
        return divided

    def _count_bits_per_record(self, key: str) -> int:
        return self._circuit.keys[key][-1]

    def _find_record(self, bit: Bit) -> tuple[str, int]:
        """Return the key of a bit, and at which of the times that this is measured the bit is written."""
        key, column = bit
        return key, column // self._count_bits_per_record(key)

    def write_circuit(self, operations: Iterable[Operation]) -> cirq.Circuit:
        """Return a circuit that has every qudit."""
        schedule = _Moments()
        for operation in operations:
            conditions = self._write_conditions(operation)
            bare = strip_conditions(operation)
            if isinstance(bare, Barrier):
                schedule.align(self._find_aligned_qids(bare))
            if conditions is None:  # It is never applied.
                continue
            for ops in self._write_operation(bare):
                if conditions:
                    ops = [op.with_classical_controls(*conditions) for op in ops]
                schedule.add(ops, operation.keys)
        return schedule.build_circuit(self._qids)

    def _find_aligned_qids(self, barrier: Barrier) -> list[cirq.Qid]:
        """Return the qudits of a barrier. Of a wait, only those that idle count."""
        qudits: Sequence[int] = barrier.qudits
        if isinstance(barrier, Wait):
            qudits = [qudit for qudit, duration in zip(qudits, barrier.durations, strict=True) if duration]
        return [self._qids[qudit] for qudit in qudits]

    def _write_conditions(self, operation: Operation) -> list[cirq.Condition] | None:
        """Return the conditions of Cirq that must all hold for an operation, or None if they never do."""
        conditions = conditions_of(operation)
        if conditions and isinstance(strip_conditions(operation), Measurement):
            raise TAQRError(f"{operation.name} is a measurement under a condition, which Cirq cannot hold.")
        translations = [write_condition(condition, self._entry_of, self._records) for condition in conditions]
        cirq_conditions = []
        for translation in translations:
            if translation is None:
                return None
            cirq_conditions += translation
        return cirq_conditions

    def _write_operation(self, operation: Operation) -> Iterator[list[cirq.Operation]]:
        """Yield the operations of Cirq for each moment that one of ours takes."""
        qids = [self._qids[qudit] for qudit in operation.qudits]
        if isinstance(operation, Pulses):
            (qid,) = qids
            for a, b, theta, phi in operation.solution.pulses:
                yield [PulseGate(qid.dimension, a, b, write_angle(theta), write_angle(phi)).on(qid)]
            if operation.phases:
                yield [PhaseGate(map(write_angle, operation.solution.phases)).on(qid)]
        elif isinstance(operation, Gate):
            yield [self._write_entangling_gate(operation, qids)]
        elif isinstance(operation, Measurement):
            yield self.write_measurements(operation, qids)
        elif isinstance(operation, Wait):
            yield self.write_waits(operation, qids)
        elif isinstance(operation, Reset):
            (qid,) = qids
            yield [self.write_reset(operation, qid)]
            if operation.to != 0:  # Cirq resets to level 0.
                swap = exchange(qid.dimension, 0, operation.to)
                yield [cirq.MatrixGate(swap, qid_shape=[qid.dimension]).on(qid)]
        elif isinstance(operation, Parameterised):
            raise TAQRError(f"{operation.name} has a parameter, and is not native. Give the machine an entangler.")
        elif isinstance(operation, Opaque):
            yield [self.write_opaque(operation, qids)]

    def _write_entangling_gate(self, gate: Gate, qids: Sequence[cirq.Qid]) -> cirq.Operation:
        """Return a gate on several qudits: as the machine's gate of Cirq, as an `EntanglerGate`, or as a matrix."""
        shape = cirq.qid_shape(qids)
        if isinstance(gate, Native):
            cirq_gate = self._find_cirq_gate(gate.qudits)
            if cirq_gate is not None:
                if cirq.qid_shape(cirq_gate) != shape:
                    raise TAQRError(
                        f"The entangler has the dimensions {cirq.qid_shape(cirq_gate)}, and its qudits {shape}."
                    )
                return cirq_gate.on(*qids)
            native: Any = gate.gate  # Each kind is a dataclass.
            name = type(native).__name__
            if name in NAMED_GATES:
                parameters = {field.name: write_angle(getattr(native, field.name)) for field in fields(native)}
                return EntanglerGate(name, shape, parameters).on(*qids)

        matrix = as_matrix(gate.on_targets(self._circuit.dimensions))
        op = cirq.MatrixGate(matrix, qid_shape=shape).on(*qids)
        control_qids = [self._qids[qudit] for qudit, _ in gate.controls]
        control_levels = [level for _, level in gate.controls]
        return op.controlled_by(*control_qids, control_values=control_levels)

    def _find_cirq_gate(self, qudits: tuple[int, ...]) -> cirq.Gate | None:
        """Return the gate of Cirq that the machine was given as the entangler of an ordered pair, if it was."""
        entangler = self._entangler
        if isinstance(entangler, dict):
            entangler = entangler.get((qudits[0], qudits[1]))
        return None if entangler is None else entangler.cirq_gate

    def write_measurements(self, measurement: Measurement, qids: Sequence[cirq.Qid]) -> list[cirq.Operation]:
        """Return a measurement for each record, or for each bit of a key that is divided."""
        qid_of_bit_by_record: dict[tuple[str, int], dict[Bit, cirq.Qid]] = defaultdict(dict)
        for bit, qid in zip(measurement.bits, qids, strict=True):
            self._writes_left[bit] -= 1
            key, _ = bit
            record = self._find_record(bit)
            if key in self._divided_keys:
                record = (bit_key(bit, self._writes_left[bit]), 0)
            qid_of_bit_by_record[record][bit] = qid

        ops: list[cirq.Operation] = []
        for (key, _), qid_of_bit in qid_of_bit_by_record.items():
            bits = sorted(qid_of_bit)
            measured = [qid_of_bit[bit] for bit in bits]
            time = len(self._records[key])
            for position, bit in enumerate(bits):
                self._entry_of[bit] = RecordEntry(key, time, position)
            self._records[key].append(cirq.qid_shape(measured))
            ops.append(cirq.measure(*measured, key=cirq.MeasurementKey.parse_serialized(key)))
        return ops

    def write_waits(self, wait: Wait, qids: Sequence[cirq.Qid]) -> list[cirq.Operation]:
        """Return a wait for each qudit that has a duration."""
        unit = wait.unit or self._time_unit
        ops = []
        for qid, duration in zip(qids, wait.durations, strict=True):
            nanoseconds = convert_time(duration, unit, "ns")
            if nanoseconds:
                ops.append(cirq.wait(qid, nanos=write_angle(nanoseconds)))
        return ops

    def write_reset(self, reset: Reset, qid: cirq.Qid) -> cirq.Operation:
        """Return a reset to level 0."""
        return cirq.ResetChannel(qid.dimension).on(qid)

    def write_opaque(self, opaque: Opaque, qids: Sequence[cirq.Qid]) -> cirq.Operation:
        """Refuse an operation that has to stay as it is. Only a writer on the source's qudits can pass it on."""
        raise TAQRError(opaque.refusal)


class _Moments:
    """Collects operations of Cirq, each in the first moment in which its wires are free. A wire is a qudit or a key."""

    def __init__(self) -> None:
        self._ops: dict[int, list[cirq.Operation]] = defaultdict(list)
        self._free_from: dict[Hashable, int] = defaultdict(int)

    def add(self, ops: Sequence[cirq.Operation], keys: Iterable[str]) -> None:
        """Add simultaneous operations that write or read some keys."""
        # Only the qudits that act count, so that a wait shares the moment of the measurement that it goes with.
        wires: list[Hashable] = list(keys)
        for op in ops:
            wires += op.qubits
        moment = self._find_free_moment(wires)
        self._ops[moment] += ops
        self._free_from |= dict.fromkeys(wires, moment + 1)

    def align(self, qids: Sequence[cirq.Qid]) -> None:
        """Let nothing more start on any of these qudits before all of them are free."""
        self._free_from |= dict.fromkeys(qids, self._find_free_moment(qids))

    def _find_free_moment(self, wires: Iterable[Hashable]) -> int:
        return max((self._free_from[wire] for wire in wires), default=0)

    def build_circuit(self, qids: Sequence[cirq.Qid]) -> cirq.Circuit:
        """Return the circuit. Each of these qudits that has no operation gets phases of zero, so that Cirq keeps it."""
        used: set[cirq.Qid] = set()
        for op in chain.from_iterable(self._ops.values()):
            used.update(op.qubits)
        for qid in qids:
            if qid not in used:
                self._ops[0].append(PhaseGate([0.0] * qid.dimension).on(qid))
        moments = [cirq.Moment(self._ops[number]) for number in sorted(self._ops) if self._ops[number]]
        return cirq.Circuit.from_moments(*moments)
