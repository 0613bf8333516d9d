"""The values of the parameters at which a program is checked, and the precision that its angles have there."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..circuits.circuit import Circuit
from ..circuits.experiment import unconditional
from ..circuits.operations import Native, Operation, Pulses
from ..circuits.parameters.linear import LinearExpression, Reduced, Values
from ..circuits.parameters.operations import Evolution, Parameterised

# About how many radians a parameter's steepest angle has at each point. The first shows a wrong constant, and the
# second a slope that is wrong by a tiny share of the steepest.
_REACHES = (7.0, 1e6)
# The relative precision of a slope, which is worked out from the phases of a matrix.
_PRECISION = 1e-13


def choose_points(circuits: Sequence[Circuit]) -> list[Values]:
    """Return a near and a far random value of each parameter, on the scale of its steepest angle in any circuit."""
    steepest = {name: 0.0 for circuit in circuits for name in circuit.parameters}
    for circuit in circuits:
        for angle in _angles(circuit):
            for name, slope in _slopes(angle):
                steepest[name] = max(steepest.get(name, 0.0), slope)
    scales = np.array([1 / slope if slope else 1.0 for slope in steepest.values()])
    rng = np.random.default_rng(0)
    signs = rng.choice([-1.0, 1.0], len(scales))
    points = []
    for reach in _REACHES:
        values = signs * rng.uniform(0.3, 1.0, len(scales)) * reach * scales
        points.append(Values(zip(steepest, values.tolist(), strict=True)))
        signs = -signs
    return points


def angle_rounding(source: Circuit, values: Values) -> float:
    """Return the error that a right program may have at some values, because large angles lose their last digits."""
    return _PRECISION * sum(slope * abs(values[name]) for angle in _angles(source) for name, slope in _slopes(angle))


def _angles(circuit: Circuit) -> Iterator[LinearExpression]:
    """Yield the angles of a circuit that depend on parameters."""
    for operation in map(unconditional, circuit.operations):
        yield from (angle for angle in _angles_of(operation) if isinstance(angle, LinearExpression))


def _angles_of(operation: Operation) -> list[float]:
    if isinstance(operation, Evolution):
        return [operation.power * float(np.abs(operation.phases).max())]
    gate = operation.gate if isinstance(operation, Parameterised) else operation
    if isinstance(gate, Pulses):
        return [*gate.solution.phases, *(angle for pulse in gate.solution.pulses for angle in pulse[2:])]
    if isinstance(gate, Native):
        return [getattr(gate.gate, name, 0.0) for name in ("theta", "phi")]
    return []


def _slopes(angle: LinearExpression) -> Iterator[tuple[str, float]]:
    """Yield each parameter of an angle, and the magnitude of its slope."""
    for variable, slope in angle.terms.items():
        if isinstance(variable, Reduced):
            yield from _slopes(variable.angle)
        else:
            yield variable, abs(slope)
