"""Turning one-qudit gates into pulses and virtual phases."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from ..circuits.circuit import Circuit, Operation
from ..circuits.footprints import Footprint, Footprints
from ..entangling.deferral import plan_runs, runs_between, solved_alone
from ..graphs.graph import TransitionGraph
from ..synthesis.costs.bases import with_few_phases
from ..synthesis.kernel import Pulse, Solution, before_phases, wrap
from .job import Job
from .progress import tracked


def play_gate_by_gate(circuit: Circuit, job: Job) -> Circuit:
    """Return the circuit with each one-qudit gate as its own pulses and phases."""

    def played(operation: Operation) -> Operation:
        graph = job.graphs[operation.qudits[0]]
        solution = solved_alone(operation, graph, job.options)
        pulses, phases = with_few_phases(solution.pulses, solution.phases, graph)
        return operation._replace(gate=Solution(pulses, phases, solution.mapping))

    return circuit.with_operations(played(old) if old.is_local else old for old in circuit.operations)


def defer_and_play(circuit: Circuit, job: Job) -> Circuit:
    """Return the circuit with the cheapest pulses found for each qudit, and with its phases carried forward."""
    known = Footprints(circuit.sizes)

    def footprints_of(operation: Operation) -> dict[int, Footprint]:
        footprints = known.of(operation)
        if job.keeps_gates:
            return footprints
        # A native gate may follow a single level, but must stay on its transition.
        return {qudit: old._replace(restatable=old.restatable and not old.mixed) for qudit, old in footprints.items()}

    runs, entanglers = runs_between(circuit.operations, len(circuit.sizes), footprints_of)
    wires = []
    for index, graph in tracked(sorted(job.graphs.items()), "Pulses", shown=job.progress):
        wires.append(_Wire(index, graph, plan_runs(runs[index], graph, job.options)))

    operations: list[Operation] = []
    for entangler, footprints in entanglers:
        followed = {}
        for index, footprint in footprints.items():
            moved = wires[index].play_run(operations, footprint.mixed)
            if footprint.restatable and job.options.relabel:
                followed[index] = moved
        if not entangler.is_barrier:
            operations.append(entangler.relabelled(followed, circuit.sizes) if followed else entangler)
    final_sites = [wire.play_last_run(operations) for wire in wires]
    mappings = [[final_sites[circuit.place_of(q)][level] for level in own] for q, own in enumerate(circuit.mappings)]
    return circuit._replace(operations=operations, mappings=mappings)


class _Wire:
    """Plays one qudit's runs. Phases are owed rather than played: they only shift the φ of later pulses."""

    def __init__(self, index: int, graph: TransitionGraph, plan: Iterable[Sequence[Solution]]) -> None:
        self._index, self._graph = index, graph
        self._plan = iter(plan)
        self._owed = [0.0] * graph.size

    def play_run(self, operations: list[Operation], mixed: Iterable[Sequence[int]]) -> Sequence[int]:
        """Add the next run to `operations`, and return where it leaves each level.

        The entangler after it mixes the groups of levels `mixed`, so the levels of each group must owe the same.
        """
        pulses, moved = self._next_pulses()
        may_owe: dict[int, float] = {}
        for group in mixed:
            owed = [self._owed[moved[level]] for level in group]
            may_owe |= dict.fromkeys((moved[level] for level in group), max(owed, key=owed.count))
        operations.append(self._played(pulses, may_owe))
        return moved

    def play_last_run(self, operations: list[Operation]) -> Sequence[int]:
        """Add the last run and all phases that are still owed to `operations`, and return where each level ends."""
        pulses, moved = self._next_pulses()
        operations.append(self._played(pulses, dict.fromkeys(range(len(moved)), 0.0)))
        return moved

    def _next_pulses(self) -> tuple[list[Pulse], Sequence[int]]:
        pulses: list[Pulse] = []
        moved: Sequence[int] = range(len(self._owed))
        for solution in next(self._plan):
            pulses += before_phases(solution.pulses, self._owed)
            self._owed = [wrap(owed + phase) for owed, phase in zip(self._owed, solution.phases, strict=True)]
            moved = solution.mapping
        return pulses, moved

    def _played(self, pulses: list[Pulse], may_owe: dict[int, float]) -> Operation:
        """Return the pulses, with the phases that leave each level of `may_owe` owing just that."""
        levels = range(len(self._owed))
        excess = [wrap(self._owed[level] - may_owe.get(level, 0.0)) for level in levels]
        pulses, excess = with_few_phases(
            pulses, excess, self._graph, [level for level in levels if level not in may_owe]
        )
        self._owed = [may_owe.get(level, excess[level]) for level in levels]
        phases = [excess[level] if level in may_owe else 0.0 for level in levels]
        return Operation((self._index,), Solution(pulses, phases, levels))
