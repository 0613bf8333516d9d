"""What a gate of Qiskit does. `qiskit.quantum_info.Operator` is the judge of that."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
import qiskit
from qiskit.circuit import (
    AnnotatedOperation,
    Barrier,
    ControlledGate,
    ControlModifier,
    InverseModifier,
    ParameterExpression,
    library,
)
from qiskit.quantum_info import Operator
from qiskit.transpiler.passes import HighLevelSynthesis

from ...circuits.parameters.evolutions import NOT_LINEAR
from ...errors import TAQRError
from ...synthesis.checks import Matrix
from ...validation import MAX_GATES
from .evolutions import expand_evolution, refuse_hidden_formula

_LABELS = {library.XGate: "X", library.ZGate: "Z", library.HGate: "H", library.SGate: "S"}
# A matrix on more qubits is taken apart by Qiskit, because we lower no larger one.
_MOST_QUBITS = 8


def find_label(operation: Any) -> str:
    """Return what a picture calls a gate."""
    return _LABELS.get(getattr(operation, "base_class", None), "U")


def has_parameters(operation: Any) -> bool:
    """Return whether a gate has an angle without a value."""
    angles = getattr(operation, "params", ())
    return any(isinstance(angle, ParameterExpression) and angle.parameters for angle in angles)


def is_standard(operation: Any) -> bool:
    """Return whether an operation is one of Qiskit's standard gates, such as RX and CU."""
    return getattr(operation, "_standard_gate", None) is not None


class ControlledBase(NamedTuple):
    """A gate under controls, which are on the first qubits of the whole operation.

    Attributes:
        base: The gate.
        control_count: The number of controls.
        control_state: A number whose bit k is the level that control k must be in.
    """

    base: Any
    control_count: int
    control_state: int


def split_off_controls(operation: Any) -> ControlledBase | None:
    """Return the gate under an operation's controls, or None if the operation has to be read as a whole."""
    if isinstance(operation, AnnotatedOperation):
        return _split_off_annotated_controls(operation)
    if not isinstance(operation, ControlledGate):
        return None
    refuse_hidden_formula(operation)
    base = operation.base_gate
    if operation.num_ctrl_qubits + base.num_qubits != operation.num_qubits:  # It has ancillas, or several targets.
        return None
    if base.name == "u" and len(operation.params) == 4:  # The base of CU lacks its fourth angle, a phase.
        theta, phi, lam, phase = operation.params
        whole = qiskit.QuantumCircuit(1, global_phase=phase)
        whole.u(theta, phi, lam, 0)
        base = whole.to_gate() if whole.parameters else library.UnitaryGate(Operator(whole))
    if not _is_base_up_to_date(operation, base):
        return None
    return ControlledBase(base, operation.num_ctrl_qubits, operation.ctrl_state)


class StandardGate(NamedTuple):
    """A matrix on the last qubits of a gate, which acts if the first `control_count` are in level 1."""

    matrix: Matrix
    control_count: int
    label: str


def read_standard_gate(gate: Any) -> StandardGate | None:
    """Return a standard gate without parameters as one matrix, or None if it has to be read through its definition."""
    control_count = 0
    if controlled := split_off_controls(gate):
        if controlled.control_state != 2**controlled.control_count - 1:
            return None
        gate = controlled.base
        control_count = controlled.control_count
    if isinstance(gate, ControlledGate) or not is_one_matrix(gate):
        return None
    return StandardGate(read_matrix(gate), control_count, find_label(gate))


def _split_off_annotated_controls(operation: AnnotatedOperation) -> ControlledBase | None:
    """Take off the outermost controls. They commute with any power, because each power of 1 is 1."""
    modifiers = operation.modifiers
    for index in reversed(range(len(modifiers))):
        modifier = modifiers[index]
        if isinstance(modifier, ControlModifier):
            remaining = modifiers[:index] + modifiers[index + 1 :]
            base = _annotate(operation.base_op, remaining)
            return ControlledBase(base, modifier.num_ctrl_qubits, modifier.ctrl_state)
    controlled = split_off_controls(operation.base_op)
    if controlled is None:
        return None
    return controlled._replace(base=_annotate(controlled.base, modifiers))


def _annotate(base: Any, modifiers: list[Any]) -> Any:
    return AnnotatedOperation(base, modifiers) if modifiers else base


def _is_base_up_to_date(gate: ControlledGate, base: Any) -> bool:
    """Return whether a gate is still its base under controls. Reversing and binding change only its definition."""
    is_reversed = "_reverse" in gate.name
    is_from_library = gate.base_class.__module__.startswith("qiskit.circuit.library")
    if is_from_library and not is_reversed:
        return True
    if gate.num_qubits <= _MOST_QUBITS:
        return False  # Its matrix tells, and the controls are found in that.
    try:
        fresh = base.control(gate.num_ctrl_qubits, ctrl_state=gate.ctrl_state, annotated=False)
    except qiskit.QiskitError:
        return False
    if is_reversed:
        return False
    definition = base.definition or fresh.definition
    if definition.parameters:
        return False
    return bool(fresh.definition == gate.definition)


def is_one_matrix(operation: Any) -> bool:
    """Return whether to read a gate as one matrix, and not through its definition, which would hide its structure."""
    if is_standard(operation):
        return bool(0 < operation.num_qubits <= 2)
    if isinstance(operation, library.PauliEvolutionGate):
        return False
    is_given_as_matrix = isinstance(operation, library.UnitaryGate | library.DiagonalGate | library.HamiltonianGate)
    if is_given_as_matrix or type(operation) is ControlledGate:
        return bool(operation.num_qubits <= _MOST_QUBITS)
    return hasattr(operation, "__array__") and 0 < operation.num_qubits <= 2


def read_matrix(operation: Any) -> Matrix:
    """Return a gate's matrix, in which its last qubit is the most significant."""
    entries = operation.to_matrix() if hasattr(operation, "__array__") else Operator(operation).data
    matrix = np.asarray(entries, np.complex128)
    if np.count_nonzero(np.isfinite(matrix)) < matrix.size:
        raise TAQRError("Its matrix holds NaN or infinity.")
    return matrix


def expand_operation(operation: Any) -> qiskit.QuantumCircuit:
    """Return an operation as a circuit of simpler ones."""
    if isinstance(operation, library.PauliEvolutionGate):
        return expand_evolution(operation)
    if isinstance(operation, AnnotatedOperation):
        return _expand_power(operation)
    definition = getattr(operation, "definition", None)
    if definition is not None:
        return definition
    synthesis = HighLevelSynthesis(qubits_initially_zero=False)
    built = synthesis(_wrap_in_circuit(operation))
    if any(item.name == operation.name for item in built.data):
        raise TAQRError(f"Qiskit has no definition of {operation.name}.")
    return built


def _wrap_in_circuit(operation: Any, repetitions: int = 1) -> qiskit.QuantumCircuit:
    circuit = qiskit.QuantumCircuit(operation.num_qubits, operation.num_clbits)
    for _ in range(repetitions):
        circuit.append(operation, circuit.qubits, circuit.clbits)
    return circuit


def _expand_power(operation: AnnotatedOperation) -> qiskit.QuantumCircuit:
    """Return a gate under inverses and powers, which apply in their order.

    Qiskit's transpiler multiplies the exponents. That is right only for whole ones: the inverse of √X is not √(X⁻¹).
    """
    base = operation.base_op
    exponents = [-1 if isinstance(modifier, InverseModifier) else modifier.power for modifier in operation.modifiers]
    if any(isinstance(exponent, ParameterExpression) for exponent in exponents):
        raise TAQRError("Its exponent is a parameter, to which Qiskit cannot give a value. Give a number.")
    if not all(float(exponent).is_integer() for exponent in exponents):
        return _expand_fractional_power(operation)

    exponent = math.prod(map(int, exponents))
    if isinstance(base, library.PauliEvolutionGate):
        return expand_evolution(library.PauliEvolutionGate(base.operator, base.time * exponent))
    if is_one_matrix(base) and not has_parameters(base):
        matrix = np.linalg.matrix_power(read_matrix(base), exponent)
        return _wrap_in_circuit(library.UnitaryGate(matrix, check_input=False))
    if abs(exponent) > MAX_GATES:
        raise TAQRError(f"A circuit may have {MAX_GATES:,} gates.")
    if exponent >= 0:
        return _wrap_in_circuit(base, exponent)
    if exponent == -1:
        return _invert(base)
    return _wrap_in_circuit(AnnotatedOperation(base, InverseModifier()), -exponent)


def _expand_fractional_power(operation: AnnotatedOperation) -> qiskit.QuantumCircuit:
    """Return a gate under powers that are not all whole numbers, as its matrix."""
    if has_parameters(operation):
        raise TAQRError(NOT_LINEAR)  # It jumps wherever one of the phases of its base passes π.
    if operation.num_qubits > _MOST_QUBITS:
        raise TAQRError(
            f"A fractional power needs the gate's matrix, which may be on {_MOST_QUBITS} qubits; "
            f"got {operation.num_qubits}."
        )
    matrix = read_matrix(operation)
    if operation.num_qubits == 0:
        return qiskit.QuantumCircuit(global_phase=np.angle(matrix[0, 0]))
    return _wrap_in_circuit(library.UnitaryGate(matrix, check_input=False))


def _invert(gate: Any) -> qiskit.QuantumCircuit:
    """Return the inverse of a gate, as the inverses of its parts in reverse order."""
    if is_standard(gate) or isinstance(gate, library.HamiltonianGate):
        return _wrap_in_circuit(gate.inverse())
    definition = expand_operation(gate)
    circuit = definition.copy_empty_like()
    circuit.global_phase = -definition.global_phase
    for item in reversed(definition.data):
        if isinstance(item.operation, Barrier):
            circuit.append(item)
        else:
            circuit.append(AnnotatedOperation(item.operation, InverseModifier()), item.qubits, item.clbits)
    return circuit
