"""The values of the parameters at which a program is checked, and the precision that its angles have there."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..circuits.circuit import Circuit
from ..circuits.experiment import strip_conditions
from ..circuits.operations import Native, Operation, Pulses
from ..circuits.parameters.linear import LinearExpression, PartialSum, Reduced, Values
from ..circuits.parameters.operations import Evolution, Parameterised

# About how many radians a parameter's steepest angle has at each point. The first shows a wrong constant, and the
# second a slope that is wrong by a tiny share of the steepest.
_REACHES = (7.0, 1e6)
# The relative precision of a slope, which is worked out from the phases of a matrix.
_PRECISION = 1e-13


def choose_points(circuits: Sequence[Circuit]) -> list[Values]:
    """Return a near and a far random value of each parameter, on the scale of its steepest angle in any circuit."""
    steepest: dict[str, float] = {}
    for circuit in circuits:
        steepest |= dict.fromkeys(circuit.parameters, 0.0)
    seen: set[PartialSum] = set()
    for circuit in circuits:
        for angle in _list_swept_angles(circuit):
            for name, slope in _list_slopes(angle, seen):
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
    """Return the deviation that a right program may have at some values, because large angles lose their last digits.

    It is ε·Σ |slope·value| over all terms of all angles, where ε is the relative precision of a slope.
    """
    terms = []
    for angle in _list_swept_angles(source):
        terms += [slope * abs(values[name]) for name, slope in _list_slopes(angle, set())]
    return _PRECISION * sum(terms)


def _list_swept_angles(circuit: Circuit) -> Iterator[LinearExpression]:
    """Yield the angles of a circuit that depend on parameters."""
    for operation in map(strip_conditions, circuit.operations):
        for angle in _list_angles(operation):
            if isinstance(angle, LinearExpression):
                yield angle


def _list_angles(operation: Operation) -> list[float]:
    """Return all angles of an operation. For an evolution, that is its largest phase."""
    if isinstance(operation, Evolution):
        return [operation.power * float(np.abs(operation.phases).max())]
    gate = operation.gate if isinstance(operation, Parameterised) else operation
    if isinstance(gate, Pulses):
        angles = list(gate.solution.phases)
        for _, _, theta, phi in gate.solution.pulses:
            angles += [theta, phi]
        return angles
    if isinstance(gate, Native):
        return [getattr(gate.gate, name, 0.0) for name in ("theta", "phi")]
    return []


def _list_slopes(angle: LinearExpression, seen: set[PartialSum]) -> Iterator[tuple[str, float]]:
    """Yield each parameter of an angle, and the magnitude of its slope. Each partial sum is `seen` only once."""
    for variable, slope in angle.terms.items():
        if isinstance(variable, Reduced):
            yield from _list_slopes(variable.angle, seen)
        elif isinstance(variable, PartialSum):
            if variable not in seen:
                seen.add(variable)
                yield from _list_slopes(variable.angle, seen)
        else:
            yield variable, abs(slope)
