"""The one form that a circuit has, from its reader through every stage to its writer."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from ..synthesis.checks import Matrix
from ..synthesis.kernel import Solution
from .experiment import Measurement, Reset, unconditional
from .matrices.supports import Support
from .operations import ByQudit, Gate, Native, Operation, Pulses, Source, Unitary, local
from .parameters.evolutions import Target, evolution
from .parameters.linear import LinearExpression

_Operation = TypeVar("_Operation", bound=Operation)


class Location(NamedTuple):
    """Where a machine holds one qudit of a circuit.

    Attributes:
        qudit: The machine's qudit.
        levels: The physical level of each logical level.
    """

    qudit: int
    levels: tuple[int, ...]


class Circuit(NamedTuple):
    """Qudits and operations.

    Attributes:
        dimensions: The number of levels of each qudit.
        operations: The operations in the order of play.
        start: If it is compiled, where it holds each qudit of its source at the start, and then the unused ones. The
            spare levels follow the logical ones.
        end: The same at the end.
        keys: For each key, its number of bits; or for a key that is measured several times, how often and that number.
        registers: The name and the length of each register of qudits, if they have names.
        inputs: The states that each qudit can start in, if anything is known.
        parameters: The names that its angles depend on.
    """

    dimensions: tuple[int, ...]
    operations: Sequence[Operation]
    start: Sequence[Location] = ()
    end: Sequence[Location] = ()
    keys: Mapping[str, tuple[int, ...]] = {}
    registers: Sequence[tuple[str, int]] = ()
    inputs: Sequence[Support] = ()
    parameters: tuple[str, ...] = ()

    def with_operations(self, operations: Iterable[Operation]) -> Circuit:
        """Return the circuit with other operations."""
        return self._replace(operations=list(operations))

    def named_registers(self) -> Sequence[tuple[str, int]]:
        """Return its registers, or one that is called q."""
        return self.registers or [("q", len(self.dimensions))]

    def qudit_names(self) -> list[str]:
        """Return a name such as q[0] for each qudit."""
        return [f"{name}[{index}]" for name, length in self.named_registers() for index in range(length)]


def in_place(dimensions: Iterable[int]) -> list[Location]:
    """Return each qudit on its own place and levels."""
    return [Location(qudit, tuple(range(size))) for qudit, size in enumerate(dimensions)]


def count_entanglers(operations: Iterable[Operation]) -> int:
    """Return the number of gates on several qudits."""
    return len([operation for operation in operations if operation.entangles])


def count_pulses(operations: Iterable[Operation]) -> int:
    """Return the number of pulses, whether their conditions hold or not."""
    return sum(len(gate.solution.pulses) for gate in map(unconditional, operations) if isinstance(gate, Pulses))


def total_angle(operations: Iterable[Operation]) -> float:
    """Return the sum of the free angles of the native entanglers."""
    return sum(operation.gate.angle for operation in operations if isinstance(operation, Native))


def renumbered(operations: Iterable[_Operation], places: ByQudit) -> list[_Operation]:
    """Return the operations with each qudit q replaced by `places[q]`."""
    return [operation.renumbered(places) for operation in operations]


def joined(operations: Iterable[_Operation]) -> list[_Operation | Unitary]:
    """Return the operations with each run of one-qudit gates multiplied."""
    result: list[_Operation | Unitary] = []
    waiting: dict[int, Matrix] = {}
    for operation in operations:
        if isinstance(operation, Gate) and operation.is_local:
            (qudit,) = operation.qudits
            waiting[qudit] = operation.matrix @ waiting[qudit] if qudit in waiting else operation.matrix
        else:
            result += [local(qudit, waiting.pop(qudit)) for qudit in operation.involved if qudit in waiting]
            result.append(operation)
    return result + [local(qudit, matrix) for qudit, matrix in waiting.items()]


def last_operations(operations: Iterable[Operation]) -> dict[int, Operation]:
    """Return the last operation of each qudit that has any."""
    return {qudit: operation for operation in operations for qudit in operation.involved}


def measured_last(operations: Iterable[Operation]) -> set[int]:
    """Return the qudits whose last operation is a measurement."""
    return {qudit for qudit, last in last_operations(operations).items() if isinstance(last, Measurement)}


def with_global_phase(circuit: Circuit, angle: float) -> Circuit:
    """Return a circuit times exp(i·angle), which is played before anything is measured."""
    if not angle or not circuit.dimensions:
        return circuit
    operations, size = list(circuit.operations), circuit.dimensions[0]
    gate: Operation = Pulses((0,), Solution([], [angle] * size, range(size)))
    if isinstance(angle, LinearExpression):
        (gate,) = evolution(np.eye(size, dtype=np.complex128), -angle, Target((0,), (size,), (), Source("The phase")))
    on_first = (place for place, old in enumerate(operations) if 0 in old.involved and not isinstance(old, Reset))
    operations.insert(next(on_first, len(operations)), gate)
    return circuit.with_operations(operations)
