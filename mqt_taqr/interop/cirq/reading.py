"""Reading a circuit of Cirq into our own form."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeGuard, cast

import cirq
import numpy as np

from ...circuits.circuit import Circuit, with_global_phase
from ...circuits.conditions import Condition
from ...circuits.experiment import Barrier, Measurement, Opaque, Reset, Wait, at_one_time, under
from ...circuits.matrices.precision import MAX_LOWERED
from ...circuits.operations import Control, Native, Operation, Pulses, Source, Unitary
from ...circuits.parameters.evolutions import NOT_LINEAR, Target
from ...errors import TAQRError, advice_on_circuit
from ...synthesis.checks import check_finite
from ...synthesis.kernel import Solution
from ...validation import MAX_GATES
from ..instructions import one_pulse, too_large
from .conditions import read_condition
from .gates import EntanglerGate, PhaseGate, PulseGate
from .symbols import has_unitary, swept_parts

# We find the structure of these from their matrices, which their decompositions would hide.
_KEPT_WHOLE = (
    *(cirq.MatrixGate, cirq.CCXPowGate, cirq.CCZPowGate, cirq.CSwapGate),
    *(cirq.ThreeQubitDiagonalGate, cirq.DiagonalGate),
)
_LABELS = {cirq.X: "X", cirq.Z: "Z", cirq.H: "H", cirq.S: "S"}


def check_circuit(circuit: object) -> None:
    """Refuse an argument that is no circuit of Cirq."""
    if not isinstance(circuit, cirq.AbstractCircuit):
        advice = advice_on_circuit(circuit) or ""
        raise TAQRError(f"circuit must be a Cirq circuit; got {type(circuit).__name__}. {advice}".strip())


def read(circuit: cirq.AbstractCircuit, stays: Callable[[cirq.Operation], bool] = lambda _: False) -> Circuit:
    """Return a circuit on its sorted qudits. What we cannot compile is `Opaque`, and so is an operation that `stays`."""
    check_circuit(circuit)
    reader = _Reader(sorted(circuit.all_qubits()), stays)
    for number, moment in enumerate(circuit):
        reader.read_moment(moment, number, ())
    keys = {key: (len(times), len(times[0]))[len(times) == 1 :] for key, times in reader.records.items()}
    return with_global_phase(
        Circuit(reader.dimensions, reader.operations, keys=keys, parameters=tuple(sorted(reader.parameters))),
        reader.phase,
    )


class _Name:
    """An operation as a message names it. Formatting waits until it is printed."""

    def __init__(self, op: cirq.Operation, moment: int) -> None:
        self._op, self._moment = op, moment

    def __str__(self) -> str:
        bare = self._op.without_classical_controls().untagged
        return f"{type(bare.gate or bare).__name__} in moment {self._moment} on {', '.join(map(str, bare.qubits))}"


class _Reader:
    """Reads the moments of one circuit.

    Attributes:
        records: For each key, the dimensions of its qudits at each time that it has been measured.
        phase: The global phase so far.
    """

    def __init__(self, qids: Sequence[cirq.Qid], stays: Callable[[cirq.Operation], bool]) -> None:
        self._index, self._stays = {qid: place for place, qid in enumerate(qids)}, stays
        self.dimensions, self.phase = tuple(qid.dimension for qid in qids), 0.0
        self.operations: list[Operation] = []
        self.parameters: set[str] = set()
        self.records: dict[str, list[tuple[int, ...]]] = {}

    def read_moment(self, moment: Iterable[cirq.Operation], number: int, conditions: tuple[Condition, ...]) -> None:
        """Add the operations of a moment."""
        for step in _steps_of(moment):
            self._read_step(step, number, conditions)

    def _read_step(self, step: Iterable[cirq.Operation], number: int, conditions: tuple[Condition, ...]) -> None:
        """Add some operations of one moment. The measurements and waits come last, and stay simultaneous."""
        measurements, waits = [], []
        for op in step:
            source = Source(_Name(op, number), op, _label(op))
            if _is_plain_measurement(op.gate):
                measurements.append(self._measurement(op, op.gate, source))
            elif isinstance(op.gate, cirq.WaitGate) and not cirq.is_parameterized(op):
                waits.append((op, float(op.gate.duration.total_nanos())))
            else:
                self._read(op, source, number, conditions)
        found: list[Operation] = [at_one_time(measurements)] if measurements else []
        if waits:
            nanos = dict.fromkeys(found[0].qudits if found else (), 0.0)
            nanos |= {qudit: duration for op, duration in waits for qudit in self._qudits(op)}
            source = Source(_Name(waits[0][0], number), tuple(op for op, _ in waits))
            wait = Wait(tuple(nanos), tuple(nanos.values()), "ns", source=source)
            found = [Barrier(wait.qudits), *found, wait] if found else [wait]
        self.operations += (under(conditions, operation) for operation in found)
        if len(self.operations) > MAX_GATES:
            raise TAQRError(f"A circuit may have {MAX_GATES:,} gates.")

    def _qudits(self, op: cirq.Operation) -> tuple[int, ...]:
        return tuple([self._index[qid] for qid in op.qubits])

    def _measurement(self, op: cirq.Operation, gate: cirq.MeasurementGate, source: Source) -> Measurement:
        key, shape = gate.key, cirq.qid_shape(op)
        times = self.records.setdefault(key, [])
        if times and times[0] != shape:
            raise TAQRError(f"{source.name} measures {key!r} on the dimensions {shape}, but earlier on {times[0]}.")
        bits = tuple((key, len(times) * len(shape) + column) for column in range(len(shape)))
        times.append(shape)
        pairs = zip(gate.full_invert_mask(), shape, strict=True)
        levels = tuple((1, 0, *range(2, size)) if is_inverted else tuple(range(size)) for is_inverted, size in pairs)
        return Measurement(self._qudits(op), bits, levels, source=source._replace(gate=(op,)))

    def _read(self, op: cirq.Operation, source: Source, number: int, conditions: tuple[Condition, ...]) -> None:
        bare = op.untagged
        if self._stays(op):
            found: Iterable[Operation] = [self._kept(op, source, "is to stay as it is")]
        elif isinstance(bare, cirq.ClassicallyControlledOperation):
            try:
                own = tuple(
                    read_condition(condition, self.records) for condition in sorted(bare.classical_controls, key=str)
                )
            except TAQRError as error:
                found = [self._kept(op, source, f"has a condition that we cannot read: {error}")]
            else:
                return self.read_moment([bare.without_classical_controls()], number, conditions + own)
        elif isinstance(bare, cirq.CircuitOperation) and _unrolls(bare):
            if abs(cast("int", bare.repetitions)) * sum(map(len, bare.circuit)) > MAX_GATES:
                raise TAQRError(f"{source.name} has more than {MAX_GATES:,} gates.")
            for moment in bare.mapped_circuit():
                self.read_moment(moment, number, conditions)
            return None
        elif type(op.gate) is cirq.ResetChannel:
            found = [Reset(self._qudits(op), tuple(range(op.gate.dimension)), source=source)]
        elif cirq.is_parameterized(bare) and not has_unitary(bare):
            found = [
                self._kept(
                    op, source, f"has the symbols {', '.join(sorted(cirq.parameter_names(op)))}. {NOT_LINEAR[:-1]}"
                )
            ]
        elif not cirq.is_parameterized(bare) and not cirq.has_unitary(bare):
            found = [self._kept(op, source, "is no unitary gate, plain measurement, reset or wait")]
        else:
            before = self.phase
            found = list(self._gates(bare, (), source))
            self.phase = before if conditions else self.phase  # That of one branch means nothing.
        self.operations += (under(conditions, operation) for operation in found)
        return None

    def _kept(self, op: cirq.Operation, source: Source, reason: str) -> Opaque:
        keys = tuple(sorted(map(str, {*cirq.measurement_key_objs(op), *cirq.control_keys(op)})))
        qudits, is_known = self._qudits(op) or (0,), len(op.qubits) > 1 and math.prod(cirq.qid_shape(op)) <= MAX_LOWERED
        gate = Unitary(qudits, cirq.unitary(op)) if is_known and cirq.has_unitary(op) else None
        return Opaque(qudits, gate, f"{source.name} cannot be compiled: it {reason}.", keys, source=source)

    def _gates(self, op: cirq.Operation, controls: tuple[Control, ...], source: Source) -> Iterator[Operation]:
        """Yield a unitary operation under some controls."""
        gate, qudits, size = op.gate, self._qudits(op), math.prod(cirq.qid_shape(op))
        if isinstance(gate, cirq.WaitGate):
            raise TAQRError(f"{source.name} has a wait inside a gate or under a control. Give the wait on its own.")
        if isinstance(gate, cirq.ControlledGate):
            op = cirq.ControlledOperation(
                op.qubits[: gate.num_controls()],
                gate.sub_gate.on(*op.qubits[gate.num_controls() :]),
                gate.control_values,
            )
        if isinstance(op, cirq.ControlledOperation):
            for levels in sorted({tuple(map(int, own)) for own in op.control_values.expand()}):
                further = tuple(zip(qudits, levels, strict=False))
                yield from self._gates(op.sub_operation.untagged, controls + further, source)
        elif cirq.is_parameterized(op):
            self.parameters |= cirq.parameter_names(op)
            for part in swept_parts(op, Target(qudits, cirq.qid_shape(op), controls, source), self.dimensions):
                yield from [part] if isinstance(part, Operation) else self._gates(part.untagged, controls, source)
        elif not controls and (own := _own_gate(gate, qudits, source)):
            yield own
        elif not qudits:
            yield from self._phase(cirq.unitary(op)[0, 0], controls, source)
        elif (
            len(qudits) > 2 and (size > MAX_LOWERED or not isinstance(gate, _KEPT_WHOLE)) and (found := _decomposed(op))
        ):
            for part in found[0]:
                yield from self._gates(part.untagged, controls, source)
            yield from self._phase(found[1], controls, source)
        elif size > MAX_LOWERED:
            yield too_large((*dict(controls), *qudits), size, source)
        else:
            check_finite(matrix := np.asarray(cirq.unitary(op), np.complex128), source.name)
            yield Unitary(qudits, matrix, controls, source=source)

    def _phase(self, factor: complex, controls: tuple[Control, ...], source: Source) -> Iterator[Operation]:
        """Yield a factor under some controls, as a gate on the last of those."""
        if not controls:
            self.phase += float(np.angle(factor))
        elif abs(factor - 1) > 1e-14:
            qudit, level = controls[-1]
            diagonal = np.ones(self.dimensions[qudit], np.complex128)
            diagonal[level] = factor / abs(factor)
            yield Unitary((qudit,), np.diag(diagonal), controls[:-1], source=source)


def _is_plain_measurement(gate: cirq.Gate | None) -> TypeGuard[cirq.MeasurementGate]:
    return type(gate) is cirq.MeasurementGate and not gate.confusion_map


def _steps_of(moment: Iterable[cirq.Operation]) -> list[list[cirq.Operation]]:
    """Divide a moment into steps, so that no operation shares a step with an earlier measurement of one of its keys.

    Cirq's simulator applies the operations of a moment in the order in which they are listed. So a condition reads a
    measurement of its own moment if that is listed before it, and otherwise the record before that.
    """
    steps: list[list[cirq.Operation]] = [[]]
    last_used: dict[cirq.MeasurementKey, int] = {}  # The last step that touches each key.
    ready: dict[cirq.MeasurementKey, int] = {}  # The first step that can read its latest record.
    for op in moment:
        if _is_plain_measurement(op.gate):
            step = last_used.setdefault(op.gate.mkey, 0)
            ready[op.gate.mkey] = step + 1
        elif ready:
            keys = cirq.measurement_keys_touched(op)
            step = max((ready.get(key, 0) for key in keys), default=0)
            for key in keys:
                last_used[key] = step
                ready[key] = step
        else:
            step = 0
        if step == len(steps):
            steps.append([])
        steps[step].append(op)
    return steps


def _label(op: cirq.Operation) -> str:
    return next((label for gate, label in _LABELS.items() if op.gate is gate), "U")


def _unrolls(op: cirq.CircuitOperation) -> bool:
    return op.repeat_until is None and not cirq.is_parameterized(op.repetitions)


def _own_gate(gate: cirq.Gate | None, qudits: tuple[int, ...], source: Source) -> Operation | None:
    if isinstance(gate, PulseGate):
        return Pulses(qudits, one_pulse(gate.dimension, (gate.lev_a, gate.lev_b, gate.theta, gate.phi)), source=source)
    if isinstance(gate, PhaseGate):
        return Pulses(qudits, Solution([], list(gate.phases), range(len(gate.phases))), source=source)
    return Native(qudits, gate._native, source=source) if isinstance(gate, EntanglerGate) else None


def _decomposed(op: cirq.Operation) -> tuple[list[cirq.Operation], complex] | None:
    """Return simpler operations on the same qudits, and the factor that they lack: Cirq's may be off by a phase.

    Past the size that we lower, no matrix can tell that phase, and the decomposition is taken as Cirq gives it.
    """
    parts, size = cirq.decompose_once(op, None), math.prod(cirq.qid_shape(op))
    if parts is None or not {qid for part in parts for qid in part.qubits} <= set(op.qubits):
        return None
    if size > MAX_LOWERED:
        return parts, 1.0
    state = np.random.default_rng(0).normal(size=2 * size).view(np.complex128).reshape(cirq.qid_shape(op))
    wanted, found = (
        cirq.apply_unitaries(
            ops, op.qubits, cirq.ApplyUnitaryArgs(state.copy(), np.empty_like(state), range(state.ndim))
        )
        for ops in ([op], parts)
    )
    if wanted is None or found is None:
        return None
    factor = complex(np.vdot(found, wanted) / np.vdot(state, state))
    return (parts, factor) if np.abs(factor * found - wanted).max() <= 1e-11 else None
