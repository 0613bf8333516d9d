"""The operations that wait for values. Nothing merges across one, since no matrix is known."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ...synthesis.kernel import Solution, wrap
from ..experiment import Wait
from ..operations import ByQudit, Gate, Native, Operation, Pulses, Sites, Unitary
from .linear import LinearExpression

# A value at which no angle is special.
_GENERIC = 0.7390851332


@dataclass(slots=True, eq=False)
class Parameterised(Operation):
    """Holds pulses or a native entangler whose angles depend on parameters, and which therefore have no matrix."""

    gate: Gate

    @classmethod
    def of(cls, gate: Gate, *fields: Any) -> Self:  # noqa: ANN401
        """Return the operation for a gate, with any further fields that a subclass has."""
        return cls(gate.involved, gate, *fields, source=gate.source, supports=gate.supports)

    @property
    def entangles(self) -> bool:
        return len(self.qudits) > 1

    def with_generic_values(self, dimensions: ByQudit) -> Gate:
        """Return it with generic values, which shows the levels that it touches and mixes."""
        gate = bind_operation(self, _choose_generic_value)
        assert isinstance(gate, Gate)
        return gate.as_unitary(dimensions) if isinstance(gate, Pulses) else gate

    def renumbered(self, new_qudits: ByQudit) -> Self:
        gate = self.gate.renumbered(new_qudits)
        return self.replace(qudits=gate.involved, gate=gate)

    def relabelled(self, sites: Sites, dimensions: ByQudit) -> Self:
        if not isinstance(self.gate, Pulses):
            return self.replace(gate=self.gate.relabelled(sites, dimensions), supports=())
        (qudit,) = self.qudits
        mapping = sites.get(qudit, range(dimensions[qudit]))
        solution = _relabel_pulses(self.gate.solution, mapping, dimensions[qudit])
        return self.replace(gate=self.gate.replace(solution=solution), supports=())


@dataclass(slots=True, eq=False)
class Evolution(Parameterised):
    """Dᵖ for a diagonal `Unitary` D, which is its `gate`, and a `LinearExpression` power p.

    The phases of D are so small that no sum of them passes π.
    """

    power: float

    @property
    def phases(self) -> np.ndarray:
        """The phases of its first power."""
        return np.angle(self.gate.matrix.diagonal())

    def at(self, power: float) -> Unitary:
        """Return it for a value of its power."""
        assert isinstance(self.gate, Unitary)
        matrix = np.diag(np.exp(1j * power * self.phases))
        return self.gate.replace(matrix=matrix, supports=self.supports, source=self.source)


def _choose_generic_value(angle: LinearExpression) -> float:
    """Return a value at which an angle is not special, and which depends on its coefficients."""
    return _GENERIC * (1 + math.sin(sum(angle.terms.values())) / 2)


def _relabel_pulses(solution: Solution, mapping: Sequence[int], dimension: int) -> Solution:
    """Return pulses and phases with each level n moved to `mapping[n]`, on a qudit of this dimension."""
    pulses = []
    for a, b, theta, phi in solution.pulses:
        if mapping[a] < mapping[b]:
            pulses.append((mapping[a], mapping[b], theta, phi))
        else:  # A pulse names its lower level first, and swapping its levels negates φ.
            pulses.append((mapping[b], mapping[a], theta, -phi))
    phase_of_level = dict(zip(mapping, solution.phases, strict=True))
    phases = [phase_of_level.get(level, 0.0) for level in range(dimension)]
    return Solution(pulses, phases, range(dimension))


def bind_operation(operation: Operation, value_of: Callable[[LinearExpression], float]) -> Operation:
    """Return an operation with a value for each `LinearExpression` angle or duration."""

    def evaluate(angle: float) -> float:
        return float(value_of(angle)) if isinstance(angle, LinearExpression) else angle

    if isinstance(operation, Wait):
        return operation.replace(durations=tuple(map(evaluate, operation.durations)))
    if isinstance(operation, Evolution):
        return operation.at(evaluate(operation.power))
    gate = operation.gate if isinstance(operation, Parameterised) else operation
    if isinstance(gate, Pulses):
        pulses = [(a, b, evaluate(theta), wrap(evaluate(phi))) for a, b, theta, phi in gate.solution.pulses]
        phases = [wrap(evaluate(phase)) for phase in gate.solution.phases]
        return gate.replace(solution=gate.solution._replace(pulses=pulses, phases=phases))
    if isinstance(gate, Native):
        native: Any = gate.gate  # Each kind is a dataclass, and has at most one angle with parameters.
        if isinstance(getattr(native, "theta", None), LinearExpression):
            return gate.replace(gate=replace(native, theta=evaluate(native.theta)))
        if isinstance(getattr(native, "phi", None), LinearExpression):
            return gate.replace(gate=replace(native, phi=evaluate(native.phi) % math.tau))
    return gate


def build_parameterised_phases(qudit: int, phases: list[float]) -> Parameterised:
    """Return virtual phases, some of which are `LinearExpression`."""
    return Parameterised.of(Pulses((qudit,), Solution([], phases, range(len(phases)))))
