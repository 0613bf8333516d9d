"""What a way to play a gate costs on a calibrated pair of qudits."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

from ..caches import cached
from ..circuits.operations import Native
from ..graphs.graph import TransitionGraph
from ..machines.links import Link
from ..synthesis.options import Options
from .candidates import Lowered
from .pulses import deferred

# Ways with more entanglers are tried as if none could cost less than this share of a typical one.
_LEAST_SHARE = 0.25


@dataclass(frozen=True)
class Price:
    """What gates add to -ln(1 - error) on one coupled pair, in units of its typical entangler."""

    link: Link

    @cached_property
    def least(self) -> float:
        """The least that an entangler costs."""
        return max(min(self._entangler(math.pi / 8), 1.0), _LEAST_SHARE)

    def of(self, lowered: Lowered, graphs: tuple[TransitionGraph, ...]) -> float:
        """Return the cost of native entanglers and of the pulses around them."""
        angles = [getattr(gate.gate, "theta", None) for gate in lowered.operations if isinstance(gate, Native)]
        pulses = _pulse_loss(lowered, graphs) / (self.link.loss() or 1.0) if self.link.has_pulse_losses else 0.0
        return sum(map(self._entangler, angles)) + pulses

    def _entangler(self, theta: float | None) -> float:
        return (self.link.loss(theta) or 1.0) / (self.link.loss() or 1.0)


@cached(256)
def _pulse_loss(lowered: Lowered, graphs: tuple[TransitionGraph, ...]) -> float:
    return deferred(lowered.operations, graphs, Options()).cost
