"""Writing a compiled circuit as one of Cirq."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import fields

import cirq

from ...circuits.circuit import Circuit
from ...circuits.conditions import Bit, with_physical_conditions
from ...circuits.experiment import Barrier, Measurement, Opaque, Reset, Wait, conditions_of, unconditional
from ...circuits.matrices.one_qudit import exchange
from ...circuits.operations import Gate, Native, Operation, Pulses, as_matrix
from ...circuits.parameters.operations import Parameterised
from ...errors import TAQRError
from ...machines.machine import Machine
from ...machines.natives import NAMED_GATES
from ...programs.decoding import bit_key
from ...units import in_unit
from .conditions import Column, written_conditions
from .gates import EntanglerGate, PhaseGate, PulseGate
from .symbols import expression_of


def program_as_circuit(compiled: Circuit, machine: Machine) -> cirq.Circuit:
    """Return a program on `LineQid`s. Its measurements give physical levels, and its conditions read those."""
    writer = Writer(compiled, cirq.LineQid.for_qid_shape(compiled.dimensions), machine)
    return writer.circuit(with_physical_conditions(compiled.operations))


class Writer:
    """Writes the operations of one circuit, each in the first moment that its qudits and its keys allow."""

    def __init__(self, circuit: Circuit, qids: Sequence[cirq.Qid], machine: Machine) -> None:
        self._circuit, self.qids = circuit, qids
        self._time_unit, self._entangler = machine.time_unit or "µs", machine.entangler
        self._columns: dict[Bit, Column] = {}
        self._records: dict[str, list[tuple[int, ...]]] = defaultdict(list)
        measurements = [own for own in map(unconditional, circuit.operations) if isinstance(own, Measurement)]
        self._to_write = Counter(bit for measurement in measurements for bit in measurement.bits)
        # Cirq writes a key all at once. Any other is divided into its bits.
        self._divided = {key for (key, _), count in self._to_write.items() if count > 1}
        for measurement in measurements:
            counts = Counter((key, column // circuit.keys[key][-1]) for key, column in measurement.bits)
            self._divided |= {key for (key, _), count in counts.items() if count < circuit.keys[key][-1]}

    def circuit(self, operations: Iterable[Operation]) -> cirq.Circuit:
        """Return a circuit that has every qudit."""
        moments: dict[int, list[cirq.Operation]] = defaultdict(list)
        free_from: dict[Hashable, int] = defaultdict(int)
        for outer in operations:
            operation, conditions = unconditional(outer), self._conditions(outer)
            if isinstance(operation, Barrier):
                durations = operation.durations if isinstance(operation, Wait) else [1.0] * len(outer.qudits)
                qids = [self.qids[qudit] for qudit, duration in zip(outer.qudits, durations, strict=True) if duration]
                free_from |= dict.fromkeys(qids, max((free_from[qid] for qid in qids), default=0))
            for ops in self._groups(operation) if conditions is not None else ():
                ops = [op.with_classical_controls(*conditions) for op in ops] if conditions else ops
                # Only the qudits that act count, so that a wait shares the moment of the measurement that it goes with.
                wires = [*(qid for op in ops for qid in op.qubits), *outer.keys]
                moment = max((free_from[wire] for wire in wires), default=0)
                moments[moment] += ops
                free_from |= dict.fromkeys(wires, moment + 1)
        used = {qid for ops in moments.values() for op in ops for qid in op.qubits}
        moments[0] += [PhaseGate([0.0] * qid.dimension).on(qid) for qid in self.qids if qid not in used]
        return cirq.Circuit.from_moments(
            *(cirq.Moment(moments[number]) for number in sorted(moments) if moments[number])
        )

    def _conditions(self, outer: Operation) -> list[cirq.Condition] | None:
        if conditions_of(outer) and isinstance(unconditional(outer), Measurement):
            raise TAQRError(f"{outer.name} is a measurement under a condition, which Cirq cannot hold.")
        parts = [written_conditions(condition, self._columns, self._records) for condition in conditions_of(outer)]
        return None if None in parts else [condition for part in parts for condition in part or ()]

    def _groups(self, operation: Operation) -> Iterator[list[cirq.Operation]]:
        """Yield the operations of each moment that an operation takes."""
        qids = [self.qids[qudit] for qudit in operation.qudits]
        if isinstance(operation, Pulses):
            for pulse in operation.solution.pulses:
                yield [PulseGate(qids[0].dimension, *map(expression_of, pulse)).on(*qids)]
            if operation.phases:
                yield [PhaseGate(map(expression_of, operation.solution.phases)).on(*qids)]
        elif isinstance(operation, Gate):
            yield [self.entangler(operation, qids)]
        elif isinstance(operation, Measurement):
            yield self.measurements(operation, qids)
        elif isinstance(operation, Wait):
            yield self.waits(operation, qids)
        elif isinstance(operation, Reset):
            yield [self.reset(operation, qids[0])]
            if operation.to:  # Cirq resets to level 0.
                yield [
                    cirq.MatrixGate(exchange(size := qids[0].dimension, 0, operation.to), qid_shape=[size]).on(*qids)
                ]
        elif isinstance(operation, Parameterised):
            raise TAQRError(f"{operation.name} has a parameter, and is not native. Give the machine an entangler.")
        elif isinstance(operation, Opaque):
            yield [self.kept(operation, qids)]

    def entangler(self, gate: Gate, qids: Sequence[cirq.Qid]) -> cirq.Operation:
        """Return a gate on several qudits."""
        shape = cirq.qid_shape(qids)
        if isinstance(gate, Native) and (cirq_gate := self._cirq_gate_on(gate.qudits)) is not None:
            if cirq.qid_shape(cirq_gate) != shape:
                raise TAQRError(
                    f"The entangler has the dimensions {cirq.qid_shape(cirq_gate)}, and its qudits {shape}."
                )
            return cirq_gate.on(*qids)
        if isinstance(gate, Native) and (name := type(gate.gate).__name__) in NAMED_GATES:
            values = {own.name: expression_of(getattr(gate.gate, own.name)) for own in fields(gate.gate)}  # type: ignore[arg-type]
            return EntanglerGate(name, shape, values).on(*qids)
        op = cirq.MatrixGate(as_matrix(gate.on_targets(self._circuit.dimensions)), qid_shape=shape).on(*qids)
        controls, levels = [self.qids[qudit] for qudit, _ in gate.controls], [level for _, level in gate.controls]
        return op.controlled_by(*controls, control_values=levels)

    def _cirq_gate_on(self, qudits: tuple[int, ...]) -> cirq.Gate | None:
        """Return the gate of Cirq that the machine was given as the entangler of an ordered pair, if it was."""
        entangler = self._entangler
        if isinstance(entangler, dict):
            entangler = entangler.get((qudits[0], qudits[1]))
        return None if entangler is None else entangler.cirq_gate

    def measurements(self, measurement: Measurement, qids: Sequence[cirq.Qid]) -> list[cirq.Operation]:
        """Return a measurement for each key, or for each bit of a key that is divided."""
        records: dict[tuple[str, int], list[tuple[Bit, cirq.Qid]]] = defaultdict(list)
        for (key, column), qid in zip(measurement.bits, qids, strict=True):
            self._to_write[key, column] -= 1
            is_whole, earlier = key not in self._divided, self._to_write[key, column]
            record = (key, column // self._circuit.keys[key][-1]) if is_whole else (bit_key((key, column), earlier), 0)
            records[record].append(((key, column), qid))
        ops: list[cirq.Operation] = []
        for (name, _), own in records.items():
            bits, measured = zip(*sorted(own), strict=True)
            self._columns |= {bit: Column(name, len(self._records[name]), place) for place, bit in enumerate(bits)}
            self._records[name].append(cirq.qid_shape(measured))
            ops.append(cirq.measure(*measured, key=cirq.MeasurementKey.parse_serialized(name)))
        return ops

    def waits(self, wait: Wait, qids: Sequence[cirq.Qid]) -> list[cirq.Operation]:
        """Return a wait for each qudit that has a duration."""
        nanos = [in_unit(duration, wait.unit or self._time_unit, "ns") for duration in wait.durations]
        return [cirq.wait(qid, nanos=time) for qid, time in zip(qids, nanos, strict=True) if time]

    def reset(self, reset: Reset, qid: cirq.Qid) -> cirq.Operation:
        """Return a reset to level 0."""
        return cirq.ResetChannel(qid.dimension).on(qid)

    def kept(self, kept: Opaque, qids: Sequence[cirq.Qid]) -> cirq.Operation:
        """Return an operation that stays as it is."""
        raise TAQRError(kept.refusal)
