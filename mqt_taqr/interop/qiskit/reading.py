"""Reading a circuit of Qiskit into our own form.

`_InstructionReader.add` sorts each instruction by its kind: control flow, a barrier, one of `_read_non_unitary`, or
else a gate. Whatever is of no known kind counts as a gate, and is read through its matrix or its definition.

The errors of this package call the instruction "It", since `read` puts the instruction's name in front.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import qiskit
from qiskit import circuit as kinds
from qiskit.circuit import library
from qiskit.exceptions import QiskitError

from ...circuits.circuit import Circuit, add_global_phase
from ...circuits.conditions import Bit, Condition
from ...circuits.experiment import Barrier, Measurement, Reset, Wait, add_conditions, strip_conditions
from ...circuits.operations import Control, Operation, Preparation, Source, Unitary
from ...circuits.parameters.evolutions import GateTarget, build_evolution
from ...circuits.parameters.linear import LinearExpression, is_negligible
from ...errors import TAQRError, advise_on_circuit
from ...names import DEFAULT_ATOL
from ...synthesis.checks import check_state
from ...validation import MAX_GATES, check_amplitudes, check_calibration_value
from .conditions import Branch, read_cases, read_condition
from .gates import (
    StandardGate,
    expand_operation,
    find_label,
    has_parameters,
    is_one_matrix,
    is_standard,
    read_matrix,
    read_standard_gate,
    split_off_controls,
)
from .parameters import (
    as_linear,
    collect_parameters,
    expand_parameterised_gate,
    find_free_parameters,
    has_loop_over,
    read_angle,
    read_as_evolutions,
)
from .registers import Registers, name_clbits, name_qubit_runs, refuse_moved_qubits

# What reading an instruction may raise, in our code or in Qiskit's.
_READING_ERRORS = (TAQRError, QiskitError, ArithmeticError, ValueError, TypeError, RecursionError)
# These cannot be under a quantum control. A new kind in `_read_non_unitary` belongs here too.
_NOT_CONTROLLABLE = (kinds.ControlFlowOp, kinds.Measure, kinds.Reset, kinds.Delay, library.Initialize)


def read(circuit: qiskit.QuantumCircuit, registers: Registers | None = None) -> Circuit:
    """Return a circuit in which qubit n is qudit n, each classical register is a key, and its bit k is column k.

    Any `registers` stand in for those of the circuit.
    """
    if not isinstance(circuit, qiskit.QuantumCircuit):
        advice = advise_on_circuit(circuit) or ""
        raise TAQRError(f"circuit must be a QuantumCircuit of Qiskit; got {type(circuit).__name__}. {advice}".strip())
    if circuit.num_qubits == 0:
        raise TAQRError("The circuit has no qubits.")
    registers = registers or Registers(circuit.qregs, circuit.cregs)
    parameters = find_free_parameters(circuit)
    bits = name_clbits(circuit.clbits, registers.classical)
    reader = _InstructionReader(bits, set(parameters))
    number_of = {qubit: number for number, qubit in enumerate(circuit.qubits)}
    for index, item in enumerate(circuit.data):
        qubits = [number_of[qubit] for qubit in item.qubits]
        name = f"Instruction {index} ({item.name}) on the qubits {qubits}"
        try:
            reader.add_instruction(item, qubits, (), Source(name))
        except _READING_ERRORS as error:
            raise TAQRError(f"{name}: {error}") from None

    try:
        reader.add_phase(circuit.global_phase, (), Source("The global phase"))
    except _READING_ERRORS as error:
        raise TAQRError(f"The global phase: {error}") from None

    measured: set[str] = set()
    for operation in map(strip_conditions, reader.operations):
        if isinstance(operation, Measurement):
            measured.update(operation.keys)
    if not measured:
        refuse_moved_qubits(circuit)
    widths = Counter(key for key, _ in bits.values())
    source = Circuit(
        (2,) * circuit.num_qubits,
        reader.operations,
        keys={key: (width,) for key, width in widths.items() if key in measured},
        registers=name_qubit_runs(circuit.qubits, registers.quantum),
        parameters=tuple(parameter.name for parameter in parameters),
    )
    return add_global_phase(source, reader.phase)


class _InstructionReader:
    """Collects the operations of one circuit, and the global phase of their definitions."""

    def __init__(self, bits: Mapping[Any, Bit], parameters: Collection[Any]) -> None:
        self.operations: list[Operation] = []
        self.phase = 0.0
        self._parameters = parameters
        self._visited = 0  # How many operations have been looked at, whether they led to a gate or not.
        self._bits = bits  # The bit of each clbit of the block that is being read.
        self._conditions: tuple[Condition, ...] = ()  # Those under which that block runs.
        self._overwritten: set[Bit] = set()  # The bits of those conditions that their own block has measured.
        self._standard_gates: dict[tuple[object, ...], StandardGate | None] = {}

    def add_instruction(self, item: Any, qubits: Sequence[int], controls: tuple[Control, ...], source: Source) -> None:
        """Add an item of a circuit's `data`, as `add` does. Qiskit is slow to build gates, so equal ones share one."""
        standard = None
        if item.is_standard_gate() and not item.is_parameterized():
            key = item.name, *item.params
            if key not in self._standard_gates:
                self._standard_gates[key] = read_standard_gate(item.operation)
            standard = self._standard_gates[key]
        if standard is None:
            self.add(item.operation, qubits, [self._bits[clbit] for clbit in item.clbits], controls, source)
            return
        self._count_visit()
        for qubit in qubits[: standard.control_count]:
            controls = (*controls, (qubit, 1))
        targets = tuple(qubits[standard.control_count :])[::-1]  # Qiskit's last qubit is the most significant.
        self._append(Unitary(targets, standard.matrix, controls, source=Source(source.name, None, standard.label)))

    def _count_visit(self) -> None:
        self._visited += 1
        if self._visited > 2 * MAX_GATES or len(self.operations) >= MAX_GATES:
            raise TAQRError(f"A circuit may have {MAX_GATES:,} gates.")

    def add(
        self, operation: Any, qubits: Sequence[int], bits: Sequence[Bit], controls: tuple[Control, ...], source: Source
    ) -> None:
        """Add an operation of Qiskit, and whatever it is made of.

        Args:
            operation: The operation.
            qubits: The numbers of its qubits in the whole circuit, in Qiskit's order.
            bits: The key and the column of each of its clbits.
            controls: The qubit and the level of each quantum control of the gates that it is a part of.
            source: The instruction of the whole circuit that it comes from.
        """
        self._count_visit()
        if is_standard(operation):  # The usual case is none of the kinds below, which are slow to test for.
            self._add_gate(operation, qubits, bits, controls, source)
            return
        if controls and isinstance(operation, _NOT_CONTROLLABLE):
            raise TAQRError(f"It has {operation.name} under a control, where only a gate can be.")

        if isinstance(operation, kinds.ControlFlowOp):
            self._add_control_flow(operation, qubits, bits, source)
        elif isinstance(operation, kinds.Barrier):
            if qubits:
                self._append(Barrier(tuple(qubits), source=source))
        elif non_unitary := _read_non_unitary(operation, tuple(qubits), bits, source):
            if isinstance(operation, kinds.Delay):
                self._check_parameters(operation.params)
            self._append(*non_unitary)
        else:
            self._add_gate(operation, qubits, bits, controls, source)

    def _add_gate(
        self, gate: Any, qubits: Sequence[int], bits: Sequence[Bit], controls: tuple[Control, ...], source: Source
    ) -> None:
        """Add a gate as its base under controls, as evolutions, as a matrix, or else as its definition."""
        controlled = split_off_controls(gate)
        if controlled is not None:
            for position, qubit in enumerate(qubits[: controlled.control_count]):
                level = (controlled.control_state >> position) & 1
                controls = (*controls, (qubit, level))
            self.add(controlled.base, qubits[controlled.control_count :], bits, controls, source)
            return

        targets = tuple(reversed(qubits))  # Qiskit's last qubit is the most significant.
        if has_parameters(gate):
            self._check_parameters(gate.params)
            evolutions = read_as_evolutions(gate, GateTarget(targets, (2,) * len(targets), controls, source))
            if evolutions is None:
                self._add_block(expand_parameterised_gate(gate), qubits, bits, controls, source)
            else:
                self._append(*evolutions)
        elif is_one_matrix(gate):
            labelled = Source(source.name, label=find_label(gate))
            self._append(Unitary(targets, read_matrix(gate), controls, source=labelled))
        else:
            self._add_block(expand_operation(gate), qubits, bits, controls, source)

    def _check_parameters(self, angles: Sequence[Any]) -> None:
        """Refuse a parameter that the circuit does not list, since nothing would ever give it a value."""
        for parameter in collect_parameters(angles):
            if parameter not in self._parameters:
                raise TAQRError(
                    f"Its definition has the parameter {parameter.name}, which the circuit does not have. "
                    "Give it a value before you make, control or invert the gate."
                )

    def _append(self, *operations: Operation) -> None:
        """Append operations under the conditions of the block that is being read.

        Qiskit tests a condition once for its block, and we do for each operation. So its bits must not change.
        """
        for operation in operations:
            if self._overwritten:
                raise TAQRError("Its block goes on after it has measured a bit of its own condition. Use another bit.")
            self.operations.append(add_conditions(self._conditions, operation))
            if isinstance(operation, Measurement):
                self._overwritten |= _collect_bits(self._conditions).intersection(operation.bits)

    def _add_block(
        self,
        block: qiskit.QuantumCircuit,
        qubits: Sequence[int],
        bits: Sequence[Bit],
        controls: tuple[Control, ...],
        source: Source,
    ) -> None:
        """Add a definition or a block of control flow, whose qubits and clbits stand for these qubits and bits."""
        number_of = dict(zip(block.qubits, qubits, strict=True))
        outer_bits = self._bits
        self._bits = dict(zip(block.clbits, bits, strict=True))
        for item in block.data:
            self.add_instruction(item, [number_of[qubit] for qubit in item.qubits], controls, source)
        self._bits = outer_bits
        self.add_phase(block.global_phase, controls, source)

    def add_phase(self, phase: Any, controls: tuple[Control, ...], source: Source) -> None:
        """Add the factor exp(i·phase).

        Under controls, it is the gate exp(i·phase·|level⟩⟨level|) on the last control, under the other controls.
        Otherwise it joins the global phase, except in a branch of a classical condition, where it means nothing.
        """
        self._check_parameters([phase])
        angle = read_angle(phase)
        if controls and not is_negligible(angle, 0.0):
            qubit, level = controls[-1]
            projector = np.zeros((2, 2), np.complex128)
            projector[level, level] = 1
            self._append(*build_evolution(projector, -angle, GateTarget((qubit,), (2,), controls[:-1], source)))
        elif not self._conditions:
            self.phase += angle

    def _add_control_flow(self, operation: Any, qubits: Sequence[int], bits: Sequence[Bit], source: Source) -> None:
        """Add each branch of an `if`, a `switch` or a `for`, or the body of a box between barriers."""
        branches = _read_branches(operation, self._bits)
        is_box = isinstance(operation, kinds.BoxOp)
        barrier = Barrier(tuple(qubits), source=source)
        if is_box:
            self._append(barrier)

        outer_conditions = self._conditions
        for branch in branches:
            self._conditions = outer_conditions + branch.conditions
            self._add_block(branch.block, qubits, bits, (), source)
        self._conditions = outer_conditions
        self._overwritten &= _collect_bits(outer_conditions)

        if is_box:
            self._append(barrier)


def _collect_bits(conditions: Sequence[Condition]) -> set[Bit]:
    """Return the bits that some conditions read."""
    bits: set[Bit] = set()
    for condition in conditions:
        bits.update(condition.bits)
    return bits


def _read_branches(operation: Any, bits: Mapping[Any, Bit]) -> list[Branch]:
    """Return the blocks of some control flow in the order in which they may run, each with its conditions."""
    if isinstance(operation, kinds.IfElseOp):
        condition = read_condition(operation.condition, bits)
        branches = [Branch((condition,), operation.blocks[0])]
        if len(operation.blocks) > 1:
            branches.append(Branch((condition.opposite(),), operation.blocks[1]))
        return branches
    if isinstance(operation, kinds.SwitchCaseOp):
        return read_cases(operation, bits)
    if isinstance(operation, kinds.ForLoopOp):
        return _unroll_loop(operation)
    if isinstance(operation, kinds.BoxOp) and operation.duration is None and not operation.annotations:
        return [Branch((), operation.body)]
    raise TAQRError("Of control flow, only if, switch, for and a plain box can be compiled.")


def _unroll_loop(loop: kinds.ForLoopOp) -> list[Branch]:
    """Return the body of a loop for each value of its counter."""
    values, counter, body = loop.params
    if counter is not None and has_loop_over(counter, body):
        raise TAQRError(f"A loop inside it has the same counter, {counter}. Give each loop its own.")
    if len(values) * max(len(body.data), 1) > MAX_GATES:
        raise TAQRError(f"A circuit may have {MAX_GATES:,} gates.")
    if counter not in body.parameters:
        return [Branch((), body) for _ in values]
    return [Branch((), body.assign_parameters({counter: value})) for value in values]


def _read_non_unitary(operation: Any, qubits: tuple[int, ...], bits: Sequence[Bit], source: Source) -> list[Operation]:
    """Return a measurement, a delay, a reset or an `initialize` as our operations.

    The list is empty for any other kind, which is then read as a gate. An `initialize` is resets and a preparation.
    """
    if isinstance(operation, kinds.Measure):
        return [Measurement(qubits, tuple(bits), levels=((0, 1),), source=source)]
    if isinstance(operation, kinds.Delay):
        if operation.unit == "expr":
            raise TAQRError("Its duration is an expression. Give a number.")
        duration = operation.duration
        if isinstance(duration, kinds.ParameterExpression):
            duration = as_linear(duration)
            if duration is None:
                raise TAQRError(f"Its duration {operation.duration} is not linear in the parameters.")
        if not isinstance(duration, LinearExpression):
            duration = check_calibration_value(duration, "Its duration")
        unit = None if operation.unit == "dt" else operation.unit  # Qiskit's dt is the machine's own unit.
        return [Wait(qubits, (duration,), unit, source=source)]
    if isinstance(operation, kinds.Store):
        raise TAQRError("It computes a classical value, which we cannot compile.")
    if not isinstance(operation, kinds.Reset | library.Initialize):
        return []

    operations: list[Operation] = [Reset((qubit,), levels=(0, 1), source=source) for qubit in qubits]
    if isinstance(operation, library.Initialize):
        amplitudes = 2 ** len(qubits)
        check_amplitudes(amplitudes)
        state, tol = check_state(_read_state(operation), amplitudes, DEFAULT_ATOL)
        operations.append(Preparation(tuple(reversed(qubits)), state[:, None], tol=tol, source=source))
    return operations


def _read_state(initialize: Any) -> Any:
    """Return the amplitudes that `initialize` was given as such, as a label or as the number of a basis state."""
    arguments = initialize.params
    if isinstance(arguments[0], str):
        return qiskit.quantum_info.Statevector.from_label("".join(arguments)).data
    if len(arguments) == 1:
        basis_state = int(complex(arguments[0]).real)
        return np.eye(1, 2**initialize.num_qubits, k=basis_state)  # One row, with its 1 in column k.
    return np.array(arguments, complex)
