"""Circuits of Qiskit as circuits of MQT Qudits."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..circuits.circuit import Control
from ..compiler.host_gates import HostCircuit
from ..compiler.instructions import Instruction, add_gate, new_circuit
from ..errors import TAQRError, advice_on_circuit
from ..validation import MAX_GATES
from .shared import missing_extra

try:
    import qiskit
    from qiskit import qasm2
    from qiskit.circuit import AnnotatedOperation, Barrier, ControlledGate, ControlModifier, Measure, library
    from qiskit.exceptions import QiskitError
    from qiskit.quantum_info import Operator
    from qiskit.transpiler.passes import HighLevelSynthesis
except ImportError as error:
    raise missing_extra("qiskit") from error

__all__ = ["from_qiskit"]

_SAME_GATES = {library.XGate: "x", library.ZGate: "z", library.HGate: "h", library.SGate: "s"}
# A matrix on more qubits is taken apart by Qiskit, because we lower no larger one.
_MOST_QUBITS = 8


def from_qiskit(circuit: qiskit.QuantumCircuit) -> HostCircuit:
    """Return an MQT Qudits circuit of qubits that has the same unitary, global phase included.

    Qubit n becomes qudit n. Qiskit takes that qubit as the least significant and MQT Qudits as the most significant,
    so their matrices agree after `reverse_bits`. Controlled gates stay controlled gates, which `spare_levels` makes
    cheap. Nothing will merge across a barrier. Final measurements are left out.

    Raises:
        TAQRError: If the circuit has unbound parameters, a reset, a delay, a condition, an opaque gate, or a
            measurement before a gate.

    Example:
        >>> import qiskit
        >>> source = qiskit.QuantumCircuit(3)
        >>> gates = source.ccx(0, 1, 2)
        >>> print(taqr.interop.qiskit.from_qiskit(source).instructions[0].reference_lines)
        [0, 1, 2]
    """
    if not isinstance(circuit, qiskit.QuantumCircuit):
        advice = advice_on_circuit(circuit) or ""
        raise TAQRError(f"circuit must be a QuantumCircuit of Qiskit; got {type(circuit).__name__}. {advice}".strip())
    if circuit.num_qubits == 0 or circuit.parameters:
        names = ", ".join(map(str, circuit.parameters))
        raise TAQRError(f"Give {names} values with assign_parameters." if names else "The circuit has no qubits.")
    registers = [(register.name, [2] * register.size) for register in circuit.qregs if register.size]
    in_order = [qubit for register in circuit.qregs for qubit in register] == circuit.qubits
    result = new_circuit(registers if in_order else [("q", [2] * circuit.num_qubits)])

    measured: set[int] = set()
    for place, item in enumerate(circuit.data):
        qubits = [circuit.find_bit(qubit).index for qubit in item.qubits]
        try:
            for instruction in _instructions(item.operation, qubits, ()):
                if instruction.name == "measure":
                    measured.update(instruction.targets)
                    continue
                if instruction.name != "barrier" and measured & {*instruction.targets, *dict(instruction.controls)}:
                    raise TAQRError("It follows a measurement. Only final ones are accepted; divide the circuit there.")
                if len(result.instructions) >= MAX_GATES:
                    raise TAQRError(f"A circuit may have {MAX_GATES:,} gates.")
                add_gate(result, instruction)
        except (TAQRError, QiskitError, ArithmeticError, ValueError, TypeError, RecursionError) as error:
            raise TAQRError(f"Instruction {place} ({item.name}) on the qubits {qubits}: {error}") from None
    for instruction in _phase(circuit.global_phase, ()):
        add_gate(result, instruction)
    return result


def from_openqasm(code: str) -> HostCircuit:
    """Return the circuit in a text of OpenQASM 2 without comments. It may use the gates that Qiskit writes."""
    defined = set(re.findall(r"\b(?:gate|opaque)\s+(\w+)", code))  # The text's own meaning of a name wins.
    known = [gate for gate in qasm2.LEGACY_CUSTOM_INSTRUCTIONS if gate.name not in defined]
    try:
        circuit = qasm2.loads(
            code, include_path=(), custom_instructions=known, custom_classical=qasm2.LEGACY_CUSTOM_CLASSICAL
        )
    except (QiskitError, RecursionError) as error:
        raise TAQRError(getattr(error, "message", str(error))) from None
    return from_qiskit(circuit)


def _instructions(operation: Any, qubits: Sequence[int], controls: Sequence[Control]) -> Iterator[Instruction]:  # noqa: ANN401
    """Yield an operation on some qubits, under further controls."""
    kind = getattr(operation, "base_class", type(operation))
    if kind in (Barrier, Measure):
        yield from (Instruction("barrier" if kind is Barrier else "measure", [qubit]) for qubit in qubits)
    elif operation.name in ("reset", "initialize", "delay") or isinstance(operation, qiskit.circuit.ControlFlowOp):
        raise TAQRError("It is no unitary gate, and cannot be compiled. Remove it, or divide the circuit there.")
    elif controlled := _without_controls(operation):
        base, count, state = controlled
        own = [(qubit, state >> place & 1) for place, qubit in enumerate(qubits[:count])]
        yield from _instructions(base, qubits[count:], [*controls, *own])
    elif kind in _SAME_GATES:
        yield Instruction(_SAME_GATES[kind], qubits, (), controls)
    elif kind is library.SwapGate and controls:  # The outer two of its three CX gates cancel without the controls.
        outer = Instruction("x", qubits[:1], (), [(qubits[1], 1)])
        yield from (outer, Instruction("x", qubits[1:], (), [*controls, (qubits[0], 1)]), outer)
    elif _is_one_matrix(operation, controls):
        yield _matrix_gate(operation, qubits, controls)
    else:
        inner = _definition(operation)
        for item in inner.data:
            yield from _instructions(item.operation, [qubits[inner.find_bit(q).index] for q in item.qubits], controls)
        yield from _phase(inner.global_phase, controls)


def _without_controls(operation: Any) -> tuple[Any, int, int] | None:  # noqa: ANN401
    """Return the gate under an operation's controls, their number, and their state as Qiskit writes it."""
    if isinstance(operation, AnnotatedOperation) and operation.modifiers:
        *others, last = operation.modifiers
        if isinstance(last, ControlModifier):
            base = AnnotatedOperation(operation.base_op, others) if others else operation.base_op
            return base, last.num_ctrl_qubits, last.ctrl_state
    if isinstance(operation, ControlledGate):
        base, count = operation.base_gate, operation.num_ctrl_qubits
        if base.name == "u" and len(operation.params) == 4:  # The base of CU lacks its fourth angle, a phase.
            *angles, phase = map(float, operation.params)
            base = library.UnitaryGate(np.exp(1j * phase) * library.UGate(*angles).to_matrix())
        if count + base.num_qubits == operation.num_qubits:  # Otherwise it has ancillas, or several targets.
            return base, count, operation.ctrl_state
    return None


def _is_one_matrix(operation: Any, controls: Sequence[Control]) -> bool:  # noqa: ANN401
    """Return whether to keep an operation whole. MQT Qudits has controls only on one-qudit gates."""
    most = 1 if controls else _MOST_QUBITS if isinstance(operation, library.UnitaryGate) else 2
    return hasattr(operation, "__array__") and 0 < operation.num_qubits <= most


def _matrix_gate(operation: Any, qubits: Sequence[int], controls: Sequence[Control]) -> Instruction:  # noqa: ANN401
    count = len(qubits)
    order = np.argsort(qubits[::-1])  # Qiskit's last qubit is the most significant, and here the lowest is.
    tensor = Operator(operation).data.reshape([2] * 2 * count).transpose(*order, *(order + count))
    if not np.isfinite(tensor).all():
        raise TAQRError("Its matrix holds NaN or infinity.")
    name = {1: "cuone", 2: "cutwo"}.get(count, "cumulti")
    return Instruction(name, sorted(qubits), [tensor.reshape(2**count, -1).copy()], controls)


def _definition(operation: Any) -> qiskit.QuantumCircuit:  # noqa: ANN401
    """Return an operation as a circuit of simpler ones."""
    if (definition := getattr(operation, "definition", None)) is not None:
        return definition
    alone = qiskit.QuantumCircuit(operation.num_qubits)
    alone.append(operation, alone.qubits)
    built = HighLevelSynthesis(qubits_initially_zero=False)(alone)
    if any(item.name == operation.name for item in built.data):
        raise TAQRError(f"Qiskit has no definition of {operation.name}.")
    return built


def _phase(angle: Any, controls: Sequence[Control]) -> list[Instruction]:  # noqa: ANN401
    """Return the factor exp(i·angle) under some controls. VirtRz(φ) is exp(-iφ)."""
    if not float(angle):
        return []
    if not controls:
        return [Instruction("virtrz", [0], [level, -float(angle)]) for level in range(2)]
    *others, (qubit, level) = controls
    return [Instruction("virtrz", [qubit], [level, -float(angle)], others)]
