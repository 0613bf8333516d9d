"""A circuit without its conditions and parameters: one case of those that a check tries."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from ..circuits.circuit import Circuit
from ..circuits.conditions import Bit
from ..circuits.experiment import Barrier, Measurement, Opaque, Reset, Wait
from ..circuits.matrices.supports import basis
from ..circuits.operations import Gate, Operation, Unitary
from ..circuits.parameters.linear import Values
from ..circuits.parameters.operations import Parameterised, bound
from ..errors import TAQRError
from ..units import in_unit
from .outcomes import Outcome, Write, choose_outcomes, with_guards


class Mismatch(Exception):  # noqa: N818
    """Two circuits that should have had the same operations do not."""


@dataclass(slots=True, eq=False)
class Reading(Operation):
    """A measurement or a reset of one qudit, as Σ w_n |n⟩⟨n| or Σ w_n |to⟩⟨n| over its digits n, with any weights.

    Attributes:
        event: The bit and how often it has been written, or None for a reset.
        levels: The level of each digit.
        to: Where a reset leaves the qudit.
    """

    event: Write | None
    levels: tuple[int, ...]
    to: int = 0


@dataclass(slots=True, eq=False)
class Idle(Operation):
    """A wait of one qudit, as Σ w_n |n⟩⟨n| over its logical levels n, with any phases. Its duration is in µs."""

    duration: float


def description(operation: Reading | Idle) -> str:
    """Return what a measurement, a reset or a wait is, in words that its counterpart in another circuit shares."""
    if isinstance(operation, Idle):
        return f"a wait of {operation.duration:.12g} µs"
    if operation.event is None:
        return "a reset"
    (key, column), _ = operation.event
    return f"a measurement into {key}[{column}]"


def is_reset_or_wait(operation: Operation) -> bool:
    """Return whether an operation of an unrolled circuit is one of those, which no bit identifies."""
    return isinstance(operation, Idle) or (isinstance(operation, Reading) and operation.event is None)


def check_same_events(wanted: Circuit, played: Circuit) -> None:
    """Check that two unrolled circuits have the same measurements, resets and waits, on whichever qudits.

    Raises:
        Mismatch: If they do not.
    """
    in_wanted = Counter(description(event) for event in wanted.operations if isinstance(event, Reading | Idle))
    in_played = Counter(description(event) for event in played.operations if isinstance(event, Reading | Idle))
    if missing := in_wanted - in_played:
        raise Mismatch(f"The compiled circuit lacks {min(missing)}.")
    if surplus := in_played - in_wanted:
        raise Mismatch(f"The compiled circuit has {min(surplus)} too many.")


class Case:
    """One outcome of the measurements that conditions read, and any values of the parameters.

    Args:
        outcome: The digits that the conditions read.
        time_unit: The unit of a wait that names none.
        values: The value of each parameter, if the circuits have any.
    """

    def __init__(self, outcome: Outcome, time_unit: str | None, values: Values | None) -> None:
        self._outcome = outcome
        self._time_unit = time_unit
        self._values = values

    def played(self, operations: Iterable[Operation]) -> Iterator[Operation]:
        """Yield the operations whose conditions hold, without those."""
        for guard, operation in with_guards(operations):
            if not guard or all(clause.holds(self._outcome) for clause in guard):
                yield operation

    def gate(self, operation: Operation) -> Operation:
        """Return the gate that an operation stands for, if it does."""
        if isinstance(operation, Opaque) and operation.gate is not None:
            return operation.gate
        if isinstance(operation, Parameterised) and self._values is not None:
            return bound(operation, self._values.of).replace(supports=operation.supports)
        return operation

    def unrolled(self, circuit: Circuit) -> Circuit:
        """Return a circuit of gates, readings and idles. Of a barrier, only its supports are left."""
        operations: list[Operation] = []
        times = Counter[Bit]()
        for operation in map(self.gate, self.played(circuit.operations)):
            if isinstance(operation, Gate):
                operations.append(operation)
            elif isinstance(operation, Measurement):
                times.update(operation.bits)
                for qudit, bit, levels in zip(operation.qudits, operation.bits, operation.levels, strict=True):
                    operations.append(Reading((qudit,), (bit, times[bit]), levels))
            elif isinstance(operation, Reset):
                operations.append(
                    Reading(operation.qudits, None, operation.levels, operation.to, source=operation.source)
                )
            elif isinstance(operation, Barrier):
                for qudit, support in zip(operation.qudits, operation.supports, strict=False):
                    if support is not None:
                        operations.append(
                            Unitary((qudit,), basis(None, circuit.dimensions[qudit]), supports=(support,))
                        )
                if isinstance(operation, Wait):
                    operations += self._idles(operation)
            else:
                raise TAQRError(f"{operation.name} cannot be checked.")
        return circuit.with_operations(operations)

    def _idles(self, wait: Wait) -> Iterator[Idle]:
        for qudit, duration in zip(wait.qudits, wait.durations, strict=True):
            if duration:
                yield Idle((qudit,), in_unit(duration, wait.unit or self._time_unit, "µs"), source=wait.source)


class Cases(NamedTuple):
    """The cases that a check tries, and whether they are all ways through the conditions."""

    tried: list[Case]
    are_all: bool

    def method(self, states: str) -> str:
        """Return a report's method, for a check on some states in each case."""
        if len(self.tried) == 1:
            return states
        count = f"all {len(self.tried)}" if self.are_all else f"{len(self.tried)} of the"
        return f"{states}, for {count} ways through the conditions"

    def finding(self, inputs: str) -> str:
        """Return a report's finding, if the circuits agree on some inputs in each case."""
        if self.are_all:
            return f"The circuits agree on {inputs}."
        return (
            "The circuits agree in those cases, in which each conditional operation is both taken and not taken. "
            "Other outcomes were not tried."
        )


def choose_cases(
    wanted: Circuit, played: Circuit, time_unit: str | None, *, most: int = 8, values: Values | None = None
) -> Cases:
    """Return all ways through the conditions if there are at most `most`, and else some that cover each condition."""
    outcomes = choose_outcomes(wanted, played, most)
    return Cases([Case(outcome, time_unit, values) for outcome in outcomes.tried], outcomes.are_all)
