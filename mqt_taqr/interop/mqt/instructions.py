"""The gates of MQT Qudits as the `Instruction`s of `interop/instructions.py`, which circuit files hold, and back."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from mqt.qudits.quantum_circuit import QuantumCircuit
from mqt.qudits.quantum_circuit import gates as host
from mqt.qudits.quantum_circuit.gate import Gate

from ...circuits.circuit import Circuit
from ...circuits.experiment import Barrier
from ...circuits.operations import Control, Operation, as_matrix
from ...circuits.sources import refuse_parameters
from ...errors import TAQRError
from ..instructions import SIGNATURES, SMALL_MS, Instruction, is_short_ms, read_short_ms
from .foreign import infer_marks
from .host_gates import set_controls, simulated_parameters
from .own_gates import LargeMatrix
from .reading import read


class _HostClass(NamedTuple):
    """The class of a gate in MQT Qudits, and what the names of such gates start with."""

    gate_class: type[Any]
    prefix: str


_CLASSES = {
    "h": _HostClass(host.H, "H"),
    "s": _HostClass(host.S, "S"),
    "x": _HostClass(host.X, "X"),
    "z": _HostClass(host.Z, "Z"),
    "rxy": _HostClass(host.R, "R"),
    "rz": _HostClass(host.Rz, "Rz"),
    "virtrz": _HostClass(host.VirtRz, "VirtRz"),
    "rh": _HostClass(host.Rh, "Rh"),
    "noisex": _HostClass(host.NoiseX, "NoiseX"),
    "noisey": _HostClass(host.NoiseY, "NoiseY"),
    "gell": _HostClass(host.GellMann, "Gell"),
    "pm": _HostClass(host.Perm, "Pm"),
    "csum": _HostClass(host.CSum, "CSum"),
    "cx": _HostClass(host.CEx, "CEx"),
    "ls": _HostClass(host.LS, "LS"),
    "ms": _HostClass(host.MS, "MS"),
    "cuone": _HostClass(host.CustomOne, "CUo"),
    "cutwo": _HostClass(host.CustomTwo, "CUt"),
    "cumulti": _HostClass(host.CustomMulti, "CUm"),
    "rdu": _HostClass(host.RandU, "RandU"),
}
# The index of the parameter that is negated in the inverse.
_ANGLE_INDEX = {"rxy": 2, "rz": 2, "virtrz": 1, "ls": 0, "ms": 0}


def build_gate(instruction: Instruction, circuit: QuantumCircuit) -> Gate:
    """Return the gate for a checked instruction."""
    name = instruction.name
    targets = list(instruction.targets)
    parameters = list(instruction.parameters)
    dimensions = [circuit.dimensions[qudit] for qudit in targets]
    if is_short_ms(instruction):
        native = read_short_ms(parameters)
        if targets != sorted(targets):
            native = native.exchanged()
            targets.reverse()
            dimensions.reverse()
        if math.prod(dimensions) > SMALL_MS:
            return LargeMatrix(circuit, targets, native)
        parameters = [as_matrix(native.tensor(dimensions))]
    if name == "cx" and not 0 <= parameters[3] <= math.tau:
        parameters[3] %= math.tau
    gate = _call_constructor(circuit, name, targets, dimensions, parameters)
    set_controls(gate, instruction.controls)
    return gate


def _call_constructor(
    circuit: QuantumCircuit, name: str, targets: list[int], dimensions: list[int], parameters: list[Any]
) -> Gate:
    """Return the gate of MQT Qudits that has this name in DITQASM, without controls."""
    gate_class: Callable[..., Gate] = _CLASSES[name].gate_class
    signature = SIGNATURES[name]
    # A one-qudit gate takes numbers where the others take lists.
    host_targets = targets[0] if signature.qudits == 1 else targets
    host_dimensions = dimensions[0] if signature.qudits == 1 else dimensions
    host_name = f"{_CLASSES[name].prefix}{host_dimensions}"

    if name in ("ls", "ms"):
        # These two constructors refuse an angle outside [0, 2π], though it has a meaning and is simulated.
        gate = gate_class(circuit, host_name, host_targets, [0.0], host_dimensions)
        gate.theta = parameters[0]
        gate._params = parameters
    elif signature.takes_matrix:
        (matrix,) = parameters
        gate = gate_class(circuit, host_name, host_targets, matrix, host_dimensions)
    elif signature.parameters:
        gate = gate_class(circuit, host_name, host_targets, parameters, host_dimensions)
    else:
        gate = gate_class(circuit, host_name, host_targets, host_dimensions)
    return gate


def read_with_names(circuit: QuantumCircuit) -> Circuit:
    """Return a circuit in our own form, ready to be written to a file under the names of its gates.

    Where a name and a few parameters describe a gate, its operation gets that `Instruction` as its `source.gate`.
    """
    if circuit.mappings is not None:
        with suppress(TAQRError):  # A circuit whose levels are unknown can still be stored, though not compiled.
            circuit = infer_marks(circuit, {})
    source = refuse_parameters(read(circuit))
    operations: list[Operation] = []
    for operation in source.operations:
        assert operation.source is not None
        gate = operation.source.gate
        if isinstance(operation, Barrier):
            # A barrier on several qudits is a gate on each, and the first of them stands for all.
            if gate.together != ():
                operations.append(operation)
        elif _has_instruction(gate):
            instruction = _read_instruction(gate, getattr(operation, "controls", ()))
            operations.append(operation.replace(source=operation.source._replace(gate=instruction)))
        else:
            operations.append(operation)
    return source.with_operations(operations)


def _has_instruction(gate: Gate) -> bool:
    """Return whether a name and a few parameters say all that a gate does to its targets."""
    name = gate.qasm_tag
    if name not in _CLASSES or type(gate) is not _CLASSES[name].gate_class:
        return False
    if SIGNATURES[name].takes_matrix:
        return False
    if gate.dagger:  # The inverse of a rotation is a rotation, and that of a random gate is as random.
        return name in _ANGLE_INDEX or name == "rdu"
    return True


def _read_instruction(gate: Gate, controls: Sequence[Control]) -> Instruction:
    """Return the instruction of a gate that has one. A dagger becomes a negated angle."""
    name = gate.qasm_tag
    parameters = simulated_parameters(gate)
    if gate.dagger and name in _ANGLE_INDEX:
        parameters[_ANGLE_INDEX[name]] *= -1
    targets = gate.reference_lines[len(controls) :]
    return Instruction(name, targets, parameters, controls)
