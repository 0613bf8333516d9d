"""Giving values to the parameters of a circuit."""

from __future__ import annotations

from collections.abc import Sequence

from ..circuit import Circuit
from ..experiment import conditions_of, unconditional, under
from ..operations import Native, Operation, Pulses
from .linear import LinearExpression, Values
from .operations import Parameterised, bound


def swept_numbers(circuit: Circuit) -> list[int]:
    """Return the numbers of the operations that depend on parameters."""
    operations = map(unconditional, circuit.operations)
    return [number for number, operation in enumerate(operations) if _has_parameters(operation)]


def with_values(circuit: Circuit, numbers: Sequence[int], values: Values) -> Circuit:
    """Return a circuit with values for its parameters, given the numbers of the operations that depend on them."""
    operations = list(circuit.operations)
    for number in numbers:
        operation = operations[number]
        gate = bound(unconditional(operation), values.of)
        operations[number] = under(conditions_of(operation), gate)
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
    elif isinstance(operation, Native):
        angles += [getattr(operation.gate, name, 0.0) for name in ("theta", "phi")]
    return any(isinstance(angle, LinearExpression) for angle in angles)
