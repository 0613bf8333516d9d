"""Three or more qudits whose pairs have different entanglers, as a fit sees them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ...circuits.matrices.phase_tables import Phases
from ...circuits.native_gate import NativeGate
from ...graphs.graph import TransitionGraph
from ..coupling import Pair
from .entangler import DiagonalPlan, NativeEntangler


@dataclass(frozen=True)
class PerPair(NativeEntangler):
    """The entangler of each pair, with the lower qudit first. It has no gates itself: `on` picks that of one pair."""

    gate_type = NativeGate

    pairs: tuple[tuple[Pair, NativeEntangler], ...]

    @property
    def shrinks(self) -> bool:
        return all(entangler.shrinks for _, entangler in self.pairs)

    @property
    def has_constructions(self) -> bool:
        return all(entangler.has_constructions for _, entangler in self.pairs)

    @property
    def reads_costs(self) -> bool:
        return any(entangler.reads_costs for _, entangler in self.pairs)

    def on(self, qudits: Sequence[int]) -> NativeEntangler:
        entangler_of = dict(self.pairs)
        return entangler_of[min(qudits), max(qudits)].on(qudits)

    def joins(self, a: int, b: int) -> bool:
        return self.on((a, b)).joins(0, 1)

    def diagonal_plans(self, table: Phases, graphs: Sequence[TransitionGraph], tol: float) -> Iterator[DiagonalPlan]:
        return iter(())

    def gate_for_fits(self, graphs: Sequence[TransitionGraph]) -> None:
        return None
