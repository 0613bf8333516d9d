"""Reading a circuit of Cirq into our own form."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple, TypeGuard, cast

import cirq
import numpy as np

from ...circuits.circuit import Circuit, add_global_phase
from ...circuits.conditions import Condition
from ...circuits.experiment import Barrier, Measurement, Opaque, Reset, Wait, add_conditions, join_measurements
from ...circuits.matrices.precision import MAX_LOWERED
from ...circuits.operations import Control, Native, Operation, Pulses, Source, Unitary
from ...circuits.parameters.evolutions import NOT_LINEAR, GateTarget
from ...errors import TAQRError, advise_on_circuit
from ...synthesis.checks import check_finite
from ...synthesis.kernel import Solution
from ...validation import MAX_GATES
from ..instructions import build_oversized_gate, build_rotation
from .conditions import read_condition
from .expressions import as_linear
from .gates import EntanglerGate, PhaseGate, PulseGate
from .symbols import decompose_symbolic_gate, decompose_without_ancillas, has_unitary

# We find the structure of these from their matrices, which their decompositions would hide.
_READ_AS_MATRIX = (
    cirq.MatrixGate,
    cirq.CCXPowGate,
    cirq.CCZPowGate,
    cirq.CSwapGate,
    cirq.ThreeQubitDiagonalGate,
    cirq.DiagonalGate,
)
_LABELS = {cirq.X: "X", cirq.Z: "Z", cirq.H: "H", cirq.S: "S"}


def check_circuit(circuit: object) -> None:
    """Refuse an argument that is no circuit of Cirq."""
    if not isinstance(circuit, cirq.AbstractCircuit):
        advice = advise_on_circuit(circuit) or ""
        raise TAQRError(f"circuit must be a Cirq circuit; got {type(circuit).__name__}. {advice}".strip())


def read(circuit: cirq.AbstractCircuit, stays: Callable[[cirq.Operation], bool] = lambda _: False) -> Circuit:
    """Return a circuit on its sorted qudits. What we cannot compile is `Opaque`, and so is whatever `stays`."""
    check_circuit(circuit)
    reader = _MomentReader(sorted(circuit.all_qubits()), stays)
    for number, moment in enumerate(circuit):
        reader.read_moment(moment, number, ())

    keys: dict[str, tuple[int, ...]] = {}
    for key, shapes in reader.records.items():
        width = len(shapes[0])
        keys[key] = (width,) if len(shapes) == 1 else (len(shapes), width)
    source = Circuit(reader.dimensions, reader.operations, keys=keys, parameters=tuple(sorted(reader.parameters)))
    return add_global_phase(source, reader.phase)


def _read_nanoseconds(gate: cirq.WaitGate) -> float | None:
    """Return the duration of a wait, which may be linear in symbols, or None if it depends on them in another way."""
    nanoseconds = gate.duration.total_nanos()
    return as_linear(nanoseconds) if cirq.is_parameterized(gate) else float(nanoseconds)


class _OperationName:
    """An operation as a message names it. Formatting waits until it is printed."""

    def __init__(self, op: cirq.Operation, moment: int) -> None:
        self._op = op
        self._moment = moment

    def __str__(self) -> str:
        bare = self._op.without_classical_controls().untagged
        qids = ", ".join(map(str, bare.qubits))
        return f"{type(bare.gate or bare).__name__} in moment {self._moment} on {qids}"


class _MomentReader:
    """Reads the moments of one circuit. Its methods take the `number` of a moment only to name it in messages.

    Attributes:
        dimensions: The dimension of each qudit.
        operations: The operations so far.
        parameters: The names of their symbols.
        records: For each key, the dimensions of its qudits at each time that it has been measured.
        phase: The global phase so far.
    """

    def __init__(self, qids: Sequence[cirq.Qid], stays: Callable[[cirq.Operation], bool]) -> None:
        self._qudit_of = {qid: qudit for qudit, qid in enumerate(qids)}
        self._stays = stays
        self.dimensions = tuple(qid.dimension for qid in qids)
        self.operations: list[Operation] = []
        self.parameters: set[str] = set()
        self.records: dict[str, list[tuple[int, ...]]] = {}
        self.phase = 0.0

    def read_moment(self, moment: Iterable[cirq.Operation], number: int, conditions: tuple[Condition, ...]) -> None:
        """Add the operations of a moment, under some conditions."""
        for step in _split_into_steps(moment):
            self._read_step(step, number, conditions)

    def _read_step(self, step: Iterable[cirq.Operation], number: int, conditions: tuple[Condition, ...]) -> None:
        """Add some operations of one moment. The measurements and waits come last, and stay simultaneous."""
        measurements = []
        waits = []
        for op in step:
            source = Source(_OperationName(op, number), op, _find_label(op))
            if _is_plain_measurement(op.gate):
                measurements.append(self._read_measurement(op, op.gate, source))
            elif isinstance(op.gate, cirq.WaitGate) and self._is_readable_wait(op, op.gate):
                waits.append(op)
            else:
                self._read_operation(op, source, number, conditions)

        if measurements and waits:
            measurement = join_measurements(measurements)
            wait = self._read_waits(waits, number, measurement.qudits)
            self._add([Barrier(wait.qudits), measurement, wait], conditions)
        elif measurements:
            self._add([join_measurements(measurements)], conditions)
        elif waits:
            self._add([self._read_waits(waits, number, ())], conditions)
        if len(self.operations) > MAX_GATES:
            raise TAQRError(f"A circuit may have {MAX_GATES:,} gates.")

    def _add(self, operations: Iterable[Operation], conditions: tuple[Condition, ...]) -> None:
        for operation in operations:
            self.operations.append(add_conditions(conditions, operation))

    def _number_qudits(self, op: cirq.Operation) -> tuple[int, ...]:
        return tuple([self._qudit_of[qid] for qid in op.qubits])

    def _is_readable_wait(self, op: cirq.Operation, gate: cirq.WaitGate) -> bool:
        """Return whether a wait has a number as its duration, or is linear in its symbols and need not stay."""
        return not cirq.is_parameterized(op) or (not self._stays(op) and _read_nanoseconds(gate) is not None)

    def _read_waits(self, ops: Sequence[cirq.Operation], number: int, measured_qudits: Sequence[int]) -> Wait:
        """Return simultaneous waits as one. The qudits that are measured meanwhile come first, with no duration."""
        nanoseconds = dict.fromkeys(measured_qudits, 0.0)
        for op in ops:
            duration = _read_nanoseconds(cast("cirq.WaitGate", op.gate))
            assert duration is not None
            nanoseconds |= dict.fromkeys(self._number_qudits(op), duration)
            self.parameters |= cirq.parameter_names(op)
        source = Source(_OperationName(ops[0], number), tuple(ops))
        return Wait(tuple(nanoseconds), tuple(nanoseconds.values()), "ns", source=source)

    def _read_measurement(self, op: cirq.Operation, gate: cirq.MeasurementGate, source: Source) -> Measurement:
        """Return a measurement into the next columns of its key, and note its record."""
        key = gate.key
        shape = cirq.qid_shape(op)
        shapes = self.records.setdefault(key, [])
        if shapes and shapes[0] != shape:
            raise TAQRError(f"{source.name} measures {key!r} on the dimensions {shape}, but earlier on {shapes[0]}.")
        first_column = len(shapes) * len(shape)
        bits = tuple((key, first_column + position) for position in range(len(shape)))
        shapes.append(shape)

        levels = []
        for is_inverted, dimension in zip(gate.full_invert_mask(), shape, strict=True):
            if is_inverted:  # Cirq's mask swaps the digits 0 and 1.
                levels.append((1, 0, *range(2, dimension)))
            else:
                levels.append(tuple(range(dimension)))
        return Measurement(self._number_qudits(op), bits, tuple(levels), source=source._replace(gate=(op,)))

    def _read_operation(
        self, op: cirq.Operation, source: Source, number: int, conditions: tuple[Condition, ...]
    ) -> None:
        """Add an operation that is no plain measurement or wait."""
        bare = op.untagged
        if self._stays(op):
            self._add([self._make_opaque(op, source, "is to stay as it is")], conditions)
        elif isinstance(bare, cirq.ClassicallyControlledOperation):
            self._read_conditional(op, source, number, conditions)
        elif isinstance(bare, cirq.CircuitOperation) and _can_unroll(bare):
            self._read_subcircuit(bare, source, number, conditions)
        elif type(op.gate) is cirq.ResetChannel:
            reset = Reset(self._number_qudits(op), tuple(range(op.gate.dimension)), source=source)
            self._add([reset], conditions)
        elif reason := _explain_if_not_unitary(op):
            self._add([self._make_opaque(op, source, reason)], conditions)
        else:
            phase_before = self.phase
            self._add(self._read_gate(bare, (), source), conditions)
            if conditions:  # The global phase of one branch means nothing.
                self.phase = phase_before

    def _read_conditional(
        self, op: cirq.Operation, source: Source, number: int, conditions: tuple[Condition, ...]
    ) -> None:
        """Add an operation that has conditions, under further ones. If we cannot read them, it is opaque."""
        bare = op.untagged
        controls = sorted(bare.classical_controls, key=str)
        try:
            inner_conditions = tuple(read_condition(control, self.records) for control in controls)
        except TAQRError as error:
            self._add([self._make_opaque(op, source, f"has a condition that we cannot read: {error}")], conditions)
            return
        self.read_moment([bare.without_classical_controls()], number, conditions + inner_conditions)

    def _read_subcircuit(
        self, op: cirq.CircuitOperation, source: Source, number: int, conditions: tuple[Condition, ...]
    ) -> None:
        """Add all repetitions of a sub-circuit."""
        repetitions = abs(cast("int", op.repetitions))
        gate_count = sum(len(moment) for moment in op.circuit)
        if repetitions * gate_count > MAX_GATES:
            raise TAQRError(f"{source.name} has more than {MAX_GATES:,} gates.")
        for moment in op.mapped_circuit():
            self.read_moment(moment, number, conditions)

    def _make_opaque(self, op: cirq.Operation, source: Source, reason: str) -> Opaque:
        """Return an operation that can only be passed on. A small unitary on several qudits comes with its matrix."""
        cirq_keys = {*cirq.measurement_key_objs(op), *cirq.control_keys(op)}
        keys = tuple(sorted(map(str, cirq_keys)))
        qudits = self._number_qudits(op)
        if not qudits:  # It needs some wire to stand on.
            qudits = (0,)
        gate = None
        if len(op.qubits) > 1 and math.prod(cirq.qid_shape(op)) <= MAX_LOWERED and cirq.has_unitary(op):
            gate = Unitary(qudits, cirq.unitary(op))
        return Opaque(qudits, gate, f"{source.name} cannot be compiled: it {reason}.", keys, source=source)

    def _read_gate(self, op: cirq.Operation, controls: tuple[Control, ...], source: Source) -> Iterator[Operation]:
        """Yield the operations for a unitary one under some controls."""
        gate = op.gate
        if isinstance(gate, cirq.WaitGate):
            raise TAQRError(f"{source.name} has a wait inside a gate or under a control. Give the wait on its own.")
        if isinstance(gate, cirq.ControlledGate):
            count = gate.num_controls()
            sub_operation = gate.sub_gate.on(*op.qubits[count:])
            op = cirq.ControlledOperation(op.qubits[:count], sub_operation, gate.control_values)

        if isinstance(op, cirq.ControlledOperation):
            yield from self._read_controlled_gate(op, controls, source)
        elif cirq.is_parameterized(op):
            yield from self._read_symbolic_gate(op, controls, source)
        elif not controls and isinstance(gate, PulseGate | PhaseGate | EntanglerGate):
            yield _read_native_gate(gate, self._number_qudits(op), source)
        elif not op.qubits:
            yield from self._read_phase(cirq.unitary(op)[0, 0], controls, source)
        else:
            yield from self._read_general_gate(op, controls, source)

    def _read_controlled_gate(
        self, op: cirq.ControlledOperation, controls: tuple[Control, ...], source: Source
    ) -> Iterator[Operation]:
        """Yield the gate under an operation's controls, once for each combination of levels at which it acts."""
        control_qudits = [self._qudit_of[qid] for qid in op.controls]
        combinations = {tuple(map(int, levels)) for levels in op.control_values.expand()}
        for levels in sorted(combinations):
            inner_controls = tuple(zip(control_qudits, levels, strict=False))
            yield from self._read_gate(op.sub_operation.untagged, controls + inner_controls, source)

    def _read_symbolic_gate(
        self, op: cirq.Operation, controls: tuple[Control, ...], source: Source
    ) -> Iterator[Operation]:
        """Yield the operations for a gate with symbols, and note those."""
        self.parameters |= cirq.parameter_names(op)
        target = GateTarget(self._number_qudits(op), cirq.qid_shape(op), controls, source)
        for part in decompose_symbolic_gate(op, target, self.dimensions):
            if isinstance(part, Operation):
                yield part
            else:
                yield from self._read_gate(part.untagged, controls, source)

    def _read_general_gate(
        self, op: cirq.Operation, controls: tuple[Control, ...], source: Source
    ) -> Iterator[Operation]:
        """Yield a gate as its matrix. One on more than two qudits is decomposed by Cirq instead, where that helps."""
        qudits = self._number_qudits(op)
        amplitudes = math.prod(cirq.qid_shape(op))
        is_too_large = amplitudes > MAX_LOWERED
        decomposition = None
        if len(qudits) > 2 and (is_too_large or not isinstance(op.gate, _READ_AS_MATRIX)):
            decomposition = _decompose_with_phase(op)

        if decomposition is not None:
            for part in decomposition.parts:
                yield from self._read_gate(part.untagged, controls, source)
            yield from self._read_phase(decomposition.missing_factor, controls, source)
        elif is_too_large:
            control_qudits = dict(controls).keys()
            yield build_oversized_gate((*control_qudits, *qudits), amplitudes, source)
        else:
            matrix = np.asarray(cirq.unitary(op), np.complex128)
            check_finite(matrix, source.name)
            yield Unitary(qudits, matrix, controls, source=source)

    def _read_phase(self, factor: complex, controls: tuple[Control, ...], source: Source) -> Iterator[Operation]:
        """Yield a phase factor under some controls as a gate on the last of those. Without any, it is global."""
        if not controls:
            self.phase += float(np.angle(factor))
        elif abs(factor - 1) > 1e-14:
            qudit, level = controls[-1]
            diagonal = np.ones(self.dimensions[qudit], np.complex128)
            diagonal[level] = factor / abs(factor)
            yield Unitary((qudit,), np.diag(diagonal), controls[:-1], source=source)


def _is_plain_measurement(gate: cirq.Gate | None) -> TypeGuard[cirq.MeasurementGate]:
    return type(gate) is cirq.MeasurementGate and not gate.confusion_map


def _split_into_steps(moment: Iterable[cirq.Operation]) -> list[list[cirq.Operation]]:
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


def _find_label(op: cirq.Operation) -> str:
    """Return what a picture calls an operation."""
    for gate, label in _LABELS.items():
        if op.gate is gate:
            return label
    return "U"


def _can_unroll(op: cirq.CircuitOperation) -> bool:
    """Return whether a sub-circuit is repeated a fixed number of times."""
    return op.repeat_until is None and not cirq.is_parameterized(op.repetitions)


def _explain_if_not_unitary(op: cirq.Operation) -> str | None:
    """Return why an operation cannot be read as a gate, as the rest of a sentence after "it", or None if it can."""
    bare = op.untagged
    if cirq.is_parameterized(bare):
        if not has_unitary(bare):
            symbols = ", ".join(sorted(cirq.parameter_names(op)))
            return f"has the symbols {symbols}. {NOT_LINEAR.removesuffix('.')}"
    elif not cirq.has_unitary(bare):
        return "is no unitary gate, plain measurement, reset or wait"
    return None


def _read_native_gate(
    gate: PulseGate | PhaseGate | EntanglerGate, qudits: tuple[int, ...], source: Source
) -> Operation:
    """Return one of our own gates of Cirq as the operation that it was written for."""
    if isinstance(gate, PulseGate):
        pulse = (gate.lev_a, gate.lev_b, gate.theta, gate.phi)
        return Pulses(qudits, build_rotation(gate.dimension, pulse), source=source)
    if isinstance(gate, PhaseGate):
        return Pulses(qudits, Solution([], list(gate.phases), range(len(gate.phases))), source=source)
    return Native(qudits, gate._native, source=source)


class _CirqDecomposition(NamedTuple):
    """Simpler operations for a gate, and the phase factor that their product lacks."""

    parts: list[cirq.Operation]
    missing_factor: complex


def _decompose_with_phase(op: cirq.Operation) -> _CirqDecomposition | None:
    """Return Cirq's decomposition of a gate on the same qudits, if it has one that is right up to a phase.

    A random state tells that phase. Past the size that we lower, no matrix can tell it, and the decomposition is taken
    as Cirq gives it.
    """
    parts = decompose_without_ancillas(op)
    if parts is None:
        return None
    shape = cirq.qid_shape(op)
    amplitudes = math.prod(shape)
    if amplitudes > MAX_LOWERED:
        return _CirqDecomposition(parts, 1.0)

    state = np.random.default_rng(0).normal(size=2 * amplitudes).view(np.complex128).reshape(shape)
    wanted = _apply_to_copy([op], op.qubits, state)
    actual = _apply_to_copy(parts, op.qubits, state)
    if wanted is None or actual is None:
        return None
    factor = complex(np.vdot(actual, wanted) / np.vdot(state, state))
    if np.abs(factor * actual - wanted).max() <= 1e-11:
        return _CirqDecomposition(parts, factor)
    return None


def _apply_to_copy(ops: Sequence[cirq.Operation], qids: Sequence[cirq.Qid], state: np.ndarray) -> np.ndarray | None:
    """Return a state, with an axis for each of these qudits, after some operations."""
    arguments = cirq.ApplyUnitaryArgs(state.copy(), np.empty_like(state), range(state.ndim))
    return cirq.apply_unitaries(ops, qids, arguments)
