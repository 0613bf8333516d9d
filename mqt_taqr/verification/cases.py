"""A circuit without its conditions and parameters: one case of those that a check tries."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ..circuits.circuit import Circuit
from ..circuits.conditions import Bit
from ..circuits.experiment import Barrier, Measurement, Opaque, Reset, Wait
from ..circuits.matrices.supports import basis
from ..circuits.operations import Gate, Operation, Unitary
from ..circuits.parameters.linear import Values
from ..circuits.parameters.operations import Parameterised, bind_operation
from ..errors import TAQRError
from ..units import convert_time
from .outcomes import Outcome, Write, choose_outcomes, guard_holds, split_guards


class Mismatch(Exception):  # noqa: N818
    """Two circuits that should have had the same operations do not."""


@dataclass(slots=True, eq=False)
class Reading(Operation):
    """A measurement or a reset of one qudit, as Σ w_n |n⟩⟨n| or Σ w_n |to⟩⟨n| over its digits n, with any weights.

    Attributes:
        write: The bit that a measurement writes and how often that has been written, or None for a reset.
        levels: The level of each digit.
        to: The level in which a reset leaves the qudit.
    """

    write: Write | None
    levels: tuple[int, ...]
    to: int = 0


@dataclass(slots=True, eq=False)
class Idle(Operation):
    """A wait of one qudit, as Σ w_n |n⟩⟨n| over its logical levels n, with any phases. Its duration is in µs."""

    duration: float


def describe_event(operation: Reading | Idle) -> str:
    """Return what a measurement, a reset or a wait is, in words that its counterpart in another circuit shares."""
    if isinstance(operation, Idle):
        return f"a wait of {operation.duration:.10g} µs"
    if operation.write is None:
        return "a reset"
    (key, column), _ = operation.write
    return f"a measurement into {key}[{column}]"


def is_reset_or_wait(operation: Operation) -> bool:
    """Return whether an operation of an unrolled circuit is a reset or a wait, which no bit identifies."""
    return isinstance(operation, Idle) or (isinstance(operation, Reading) and operation.write is None)


def check_same_events(source: Circuit, compiled: Circuit) -> None:
    """Check that two unrolled circuits have the same measurements, resets and waits, on whichever qudits.

    Raises:
        Mismatch: If they do not.
    """
    in_source = _count_events(source)
    in_compiled = _count_events(compiled)
    missing = in_source - in_compiled
    if missing:
        raise Mismatch(f"The compiled circuit lacks {min(missing)}.")
    surplus = in_compiled - in_source
    if surplus:
        raise Mismatch(f"The compiled circuit has {min(surplus)} too many.")


def _count_events(circuit: Circuit) -> Counter[str]:
    return Counter(describe_event(event) for event in circuit.operations if isinstance(event, Reading | Idle))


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

    def select_operations(self, operations: Iterable[Operation]) -> Iterator[Operation]:
        """Yield the operations whose conditions hold in this case, without those conditions."""
        for guard, operation in split_guards(operations):
            if not guard or guard_holds(guard, self._outcome):
                yield operation

    def resolve_gate(self, operation: Operation) -> Operation:
        """Return the gate that an opaque or a parameterised operation stands for, or a wait with its values."""
        if isinstance(operation, Opaque) and operation.gate is not None:
            return operation.gate
        if isinstance(operation, Parameterised | Wait) and self._values is not None:
            return bind_operation(operation, self._values.of).replace(supports=operation.supports)
        return operation

    def unroll(self, circuit: Circuit) -> Circuit:
        """Return a circuit as it runs in this case, with a `Reading` or an `Idle` for each event of each qudit.

        It has no conditions. Of a barrier, only the supports are left.
        """
        operations: list[Operation] = []
        writes_so_far = Counter[Bit]()
        for selected in self.select_operations(circuit.operations):
            operation = self.resolve_gate(selected)
            if isinstance(operation, Gate):
                operations.append(operation)
            elif isinstance(operation, Measurement):
                writes_so_far.update(operation.bits)
                for qudit, bit, levels in zip(operation.qudits, operation.bits, operation.levels, strict=True):
                    operations.append(Reading((qudit,), Write(bit, writes_so_far[bit]), levels))
            elif isinstance(operation, Reset):
                reset = Reading(operation.qudits, None, operation.levels, operation.to, source=operation.source)
                operations.append(reset)
            elif isinstance(operation, Barrier):
                operations += _carry_supports(operation, circuit.dimensions)
                if isinstance(operation, Wait):
                    operations += self._split_wait(operation)
            else:
                raise TAQRError(f"{operation.name} cannot be checked.")
        return circuit.with_operations(operations)

    def _split_wait(self, wait: Wait) -> Iterator[Idle]:
        """Yield an idle for each qudit that waits at all."""
        for qudit, duration in zip(wait.qudits, wait.durations, strict=True):
            if duration:
                microseconds = convert_time(duration, wait.unit or self._time_unit, "µs")
                yield Idle((qudit,), microseconds, source=wait.source)


def _carry_supports(barrier: Barrier, dimensions: Sequence[int]) -> Iterator[Unitary]:
    """Yield an identity gate for each support of a barrier, which only carries that support."""
    for qudit, support in zip(barrier.qudits, barrier.supports, strict=False):
        if support is not None:
            identity = basis(None, dimensions[qudit])
            yield Unitary((qudit,), identity, supports=(support,))


class Cases(NamedTuple):
    """The cases that a check tries, and whether they are all ways through the conditions."""

    tried: list[Case]
    are_all: bool

    def describe_method(self, states: str) -> str:
        """Return a report's method, for a check on some states in each case."""
        if len(self.tried) == 1:
            return states
        count = f"all {len(self.tried)}" if self.are_all else f"{len(self.tried)} of the"
        return f"{states}, for {count} ways through the conditions"

    def describe_finding(self, inputs: str) -> str:
        """Return a report's finding, if the circuits agree on some inputs in each case."""
        if self.are_all:
            return f"The circuits agree on {inputs}."
        return (
            "The circuits agree in those cases, in which each conditional operation is both taken and not taken. "
            "Other outcomes were not tried."
        )


def choose_cases(
    source: Circuit, compiled: Circuit, time_unit: str | None, *, most: int = 8, values: Values | None = None
) -> Cases:
    """Return all ways through the conditions if there are at most `most`, and else some that cover each condition."""
    outcomes = choose_outcomes(source, compiled, most)
    return Cases([Case(outcome, time_unit, values) for outcome in outcomes.tried], outcomes.are_all)
