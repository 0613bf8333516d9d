"""Reading and copying the host's gates and circuits."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import numpy as np
from mqt.qudits.quantum_circuit import QuantumCircuit
from mqt.qudits.quantum_circuit.components.extensions.controls import ControlData
from mqt.qudits.quantum_circuit.components.extensions.gate_types import GateTypes
from mqt.qudits.quantum_circuit.gate import Gate
from mqt.qudits.quantum_circuit.gates import LS, MS, GellMann, NoiseX, NoiseY, Perm, R, Rh, Rz, VirtRz

from ...errors import TAQRError, advise_on_circuit
from ...validation import is_integer

if TYPE_CHECKING:
    from numpy.typing import NDArray

HostCircuit: TypeAlias = QuantumCircuit
"""For the annotations of those parts that must not import MQT Qudits."""
_Gate = TypeVar("_Gate", bound=Gate)
_Copied = TypeVar("_Copied")

# The host builds these without a word when it does not like their parameters, and does not use them.
_NEED_PARAMETERS = frozenset({NoiseX, NoiseY, Perm, R, Rh, Rz, VirtRz})
# The attributes that a gate's matrix is built from, in the order of the parameters that `to_qasm` writes.
_ATTRIBUTES: dict[type, tuple[str, ...]] = {
    LS: ("theta",),
    MS: ("theta",),
    NoiseX: ("lev_a", "lev_b"),
    NoiseY: ("lev_a", "lev_b"),
    Rh: ("lev_a", "lev_b"),
    GellMann: ("lev_a", "lev_b", "type_m"),
    R: ("lev_a", "lev_b", "theta", "phi"),
    Rz: ("lev_a", "lev_b", "phi"),
    VirtRz: ("lev_a", "phi"),
}


class GateName:
    """A gate as a message names it. Finding its index takes a search, so that waits until it is printed."""

    __slots__ = ("_circuit", "_gate")

    def __init__(self, gate: Gate, circuit: QuantumCircuit | None = None) -> None:
        self._gate = gate
        self._circuit = circuit

    def __str__(self) -> str:
        index = self._find_index()
        title = "Gate" if index is None else f"Gate {index}"
        qudits = self._gate.reference_lines
        noun = "qudit" if len(qudits) == 1 else "qudits"
        return f"{title} ({self._gate._name}) on {noun} {', '.join(map(str, qudits))}"

    def _find_index(self) -> int | None:
        circuit = self._circuit or self._gate.parent_circuit
        for index, gate in enumerate(circuit.instructions):
            if gate is self._gate:
                return index
        return None


def check_circuit(circuit: object, name: str) -> QuantumCircuit:
    """Return an argument, unless it is no circuit."""
    if not isinstance(circuit, QuantumCircuit):
        advice = advise_on_circuit(circuit) or "Are the arguments in order?"
        raise TAQRError(f"{name} must be a QuantumCircuit of MQT Qudits; got {type(circuit).__name__}. {advice}")
    return circuit


def normalise_qudits(circuit: QuantumCircuit, qudits: Any) -> tuple[int, ...]:  # noqa: ANN401
    """Return one qudit of a circuit, or a list of different ones, as a tuple."""
    listed = list(qudits) if isinstance(qudits, Iterable) else [qudits]
    count = check_circuit(circuit, "circuit").num_qudits
    are_in_circuit = all(is_integer(qudit) and 0 <= qudit < count for qudit in listed)
    if not are_in_circuit or len(set(listed)) < len(listed):
        raise TAQRError(f"qudits must be different qudits of the circuit, from 0 to {count - 1}; got {qudits!r}.")
    return tuple(map(int, listed))


def append(circuit: QuantumCircuit, gate: _Gate) -> _Gate:
    """Add a gate to a circuit, and return it."""
    circuit.instructions.append(gate)
    circuit.number_gates += 1
    return gate


def check_qudits(gate: Gate, count: int, name: GateName) -> None:
    """Refuse a gate on qudits that a circuit of `count` qudits lacks, or on one qudit twice."""
    qudits = gate.reference_lines
    for index in qudits:
        if not is_integer(index) or not 0 <= index < count:
            raise TAQRError(f"{name} names qudit {index}, but the circuit has the qudits 0 to {count - 1}.")
    if len(qudits) > 1 and len(set(qudits)) < len(qudits):
        raise TAQRError(f"{name} names one qudit twice.")


def is_local(gate: Gate) -> bool:
    """Return whether a gate involves one qudit. Its type does not tell: `cu_multi` and `randu` are always MULTI."""
    return len(gate.reference_lines) == 1


def targets_of(gate: Gate) -> list[int]:
    """Return the qudits that a gate's own matrix acts on, in the order of its tensor factors: the host sorts them."""
    targets = gate.target_qudits
    return sorted(targets) if isinstance(targets, list) else [targets]


def controls_of(gate: Gate) -> ControlData | None:
    """Return a gate's controls, if it has any."""
    return gate._controls_data


def parameters_of(gate: Gate) -> Any:  # noqa: ANN401
    """Return the parameters that a gate was built with: a list, an array or None."""
    return gate._params


def check_parameters(gate: Gate, name: GateName) -> None:
    """Refuse a gate that needs parameters and has none."""
    if type(gate) in _NEED_PARAMETERS and not isinstance(parameters_of(gate), list):
        raise TAQRError(
            f"{name} has lost its parameters. MQT Qudits drops them when from_qasm reads a gate, and when they are not "
            "a list of built-in int levels and float angles. Build the gate in Python, from such a list."
        )


def simulated_parameters(gate: Gate) -> list[Any]:
    """Return what a gate is built from. Its own list can differ, once that is reused or an attribute is set."""
    if isinstance(gate, Perm):
        return list(gate.perm_data)
    if type(gate) not in _ATTRIBUTES:
        return list(parameters_of(gate) or [])
    simulated = [getattr(gate, name) for name in _ATTRIBUTES[type(gate)]]
    for index, given in enumerate(parameters_of(gate)):
        # The host adds 4π to some angles, which changes nothing.
        if index < len(simulated) and isinstance(given, float) and simulated[index] == given + 4 * math.pi:
            simulated[index] = given
    return simulated


def refresh_parameters(gate: Gate) -> None:
    """Make the parameters that `to_qasm` writes those that are simulated."""
    if isinstance(gate, Perm) or type(gate) in _ATTRIBUTES:
        gate._params = simulated_parameters(gate)


def matrix_on_targets(gate: Gate, name: GateName) -> NDArray[Any]:
    """Return a gate's unchecked matrix on its targets, without its controls. It may be the user's own array."""
    check_parameters(gate, name)
    try:
        matrix = gate.__array__()
    except (ValueError, IndexError, AttributeError, AssertionError, TypeError) as error:
        raise TAQRError(f"{name} has no matrix; check its parameters. MQT Qudits says: {error}") from None
    return np.conj(matrix).T if gate.dagger else matrix


def set_controls(gate: Gate, controls: Sequence[tuple[int, int]]) -> None:
    """Give a gate its controls. `Gate.control` would check each level against the wrong qudit's dimension."""
    if not controls:
        return
    qudits = [int(qudit) for qudit, _ in controls]
    levels = [int(level) for _, level in controls]
    gate._controls_data = ControlData(qudits, levels)
    gate.gate_type = GateTypes.TWO if len(gate.reference_lines) == 2 else GateTypes.MULTI
    gate.is_long_range = gate.check_long_range()


def empty_copy(circuit: QuantumCircuit, dimensions: Sequence[int]) -> QuantumCircuit:
    """Return a circuit with the same registers and no gates, whose qudits have these dimensions."""
    # A deep copy would take longer than compiling a gate.
    result = _copy_with_containers(copy.copy(circuit).set_instructions([]))
    result.quantum_registers = [_copy_with_containers(register) for register in circuit.quantum_registers]
    result.classic_registers = [_copy_with_containers(register) for register in circuit.classic_registers]
    if list(dimensions) != result.dimensions:
        result.dimensions[:] = dimensions
        result.sitemap = {name: (index, dimensions[index]) for name, (index, _) in result.sitemap.items()}
        for register in result.quantum_registers:
            register.dimensions = [dimensions[index] for index in register.local_sitemap.values()]
    return result


def _copy_with_containers(original: _Copied) -> _Copied:
    """Return a copy of an object that does not share its lists and dictionaries."""
    duplicate = copy.copy(original)
    for name, value in vars(original).items():
        if isinstance(value, list | dict):
            vars(duplicate)[name] = value.copy()
    return duplicate


def copy_into(circuit: QuantumCircuit, gate: Gate) -> Gate:
    """Return a copy of `gate` that belongs to `circuit` and shares nothing with the original."""
    return copy.deepcopy(gate, {id(gate.parent_circuit): circuit})
