"""Writing a circuit in our own form as one of MQT Qudits."""

from __future__ import annotations

from mqt.qudits.quantum_circuit import QuantumCircuit, QuantumRegister
from mqt.qudits.quantum_circuit.gate import Gate as HostGate

from ...circuits.circuit import Circuit
from ...circuits.experiment import Barrier, Opaque
from ...circuits.operations import Gate, Native, Pulses, few_level_gate
from ...circuits.sources import unitary_part
from ...synthesis.checks import Matrix
from ..instructions import instructions_of, written_as
from .daggers import name_without_dagger, without_dagger
from .emission import native_gates
from .host_gates import append, copy_into, empty_copy, refresh_parameters, set_controls
from .instructions import built
from .own_gates import barrier
from .provenance import mark, set_locations


def as_circuit(compiled: Circuit, original: QuantumCircuit, played_phases: list[Matrix | None]) -> QuantumCircuit:
    """Return a compiled circuit with the registers of the original, its `mappings` and its history."""
    result = empty_copy(original, compiled.dimensions)
    result.set_instructions(as_gates(compiled, result))
    return set_locations(result, compiled.start, compiled.end, played_phases)


def program_as_circuit(compiled: Circuit) -> QuantumCircuit:
    """Return the gates of a program."""
    return as_circuit(unitary_part(compiled), _without_gates(compiled), [None] * len(compiled.dimensions))


def source_as_circuit(source: Circuit) -> QuantumCircuit:
    """Return the gates and barriers that were read from a file or from another framework."""
    result = _without_gates(source)
    for operation in source.operations:
        if isinstance(operation, Barrier):
            barrier(result, operation.qudits)
            gates = result.instructions[-len(operation.qudits) :]
        else:
            gates = [append(result, built(own, result)) for own in written_as(operation, source.dimensions)]
        mappings = (operation.source and operation.source.mappings) or {}
        for gate in gates if mappings else ():
            mark(gate, {qudit: tuple(mappings[qudit]) for qudit in gate.reference_lines})
    return set_locations(result, source.start, source.end, None) if source.end else result


def as_gates(compiled: Circuit, parent: QuantumCircuit) -> list[HostGate]:
    """Return the gates of a compiled circuit, without its barriers, as gates that belong to `parent`."""
    gates, mappings = [], dict(compiled.start)
    for operation in compiled.operations:
        if isinstance(operation, Pulses):
            (index,), (pulses, phases, *_) = operation.qudits, operation.solution
            gates += native_gates(parent, index, mappings[index], pulses, phases)
        elif isinstance(operation, Gate | Opaque):
            gate = _kept(operation, parent) if isinstance(operation, Opaque) else _new(operation, parent)
            gates.append(mark(gate, {index: mappings[index] for index in gate.reference_lines}))
    return gates


def _without_gates(circuit: Circuit) -> QuantumCircuit:
    result = QuantumCircuit()
    for name, length in circuit.named_registers():
        result.append(QuantumRegister(name, length, list(circuit.dimensions[result.num_qudits :][:length])))
    return result


def _new(gate: Gate, parent: QuantumCircuit) -> HostGate:
    (instruction,) = instructions_of(gate, parent.dimensions)
    return built(instruction, parent)


def _kept(operation: Opaque, parent: QuantumCircuit) -> HostGate:
    """Return a copy of the gate that an operation came from, with the levels that the operation names."""
    assert operation.source is not None
    original: HostGate = operation.source.gate
    gate = operation.gate
    if gate and (few := few_level_gate(gate)) and few.names_levels:
        restated = _new(Native(gate.qudits, few), parent)
        restated._name = name_without_dagger(original)
        return restated
    copy = copy_into(parent, original)
    refresh_parameters(copy)
    if copy.dagger:
        copy = without_dagger(copy)
    set_controls(copy, gate.controls if gate else ())
    return copy
