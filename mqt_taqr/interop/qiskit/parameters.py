"""Gates of Qiskit that have parameters."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import qiskit
from qiskit.circuit import ForLoopOp, Parameter, ParameterExpression, library

from ...circuits.operations import Operation
from ...circuits.sweeps.evolutions import NOT_LINEAR, Target, evolution, evolutions_of
from ...circuits.sweeps.linear import Values
from ...errors import TAQRError
from ...synthesis.checks import Matrix
from .expressions import as_linear
from .gates import definition_of, is_standard


def free_parameters(circuit: qiskit.QuantumCircuit) -> list[Parameter]:
    """Return the parameters that occur outside the loops that count with them, in Qiskit's order."""
    if not circuit.has_control_flow_op():
        return list(circuit.parameters)
    free = parameters_in([circuit.global_phase])
    for item in circuit.data:
        if not item.is_control_flow():
            free |= parameters_in(item.params)
            continue
        inside = {parameter for block in item.operation.blocks for parameter in free_parameters(block)}
        if isinstance(item.operation, ForLoopOp):
            inside.discard(item.operation.params[1])
        free |= inside
    return [parameter for parameter in circuit.parameters if parameter in free]


def has_loop_over(counter: Any, circuit: qiskit.QuantumCircuit) -> bool:
    """Return whether a loop at any depth of a circuit has this counter."""
    for operation in (item.operation for item in circuit.data if item.is_control_flow()):
        if isinstance(operation, ForLoopOp) and operation.params[1] == counter:
            return True
        if any(has_loop_over(counter, block) for block in operation.blocks):
            return True
    return False


def parameters_in(values: Iterable[Any]) -> set[Parameter]:
    """Return the parameters in some numbers and expressions."""
    return {parameter for value in values if isinstance(value, ParameterExpression) for parameter in value.parameters}


def linear_angle(value: Any) -> float:
    """Return a number or an expression as an angle.

    Raises:
        TAQRError: If it is not linear.
    """
    if not isinstance(value, ParameterExpression):
        return float(value)
    angle = as_linear(value)
    if angle is None:
        raise TAQRError(f"It has the angle {value}. {NOT_LINEAR}")
    return angle


def swept_gate(operation: Any, target: Target) -> list[Operation] | None:
    """Return a gate as evolutions, or None if it has to be taken apart first."""
    if isinstance(operation, library.HamiltonianGate):
        return evolution(np.asarray(operation.params[0], np.complex128), linear_angle(operation.params[1]), target)
    if not is_standard(operation) or not operation.num_qubits:
        return None
    angles = list(map(linear_angle, operation.params))
    names = sorted({name for angle in angles for name in getattr(angle, "terms", ())})

    def matrix_at(point: Mapping[str, float]) -> Matrix:
        return np.asarray(operation.base_class(*map(Values(point.items()).of, angles)).to_matrix(), np.complex128)

    return evolutions_of(matrix_at, names, target)


def swept_definition(operation: Any) -> qiskit.QuantumCircuit:
    """Return a gate with parameters as a circuit of simpler ones."""
    if getattr(operation, "base_class", None) is library.UGate:
        theta, phi, lam = operation.params
        circuit = qiskit.QuantumCircuit(1)
        circuit.p(lam, 0)
        circuit.ry(theta, 0)
        circuit.p(phi, 0)
        return circuit
    return definition_of(operation)
