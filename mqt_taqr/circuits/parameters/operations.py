"""The operations that wait for values. Nothing merges across one, since no matrix is known."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ...synthesis.kernel import Solution, wrap
from ..operations import ByQudit, Gate, Native, Operation, Pulses, Sites, Unitary
from .linear import LinearExpression

# A value at which no angle is special.
_GENERIC = 0.7390851332


@dataclass(slots=True, eq=False)
class Parameterised(Operation):
    """Holds pulses or a native entangler whose angles depend on parameters, and which therefore have no matrix."""

    gate: Gate

    @classmethod
    def of(cls, gate: Gate, *more: Any) -> Self:  # noqa: ANN401
        """Return the operation for a gate."""
        return cls(gate.involved, gate, *more, source=gate.source, supports=gate.supports)

    @property
    def entangles(self) -> bool:
        return len(self.qudits) > 1

    def example(self, dimensions: ByQudit) -> Gate:
        """Return it with generic values, which shows the levels that it touches and mixes."""
        gate = bound(self, lambda angle: _GENERIC * (1 + math.sin(sum(angle.terms.values())) / 2))
        assert isinstance(gate, Gate)
        return gate.as_unitary(dimensions) if isinstance(gate, Pulses) else gate

    def renumbered(self, places: ByQudit) -> Self:
        return self.replace(qudits=(gate := self.gate.renumbered(places)).involved, gate=gate)

    def relabelled(self, sites: Sites, dimensions: ByQudit) -> Self:
        if not isinstance(self.gate, Pulses):
            return self.replace(gate=self.gate.relabelled(sites, dimensions), supports=())
        (qudit,), (pulses, phases, *_) = self.qudits, self.gate.solution
        new, size = sites.get(qudit, range(dimensions[qudit])), dimensions[qudit]
        pulses = [(*sorted((new[a], new[b])), theta, phi if new[a] < new[b] else -phi) for a, b, theta, phi in pulses]  # type: ignore[misc]
        phases = [dict(zip(new, phases, strict=True)).get(level, 0.0) for level in range(size)]
        return self.replace(gate=self.gate.replace(solution=Solution(pulses, phases, range(size))), supports=())


@dataclass(slots=True, eq=False)
class Evolution(Parameterised):
    """Dᵖ for a diagonal `Unitary` D and a `LinearExpression` power p. The phases of D are so small that no sum passes π."""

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


def bound(operation: Operation, value_of: Callable[[LinearExpression], float]) -> Operation:
    """Return an operation with a value for each `LinearExpression` angle."""

    def number(angle: float) -> float:
        return float(value_of(angle)) if isinstance(angle, LinearExpression) else angle

    if isinstance(operation, Evolution):
        return operation.at(number(operation.power))
    gate = operation.gate if isinstance(operation, Parameterised) else operation
    if isinstance(gate, Pulses):
        pulses = [(a, b, number(theta), wrap(number(phi))) for a, b, theta, phi in gate.solution.pulses]
        phases = [wrap(number(phase)) for phase in gate.solution.phases]
        return gate.replace(solution=gate.solution._replace(pulses=pulses, phases=phases))
    for name in ("theta", "phi") if isinstance(gate, Native) else ():
        if isinstance(gate, Native) and isinstance(angle := getattr(gate.gate, name, 0.0), LinearExpression):
            value = number(angle) % math.tau if name == "phi" else number(angle)
            return gate.replace(gate=replace(gate.gate, **{name: value}))  # type: ignore[type-var]
    return gate


def swept_phases(qudit: int, phases: list[float]) -> Parameterised:
    """Return virtual phases, some of which are `LinearExpression`."""
    return Parameterised.of(Pulses((qudit,), Solution([], phases, range(len(phases)))))
