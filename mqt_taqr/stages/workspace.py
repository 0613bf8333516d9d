"""The levels of a device that the stages work on. Time and memory follow these, and not the size of the device."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from ..graphs.bridges import fewest_bridges
from ..graphs.connectivity import adjacent, levels_in, mask_of
from ..graphs.graph import TransitionGraph
from ..machines.natives.entangler import NativeEntangler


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


def workspace(
    device: TransitionGraph, logical: Sequence[int], entangler: NativeEntangler | None, size: int
) -> Workspace:
    """Return the levels that hold a qudit, those that the native entangler needs, and bridges between them.

    Args:
        device: All transitions.
        logical: The physical level of each logical level.
        entangler: The native entangler, which may also order the levels.
        size: How many levels to reach with further spare ones, where the device has them.
    """
    used = mask_of([*logical, *(entangler.needed_levels(device.size, max(size, len(logical))) if entangler else ())])
    groups = [used & group for group in device.groups if used & group]
    region = device.all_levels if size >= device.size else used | fewest_bridges(device, used, groups)
    while region.bit_count() < size and (near := levels_in(adjacent(device.neighbours, region) & ~region)):
        inside = levels_in(region)
        region |= 1 << min(near, key=lambda new: min(device.costs.get((old, new), math.inf) for old in inside))
    sites = tuple(entangler.arranged(levels_in(region), device.size) if entangler else levels_in(region))
    graph = device if sites == tuple(range(device.size)) else device.restricted(sites)
    return Workspace(graph, sites, tuple(map(sites.index, logical)))
