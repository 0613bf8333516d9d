"""The gates of MQT Qudits as plain instructions, and back."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import Any

from mqt.qudits.quantum_circuit import QuantumCircuit
from mqt.qudits.quantum_circuit import gates as host
from mqt.qudits.quantum_circuit.gate import Gate

from ...circuits.circuit import Circuit
from ...circuits.experiment import Barrier
from ...circuits.operations import Operation, as_matrix
from ...circuits.sources import refuse_parameters
from ...errors import TAQRError
from ...machines.natives.ms import MS
from ..instructions import SIGNATURES, SMALL_MS, Instruction
from .foreign import with_known_levels
from .host_gates import set_controls, simulated_parameters
from .own_gates import LargeMatrix
from .reading import read

# The class of each name, and what MQT Qudits starts the name of such a gate with.
_CLASSES: dict[str, tuple[type[Any], str]] = {
    "h": (host.H, "H"),
    "s": (host.S, "S"),
    "x": (host.X, "X"),
    "z": (host.Z, "Z"),
    "rxy": (host.R, "R"),
    "rz": (host.Rz, "Rz"),
    "virtrz": (host.VirtRz, "VirtRz"),
    "rh": (host.Rh, "Rh"),
    "noisex": (host.NoiseX, "NoiseX"),
    "noisey": (host.NoiseY, "NoiseY"),
    "gell": (host.GellMann, "Gell"),
    "pm": (host.Perm, "Pm"),
    "csum": (host.CSum, "CSum"),
    "cx": (host.CEx, "CEx"),
    "ls": (host.LS, "LS"),
    "ms": (host.MS, "MS"),
    "cuone": (host.CustomOne, "CUo"),
    "cutwo": (host.CustomTwo, "CUt"),
    "cumulti": (host.CustomMulti, "CUm"),
    "rdu": (host.RandU, "RandU"),
}
# The angle that is negated in the inverse.
_TURNS = {"rxy": 2, "rz": 2, "virtrz": 1, "ls": 0, "ms": 0}


def built(instruction: Instruction, circuit: QuantumCircuit) -> Gate:
    """Return the gate for a checked instruction."""
    name, targets, parameters = instruction.name, list(instruction.targets), list(instruction.parameters)
    dimensions = [circuit.dimensions[qudit] for qudit in targets]
    if name == "cutwo" and len(parameters) > 1:
        _, a, b, c, d, theta = parameters
        native = MS(theta, ((min(a, b), max(a, b)), (min(c, d), max(c, d))))
        if targets != sorted(targets):
            native, targets, dimensions = native.exchanged(), targets[::-1], dimensions[::-1]
        if math.prod(dimensions) > SMALL_MS:
            return LargeMatrix(circuit, targets, native)
        parameters = [as_matrix(native.tensor(dimensions))]
    if name == "cx" and not 0 <= parameters[3] <= math.tau:
        parameters[3] %= math.tau

    (gate_class, prefix), (_, count, roles) = _CLASSES[name], SIGNATURES[name]
    on, of = (targets[0], dimensions[0]) if count == 1 else (targets, dimensions)
    # These two constructors refuse an angle outside [0, 2π], though it has a meaning and is simulated.
    has_range = name in ("ls", "ms")
    given = [[0.0]] if has_range else parameters if roles == ("matrix",) else [parameters] * bool(roles)
    gate: Gate = gate_class(circuit, f"{prefix}{of}", on, *given, of)
    if has_range:
        gate.theta, gate._params = parameters[0], parameters
    set_controls(gate, instruction.controls)
    return gate


def read_with_names(circuit: QuantumCircuit) -> Circuit:
    """Return a circuit in which each gate that has an instruction has that as the gate of its source."""

    def named(operation: Operation) -> list[Operation]:
        assert operation.source is not None
        gate = operation.source.gate
        if isinstance(operation, Barrier):
            return [operation] * (gate.together != ())
        name, controls = gate.qasm_tag, getattr(operation, "controls", ())
        is_plain = name in _CLASSES and type(gate) is _CLASSES[name][0] and SIGNATURES[name].parameters != ("matrix",)
        if not is_plain or (gate.dagger and name not in (*_TURNS, "rdu")):
            return [operation]
        parameters = simulated_parameters(gate)
        if gate.dagger and name in _TURNS:
            parameters[_TURNS[name]] *= -1
        instruction = Instruction(name, gate.reference_lines[len(controls) :], parameters, controls)
        return [operation.replace(source=operation.source._replace(gate=instruction))]

    if circuit.mappings is not None:
        with suppress(TAQRError):  # A circuit whose levels are unknown can still be stored, though not compiled.
            circuit = with_known_levels(circuit, {})
    source = refuse_parameters(read(circuit))
    return source.with_operations(new for old in source.operations for new in named(old))
