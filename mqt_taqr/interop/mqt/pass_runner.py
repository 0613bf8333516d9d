"""What `QuditCompiler.compile` does when one of our passes is among those named.

As in MQT Qudits, each gate goes to the last pass that was named for its type. But no gate is left on logical levels:
one without a pass is restated on physical levels, and so is whatever another package's pass makes on logical ones.
"""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np
from mqt.qudits.quantum_circuit.components.extensions.gate_types import GateTypes
from mqt.qudits.quantum_circuit.gates import CustomOne

from ...circuits.circuit import Location
from ...circuits.operations import Gate as GateOperation
from ...circuits.operations import local_gate
from ...circuits.sources import logical_locations
from ...errors import TAQRError
from ...synthesis.costs.phases import NEGLIGIBLE_PHASE
from ...synthesis.options import Options
from .hardware import QuditReading, mark_levels, read_coupling, read_qudit, resolve_entangler_and_options
from .host_gates import GateName, check_parameters, check_qudits, empty_copy, is_local, refresh_parameters
from .provenance import is_marked, locations_of, mark, set_locations
from .taqr_pass import TAQRPass

if TYPE_CHECKING:
    from mqt.qudits.quantum_circuit import QuantumCircuit
    from mqt.qudits.quantum_circuit.gate import Gate
    from mqt.qudits.simulation.backends.backendv2 import Backend


# The most that the gates of another package's pass may deviate from the gate that it was given.
_MOST_DEVIATION = 1e-7


class PassRunner:
    """Compiles one circuit, gate by gate.

    Args:
        backend: The backend.
        circuit: The circuit, on logical levels or compiled.
        options: The options of our one-qudit pass, which also makes the pulses that other gates need.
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
        circuit = mark_levels(circuit, backend)
        machine_entangler, options = resolve_entangler_and_options(backend, None, options)
        self._entangler = machine_entangler or "cex"
        self._backend = backend
        self._circuit = circuit
        self._options = options
        self._lowered_types = lowered_types
        self._foreign_passes = foreign_passes
        self._one_qudit_pass = TAQRPass._of_options(backend, options, None)
        self._coupling = read_coupling(backend)
        self._result = empty_copy(circuit, circuit.dimensions)
        self._unchanging_readings: dict[int, QuditReading] = {}  # Those that nothing in this run can change.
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
        """Return a gate on physical levels. An entangling gate is lowered only if a pass was named for its type."""
        if gate.gate_type is GateTypes.SINGLE or is_local(gate):
            return self._one_qudit_pass._compile_gate(gate, self._circuit, self._result)
        if gate.gate_type in self._lowered_types:
            entangler = self._entangler
        elif self._is_native_as_written(gate):
            return [self._copy_to_result(gate)]
        else:
            entangler = None
        # An infidelity budget is only for the circuit's own one-qudit gates.
        exact_options = replace(self._options, infidelity=0.0)
        entangler_pass = TAQRPass._of_options(self._backend, exact_options, entangler)
        return entangler_pass._compile_gate(gate, self._circuit, self._result)

    def _copy_to_result(self, gate: Gate) -> Gate:
        """Return a copy of a gate that belongs to the result, and is marked as naming physical levels."""
        duplicate = copy.copy(gate)
        duplicate.parent_circuit = self._result
        refresh_parameters(duplicate)
        return mark(duplicate, self._read_mappings(gate.reference_lines))

    def _is_native_as_written(self, gate: Gate) -> bool:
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
        """Return what another package's pass makes of a gate, on physical levels; refuse it if it is another gate.

        The pass does not say which kind of level its output names. So the output is read on physical levels and then
        on logical ones, and the first interpretation that does what the gate does is taken.
        """
        from .foreign import build_relabelling, compare_gates, copy_with_mark, identity_mappings, read_logical_gates

        circuit = self._circuit
        qudits = gate.reference_lines
        foreign_pass = self._foreign_passes[gate.gate_type]
        logical_gate = read_logical_gates(circuit, [gate])
        mappings_before = self._read_mappings(qudits)
        owed_before = self._read_owed_phase_gates(qudits)
        output = foreign_pass.transpile_gate(gate)
        mappings_after = self._read_mappings(qudits)
        self._first_mappings = mappings_before | self._first_mappings

        # The pass may apply the phases that the backend owes, and leave new ones.
        wanted = owed_before + logical_gate
        left_to_backend = build_relabelling(mappings_before, mappings_after) + self._read_owed_phase_gates(qudits)
        deviations = []
        for mappings in (mappings_before, identity_mappings(mappings_before)):
            gates = [copy_with_mark(new_gate, mappings) for new_gate in output]
            actual = read_logical_gates(circuit, gates) + left_to_backend
            agreement = compare_gates(actual, wanted, circuit.dimensions)
            if agreement.deviation <= _MOST_DEVIATION:
                is_on_physical_levels = mappings is mappings_before
                if not is_on_physical_levels or not is_local(gate):
                    gates = self._compile_all(gates)
                return gates + self._compile_global_phase(agreement.phase, qudits[0])
            deviations.append(agreement.deviation)
        raise TAQRError(
            f"{type(foreign_pass).__name__} turns {GateName(gate, circuit)} into another gate, which deviates by "
            f"{min(deviations):.2g}. Leave that pass out, or name TAQRPass, TAQREntPass and TAQRMultiPass."
        )

    def _compile_all(self, gates: list[Gate]) -> list[Gate]:
        """Return what our passes make of some gates."""
        compiled: list[Gate] = []
        for gate in gates:
            compiled += self._compile_with_our_passes(gate)
        return compiled

    def _compile_global_phase(self, phase: float, qudit: int) -> list[Gate]:
        """Return the virtual phases that multiply the whole state by exp(i·phase)."""
        if abs(phase) <= NEGLIGIBLE_PHASE:
            return []
        dimension = self._circuit.dimensions[qudit]
        matrix = np.exp(1j * phase) * np.eye(dimension)
        return self._compile_with_our_passes(CustomOne(self._circuit, "Phase", qudit, matrix, dimension))

    def _read_qudit(self, qudit: int) -> QuditReading:
        """Return what the backend offers a qudit now, and the phases that it owes there."""
        if qudit in self._unchanging_readings:
            return self._unchanging_readings[qudit]
        reading = read_qudit(self._backend, qudit, self._circuit.dimensions[qudit], self._options)
        if reading.owed is None and not self._foreign_passes:
            self._unchanging_readings[qudit] = reading
        return reading

    def _read_mappings(self, qudits: Iterable[int]) -> dict[int, tuple[int, ...]]:
        """Return the physical level of each logical level, as the backend has it now on each of these qudits."""
        return {qudit: self._read_qudit(qudit).device.mapping or () for qudit in qudits}

    def _read_owed_phase_gates(self, qudits: list[int]) -> list[GateOperation]:
        """Return the phases that the backend owes on these qudits, on logical levels."""
        gates: list[GateOperation] = []
        for qudit in qudits:
            device, owed = self._read_qudit(qudit)
            if owed is not None:
                physical_levels = list(device.mapping or ())
                gates.append(local_gate(qudit, np.diag(owed[physical_levels])))
        return gates

    def _finish(self, gates: list[Gate]) -> QuantumCircuit:
        """Return the result, with any phases that are still owed, and with where each level starts and ends."""
        circuit = self._circuit
        readings = [self._read_qudit(qudit) for qudit in range(circuit.num_qudits)]
        last_mappings = [reading.device.mapping or () for reading in readings]
        owed_phases = [reading.owed for reading in readings]
        if any(owed is not None for owed in owed_phases):
            gates += self._one_qudit_pass._compile_owed_phases(circuit, self._result)

        first_mappings = [self._first_mappings.get(qudit, mapping) for qudit, mapping in enumerate(last_mappings)]
        if self._foreign_passes:  # A mark names the mappings that the whole circuit starts in.
            for gate in gates:
                gate.parent_circuit = self._result
                mark(gate, {qudit: first_mappings[qudit] for qudit in gate.reference_lines})
        start = [Location(qudit, mapping) for qudit, mapping in enumerate(first_mappings)]

        # A circuit that was compiled before may permute its levels and its qudits.
        earlier_start, earlier_end = locations_of(circuit)
        end = []
        for qudit, logical_levels in logical_locations(earlier_start, earlier_end, circuit.dimensions):
            physical_levels = tuple(last_mappings[qudit][level] for level in logical_levels)
            end.append(Location(qudit, physical_levels))
        result = self._result.set_instructions(gates)
        return set_locations(result, start, end, owed_phases)
