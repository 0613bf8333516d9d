"""A circuit as one on groups of its qudits.

Gates are packed one by one. The members' measurements become one measurement of their group, under a key of its own,
which waits until all members have ended. Conditions then read the members' digits from that.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import NamedTuple

from ...circuits.circuit import Circuit, trivial_locations
from ...circuits.conditions import Bit, Condition
from ...circuits.experiment import Barrier, Measurement, Reset, Wait, add_conditions, conditions_of, strip_conditions
from ...circuits.operations import Operation
from ...circuits.packing import Groups, HeldBit, Packing
from ...circuits.parameters.linear import LinearExpression
from ...circuits.wires import sort_along_wires
from ...errors import TAQRError
from .conditions import restate_condition
from .events import Events, list_events
from .gates import GatePacker


class PackedStep(NamedTuple):
    """An operation of the source, what stands for it on the groups, and where the bits of its conditions are then."""

    operation: Operation
    replacement: Sequence[Operation]
    held: Mapping[Bit, HeldBit]


class Packed(NamedTuple):
    """A `source`, the `circuit` on its groups, how the two correspond, and the steps that `verify` checks."""

    source: Circuit
    circuit: Circuit
    packing: Packing
    steps: Sequence[PackedStep]


def pack_circuit(source: Circuit, groups: Groups) -> Packed:
    """Return a circuit on logical levels as one on these groups, which hold each of its qudits once.

    Raises:
        TAQRError: If an operation on one member would destroy the others, or a gate becomes too large.
    """
    if list(source.end or trivial_locations(source.dimensions)) != trivial_locations(source.dimensions):
        raise TAQRError("The circuit is compiled already, and moves its qudits or levels. Pack the original one.")
    return _Packer(source, groups).run()


class _Packer:
    """Packs one circuit.

    Its operations become *nodes*, each of which is a list of operations on groups. The events that the members of a
    group share are one node. The nodes are then sorted along the wires of the source: its qudits and its bits.
    """

    def __init__(self, source: Circuit, groups: Groups) -> None:
        self._source = source
        self._held: dict[Bit, HeldBit] = {}
        self._packing = Packing(groups, source.dimensions, source.keys, self._held)
        self._dimensions = self._packing.group_dimensions
        self._gates = GatePacker(self._packing)
        self._events = list_events(source)
        self._members = {member for group in groups if len(group) > 1 for member in group}
        for group in groups:
            _check_group(source, group, self._events)
        self._nodes: list[list[Operation]] = []
        self._wires: dict[Hashable, list[int]] = defaultdict(list)
        self._shared: dict[Hashable, int] = {}  # The node of each shared event.
        self._last_node: dict[int, int] = {}  # For each group that ends with events, their node.
        self._bit_dimensions: dict[Bit, int] = {}
        self._group_of_key: dict[str, int] = {}
        self._steps: list[PackedStep] = []

    def run(self) -> Packed:
        """Return the packed circuit."""
        for index, operation in enumerate(self._source.operations):
            self._add(index, operation)
        for group, node in self._last_node.items():
            for member in self._packing.groups[group]:
                self._wires[member].append(node)
        order = sort_along_wires(self._wires.values(), range(len(self._nodes)))
        if len(order) < len(self._nodes):
            raise self._describe_cycle(set(order))

        operations = [operation for node in order for operation in self._nodes[node]]
        written: set[str] = set()
        for operation in map(strip_conditions, operations):
            written.update(operation.keys)
        keys = {key: shape for key, shape in self._source.keys.items() if key in written}
        keys |= dict.fromkeys(sorted(self._group_of_key, key=self._group_of_key.__getitem__), (1,))
        circuit = Circuit(self._dimensions, operations, keys=keys, parameters=self._source.parameters)
        return Packed(self._source, circuit, self._packing, self._steps)

    def _add(self, index: int, outer: Operation) -> None:
        """Add the operation of the source that has this index."""
        operation = strip_conditions(outer)
        read_bits = [bit for condition in conditions_of(outer) for bit in condition.bits]
        held = {bit: self._held[bit] for bit in read_bits if bit in self._held}
        conditions: list[Condition] = []
        for condition in conditions_of(outer):
            conditions += restate_condition(condition, self._packing, self._bit_dimensions)

        wires: list[Hashable] = [*operation.involved, *read_bits]
        if isinstance(operation, Measurement):
            replacement, wires = self._pack_measurement(operation)
            wires += read_bits
        elif isinstance(operation, Reset) and operation.qudits[0] in self._members:
            self._add_reset_of_member(index, operation)
            return
        elif isinstance(operation, Wait):
            replacement, wires = self._pack_wait(index, operation)
            wires += read_bits
        elif isinstance(operation, Barrier):
            replacement = [operation.replace(qudits=self._gates.groups_of(operation.qudits))]
        else:
            replacement = self._gates.pack(operation)
        node = self._add_node([add_conditions(tuple(conditions), packed) for packed in replacement], wires)
        self._steps.append(PackedStep(outer, self._nodes[node], held))

    def _add_node(self, operations: list[Operation], wires: Iterable[Hashable]) -> int:
        """Add a node at the end of some wires, and return its index."""
        self._nodes.append(operations)
        for wire in wires:
            self._wires[wire].append(len(self._nodes) - 1)
        return len(self._nodes) - 1

    def _pack_measurement(self, measurement: Measurement) -> tuple[list[Operation], list[Hashable]]:
        """Join the members of a measurement to their groups' own. Return the rest of it, and the wires of that."""
        singles = []
        for position, (qudit, bit) in enumerate(zip(measurement.qudits, measurement.bits, strict=True)):
            if qudit in self._members:
                self._measure_member(measurement, position)
            else:
                self._held.pop(bit, None)
                self._bit_dimensions[bit] = max(self._bit_dimensions.get(bit, 1), len(measurement.levels[position]))
                singles.append(position)
        if not singles:
            return [], []
        qudits = [measurement.qudits[position] for position in singles]
        bits = tuple(measurement.bits[position] for position in singles)
        levels = tuple(measurement.levels[position] for position in singles)
        rest = measurement.replace(qudits=self._gates.groups_of(qudits), bits=bits, levels=levels)
        return [rest], [*qudits, *bits]

    def _measure_member(self, measurement: Measurement, position: int) -> None:
        """Take the bit at one position of a measurement from the measurement of a whole group, which is added once."""
        member = measurement.qudits[position]
        bit = measurement.bits[position]
        group = self._gates.group_of[member]
        key = f"group{group}"
        while key in self._source.keys:
            key += "_"
        node = self._find_last_node(group)
        if key not in self._group_of_key:
            self._group_of_key[key] = group
            self._bit_dimensions[key, 0] = self._dimensions[group]
            levels = tuple(range(self._dimensions[group]))
            source = None if measurement.source is None else measurement.source._replace(gate=None)
            self._nodes[node].insert(0, Measurement((group,), ((key, 0),), (levels,), source=source))
        member_levels = measurement.levels[position]
        is_permuted = list(member_levels) != sorted(member_levels)
        self._held[bit] = HeldBit(key, member, member_levels if is_permuted else ())
        self._wires[bit].append(node)

    def _find_last_node(self, group: int) -> int:
        """Return the node for the measurement and the reset with which a group ends. It starts empty."""
        if group not in self._last_node:
            self._last_node[group] = self._add_node([], ())
        return self._last_node[group]

    def _add_reset_of_member(self, index: int, reset: Reset) -> None:
        """Join a reset to that with which its whole group starts or ends."""
        (member,) = reset.qudits
        group = self._gates.group_of[member]
        if index not in self._events[member].leading:
            node = self._find_last_node(group)
        elif ("start", group) in self._shared:
            node = self._shared["start", group]
        else:
            node = self._shared["start", group] = self._add_node([], self._packing.groups[group])
        if not any(isinstance(operation, Reset) for operation in self._nodes[node]):
            levels = tuple(range(self._dimensions[group]))
            self._nodes[node].append(Reset((group,), levels, source=reset.source))

    def _pack_wait(self, index: int, wait: Wait) -> tuple[list[Operation], list[Hashable]]:
        """Return a wait on groups, and its wires.

        If all members of a group have the same waits, the group has each once. Otherwise each holds up the group.
        """
        duration_of: dict[int, float] = {}
        wires: list[Hashable] = []
        for qudit, duration in zip(wait.qudits, wait.durations, strict=True):
            group = self._gates.group_of[qudit]
            members = self._packing.groups[group]
            if self._is_shared_wait(index, qudit):
                number = [position for position, _ in self._events[qudit].waits].index(index)
                if ("wait", group, number) not in self._shared:
                    shared = wait.replace(qudits=(group,), durations=(duration,))
                    self._shared["wait", group, number] = self._add_node([shared], ())
                self._wires[qudit].append(self._shared["wait", group, number])
                continue
            earlier = duration_of.setdefault(group, duration)
            if earlier != duration and any(isinstance(time, LinearExpression) for time in (earlier, duration)):
                raise TAQRError(f"{wait.name} has different durations on the qudits {list(members)} of one group.")
            duration_of[group] = duration if earlier == duration else max(earlier, duration)
            wires.append(qudit)
        if not duration_of:
            return [], []
        return [wait.replace(qudits=tuple(duration_of), durations=tuple(duration_of.values()))], wires

    def _is_shared_wait(self, index: int, qudit: int) -> bool:
        """Return whether the other members of a qudit's group have the wait at this index too, in other operations."""
        members = self._packing.groups[self._gates.group_of[qudit]]
        events = self._events[qudit]
        if all(member in self._source.operations[index].involved for member in members):
            return False
        is_listed = any(position == index for position, _ in events.waits)
        return is_listed and all(self._events[member].durations == events.durations for member in members)

    def _describe_cycle(self, sorted_nodes: set[int]) -> TAQRError:
        """Return the error for a shared event that would have to come both before and after some other operation."""
        node = min(node for node in (*self._last_node.values(), *self._shared.values()) if node not in sorted_nodes)
        event = self._nodes[node][0]
        members = list(self._packing.groups[event.qudits[0]])
        return TAQRError(
            f"{event.name} acts on the whole group {members}, but another member has operations that must come later. "
            "Leave its qudit out of the group."
        )


def _check_group(source: Circuit, group: Sequence[int], events: Sequence[Events]) -> None:
    """Refuse a group in which an operation on one member would destroy the others."""
    if len(group) == 1:
        return
    for member in group:
        obstacle = events[member].obstacle
        is_reset_alone = events[member].leading and not all(events[other].leading for other in group)
        if obstacle is None and is_reset_alone:
            obstacle = source.operations[events[member].leading[0]]
        if obstacle is not None:
            raise TAQRError(
                f"{obstacle.name} would destroy the other members of the group {list(group)}. A member may be measured "
                f"or reset only where all members end. Leave qudit {member} out of the group."
            )
