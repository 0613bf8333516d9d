"""Leaving out a circuit's own SWAP gates, where its qudits may end anywhere."""

from __future__ import annotations

from collections.abc import Sequence

from ...circuits.circuit import Circuit, Location, qudits_measured_last, trivial_locations
from ...circuits.experiment import Barrier
from ...circuits.swaps import is_swap
from ...machines.machine import Machine
from ..compilation import entangled_pairs
from ..options import CompileOptions


def elide_swaps(source: Circuit, machine: Machine, options: CompileOptions, layout: Sequence[int]) -> Circuit:
    """Return a circuit in which the later operations follow the qudits that a SWAP would have exchanged.

    A SWAP stays if it follows a barrier, or if it lies on the way to a gate of a circuit that is routed already.
    """
    if not options.merge or not options.is_decoded:
        return source
    swaps = _find_free_swaps(source, options)
    if swaps and _is_routed(source, machine, layout):
        swaps = _select_final_swaps(source, swaps)
    if not swaps:
        return source

    operations = []
    wire_of = list(range(len(source.dimensions)))
    for index, operation in enumerate(source.operations):
        if index in swaps:
            a, b = operation.qudits
            wire_of[a], wire_of[b] = wire_of[b], wire_of[a]
        else:
            operations.append(operation.renumbered(wire_of))
    old_end = source.end or trivial_locations(source.dimensions)
    end = [Location(wire_of[qudit], levels) for qudit, levels in old_end]
    return source._replace(operations=operations, end=end)


def _find_free_swaps(source: Circuit, options: CompileOptions) -> set[int]:
    """Return the indices of the SWAP gates whose qudits may both end anywhere, and have met no barrier before."""
    free = set(range(len(source.dimensions))) if options.relabel else qudits_measured_last(source.operations)
    swaps = set()
    for index, operation in enumerate(source.operations):
        if isinstance(operation, Barrier):
            free.difference_update(operation.qudits)
        elif is_swap(operation, source.dimensions) and free.issuperset(operation.qudits):
            swaps.add(index)
    return swaps


def _is_routed(source: Circuit, machine: Machine, layout: Sequence[int]) -> bool:
    """Return whether the machine has a coupling map, and every gate is on coupled pairs in this layout."""
    coupling = machine.links.coupling
    if not coupling.pairs:
        return False
    return all(coupling.joins(layout[a], layout[b]) for a, b in entangled_pairs(source))


def _select_final_swaps(source: Circuit, swaps: set[int]) -> set[int]:
    """Return those of the indices `swaps` after which no entangling gate remains on either qudit."""
    final_swaps = set()
    entangled_later: set[int] = set()
    for index in reversed(range(len(source.operations))):
        operation = source.operations[index]
        if not operation.entangles:
            continue
        if index in swaps and entangled_later.isdisjoint(operation.involved):
            final_swaps.add(index)
        else:
            entangled_later.update(operation.involved)
    return final_swaps
