"""`Circuit`, the one form that a circuit has from its reader, through every stage, to its writer.

A circuit is a list of operations on numbered qudits, and is never changed: a stage returns a new one. The kinds of
operation are in `operations.py` and `experiment.py`.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from ..synthesis.checks import Matrix
from ..synthesis.kernel import Solution
from .experiment import Measurement, Reset, strip_conditions
from .matrices.supports import Support
from .operations import ByQudit, Gate, Native, Operation, Pulses, Source, Unitary, local_gate
from .parameters.evolutions import GateTarget, build_evolution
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

    def before_loading(self, pumped: int) -> Location:
        """Return it with logical level 0 on the pumped level, and whatever lay there in the place of that."""
        ground, *higher = self.levels
        if pumped in higher:
            higher[higher.index(pumped)] = ground
        return Location(self.qudit, (pumped, *higher))


class Circuit(NamedTuple):
    """Qudits and operations.

    Attributes:
        dimensions: The number of levels of each qudit.
        operations: The operations, first to last.
        start: If it is compiled, where it holds each qudit of its source at the start, and then the unused ones. The
            spare levels follow the logical ones.
        end: The same at the end.
        keys: For each key, its number of bits; or for a key that is measured several times, how often and that number.
        registers: The name and the length of each register of qudits, if they have names.
        inputs: The states that each qudit can start in, if anything is known.
        parameters: The names that its angles depend on.
        loaded: Where it holds each qudit once it has left the pumped level, if `start` is where it is before that.
        groups: If it is compiled from a circuit that was packed, the qudits of that which each qudit of `start` holds.
    """

    dimensions: tuple[int, ...]
    operations: Sequence[Operation]
    start: Sequence[Location] = ()
    end: Sequence[Location] = ()
    keys: Mapping[str, tuple[int, ...]] = {}
    registers: Sequence[tuple[str, int]] = ()
    inputs: Sequence[Support] = ()
    parameters: tuple[str, ...] = ()
    loaded: Sequence[Location] = ()
    groups: tuple[tuple[int, ...], ...] = ()

    def with_operations(self, operations: Iterable[Operation]) -> Circuit:
        """Return the circuit with other operations."""
        return self._replace(operations=list(operations))

    def named_registers(self) -> Sequence[tuple[str, int]]:
        """Return its registers, or one that is called q."""
        return self.registers or [("q", len(self.dimensions))]

    def qudit_names(self) -> list[str]:
        """Return a name such as q[0] for each qudit."""
        names = []
        for register, length in self.named_registers():
            names += [f"{register}[{index}]" for index in range(length)]
        return names


def trivial_locations(dimensions: Iterable[int]) -> list[Location]:
    """Return the locations at which qudit q is the machine's qudit q, and logical level n is physical level n."""
    return [Location(qudit, tuple(range(dimension))) for qudit, dimension in enumerate(dimensions)]


def count_entanglers(operations: Iterable[Operation]) -> int:
    """Return the number of gates on several qudits."""
    return len([operation for operation in operations if operation.entangles])


def count_pulses(operations: Iterable[Operation]) -> int:
    """Return the number of pulses, whether their conditions hold or not."""
    count = 0
    for operation in map(strip_conditions, operations):
        if isinstance(operation, Pulses):
            count += len(operation.solution.pulses)
    return count


def total_angle(operations: Iterable[Operation]) -> float:
    """Return the sum of the free angles of the native entanglers."""
    return sum(operation.gate.angle for operation in operations if isinstance(operation, Native))


def renumbered(operations: Iterable[_Operation], new_qudits: ByQudit) -> list[_Operation]:
    """Return the operations with each qudit q replaced by `new_qudits[q]`."""
    return [operation.renumbered(new_qudits) for operation in operations]


def join_local_gates(operations: Iterable[_Operation]) -> list[_Operation | Unitary]:
    """Return the operations with each run of one-qudit gates on a qudit multiplied into one."""
    result: list[_Operation | Unitary] = []
    products: dict[int, Matrix] = {}  # The product of the run that is still open on each qudit.
    for operation in operations:
        if isinstance(operation, Gate) and operation.is_local:
            (qudit,) = operation.qudits
            if qudit in products:
                products[qudit] = operation.matrix @ products[qudit]
            else:
                products[qudit] = operation.matrix
            continue
        for qudit in operation.involved:
            if qudit in products:
                result.append(local_gate(qudit, products.pop(qudit)))
        result.append(operation)
    for qudit, matrix in products.items():
        result.append(local_gate(qudit, matrix))
    return result


def last_operations(operations: Iterable[Operation]) -> dict[int, Operation]:
    """Return the last operation of each qudit that has any."""
    last = {}
    for operation in operations:
        for qudit in operation.involved:
            last[qudit] = operation
    return last


def qudits_measured_last(operations: Iterable[Operation]) -> set[int]:
    """Return the qudits whose last operation is a measurement."""
    return {qudit for qudit, last in last_operations(operations).items() if isinstance(last, Measurement)}


def add_global_phase(circuit: Circuit, angle: float) -> Circuit:
    """Return a circuit times exp(i·angle). That becomes a gate on qudit 0, after any resets that it starts with."""
    if not angle or not circuit.dimensions:
        return circuit
    dimension = circuit.dimensions[0]
    phase_gate: Operation
    if isinstance(angle, LinearExpression):
        target = GateTarget((0,), (dimension,), (), Source("The phase"))
        (phase_gate,) = build_evolution(np.eye(dimension, dtype=np.complex128), -angle, target)
    else:
        phase_gate = Pulses((0,), Solution([], [angle] * dimension, range(dimension)))

    operations = list(circuit.operations)
    position = len(operations)
    for index, operation in enumerate(operations):
        if 0 in operation.involved and not isinstance(operation, Reset):
            position = index
            break
    operations.insert(position, phase_gate)
    return circuit.with_operations(operations)
