"""Ordering gates that commute, for the least entangler depth.

On each wire, neighbours that all commute there form a *group*, whose order is free. Whenever qudits are idle, a
matching chooses among the gates that could start. It prefers the qudits with the most work ahead, which colours a grid
in the fewest rounds.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain

import numpy as np

from ...caches import cached
from ...circuits.circuit import Circuit
from ...circuits.operations import Operation
from ...circuits.wires import COMMUTATOR_NOISE, Traces, commute, sort_along_wires, wires_of
from ...synthesis.checks import Matrix
from ..compilation import Compilation

_LARGEST_GROUP = 256
# Beyond so many different stacks of traces, a group keeps a random sum of them.
_MOST_STACKS = 3
# Traces with no larger entries off their diagonals commute, up to rounding.
_OFF_DIAGONAL_NOISE = COMMUTATOR_NOISE / 20


@dataclass(eq=False, slots=True)
class _Group:
    """Neighbours on a wire.

    Attributes:
        joint: The indices of the operations that have other wires too, which may come in any order.
        single: Those of the operations on this wire alone, which follow them.
        work: The entanglers that have not yet started.
        ahead: The most entanglers that must follow one another from its start on.
        behind: The same for the next group.
        following: The next group of the wire.
    """

    joint: list[int] = field(default_factory=list)
    single: list[int] = field(default_factory=list)
    work: float = 0.0
    ahead: float = 0.0
    behind: float = 0.0
    following: _Group | None = None


def order_for_depth(circuit: Circuit, compilation: Compilation) -> Circuit:
    """Return a circuit of gates on pairs in another order, if one is found that is shallower."""
    operations = circuit.operations
    operation_wires = [wires_of(operation) for operation in operations]
    wires = _group_wires(operations, operation_wires, Traces(circuit.dimensions))
    all_groups = chain.from_iterable(wires.values())
    if all(len(group.joint) < 2 for group in all_groups):
        return circuit

    lengths = {}  # The entanglers of each joint operation.
    for index, operation in enumerate(operations):
        if len(operation_wires[index]) > 1:
            lengths[index] = compilation.estimate_entanglers(operation) if operation.entangles else 0.0
    old_depth = _depth(operation_wires, lengths, sorted(lengths))
    scheduler = _DepthScheduler(wires, lengths)
    if old_depth <= scheduler.least_depth:
        return circuit
    schedule = scheduler.run()
    if _depth(operation_wires, lengths, schedule) >= old_depth:
        return circuit
    rank_of = {index: rank for rank, index in enumerate(schedule)}

    sequences = []  # The new order on each wire.
    for groups in wires.values():
        sequence: list[int] = []
        for group in groups:
            sequence += sorted(group.joint, key=lambda index: rank_of[index])
            sequence += group.single
        sequences.append(sequence)
    new_order = sort_along_wires(sequences, range(len(operations)))
    return circuit.with_operations(operations[index] for index in new_order)


def _depth(operation_wires: Sequence[Sequence[Hashable]], lengths: Mapping[int, float], order: Iterable[int]) -> float:
    """Return when the last operation ends, if they come in this order and each starts as soon as its wires are idle."""
    idle_from: dict[Hashable, float] = defaultdict(float)
    for index in order:
        wires = operation_wires[index]
        end = max([idle_from[wire] for wire in wires]) + lengths[index]
        for wire in wires:
            idle_from[wire] = end
    return max(idle_from.values())


def _group_wires(
    operations: Sequence[Operation], operation_wires: Sequence[Sequence[Hashable]], traces: Traces
) -> dict[Hashable, list[_Group]]:
    """Return the groups of each wire. The first has no joint operations."""
    indices_on = defaultdict(list)
    for index, wires in enumerate(operation_wires):
        for wire in wires:
            indices_on[wire].append(index)

    last_group = _CommutingOperations(traces)
    groups_on = {}
    for wire, indices in indices_on.items():
        group = _Group()
        groups_on[wire] = [group]
        last_group.move_to(wire)
        singles = []  # The operations since the last joint one.
        for index in indices:
            if len(operation_wires[index]) == 1:
                group.single.append(index)
                singles.append(operations[index])
                continue
            if not last_group.extend_or_restart(singles, operations[index]):
                group.following = _Group()
                group = group.following
                groups_on[wire].append(group)
            group.joint.append(index)
            singles.clear()
    return groups_on


class _CommutingOperations:
    """What the operations of one group do to their wire, as stacks (n, d, d) from `Traces`.

    Equal stacks are one object, so they are known by their ids.
    """

    def __init__(self, traces: Traces) -> None:
        self._traces = traces
        self._random = np.random.default_rng(0)
        self._is_diagonal_by_id: dict[int, bool] = {}
        self._qudit: int | None = None
        self._stacks: dict[int, Matrix] = {}  # It is empty if no operation may join.
        self._are_diagonal = True
        self._joint_count = 0

    def move_to(self, wire: Hashable) -> None:
        """Go to the start of a wire. On that of a key, nothing commutes."""
        self._qudit = wire if isinstance(wire, int) else None
        self._stacks = {}

    def extend_or_restart(self, singles: Sequence[Operation], joint: Operation) -> bool:
        """Add a joint operation and the single ones before it if all commute, and return whether they do.

        Otherwise the joint one starts a new group. It is tested first, since then the others often need no test.
        """
        qudit = self._qudit
        if qudit is None:
            return False
        action = self._traces.of(joint, qudit)
        is_open = self._stacks and self._joint_count < _LARGEST_GROUP
        if is_open and self._admit(action) and all(self._admit(self._traces.of(gate, qudit)) for gate in singles):
            self._joint_count += 1
            return True
        self._stacks = {}
        self._joint_count = 1
        if action is not None:
            self._stacks[id(action)] = action
            self._are_diagonal = self._is_diagonal(action)
        return False

    def _admit(self, action: Matrix | None) -> bool:
        """Add a stack if it commutes with all so far, and return whether it does."""
        if action is None:
            return False
        self._are_diagonal = self._are_diagonal and self._is_diagonal(action)
        if not self._are_diagonal and not self._commutes_with_all(action):
            return False
        self._stacks[id(action)] = action
        return True

    def _is_diagonal(self, action: Matrix) -> bool:
        if id(action) not in self._is_diagonal_by_id:
            off_diagonal = action * _mask_off_diagonal(action.shape[-1])
            self._is_diagonal_by_id[id(action)] = np.abs(off_diagonal).max() <= _OFF_DIAGONAL_NOISE
        return self._is_diagonal_by_id[id(action)]

    def _commutes_with_all(self, action: Matrix) -> bool:
        """Test a stack against each, or against a random sum of many: what commutes with that commutes with each."""
        first, *later = self._stacks.values()
        if not commute(action, first):
            return False
        if len(later) >= _MOST_STACKS:
            matrices = np.concatenate(later)
            weights = self._random.uniform(0.5, 1.5, (len(matrices), 1, 1))
            weights[0] = 1  # That may be the sum so far, whose terms must neither grow nor fade.
            random_sum = (weights * matrices).sum(axis=0, keepdims=True)
            self._stacks = {id(first): first, id(random_sum): random_sum}
            later = [random_sum]
        return all(commute(action, stack) for stack in later)


@cached(64)
def _mask_off_diagonal(dimension: int) -> Matrix:
    """Return the d×d matrix with 0 on its diagonal, and 1 elsewhere."""
    return 1 - np.eye(dimension, dtype=np.complex128)


class _DepthScheduler:
    """Starts the joint operations of some groups, each as early as it can. `lengths` are their entanglers."""

    def __init__(self, wires: dict[Hashable, list[_Group]], lengths: Mapping[int, float]) -> None:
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

    @property
    def least_depth(self) -> float:
        """A depth that no order of the groups can beat."""
        return max(group.ahead for group in self._unstarted)

    def run(self) -> list[int]:
        """Return the indices of the joint operations in the order in which they start."""
        for groups in self._wires.values():
            self._open(groups[0].following)
        order = []
        while self._ready:
            starts = {index: self._earliest_start(index) for index in self._ready}
            now = min(starts.values())
            candidates = [index for index, start in starts.items() if start == now]
            for index in _choose_disjoint(candidates, self._urgency, self._groups_of):
                self._start(index, now)
                order.append(index)
        return order

    def _measure_work_ahead(self) -> dict[int, float]:
        """Set `work`, `ahead` and `behind` of each group, and return the longest chain from each operation on."""
        ahead = {}
        for index in sorted(self._groups_of, reverse=True):
            groups = self._groups_of[index].values()
            for group in groups:
                if group.following:
                    group.behind = group.following.ahead
            ahead[index] = self._lengths[index] + max([group.behind for group in groups])
            for group in groups:
                group.work += self._lengths[index]
                group.ahead = max(group.ahead, ahead[index], group.work + group.behind)
        return ahead

    def _earliest_start(self, index: int) -> float:
        return max([self._idle_from[wire] for wire in self._groups_of[index]])

    def _urgency(self, index: int) -> float:
        """Return a positive weight, mostly for the work left on an operation's wires, and then for its own chain."""
        work_left = 0.0
        for group in self._groups_of[index].values():
            work_left += group.work + group.behind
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


def _choose_disjoint(
    candidates: list[int], urgency_of: Callable[[int], float], groups_of: dict[int, dict[Hashable, _Group]]
) -> list[int]:
    """Return the candidates on disjoint wires that are the most urgent in all, by a matching of the wires."""
    used_wires: list[Hashable] = []
    for index in candidates:
        used_wires += groups_of[index].keys()
    if len(set(used_wires)) == len(used_wires):
        return candidates
    not_on_pairs = [index for index in candidates if len(groups_of[index]) != 2]
    if not_on_pairs:  # Those are in no group with another.
        return not_on_pairs

    import rustworkx

    urgency = {index: urgency_of(index) for index in candidates}
    graph: rustworkx.PyGraph[Hashable, int] = rustworkx.PyGraph(multigraph=False)
    nodes = {wire: graph.add_node(wire) for wire in dict.fromkeys(used_wires)}
    # An edge replaces any earlier one on its pair, so the most urgent operation is added last.
    for index in sorted(urgency, key=lambda index: (urgency[index], -index)):
        first, second = groups_of[index]
        graph.add_edge(nodes[first], nodes[second], index)
    matching = rustworkx.max_weight_matching(graph, weight_fn=lambda index: round(urgency[index]))
    return sorted(graph.get_edge_data(*edge) for edge in matching)
