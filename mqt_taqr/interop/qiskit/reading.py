"""Reading a circuit of Qiskit into our own form."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import qiskit
from qiskit import circuit as kinds
from qiskit.circuit import library
from qiskit.exceptions import QiskitError

from ...circuits.circuit import Circuit, with_global_phase
from ...circuits.conditions import Bit, Condition
from ...circuits.experiment import Barrier, Measurement, Reset, Wait, unconditional, under
from ...circuits.operations import Control, Operation, Preparation, Source, Unitary
from ...circuits.parameters.evolutions import Target, evolution
from ...errors import TAQRError, advice_on_circuit
from ...names import DEFAULT_ATOL
from ...synthesis.checks import check_state
from ...validation import MAX_GATES, check_amplitudes, check_figure
from .conditions import read_cases, read_condition
from .gates import definition_of, has_parameters, is_one_matrix, label_of, matrix_of, without_controls
from .parameters import free_parameters, has_loop_over, linear_angle, parameters_in, swept_definition, swept_gate
from .registers import Registers, bits_of, qubit_registers, refuse_moved_qubits

_FAILURES = (TAQRError, QiskitError, ArithmeticError, ValueError, TypeError, RecursionError)
_NO_GATES = (kinds.ControlFlowOp, kinds.Measure, kinds.Reset, kinds.Delay, library.Initialize)


def read(circuit: qiskit.QuantumCircuit, registers: Registers | None = None) -> Circuit:
    """Return a circuit in which qubit n is qudit n, each classical register is a key, and its bit k is column k.

    Any `registers` stand in for those of the circuit.
    """
    if not isinstance(circuit, qiskit.QuantumCircuit):
        advice = advice_on_circuit(circuit) or ""
        raise TAQRError(f"circuit must be a QuantumCircuit of Qiskit; got {type(circuit).__name__}. {advice}".strip())
    if circuit.num_qubits == 0:
        raise TAQRError("The circuit has no qubits.")
    registers = registers or Registers(circuit.qregs, circuit.cregs)
    parameters = free_parameters(circuit)
    bits = bits_of(circuit.clbits, registers.classical)
    reader = _Reader(bits, set(parameters))
    index = {qubit: place for place, qubit in enumerate(circuit.qubits)}
    for place, item in enumerate(circuit.data):
        qubits = [index[qubit] for qubit in item.qubits]
        name = f"Instruction {place} ({item.name}) on the qubits {qubits}"
        try:
            reader.add(item.operation, qubits, [bits[clbit] for clbit in item.clbits], (), Source(name))
        except _FAILURES as error:
            raise TAQRError(f"{name}: {error}") from None

    try:
        reader.add_phase(circuit.global_phase, (), Source("The global phase"))
    except _FAILURES as error:
        raise TAQRError(f"The global phase: {error}") from None
    measured = {key for operation in map(unconditional, reader.operations) for key in operation.keys}
    if not measured:
        refuse_moved_qubits(circuit)
    widths = Counter(key for key, _ in bits.values())
    source = Circuit(
        (2,) * circuit.num_qubits,
        reader.operations,
        keys={key: (width,) for key, width in widths.items() if key in measured},
        registers=qubit_registers(circuit.qubits, registers.quantum),
        parameters=tuple(parameter.name for parameter in parameters),
    )
    return with_global_phase(source, reader.phase)


class _Reader:
    """Collects the operations of one circuit, and the global phase of their definitions."""

    def __init__(self, bits: Mapping[Any, Bit], parameters: Collection[Any]) -> None:
        self._parameters = parameters
        self._bits = bits  # The bit of each clbit of the block that is being read.
        self.operations: list[Operation] = []
        self.phase, self._steps = 0.0, 0
        self._conditions: tuple[Condition, ...] = ()
        self._overwritten: set[Bit] = set()  # The bits of those conditions that their own block has measured.

    def add(
        self, operation: Any, qubits: Sequence[int], bits: Sequence[Bit], controls: tuple[Control, ...], source: Source
    ) -> None:
        """Add an operation on some qubits and bits, under further controls."""
        self._steps += 1
        if self._steps > 2 * MAX_GATES or len(self.operations) >= MAX_GATES:
            raise TAQRError(f"A circuit may have {MAX_GATES:,} gates.")
        if controls and isinstance(operation, _NO_GATES):
            raise TAQRError(f"It has {operation.name} under a control, where only a gate can be.")
        if isinstance(operation, kinds.ControlFlowOp):
            self._control_flow(operation, qubits, bits, source)
        elif found := self._not_unitary(operation, tuple(qubits), bits, source):
            self._append(*found)
        elif controlled := without_controls(operation):
            base, count, state = controlled
            own = tuple((qubit, state >> place & 1) for place, qubit in enumerate(qubits[:count]))
            self.add(base, qubits[count:], bits, controls + own, source)
        elif has_parameters(operation):
            self._check_parameters(operation.params)
            target = Target(tuple(qubits[::-1]), (2,) * len(qubits), controls, source)
            if (swept := swept_gate(operation, target)) is None:
                self._block(swept_definition(operation), qubits, bits, controls, source)
            else:
                self._append(*swept)
        elif is_one_matrix(operation):  # Qiskit's last qubit is the most significant.
            gate = Unitary(
                tuple(qubits[::-1]), matrix_of(operation), controls, source=source._replace(label=label_of(operation))
            )
            self._append(gate)
        elif not isinstance(operation, kinds.Barrier):
            self._block(definition_of(operation), qubits, bits, controls, source)

    def _check_parameters(self, angles: Sequence[Any]) -> None:
        """Refuse a parameter that the circuit does not list, since nothing would ever give it a value."""
        for parameter in parameters_in(angles):
            if parameter not in self._parameters:
                raise TAQRError(
                    f"Its definition has the parameter {parameter.name}, which the circuit does not have. "
                    "Give it a value before you make, control or invert the gate."
                )

    def _append(self, *operations: Operation) -> None:
        for operation in operations:
            if self._overwritten:
                raise TAQRError("Its block goes on after it has measured a bit of its own condition. Use another bit.")
            self.operations.append(under(self._conditions, operation))
            if isinstance(operation, Measurement):
                self._overwritten |= {bit for own in self._conditions for bit in own.bits if bit in operation.bits}

    def _not_unitary(
        self, operation: Any, qubits: tuple[int, ...], bits: Sequence[Bit], source: Source
    ) -> list[Operation]:
        if isinstance(operation, kinds.Barrier):
            return [Barrier(qubits, source=source)] * bool(qubits)
        if isinstance(operation, kinds.Measure):
            return [Measurement(qubits, tuple(bits), ((0, 1),), source=source)]
        if isinstance(operation, kinds.Delay):
            if operation.unit == "expr":
                raise TAQRError("Its duration is an expression. Give a number.")
            duration, unit = check_figure(operation.duration, "Its duration"), operation.unit
            return [Wait(qubits, (duration,), None if unit == "dt" else unit, source=source)]
        if isinstance(operation, kinds.Store):
            raise TAQRError("It computes a classical value, which we cannot compile.")
        if not isinstance(operation, kinds.Reset | library.Initialize):
            return []
        resets: list[Operation] = [Reset((qubit,), (0, 1), source=source) for qubit in qubits]
        if isinstance(operation, library.Initialize):
            check_amplitudes(1 << len(qubits))
            state, tol = check_state(_state_of(operation), 1 << len(qubits), DEFAULT_ATOL)
            return [*resets, Preparation(qubits[::-1], state[:, None], tol=tol, source=source)]
        return resets

    def _block(
        self,
        block: qiskit.QuantumCircuit,
        qubits: Sequence[int],
        bits: Sequence[Bit],
        controls: tuple[Control, ...],
        source: Source,
    ) -> None:
        places, columns = dict(zip(block.qubits, qubits, strict=True)), dict(zip(block.clbits, bits, strict=True))
        outer, self._bits = self._bits, columns
        for item in block.data:
            self.add(
                item.operation, [places[q] for q in item.qubits], [columns[c] for c in item.clbits], controls, source
            )
        self._bits = outer
        self.add_phase(block.global_phase, controls, source)

    def add_phase(self, phase: Any, controls: tuple[Control, ...], source: Source) -> None:
        """Add a global phase under some controls. That of one branch of a condition means nothing."""
        self._check_parameters([phase])
        angle = linear_angle(phase)
        if controls and angle:
            projector = np.diag(np.eye(2, dtype=np.complex128)[controls[-1][1]])
            self._append(*evolution(projector, -angle, Target((controls[-1][0],), (2,), controls[:-1], source)))
        elif not self._conditions:
            self.phase += angle

    def _control_flow(self, operation: Any, qubits: Sequence[int], bits: Sequence[Bit], source: Source) -> None:
        branches: list[tuple[tuple[Condition, ...], qiskit.QuantumCircuit]]
        if isinstance(operation, kinds.IfElseOp):
            condition = read_condition(operation.condition, self._bits)
            branches = list(zip([(condition,), (condition.opposite(),)], operation.blocks, strict=False))
        elif isinstance(operation, kinds.SwitchCaseOp):
            branches = read_cases(operation, self._bits)
        elif isinstance(operation, kinds.ForLoopOp):
            values, counter, body = operation.params
            if counter is not None and has_loop_over(counter, body):
                raise TAQRError(f"A loop inside it has the same counter, {counter}. Give each loop its own.")
            if len(values) * max(len(body.data), 1) > MAX_GATES:
                raise TAQRError(f"A circuit may have {MAX_GATES:,} gates.")
            branches = [
                ((), body.assign_parameters({counter: n}) if counter in body.parameters else body) for n in values
            ]
        elif isinstance(operation, kinds.BoxOp) and operation.duration is None and not operation.annotations:
            branches = [((), operation.body)]
        else:
            raise TAQRError("Of control flow, only if, switch, for and a plain box can be compiled.")
        outer, fence = self._conditions, [Barrier(tuple(qubits), source=source)] * isinstance(operation, kinds.BoxOp)
        self._append(*fence)
        for conditions, block in branches:
            self._conditions = outer + conditions
            self._block(block, qubits, bits, (), source)
        self._conditions = outer
        self._overwritten &= {bit for own in outer for bit in own.bits}
        self._append(*fence)


def _state_of(initialize: Any) -> Any:
    """Return the amplitudes that `initialize` was given as such, as a label or as a number."""
    params, count = initialize.params, initialize.num_qubits
    if isinstance(params[0], str):
        return qiskit.quantum_info.Statevector.from_label("".join(params)).data
    return np.eye(1, 1 << count, int(complex(params[0]).real)) if len(params) == 1 else np.array(params, complex)
