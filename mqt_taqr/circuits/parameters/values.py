"""Giving values to the parameters of a circuit."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ..circuit import Circuit
from ..experiment import conditions_of, unconditional, under
from ..operations import Native, Operation, Pulses
from .linear import Values
from .operations import Parameterised, bound


def swept_numbers(circuit: Circuit) -> list[int]:
    """Return the numbers of the operations that depend on parameters."""
    return [number for number, operation in enumerate(circuit.operations) if _is_swept(unconditional(operation))]


def with_values(circuit: Circuit, numbers: Sequence[int], values: Values) -> Circuit:
    """Return a circuit without parameters, given its `swept_numbers`."""
    operations = list(circuit.operations)
    for number in numbers:
        outer = operations[number]
        operations[number] = under(conditions_of(outer), bound(unconditional(outer), values.of))
    return circuit._replace(operations=operations, parameters=())


def _is_swept(gate: Operation) -> bool:
    """Return whether a gate depends on parameters. An angle that does is NaN."""
    angles: list[float] = []
    if isinstance(gate, Pulses):
        angles += gate.solution.phases
        angles += [angle for pulse in gate.solution.pulses for angle in pulse]
    elif isinstance(gate, Native):
        angles += [getattr(gate.gate, name, 0.0) for name in ("theta", "phi", "second_phi")]
    return isinstance(gate, Parameterised) or any(map(math.isnan, angles))
