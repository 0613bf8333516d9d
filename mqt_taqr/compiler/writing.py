"""Writing a compiled circuit as gates of MQT Qudits."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
from mqt.qudits.quantum_circuit import gates as host

from ..circuits.circuit import Circuit, Operation
from ..circuits.native_gate import FewLevelGate, NativeGate
from ..stages.job import Job
from ..synthesis.kernel import Solution
from .emission import native_gates
from .host_gates import copy_into, empty_copy, refresh_parameters, set_controls
from .own_gates import SMALL, LargeMatrix
from .provenance import mark, set_final_mappings

if TYPE_CHECKING:
    from mqt.qudits.quantum_circuit import QuantumCircuit
    from mqt.qudits.quantum_circuit.gate import Gate


def as_circuit(compiled: Circuit, job: Job, original: QuantumCircuit) -> QuantumCircuit:
    """Return a compiled circuit with the registers of the original, its `mappings` and its history."""
    result = empty_copy(original, compiled.sizes)
    result.set_instructions(as_gates(compiled, job, result))
    initial, owed = [qudit.mapping for qudit in job.qudits.values()], [qudit.owed for qudit in job.qudits.values()]
    return set_final_mappings(result, initial, compiled.mappings, compiled.layout or range(len(initial)), owed)


def as_gates(compiled: Circuit, job: Job, parent: QuantumCircuit) -> list[Gate]:
    """Return the operations of a compiled circuit as gates that belong to `parent`."""
    gates = []
    for operation in compiled.operations:
        if isinstance(operation.gate, Solution):
            (index,), (pulses, phases, *_) = operation.qudits, operation.gate
            gates += native_gates(parent, index, job.qudits[index].mapping, pulses, phases)
        else:
            gate = _kept(operation, parent) if job.keeps_gates else as_gate(operation, parent)
            gates.append(mark(gate, {index: job.qudits[index].mapping for index in gate.reference_lines}))
    return gates


def as_gate(operation: Operation, parent: QuantumCircuit) -> Gate:
    """Return a new gate for an operation: its own instruction if it has one, and otherwise a matrix."""
    gate, lines = operation.gate, list(operation.qudits)
    if isinstance(gate, NativeGate) and gate.instruction is not None:
        (name, parameters), lines = gate.instruction, sorted(lines) if gate.is_symmetric else lines
        sizes = [parent.dimensions[index] for index in lines]
        built: Gate = getattr(host, name)(
            parent, f"{name}{sizes}", lines, *([] if parameters is None else [parameters]), sizes
        )
        return built

    if isinstance(gate, FewLevelGate) and math.prod(parent.dimensions[index] for index in lines) > SMALL:
        return LargeMatrix(parent, sorted(lines), gate if lines == sorted(lines) else gate.exchanged())

    # MQT Qudits applies a matrix in rising order of qudit.
    order, tensor = np.argsort(lines), operation._replace(controls=()).tensor(parent.dimensions)
    matrix = tensor.transpose(*order, *(order + len(lines))).reshape(math.isqrt(tensor.size), -1).copy()
    sizes = [parent.dimensions[index] for index in sorted(lines)]
    if len(lines) == 1:
        built = host.CustomOne(parent, f"CUo{sizes[0]}", lines[0], matrix, sizes[0])
    else:
        kind, name = (host.CustomTwo, "CUt") if len(lines) == 2 else (host.CustomMulti, "CUm")
        built = kind(parent, f"{name}{sizes}", sorted(lines), matrix, sizes)
    set_controls(built, operation.controls)
    return built


def _kept(operation: Operation, parent: QuantumCircuit) -> Gate:
    """Return a copy of the gate that an operation came from, with the levels that the operation names."""
    assert operation.source is not None
    original: Gate = operation.source.gate  # type: ignore[assignment]
    gate = operation.gate
    if isinstance(gate, FewLevelGate) and gate.names_levels:
        restated = as_gate(operation._replace(gate=gate.inverse()) if original.dagger else operation, parent)
        restated._name, restated.dagger = original._name, original.dagger
        return restated
    copy = copy_into(parent, original)
    refresh_parameters(copy)
    set_controls(copy, operation.controls)
    return copy
