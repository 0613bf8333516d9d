"""The levels of a device that the stages work on. Time and memory follow these, and not the size of the device."""

from __future__ import annotations

import math
from typing import NamedTuple

from ...caches import cached
from ...graphs.bridges import find_fewest_bridges
from ...graphs.connectivity import adjacent, levels_in, mask_of
from ...graphs.graph import TransitionGraph
from ...machines.natives.entangler import NativeEntangler


class Workspace(NamedTuple):
    """Some physical levels of one qudit, numbered from 0 as its working levels.

    Attributes:
        graph: The transitions between the working levels.
        sites: The physical level of each working level.
        mapping: The working level of each logical level.
    """

    graph: TransitionGraph
    sites: tuple[int, ...]
    mapping: tuple[int, ...]

    @property
    def is_plain(self) -> bool:
        """Whether each logical level is the working level of its number, and there are no others."""
        return self.mapping == tuple(range(len(self.sites)))


@cached(1024)
def build_workspace(
    device: TransitionGraph,
    logical: tuple[int, ...],
    further: tuple[int, ...],
    entanglers: tuple[NativeEntangler, ...],
    dimension: int,
    bridged: bool,
) -> Workspace:
    """Return the levels that hold a qudit, and those that it needs beside them.

    Args:
        device: All transitions.
        logical: The physical level of each logical level.
        further: Other levels that are needed.
        entanglers: Those that it has, as their qudit 0. They may need levels, and decide their order.
        dimension: How many levels to reach with spare ones, where the device has them.
        bridged: Whether to add levels that connect the others.
    """
    region = mask_of([*logical, *further])
    driven_by_each = []
    for entangler in entanglers:
        driven = [level for level in entangler.driven[0] if level < device.size]
        driven_by_each.append(driven)
        region |= mask_of(driven)
    if dimension >= device.size:
        region = device.all_levels
    elif bridged:
        parts = [region & group for group in device.groups if region & group]
        region |= find_fewest_bridges(device, region, parts)
    region = grow_region(device, region, dimension)

    # An entangler that knows levels by their numbers pins the lowest physical levels, up to the region's highest.
    highest = region.bit_length() - 1
    pinned = max((entangler.count_pinned_levels(device.size, highest) for entangler in entanglers), default=0)
    if pinned:
        while bridged and not _is_joined(device, pinned):
            pinned += 1
        sites = tuple(range(pinned))
    else:  # The transition that most entanglers drive comes first.
        most_driven = max(driven_by_each, key=driven_by_each.count, default=[])
        sites = tuple(dict.fromkeys([*most_driven, *levels_in(region)]))
    graph = device if sites == tuple(range(device.size)) else device.restricted(sites)
    mapping = tuple(sites.index(level) for level in logical)
    return Workspace(graph, sites, mapping)


def _is_joined(device: TransitionGraph, count: int) -> bool:
    """Return whether the lowest levels are connected among themselves as far as they are in the device."""
    groups = [group for group in device.groups if group & mask_of(range(count))]
    return len(device.restricted(tuple(range(count))).groups) == len(groups)


def grow_region(device: TransitionGraph, region: int, count: int) -> int:
    """Return a bit mask of levels with the nearest others, until it has `count` or all that it is connected to."""
    while region.bit_count() < count:
        candidates = levels_in(adjacent(device.neighbours, region) & ~region)
        if not candidates:
            break
        inside = levels_in(region)
        cost_to_reach = {}
        for candidate in candidates:
            cost_to_reach[candidate] = min(device.costs.get((level, candidate), math.inf) for level in inside)
        region |= 1 << min(candidates, key=cost_to_reach.__getitem__)
    return region
