"""`NativeEntangler`, the base class that tells the compiler how to build gates from one kind of entangler.

There are two ways to build a gate. A *construction* is a formula for a diagonal gate, which `diagonal_plans` gives. A
*fit* is a numerical search for the one-qudit gates between copies of the gate that `gate_for_fits` gives.

Wherever a method takes `graphs`, those are the transitions of the qudits 0 and 1. `tol` is what counts as zero.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from ...circuits.matrices.phase_tables import Phases
from ...circuits.native_gate import NativeGate
from ...circuits.operations import Gate, Native
from ...graphs.graph import TransitionGraph
from ...synthesis.checks import Matrix

# Two angles of an entangler that are this close are the same.
SAME_ANGLE = 1e-13


class DiagonalPlan(NamedTuple):
    """A way to implement a table of phases, which stands for the gate |j, k⟩ → exp(i·table[j, k])·|j, k⟩.

    Attributes:
        entanglers: How many it takes.
        build: Returns the operations, and the table that they really implement. That may differ by a constant for each
            row and each column. It raises `TAQRError` if levels that it needs are not connected.
    """

    entanglers: int
    build: Callable[[], tuple[list[Gate], Phases]]


class NativeEntangler(ABC):
    """The kind of entangling gate that a pair of qudits plays. It is a frozen value, and works on the qudits 0 and 1.

    A subclass must set `gate_type`, and define `diagonal_plans` and `gate_for_fits`. The other defaults suit a gate
    that acts on a few levels, as CEx does. One that acts on all levels, as CZ does, must look at `shrinks`,
    `count_pinned_levels` and `most_parameters`. One whose gate has no `instruction` must define `recognise`.

    Attributes:
        gate_type: The class of its gates.
        has_fixed_dimensions: Whether it is defined only for the dimensions of its own two qudits.
        exchanges_states: Whether it has every CEx gate, in both directions.
    """

    gate_type: ClassVar[type[NativeGate]]
    has_fixed_dimensions: ClassVar[bool] = False
    exchanges_states: ClassVar[bool] = False

    @property
    def shrinks(self) -> bool:
        """Whether its gates do on the lowest levels of a qudit what they would do on a smaller one.

        Then a gate can be built on only as many levels as are in use. CZ does not, since its phases depend on d.
        """
        return True

    @property
    def names_levels(self) -> bool:
        """Whether it can be told to use any levels."""
        return self.gate_type.names_levels

    @property
    def reads_costs(self) -> bool:
        """Whether its plans and its gate for fits seek the cheapest transitions. If not, they hold for any costs."""
        return False

    def graphs_for_plans(self, graphs: Sequence[TransitionGraph]) -> tuple[TransitionGraph, ...]:
        """Return the graphs without the costs that its plans ignore, so that calibrated devices share those plans."""
        if self.reads_costs:
            return tuple(graphs)
        return tuple(graph.unweighted for graph in graphs)

    @property
    def has_constructions(self) -> bool:
        """Whether it implements every diagonal gate so well that no fit need be tried."""
        return True

    @property
    def driven(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """The physical levels that it always drives on each qudit. It is lowered as if they were the lowest ones."""
        return (), ()

    def on_lowest_levels(self) -> NativeEntangler:
        """Return the entangler that drives the lowest levels in place of `driven`."""
        return self

    def on(self, qudits: Sequence[int]) -> NativeEntangler:
        """Return the entangler with `qudits[0]` as its qudit 0 and `qudits[1]` as its qudit 1. (1, 0) reverses it."""
        return self

    def joins(self, a: int, b: int) -> bool:
        """Return whether it has a gate for two qudits, in either direction."""
        return True

    def count_pinned_levels(self, dimension: int, highest: int) -> int:
        """Return how many of a device's lowest levels must keep their numbers, because its gates depend on those.

        The device has this dimension, and no level above `highest` is in use.
        """
        return 0

    def most_parameters(self, dimension: int) -> int:
        """Return a bound on the real parameters that one more gate adds to a fit, on qudits of up to this dimension.

        They include those of the one-qudit gates that come with it.
        """
        return 8 * dimension

    def can_implement(self, gate: object) -> bool:
        """Return whether a gate is of its type and has an angle that it allows, so that `implement_gate` takes it."""
        return isinstance(gate, self.gate_type)

    def implement_gate(self, gate: NativeGate, graphs: Sequence[TransitionGraph], tol: float) -> list[Gate]:
        """Implement a gate of its type, on any levels and with an allowed angle, with at most one entangler."""
        return [Native((0, 1), gate)]

    def recognise(self, tensor: Matrix) -> NativeGate | None:
        """Return the only one of its gates that a matrix on physical levels could be. `find_native_form` checks it.

        The tensor has the axes (output 0, output 1, input 0, input 1).
        """
        return None

    def is_allowed(self, gate: NativeGate) -> bool:
        """Return whether a gate on physical levels is native as it stands. This is not the opposite of forbidden."""
        return self.can_implement(gate)

    def is_forbidden(self, gate: NativeGate, graphs: Sequence[TransitionGraph]) -> bool:
        """Return whether a native gate on physical levels needs a transition that its qudits lack."""
        return False

    @abstractmethod
    def diagonal_plans(self, table: Phases, graphs: Sequence[TransitionGraph], tol: float) -> Iterator[DiagonalPlan]:
        """Yield ways to implement |j, k⟩ → exp(i·table[j, k])·|j, k⟩, where j is the level of qudit 0.

        The table is *balanced*: one row is zero, and each row sums to zero modulo 2π. The caller tries both orders of
        the qudits wherever they differ, so an entangler may yield nothing for one of them.
        """

    @abstractmethod
    def gate_for_fits(self, graphs: Sequence[TransitionGraph]) -> NativeGate | None:
        """Return the gate that a fit puts between general one-qudit gates, if there is one in this direction."""

    def generator(self, dimensions: Sequence[int]) -> Matrix | None:
        """Return H (d₀·d₁, d₀·d₁) if a fit may use exp(-iθH) with any θ in place of `gate_for_fits`."""
        return None

    def with_angle(self, theta: float, dimensions: Sequence[int]) -> list[Gate]:
        """Return the gates that implement exp(-iθH), for an entangler that has a generator."""
        raise NotImplementedError


def find_native_form(tensor: Matrix, entangler: NativeEntangler, tol: float) -> Native | None:
    """Return a matrix on the qudits 0 and 1 as a native gate in either direction, if it deviates by at most `tol`.

    The tensor has the axes (output 0, output 1, input 0, input 1).
    """
    by_direction = {(0, 1): tensor, (1, 0): tensor.transpose(1, 0, 3, 2)}
    for qudits, oriented in by_direction.items():
        gate = entangler.on(qudits).recognise(oriented)
        if gate is None:
            continue
        dimensions = oriented.shape[:2]
        deviation = np.abs(gate.tensor(dimensions) - oriented).max()
        if deviation <= tol:
            return Native(qudits, gate)
    return None
