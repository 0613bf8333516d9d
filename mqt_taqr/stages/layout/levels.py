"""Choosing the levels of a device that hold a qudit."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from heapq import heappop, heappush, nsmallest
from typing import Any, NamedTuple

from ...caches import cached
from ...graphs.bridges import find_fewest_bridges
from ...graphs.connectivity import component, levels_in, mask_of
from ...graphs.graph import TransitionGraph
from ...machines.device import Device, loss_of
from ...machines.machine import Machine
from .workspace import grow_region

# Without levels that an entangler drives, a choice is grown from each of so many of the cheapest transitions.
_SEEDS = 8
# A pulse between two levels that have no transition takes about so many, through a spare level.
_BRIDGED = 3
# The loss of a pulse on a device without errors, and that of an entangler without one.
_UNCALIBRATED_PULSE = 1e-6
_TYPICAL_ENTANGLER = 0.01
# The distance of a level that is not connected.
_FAR = 1e6


class LevelChoice(NamedTuple):
    """Some levels that could hold a qudit, and their costs in the units of the device's graph.

    Attributes:
        levels: The physical level of each logical level.
        gate: The cost of a general gate on them.
        loading: The cost of the way from the pumped level to logical level 0.
        readout: The cost of a measurement on them, if that depends on the levels.
    """

    levels: tuple[int, ...]
    gate: float
    loading: float
    readout: float = 0.0

    def cost(self, gates: Any, loadings: Any, readouts: Any) -> Any:  # noqa: ANN401
        """Return the cost of so many of each, which are numbers or arrays."""
        return gates * self.gate + loadings * self.loading + readouts * self.readout


def loss_per_cost(device: Device) -> float:
    """Return the loss that a cost of 1 stands for on a device. Without errors, its pulses only break ties."""
    return 1.0 if device.has_losses else _UNCALIBRATED_PULSE


def capacity(machine: Machine, physical: int) -> int:
    """Return the largest dimension of a qudit that a physical qudit can hold."""
    device = machine.devices[physical]
    if device.is_broken:
        return 0
    return len(device.mapping) if device.mapping else device.size


def lowest_levels(machine: Machine, physical: int, dimension: int) -> tuple[int, ...]:
    """Return the mapping that is fixed, or else low connected levels that include those which the entanglers drive."""
    device = machine.devices[physical]
    if device.mapping:
        return device.mapping[:dimension]
    # `dict.fromkeys` drops repeats and keeps the order.
    needed = list(dict.fromkeys([*machine.links.driven(physical), device.pumped]))[:dimension]
    levels = list(dict.fromkeys([*needed, *range(device.size)]))[:dimension]
    is_connected = component(device.graph.neighbours, mask_of(levels), levels[0]) == mask_of(levels)
    if not is_connected:
        nearest = levels_in(grow_region(device.graph, mask_of(needed), dimension))
        if len(nearest) == dimension:
            levels = nearest
    pumped_first = sorted(levels, key=lambda level: (level != device.pumped, level))
    return tuple(pumped_first)


def level_choices(machine: Machine, physical: int, dimension: int) -> list[LevelChoice]:
    """Return the good ways to hold a qudit on a device, of which the first is `lowest_levels`."""
    device = machine.devices[physical]
    # CZ, CSum, LS and a matrix know levels by their numbers, so other levels would take more entanglers.
    is_pinned = any(native.count_pinned_levels(device.size, 0) for native in machine.links.natives(physical))
    driven = None
    if not device.mapping and not is_pinned:
        driven = tuple(machine.links.driven(physical)[:dimension])
    choices = _grow_choices(device.graph, lowest_levels(machine, physical, dimension), driven, device.pumped)
    if device.confusion is None:
        return choices
    detour = (machine.links.typical_loss or _TYPICAL_ENTANGLER) if is_pinned else 0.0
    return _add_readable_choices(device, tuple(choices), detour)


@cached(256)
def _add_readable_choices(device: Device, choices: tuple[LevelChoice, ...], detour: float) -> list[LevelChoice]:
    """Return some choices with the cost of their readout, and those in which badly read levels have been replaced.

    Each level in turn, the worst first, gives way to the better one with which a gate and a readout cost least. Any
    such choice adds the loss `detour` to each gate, for the further entanglers that it takes.
    """
    distances = find_distances(device.graph, device.pumped)
    errors = [device.readout_error_on([level]) for level in range(device.size)]

    def price(choice: LevelChoice, extra_loss: float) -> LevelChoice:
        readout = loss_of(device.readout_error_on(choice.levels)) / loss_per_cost(device)
        return choice._replace(gate=choice.gate + extra_loss / loss_per_cost(device), readout=readout)

    priced = {choice.levels: price(choice, 0.0) for choice in choices}
    if device.mapping:
        return list(priced.values())
    for choice in choices:
        region = mask_of(choice.levels)
        for worst in sorted(choice.levels, key=errors.__getitem__, reverse=True):
            candidates = []
            for level in range(device.size):
                if errors[level] < errors[worst] and not region >> level & 1:
                    levels = _put_nearest_first(region & ~(1 << worst) | 1 << level, distances)
                    candidates.append(price(_price_levels(device.graph, levels, distances), detour))
            if candidates:
                best = min(candidates, key=lambda candidate: candidate.cost(1, 1, 1))
                priced.setdefault(best.levels, best)
                region = mask_of(best.levels)
    return list(priced.values())


def best_read_levels(machine: Machine, physical: int, dimension: int) -> tuple[int, ...]:
    """Return the levels of a device on which a qudit is measured with the least error."""
    choices = level_choices(machine, physical, min(dimension, capacity(machine, physical)))
    return min(choices, key=lambda choice: (choice.readout, choice.gate)).levels


def reserve_choices(machine: Machine, physical: int, dimension: int) -> list[LevelChoice]:
    """Return further ways to hold a qudit, for when none of `level_choices` suits it.

    These are the first levels, which CZ, CSum, LS and a matrix need; and in each connected group, those that join
    the driven levels and the pumped one, those that join the driven ones alone, and those near its lowest level.
    """
    device = machine.devices[physical]
    if device.mapping:
        return []
    graph = device.graph
    driven = mask_of(machine.links.driven(physical))
    driven_and_pumped = driven | 1 << device.pumped
    regions = [mask_of(range(dimension))]
    for group in graph.groups:
        lowest = 1 << levels_in(group)[0]
        for needed in (driven_and_pumped, driven, lowest):
            seed = needed & group
            if seed:
                connected_seed = seed | find_fewest_bridges(graph, seed, [seed])
                regions.append(grow_region(graph, connected_seed, dimension))

    distances = find_distances(graph, device.pumped)
    choices = []
    for region in regions:
        if region.bit_count() == dimension:
            choices.append(_price_levels(graph, _put_nearest_first(region, distances), distances))
    return choices


def beside_pumped_level(machine: Machine, physical: int, dimension: int) -> LevelChoice | None:
    """Return the first levels apart from the pumped one, if that lies among them and the device has enough.

    CZ, CSum, LS and a matrix act on the first levels, whether or not the qudit holds them. Without spare levels,
    the pumped one is the only level that they may use beside the qudit's own.
    """
    device = machine.devices[physical]
    if device.mapping or not device.pumped <= dimension < device.size:
        return None
    region = mask_of(level for level in range(dimension + 1) if level != device.pumped)
    distances = find_distances(device.graph, device.pumped)
    return _price_levels(device.graph, _put_nearest_first(region, distances), distances)


@cached(256)
def _grow_choices(
    graph: TransitionGraph, lowest: tuple[int, ...], driven: tuple[int, ...] | None, pumped: int
) -> list[LevelChoice]:
    """Return the levels `lowest`, and other sets of as many that are grown from seeds.

    The seed is the `driven` levels. If there are none, the pumped level and each of the cheapest transitions is a seed.
    With None, no other levels are allowed.
    """
    seeds: list[Sequence[int]] = []
    if driven:
        seeds.append(driven)
    elif driven is not None:
        seeds.append([pumped])
        cheapest_edges = nsmallest(_SEEDS, graph.edges, key=lambda edge: edge[2])
        seeds += [(a, b) for a, b, _ in cheapest_edges]

    distances = find_distances(graph, pumped)
    candidates = [lowest]
    for seed in seeds:
        region = grow_region(graph, mask_of(seed), len(lowest))
        if region.bit_count() == len(lowest):
            candidates.append(_put_nearest_first(region, distances))
    return [_price_levels(graph, levels, distances) for levels in dict.fromkeys(candidates)]


def _put_nearest_first(region: int, distances: Mapping[int, float]) -> tuple[int, ...]:
    """Return a set of levels in rising order, except that the one nearest to the pumped level is logical level 0."""
    levels = levels_in(region)
    nearest = min(levels, key=lambda level: distances.get(level, _FAR))
    return nearest, *(level for level in levels if level != nearest)


def _price_levels(graph: TransitionGraph, levels: tuple[int, ...], distances: Mapping[int, float]) -> LevelChoice:
    return LevelChoice(levels, gate=_gate_cost(graph, levels), loading=distances.get(levels[0], _FAR))


def _gate_cost(graph: TransitionGraph, levels: Sequence[int]) -> float:
    """Return the cost of a general gate on d levels: Σ (d - j)·cost_j over the edges j = 1, 2, … of a cheapest tree.

    Elimination uses the whole tree, drops the leaf that was added last, and repeats. The tree is grown by Prim's
    algorithm, from a level of the cheapest transition.
    """
    bridged = _BRIDGED * max(graph.costs.values(), default=1.0)

    def cheapest_transition(a: int) -> float:
        return min([graph.costs.get((a, b), bridged) for b in levels])

    newest = min(levels, key=cheapest_transition)
    gaps = {level: bridged for level in levels if level != newest}  # From the tree to each level outside it.
    total = 0.0
    while gaps:
        gaps = {level: min(gap, graph.costs.get((newest, level), bridged)) for level, gap in gaps.items()}
        newest = min(gaps, key=gaps.__getitem__)
        total += len(gaps) * gaps[newest]
        del gaps[newest]
    return total


def find_distances(graph: TransitionGraph, start: int) -> dict[int, float]:
    """Return the cost of the cheapest way from one level to each that it is connected to, by Dijkstra's algorithm."""
    distances: dict[int, float] = {}
    queue = [(0.0, start)]
    while queue:
        distance, level = heappop(queue)
        if level not in distances:
            distances[level] = distance
            for neighbour in levels_in(graph.neighbours[level]):
                heappush(queue, (distance + graph.costs[level, neighbour], neighbour))
    return distances
