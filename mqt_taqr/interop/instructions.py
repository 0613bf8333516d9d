"""Gates under the names that DITQASM and MQT Qudits give them, and the operations that those stand for."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .. import gates
from ..caches import cached
from ..circuits.experiment import Opaque
from ..circuits.matrices.one_qudit import exchange, on_levels, phase_gate, random_unitaries
from ..circuits.matrices.precision import MAX_LOWERED, MAX_MATRIX
from ..circuits.matrices.supports import completed
from ..circuits.operations import (
    Control,
    Gate,
    Native,
    Operation,
    Preparation,
    Pulses,
    Source,
    Unitary,
    as_matrix,
    few_level_gate,
)
from ..errors import TAQRError, suggestion
from ..machines.natives.cex import CEx
from ..machines.natives.csum import CSum
from ..machines.natives.ls import LS
from ..machines.natives.ms import MS
from ..synthesis.checks import Matrix
from ..synthesis.kernel import Solution, product


class Signature(NamedTuple):
    """What a name takes.

    Attributes:
        label: What a picture calls it.
        qudits: The number of its targets, or None for any.
        parameters: Each a "level", an "angle" or a "type"; or one "matrix"; or a "permutation".
    """

    label: str
    qudits: int | None = 1
    parameters: tuple[str, ...] = ()


_PAIR = ("level", "level")
SIGNATURES = {
    "h": Signature("H"),
    "s": Signature("S"),
    "x": Signature("X"),
    "z": Signature("Z"),
    "rxy": Signature("R", 1, (*_PAIR, "angle", "angle")),
    "rz": Signature("Rz", 1, (*_PAIR, "angle")),
    "virtrz": Signature("Rz", 1, ("level", "angle")),
    "rh": Signature("Rh", 1, _PAIR),
    "noisex": Signature("X", 1, _PAIR),
    "noisey": Signature("Y", 1, _PAIR),
    "gell": Signature("λ", 1, (*_PAIR, "type")),
    "pm": Signature("P", 1, ("permutation",)),
    "csum": Signature("CSum", 2),
    "cx": Signature("CEx", 2, (*_PAIR, "level", "angle")),
    "ls": Signature("LS", 2, ("angle",)),
    "ms": Signature("MS", 2, ("angle",)),
    "cuone": Signature("U", 1, ("matrix",)),
    "cutwo": Signature("U", 2, ("matrix",)),
    "cumulti": Signature("U", None, ("matrix",)),
    "rdu": Signature("?", None),
}
# MS on other levels than 0 and 1 is written as a matrix up to so many amplitudes, and controls on a gate with several
# targets up to so many become part of its matrix. MQT Qudits has neither.
SMALL_MS, _SMALL_WITH_CONTROLS = 100, 256


class Instruction(NamedTuple):
    """A gate. The matrix of a `cutwo` may also be ("ms", a, b, c, d, θ): MS on the levels (a, b) and (c, d)."""

    name: str
    targets: Sequence[int]
    parameters: Sequence[Any] = ()
    controls: Sequence[Control] = ()


def signature_of(name: str) -> Signature:
    """Return what a name takes."""
    if name not in SIGNATURES:
        near = suggestion(name, SIGNATURES, {"r": "rxy", "cex": "cx", "cnot": "cx"})
        raise TAQRError(f"Unknown gate {name[:40]!r}; DITQASM has {', '.join(SIGNATURES)}.{near}")
    return SIGNATURES[name]


def label_of(name: str, levels: Sequence[Any]) -> str:
    """Return what a picture shows of a gate, whose parameters start with any levels that it names."""
    signature = SIGNATURES.get(name, SIGNATURES["cuone"])
    count = signature.parameters[:2].count("level")
    return signature.label + "\n" * (count > 0) + ",".join(map(str, levels[:count]))


def check_instruction(instruction: Instruction, dimensions: Sequence[int]) -> None:
    """Refuse an instruction that does not fit qudits of these sizes."""
    name, targets, parameters, controls = instruction
    (_, count, roles), lines = signature_of(name), [*(qudit for qudit, _ in controls), *targets]
    if count not in (None, len(targets)):
        raise TAQRError(f"{name} acts on {count} qudit(s); got {len(targets)}.")
    if len(set(lines)) < len(lines):
        raise TAQRError(f"{name} names one qudit twice.")
    shape = [dimensions[qudit] for qudit in targets]
    size, is_matrix = math.prod(shape), roles == ("matrix",) and len(parameters) == 1
    if controls and count != 1 and not is_matrix:
        raise TAQRError(f"{name} cannot have controls. Only one-qudit gates and matrices can.")
    for qudit, level in controls:
        _check_levels([level], dimensions[qudit], "A control")
    if name == "s" and (size < 2 or any(size % factor == 0 for factor in range(2, size))):
        raise TAQRError(f"s needs a prime number of levels; the qudit has {size}.")
    if is_matrix and parameters[0].shape != (size, size):
        raise TAQRError(f"{name} needs a {size}×{size} matrix on these qudits; got shape {parameters[0].shape}.")
    if name == "ms" or (name == "cutwo" and not is_matrix):
        for levels, own in zip((parameters[1:3] or [0, 1], parameters[3:5] or [0, 1]), shape, strict=True):
            _check_levels(levels, own, "ms")
    if roles == ("permutation",) and sorted(parameters) != list(range(size)):
        raise TAQRError(f"pm needs each of the levels 0 to {size - 1} once; got {parameters}.")
    _check_levels(parameters[: roles[:2].count("level")], shape[-1], name)
    if name in ("cx", "gell") and parameters[0] > parameters[1]:
        raise TAQRError(f"{name} needs its two levels in rising order; got {parameters[0]} and {parameters[1]}.")
    if name == "cx":
        _check_levels(parameters[2:3], shape[0], "The control of cx")


def _check_levels(levels: Sequence[int], size: int, subject: str) -> None:
    for level in levels:
        if not 0 <= level < size:
            raise TAQRError(f"{subject} names level {level}, but its qudit has the levels 0 to {size - 1}.")
    if len(set(levels)) < len(levels):
        raise TAQRError(f"{subject} names level {levels[0]} twice.")


def is_garbled_by_host(instruction: Instruction, dimensions: Sequence[int]) -> bool:
    """Return whether MQT Qudits simulates an `ms` or an `ls` as another gate than its symmetric formula.

    It builds the matrix in the order of the targets and applies it in rising order, which matters if dimensions differ.
    """
    if instruction.name not in ("ms", "ls"):
        return False
    first, second = instruction.targets
    return first > second and dimensions[first] != dimensions[second]


def operation_of(instruction: Instruction, dimensions: Sequence[int], source: Source) -> Operation:
    """Return what a checked instruction does, as MQT Qudits simulates it. That applies a matrix in rising order."""
    name, targets, parameters, controls = instruction
    qudits, rising, shape = tuple(targets), tuple(sorted(targets)), [dimensions[qudit] for qudit in targets]
    if name in ("rxy", "virtrz") and not controls:
        return Pulses(qudits, one_pulse(shape[0], parameters), source=source)
    if name == "cx":
        return Native(qudits, CEx.from_parameters(parameters), source=source)
    if name == "cutwo" and len(parameters) > 1:
        _, a, b, c, d, theta = parameters
        return Native(qudits, MS(theta, ((min(a, b), max(a, b)), (min(c, d), max(c, d)))), source=source)
    is_in_order = not is_garbled_by_host(instruction, dimensions)
    if math.prod(shape) > (MAX_LOWERED if name == "rdu" else MAX_MATRIX) and not (name == "ms" and is_in_order):
        return too_large((*dict(controls), *qudits), math.prod(shape), source)
    if name in ("csum", "ls", "ms"):
        gate = CSum() if name == "csum" else {"ls": LS, "ms": MS}[name](parameters[0])
        return (
            Native(qudits, gate, source=source)
            if is_in_order
            else Unitary(rising, as_matrix(gate.tensor(shape)), source=source)
        )
    if name == "rdu":
        (matrix,) = random_unitaries(np.random.default_rng(), 1, math.prod(shape))
        return Unitary(rising, matrix, source=source._replace(is_random=True))
    matrix = parameters[0] if name.startswith("cu") else _one_qudit_matrix(name, shape[0], *parameters)
    return Unitary(rising, matrix, tuple(controls), source=source)


def too_large(qudits: tuple[int, ...], amplitudes: int, source: Source) -> Opaque:
    """Return a gate whose matrix is too large to build."""
    limit = f"the limit is {MAX_LOWERED} for lowering, and {MAX_MATRIX} for a matrix"
    refusal = f"{source.name} has {amplitudes:,} amplitudes; {limit}."
    return Opaque(qudits, refusal=refusal, is_too_large=True, source=source)


def one_pulse(size: int, parameters: Sequence[Any]) -> Solution:
    """Return R for (a, b, θ, φ), which sorts its levels, or VirtRz for (level, φ)."""
    if len(parameters) == 4:
        a, b, theta, phi = parameters
        return Solution(
            [(min(a, b), max(a, b), math.remainder(theta, 2 * math.tau), float(phi))], _zeros(size), range(size)
        )
    phases = list(_zeros(size))
    phases[parameters[0]] = -math.remainder(parameters[1], math.tau)
    return Solution([], phases, range(size))


@cached(64)
def _zeros(size: int) -> list[float]:
    return [0.0] * size


@cached(256)
def _one_qudit_matrix(name: str, size: int, *parameters: Any) -> Matrix:  # noqa: ANN401
    levels, pair = np.arange(size), sorted(parameters[:2]) if name != "virtrz" else []
    match name:
        case "h":
            return gates.fourier(size)
        case "x":
            return gates.shift(size, 1)
        case "z":
            return gates.clock(size)
        case "s":
            return phase_gate([0, math.pi / 2] if size == 2 else math.tau / size * (levels * (levels + 1) // 2 % size))
        case "rxy" | "virtrz":
            return product(*one_pulse(size, parameters)[:2])
        case "rz":
            return on_levels(size, pair, phase_gate([-parameters[2] / 2, parameters[2] / 2]))
        case "rh":
            return product([(*pair, math.pi / 2, math.pi / 2), (*pair, -math.pi, 0.0)], _zeros(size))  # type: ignore[list-item]
        case "noisex":
            return exchange(size, *pair)
        case "noisey":
            return on_levels(size, pair, np.array([[0, -1j], [1j, 0]]))
        case "pm":
            return np.eye(size, dtype=np.complex128)[:, list(parameters)]
    a, b, kind = parameters  # A Gell-Mann matrix, which is unitary only on a qubit.
    matrix = np.zeros((size, size), np.complex128)
    if kind == "d":
        matrix[levels, levels] = math.sqrt(2 / (b * (b + 1))) * ((levels < b) - b * (levels == b))
    else:
        matrix[a, b], matrix[b, a] = (1, 1) if kind == "s" else (-1j, 1j)
    return matrix


def instructions_of(gate: Gate, dimensions: Sequence[int]) -> list[Instruction]:
    """Return a gate under its name if it has one, and otherwise as a matrix."""
    targets, shape = list(gate.qudits), [dimensions[qudit] for qudit in gate.qudits]
    if isinstance(gate, Pulses):  # VirtRz(φ) is exp(-iφ).
        pulses = [Instruction("rxy", targets, pulse) for pulse in gate.solution.pulses]
        return pulses + [Instruction("virtrz", targets, (level, -phase)) for level, phase in gate.phases]
    if isinstance(gate, Native) and (named := gate.gate.instruction):
        name = {"CEx": "cx"}.get(named[0], named[0].lower())
        return [Instruction(name, sorted(targets) if gate.gate.is_symmetric else targets, named[1] or ())]
    if (native := few_level_gate(gate)) and math.prod(shape) > SMALL_MS:
        if targets != sorted(targets):
            native = native.exchanged()
        return [Instruction("cutwo", sorted(targets), native.short_form())]
    if isinstance(gate, Preparation):
        gate = Unitary(gate.qudits, completed(gate.matrix, [0]))
    name, controls = gate.source.label.lower() if gate.source else "", gate.controls
    if name in ("h", "s", "x", "z") and shape == [2] and np.abs(gate.matrix - _one_qudit_matrix(name, 2)).max() < 1e-15:
        return [Instruction(name, targets, (), controls)]
    if (
        len(targets) > 1
        and controls
        and math.prod(dimensions[qudit] for qudit in gate.involved) <= _SMALL_WITH_CONTROLS
    ):
        targets, tensor, controls = list(gate.involved), gate.tensor(dimensions), ()
    else:
        tensor = gate.on_targets(dimensions)
    order = np.argsort(targets)
    matrix = as_matrix(tensor.transpose(*order, *(order + len(targets)))).copy()
    return [Instruction({1: "cuone", 2: "cutwo"}.get(len(targets), "cumulti"), sorted(targets), [matrix], controls)]


def written_as(operation: Operation, dimensions: Sequence[int]) -> list[Instruction]:
    """Return a gate that is as it was read, or that was kept, under the name that it had."""
    gate = operation.gate if isinstance(operation, Opaque) else operation
    own = operation.source and operation.source.gate
    if isinstance(own, Instruction) and isinstance(gate, Gate) and is_garbled_by_host(own, dimensions):
        return instructions_of(gate, dimensions)  # In a file, its name would stand for the symmetric gate.
    if isinstance(own, Instruction) and own.name != "cx":  # Placing may restate the levels of a control or a CEx.
        return [own._replace(controls=gate.controls) if isinstance(gate, Gate) else own]
    if not isinstance(gate, Gate):
        raise TAQRError(operation.refusal if isinstance(operation, Opaque) else f"{operation.name} is no gate.")
    return instructions_of(gate, dimensions)
