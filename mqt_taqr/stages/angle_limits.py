"""Splitting an entangler whose angle lies beyond its calibration. MS(θ) and LS(θ) are both the n-th power of θ/n."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ..circuits.circuit import Circuit
from ..circuits.experiment import rewrite_operations
from ..circuits.operations import Native, Operation
from ..circuits.parameters.linear import LinearExpression, largest_magnitude
from ..circuits.parameters.operations import Parameterised
from .compilation import Compilation


def split_large_angles(circuit: Circuit, compilation: Compilation) -> Circuit:
    """Return the circuit in which no entangler has a θ beyond the last point of its pair's calibration."""

    def split(operation: Operation) -> list[Operation]:
        gate = operation.gate if isinstance(operation, Parameterised) else operation
        if not isinstance(gate, Native) or not hasattr(gate.gate, "theta"):
            return [operation]
        native: Any = gate.gate
        count = compilation.link(*gate.qudits).count_parts(largest_magnitude(native.theta))
        if count == 1:
            return [operation]

        part = gate.replace(gate=replace(native, theta=native.theta / count), supports=())
        has_parameter = isinstance(native.theta, LinearExpression)
        parts: list[Operation] = [Parameterised.of(part) if has_parameter else part.replace() for _ in range(count)]
        parts[0] = parts[0].replace(supports=operation.supports)
        compilation.log.note_rewrite([operation], parts)
        return parts

    return circuit.with_operations(rewrite_operations(circuit.operations, split))
