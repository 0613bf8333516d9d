"""Writing a circuit in our own form as one of MQT Qudits."""

from __future__ import annotations

from mqt.qudits.quantum_circuit import QuantumCircuit, QuantumRegister
from mqt.qudits.quantum_circuit.gate import Gate as HostGate

from ...circuits.circuit import Circuit
from ...circuits.experiment import Barrier, Opaque
from ...circuits.operations import Gate, Native, Pulses, few_level_gate
from ...circuits.sources import extract_unitary_part
from ...synthesis.checks import Matrix
from ..instructions import write_instructions, write_under_original_name
from .daggers import name_without_dagger, remove_dagger
from .emission import build_native_gates
from .host_gates import append, copy_into, empty_copy, refresh_parameters, set_controls
from .instructions import build_gate
from .own_gates import barrier
from .provenance import mark, set_locations


def write_circuit(compiled: Circuit, original: QuantumCircuit, applied_phases: list[Matrix | None]) -> QuantumCircuit:
    """Return a compiled circuit with the registers of the original, its `mappings` and its history."""
    result = empty_copy(original, compiled.dimensions)
    result.set_instructions(write_gates(compiled, result))
    return set_locations(result, compiled.start, compiled.end, applied_phases, compiled.groups)


def program_as_circuit(compiled: Circuit) -> QuantumCircuit:
    """Return the unitary part of a compiled program as a circuit of MQT Qudits."""
    no_phases: list[Matrix | None] = [None] * len(compiled.dimensions)
    return write_circuit(extract_unitary_part(compiled), _build_empty_circuit(compiled), no_phases)


def write_source(source: Circuit) -> QuantumCircuit:
    """Return the gates and barriers that were read from a file or from another framework."""
    result = _build_empty_circuit(source)
    for operation in source.operations:
        if isinstance(operation, Barrier):
            barrier(result, operation.qudits)
            gates = result.instructions[-len(operation.qudits) :]
        else:
            instructions = write_under_original_name(operation, source.dimensions)
            gates = [append(result, build_gate(instruction, result)) for instruction in instructions]
        if operation.source is not None and operation.source.mappings:
            mappings = operation.source.mappings
            for gate in gates:
                mark(gate, {qudit: tuple(mappings[qudit]) for qudit in gate.reference_lines})
    if source.end:
        return set_locations(result, source.start, source.end, None, source.groups)
    return result


def write_gates(compiled: Circuit, parent: QuantumCircuit) -> list[HostGate]:
    """Return the gates of a compiled circuit, without its barriers, as gates that belong to `parent`."""
    mappings = dict(compiled.start)
    gates = []
    for operation in compiled.operations:
        if isinstance(operation, Pulses):
            (qudit,) = operation.qudits
            solution = operation.solution
            gates += build_native_gates(parent, qudit, mappings[qudit], solution.pulses, solution.phases)
            continue
        if isinstance(operation, Opaque):
            gate = _copy_original_gate(operation, parent)
        elif isinstance(operation, Gate):
            gate = _write_gate(operation, parent)
        else:
            continue
        gates.append(mark(gate, {qudit: mappings[qudit] for qudit in gate.reference_lines}))
    return gates


def _build_empty_circuit(circuit: Circuit) -> QuantumCircuit:
    """Return a circuit of MQT Qudits with the registers of one of ours, and no gates."""
    result = QuantumCircuit()
    for name, length in circuit.named_registers():
        first = result.num_qudits
        dimensions = list(circuit.dimensions[first : first + length])
        result.append(QuantumRegister(name, length, dimensions))
    return result


def _write_gate(gate: Gate, parent: QuantumCircuit) -> HostGate:
    (instruction,) = write_instructions(gate, parent.dimensions)
    return build_gate(instruction, parent)


def _copy_original_gate(operation: Opaque, parent: QuantumCircuit) -> HostGate:
    """Return a copy of the gate that an operation came from, with the levels that the operation names."""
    assert operation.source is not None
    original: HostGate = operation.source.gate
    gate = operation.gate
    if gate is not None:
        native = few_level_gate(gate)
        if native is not None and native.names_levels:
            restated = _write_gate(Native(gate.qudits, native), parent)
            restated._name = name_without_dagger(original)
            return restated
    duplicate = copy_into(parent, original)
    refresh_parameters(duplicate)
    if duplicate.dagger:
        duplicate = remove_dagger(duplicate)
    if gate is not None:
        set_controls(duplicate, gate.controls)
    return duplicate
