"""Moving qudits with SWAP gates, so that every gate acts on a coupled pair."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from functools import partial
from itertools import combinations

from ...circuits.circuit import Circuit, Location, qudits_measured_last
from ...circuits.experiment import (
    Measurement,
    Opaque,
    Reset,
    add_conditions,
    conditions_of,
    rewrite_operations,
    strip_conditions,
)
from ...circuits.matrices.precision import FINEST, check_lowerable
from ...circuits.matrices.supports import Support, drop_if_unknown, tidy_support
from ...circuits.operations import Gate, Operation, Source, Unitary, invert_gates
from ...circuits.swaps import swap_matrix
from ...errors import TAQRError
from ..compilation import Compilation, entangled_pairs
from ..level_mapping import level_change
from ..measuring import choose_readable_levels, measure_on_levels
from .demands import build_router
from .router import Dependencies, Node, Router, Swap, find_unreachable_pairs, with_meetings
from .swap_prices import SwapPrices


def route_qudits(circuit: Circuit, compilation: Compilation) -> Circuit:
    """Return the circuit on coupled pairs. Qudits end where they started, unless the options let them end elsewhere.

    Raises:
        TAQRError: If two qudits cannot be brought together.
    """
    # The first gate on each set of qudits stands for all of them.
    first_gates = {operation.involved: operation for operation in reversed(circuit.operations) if operation.entangles}
    if all(_are_all_coupled(qudits, compilation) for qudits in first_gates):
        return circuit
    _check_reachable(list(reversed(first_gates.values())), circuit.dimensions, compilation)

    joint = find_joint_operations(circuit)
    dependencies = find_dependencies(circuit, compilation)
    route = _make_router(circuit, compilation).route(dependencies, find_homebound_qudits(circuit, compilation))
    routed = _RoutedCircuit(circuit, compilation)
    for step in route:
        if isinstance(step, Swap):
            routed.swap(*step.physical_qudits)
        else:
            routed.apply(joint[step])

    end = [Location(routed.layout[qudit], levels) for qudit, levels in circuit.end]
    for unused in range(compilation.qudit_count, len(end)):  # What is left empty goes back to its pumped level.
        physical, (level,) = end[unused]
        pumped = compilation.pumped_level(physical)
        if level != pumped:
            routed.operations.append(level_change(physical, circuit.dimensions[physical], level, pumped))
            end[unused] = Location(physical, (pumped,))
    final = circuit.operations[-1]
    if isinstance(final, Measurement):
        end = routed.measure_finally(final, end)
    operations = rewrite_operations(routed.operations, partial(_adapt_reset, compilation))
    return circuit._replace(operations=operations, end=end)


def _are_all_coupled(qudits: Sequence[int], compilation: Compilation) -> bool:
    return all(compilation.coupling.joins(a, b) for a, b in combinations(qudits, 2))


def _make_router(circuit: Circuit, compilation: Compilation) -> Router:
    """Return a router for the machine, with its qudits numbered as in the compilation."""
    layout = [location.qudit for location in compilation.start]
    largest = max(len(location.levels) for location in compilation.start)
    router, _ = build_router(compilation.machine, layout, _swappable_dimensions(circuit, compilation), largest)
    return router


def _swappable_dimensions(circuit: Circuit, compilation: Compilation) -> Sequence[int]:
    """Return the dimensions for the router, which swaps only physical qudits of equal dimension.

    A device whose working levels are not connected may refuse a qudit. It gets a negative dimension that no other has,
    unless some gate could then not be reached.
    """
    dimensions = list(circuit.dimensions)
    for physical, space in enumerate(compilation.workspaces):
        if len(space.graph.groups) > 1:
            dimensions[physical] = -1 - physical
    if tuple(dimensions) == circuit.dimensions:
        return circuit.dimensions
    if find_unreachable_pairs(dimensions, compilation.coupling.pairs or (), entangled_pairs(circuit)):
        return circuit.dimensions
    return dimensions


def find_joint_operations(circuit: Circuit) -> list[Operation]:
    """Return the operations that tie qudits together, apart from a final measurement, which follows all SWAP gates."""
    body = circuit.operations
    if body and isinstance(body[-1], Measurement):
        body = body[:-1]
    return [operation for operation in body if len(operation.involved) > 1 or operation.keys]


def find_dependencies(circuit: Circuit, compilation: Compilation) -> Dependencies:
    """Return the joint operations of a circuit as the router knows them. Its gate n is joint operation n."""
    prices = SwapPrices(compilation, circuit.dimensions)
    # A key is a wire too, so that a condition stays behind its measurement. These wires have negative numbers.
    wire_of_key: dict[str, int] = {}
    nodes = []
    for operation in find_joint_operations(circuit):
        for key in operation.keys:
            wire_of_key.setdefault(key, -1 - len(wire_of_key))
        wires = (*operation.involved, *(wire_of_key[key] for key in operation.keys))
        if not operation.entangles:
            nodes.append(Node(wires, None))
            continue
        entanglers = compilation.estimate_entanglers(operation)
        nodes.append(Node(wires, entanglers, prices.surcharges(operation), prices.saving(operation, entanglers)))
    return Dependencies(with_meetings(nodes), prices.typical(entangled_pairs(circuit)))


def find_homebound_qudits(circuit: Circuit, compilation: Compilation) -> list[int]:
    """Return the qudits that have to end where they started."""
    if compilation.options.relabel:
        return []
    # On another device, the levels on which a qudit started may be read badly.
    has_confusion = any(device.confusion is not None for device in compilation.devices)
    free = set()
    if compilation.options.moves_measured and not has_confusion:
        free = qudits_measured_last(circuit.operations)
    return [qudit for qudit in range(compilation.qudit_count) if qudit not in free]


def _adapt_reset(compilation: Compilation, operation: Operation) -> list[Operation]:
    """Return an operation, or for a reset on a device with another pumped level, that and the way back from there."""
    if not isinstance(operation, Reset):
        return [operation]
    physical = operation.qudits[0]
    pumped = compilation.pumped_level(physical)
    if pumped == operation.to:
        return [operation]
    d = compilation.workspaces[physical].graph.size
    return [operation.replace(to=pumped), level_change(physical, d, pumped, operation.to)]


class _RoutedCircuit:
    """A circuit that is being routed. What a qudit can do alone, it does as early as it can.

    Attributes:
        operations: The operations so far, on physical qudits.
        layout: The physical qudit on which each qudit now is.
    """

    def __init__(self, circuit: Circuit, compilation: Compilation) -> None:
        self._compilation = compilation
        self._dimensions = circuit.dimensions
        qudits = range(len(circuit.dimensions))
        self.operations: list[Operation] = []
        self.layout = list(qudits)
        self._qudit_on = list(qudits)
        self._waiting: list[deque[Operation]] = [deque() for _ in qudits]
        self._final_supports: list[Support] = list(circuit.inputs)  # Valid once nothing waits on the qudit.
        for operation in circuit.operations:
            for qudit in operation.involved:
                self._waiting[qudit].append(operation)
        for qudit in qudits:
            self._apply_singles(qudit)

    def apply(self, operation: Operation) -> None:
        """Add an operation, and then all that its qudits can do alone."""
        measurement = strip_conditions(operation)
        if isinstance(measurement, Measurement):
            there, moved = self._move_to_readable_levels(measurement)
            for step in (*there, moved, *invert_gates(there)):
                self.operations.append(add_conditions(conditions_of(operation), step))
        else:
            self.operations.append(operation.renumbered(self.layout))
        for qudit in operation.involved:
            self._waiting[qudit].popleft()
            self._final_supports[qudit] = None
            self._apply_singles(qudit)

    def measure_finally(self, measurement: Measurement, end: Sequence[Location]) -> list[Location]:
        """Add the last operation, and return the locations `end` with any levels that it has moved."""
        there, moved = self._move_to_readable_levels(measurement)
        self.operations += [*there, moved]
        new_level: dict[tuple[int, int], int] = {}
        for physical, old_levels, new_levels in zip(moved.qudits, measurement.levels, moved.levels, strict=True):
            for old, new in zip(old_levels, new_levels, strict=True):
                new_level[physical, old] = new
        return [
            Location(physical, tuple(new_level.get((physical, level), level) for level in levels))
            for physical, levels in end
        ]

    def _move_to_readable_levels(self, measurement: Measurement) -> tuple[list[Unitary], Measurement]:
        """Return a measurement on physical qudits, and the permutations that go before it.

        A qudit's levels were chosen to be read well where it starts. On another device, other levels may be better.
        """
        all_levels = []
        for qudit, levels in zip(measurement.qudits, measurement.levels, strict=True):
            physical = self.layout[qudit]
            if physical == qudit:
                all_levels.append(levels)
            else:
                device = self._compilation.devices[physical]
                all_levels.append(choose_readable_levels(levels, device, self._compilation.workspaces[physical]))
        return measure_on_levels(measurement.renumbered(self.layout), all_levels, self._dimensions)

    def swap(self, a: int, b: int) -> None:
        """Add a SWAP of two physical qudits."""
        first = self._qudit_on[a]
        second = self._qudit_on[b]
        d = self._dimensions[a]
        source = Source(f"A SWAP of the qudits {min(a, b)} and {max(a, b)}")
        check_lowerable(d * d, source.name)
        supports = drop_if_unknown((self._support(first), self._support(second)))
        self.operations.append(Unitary((a, b), swap_matrix(d), source=source, supports=supports))
        self._qudit_on[a], self._qudit_on[b] = second, first
        self.layout[first], self.layout[second] = b, a

    def _apply_singles(self, qudit: int) -> None:
        """Add the operations that wait on a qudit, up to the next joint one."""
        waiting = self._waiting[qudit]
        while waiting and len(waiting[0].involved) == 1 and not waiting[0].keys:
            operation = waiting.popleft()
            self.operations.append(operation.renumbered(self.layout))
            self._final_supports[qudit] = None
            if not waiting and isinstance(operation, Gate) and operation.supports:
                states = operation.supports[0]
                if states is not None:
                    self._final_supports[qudit] = tidy_support(operation.matrix @ states, FINEST)

    def _support(self, qudit: int) -> Support:
        """Return the states that a qudit can be in now."""
        if not self._waiting[qudit]:
            return self._final_supports[qudit]
        operation = self._waiting[qudit][0]
        return operation.supports[operation.involved.index(qudit)] if operation.supports else None


def _check_reachable(gates: Sequence[Operation], dimensions: Sequence[int], compilation: Compilation) -> None:
    """Refuse the first of some entangling gates that no SWAP gates can bring onto a coupled pair."""
    large_gates = [gate for gate in gates if len(gate.involved) > 2]
    if large_gates:
        gate = large_gates[0]
        if isinstance(strip_conditions(gate), Opaque):
            raise TAQRError(f"{gate.name} has to stay as it is, and on three or more qudits it cannot be routed.")
        raise TAQRError(f"{gate.name} can be routed only once it is lowered; give an entangler.")

    gate_on = {(gate.involved[0], gate.involved[1]): gate for gate in gates}
    coupled = compilation.coupling.pairs or ()
    unreachable_pairs = find_unreachable_pairs(dimensions, coupled, gate_on)
    if not unreachable_pairs:
        return
    pair = unreachable_pairs[0]
    a, b = sorted(compilation.start[qudit].qudit for qudit in pair)
    problem = f"{gate_on[pair].name} needs the qudits {a} and {b}, which"
    equal_dimensions = [1] * len(dimensions)
    if find_unreachable_pairs(equal_dimensions, coupled, [pair]):
        raise TAQRError(f"{problem} no coupled pairs connect.")
    in_machine_order = [d for _, d in sorted(zip(compilation.start, dimensions, strict=True))]
    raise TAQRError(
        f"{problem} could only be brought together by a SWAP with a qudit of another dimension. "
        f"The dimensions are {in_machine_order[:40]}."
    )
