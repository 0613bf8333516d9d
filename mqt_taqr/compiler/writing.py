"""Writing a compiled circuit as gates of MQT Qudits."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from mqt.qudits.quantum_circuit import gates as host

from ..circuits.circuit import Circuit, Operation
from ..circuits.job import Job, Qudit
from ..circuits.native_gate import NativeGate
from ..synthesis.kernel import Solution
from .emission import native_gates
from .host_gates import controls_of, copy_into, empty_copy, refresh_parameters
from .provenance import mark, set_final_mappings

if TYPE_CHECKING:
    from mqt.qudits.quantum_circuit import QuantumCircuit
    from mqt.qudits.quantum_circuit.gate import Gate


def as_circuit(compiled: Circuit, job: Job, original: QuantumCircuit) -> QuantumCircuit:
    """Return a compiled circuit with the registers of the original, its `mappings` and its history."""
    result = empty_copy(original)
    result.set_instructions(as_gates(compiled, job, result))
    return set_final_mappings(result, job.qudits, compiled.mappings)


def as_gates(compiled: Circuit, job: Job, parent: QuantumCircuit) -> list[Gate]:
    """Return the operations of a compiled circuit as gates that belong to `parent`."""
    gates = []
    for operation in compiled.operations:
        gate = operation.gate
        if isinstance(gate, Solution):
            (index,) = operation.qudits
            gates += native_gates(parent, index, job.qudits[index].mapping, gate.pulses, gate.phases)
        elif job.entangler is None:
            gates.append(_marked(_kept(operation, parent), job.qudits))
        else:
            assert isinstance(gate, NativeGate)
            gates.append(_marked(_native(gate, operation.qudits, parent), job.qudits))
    return gates


def _marked(gate: Gate, qudits: Mapping[int, Qudit]) -> Gate:
    return mark(gate, {index: qudits[index].mapping for index in gate.reference_lines})


def _native(gate: NativeGate, qudits: tuple[int, ...], parent: QuantumCircuit) -> Gate:
    lines = sorted(qudits) if gate.is_symmetric else list(qudits)
    sizes = [parent.dimensions[index] for index in lines]
    built: Gate = getattr(host, gate.instruction)(parent, f"{gate.instruction}{sizes}", lines, gate.parameters, sizes)
    return built


def _kept(operation: Operation, parent: QuantumCircuit) -> Gate:
    """Return a copy of the gate that an operation came from, with the levels that the operation names."""
    assert operation.source is not None
    original: Gate = operation.source.gate  # type: ignore[assignment]
    gate = operation.gate
    if isinstance(gate, NativeGate) and gate.names_levels:
        restated = _native(gate.inverse() if original.dagger else gate, operation.qudits, parent)
        restated._name, restated.dagger = original._name, original.dagger
        return restated
    copy = copy_into(parent, original)
    refresh_parameters(copy)
    if controls := controls_of(copy):
        # Not through Gate.control, which checks each level against the wrong qudit's dimension.
        controls.ctrl_states = [int(level) for _, level in operation.controls]
    return copy
