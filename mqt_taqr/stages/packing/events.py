"""The measurements, resets and waits of each qudit, which decide whether it can share a group.

A group is measured and reset as a whole. So a member may be reset only at its start, if all members are, and may be
measured or reset only where it ends.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field

from ...circuits.circuit import Circuit
from ...circuits.conditions import Bit
from ...circuits.experiment import Barrier, Conditional, Measurement, Opaque, Reset, Wait, strip_conditions
from ...circuits.operations import Operation


@dataclass
class Events:
    """What happens to one qudit beside gates. Operations are named by their index in the circuit.

    Attributes:
        leading: Its resets before anything else.
        final: The measurements, and then the resets, with which it ends.
        waits: Its waits, each with its duration and unit.
        obstacle: The first operation that would destroy the other members of a group, if there is one.
    """

    leading: list[int] = field(default_factory=list)
    final: list[int] = field(default_factory=list)
    waits: list[tuple[int, object]] = field(default_factory=list)
    obstacle: Operation | None = None

    @property
    def durations(self) -> tuple[object, ...]:
        """How long each of its waits lasts."""
        return tuple(duration for _, duration in self.waits)


def list_events(circuit: Circuit) -> list[Events]:
    """Return the events of each qudit of a circuit."""
    wires: dict[int, list[int]] = defaultdict(list)
    uncertain_bits: set[Bit] = set()  # Those that a measurement under a condition may overwrite.
    for index, operation in enumerate(circuit.operations):
        inner = strip_conditions(operation)
        if isinstance(inner, Measurement) and inner is not operation:
            uncertain_bits.update(inner.bits)
        for qudit in operation.involved:
            if not is_plain_barrier(operation, qudit):
                wires[qudit].append(index)
    return [_read_wire(circuit, qudit, wires[qudit], uncertain_bits) for qudit in range(len(circuit.dimensions))]


def is_plain_barrier(operation: Operation, qudit: int) -> bool:
    """Return whether an operation only keeps gates apart on a qudit, and takes no time there."""
    if isinstance(operation, Wait):
        return not operation.durations[operation.qudits.index(qudit)]
    return isinstance(operation, Barrier)


def _read_wire(circuit: Circuit, qudit: int, wire: list[int], uncertain_bits: set[Bit]) -> Events:
    """Return the events of a qudit, given the indices of its operations as `wire`."""
    operations = circuit.operations
    events = Events()
    body = list(wire)
    while body and isinstance(operations[body[0]], Reset):
        events.leading.append(body.pop(0))
    while body and isinstance(operations[body[-1]], Reset):
        events.final.insert(0, body.pop())
    while body and _is_plain_measurement(operations[body[-1]], qudit, circuit.dimensions[qudit], uncertain_bits):
        events.final.insert(0, body.pop())

    for index in body:
        operation = operations[index]
        inner = strip_conditions(operation)
        if isinstance(inner, Measurement | Reset | Opaque) and events.obstacle is None:
            events.obstacle = operation
        elif isinstance(inner, Wait) and not isinstance(operation, Conditional):
            events.waits.append((index, (inner.durations[inner.qudits.index(qudit)], inner.unit)))
    return events


def _is_plain_measurement(operation: Operation, qudit: int, dimension: int, uncertain_bits: set[Bit]) -> bool:
    """Return whether an operation always measures a qudit, into a bit that then tells each of its levels apart."""
    if not isinstance(operation, Measurement):
        return False
    position = operation.qudits.index(qudit)
    return len(operation.levels[position]) == dimension and operation.bits[position] not in uncertain_bits
