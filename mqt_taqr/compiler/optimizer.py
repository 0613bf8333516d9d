"""Whole circuits: plan each qudit's pulses, and emit them with their phases carried forward."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from ..circuits.deferral import Run, plan_runs
from ..graphs.reading import EdgeValue
from ..synthesis.costs.bases import with_few_phases
from ..synthesis.kernel import Pulse, Solution, before_phases, wrap
from ..synthesis.options import Options, check_flag
from .emission import native_gates
from .hardware import Qudit
from .host_gates import check_backend, check_circuit, empty_copy
from .native_entanglers import NativeEntangler
from .placement import Entangler, LocalGate, PlacedGate, Placement, read_qudits
from .provenance import check_levels_are_known, set_final_mappings

if TYPE_CHECKING:
    from mqt.qudits.quantum_circuit import QuantumCircuit
    from mqt.qudits.quantum_circuit.gate import Gate
    from mqt.qudits.simulation.backends.backendv2 import Backend

    from .entanglers import Footprint


def optimize(
    circuit: QuantumCircuit,
    backend: Backend,
    *,
    method: str = "adaptive",
    weight: EdgeValue = None,
    relabel: bool = False,
    from_ground: bool = False,
    entangler: str | None = None,
    pi_time: EdgeValue = None,
    basis: str = "r+z",
) -> QuantumCircuit:
    """Return an equal circuit on physical levels, with native one-qudit gates and few pulses.

    It never costs more than `TAQRPass.transpile`. The circuit and the backend are left as they were.

    Args:
        circuit: A circuit on logical levels, or one that this package has compiled.
        backend: A backend with a level graph for each qudit, which also gives the initial mappings.
        method: As in `decompose`.
        weight: As in `TAQRPass`.
        relabel: Let the levels end on other physical levels than they started on, as `mappings` then reports.
        from_ground: Every qudit starts in logical level 0, so only the final state has to agree.
        entangler: "cex" or "ms" lowers every entangling gate to that native one. None keeps the entangling gates in
            their order, with a CEx or a control restated on physical levels.
        pi_time: As in `decompose`. Only one-qudit pulses are counted.
        basis: As in `TAQRPass`.

    Raises:
        TAQRError: If a gate, the backend or an option is invalid.
    """
    check_circuit(circuit, "circuit")
    check_backend(backend)
    options = Options(method, weight, relabel=relabel, entangler=entangler, pi_time=pi_time, basis=basis)
    check_flag(from_ground, "from_ground")
    qudits = read_qudits(backend, circuit, range(circuit.num_qudits), options)
    check_levels_are_known(circuit, qudits)
    steps = Placement(circuit, qudits, options).place(circuit.instructions)
    runs, entanglers = _split(steps, circuit.num_qudits)

    result = empty_copy(circuit)
    wires = []
    for index, qudit in qudits.items():
        plan = plan_runs(runs[index], qudit.graph, options, start=qudit.mapping[0] if from_ground else None)
        wires.append(_Wire(result, index, qudit, plan))
    gates: list[Gate] = []
    for gate, footprints in entanglers:
        followed = {}
        for index, footprint in footprints.items():
            moved = wires[index].play_run(gates, footprint.mixed)
            if footprint.restatable:
                followed[index] = tuple(moved)
        gates.append(gate.followed(followed).on_physical_levels(result, qudits))
    final_sites = [wire.play_last_run(gates) for wire in wires]
    return set_final_mappings(result.set_instructions(gates), circuit, qudits, final_sites)


def _split(
    steps: Iterable[PlacedGate], count: int
) -> tuple[list[list[Run]], list[tuple[Entangler | NativeEntangler, dict[int, Footprint]]]]:
    """Return the runs of each qudit, and the entanglers that end them."""
    runs = [[Run([])] for _ in range(count)]
    entanglers = []
    for step in steps:
        if isinstance(step, LocalGate):
            runs[step.qudit][-1].gates.append(step.gate)
            continue
        footprints = step.footprints()
        entanglers.append((step, footprints))
        for index, footprint in footprints.items():
            ended = runs[index].pop()
            runs[index] += [Run(ended.gates, footprint.touched, footprint.restatable), Run([])]
    return runs, entanglers


class _Wire:
    """Emits one qudit's gates. Phases are owed rather than played: they only shift the φ of later pulses."""

    def __init__(self, circuit: QuantumCircuit, index: int, qudit: Qudit, plan: Iterable[Sequence[Solution]]) -> None:
        self._circuit, self._index, self._qudit = circuit, index, qudit
        self._plan = iter(plan)
        self._owed = [0.0] * qudit.graph.size

    def play_run(self, gates: list[Gate], mixed: Iterable[Sequence[int]]) -> Sequence[int]:
        """Add the next run to `gates`, and return where it leaves each level.

        The entangler after it mixes the groups of levels `mixed`, so the levels of each group must owe the same.
        """
        pulses, moved = self._next_pulses()
        may_owe: dict[int, float] = {}
        for group in mixed:
            owed = [self._owed[moved[level]] for level in group]
            may_owe |= dict.fromkeys((moved[level] for level in group), max(owed, key=owed.count))
        self._emit(gates, pulses, may_owe)
        return moved

    def play_last_run(self, gates: list[Gate]) -> Sequence[int]:
        """Add the last run and every phase that is still owed to `gates`, and return where it leaves each level."""
        pulses, moved = self._next_pulses()
        self._emit(gates, pulses, dict.fromkeys(range(len(moved)), 0.0))
        return moved

    def _next_pulses(self) -> tuple[list[Pulse], Sequence[int]]:
        pulses: list[Pulse] = []
        moved: Sequence[int] = range(len(self._owed))
        for solution in next(self._plan):
            pulses += before_phases(solution.pulses, self._owed)
            self._owed = [wrap(owed + phase) for owed, phase in zip(self._owed, solution.phases, strict=True)]
            moved = solution.mapping
        return pulses, moved

    def _emit(self, gates: list[Gate], pulses: list[Pulse], may_owe: dict[int, float]) -> None:
        """Add the pulses, and the phases that leave each level of `may_owe` owing just that."""
        levels = range(len(self._owed))
        excess = [wrap(self._owed[level] - may_owe.get(level, 0.0)) for level in levels]
        pulses, excess = with_few_phases(
            pulses, excess, self._qudit.graph, [level for level in levels if level not in may_owe]
        )
        self._owed = [may_owe.get(level, excess[level]) for level in levels]
        phases = [excess[level] if level in may_owe else 0.0 for level in levels]
        gates += native_gates(self._circuit, self._index, self._qudit.mapping, pulses, phases)
