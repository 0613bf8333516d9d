"""What the lowering asks of a native entangler. The answers are in `natives/`, one file for each."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import ClassVar, NamedTuple

from ...errors import warn
from ...graphs.graph import TransitionGraph
from ...synthesis.checks import Matrix
from ..circuit import Operation
from ..native_gate import NativeGate
from .phase_tables import Phases


class DiagonalPlan(NamedTuple):
    """A way to play a table of phases.

    Attributes:
        entanglers: How many it takes.
        build: Returns the operations, and the table that they really play. That may differ by a constant for each row
            and each column. It raises `TAQRError` if levels that it needs are not connected.
    """

    entanglers: int
    build: Callable[[], tuple[list[Operation], Phases]]


class NativeEntangler(ABC):
    """The one kind of entangling gate that a machine plays. It is a frozen value, and works on the qudits 0 and 1."""

    gate_type: ClassVar[type[NativeGate]]
    shrinks: ClassVar[bool] = True
    """Whether its gates do on the lowest levels of a qudit what they would do on a smaller one."""
    has_constructions: ClassVar[bool] = True
    """Whether it can play every diagonal gate without a fit."""

    def on(self, qudits: Sequence[int]) -> NativeEntangler:
        """Return the entangler as these qudits have it, which are numbered anew from 0."""
        return self

    def most_parameters(self, size: int) -> int:
        """Return a bound on the parameters that one gate adds to a circuit, on qudits of up to this size."""
        return 8 * size

    def driven_levels(self, size: int) -> Sequence[int]:
        """Return the physical levels that it cannot do without. It knows them as the levels 0, 1 and so on."""
        return ()

    def is_forbidden(self, gate: NativeGate, graphs: Sequence[TransitionGraph]) -> bool:
        """Return whether a gate of its type needs a transition that the device lacks."""
        return False

    def doubt(self, gate: NativeGate, graph: TransitionGraph, axis: int) -> str | None:
        """Return why a gate that is not forbidden may still be unplayable on one of its qudits."""
        return None

    @abstractmethod
    def in_place(self, gate: NativeGate, graphs: Sequence[TransitionGraph], tol: float) -> list[Operation]:
        """Return what plays a gate of its type, on any levels and with any parameters, in at most one entangler."""

    @abstractmethod
    def diagonal_plans(self, table: Phases, graphs: Sequence[TransitionGraph], tol: float) -> Iterator[DiagonalPlan]:
        """Yield ways to play a balanced table, whose rows are the levels of qudit 0."""

    @abstractmethod
    def gate_for_fits(self, graphs: Sequence[TransitionGraph]) -> NativeGate | None:
        """Return the gate that a fit puts between general one-qudit gates, if there is one in this direction."""

    def generator(self, sizes: Sequence[int]) -> Matrix | None:
        """Return H if a fit may use exp(-iθH) with any θ in place of that gate."""
        return None

    def with_angle(self, theta: float, sizes: Sequence[int]) -> list[Operation]:
        """Return what plays exp(-iθH), for an entangler that has a generator."""
        raise NotImplementedError


def warn_of_doubts(
    operations: Iterable[Operation], graphs: Mapping[int, TransitionGraph], entangler: NativeEntangler
) -> None:
    """Warn of the first native gate that the device may be unable to play."""
    for operation in operations:
        if isinstance(operation.gate, entangler.gate_type):
            for axis, qudit in enumerate(operation.qudits):
                if doubt := entangler.doubt(operation.gate, graphs[qudit], axis):
                    warn(f"On qudit {qudit}, {doubt}")
                    return
