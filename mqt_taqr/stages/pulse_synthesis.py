"""Turning one-qudit gates into pulses and virtual phases."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

from ..circuits.circuit import Circuit, Location, last_operations
from ..circuits.experiment import Conditional, Measurement, Opaque, blocks, under
from ..circuits.footprints import Footprint, Footprints
from ..circuits.operations import Gate, Operation, Pulses, Unitary
from ..entangling.deferral import Run, plan_runs, runs_between, solved_alone
from ..graphs.graph import TransitionGraph
from ..synthesis.checks import confine_to_groups
from ..synthesis.costs.bases import with_few_phases
from ..synthesis.kernel import Pulse, Solution, before_phases, wrap
from .compilation import Compilation
from .progress import tracked


def play_gate_by_gate(circuit: Circuit, compilation: Compilation) -> Circuit:
    """Return the circuit with each one-qudit gate as its own pulses and phases."""

    def played(gate: Operation) -> Operation:
        if not isinstance(gate, Gate) or not gate.is_local:
            return gate
        graph = compilation.workspaces[gate.qudits[0]].graph
        solution = solved_alone(_confined(gate, graph), graph, compilation.options.pulses)
        pulses, phases = with_few_phases(solution.pulses, solution.phases, graph)
        return Pulses(gate.qudits, Solution(pulses, phases, solution.mapping))

    return circuit.with_operations(map(played, circuit.operations))


def defer_and_play(circuit: Circuit, compilation: Compilation) -> Circuit:
    """Return the circuit with the cheapest pulses found for each qudit, and with its phases carried forward."""
    player = _Player(circuit, compilation)
    operations: list[Operation] = []
    for conditions, block in blocks(circuit.operations):  # A block under a condition must be complete by itself.
        operations += [under(conditions, new) for new in player.played(block, ())[0]] if conditions else block
    operations, moved = player.played(operations, _free_to_relabel(circuit, compilation), shows_progress=True)
    end = [
        Location(place, tuple(moved[place][level] for level in levels) if place in moved else levels)
        for place, levels in circuit.end
    ]
    return circuit._replace(operations=operations, end=end)


def _free_to_relabel(circuit: Circuit, compilation: Compilation) -> set[int]:
    """Return the places on which the levels may end in any order."""
    options = compilation.options
    free = {place for place, _ in circuit.end[: compilation.count]} if options.relabel else set()
    # A bit that may or may not be written again must mean the same either way.
    uncertain = {key for op in circuit.operations if isinstance(op, Conditional) for key in op.operation.keys}
    for place, last in last_operations(circuit.operations if circuit.keys else ()).items():
        if isinstance(last, Measurement):
            may = options.relabels_measured and uncertain.isdisjoint(last.keys)
            (free.add if may else free.discard)(place)
    return free


def _confined(gate: Gate, graph: TransitionGraph) -> Gate:
    """Refuse a gate that mixes working levels which are not connected, as it may where routing has taken it."""
    if len(graph.groups) == 1 or not isinstance(gate, Unitary):
        return gate
    return gate.replace(matrix=confine_to_groups(gate.matrix, graph, gate.tol, gate.name))


class _Player:
    """Plays the blocks of one circuit."""

    def __init__(self, circuit: Circuit, compilation: Compilation) -> None:
        self._dimensions, self._compilation, self._footprints = (
            circuit.dimensions,
            compilation,
            Footprints(circuit.dimensions),
        )
        self._options = {free: replace(compilation.options.pulses, relabel=free) for free in (False, True)}

    def played(
        self, operations: Sequence[Operation], free: Collection[int], *, shows_progress: bool = False
    ) -> tuple[list[Operation], dict[int, Sequence[int]]]:
        """Return the operations with pulses, and where the levels of each qudit end. Only `free` ones may move."""
        runs, others = runs_between(operations, self._footprints_of)
        last = last_operations(operation for operation, _ in others)
        wires = {}
        for qudit in tracked(sorted(runs), "Pulses", shown=shows_progress and self._compilation.options.progress):
            graph, own = self._compilation.workspaces[qudit].graph, runs[qudit]
            if isinstance(last.get(qudit), Measurement) and not own[-1].gates:  # The run before that is the last.
                own[-2:] = [Run(own[-2].gates)]
            if len(graph.groups) > 1:
                own = [run._replace(gates=[_confined(gate, graph) for gate in run.gates]) for run in own]
            wires[qudit] = _Wire(qudit, graph, plan_runs(own, graph, self._options[qudit in free]))

        result: list[Operation] = []
        for operation, footprints in others:
            followed, is_measured = {}, isinstance(operation, Measurement)
            for qudit, footprint in footprints.items():
                wire = wires[qudit]
                wire.play_run(result, None if is_measured else footprint.mixed)
                if qudit in free and (footprint.restatable or wire.is_finished):
                    followed[qudit] = wire.moved
            result.append(operation.relabelled(followed, self._dimensions) if followed else operation)
        for wire in wires.values():
            if not wire.is_finished:
                wire.play_run(result, None)
        return result, {qudit: wire.moved for qudit, wire in wires.items()}

    def _footprints_of(self, operation: Operation) -> dict[int, Footprint]:
        footprints = self._footprints.of(operation)
        if isinstance(operation, Opaque):
            return footprints
        # A native gate may follow a single level, but must stay on its transition.
        return {qudit: old._replace(restatable=old.restatable and not old.mixed) for qudit, old in footprints.items()}


class _Wire:
    """Plays one qudit's runs. Its phases wait for as long as they can: they only shift the φ of later pulses.

    Attributes:
        moved: Where the latest run has left each level.
    """

    def __init__(self, index: int, graph: TransitionGraph, plan: Sequence[Sequence[Solution]]) -> None:
        self._index, self._graph, self._plan = index, graph, list(reversed(plan))
        self._pending = [0.0] * graph.size
        self.moved: Sequence[int] = range(graph.size)

    @property
    def is_finished(self) -> bool:
        """Whether all runs have been played."""
        return not self._plan

    def play_run(self, operations: list[Operation], mixed: Iterable[Sequence[int]] | None) -> None:
        """Add the next run to `operations`.

        What follows it mixes the groups of levels `mixed`, so the levels of each group must wait with the same phase.
        With None, all phases are played.
        """
        pulses: list[Pulse] = []
        self.moved = range(len(self._pending))
        for solution in self._plan.pop():
            pulses += before_phases(solution.pulses, self._pending)
            self._pending = [
                wrap(pending + phase) for pending, phase in zip(self._pending, solution.phases, strict=True)
            ]
            self.moved = solution.mapping
        kept = dict.fromkeys(range(len(self._pending)) if mixed is None else (), 0.0)
        for group in mixed or ():
            pending = [self._pending[self.moved[level]] for level in group]
            kept |= dict.fromkeys((self.moved[level] for level in group), max(pending, key=pending.count))
        played = self._played(pulses, kept)
        if played.solution.pulses or played.phases:
            operations.append(played)

    def _played(self, pulses: list[Pulse], kept: dict[int, float]) -> Pulses:
        """Return the pulses and the phases to play now, so that each level of `kept` has just that phase pending."""
        levels = range(len(self._pending))
        excess = [wrap(self._pending[level] - kept.get(level, 0.0)) for level in levels]
        pulses, excess = with_few_phases(pulses, excess, self._graph, [level for level in levels if level not in kept])
        self._pending = [kept.get(level, excess[level]) for level in levels]
        phases = [excess[level] if level in kept else 0.0 for level in levels]
        return Pulses((self._index,), Solution(pulses, phases, levels))
