"""Whole circuits: plan each qudit's pulses, and emit them with their phases carried forward."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from ..circuits.deferral import Run, plan_runs
from ..synthesis.kernel import Solution, before_phases, wrap
from ..synthesis.options import Options, check_flag
from .emission import native_gates
from .host_gates import empty_copy
from .placement import Entangler, LocalGate, Placement, read_qudits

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
    weight: str | None = None,
    relabel: bool = False,
    from_ground: bool = False,
) -> QuantumCircuit:
    """Return an equal circuit on physical levels, with native one-qudit gates and few pulses.

    It has the same entangling gates in the same order, with a CEx or a control restated on physical levels, and it
    never costs more than `TAQRPass.transpile`. The circuit and the backend are left as they were.

    Args:
        circuit: A circuit on logical levels.
        backend: A backend with a level graph for each qudit, which also gives the initial mappings.
        method: As in `decompose`.
        weight: As in `TAQRPass`.
        relabel: Let the levels end on other physical levels than they started on, as `mappings` then reports.
        from_ground: Every qudit starts in logical level 0, so only the final state has to agree.

    Raises:
        TAQRError: If a gate, the backend or an option is invalid.
    """
    options = Options(method, weight, relabel=relabel)
    check_flag(from_ground, "from_ground")
    qudits = read_qudits(backend, circuit, range(circuit.num_qudits), options)
    runs, entanglers = _split(Placement(circuit, qudits, options.atol).place(circuit.instructions), circuit.num_qudits)
    result = empty_copy(circuit)
    wires = [
        _Wire(result, index, plan_runs(runs[index], qudit.graph, options, qudit.mapping[0] if from_ground else None))
        for index, qudit in qudits.items()
    ]
    gates: list[Gate] = []
    for entangler, footprints in entanglers:
        sites = {}
        for index, footprint in footprints.items():
            moved = wires[index].play_run(gates)
            wires[index].flush_phase_differences(
                gates, [[moved[level] for level in group] for group in footprint.mixed]
            )
            if footprint.restatable:
                sites[index] = tuple(moved[level] for level in entangler.sites.get(index, range(len(moved))))
        gates.append(entangler._replace(sites=sites).on_physical_levels(result))
    mappings = []
    for wire, qudit in zip(wires, qudits.values(), strict=True):
        moved = wire.play_run(gates)
        wire.flush_phases(gates)
        mappings.append([int(moved[level]) for level in qudit.mapping])
    return result.set_instructions(gates).set_mapping(mappings)


def _split(
    steps: Iterable[LocalGate | Entangler], count: int
) -> tuple[list[list[Run]], list[tuple[Entangler, dict[int, Footprint]]]]:
    """Return the runs of each qudit, and the entanglers that end them."""
    runs = [[Run([])] for _ in range(count)]
    entanglers = []
    for step in steps:
        if isinstance(step, LocalGate):
            runs[step.qudit][-1].gates.append((step.matrix, step.tol))
            continue
        footprints = step.footprints()
        entanglers.append((step, footprints))
        for index, footprint in footprints.items():
            ended = runs[index].pop()
            runs[index] += [Run(ended.gates, footprint.touched, footprint.restatable), Run([])]
    return runs, entanglers


class _Wire:
    """Emits one qudit's gates. Phases are owed rather than played: they only shift the φ of later pulses."""

    def __init__(self, circuit: QuantumCircuit, index: int, plan: Iterable[Sequence[Solution]]) -> None:
        self._circuit, self._index, self._plan = circuit, index, iter(plan)
        self._owed = [0.0] * circuit.dimensions[index]

    def play_run(self, gates: list[Gate]) -> Sequence[int]:
        """Add the next run's pulses to `gates`, and return where they leave each level."""
        moved: Sequence[int] = range(len(self._owed))
        for solution in next(self._plan):
            gates += native_gates(self._circuit, self._index, before_phases(solution.pulses, self._owed))
            self._owed = [wrap(owed + phase) for owed, phase in zip(self._owed, solution.phases, strict=True)]
            moved = solution.mapping
        return moved

    def flush_phase_differences(self, gates: list[Gate], groups: Iterable[Sequence[int]]) -> None:
        """Add the phases that leave all levels of each group owing the same."""
        phases = [0.0] * len(self._owed)
        for group in groups:
            owed = [self._owed[level] for level in group]
            common = max(owed, key=owed.count)
            for level in group:
                phases[level], self._owed[level] = wrap(self._owed[level] - common), common
        gates += native_gates(self._circuit, self._index, (), phases)

    def flush_phases(self, gates: list[Gate]) -> None:
        """Add every phase that is still owed."""
        gates += native_gates(self._circuit, self._index, (), self._owed)
