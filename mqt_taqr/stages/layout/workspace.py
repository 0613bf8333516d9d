"""The levels of a device that the stages work on. Time and memory follow these, and not the size of the device."""

from __future__ import annotations

import math
from typing import NamedTuple

from ...caches import cached
from ...graphs.bridges import fewest_bridges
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
def workspace(
    device: TransitionGraph,
    logical: tuple[int, ...],
    further: tuple[int, ...],
    entanglers: tuple[NativeEntangler, ...],
    size: int,
    bridged: bool,
) -> Workspace:
    """Return the levels that hold a qudit, and those that it needs beside them.

    Args:
        device: All transitions.
        logical: The physical level of each logical level.
        further: Other levels that are needed.
        entanglers: Those that it has, as their qudit 0. They may need levels, and decide their order.
        size: How many levels to reach with spare ones, where the device has them.
        bridged: Whether to add levels that connect the others.
    """
    driven = [[level for level in own.driven[0] if level < device.size] for own in entanglers]
    region = mask_of([*logical, *further, *(level for own in driven for level in own)])
    if size >= device.size:
        region = device.all_levels
    elif bridged:
        region |= fewest_bridges(device, region, [region & group for group in device.groups if region & group])
    region = grown(device, region, size)
    pinned = max((own.pinned(device.size, region.bit_length() - 1) for own in entanglers), default=0)
    while bridged and pinned and not _is_joined(device, pinned):
        pinned += 1
    first = max(driven, key=driven.count, default=[])
    sites = tuple(range(pinned) or dict.fromkeys([*first, *levels_in(region)]))
    graph = device if sites == tuple(range(device.size)) else device.restricted(sites)
    return Workspace(graph, sites, tuple(map(sites.index, logical)))


def _is_joined(device: TransitionGraph, count: int) -> bool:
    """Return whether the lowest levels are connected among themselves as far as they are in the device."""
    groups = [group for group in device.groups if group & mask_of(range(count))]
    return len(device.restricted(tuple(range(count))).groups) == len(groups)


def grown(device: TransitionGraph, region: int, size: int) -> int:
    """Return a set of levels with the nearest others, until it has this size or all that it is connected to."""
    while region.bit_count() < size and (near := levels_in(adjacent(device.neighbours, region) & ~region)):
        inside = levels_in(region)
        region |= 1 << min(near, key=lambda new: min(device.costs.get((old, new), math.inf) for old in inside))
    return region
