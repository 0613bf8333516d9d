"""Gates of Qiskit that have parameters."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import qiskit
from qiskit.circuit import AnnotatedOperation, InverseModifier, ParameterExpression, library

from ...circuits.operations import Operation
from ...circuits.sweeps.evolutions import NOT_LINEAR, Target, evolution, evolutions_of
from ...circuits.sweeps.linear import Values, linear_of
from ...errors import TAQRError
from ...synthesis.checks import Matrix
from .gates import definition_of


def has_parameters(operation: Any) -> bool:
    """Return whether a gate has an angle without a value."""
    return any(isinstance(own, ParameterExpression) and own.parameters for own in getattr(operation, "params", ()))


def linear_angle(value: Any) -> float:
    """Return a number or an expression as an angle.

    Raises:
        TAQRError: If it is not linear.
    """
    if not isinstance(value, ParameterExpression):
        return float(value)
    known = {parameter.name: parameter for parameter in value.parameters}
    angle = linear_of(lambda point: complex(value.bind({known[name]: x for name, x in point.items()})), sorted(known))
    if angle is None:
        raise TAQRError(f"It has the angle {value}. {NOT_LINEAR}")
    return angle


def swept_gate(operation: Any, target: Target) -> list[Operation] | None:
    """Return a gate as evolutions, or None if it has to be taken apart first."""
    if isinstance(operation, library.HamiltonianGate):
        return evolution(np.asarray(operation.params[0], np.complex128), linear_angle(operation.params[1]), target)
    if not getattr(operation, "_standard_gate", None) or not operation.num_qubits:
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
    if isinstance(operation, AnnotatedOperation) and not all(
        isinstance(m, InverseModifier) for m in operation.modifiers
    ):
        raise TAQRError(NOT_LINEAR)  # A power of a gate jumps wherever one of its phases passes π.
    return definition_of(operation)
