"""What `QuditCompiler.compile` does when one of our passes is among those named.

As in MQT Qudits, each gate goes to the last pass that was named for its type. But no gate is left on logical levels:
one without a pass is restated on physical levels, and so is whatever another package's pass makes on logical ones.
"""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import replace
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np
from mqt.qudits.quantum_circuit.components.extensions.gate_types import GateTypes
from mqt.qudits.quantum_circuit.gates import CustomOne

from ...circuits.circuit import Location
from ...circuits.operations import Gate as OwnGate
from ...circuits.operations import local
from ...circuits.sources import logical_locations
from ...errors import TAQRError
from ...synthesis.costs.phases import NEGLIGIBLE_PHASE
from ...synthesis.options import Options
from .hardware import entangler_and_options, read_coupling, read_qudit, with_marked_levels
from .host_gates import GateName, check_parameters, check_qudits, empty_copy, is_local, refresh_parameters
from .provenance import is_marked, locations_of, mark, set_locations
from .taqr_pass import TAQRPass

if TYPE_CHECKING:
    from mqt.qudits.quantum_circuit import QuantumCircuit
    from mqt.qudits.quantum_circuit.gate import Gate
    from mqt.qudits.simulation.backends.backendv2 import Backend

    from ...machines.device import Device
    from ...synthesis.checks import Matrix

# The most that the gates of another package's pass may deviate from the gate that it was given.
_MOST_DEVIATION = 1e-7


class PassRunner:
    """Compiles one circuit, gate by gate.

    Args:
        backend: The backend.
        circuit: The circuit, on logical levels or compiled.
        options: The options of our one-qudit pass, which also plays the pulses that other gates need.
        lowered_types: The types of entangling gate that our passes were named for. They become CEx gates, or the
            entangler of a `Machine`.
        foreign_passes: The pass of another package for each type of gate that has one.
    """

    def __init__(
        self,
        backend: Backend,
        circuit: QuantumCircuit,
        options: Options,
        lowered_types: set[GateTypes],
        foreign_passes: Mapping[GateTypes, Any],
    ) -> None:
        circuit = with_marked_levels(circuit, backend)
        machine_entangler, options = entangler_and_options(backend, None, options)
        self._entangler = machine_entangler or "cex"
        self._backend, self._circuit, self._options = backend, circuit, options
        self._lowered_types, self._foreign_passes = lowered_types, foreign_passes
        self._one_qudit_pass = TAQRPass._of_options(backend, options, None)
        self._coupling = read_coupling(backend)
        self._result = empty_copy(circuit, circuit.dimensions)
        self._fixed_devices: dict[int, Device] = {}  # Those that nothing in this run can change.
        # `LocAdaPass` changes the backend's mappings as it goes. These are the ones from before.
        self._first_mappings: dict[int, tuple[int, ...]] = {}

    def run(self) -> QuantumCircuit:
        """Return the circuit on physical levels, with its `mappings`."""
        gates: list[Gate] = []
        for gate in self._circuit.instructions:
            if gate.gate_type in self._foreign_passes:
                gates += self._compile_with_foreign_pass(gate)
            else:
                gates += self._compile_with_our_passes(gate)
        return self._finish(gates)

    def _compile_with_our_passes(self, gate: Gate) -> list[Gate]:
        if gate.gate_type is GateTypes.SINGLE or is_local(gate):
            return self._one_qudit_pass._compile_gate(gate, self._circuit, self._result)
        is_lowered = gate.gate_type in self._lowered_types
        if not is_lowered and self._is_playable_as_written(gate):
            kept = copy.copy(gate)
            kept.parent_circuit = self._result
            refresh_parameters(kept)
            return [mark(kept, {qudit: self._mapping(qudit) for qudit in gate.reference_lines})]
        # An error budget is only for the circuit's own one-qudit gates.
        exact = replace(self._options, infidelity=0.0)
        entangler_pass = TAQRPass._of_options(self._backend, exact, self._entangler if is_lowered else None)
        return entangler_pass._compile_gate(gate, self._circuit, self._result)

    def _is_playable_as_written(self, gate: Gate) -> bool:
        """Return whether the stages would leave an entangling gate as it is, so that their time can be saved."""
        name = GateName(gate, self._circuit)
        check_qudits(gate, self._circuit.num_qudits, name)
        check_parameters(gate, name)
        if gate.dagger or is_marked(gate):
            return False
        for qudit in gate.reference_lines:
            device, owed = self._read_qudit(qudit)
            if device.remapped or owed is not None:
                return False
        return all(self._coupling.joins(a, b) for a, b in combinations(gate.reference_lines, 2))

    def _compile_with_foreign_pass(self, gate: Gate) -> list[Gate]:
        """Return what another package's pass makes of a gate, on physical levels; refuse it if it is another gate."""
        from .foreign import agreement_of, logical_gates, marked_copy, relabelling_gates, unmapped

        circuit, qudits = self._circuit, gate.reference_lines
        foreign_pass = self._foreign_passes[gate.gate_type]
        wanted = logical_gates(circuit, [gate])
        before = {qudit: self._mapping(qudit) for qudit in qudits}
        owed_before = self._owed_phase_gates(qudits)
        output = foreign_pass.transpile_gate(gate)
        after = {qudit: self._mapping(qudit) for qudit in qudits}
        self._first_mappings = before | self._first_mappings

        # The pass may play the phases that the backend owes, and leave new ones.
        wanted = owed_before + wanted
        afterwards = relabelling_gates(before, after) + self._owed_phase_gates(qudits)
        deviations = []
        for mappings in (before, unmapped(before)):
            marked = [marked_copy(new, mappings) for new in output]
            deviation, phase = agreement_of(logical_gates(circuit, marked) + afterwards, wanted, circuit.dimensions)
            if deviation <= _MOST_DEVIATION:
                is_finished = mappings is before and is_local(gate)
                gates = marked if is_finished else self._compile_all(marked)
                return gates + self._global_phase_gates(phase, qudits[0])
            deviations.append(deviation)
        raise TAQRError(
            f"{type(foreign_pass).__name__} turns {GateName(gate, circuit)} into another gate, which deviates by "
            f"{min(deviations):.2g}. Leave that pass out, or name TAQRPass, TAQREntPass and TAQRMultiPass."
        )

    def _compile_all(self, gates: list[Gate]) -> list[Gate]:
        return [new for gate in gates for new in self._compile_with_our_passes(gate)]

    def _global_phase_gates(self, phase: float, qudit: int) -> list[Gate]:
        """Return the virtual phases that multiply the whole state by exp(i·phase)."""
        if abs(phase) <= NEGLIGIBLE_PHASE:
            return []
        size = self._circuit.dimensions[qudit]
        matrix = np.exp(1j * phase) * np.eye(size)
        return self._compile_with_our_passes(CustomOne(self._circuit, "Phase", qudit, matrix, size))

    def _read_qudit(self, qudit: int) -> tuple[Device, Matrix | None]:
        """Return what the backend offers a qudit now, and the phases that it owes there."""
        if qudit in self._fixed_devices:
            return self._fixed_devices[qudit], None
        device, owed = read_qudit(self._backend, qudit, self._circuit.dimensions[qudit], self._options)
        if owed is None and not self._foreign_passes:
            self._fixed_devices[qudit] = device
        return device, owed

    def _mapping(self, qudit: int) -> tuple[int, ...]:
        device, _ = self._read_qudit(qudit)
        return device.mapping or ()

    def _owed_phase_gates(self, qudits: list[int]) -> list[OwnGate]:
        """Return the phases that the backend has yet to play on these qudits, on logical levels."""
        gates: list[OwnGate] = []
        for qudit in qudits:
            device, owed = self._read_qudit(qudit)
            if owed is not None:
                gates.append(local(qudit, np.diag(owed[list(device.mapping or ())])))
        return gates

    def _finish(self, gates: list[Gate]) -> QuantumCircuit:
        """Return the result, with any phases that are still owed, and with where each level starts and ends."""
        circuit = self._circuit
        mappings: list[tuple[int, ...]] = []
        owed_phases: list[Matrix | None] = []
        for qudit in range(circuit.num_qudits):
            device, owed = self._read_qudit(qudit)
            mappings.append(device.mapping or ())
            owed_phases.append(owed)
        if any(owed is not None for owed in owed_phases):
            gates += self._one_qudit_pass._play_owed_phases(circuit, self._result)

        first = [self._first_mappings.get(qudit, mapping) for qudit, mapping in enumerate(mappings)]
        if self._foreign_passes:  # A mark names the mappings that the whole circuit starts in.
            for gate in gates:
                gate.parent_circuit = self._result
                mark(gate, {qudit: first[qudit] for qudit in gate.reference_lines})
        start = [Location(qudit, mapping) for qudit, mapping in enumerate(first)]
        # A circuit that was compiled before may permute its levels and its qudits.
        logical_end = logical_locations(*locations_of(circuit), circuit.dimensions)
        end = [Location(place, tuple(mappings[place][level] for level in levels)) for place, levels in logical_end]
        return set_locations(self._result.set_instructions(gates), start, end, owed_phases)
