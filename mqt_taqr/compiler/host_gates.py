"""Reading and copying the host's gates and circuits."""

from __future__ import annotations

import copy
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from ..errors import TAQRError

if TYPE_CHECKING:
    from mqt.qudits.quantum_circuit import QuantumCircuit
    from mqt.qudits.quantum_circuit.components.extensions.controls import ControlData
    from mqt.qudits.quantum_circuit.gate import Gate
    from numpy.typing import NDArray


class GateName:
    """A gate as a message names it. Finding its place takes a search, so that waits until it is printed."""

    __slots__ = ("_circuit", "_gate")

    def __init__(self, gate: Gate, circuit: QuantumCircuit | None = None) -> None:
        self._gate, self._circuit = gate, circuit

    def __str__(self) -> str:
        gate = self._gate
        instructions = (self._circuit or gate.parent_circuit).instructions
        place = next((f"{index} " for index, other in enumerate(instructions) if other is gate), "")
        lines = gate.reference_lines
        noun = "qudit" if len(lines) == 1 else "qudits"
        return f"Gate {place}({gate._name}) on {noun} {', '.join(map(str, lines))}"


def targets_of(gate: Gate) -> list[int]:
    """Return the qudits that a gate's own matrix acts on, in the order of its tensor factors: the host sorts them."""
    targets = gate.target_qudits
    return sorted(targets) if isinstance(targets, list) else [targets]


def controls_of(gate: Gate) -> ControlData | None:
    """Return a gate's controls, if it has any."""
    return cast("ControlData | None", gate.control_info["controls"])


def parameters_of(gate: Gate) -> Any:  # noqa: ANN401
    """Return the parameters that a gate was built with: a list, an array or None."""
    return gate.control_info["params"]


def own_matrix(gate: Gate, name: GateName) -> NDArray[Any]:
    """Return a gate's unchecked matrix on its targets, without its controls. It may be the user's own array."""
    try:
        matrix = gate.__array__()
    except (ValueError, IndexError, AttributeError) as error:
        raise TAQRError(f"{name} has no matrix; check its parameters. The host says: {error}") from None
    return np.conj(matrix).T if gate.dagger else matrix


def empty_copy(circuit: QuantumCircuit) -> QuantumCircuit:
    """Return a circuit with the same registers and no gates."""
    return copy.deepcopy(copy.copy(circuit).set_instructions([]))


def copy_into(circuit: QuantumCircuit, gate: Gate) -> Gate:
    """Return a copy of `gate` that belongs to `circuit` and shares nothing with the original."""
    return copy.deepcopy(gate, {id(gate.parent_circuit): circuit})
