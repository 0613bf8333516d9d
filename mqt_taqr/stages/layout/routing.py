"""Moving qudits with SWAP gates, so that every gate acts on a coupled pair."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from functools import cache, partial
from itertools import combinations
from statistics import fmean

import numpy as np

from ...caches import cached
from ...circuits.circuit import Circuit, Location, measured_last
from ...circuits.experiment import Measurement, Opaque, Reset, rewritten, unconditional
from ...circuits.matrices.precision import FINEST, MAX_LOWERED, check_lowerable
from ...circuits.matrices.supports import Support, dimension, if_any_known, of_levels, tidied
from ...circuits.operations import Gate, Operation, Source, Unitary
from ...errors import TAQRError
from ...synthesis.checks import Matrix
from ..compilation import Compilation, entangled_pairs
from ..level_mapping import level_change
from .demands import swap_costs
from .router import Dependencies, Node, Router, Swap, unreachable, with_meetings


def route_qudits(circuit: Circuit, compilation: Compilation) -> Circuit:
    """Return the circuit on coupled pairs. Qudits end in their places, unless the options let them end elsewhere.

    Raises:
        TAQRError: If two qudits cannot be brought together.
    """
    coupling = compilation.coupling
    entanglers = {operation.involved: operation for operation in reversed(circuit.operations) if operation.entangles}
    if all(coupling.joins(*pair) for qudits in entanglers for pair in combinations(qudits, 2)):
        return circuit
    _check_reachable(list(entanglers.values())[::-1], circuit.dimensions, compilation)

    joint, order = joint_operations(circuit, compilation)
    places = [place for place, _ in compilation.start]
    index = {place: qudit for qudit, place in enumerate(places)}
    prices = swap_costs(compilation.machine, max(len(levels) for _, levels in compilation.start))
    prices = {(index[a], index[b]): price for (a, b), price in prices.items()}
    mean = fmean(prices.values())
    dimensions = _swappable_sizes(circuit, compilation)
    router = Router(dimensions, list(prices), {pair: price / mean for pair, price in prices.items()})

    routed = _Routed(circuit)
    for step in router.route(order, staying(circuit, compilation)):
        if isinstance(step, Swap):
            routed.swap(*step.places)
        else:
            routed.play(joint[step])
    end = [Location(routed.place_of[place], levels) for place, levels in circuit.end]
    for qudit, (place, (level,)) in enumerate(end[compilation.count :], compilation.count):
        if level != (pumped := compilation.pumped(place)):  # What is left empty goes back to its pumped level.
            routed.operations.append(level_change(place, circuit.dimensions[place], level, pumped))
            end[qudit] = Location(place, (pumped,))
    if isinstance(final := circuit.operations[-1], Measurement):
        routed.play(final)
    return circuit._replace(operations=rewritten(routed.operations, partial(_reset_in_place, compilation)), end=end)


def _swappable_sizes(circuit: Circuit, compilation: Compilation) -> Sequence[int]:
    """Return the sizes for the router, which swaps only places of equal size.

    A device whose working levels are not connected may refuse a qudit. It gets a size that no other has, unless some
    gate could then not be reached.
    """
    dimensions = list(circuit.dimensions)
    for place, space in enumerate(compilation.workspaces):
        if len(space.graph.groups) > 1:
            dimensions[place] = -1 - place
    if tuple(dimensions) == circuit.dimensions or unreachable(
        dimensions, compilation.coupling.pairs or (), entangled_pairs(circuit)
    ):
        return circuit.dimensions
    return dimensions


def joint_operations(circuit: Circuit, compilation: Compilation) -> tuple[list[Operation], Dependencies]:
    """Return the operations that tie qudits together, and their order. A final measurement follows all SWAP gates."""
    operations, keys = circuit.operations, dict[str, int]()
    body = operations[:-1] if operations and isinstance(operations[-1], Measurement) else operations
    joint = [operation for operation in body if len(operation.involved) > 1 or operation.keys]
    surcharge = cache(partial(_surcharge, compilation, circuit.dimensions))

    def as_node(operation: Operation) -> Node:
        # A key is a wire too, so that a condition stays behind its measurement.
        wires = (*operation.involved, *(keys.setdefault(key, -1 - len(keys)) for key in operation.keys))
        if not operation.entangles:
            return Node(wires, None)
        (a, b), supports = wires[:2], unconditional(operation).supports or (None, None)
        states = dimension(supports[0], circuit.dimensions[a]), dimension(supports[1], circuit.dimensions[b])
        return Node(wires, compilation.estimate(operation), (surcharge(a, b, states[0]), surcharge(b, a, states[1])))

    return joint, Dependencies(with_meetings(list(map(as_node, joint))))


def _surcharge(compilation: Compilation, dimensions: Sequence[int], qudit: int, partner: int, states: int) -> float:
    """Return the share by which a SWAP of a qudit costs more if it has so many states, and not just its own."""
    size, own = dimensions[qudit], len(compilation.start[qudit].levels)
    if states <= own or dimensions[partner] != size or size * size > MAX_LOWERED:
        return 0.0

    def entanglers(count: int) -> float:
        supports = of_levels(size, range(count)), of_levels(size, range(own))
        return compilation.estimate(Unitary((qudit, partner), swap_matrix(size), supports=supports))

    return max(entanglers(states) / max(entanglers(own), 1) - 1, 0.0)


def staying(circuit: Circuit, compilation: Compilation) -> list[int]:
    """Return the qudits that have to end where they started."""
    free = measured_last(circuit.operations) if compilation.options.moves_measured else set()
    return [] if compilation.options.relabel else [qudit for qudit in range(compilation.count) if qudit not in free]


def _reset_in_place(compilation: Compilation, operation: Operation) -> list[Operation]:
    """Return an operation, or for a reset on a device with another pumped level, that and the way back from there."""
    if not isinstance(operation, Reset) or (pumped := compilation.pumped(operation.qudits[0])) == operation.to:
        return [operation]
    size = compilation.workspaces[operation.qudits[0]].graph.size
    return [operation.replace(to=pumped), level_change(operation.qudits[0], size, pumped, operation.to)]


class _Routed:
    """The operations so far, on the places that their qudits are in."""

    def __init__(self, circuit: Circuit) -> None:
        self._dimensions = circuit.dimensions
        self.operations: list[Operation] = []
        self.place_of, self._qudit_on = list(range(len(self._dimensions))), list(range(len(self._dimensions)))
        self._waiting: list[deque[Operation]] = [deque() for _ in self._dimensions]
        self._last: list[Support] = list(circuit.inputs)  # What is known of each qudit once it has nothing left.
        for operation in circuit.operations:
            for qudit in operation.involved:
                self._waiting[qudit].append(operation)
        for qudit in range(len(self._dimensions)):
            self._play_own(qudit)

    def play(self, operation: Operation) -> None:
        """Add an operation, and then all that its qudits can do alone."""
        self.operations.append(operation.renumbered(self.place_of))
        for qudit in operation.involved:
            self._waiting[qudit].popleft()
            self._last[qudit] = None
            self._play_own(qudit)

    def _play_own(self, qudit: int) -> None:
        waiting = self._waiting[qudit]
        while waiting and len(waiting[0].involved) == 1 and not waiting[0].keys:
            operation, self._last[qudit] = waiting.popleft(), None
            if not waiting and isinstance(operation, Gate) and operation.supports and operation.supports[0] is not None:
                self._last[qudit] = tidied(operation.matrix @ operation.supports[0], FINEST)
            self.operations.append(operation.renumbered(self.place_of))

    def swap(self, a: int, b: int) -> None:
        """Add a SWAP of two places."""
        first, second, size = self._qudit_on[a], self._qudit_on[b], self._dimensions[a]
        source, supports = (
            Source(f"A SWAP of the qudits {min(a, b)} and {max(a, b)}"),
            (*map(self._support, (first, second)),),
        )
        check_lowerable(size * size, source.name)
        self.operations.append(Unitary((a, b), swap_matrix(size), source=source, supports=if_any_known(supports)))
        self._qudit_on[a], self._qudit_on[b], self.place_of[first], self.place_of[second] = second, first, b, a

    def _support(self, qudit: int) -> Support:
        if not self._waiting[qudit]:
            return self._last[qudit]
        operation = self._waiting[qudit][0]
        return operation.supports[operation.involved.index(qudit)] if operation.supports else None


@cached(8)
def swap_matrix(size: int) -> Matrix:
    """Return the SWAP of two qudits of one size."""
    return np.eye(size * size, dtype=np.complex128)[np.arange(size * size).reshape(size, size).T.ravel()]


def is_swap(operation: Operation, dimensions: Sequence[int]) -> bool:
    """Return whether an operation is the SWAP of two qudits."""
    if not isinstance(operation, Unitary) or operation.controls or len(operation.qudits) != 2:
        return False
    size, other = (dimensions[qudit] for qudit in operation.qudits)
    if size != other or size < 2 or abs(operation.matrix[1, size] - 1) > FINEST:
        return False
    return bool(np.abs(operation.matrix - swap_matrix(size)).max() <= FINEST)


def _check_reachable(entanglers: Sequence[Operation], dimensions: Sequence[int], compilation: Compilation) -> None:
    for gate in (gate for gate in entanglers if len(gate.involved) > 2):
        if isinstance(unconditional(gate), Opaque):
            raise TAQRError(f"{gate.name} has to stay as it is, and on three or more qudits it cannot be routed.")
        raise TAQRError(f"{gate.name} can be routed only once it is lowered; give an entangler.")
    needs = {(gate.involved[0], gate.involved[1]): gate for gate in entanglers}
    coupled = compilation.coupling.pairs or ()
    for pair in unreachable(dimensions, coupled, needs):
        a, b = sorted(compilation.start[qudit].qudit for qudit in pair)
        problem = f"{needs[pair].name} needs the qudits {a} and {b}, which"
        if unreachable([1] * len(dimensions), coupled, [pair]):
            raise TAQRError(f"{problem} no coupled pairs connect.")
        raise TAQRError(
            f"{problem} could only be brought together by a SWAP with a qudit of another dimension. "
            f"The dimensions are {[size for _, size in sorted(zip(compilation.start, dimensions, strict=True))][:40]}."
        )
