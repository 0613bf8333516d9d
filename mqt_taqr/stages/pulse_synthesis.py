"""Turning one-qudit gates into pulses and virtual phases."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Sequence
from dataclasses import replace
from typing import NamedTuple

from ..circuits.circuit import Circuit, Location, last_operations
from ..circuits.experiment import Conditional, Measurement, Opaque, add_conditions, group_by_conditions
from ..circuits.footprints import Footprint, Footprints
from ..circuits.operations import Gate, Operation, Pulses, Unitary, few_level_gate
from ..entangling.deferral import GateRun, plan_runs, solve_alone, split_into_runs
from ..graphs.graph import TransitionGraph
from ..synthesis.checks import confine_to_groups
from ..synthesis.costs.bases import reduce_virtual_phases
from ..synthesis.costs.phases import NEGLIGIBLE_PHASE
from ..synthesis.kernel import Pulse, Solution, commute_before_phases, wrap
from .compilation import Compilation
from .progress import track_progress


def synthesise_gate_by_gate(circuit: Circuit, compilation: Compilation) -> Circuit:
    """Return the circuit with each one-qudit gate as its own pulses and phases."""

    def synthesise(gate: Operation) -> Operation:
        if not isinstance(gate, Gate) or not gate.is_local:
            return gate
        graph = compilation.workspaces[gate.qudits[0]].graph
        solution = solve_alone(_confine(gate, graph), graph, compilation.options.pulses)
        pulses, phases = reduce_virtual_phases(solution.pulses, solution.phases, graph)
        return Pulses(gate.qudits, Solution(pulses, phases, solution.mapping))

    return circuit.with_operations(map(synthesise, circuit.operations))


def synthesise_pulses(circuit: Circuit, compilation: Compilation) -> Circuit:
    """Return the circuit with the cheapest pulses found for each qudit, and with its phases carried forward.

    A *run* is the one-qudit gates of a qudit between two of its other operations. Part of a run may be deferred to the
    next, and its phases are tracked in a virtual-Z frame.
    """
    synthesiser = _PulseSynthesiser(circuit, compilation)
    operations: list[Operation] = []
    for conditions, block in group_by_conditions(circuit.operations):
        if conditions:  # A block under a condition must be complete by itself.
            complete_block = synthesiser.synthesise(block, free=())
            operations += [add_conditions(conditions, operation) for operation in complete_block.operations]
        else:
            operations += block
    whole = synthesiser.synthesise(operations, _free_to_relabel(circuit, compilation), shows_progress=True)

    end = []
    for qudit, levels in circuit.end:
        if qudit in whole.mappings:
            final_levels = tuple(whole.mappings[qudit][level] for level in levels)
            end.append(Location(qudit, final_levels))
        else:
            end.append(Location(qudit, levels))
    return circuit._replace(operations=whole.operations, end=end)


def _free_to_relabel(circuit: Circuit, compilation: Compilation) -> set[int]:
    """Return the qudits whose levels may end in any order."""
    options = compilation.options
    free: set[int] = set()
    if options.relabel:
        free = {location.qudit for location in circuit.end[: compilation.qudit_count]}
    if not circuit.keys:
        return free

    # A bit that may or may not be written again must mean the same either way.
    uncertain_keys: set[str] = set()
    for operation in circuit.operations:
        if isinstance(operation, Conditional):
            uncertain_keys.update(operation.operation.keys)
    for qudit, last in last_operations(circuit.operations).items():
        if not isinstance(last, Measurement):
            continue
        has_chosen_levels = compilation.devices[qudit].confusion is not None  # They are those that are read best.
        if not options.is_decoded or has_chosen_levels or not uncertain_keys.isdisjoint(last.keys):
            free.discard(qudit)
    return free


def _confine(gate: Gate, graph: TransitionGraph) -> Gate:
    """Return a gate with exact zeros between unconnected levels; refuse one that mixes them after routing."""
    if len(graph.groups) == 1 or not isinstance(gate, Unitary):
        return gate
    return gate.replace(matrix=confine_to_groups(gate.matrix, graph, gate.tol, gate.name))


class _SynthesisedBlock(NamedTuple):
    """Operations whose one-qudit gates have become pulses, and for each qudit where each of its levels ends."""

    operations: list[Operation]
    mappings: dict[int, Sequence[int]]


class _PulseSynthesiser:
    """Turns the one-qudit gates in the blocks of one circuit into pulses."""

    def __init__(self, circuit: Circuit, compilation: Compilation) -> None:
        self._dimensions = circuit.dimensions
        self._compilation = compilation
        self._footprints = Footprints(circuit.dimensions)
        self._native_footprints: dict[Hashable, dict[int, Footprint]] = {}
        self._options_in_place = replace(compilation.options.pulses, relabel=False)
        self._options_relabelling = replace(compilation.options.pulses, relabel=True)

    def synthesise(
        self, operations: Sequence[Operation], free: Collection[int], *, shows_progress: bool = False
    ) -> _SynthesisedBlock:
        """Return the operations with pulses. Only the levels of the `free` qudits may end in another order."""
        runs, boundaries = split_into_runs(operations, self._footprints_of)
        last_boundary = last_operations(operation for operation, _ in boundaries)
        wires = {}
        for qudit in track_progress(
            sorted(runs), "Pulses", shown=shows_progress and self._compilation.options.progress
        ):
            is_measured_last = isinstance(last_boundary.get(qudit), Measurement)
            wires[qudit] = self._plan_wire(qudit, runs[qudit], is_measured_last=is_measured_last, is_free=qudit in free)

        result: list[Operation] = []
        for operation, footprints in boundaries:
            is_measurement = isinstance(operation, Measurement)
            followed = {}  # The operation follows the levels of these qudits to where they now are.
            for qudit, footprint in footprints.items():
                wire = wires[qudit]
                wire.emit_run(result, None if is_measurement else footprint.mixed)
                if qudit in free and (footprint.restatable or wire.is_finished):
                    followed[qudit] = wire.mapping
            result.append(operation.relabelled(followed, self._dimensions) if followed else operation)
        for wire in wires.values():
            if not wire.is_finished:
                wire.emit_run(result, None)
        return _SynthesisedBlock(result, {qudit: wire.mapping for qudit, wire in wires.items()})

    def _plan_wire(self, qudit: int, runs: list[GateRun], *, is_measured_last: bool, is_free: bool) -> _Wire:
        """Choose the pulses for all runs of one qudit."""
        graph = self._compilation.workspaces[qudit].graph
        if is_measured_last and not runs[-1].gates:  # The run before the measurement is then the last.
            runs = [*runs[:-2], GateRun(runs[-2].gates)]
        if len(graph.groups) > 1:
            confined_runs = []
            for run in runs:
                gates = [_confine(gate, graph) for gate in run.gates]
                confined_runs.append(run._replace(gates=gates))
            runs = confined_runs
        options = self._options_relabelling if is_free else self._options_in_place
        return _Wire(qudit, graph, plan_runs(runs, graph, options))

    def _footprints_of(self, operation: Operation) -> dict[int, Footprint]:
        """Return the footprint on each qudit. Native gates on the same levels share it, whatever their angles."""
        native = few_level_gate(operation)
        if native is None:
            return self._find_footprints(operation)
        key = type(native), native.touched, operation.qudits
        if key not in self._native_footprints:
            self._native_footprints[key] = self._find_footprints(operation)
        return self._native_footprints[key]

    def _find_footprints(self, operation: Operation) -> dict[int, Footprint]:
        """Return the footprint on each qudit. A native gate may follow a single level, but stays on its transition."""
        footprints = self._footprints.of(operation)
        if isinstance(operation, Opaque):
            return footprints
        return {
            qudit: Footprint(touched, mixed, restatable and not mixed)
            for qudit, (touched, mixed, restatable) in footprints.items()
        }


class _Wire:
    """Emits the planned runs of one qudit, and tracks its virtual-Z frame.

    The *frame* holds the phase that each level is still owed. Phases wait there for as long as they can, since they
    only shift the φ of later pulses.

    Attributes:
        mapping: Where the latest run has left each level.
    """

    def __init__(self, qudit: int, graph: TransitionGraph, plan: Sequence[Sequence[Solution]]) -> None:
        self._qudit = qudit
        self._graph = graph
        self._remaining_runs = list(reversed(plan))  # The next one is at the end.
        self._frame = [0.0] * graph.size
        self.mapping: Sequence[int] = range(graph.size)

    @property
    def is_finished(self) -> bool:
        """Whether all runs have been emitted."""
        return not self._remaining_runs

    def emit_run(self, operations: list[Operation], mixed: Sequence[Sequence[int]] | None) -> None:
        """Add the next run to `operations`.

        What follows it mixes the groups of levels `mixed`, so the levels of each group must wait with the same phase.
        With None, all phases are applied.
        """
        pulses: list[Pulse] = []
        self.mapping = range(len(self._frame))
        for solution in self._remaining_runs.pop():
            if solution.pulses:
                pulses += commute_before_phases(solution.pulses, self._frame)
            for level, phase in enumerate(solution.phases):
                if phase:
                    self._frame[level] = wrap(self._frame[level] + phase)
            self.mapping = solution.mapping
        if not pulses and mixed is not None and not mixed:  # All phases go on waiting.
            return
        pulses, phases = self._settle_frame(pulses, self._required_frame(mixed))
        if pulses or max(map(abs, phases)) > NEGLIGIBLE_PHASE:
            operations.append(Pulses((self._qudit,), Solution(pulses, phases, range(len(phases)))))

    def _required_frame(self, mixed: Sequence[Sequence[int]] | None) -> dict[int, float]:
        """Return the phase that each mixed level must wait with: the commonest of its group, or 0 for all with None."""
        if mixed is None:
            return dict.fromkeys(range(len(self._frame)), 0.0)
        required = {}
        for group in mixed:
            sites = [self.mapping[level] for level in group]
            commonest = self._frame[sites[0]]
            if len(sites) > 2:
                owed = [self._frame[site] for site in sites]
                commonest = max(owed, key=owed.count)
            for site in sites:
                required[site] = commonest
        return required

    def _settle_frame(self, pulses: list[Pulse], required: dict[int, float]) -> tuple[list[Pulse], list[float]]:
        """Return the pulses with the phases to apply now, which leave each level of `required` owed just that phase."""
        excess = self._frame
        for level, phase in required.items():
            excess[level] = wrap(excess[level] - phase)
        if pulses:
            free_levels = [level for level in range(len(excess)) if level not in required]
            pulses, excess = reduce_virtual_phases(pulses, excess, self._graph, free_levels)
        self._frame = excess
        phases = [0.0] * len(excess)
        for level, phase in required.items():
            phases[level] = excess[level]
            self._frame[level] = phase
        return pulses, phases
