"""The gates of MQT Qudits as plain instructions, under the names that DITQASM gives them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from mqt.qudits.quantum_circuit import QuantumCircuit, QuantumRegister
from mqt.qudits.quantum_circuit import gates as host
from mqt.qudits.quantum_circuit.gate import Gate

from ..circuits.circuit import Control, Operation
from ..errors import TAQRError, suggestion
from ..machines.natives.cex import CEx
from ..machines.natives.ms import MS
from ..names import DEFAULT_ATOL
from .host_gates import GateName, parameters_of, set_controls, simulated_parameters
from .own_gates import Barrier, LargeMatrix
from .reading import CheckingReader, Reader
from .writing import as_gate


class Kind(NamedTuple):
    """A class of gate.

    Attributes:
        prefix: What MQT Qudits starts the name of such a gate with.
        qudits: The number of its targets, or None for any.
        parameters: What it takes: each a "level", an "angle" or a "type"; or one "matrix"; or a "permutation".
    """

    gate_class: type[Any]
    prefix: str
    qudits: int | None = 1
    parameters: tuple[str, ...] = ()


_PAIR = ("level", "level")
KINDS = {
    "h": Kind(host.H, "H"),
    "s": Kind(host.S, "S"),
    "x": Kind(host.X, "X"),
    "z": Kind(host.Z, "Z"),
    "rxy": Kind(host.R, "R", 1, (*_PAIR, "angle", "angle")),
    "rz": Kind(host.Rz, "Rz", 1, (*_PAIR, "angle")),
    "virtrz": Kind(host.VirtRz, "VirtRz", 1, ("level", "angle")),
    "rh": Kind(host.Rh, "Rh", 1, _PAIR),
    "noisex": Kind(host.NoiseX, "NoiseX", 1, _PAIR),
    "noisey": Kind(host.NoiseY, "NoiseY", 1, _PAIR),
    "gell": Kind(host.GellMann, "Gell", 1, (*_PAIR, "type")),
    "pm": Kind(host.Perm, "Pm", 1, ("permutation",)),
    "csum": Kind(host.CSum, "CSum", 2),
    "cx": Kind(host.CEx, "CEx", 2, (*_PAIR, "level", "angle")),
    "ls": Kind(host.LS, "LS", 2, ("angle",)),
    "ms": Kind(host.MS, "MS", 2, ("angle",)),
    "cuone": Kind(host.CustomOne, "CUo", 1, ("matrix",)),
    "cutwo": Kind(host.CustomTwo, "CUt", 2, ("matrix",)),
    "cumulti": Kind(host.CustomMulti, "CUm", None, ("matrix",)),
    "rdu": Kind(host.RandU, "RandU", None),
    "barrier": Kind(Barrier, "Barrier"),
}
# The angle that is negated in the inverse.
_TURNS = {"rxy": 2, "rz": 2, "virtrz": 1, "ls": 0, "ms": 0}


class Instruction(NamedTuple):
    """A gate. The matrix of a `cutwo` may also be ("ms", a, b, c, d, θ): MS on the levels (a, b) and (c, d)."""

    name: str
    targets: Sequence[int]
    parameters: Sequence[Any] = ()
    controls: Sequence[Control] = ()


def new_circuit(registers: Iterable[tuple[str, Sequence[int]]]) -> QuantumCircuit:
    """Return a circuit without gates, from the name and the dimensions of each register."""
    circuit = QuantumCircuit()
    for name, sizes in registers:
        add_register(circuit, name, sizes)
    return circuit


def add_register(circuit: QuantumCircuit, name: str, sizes: Sequence[int]) -> None:
    """Add qudits of these dimensions."""
    circuit.append(QuantumRegister(name, len(sizes), list(sizes)))


def kind_of(name: str) -> Kind:
    """Return the kind of gate that has a name."""
    if name not in KINDS:
        near = suggestion(name, KINDS, {"r": "rxy", "cex": "cx", "cnot": "cx"})
        raise TAQRError(f"Unknown gate {name[:40]!r}; DITQASM has {', '.join(KINDS)}.{near}")
    return KINDS[name]


def add_gate(circuit: QuantumCircuit, instruction: Instruction) -> Gate:
    """Check an instruction, add its gate to a circuit, and return that."""
    name, targets, parameters, controls = instruction
    kind, lines = kind_of(name), [*(qudit for qudit, _ in controls), *targets]
    if kind.qudits not in (None, len(targets)):
        raise TAQRError(f"{name} acts on {kind.qudits} qudit(s); got {len(targets)}.")
    if len(set(lines)) < len(lines):
        raise TAQRError(f"{name} names one qudit twice.")
    if controls and (kind.qudits != 1 or name == "barrier"):
        raise TAQRError(f"{name} cannot have controls. MQT Qudits has them only on one-qudit gates.")
    for qudit, level in controls:
        _check_levels([level], circuit.dimensions[qudit], "A control")
    gate = _built(circuit, name, list(targets), list(parameters))
    set_controls(gate, controls)
    circuit.instructions.append(gate)
    circuit.number_gates += 1
    return gate


def _built(circuit: QuantumCircuit, name: str, targets: list[int], parameters: list[Any]) -> Gate:
    kind, sizes = KINDS[name], [circuit.dimensions[qudit] for qudit in targets]
    if name == "barrier":
        return Barrier(circuit, targets[0])
    if name == "s" and not host.S.is_prime(sizes[0]):
        raise TAQRError(f"s needs a prime number of levels; the qudit has {sizes[0]}.")
    if name == "cutwo" and len(parameters) > 1:
        _, a, b, c, d, theta = parameters
        for levels, size in zip(([a, b], [c, d]), sizes, strict=True):
            _check_levels(levels, size, "ms")
        return as_gate(Operation(tuple(targets), MS(theta, ((a, b), (c, d)))), circuit)

    given = [_checked_parameters(name, parameters, sizes)] if kind.parameters else []
    on, of = (targets[0], sizes[0]) if kind.qudits == 1 else (targets, sizes)
    # These two constructors refuse an angle outside [0, 2π], though it has a meaning and is simulated.
    has_range = name in ("ls", "ms")
    built: Gate = kind.gate_class(circuit, f"{kind.prefix}{of}", on, *([[0.0]] if has_range else given), of)
    if has_range:
        built.theta, built._params = parameters[0], parameters
    return built


def _checked_parameters(name: str, parameters: list[Any], sizes: list[int]) -> Any:  # noqa: ANN401
    """Return what the constructor takes."""
    roles, size = KINDS[name].parameters, math.prod(sizes)
    if roles == ("matrix",):
        if parameters[0].shape != (size, size):
            raise TAQRError(f"{name} needs a {size}×{size} matrix on these qudits; got shape {parameters[0].shape}.")
        return parameters[0]
    if roles == ("permutation",) and sorted(parameters) != list(range(size)):
        raise TAQRError(f"pm needs each of the levels 0 to {size - 1} once; got {parameters}.")
    if roles[0] == "level":
        _check_levels(parameters[: roles[:2].count("level")], sizes[-1], name)
    if name in ("cx", "gell") and parameters[0] > parameters[1]:
        raise TAQRError(f"{name} needs its two levels in rising order; got {parameters[0]} and {parameters[1]}.")
    if name == "cx":
        _check_levels(parameters[2:3], sizes[0], "The control of cx")
        parameters[3] = parameters[3] if 0 <= parameters[3] <= math.tau else parameters[3] % math.tau
    return parameters


def _check_levels(levels: Sequence[int], size: int, subject: str) -> None:
    for level in levels:
        if not 0 <= level < size:
            raise TAQRError(f"{subject} names level {level}, but its qudit has the levels 0 to {size - 1}.")
    if len(set(levels)) < len(levels):
        raise TAQRError(f"{subject} names level {levels[0]} twice.")


def instructions_of(circuit: QuantumCircuit) -> list[Instruction]:
    """Return each gate as MQT Qudits simulates it. One that has no such instruction becomes its matrix."""
    reader = CheckingReader(circuit, DEFAULT_ATOL, strict=False)
    return [_instruction(gate, reader, GateName(gate, circuit)) for gate in circuit.instructions]


def _instruction(gate: Gate, reader: Reader, subject: GateName) -> Instruction:
    controls = reader.checked_controls(gate, subject)
    targets = gate.reference_lines[len(controls) :]
    name = "barrier" if isinstance(gate, Barrier) else gate.qasm_tag
    kind = KINDS.get(name)
    is_plain = kind is not None and type(gate) is kind.gate_class and kind.parameters != ("matrix",)
    if name == "cx" and is_plain and gate.dagger:
        return Instruction(name, targets, CEx.from_parameters(parameters_of(gate)).inverse().instruction[1])
    if is_plain and (name in _TURNS or name in ("rdu", "barrier") or not gate.dagger):
        parameters = [] if name == "barrier" else simulated_parameters(gate)
        if gate.dagger and name in _TURNS:
            parameters[_TURNS[name]] *= -1
        return Instruction(name, targets, parameters, controls)

    operation = reader.operation(gate)
    if isinstance(gate, LargeMatrix) and isinstance(native := operation.gate, MS):
        return Instruction("cutwo", targets, ["ms", *native.levels[0], *native.levels[1], native.theta])
    name = {1: "cuone", 2: "cutwo"}.get(len(targets), "cumulti")
    given = np.asarray(gate.__array__(), np.complex128)  # With its rounding, which tells how precise it is.
    return Instruction(name, operation.qudits, [given.conj().T if gate.dagger else given], controls)
