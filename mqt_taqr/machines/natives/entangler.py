"""What the lowering asks of a native entangler. The answers are in `natives/`, one file for each."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from ...circuits.circuit import Operation
from ...circuits.matrices.phase_tables import Phases
from ...circuits.native_gate import NativeGate
from ...errors import warn
from ...graphs.graph import TransitionGraph
from ...synthesis.checks import Matrix
from ..coupling import Coupling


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
    """The one kind of entangling gate that a machine plays. It is a frozen value, and works on the qudits 0 and 1.

    Attributes:
        gate_type: The class of its gates.
        shrinks: Whether its gates do on the lowest levels of a qudit what they would do on a smaller one.
        has_constructions: Whether it can play every diagonal gate without a fit.
    """

    gate_type: ClassVar[type[NativeGate]]
    shrinks: ClassVar[bool] = True
    has_constructions: ClassVar[bool] = True

    def for_machine(self, sizes: Mapping[int, int], coupling: Coupling) -> tuple[NativeEntangler, Coupling]:
        """Return the entangler on devices of these sizes, and the pairs that it joins; refuse it if it does not fit."""
        return self, coupling

    def on(self, qudits: Sequence[int]) -> NativeEntangler:
        """Return the entangler as these qudits have it, which are numbered anew from 0."""
        return self

    def joins(self, a: int, b: int) -> bool:
        """Return whether it has a gate for two qudits, in either direction."""
        return True

    def needed_levels(self, size: int, used: int) -> Sequence[int]:
        """Return the physical levels that it cannot do without, on a device of which `used` levels are in use."""
        return ()

    def arranged(self, levels: Sequence[int], size: int) -> Sequence[int]:
        """Return the physical level of each working level. They must include these rising `levels`."""
        return levels

    def most_parameters(self, size: int) -> int:
        """Return a bound on the parameters that one gate adds to a circuit, on qudits of up to this size."""
        return 8 * size

    def plays(self, gate: object) -> bool:
        """Return whether `in_place` takes a gate."""
        return isinstance(gate, self.gate_type)

    def in_place(self, gate: NativeGate, graphs: Sequence[TransitionGraph], tol: float) -> list[Operation]:
        """Return what plays a gate of its type, on any levels and with any parameters, in at most one entangler."""
        return [Operation((0, 1), gate)]

    def recognised(self, tensor: Matrix) -> NativeGate | None:
        """Return the only one of its gates that a matrix on physical levels could be. `native_form` checks it."""
        return None

    def is_allowed(self, gate: NativeGate) -> bool:
        """Return whether a gate on physical levels is one of its gates."""
        return self.plays(gate)

    def is_forbidden(self, gate: NativeGate, graphs: Sequence[TransitionGraph]) -> bool:
        """Return whether such a gate needs a transition that the device lacks."""
        return False

    def doubt(self, gate: NativeGate, graph: TransitionGraph, axis: int) -> str | None:
        """Return why a gate that is not forbidden may still be unplayable on one of its qudits."""
        return None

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


def native_form(tensor: Matrix, entangler: NativeEntangler, tol: float) -> Operation | None:
    """Return a matrix on the qudits 0 and 1 as a native gate in either direction, if it is one."""
    for qudits, oriented in (((0, 1), tensor), ((1, 0), tensor.transpose(1, 0, 3, 2))):
        gate = entangler.on(qudits).recognised(oriented)
        if gate is not None and np.abs(gate.tensor(oriented.shape[:2]) - oriented).max() <= tol:
            return Operation(qudits, gate)
    return None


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
