"""Choosing the levels of a device that hold a qudit."""

from __future__ import annotations

from ..graphs.connectivity import component, levels_in, mask_of
from ..machines.machine import Machine
from .workspace import grown


def capacity(machine: Machine, place: int) -> int:
    """Return the largest qudit that a device can hold."""
    device = machine._devices[place]
    return len(device.mapping) if device.mapping else device.size


def lowest_levels(machine: Machine, place: int, size: int) -> tuple[int, ...]:
    """Return the mapping that is fixed, or else low connected levels that include those which the entanglers drive."""
    device = machine._devices[place]
    if device.mapping:
        return device.mapping[:size]
    needed = list(dict.fromkeys([*machine._links.driven(place), device.pumped]))[:size]
    lowest = list(dict.fromkeys([*needed, *range(device.size)]))[:size]
    if component(device.graph.neighbours, mask_of(lowest), lowest[0]) != mask_of(lowest):
        joined = levels_in(grown(device.graph, mask_of(needed), size))
        lowest = joined if len(joined) == size else lowest
    return tuple(sorted(lowest, key=lambda level: (level != device.pumped, level)))
