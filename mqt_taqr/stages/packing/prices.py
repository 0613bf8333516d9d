"""What a circuit will about cost on some groups, without compiling it.

Gates that are alike are of one *kind*. The first of a kind is split for each way in which its qudits lie in groups, and
its entanglers then stand for all of them. What merging saves is left out.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from functools import cache, cached_property
from itertools import combinations, islice, permutations
from statistics import fmean
from typing import NamedTuple

import numpy as np

from ...circuits.circuit import Circuit, Location
from ...circuits.experiment import strip_conditions
from ...circuits.matrices.precision import MAX_LOWERED
from ...circuits.operations import Gate, Operation, Preparation, Unitary
from ...circuits.packing import Groups, Packing
from ...circuits.parameters.operations import Evolution
from ...circuits.simulation import multiply_gates
from ...circuits.swaps import swap_matrix
from ...errors import TAQRError
from ...machines.machine import Machine
from ...names import DEFAULT_ATOL
from ...synthesis.checks import Matrix
from ...synthesis.options import Options
from ...synthesis.solving.playable import solve_checked_gate
from ..compilation import Compilation, run_stages
from ..layout.levels import LevelChoice, capacity, level_choices, loss_per_cost
from ..options import CompileOptions
from ..pipeline import stages_to_pairs
from .gates import GatePacker

# The pulses between two entanglers cost about this share of a general gate on a group.
_RUN_SHARE = 0.5
# A gate on a pair that is not coupled takes about so many SWAP gates.
_SWAPS_FOR_A_GATE = 0.7
# So many orders of a group's members are compared, on so many of its runs of one-qudit gates.
_MOST_ORDERS = 24
_MOST_RUNS = 4


class _GatesOfKind(NamedTuple):
    """The first gate of a kind, the qudits that some of them involve, and how many those are."""

    first: Operation
    qudits: tuple[int, ...]
    repeats: int


class PackingPrices:
    """Estimates for one circuit on one machine, in the units of its losses."""

    def __init__(self, source: Circuit, machine: Machine, options: CompileOptions) -> None:
        self._source = source
        self._machine = machine
        self._options = CompileOptions(spare_levels=options.spare_levels, merge=False)
        self._by_capacity = sorted(range(len(machine.devices)), key=lambda physical: -capacity(machine, physical))
        self._estimates: dict[Hashable, float] = {}
        self.of = cache(self._price)
        self._gate_loss = cache(self._find_gate_loss)
        self._run_loss = cache(self._find_run_loss)
        self._levels_for = cache(self._choose_levels)
        self._estimate_swap = cache(self._find_swap_entanglers)

    @cached_property
    def _gates(self) -> list[_GatesOfKind]:
        first_of: dict[Hashable, Operation] = {}
        counts = Counter[tuple[Hashable, tuple[int, ...]]]()
        for operation in map(strip_conditions, self._source.operations):
            if operation.entangles:
                kind = self._find_kind(operation)
                first_of.setdefault(kind, operation)
                counts[kind, operation.involved] += 1
        return [_GatesOfKind(first_of[kind], qudits, repeats) for (kind, qudits), repeats in counts.items()]

    def _find_kind(self, operation: Operation) -> tuple[object, ...]:
        """Return what gates share that take about as many entanglers: their shape, their zeros, and whether U² = 1."""
        shape = tuple(self._source.dimensions[qudit] for qudit in operation.involved)
        gate = operation.gate if isinstance(operation, Evolution) else operation
        if not isinstance(gate, Unitary):
            return type(gate), getattr(gate, "gate", None), shape
        is_involution = np.abs(gate.matrix - gate.matrix.conj().T).max() <= gate.tol
        return (
            type(operation),
            len(gate.controls),
            np.count_nonzero(np.abs(gate.matrix) > gate.tol),
            is_involution,
            shape,
        )

    def _price(self, groups: Groups) -> float:
        """Return the loss of the entanglers between some groups, of the pulses beside them, and of routing."""
        group_of = {member: group for group in groups for member in group}
        loss = sum(map(self._run_loss, groups))
        gates_between = Counter[tuple[tuple[int, ...], ...]]()
        coupling = self._machine.links.coupling
        may_route = not coupling.is_complete(len(self._machine.devices))
        for first, qudits, repeats in self._gates:
            involved = tuple(dict.fromkeys([group_of[qudit] for qudit in qudits]))
            if len(involved) > 1:
                loss += repeats * self._gate_loss(first, qudits, involved)
                if may_route:
                    gates_between.update(dict.fromkeys(combinations(sorted(involved), 2), repeats))

        # The busiest pairs are taken to be coupled, as many as a region of the machine has.
        pairs_per_qudit = len(coupling.pairs or ()) / max(len(self._machine.devices) - 1, 1)
        coupled = math.floor((len(groups) - 1) * max(pairs_per_qudit, 1))
        if uncoupled := sum(repeats for _, repeats in gates_between.most_common()[coupled:]):
            largest = max(groups, key=self._count_levels)
            swap_loss = self._estimate_swap(self._count_levels(largest)) * self._entangler_loss([largest])
            loss += _SWAPS_FOR_A_GATE * uncoupled * swap_loss
        return loss

    def _count_levels(self, group: tuple[int, ...]) -> int:
        return math.prod(self._source.dimensions[member] for member in group)

    def _find_gate_loss(self, first: Operation, qudits: Sequence[int], groups: Groups) -> float:
        return self._estimate(first, qudits, groups) * self._entangler_loss(groups)

    def _entangler_loss(self, groups: Sequence[tuple[int, ...]]) -> float:
        """Return the loss of an entangler between two of some groups, with the pulses beside it."""
        return (self._machine.links.typical_loss or 1.0) + 2 * fmean(map(self._run_loss, groups))

    def _find_run_loss(self, group: tuple[int, ...]) -> float:
        """Return the loss of the pulses between two entanglers on a group."""
        device = self._machine.devices[self._by_capacity[0]]
        return _RUN_SHARE * loss_per_cost(device) * self._levels_for(self._count_levels(group)).gate

    def _choose_levels(self, dimension: int) -> LevelChoice:
        """Return the cheapest levels for a group on the machine's largest qudit, which stands for all."""
        return min(level_choices(self._machine, self._by_capacity[0], dimension), key=lambda choice: choice.gate)

    def _estimate(self, first: Operation, qudits: Sequence[int], groups: Groups) -> float:
        """Return the entanglers of the first gate of a kind, if it involved these qudits of these groups."""
        dimensions = self._source.dimensions
        # Neither the order of a group's members nor that of the controls changes the entanglers.
        control_count = len(first.controls) if isinstance(first, Gate) else 0
        role_of = {qudit: max(position + 1 - control_count, 0) for position, qudit in enumerate(qudits)}
        roles = [sorted((role_of.get(member, -1), dimensions[member]) for member in group) for group in groups]
        key = id(first), tuple(sorted(map(tuple, roles)))
        if key not in self._estimates:
            members = [member for group in groups for member in group]
            numbered = tuple(tuple(map(members.index, group)) for group in groups)
            packing = Packing(numbered, tuple(dimensions[member] for member in members))
            gate = first.renumbered({old: members.index(new) for old, new in zip(first.involved, qudits, strict=True)})
            try:
                self._estimates[key] = self._count_entanglers(packing.group_dimensions, GatePacker(packing).pack(gate))
            except TAQRError:
                self._estimates[key] = math.inf
        return self._estimates[key]

    def _find_swap_entanglers(self, dimension: int) -> float:
        if dimension**2 > MAX_LOWERED or len(self._by_capacity) < 2:
            return math.inf
        try:
            return self._count_entanglers((dimension, dimension), [Unitary((0, 1), swap_matrix(dimension))])
        except TAQRError:
            return math.inf

    def _count_entanglers(self, dimensions: tuple[int, ...], operations: list[Operation]) -> float:
        """Return the entanglers that a draft gives some operations, with the largest qudits on the largest devices."""
        largest_first = sorted(range(len(dimensions)), key=lambda qudit: -dimensions[qudit])
        start = []
        for qudit, dimension in enumerate(dimensions):
            physical = self._by_capacity[largest_first.index(qudit)]
            if capacity(self._machine, physical) < dimension:
                return math.inf
            start.append(Location(physical, level_choices(self._machine, physical, dimension)[0].levels))
        circuit = Circuit(dimensions, operations)
        draft = Compilation(circuit, self._machine, start, self._options, is_draft=True)
        in_pairs = run_stages(stages_to_pairs(draft), circuit, draft)
        return sum(draft.estimate_entanglers(operation) for operation in in_pairs.operations if operation.entangles)

    def order_members(self, groups: Groups) -> Groups:
        """Return the groups, each in the order in which its first runs of one-qudit gates take the cheapest pulses."""
        runs = self._list_runs(groups)
        return tuple(self._order_group(group, runs[group]) if len(group) > 1 else group for group in groups)

    def _list_runs(self, groups: Groups) -> dict[tuple[int, ...], list[list[Gate]]]:
        """Return for each group the gates inside it, divided wherever some other operation acts on it."""
        group_of = {member: group for group in groups for member in group}
        runs: dict[tuple[int, ...], list[list[Gate]]] = defaultdict(lambda: [[]])
        for operation in self._source.operations:
            involved = {group_of[qudit] for qudit in operation.involved}
            for group in involved:
                if len(involved) == 1 and isinstance(operation, Gate) and not isinstance(operation, Preparation):
                    runs[group][-1].append(operation)
                elif runs[group][-1]:
                    runs[group].append([])
        return runs

    def _order_group(self, group: tuple[int, ...], runs: Sequence[Sequence[Gate]]) -> tuple[int, ...]:
        dimensions = self._source.dimensions
        shape = [dimensions[member] for member in group]
        levels = self._levels_for(math.prod(shape)).levels
        graph = self._machine.devices[self._by_capacity[0]].graph.restricted(levels)
        if len(graph.groups) > 1:
            return group
        products = [multiply_gates(run, group, dimensions) for run in runs[:_MOST_RUNS] if run]

        def price_order(axes: tuple[int, ...]) -> float:
            old_levels = np.arange(graph.size).reshape(shape).transpose(axes).ravel()  # By the level in the new order.
            matrices: list[Matrix] = [product[np.ix_(old_levels, old_levels)] for product in products]
            solutions = [solve_checked_gate(matrix, graph, DEFAULT_ATOL, Options()) for matrix in matrices]
            return round(sum(graph.cost(solution.pulses) for solution in solutions), 12)

        best = min(islice(permutations(range(len(group))), _MOST_ORDERS), key=price_order)
        return tuple(group[axis] for axis in best)
