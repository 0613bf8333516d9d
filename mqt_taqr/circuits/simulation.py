"""Running a circuit on a few states. An array of states has an axis for each qudit, and a last one for the state."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..synthesis.checks import Matrix
from .circuit import Circuit, Operation, joined
from .native_gate import NativeGate


def permuted(states: Matrix, mappings: Sequence[Sequence[int]]) -> Matrix:
    """Return the states with level n of each qudit q moved to `mappings[q][n]`."""
    return states[np.ix_(*(np.argsort(mapping) for mapping in mappings))]


def simulate(circuit: Circuit, states: Matrix) -> Matrix:
    """Return the states after a circuit."""
    states = states.copy()
    for operation in joined(circuit.operations):
        active = [slice(None)] * states.ndim
        for qudit, level in operation.controls:
            active[qudit] = slice(level, level + 1)
        targets_first = np.moveaxis(states[tuple(active)], operation.qudits, range(len(operation.qudits)))  # A view.
        targets_first[...] = _applied(operation, targets_first)
    return states


def _applied(operation: Operation, states: Matrix) -> Matrix:
    """Return the states after a gate on their first axes."""
    if isinstance(operation.gate, NativeGate):
        return operation.gate.applied(states)
    matrix = operation.matrix
    # The preparation of a state has only the first column.
    return (matrix @ states.reshape(len(matrix), -1)[: matrix.shape[1]]).reshape(states.shape)
