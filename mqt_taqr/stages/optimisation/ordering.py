"""Ordering gates that commute, for the least entangler depth.

On each wire, neighbours that all commute there form a *group*, whose order is free. Whenever qudits are idle, a
matching chooses among the gates that could start. It prefers the qudits with the most work ahead, which colours a grid
in the fewest rounds.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import chain

import numpy as np

from ...circuits.circuit import Circuit
from ...circuits.operations import Operation
from ...circuits.wires import Traces, commute, sort_along_wires, wires_of
from ...synthesis.checks import Matrix
from ..compilation import Compilation

_LARGEST_GROUP = 256
# The random weights of the traces repeat after so many operations.
_WEIGHT_PERIOD = 64


@dataclass(eq=False, slots=True)
class _Group:
    """Neighbours on a wire.

    Attributes:
        joint: The indices of the operations that have other wires too, which may come in any order.
        single: Those of the operations on this wire alone, which follow them.
        traces: A random sum of what they all do to the wire, as (1, d, d), or None once no operation may join.
        work: The entanglers that have not yet started.
        ahead: The most entanglers that must follow one another from its start on.
        following: The next group of the wire.
    """

    joint: list[int] = field(default_factory=list)
    single: list[int] = field(default_factory=list)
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
    wires = _group_wires(operations, Traces(circuit.dimensions))
    all_groups = chain.from_iterable(wires.values())
    if all(len(group.joint) < 2 for group in all_groups):
        return circuit
    lengths = [compilation.estimate_entanglers(operation) if operation.entangles else 0.0 for operation in operations]
    schedule = _DepthScheduler(wires, lengths).run()
    rank_of = {index: rank for rank, index in enumerate(schedule)}

    sequences = []  # The new order on each wire.
    for groups in wires.values():
        sequence: list[int] = []
        for group in groups:
            sequence += sorted(group.joint, key=lambda index: rank_of[index])
            sequence += group.single
        sequences.append(sequence)
    old_order = range(len(operations))
    new_order = sort_along_wires(sequences, old_order)
    if _depth(operations, lengths, new_order) < _depth(operations, lengths, old_order):
        return circuit.with_operations(operations[index] for index in new_order)
    return circuit


def _depth(operations: Sequence[Operation], lengths: Sequence[float], order: Iterable[int]) -> float:
    """Return when the last operation ends, if they come in this order and each starts as soon as its wires are idle."""
    idle_from: dict[Hashable, float] = defaultdict(float)
    for index in order:
        wires = wires_of(operations[index])
        start = max((idle_from[wire] for wire in wires), default=0.0)
        for wire in wires:
            idle_from[wire] = start + lengths[index]
    return max(idle_from.values())


def _group_wires(operations: Sequence[Operation], traces: Traces) -> dict[Hashable, list[_Group]]:
    """Return the groups of each wire. The first has no joint operations.

    What commutes with a random sum of matrices commutes with each, so one test tells whether a gate may join a group.
    """
    wires: dict[Hashable, list[_Group]] = defaultdict(lambda: [_Group()])
    weights = np.random.default_rng(0).uniform(0.5, 1.5, (_WEIGHT_PERIOD, 3, 1, 1))
    for index, operation in enumerate(operations):
        operation_wires = wires_of(operation)
        is_joint = len(operation_wires) > 1
        for wire in operation_wires:
            group = wires[wire][-1]
            open_traces = group.traces if len(group.joint) < _LARGEST_GROUP else None
            action = None  # What the operation does to the wire, as (matrix, d, d).
            if isinstance(wire, int) and (is_joint or open_traces is not None):
                action = traces.of(operation, wire)
            random_sum = None
            if action is not None:
                weighted = weights[index % _WEIGHT_PERIOD, : len(action)] * action
                random_sum = weighted.sum(axis=0, keepdims=True)

            if open_traces is not None and action is not None and commute(action, open_traces):
                group.traces = open_traces + np.asarray(random_sum)
            elif is_joint:
                group.following = _Group(traces=random_sum)
                group = group.following
                wires[wire].append(group)
            else:
                group.traces = None
            if is_joint:
                group.joint.append(index)
            else:
                group.single.append(index)
    return wires


class _DepthScheduler:
    """Starts the joint operations of some groups, each as early as it can. `lengths` are their entanglers."""

    def __init__(self, wires: dict[Hashable, list[_Group]], lengths: Sequence[float]) -> None:
        self._wires = wires
        self._lengths = lengths
        self._groups_of: dict[int, dict[Hashable, _Group]] = defaultdict(dict)  # By index, and then by wire.
        self._unstarted: dict[_Group, int] = {}
        for wire, groups in wires.items():
            for group in groups:
                self._unstarted[group] = len(group.joint)
                for index in group.joint:
                    self._groups_of[index][wire] = group
        self._ahead = self._measure_work_ahead()
        # An operation is ready once its group has been opened on each of its wires.
        self._closed_wires = {index: len(groups) for index, groups in self._groups_of.items()}
        self._ready: list[int] = []
        self._idle_from = dict.fromkeys(wires, 0.0)

    def run(self) -> list[int]:
        """Return the indices of the joint operations in the order in which they start."""
        for groups in self._wires.values():
            self._open(groups[0].following)
        order = []
        while self._ready:
            starts = {index: self._earliest_start(index) for index in self._ready}
            now = min(starts.values())
            urgency = {index: self._urgency(index) for index, start in starts.items() if start == now}
            for index in _choose_disjoint(urgency, self._groups_of):
                self._start(index, now)
                order.append(index)
        return order

    def _measure_work_ahead(self) -> dict[int, float]:
        """Set `work` and `ahead` of each group, and return the longest chain of entanglers from each operation on."""
        ahead = {}
        for index in sorted(self._groups_of, reverse=True):
            groups = self._groups_of[index].values()
            ahead[index] = self._lengths[index] + max(group.behind for group in groups)
            for group in groups:
                group.work += self._lengths[index]
                group.ahead = max(group.ahead, ahead[index], group.work + group.behind)
        return ahead

    def _earliest_start(self, index: int) -> float:
        return max(self._idle_from[wire] for wire in self._groups_of[index])

    def _urgency(self, index: int) -> float:
        """Return a positive weight, mostly for the work left on an operation's wires, and then for its own chain."""
        work_left = sum(group.work + group.behind for group in self._groups_of[index].values())
        return 4 * work_left + self._ahead[index] + 1

    def _open(self, group: _Group | None) -> None:
        """Let the operations of a group start, as far as its wire goes."""
        if group is None:
            return
        for index in group.joint:
            self._closed_wires[index] -= 1
            if self._closed_wires[index] == 0:
                self._ready.append(index)

    def _start(self, index: int, now: float) -> None:
        self._ready.remove(index)
        for wire, group in self._groups_of[index].items():
            self._idle_from[wire] = now + self._lengths[index]
            group.work -= self._lengths[index]
            self._unstarted[group] -= 1
            if self._unstarted[group] == 0:
                self._open(group.following)


def _choose_disjoint(urgency: dict[int, float], groups_of: dict[int, dict[Hashable, _Group]]) -> list[int]:
    """Return the operations on disjoint wires that are the most urgent in all, by a matching of the wires."""
    import rustworkx

    used_wires: list[Hashable] = []
    for index in urgency:
        used_wires += groups_of[index].keys()
    if len(set(used_wires)) == len(used_wires):
        return list(urgency)
    not_on_pairs = [index for index in urgency if len(groups_of[index]) != 2]
    if not_on_pairs:  # Those are in no group with another.
        return not_on_pairs

    graph: rustworkx.PyGraph[Hashable, int] = rustworkx.PyGraph(multigraph=False)
    nodes = {wire: graph.add_node(wire) for wire in dict.fromkeys(used_wires)}
    # An edge replaces any earlier one on its pair, so the most urgent operation is added last.
    for index in sorted(urgency, key=lambda index: (urgency[index], -index)):
        first, second = groups_of[index]
        graph.add_edge(nodes[first], nodes[second], index)
    matching = rustworkx.max_weight_matching(graph, weight_fn=lambda index: round(urgency[index]))
    return sorted(graph.get_edge_data(*edge) for edge in matching)
