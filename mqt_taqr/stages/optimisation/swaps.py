"""Leaving out a circuit's own SWAP gates, where its qudits may end anywhere."""

from __future__ import annotations

from collections.abc import Sequence

from ...circuits.circuit import Circuit, Location, in_place, measured_last
from ...circuits.experiment import Barrier
from ...machines.machine import Machine
from ..compilation import entangled_pairs
from ..layout.routing import is_swap
from ..options import CompileOptions


def without_swaps(source: Circuit, machine: Machine, options: CompileOptions, places: Sequence[int]) -> Circuit:
    """Return a circuit in which the later operations follow the qudits that a SWAP would have exchanged.

    A SWAP stays if it follows a barrier, or if it lies on the way to a gate of a circuit that is routed already.
    """
    if not options.merge or not options.relabels_measured:
        return source
    free = set(range(len(source.dimensions))) if options.relabel else measured_last(source.operations)
    swaps = set()
    for number, operation in enumerate(source.operations):
        if isinstance(operation, Barrier):
            free.difference_update(operation.qudits)
        elif is_swap(operation, source.dimensions) and free.issuperset(operation.qudits):
            swaps.add(number)
    coupling = machine.links.coupling
    if swaps and coupling.pairs and all(coupling.joins(places[a], places[b]) for a, b in entangled_pairs(source)):
        later = set[int]()
        for number, operation in reversed(list(enumerate(source.operations))):
            if operation.entangles and (number not in swaps or not later.isdisjoint(operation.involved)):
                swaps.discard(number)
                later.update(operation.involved)
    if not swaps:
        return source

    operations, wire_of = [], list(range(len(source.dimensions)))
    for number, operation in enumerate(source.operations):
        if number in swaps:
            a, b = operation.qudits
            wire_of[a], wire_of[b] = wire_of[b], wire_of[a]
        else:
            operations.append(operation.renumbered(wire_of))
    end = [Location(wire_of[qudit], levels) for qudit, levels in source.end or in_place(source.dimensions)]
    return source._replace(operations=operations, end=end)
