"""Choosing the levels of a device that hold a qudit."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from heapq import heappop, heappush, nsmallest
from typing import Any, NamedTuple

from ...caches import cached
from ...graphs.bridges import fewest_bridges
from ...graphs.connectivity import component, levels_in, mask_of
from ...graphs.graph import TransitionGraph
from ...machines.machine import Machine
from .workspace import grown

# Without levels that an entangler drives, a choice is grown from each of so many of the cheapest transitions.
_SEEDS = 8
# A pulse between two levels that have no transition takes about so many, through a spare level.
_BRIDGED = 3
_FAR = 1e6


class LevelChoice(NamedTuple):
    """Some levels that could hold a qudit, and their costs in the units of the device's graph.

    Attributes:
        levels: The physical level of each logical level.
        gate: The cost of a general gate on them.
        loading: The cost of the way from the pumped level to logical level 0.
    """

    levels: tuple[int, ...]
    gate: float
    loading: float

    def cost(self, gates: Any, loadings: Any) -> Any:  # noqa: ANN401
        """Return the cost of so many of each, which are numbers or arrays."""
        return gates * self.gate + loadings * self.loading


def capacity(machine: Machine, place: int) -> int:
    """Return the largest qudit that a device can hold."""
    device = machine.devices[place]
    return len(device.mapping) if device.mapping else device.size


def lowest_levels(machine: Machine, place: int, size: int) -> tuple[int, ...]:
    """Return the mapping that is fixed, or else low connected levels that include those which the entanglers drive."""
    device = machine.devices[place]
    if device.mapping:
        return device.mapping[:size]
    needed = list(dict.fromkeys([*machine.links.driven(place), device.pumped]))[:size]
    lowest = list(dict.fromkeys([*needed, *range(device.size)]))[:size]
    if component(device.graph.neighbours, mask_of(lowest), lowest[0]) != mask_of(lowest):
        joined = levels_in(grown(device.graph, mask_of(needed), size))
        lowest = joined if len(joined) == size else lowest
    return tuple(sorted(lowest, key=lambda level: (level != device.pumped, level)))


def level_choices(machine: Machine, place: int, size: int) -> list[LevelChoice]:
    """Return the good ways to hold a qudit on a device, of which the first is `lowest_levels`."""
    device, links = machine.devices[place], machine.links
    # CZ, CSum, LS and a matrix know levels by their numbers, so other levels would take more entanglers.
    is_fixed = bool(device.mapping) or any(native.pinned(device.size, 0) for native in links.natives(place))
    driven = None if is_fixed else tuple(links.driven(place)[:size])
    return _choices(device.graph, lowest_levels(machine, place, size), driven, device.pumped)


def reserve_choices(machine: Machine, place: int, size: int) -> list[LevelChoice]:
    """Return further ways to hold a qudit, for when none of `level_choices` suits it.

    These are the first levels, which CZ, CSum, LS and a matrix need; and in each connected group, those that join
    the driven levels and the pumped one, those that join the driven ones alone, and those near its lowest level.
    """
    device = machine.devices[place]
    if device.mapping:
        return []
    graph, driven = device.graph, mask_of(machine.links.driven(place))
    regions = [mask_of(range(size))]
    for group in graph.groups:
        for needed in (driven | 1 << device.pumped, driven, 1 << levels_in(group)[0]):
            if seed := needed & group:
                regions.append(grown(graph, seed | fewest_bridges(graph, seed, [seed]), size))
    distances = _distances(graph, device.pumped)
    return [
        _choice(graph, _nearest_first(region, distances), distances) for region in regions if region.bit_count() == size
    ]


def beside_pumped_level(machine: Machine, place: int, size: int) -> LevelChoice | None:
    """Return the first levels apart from the pumped one, if that lies among them and the device has enough.

    CZ, CSum, LS and a matrix act on the first levels, whether or not the qudit holds them. Without spare levels,
    the pumped one is the only level that they may use beside the qudit's own.
    """
    device = machine.devices[place]
    if device.mapping or not device.pumped <= size < device.size:
        return None
    levels = [level for level in range(size + 1) if level != device.pumped]
    distances = _distances(device.graph, device.pumped)
    return _choice(device.graph, _nearest_first(mask_of(levels), distances), distances)


@cached(256)
def _choices(
    graph: TransitionGraph, lowest: tuple[int, ...], driven: tuple[int, ...] | None, pumped: int
) -> list[LevelChoice]:
    cheapest = [edge[:2] for edge in nsmallest(_SEEDS, graph.edges, key=lambda edge: edge[2])]
    seeds: Sequence[Sequence[int]] = [] if driven is None else [driven] if driven else [[pumped], *cheapest]
    distances, choices = _distances(graph, pumped), [lowest]
    for seed in seeds:
        region = grown(graph, mask_of(seed), len(lowest))
        if region.bit_count() == len(lowest):
            choices.append(_nearest_first(region, distances))
    return [_choice(graph, levels, distances) for levels in dict.fromkeys(choices)]


def _nearest_first(region: int, distances: Mapping[int, float]) -> tuple[int, ...]:
    """Return a set of levels in rising order, except that the one nearest to the pumped level is logical level 0."""
    levels = levels_in(region)
    nearest = min(levels, key=lambda level: distances.get(level, _FAR))
    return nearest, *(level for level in levels if level != nearest)


def _choice(graph: TransitionGraph, levels: tuple[int, ...], distances: Mapping[int, float]) -> LevelChoice:
    return LevelChoice(levels, _gate_cost(graph, levels), distances.get(levels[0], _FAR))


def _gate_cost(graph: TransitionGraph, levels: Sequence[int]) -> float:
    """Return the cost of a general gate on d levels: Σ (d - j)·cost_j over the edges j = 1, 2, … of a cheapest tree.

    Elimination plays the whole tree, drops the leaf that was added last, and repeats.
    """
    bridged = _BRIDGED * max(graph.costs.values(), default=1.0)
    nearest = {a: min([graph.costs.get((a, b), bridged) for b in levels]) for a in levels}
    level, total = min(levels, key=nearest.__getitem__), 0.0
    gaps = {other: bridged for other in levels if other != level}
    while gaps:
        gaps = {other: min(gap, graph.costs.get((level, other), bridged)) for other, gap in gaps.items()}
        level = min(gaps, key=gaps.__getitem__)
        total += len(gaps) * gaps.pop(level)
    return total


def _distances(graph: TransitionGraph, start: int) -> dict[int, float]:
    """Return the cost of the cheapest way from one level to each that it is connected to."""
    distances, queue = dict[int, float](), [(0.0, start)]
    while queue:
        distance, level = heappop(queue)
        if level not in distances:
            distances[level] = distance
            for other in levels_in(graph.neighbours[level]):
                heappush(queue, (distance + graph.costs[level, other], other))
    return distances
