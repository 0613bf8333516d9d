"""An entangler that is played in only one direction, because the other is dead or costs more."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ...circuits.matrices.phase_tables import Phases
from ...circuits.native_gate import FewLevelGate, NativeGate
from ...circuits.operations import Gate, Native
from ...graphs.graph import TransitionGraph
from ...synthesis.checks import Matrix
from .entangler import DiagonalPlan, NativeEntangler
from .matrix import MatrixEntangler


def restrict_direction(entangler: NativeEntangler, *, forwards: bool) -> NativeEntangler:
    """Return a directed entangler with only its gates from qudit 0 to qudit 1, or with only those back."""
    if not isinstance(entangler, MatrixEntangler):
        return OneWay(entangler, forwards)
    if forwards:
        return MatrixEntangler(entangler.forwards, None)
    return MatrixEntangler(None, entangler.backwards)


def turn_round(gate: Native) -> Native:
    """Return a symmetric entangler as the same gate with its two qudits in the other order."""
    exchanged = gate.gate.exchanged() if isinstance(gate.gate, FewLevelGate) else gate.gate
    return gate.replace(qudits=gate.qudits[::-1], gate=exchanged, supports=gate.supports[::-1])


@dataclass(frozen=True)
class OneWay(NativeEntangler):
    """CEx or CSum, which `both_ways` is, from qudit 0 to qudit 1 if `is_forwards`. Otherwise it has no gates here."""

    both_ways: NativeEntangler
    is_forwards: bool

    @property
    def reads_costs(self) -> bool:
        return self.both_ways.reads_costs

    @property
    def gate_type(self) -> type[NativeGate]:  # type: ignore[override]
        """The class of its gates."""
        return self.both_ways.gate_type

    @property
    def shrinks(self) -> bool:
        return self.both_ways.shrinks

    def on(self, qudits: Sequence[int]) -> NativeEntangler:
        return self if qudits[0] < qudits[1] else OneWay(self.both_ways, not self.is_forwards)

    def count_pinned_levels(self, dimension: int, highest: int) -> int:
        return self.both_ways.count_pinned_levels(dimension, highest)

    def most_parameters(self, dimension: int) -> int:
        return self.both_ways.most_parameters(dimension)

    def can_implement(self, gate: object) -> bool:
        return self.is_forwards and self.both_ways.can_implement(gate)

    def implement_gate(self, gate: NativeGate, graphs: Sequence[TransitionGraph], tol: float) -> list[Gate]:
        return self.both_ways.implement_gate(gate, graphs, tol)

    def recognise(self, tensor: Matrix) -> NativeGate | None:
        return self.both_ways.recognise(tensor) if self.is_forwards else None

    def is_allowed(self, gate: NativeGate) -> bool:
        return self.both_ways.is_allowed(gate)

    def is_forbidden(self, gate: NativeGate, graphs: Sequence[TransitionGraph]) -> bool:
        return not self.is_forwards or self.both_ways.is_forbidden(gate, graphs)

    def diagonal_plans(self, table: Phases, graphs: Sequence[TransitionGraph], tol: float) -> Iterator[DiagonalPlan]:
        if self.is_forwards:
            yield from self.both_ways.diagonal_plans(table, graphs, tol)

    def gate_for_fits(self, graphs: Sequence[TransitionGraph]) -> NativeGate | None:
        return self.both_ways.gate_for_fits(graphs) if self.is_forwards else None
