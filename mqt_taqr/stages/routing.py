"""Moving qudits with SWAP gates, so that every gate acts on a coupled pair."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from ..caches import cached
from ..circuits.circuit import Circuit, Operation, Source, renumbered
from ..circuits.matrices.precision import FINEST
from ..circuits.matrices.supports import Support, tidied
from ..entangling.lowerer import check_size
from ..errors import TAQRError
from ..synthesis.checks import Matrix
from .job import Job
from .router import Router, Swap


def route_qudits(circuit: Circuit, job: Job) -> Circuit:
    """Return the circuit on coupled pairs. The qudits end in their places, or with `relabel` wherever `layout` says.

    Raises:
        TAQRError: If two qudits cannot be brought together.
    """
    entanglers = [operation for operation in circuit.operations if not operation.is_local]
    if all(
        job.coupling.connects(gate.involved) if len(gate.involved) > 2 else job.coupling.joins(*gate.involved)
        for gate in entanglers
    ):
        return circuit
    qudits = range(len(circuit.sizes))
    router = Router(circuit.sizes, job.coupling.among(qudits))
    for gate in entanglers:
        _check_reachable(gate, router, circuit.sizes, job)

    waiting: list[deque[Operation]] = [deque() for _ in qudits]
    for operation in circuit.operations:
        for qudit in operation.involved:
            waiting[qudit].append(operation)
    place_of, routed = list(qudits), []
    last: list[Support] = [None for _ in qudits]  # What is known of each qudit once it has no gate left.

    def play_one_qudit_gates(qudit: int) -> None:
        while waiting[qudit] and waiting[qudit][0].is_local:
            gate = waiting[qudit].popleft()
            states = gate.supports[0] if gate.supports and not waiting[qudit] else None
            last[qudit] = None if states is None else tidied(gate.matrix @ states, FINEST)
            routed.extend(renumbered([gate], place_of))

    def support(qudit: int) -> Support:
        if not waiting[qudit]:
            return last[qudit]
        gate = waiting[qudit][0]
        return gate.supports[gate.involved.index(qudit)] if gate.supports else None

    for qudit in qudits:
        play_one_qudit_gates(qudit)
    for step in router.route(
        [(gate.involved[0], gate.involved[1]) for gate in entanglers], go_home=not job.options.relabel
    ):
        if isinstance(step, Swap):
            first, second = map(place_of.index, step.places)
            routed.append(_swap(step, circuit.sizes, (support(first), support(second))))
            place_of[first], place_of[second] = place_of[second], place_of[first]
            continue
        routed += renumbered([entanglers[step]], place_of)
        for qudit in entanglers[step].involved:
            waiting[qudit].popleft()
            play_one_qudit_gates(qudit)
    return circuit._replace(operations=routed, layout=[place_of[circuit.place_of(qudit)] for qudit in qudits])


def _swap(step: Swap, sizes: Sequence[int], supports: tuple[Support, Support]) -> Operation:
    size = sizes[step.places[0]]
    source = Source(f"A SWAP of the qudits {min(step.places)} and {max(step.places)}")
    check_size(size * size, source.name)
    known = supports if any(support is not None for support in supports) else ()
    return Operation(step.places, _swap_matrix(size), source=source, supports=known)


@cached(8)
def _swap_matrix(size: int) -> Matrix:
    return np.eye(size * size, dtype=np.complex128)[np.arange(size * size).reshape(size, size).T.ravel()]


def _check_reachable(gate: Operation, router: Router, sizes: Sequence[int], job: Job) -> None:
    if len(gate.involved) > 2:
        raise TAQRError(f"{gate.name} can be routed only once it is lowered; give an entangler.")
    a, b = sorted(gate.involved)
    if router.gaps[a][b] < math.inf:
        return
    if Router([1] * len(sizes), job.coupling.among(range(len(sizes)))).gaps[a][b] == math.inf:
        raise TAQRError(
            f"{gate.name} needs the qudits {a} and {b}, which no coupled pairs of the circuit's qudits connect."
        )
    raise TAQRError(
        f"{gate.name} needs the qudits {a} and {b}, which could only be brought together by a SWAP with a qudit of "
        f"another dimension. The dimensions are {list(sizes)}."
    )
