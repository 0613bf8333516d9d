"""Ordering gates that commute, for the least entangler depth.

On each wire, neighbours that all commute there form a *group*, whose order is free. Whenever qudits are idle, a
matching chooses among the gates that could start. It prefers the qudits with the most work ahead, which colours a grid
in the fewest rounds.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from ...circuits.circuit import Circuit
from ...circuits.operations import Operation
from ...circuits.wires import Traces, commute, in_order, wires_of
from ...synthesis.checks import Matrix
from ..compilation import Compilation

_LARGEST_GROUP = 256


@dataclass(eq=False, slots=True)
class _Group:
    """Neighbours on a wire.

    Attributes:
        joint: The numbers of the operations that have other wires too, which may come in any order.
        own: Those of the operations on this wire alone, which follow them.
        traces: A random sum of what they all do to the wire, or None once no other may join.
        work: The entanglers that have not yet started.
        ahead: The most entanglers that must follow one another from its start on.
        following: The next group of the wire.
    """

    joint: list[int] = field(default_factory=list)
    own: list[int] = field(default_factory=list)
    traces: Matrix | None = None
    work: float = 0.0
    ahead: float = 0.0
    following: _Group | None = None

    @property
    def behind(self) -> float:
        """The most entanglers that must follow one another after it."""
        return self.following.ahead if self.following else 0.0


def order_for_depth(circuit: Circuit, compilation: Compilation) -> Circuit:
    """Return a circuit of gates on pairs in another order, if one is found that is shallower."""
    operations = circuit.operations
    wires = _groups(operations, Traces(circuit.dimensions))
    if all(len(group.joint) < 2 for groups in wires.values() for group in groups):
        return circuit
    lengths = [compilation.estimate(operation) if operation.entangles else 0.0 for operation in operations]
    ranks = {number: rank for rank, number in enumerate(_scheduled(wires, lengths))}
    sequences = [
        [number for group in groups for number in (*sorted(group.joint, key=ranks.__getitem__), *group.own)]
        for groups in wires.values()
    ]

    def depth(order: Iterable[int]) -> float:
        ends: dict[Hashable, float] = defaultdict(float)
        for number in order:
            own = wires_of(operations[number])
            ends.update(dict.fromkeys(own, max((ends[wire] for wire in own), default=0.0) + lengths[number]))
        return max(ends.values())

    old = range(len(operations))
    new = in_order(sequences, old)
    return circuit.with_operations(operations[number] for number in new) if depth(new) < depth(old) else circuit


def _groups(operations: Sequence[Operation], traces: Traces) -> dict[Hashable, list[_Group]]:
    wires: dict[Hashable, list[_Group]] = defaultdict(lambda: [_Group()])
    weights = np.random.default_rng(0).uniform(0.5, 1.5, (64, 3, 1, 1))
    for number, operation in enumerate(operations):
        is_joint = len(own_wires := wires_of(operation)) > 1
        for wire in own_wires:
            group = wires[wire][-1]
            is_open = group.traces is not None and len(group.joint) < _LARGEST_GROUP
            found = traces.of(operation, wire) if isinstance(wire, int) and (is_joint or is_open) else None
            mixed = None if found is None else (weights[number % 64, : len(found)] * found).sum(axis=0, keepdims=True)
            if is_open and found is not None and group.traces is not None and commute(found, group.traces):
                group.traces = group.traces + np.asarray(mixed)
            elif is_joint:
                group.following = _Group(traces=mixed)
                wires[wire].append(group := group.following)
            else:
                group.traces = None
            (group.joint if is_joint else group.own).append(number)
    return wires


def _scheduled(wires: dict[Hashable, list[_Group]], lengths: Sequence[float]) -> list[int]:
    """Return the numbers of the joint operations in the order in which they start."""
    groups_of: dict[int, dict[Hashable, _Group]] = defaultdict(dict)
    for wire, groups in wires.items():
        for group in groups:
            for number in group.joint:
                groups_of[number][wire] = group
    ahead = {}
    for number in sorted(groups_of, reverse=True):
        ahead[number] = lengths[number] + max(group.behind for group in groups_of[number].values())
        for group in groups_of[number].values():
            group.work += lengths[number]
            group.ahead = max(group.ahead, ahead[number], group.work + group.behind)

    blocked = {number: len(own) for number, own in groups_of.items()}
    waiting = {group: len(group.joint) for groups in wires.values() for group in groups}
    ready, order, idle_from = list[int](), [], dict.fromkeys(wires, 0.0)

    def begin(group: _Group | None) -> None:
        for number in group.joint if group else ():
            blocked[number] -= 1
            ready.extend([number] * (not blocked[number]))

    for groups in wires.values():
        begin(groups[0].following)
    while ready:
        starts = [max(idle_from[wire] for wire in groups_of[number]) for number in ready]
        now = min(starts)
        urgency = {
            number: 4 * sum(group.work + group.behind for group in groups_of[number].values()) + ahead[number] + 1
            for number, start in zip(ready, starts, strict=True)
            if start == now
        }
        for number in _at_once(urgency, groups_of):
            ready.remove(number)
            order.append(number)
            for wire, group in groups_of[number].items():
                idle_from[wire] = now + lengths[number]
                group.work -= lengths[number]
                waiting[group] -= 1
                begin(None if waiting[group] else group.following)
    return order


def _at_once(urgency: dict[int, float], wires: dict[int, dict[Hashable, _Group]]) -> list[int]:
    """Return the operations on disjoint wires that are the most urgent in all."""
    import rustworkx

    used = [wire for number in urgency for wire in wires[number]]
    if len(set(used)) == len(used):
        return list(urgency)
    if others := [number for number in urgency if len(wires[number]) != 2]:  # Those are in no group with another.
        return others
    graph: rustworkx.PyGraph[Hashable, int] = rustworkx.PyGraph(multigraph=False)
    nodes = {wire: graph.add_node(wire) for wire in dict.fromkeys(used)}
    for number in sorted(urgency, key=lambda own: (urgency[own], -own)):  # Of those on one pair, the last stays.
        first, second = wires[number]
        graph.add_edge(nodes[first], nodes[second], number)
    matching = rustworkx.max_weight_matching(graph, weight_fn=lambda number: round(urgency[number]))
    return sorted(graph.get_edge_data(*edge) for edge in matching)
