"""Gates under the names that DITQASM and MQT Qudits give them, and the operations that those stand for."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .. import gates
from ..caches import cached
from ..circuits.experiment import Opaque
from ..circuits.matrices.one_qudit import draw_unitaries, embed_on_levels, exchange, phase_gate
from ..circuits.matrices.precision import MAX_LOWERED, MAX_MATRIX
from ..circuits.matrices.supports import complete_to_unitary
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
from ..errors import TAQRError, suggest_name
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

    @property
    def takes_matrix(self) -> bool:
        """Whether its one parameter is a matrix."""
        return self.parameters == ("matrix",)

    @property
    def target_level_count(self) -> int:
        """How many of its first parameters are levels of its last target."""
        return self.parameters[:2].count("level")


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
# MQT Qudits has no MS on other levels than 0 and 1. Up to so many amplitudes, it is written as a matrix.
SMALL_MS = 100
# Nor has it controls on a gate with several targets. Up to so many amplitudes, they become part of the matrix.
_SMALL_WITH_CONTROLS = 256


class Instruction(NamedTuple):
    """A gate. The matrix of a `cutwo` may also be ("ms", a, b, c, d, θ): MS on the levels (a, b) and (c, d)."""

    name: str
    targets: Sequence[int]
    parameters: Sequence[Any] = ()
    controls: Sequence[Control] = ()


def is_short_ms(instruction: Instruction) -> bool:
    """Return whether an instruction is a `cutwo` that has ("ms", a, b, c, d, θ) in place of its matrix."""
    return instruction.name == "cutwo" and len(instruction.parameters) > 1


def read_short_ms(parameters: Sequence[Any]) -> MS:
    """Return MS(θ) on the levels (a, b) of one qudit and (c, d) of the other, from ("ms", a, b, c, d, θ)."""
    _, a, b, c, d, theta = parameters
    first_levels = min(a, b), max(a, b)
    second_levels = min(c, d), max(c, d)
    return MS(theta, (first_levels, second_levels))


def find_signature(name: str) -> Signature:
    """Return what a name takes."""
    if name not in SIGNATURES:
        near = suggest_name(name, SIGNATURES, {"r": "rxy", "cex": "cx", "cnot": "cx"})
        raise TAQRError(f"Unknown gate {name[:40]!r}; DITQASM has {', '.join(SIGNATURES)}.{near}")
    return SIGNATURES[name]


def format_label(name: str, levels: Sequence[Any]) -> str:
    """Return what a picture shows of a gate, whose parameters start with any levels that it names."""
    signature = SIGNATURES.get(name, SIGNATURES["cuone"])
    if signature.target_level_count == 0:
        return signature.label
    shown_levels = ",".join(map(str, levels[: signature.target_level_count]))
    return f"{signature.label}\n{shown_levels}"


def check_instruction(instruction: Instruction, dimensions: Sequence[int]) -> None:
    """Refuse an instruction that does not fit qudits of these dimensions."""
    name, targets, parameters, controls = instruction
    signature = find_signature(name)
    if signature.qudits not in (None, len(targets)):
        raise TAQRError(f"{name} acts on {signature.qudits} qudit(s); got {len(targets)}.")
    control_qudits = [qudit for qudit, _ in controls]
    qudits = [*control_qudits, *targets]
    if len(set(qudits)) < len(qudits):
        raise TAQRError(f"{name} names one qudit twice.")
    has_matrix = signature.takes_matrix and len(parameters) == 1
    if controls and signature.qudits != 1 and not has_matrix:
        raise TAQRError(f"{name} cannot have controls. Only one-qudit gates and matrices can.")
    for qudit, level in controls:
        _check_levels([level], dimensions[qudit], "A control")

    shape = [dimensions[qudit] for qudit in targets]
    if has_matrix:
        size = math.prod(shape)
        if parameters[0].shape != (size, size):
            raise TAQRError(f"{name} needs a {size}×{size} matrix on these qudits; got shape {parameters[0].shape}.")
    else:
        _check_named_gate(name, parameters, shape)


def _check_named_gate(name: str, parameters: Sequence[Any], shape: Sequence[int]) -> None:
    """Refuse a gate without a matrix whose parameters do not fit targets of the dimensions `shape`."""
    size = math.prod(shape)
    if name == "s":
        is_prime = size >= 2 and all(size % factor != 0 for factor in range(2, size))
        if not is_prime:
            raise TAQRError(f"s needs a prime number of levels; the qudit has {size}.")
    if name in ("ms", "cutwo"):  # Only the latter names its levels.
        _check_levels(parameters[1:3] or [0, 1], shape[0], "ms")
        _check_levels(parameters[3:5] or [0, 1], shape[1], "ms")
    if name == "pm" and sorted(parameters) != list(range(size)):
        raise TAQRError(f"pm needs each of the levels 0 to {size - 1} once; got {parameters}.")
    _check_levels(parameters[: SIGNATURES[name].target_level_count], shape[-1], name)
    if name in ("cx", "gell") and parameters[0] > parameters[1]:
        raise TAQRError(f"{name} needs its two levels in rising order; got {parameters[0]} and {parameters[1]}.")
    if name == "cx":
        _check_levels([parameters[2]], shape[0], "The control of cx")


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


def interpret_instruction(instruction: Instruction, dimensions: Sequence[int], source: Source) -> Operation:
    """Return what a checked instruction does, as MQT Qudits simulates it. That applies a matrix in rising order."""
    name, targets, parameters, controls = instruction
    qudits = tuple(targets)
    shape = [dimensions[qudit] for qudit in targets]
    amplitudes = math.prod(shape)
    is_garbled = is_garbled_by_host(instruction, dimensions)

    # These need no matrix, so their qudits may be of any dimension.
    if name in ("rxy", "virtrz") and not controls:
        return Pulses(qudits, build_rotation(shape[0], parameters), source=source)
    if name == "cx":
        return Native(qudits, CEx.from_parameters(parameters), source=source)
    if is_short_ms(instruction):
        return Native(qudits, read_short_ms(parameters), source=source)
    if name == "ms" and not is_garbled:
        return Native(qudits, MS(parameters[0]), source=source)

    limit = MAX_LOWERED if name == "rdu" else MAX_MATRIX
    if amplitudes > limit:
        control_qudits = [qudit for qudit, _ in controls]
        return build_oversized_gate((*control_qudits, *qudits), amplitudes, source)
    if name == "csum":
        return Native(qudits, CSum(), source=source)
    if name == "ls" and not is_garbled:
        return Native(qudits, LS(parameters[0]), source=source)

    rising = tuple(sorted(targets))
    if is_garbled:
        gate = LS(parameters[0]) if name == "ls" else MS(parameters[0])
        return Unitary(rising, as_matrix(gate.tensor(shape)), source=source)
    if name == "rdu":
        (matrix,) = draw_unitaries(np.random.default_rng(), 1, amplitudes)
        return Unitary(rising, matrix, source=source._replace(is_random=True))
    matrix = parameters[0] if SIGNATURES[name].takes_matrix else _one_qudit_matrix(name, shape[0], *parameters)
    return Unitary(rising, matrix, tuple(controls), source=source)


def build_oversized_gate(qudits: tuple[int, ...], amplitudes: int, source: Source) -> Opaque:
    """Return a gate whose matrix is too large to build."""
    limit = f"the limit is {MAX_LOWERED} for lowering, and {MAX_MATRIX} for a matrix"
    refusal = f"{source.name} has {amplitudes:,} amplitudes; {limit}."
    return Opaque(qudits, refusal=refusal, is_too_large=True, source=source)


def build_rotation(size: int, parameters: Sequence[Any]) -> Solution:
    """Return R for (a, b, θ, φ), which sorts its levels, or VirtRz for (level, φ)."""
    if len(parameters) == 4:
        a, b, theta, phi = parameters
        pulse = min(a, b), max(a, b), math.remainder(theta, 2 * math.tau), float(phi)
        return Solution([pulse], _zeros(size), range(size))
    level, phi = parameters
    phases = list(_zeros(size))
    phases[level] = -math.remainder(phi, math.tau)  # VirtRz(φ) is exp(-iφ).
    return Solution([], phases, range(size))


@cached(64)
def _zeros(size: int) -> list[float]:
    return [0.0] * size


@cached(256)
def _one_qudit_matrix(name: str, dimension: int, *parameters: Any) -> Matrix:  # noqa: ANN401
    """Return the matrix of a named gate on one qudit, as MQT Qudits defines it."""
    match name:
        case "h":
            return gates.fourier(dimension)
        case "x":
            return gates.shift(dimension, 1)
        case "z":
            return gates.clock(dimension)
        case "s":
            return _s_matrix(dimension)
        case "rxy" | "virtrz":
            solution = build_rotation(dimension, parameters)
            return product(solution.pulses, solution.phases)
        case "pm":
            return np.eye(dimension, dtype=np.complex128)[:, list(parameters)]
        case "gell":
            return _gell_mann_matrix(dimension, *parameters)

    low, high = sorted(parameters[:2])
    match name:
        case "rz":
            angle = parameters[2]
            return embed_on_levels(dimension, [low, high], phase_gate([-angle / 2, angle / 2]))
        case "rh":
            pulses = [(low, high, math.pi / 2, math.pi / 2), (low, high, -math.pi, 0.0)]
            return product(pulses, _zeros(dimension))
        case "noisex":
            return exchange(dimension, low, high)
    assert name == "noisey"
    return embed_on_levels(dimension, [low, high], np.array([[0, -1j], [1j, 0]]))


def _s_matrix(dimension: int) -> Matrix:
    """Return diag(1, i) on a qubit, and otherwise diag(exp(2πi/d · k(k + 1)/2)) over the d levels k."""
    if dimension == 2:
        return phase_gate([0, math.pi / 2])
    levels = np.arange(dimension)
    exponents = levels * (levels + 1) // 2 % dimension
    return phase_gate(math.tau / dimension * exponents)


def _gell_mann_matrix(dimension: int, a: int, b: int, kind: str) -> Matrix:
    """Return a Gell-Mann matrix, which is unitary only on a qubit.

    The symmetric kind "s" is |a⟩⟨b| + |b⟩⟨a|, the diagonal kind "d" is √(2/(b(b + 1)))·(Σ_{k<b} |k⟩⟨k| - b|b⟩⟨b|), and
    the antisymmetric kind is -i|a⟩⟨b| + i|b⟩⟨a|.
    """
    matrix = np.zeros((dimension, dimension), np.complex128)
    if kind == "d":
        norm = math.sqrt(2 / (b * (b + 1)))
        for level in range(b):
            matrix[level, level] = norm
        matrix[b, b] = -b * norm
    elif kind == "s":
        matrix[a, b] = 1
        matrix[b, a] = 1
    else:
        matrix[a, b] = -1j
        matrix[b, a] = 1j
    return matrix


def write_instructions(gate: Gate, dimensions: Sequence[int]) -> list[Instruction]:
    """Return a gate under its name if it has one, and otherwise as a matrix."""
    targets = list(gate.qudits)
    shape = [dimensions[qudit] for qudit in targets]
    if isinstance(gate, Pulses):
        pulses = [Instruction("rxy", targets, pulse) for pulse in gate.solution.pulses]
        # VirtRz(φ) is exp(-iφ).
        virtual_zs = [Instruction("virtrz", targets, (level, -phase)) for level, phase in gate.phases]
        return pulses + virtual_zs

    if isinstance(gate, Native) and gate.gate.instruction is not None:
        class_name, parameters = gate.gate.instruction
        name = "cx" if class_name == "CEx" else class_name.lower()
        if gate.gate.is_symmetric:
            targets.sort()
        return [Instruction(name, targets, parameters or ())]

    native = few_level_gate(gate)
    if native is not None and math.prod(shape) > SMALL_MS:
        if targets != sorted(targets):
            native = native.exchanged()
        return [Instruction("cutwo", sorted(targets), native.short_form())]

    if isinstance(gate, Preparation):
        gate = Unitary(gate.qudits, complete_to_unitary(gate.matrix, [0]))
    label = gate.source.label.lower() if gate.source else ""
    if label in ("h", "s", "x", "z") and shape == [2]:
        deviation = np.abs(gate.matrix - _one_qudit_matrix(label, 2)).max()
        if deviation < 1e-15:
            return [Instruction(label, targets, (), gate.controls)]
    return [_write_as_matrix(gate, dimensions)]


def _write_as_matrix(gate: Gate, dimensions: Sequence[int]) -> Instruction:
    """Return a gate as a matrix on its targets in rising order. A small one on several targets absorbs its controls."""
    targets = list(gate.qudits)
    controls = gate.controls
    amplitudes = math.prod(dimensions[qudit] for qudit in gate.involved)
    if len(targets) > 1 and controls and amplitudes <= _SMALL_WITH_CONTROLS:
        targets = list(gate.involved)
        controls = ()
        tensor = gate.tensor(dimensions)
    else:
        tensor = gate.on_targets(dimensions)
    output_axes = np.argsort(targets)
    input_axes = output_axes + len(targets)
    matrix = as_matrix(tensor.transpose(*output_axes, *input_axes)).copy()
    name = {1: "cuone", 2: "cutwo"}.get(len(targets), "cumulti")
    return Instruction(name, sorted(targets), [matrix], controls)


def write_under_original_name(operation: Operation, dimensions: Sequence[int]) -> list[Instruction]:
    """Return the instructions of a gate that is as it was read, or is opaque, under the name that it had."""
    gate = operation.gate if isinstance(operation, Opaque) else operation
    original = operation.source.gate if operation.source else None
    # Mapping the levels may restate those of a CEx, so that is written anew, and those of a control.
    if isinstance(original, Instruction) and original.name != "cx":
        if not isinstance(gate, Gate):
            return [original]
        # In a file, the name of a garbled gate would stand for the symmetric one.
        if not is_garbled_by_host(original, dimensions):
            return [original._replace(controls=gate.controls)]
    if isinstance(gate, Gate):
        return write_instructions(gate, dimensions)
    if isinstance(operation, Opaque):
        raise TAQRError(operation.refusal)
    raise TAQRError(f"{operation.name} is no gate.")
