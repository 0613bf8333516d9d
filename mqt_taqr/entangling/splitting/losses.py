"""What the pieces of a gate on many qudits add to -ln(1 - error) on a calibrated machine, estimated without a fit."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from itertools import combinations
from statistics import fmean
from typing import NamedTuple

from ...caches import cached
from ...circuits.matrices.supports import occupied_levels
from ...circuits.operations import Gate
from ...graphs.graph import TransitionGraph
from ...machines.coupling import Pair


class PairCalibration(NamedTuple):
    """The loss of a typical entangler on a pair, which includes the decay of its two qudits, and its duration."""

    loss: float
    duration: float


class Losses(NamedTuple):
    """The calibration of a circuit's qudits, as far as it decides between the ways to split a gate.

    Attributes:
        of_pair: Returns the calibration of two qudits.
        decay_rates: 1/T for each qudit, where T is its coherence time.
        of_pulse: Returns the loss of a pulse on a qudit, to the dearest of some of its levels.
        dimensions: The number of working levels of each qudit.
        serial: Whether gates are played one at a time.
        meeting: The loss of routing, for each pair that the gates before and after do not bring together anyway.
    """

    of_pair: Callable[[int, int], PairCalibration]
    decay_rates: Sequence[float]
    of_pulse: Callable[[int, tuple[int, ...]], float]
    dimensions: Sequence[int]
    serial: bool
    meeting: float = 0.0

    def among(self, qudits: Sequence[int]) -> tuple[object, ...]:
        """Return the calibration of some qudits and their pairs, as a key."""
        pairs = [self.of_pair(a, b) for a, b in combinations(qudits, 2)]
        return *pairs, *(self.decay_rates[qudit] for qudit in qudits)

    def typical(self, qudits: Sequence[int]) -> float:
        """Return the mean loss of an entangler among some qudits."""
        return fmean(self.of_pair(a, b).loss for a, b in combinations(qudits, 2))

    def of(self, pieces: Sequence[Gate], entanglers_of: Callable[[Gate], float], neighbours: Collection[Pair]) -> float:
        """Return the loss of placed pieces: that of their entanglers, of the pulses beside those, and of waiting.

        Each piece starts as late as it can, so times count back from the end. A qudit decays from its first piece on.
        The `neighbours` are the pairs that have gates nearby in the circuit, each with the lower qudit first.
        """
        pairs = {tuple(sorted(piece.involved)) for piece in pieces if not piece.is_local and entanglers_of(piece)}
        loss = self.meeting * len(pairs.difference(neighbours))
        start = 0.0
        time_to_end: dict[int, float] = defaultdict(float)
        for piece in reversed(pieces):
            if piece.is_local:
                continue
            entanglers = entanglers_of(piece)
            pair = self.of_pair(*piece.involved)
            end = start if self.serial else max(time_to_end[qudit] for qudit in piece.involved)
            start = end + entanglers * pair.duration
            loss += entanglers * (pair.loss + self._pulses_beside(piece))
            for qudit in piece.involved:
                loss += (end - time_to_end[qudit]) * self.decay_rates[qudit]
                time_to_end[qudit] = start
        return loss

    def _pulses_beside(self, piece: Gate) -> float:
        """Return the loss of one pulse on each qudit of a piece, to the occupied level that is dearest to reach."""
        loss = 0.0
        for qudit, support in zip(piece.involved, piece.supports or (None, None), strict=True):
            loss += self.of_pulse(qudit, tuple(occupied_levels(support, self.dimensions[qudit])))
        return loss


@cached(1024)
def find_dearest_pulse(graph: TransitionGraph, levels: tuple[int, ...]) -> float:
    """Return the largest cost of the cheapest transition from any of some levels to another of them."""
    dearest = 0.0
    for level in levels:
        costs = [graph.costs[level, other] for other in levels if (level, other) in graph.costs]
        dearest = max(dearest, min(costs, default=0.0))
    return dearest
