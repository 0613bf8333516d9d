"""What a gate of Qiskit does. `qiskit.quantum_info.Operator` is the judge of that."""

from __future__ import annotations

import math
from typing import Any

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
from .evolutions import exact_evolution, refuse_hidden_formula

_LABELS = {library.XGate: "X", library.ZGate: "Z", library.HGate: "H", library.SGate: "S"}
# A matrix on more qubits is taken apart by Qiskit, because we lower no larger one.
_MOST_QUBITS = 8


def label_of(operation: Any) -> str:
    """Return what a picture calls a gate."""
    return _LABELS.get(getattr(operation, "base_class", None), "U")


def has_parameters(operation: Any) -> bool:
    """Return whether a gate has an angle without a value."""
    angles = getattr(operation, "params", ())
    return any(isinstance(angle, ParameterExpression) and angle.parameters for angle in angles)


def is_standard(operation: Any) -> bool:
    """Return whether an operation is one of Qiskit's standard gates, such as RX and CU."""
    return getattr(operation, "_standard_gate", None) is not None


def without_controls(operation: Any) -> tuple[Any, int, int] | None:
    """Return the gate under an operation's controls, their number, and their state as Qiskit writes it."""
    if isinstance(operation, AnnotatedOperation):
        return _annotated_without_controls(operation)
    if not isinstance(operation, ControlledGate):
        return None
    refuse_hidden_formula(operation)
    base, count = operation.base_gate, operation.num_ctrl_qubits
    if count + base.num_qubits != operation.num_qubits:  # It has ancillas, or several targets.
        return None
    if base.name == "u" and len(operation.params) == 4:  # The base of CU lacks its fourth angle, a phase.
        whole = qiskit.QuantumCircuit(1, global_phase=operation.params[3])
        whole.u(*operation.params[:3], 0)
        base = whole.to_gate() if whole.parameters else library.UnitaryGate(Operator(whole))
    return (base, count, operation.ctrl_state) if _is_current(operation, base) else None


def _annotated_without_controls(operation: AnnotatedOperation) -> tuple[Any, int, int] | None:
    """Take off the outermost controls. They commute with any power, because each power of 1 is 1."""
    modifiers = operation.modifiers
    for place in reversed(range(len(modifiers))):
        if isinstance(modifiers[place], ControlModifier):
            base = _annotated(operation.base_op, modifiers[:place] + modifiers[place + 1 :])
            return base, modifiers[place].num_ctrl_qubits, modifiers[place].ctrl_state
    controlled = without_controls(operation.base_op)
    if controlled is None:
        return None
    base, count, state = controlled
    return _annotated(base, modifiers), count, state


def _annotated(base: Any, modifiers: list[Any]) -> Any:
    return AnnotatedOperation(base, modifiers) if modifiers else base


def _is_current(gate: ControlledGate, base: Any) -> bool:
    """Return whether a gate is still its base under controls. Reversing and binding change only its definition."""
    if gate.base_class.__module__.startswith("qiskit.circuit.library") and "_reverse" not in gate.name:
        return True
    if gate.num_qubits <= _MOST_QUBITS:
        return False  # Its matrix tells, and the controls are found in that.
    try:
        fresh = base.control(gate.num_ctrl_qubits, ctrl_state=gate.ctrl_state, annotated=False)
    except qiskit.QiskitError:
        return False
    return (
        "_reverse" not in gate.name
        and not (base.definition or fresh.definition).parameters
        and bool(fresh.definition == gate.definition)
    )


def is_one_matrix(operation: Any) -> bool:
    """Return whether to keep an operation whole, because its definition would hide its structure."""
    if isinstance(operation, library.PauliEvolutionGate):
        return False
    if (
        isinstance(operation, library.UnitaryGate | library.DiagonalGate | library.HamiltonianGate)
        or type(operation) is ControlledGate
    ):
        return bool(operation.num_qubits <= _MOST_QUBITS)
    return hasattr(operation, "__array__") and 0 < operation.num_qubits <= 2


def matrix_of(operation: Any) -> Matrix:
    """Return a gate's matrix, in which its last qubit is the most significant."""
    matrix = np.asarray(
        operation.to_matrix() if hasattr(operation, "__array__") else Operator(operation).data, np.complex128
    )
    if not np.isfinite(matrix).all():
        raise TAQRError("Its matrix holds NaN or infinity.")
    return matrix


def definition_of(operation: Any) -> qiskit.QuantumCircuit:
    """Return an operation as a circuit of simpler ones."""
    if isinstance(operation, library.PauliEvolutionGate):
        return exact_evolution(operation)
    if isinstance(operation, AnnotatedOperation):
        return _power(operation)
    if (definition := getattr(operation, "definition", None)) is not None:
        return definition
    built = HighLevelSynthesis(qubits_initially_zero=False)(_circuit_of(operation))
    if any(item.name == operation.name for item in built.data):
        raise TAQRError(f"Qiskit has no definition of {operation.name}.")
    return built


def _circuit_of(operation: Any, repetitions: int = 1) -> qiskit.QuantumCircuit:
    circuit = qiskit.QuantumCircuit(operation.num_qubits, operation.num_clbits)
    for _ in range(repetitions):
        circuit.append(operation, circuit.qubits, circuit.clbits)
    return circuit


def _power(operation: AnnotatedOperation) -> qiskit.QuantumCircuit:
    """Return a gate under inverses and powers, which apply in their order.

    Qiskit's transpiler multiplies the exponents. That is right only for whole ones: the inverse of √X is not √(X⁻¹).
    """
    base = operation.base_op
    exponents = [-1 if isinstance(modifier, InverseModifier) else modifier.power for modifier in operation.modifiers]
    if any(isinstance(exponent, ParameterExpression) for exponent in exponents):
        raise TAQRError("Its exponent is a parameter, to which Qiskit cannot give a value. Give a number.")
    if not all(float(exponent).is_integer() for exponent in exponents):
        return _fractional_power(operation)

    exponent = math.prod(map(int, exponents))
    if isinstance(base, library.PauliEvolutionGate):
        return exact_evolution(library.PauliEvolutionGate(base.operator, base.time * exponent))
    if is_one_matrix(base) and not has_parameters(base):
        return _circuit_of(library.UnitaryGate(np.linalg.matrix_power(matrix_of(base), exponent), check_input=False))
    if abs(exponent) > MAX_GATES:
        raise TAQRError(f"A circuit may have {MAX_GATES:,} gates.")
    if exponent >= 0:
        return _circuit_of(base, exponent)
    if exponent == -1:
        return _inverse(base)
    return _circuit_of(AnnotatedOperation(base, InverseModifier()), -exponent)


def _fractional_power(operation: AnnotatedOperation) -> qiskit.QuantumCircuit:
    if has_parameters(operation):
        raise TAQRError(NOT_LINEAR)  # It jumps wherever one of the phases of its base passes π.
    if operation.num_qubits > _MOST_QUBITS:
        raise TAQRError(
            f"A fractional power needs the gate's matrix, which may be on {_MOST_QUBITS} qubits; "
            f"got {operation.num_qubits}."
        )
    matrix = matrix_of(operation)
    if operation.num_qubits == 0:
        return qiskit.QuantumCircuit(global_phase=np.angle(matrix[0, 0]))
    return _circuit_of(library.UnitaryGate(matrix, check_input=False))


def _inverse(gate: Any) -> qiskit.QuantumCircuit:
    """Return the inverse of a gate, as the inverses of its parts in reverse order."""
    if is_standard(gate) or isinstance(gate, library.HamiltonianGate):
        return _circuit_of(gate.inverse())
    definition = definition_of(gate)
    circuit = definition.copy_empty_like()
    circuit.global_phase = -definition.global_phase
    for item in reversed(definition.data):
        if isinstance(item.operation, Barrier):
            circuit.append(item)
        else:
            circuit.append(AnnotatedOperation(item.operation, InverseModifier()), item.qubits, item.clbits)
    return circuit
