"""Giving values to the parameters of a circuit."""

from __future__ import annotations

from collections.abc import Sequence

from ..circuit import Circuit
from ..experiment import Wait, add_conditions, conditions_of, strip_conditions
from ..operations import Native, Operation, Pulses
from .linear import LinearExpression, Values
from .operations import Parameterised, bind_operation


def find_parameterised_operations(circuit: Circuit) -> list[int]:
    """Return the numbers of the operations that depend on parameters."""
    operations = map(strip_conditions, circuit.operations)
    return [number for number, operation in enumerate(operations) if _has_parameters(operation)]


def bind_circuit(circuit: Circuit, numbers: Sequence[int], values: Values) -> Circuit:
    """Return a circuit with values for its parameters, given the numbers of the operations that depend on them."""
    operations = list(circuit.operations)
    for number in numbers:
        operation = operations[number]
        gate = bind_operation(strip_conditions(operation), values.of)
        operations[number] = add_conditions(conditions_of(operation), gate)
    return circuit._replace(operations=operations, parameters=())


def _has_parameters(operation: Operation) -> bool:
    """Return whether an operation without conditions depends on parameters."""
    if isinstance(operation, Parameterised):
        return True
    angles: list[float] = []
    if isinstance(operation, Pulses):
        angles += operation.solution.phases
        for _, _, theta, phi in operation.solution.pulses:
            angles += [theta, phi]
    elif isinstance(operation, Wait):
        angles += operation.durations
    elif isinstance(operation, Native):
        angles += [getattr(operation.gate, name, 0.0) for name in ("theta", "phi")]
    return any(isinstance(angle, LinearExpression) for angle in angles)
