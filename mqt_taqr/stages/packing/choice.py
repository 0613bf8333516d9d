"""Proposing the groups of a circuit for a machine.

For each size that a group may have, `partition.py` finds groups with few gates between them. Those are then priced by
`prices.py`. A small circuit gets several proposals, which are all compiled. A large one gets only the cheapest.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from itertools import combinations

import numpy as np

from ...circuits.circuit import Circuit
from ...circuits.experiment import Measurement, conditions_of, strip_conditions
from ...circuits.operations import Operation, Unitary
from ...circuits.packing import Groups, single_groups
from ...errors import TAQRError
from ...machines.machine import Machine
from ..layout.levels import capacity
from ..options import CompileOptions
from .events import list_events
from .partition import FORBIDDEN, Weights, fill_bins, find_partitions
from .prices import PackingPrices

# Up to so many qudits and entangling gates, a circuit is small.
_FEW_QUDITS = 10
_FEW_GATES = 120
# For a small circuit: the random starts of the partitions, how many of each size are priced, and the proposals.
_RANDOM_STARTS = 12
_PRICED_OF_EACH_SIZE = 6
_PROPOSALS = 3


def propose_groups(source: Circuit, machine: Machine, options: CompileOptions) -> list[Groups]:
    """Return groups for a circuit that fit a machine, the most promising first.

    Raises:
        TAQRError: If none are found.
    """
    weights = weigh_pairs(source)
    gate_count = sum(operation.entangles for operation in source.operations)
    is_small = len(source.dimensions) <= _FEW_QUDITS and gate_count <= _FEW_GATES
    capacities = _list_capacities(machine, len(source.dimensions))

    candidates: list[Groups] = []
    for limit in _list_group_sizes(source.dimensions, capacities[0]):
        bins = [min(levels, limit) for levels in capacities]
        partitions = find_partitions(weights, source.dimensions, bins, _RANDOM_STARTS if is_small else 0)
        candidates += partitions[: _PRICED_OF_EACH_SIZE if is_small else 1]
    singles = single_groups(len(source.dimensions))
    fits_unpacked = fits(singles, source.dimensions, capacities)
    candidates = list(dict.fromkeys([*candidates, singles] if fits_unpacked else candidates))
    if not candidates:
        raise TAQRError(_describe_misfit(source, weights, capacities))

    prices = PackingPrices(source, machine, options)
    if len(candidates) > 1:
        candidates.sort(key=prices.of)
    proposals = [_leave_single_where_cheaper(candidates[0], source.dimensions, capacities, prices)]
    if is_small:
        proposals += candidates[:_PROPOSALS]
        if fits_unpacked:
            proposals.append(singles)
    return [prices.order_members(groups) for groups in dict.fromkeys(proposals)]


def would_fit_if_packed(source: Circuit, machine: Machine) -> bool:
    """Return whether a machine is too small for a circuit as it is, but not for groups of its qudits."""
    count = len(source.dimensions)
    capacities = _list_capacities(machine, count)
    if fits(single_groups(count), source.dimensions, capacities):
        return False
    largest_first = sorted(range(count), key=lambda qudit: -source.dimensions[qudit])
    return fill_bins(largest_first, weigh_pairs(source), source.dimensions, capacities) is not None


def fits(groups: Groups, dimensions: Sequence[int], capacities: Sequence[int]) -> bool:
    """Return whether each group finds a physical qudit of its own, given their capacities with the largest first."""
    needed = sorted((math.prod(dimensions[member] for member in group) for group in groups), reverse=True)
    if len(needed) > len(capacities):
        return False
    return all(levels <= available for levels, available in zip(needed, capacities, strict=False))


def _list_capacities(machine: Machine, count: int) -> list[int]:
    """Return how many levels the `count` largest physical qudits can hold, the largest first."""
    return sorted((capacity(machine, physical) for physical in range(len(machine.devices))), reverse=True)[:count]


def _list_group_sizes(dimensions: Sequence[int], most: int) -> list[int]:
    """Return the numbers of levels up to `most` that two or more of some qudits can have together, in rising order."""
    alone: set[int] = set()
    together: set[int] = set()
    for dimension in dimensions:
        together |= {size * dimension for size in alone | together if size * dimension <= most}
        alone.add(dimension)
    return sorted({max(size, *dimensions) for size in together if max(dimensions) <= most})


def weigh_pairs(source: Circuit) -> Weights:
    """Return about how many entanglers each two qudits have, or `FORBIDDEN` if they must not share a group."""
    count = len(source.dimensions)
    weights = np.zeros((count, count))
    kinds = Counter(
        (operation.involved, _weigh_gate(operation)) for operation in source.operations if operation.entangles
    )
    for (qudits, weight), repeats in kinds.items():
        weights[np.ix_(qudits, qudits)] += repeats * weight

    kind_of: dict[Hashable, int] = {}  # Only qudits that start alike and wait alike share a group.
    kinds_of_qudits = []
    for qudit, events in enumerate(list_events(source)):
        key: Hashable = (bool(events.leading), events.durations)
        if events.obstacle is not None:
            key = qudit  # It is of a kind by itself.
        kinds_of_qudits.append(kind_of.setdefault(key, len(kind_of)))
    weights[np.not_equal.outer(kinds_of_qudits, kinds_of_qudits)] = FORBIDDEN
    for qudit, earlier in _find_measured_before(source).items():
        weights[qudit, list(earlier)] = weights[list(earlier), qudit] = FORBIDDEN
    np.fill_diagonal(weights, 0.0)
    return weights


def _weigh_gate(operation: Operation) -> float:
    """Return the entanglers that it saves to hold two qudits of a gate in one group, as a rough guess."""
    gate = strip_conditions(operation)
    if len(gate.involved) > 2:
        return 6 / len(gate.involved)
    if isinstance(gate, Unitary) and not gate.controls:
        is_diagonal = np.count_nonzero(gate.matrix) == np.count_nonzero(gate.matrix.diagonal())
        return 1 if is_diagonal else 2
    return 1


def _find_measured_before(source: Circuit) -> dict[int, set[int]]:
    """Return for some qudits the others whose measurements they have to wait for, through conditions."""
    awaited: dict[Hashable, set[int]] = defaultdict(set)  # By qudit and by bit.
    if not any(map(conditions_of, source.operations)):
        return {}
    for outer in source.operations:
        operation = strip_conditions(outer)
        read_bits = [bit for condition in conditions_of(outer) for bit in condition.bits]
        if isinstance(operation, Measurement) and not read_bits:
            for qudit, bit in zip(operation.qudits, operation.bits, strict=True):
                awaited[bit] = awaited[bit] | awaited[qudit] | {qudit}
            continue
        wires: list[Hashable] = [*operation.involved, *read_bits]
        earlier: set[int] = set()
        for wire in wires:
            earlier |= awaited[wire]
        if isinstance(operation, Measurement):
            wires += operation.bits
        for wire in wires:
            awaited[wire] = earlier
    return {wire: earlier for wire, earlier in awaited.items() if isinstance(wire, int)}


def _leave_single_where_cheaper(
    groups: Groups, dimensions: Sequence[int], capacities: Sequence[int], prices: PackingPrices
) -> Groups:
    """Return groups of which each in turn is dissolved, if the machine has room and that is cheaper."""
    for group in groups:
        rest = [other for other in groups if other != group]
        dissolved = tuple(sorted([*rest, *((member,) for member in group)]))
        if len(group) > 1 and fits(dissolved, dimensions, capacities) and prices.of(dissolved) < prices.of(groups):
            groups = dissolved
    return groups


def _describe_misfit(source: Circuit, weights: Weights, capacities: Sequence[int]) -> str:
    """Return why no groups fit, with any operation that keeps a qudit single."""
    message = (
        f"Even packed, qudits of the dimensions {list(source.dimensions)[:40]} do not fit a machine whose largest "
        f"offer {list(capacities)[:40]} levels."
    )
    for qudit, events in enumerate(list_events(source)):
        if events.obstacle is not None:
            return f"{message} {events.obstacle.name} would destroy any other qudit in a group with qudit {qudit}."
    for a, b in combinations(range(len(weights)), 2):
        if weights[a, b] < 0:
            return f"{message} The qudits {a} and {b} cannot share a group, for their resets, waits or conditions."
    return message
