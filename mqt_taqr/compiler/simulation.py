"""Running a circuit on a few states. An array of states has an axis for each qudit, and a last one for the state."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..names import DEFAULT_ATOL
from ..synthesis.checks import (
    EXACT,
    TYPED,
    Matrix,
    check_unitary,
    nearest_unitary,
    rounding_allowance,
    unitarity_defect,
)
from .entanglers import Action, Actions
from .host_gates import GateName, is_local
from .provenance import logical_levels

if TYPE_CHECKING:
    from mqt.qudits.quantum_circuit import QuantumCircuit
    from mqt.qudits.quantum_circuit.gate import Gate


def permuted(states: Matrix, mappings: Sequence[Sequence[int]]) -> Matrix:
    """Return the states with level n of each qudit q moved to `mappings[q][n]`."""
    return states[np.ix_(*(np.argsort(mapping) for mapping in mappings))]


def simulate(
    circuit: QuantumCircuit, states: Matrix, first: Mapping[int, Matrix], *, on_logical_levels: bool
) -> tuple[Matrix, float]:
    """Return the states after the one-qudit gates `first` and the circuit, and the precision of its rounded gates.

    Args:
        circuit: The circuit.
        states: The states before it.
        first: A gate to start with, for some of the qudits.
        on_logical_levels: Read the circuit as `optimize` reads its input. Otherwise it is run as it stands.
    """
    actions, states, precision = Actions(circuit), states.copy(), 0.0
    waiting = dict(first)  # One-qudit gates are multiplied up, and applied only before an entangler.
    for gate in circuit.instructions:
        action = Action(gate, circuit) if is_local(gate) else actions.of(gate)
        tensor, gate_precision = _unitary_of(
            action, GateName(gate, circuit), strict=on_logical_levels and is_local(gate)
        )
        precision += gate_precision
        controls = action.controls
        if on_logical_levels:
            tensor, controls = _on_logical_levels(gate, action, tensor)
        if is_local(gate):
            (index,) = action.targets
            waiting[index] = tensor @ waiting[index] if index in waiting else tensor
            continue
        for index in waiting.keys() & gate.reference_lines:
            states = _apply(waiting.pop(index), [index], states)
        active = [slice(None)] * states.ndim
        for index, level in controls.items():
            active[index] = slice(level, level + 1)
        states[tuple(active)] = _apply(tensor, action.targets, states[tuple(active)])
    for index, matrix in waiting.items():
        states = _apply(matrix, [index], states)
    return states, precision


def _unitary_of(action: Action, name: GateName, *, strict: bool) -> tuple[Matrix, float]:
    """Return the tensor of the unitary that a rounded gate stands for, and how far a compiled gate may be from it.

    With `strict`, the input rules give their warnings and errors. Otherwise a gate that is not unitary stays as it is.
    """
    size = math.isqrt(action.tensor.size)
    matrix = action.tensor.reshape(size, size)
    deviation = unitarity_defect(matrix)
    if deviation <= EXACT or (deviation > TYPED and not strict):
        return action.tensor, 0.0
    nearest, tol = check_unitary(matrix, size, DEFAULT_ATOL, name) if strict else nearest_unitary(matrix, DEFAULT_ATOL)
    return nearest.reshape(action.tensor.shape), rounding_allowance(size, tol)


def _on_logical_levels(gate: Gate, action: Action, tensor: Matrix) -> tuple[Matrix, dict[int, int]]:
    """Return a gate's tensor and controls on logical levels, if it is one that we have put on physical levels."""
    controls = dict(action.controls)
    for index in gate.reference_lines:
        logical = logical_levels(gate, index)
        if logical is None:
            continue
        if index in controls:
            controls[index] = logical[controls[index]]
        else:
            axis, named = action.targets.index(index), np.argsort(logical)
            tensor = tensor.take(named, axis).take(named, axis + len(action.targets))
    return tensor, controls


def _apply(tensor: Matrix, axes: list[int], states: Matrix) -> Matrix:
    """Return the states after a gate on the qudits `axes`, whose tensor has their outputs and then their inputs."""
    outputs, inputs = range(len(axes)), range(len(axes), 2 * len(axes))
    return np.moveaxis(np.tensordot(tensor, states, (inputs, axes)), outputs, axes)
