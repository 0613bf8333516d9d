"""What a way to implement a gate costs on a calibrated pair of qudits."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

from ..caches import cached
from ..circuits.operations import Native, Pulses
from ..graphs.graph import TransitionGraph
from ..machines.coupling import Pair
from ..machines.links import Link
from ..synthesis.options import Options
from .candidates import Lowered
from .pulses import defer_pulses, has_forced_pulses

# Ways with more entanglers are tried as if none could cost less than this share of a typical one.
_LEAST_SHARE = 0.25


@dataclass(frozen=True)
class Price:
    """What gates add to -ln(1 - error) on one coupled pair, in units of its typical entangler.

    Attributes:
        link: The link of the pair, in its cheaper direction if it has one.
        dearer: If a directed entangler costs more in one direction: the qudits of that, (0, 1) or (1, 0), and its link.
    """

    link: Link
    dearer: tuple[Pair, Link] | None = None

    @cached_property
    def least(self) -> float:
        """The least that an entangler costs."""
        weak_entangler = self._entangler_cost(self.link, math.pi / 8)
        return max(min(weak_entangler, 1.0), _LEAST_SHARE)

    def of(self, lowered: Lowered, graphs: tuple[TransitionGraph, ...]) -> float:
        """Return the cost of native entanglers and of the pulses around them."""
        cost = 0.0
        for gate in lowered.operations:
            if isinstance(gate, Native):
                link = self.dearer[1] if self.dearer and gate.qudits == self.dearer[0] else self.link
                cost += self._entangler_cost(link, getattr(gate.gate, "theta", None))
        if self.link.has_pulse_losses:
            cost += _pulse_loss(lowered, graphs) / self._typical_loss
        return float(cost)

    def weigh_direction(self, qudits: tuple[int, ...]) -> float:
        """Return the cost of a typical entangler on (0, 1) or on (1, 0), which is 1 in the cheaper direction."""
        if self.dearer is None or qudits != self.dearer[0]:
            return 1.0
        return self._entangler_cost(self.dearer[1], None)

    @property
    def _typical_loss(self) -> float:
        """The unit of all costs: -ln(1 - error) of a typical entangler, or 1 if that is zero or unknown."""
        return self.link.loss() or 1.0

    def _entangler_cost(self, link: Link, theta: float | None) -> float:
        """Return the cost of one entangler with the angle θ, which is None if it has no free angle."""
        loss = link.loss(theta)
        if loss is None:  # The gates that are played are then counted.
            return link.count_parts(theta or 0.0)
        return loss / self._typical_loss


@cached(256)
def _pulse_loss(lowered: Lowered, graphs: tuple[TransitionGraph, ...]) -> float:
    """Return what the pulses around some entanglers add to -ln(1 - error). The graphs hold that for each pulse."""
    if not all(map(has_forced_pulses, graphs)):
        return defer_pulses(lowered.operations, graphs, Options()).cost
    plain_graphs = [graph.unweighted for graph in graphs]
    loss = 0.0
    for gate in defer_pulses(lowered.operations, plain_graphs, Options()).operations:
        if isinstance(gate, Pulses):
            loss += graphs[gate.qudits[0]].cost(gate.solution.pulses)
    return loss
