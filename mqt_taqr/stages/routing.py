"""Moving qudits with SWAP gates, so that every gate acts on a coupled pair."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from functools import partial
from itertools import combinations

import numpy as np

from ..caches import cached
from ..circuits.circuit import Circuit, Location, measured_last
from ..circuits.experiment import Kept, Measurement, Reset, rewritten, unconditional
from ..circuits.matrices.precision import FINEST, check_lowerable
from ..circuits.matrices.supports import Support, tidied
from ..circuits.operations import Gate, Operation, Source, Unitary
from ..errors import TAQRError
from ..synthesis.checks import Matrix
from .compilation import Compilation
from .placing import level_change
from .router import Router, Swap, unreachable


def route_qudits(circuit: Circuit, compilation: Compilation) -> Circuit:
    """Return the circuit on coupled pairs. Qudits end in their places, unless the options let them end elsewhere.

    Raises:
        TAQRError: If two qudits cannot be brought together.
    """
    coupling, count, options = compilation.coupling, len(circuit.sizes), compilation.options
    entanglers = {operation.involved: operation for operation in reversed(circuit.operations) if operation.entangles}
    if all(coupling.joins(*pair) for qudits in entanglers for pair in combinations(qudits, 2)):
        return circuit
    _check_reachable(list(entanglers.values())[::-1], circuit.sizes, compilation)

    # A key is a wire too, so that a condition stays behind its measurement. The final measurement follows all SWAPs.
    *body, final = circuit.operations
    if not isinstance(final, Measurement):
        body.append(final)
    keys: dict[str, int] = {}
    wires = [(*op.involved, *(keys.setdefault(key, count + len(keys)) for key in op.keys)) for op in body]
    joint = [(operation, own) for operation, own in zip(body, wires, strict=True) if len(own) > 1]
    anywhere = {number for number, (operation, _) in enumerate(joint) if not operation.entangles}
    free = measured_last(circuit.operations) if options.measured != "stay" else set()
    home = [] if options.relabel else [qudit for qudit in range(compilation.count) if qudit not in free]

    routed = _Routed(circuit)
    router = Router(circuit.sizes, sorted(coupling.pairs or ()), compilation.pair_costs)
    for step in router.route([own for _, own in joint], home=home, anywhere=anywhere):
        if isinstance(step, Swap):
            routed.swap(*step.places)
        else:
            routed.play(joint[step][0])
    end = [Location(routed.place_of[place], levels) for place, levels in circuit.end]
    for qudit, (place, (level,)) in enumerate(end[compilation.count :], compilation.count):
        if level != (pumped := compilation.pumped(place)):  # What is left empty goes back to its pumped level.
            routed.operations.append(level_change(place, circuit.sizes[place], level, pumped))
            end[qudit] = Location(place, (pumped,))
    if isinstance(final, Measurement):
        routed.play(final)
    return circuit._replace(operations=rewritten(routed.operations, partial(_reset_in_place, compilation)), end=end)


def _reset_in_place(compilation: Compilation, operation: Operation) -> list[Operation]:
    """Return an operation, or for a reset on a device with another pumped level, that and the way back from there."""
    if not isinstance(operation, Reset) or (pumped := compilation.pumped(operation.qudits[0])) == operation.to:
        return [operation]
    size = compilation.workspaces[operation.qudits[0]].graph.size
    return [operation.replace(to=pumped), level_change(operation.qudits[0], size, pumped, operation.to)]


class _Routed:
    """The operations so far, on the places that their qudits are in."""

    def __init__(self, circuit: Circuit) -> None:
        self._sizes = circuit.sizes
        self.operations: list[Operation] = []
        self.place_of, self._qudit_on = list(range(len(self._sizes))), list(range(len(self._sizes)))
        self._waiting: list[deque[Operation]] = [deque() for _ in self._sizes]
        self._last: list[Support] = list(circuit.inputs)  # What is known of each qudit once it has nothing left.
        for operation in circuit.operations:
            for qudit in operation.involved:
                self._waiting[qudit].append(operation)
        for qudit in range(len(self._sizes)):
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
        first, second, size = self._qudit_on[a], self._qudit_on[b], self._sizes[a]
        source, supports = (
            Source(f"A SWAP of the qudits {min(a, b)} and {max(a, b)}"),
            (*map(self._support, (first, second)),),
        )
        check_lowerable(size * size, source.name)
        known = supports if any(support is not None for support in supports) else ()
        self.operations.append(Unitary((a, b), _swap_matrix(size), source=source, supports=known))
        self._qudit_on[a], self._qudit_on[b], self.place_of[first], self.place_of[second] = second, first, b, a

    def _support(self, qudit: int) -> Support:
        if not self._waiting[qudit]:
            return self._last[qudit]
        operation = self._waiting[qudit][0]
        return operation.supports[operation.involved.index(qudit)] if operation.supports else None


@cached(8)
def _swap_matrix(size: int) -> Matrix:
    return np.eye(size * size, dtype=np.complex128)[np.arange(size * size).reshape(size, size).T.ravel()]


def _check_reachable(entanglers: Sequence[Operation], sizes: Sequence[int], compilation: Compilation) -> None:
    for gate in (gate for gate in entanglers if len(gate.involved) > 2):
        if isinstance(unconditional(gate), Kept):
            raise TAQRError(f"{gate.name} has to stay as it is, and on three or more qudits it cannot be routed.")
        raise TAQRError(f"{gate.name} can be routed only once it is lowered; give an entangler.")
    needs = {(gate.involved[0], gate.involved[1]): gate for gate in entanglers}
    coupled = compilation.coupling.pairs or ()
    for pair in unreachable(sizes, coupled, needs):
        a, b = sorted(compilation.start[qudit].qudit for qudit in pair)
        problem = f"{needs[pair].name} needs the qudits {a} and {b}, which"
        if unreachable([1] * len(sizes), coupled, [pair]):
            raise TAQRError(f"{problem} no coupled pairs connect.")
        raise TAQRError(
            f"{problem} could only be brought together by a SWAP with a qudit of another dimension. "
            f"The dimensions are {[size for _, size in sorted(zip(compilation.start, sizes, strict=True))][:40]}."
        )
