"""Finding the controls in a matrix, so that a gate costs the same however its framework has written it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..circuits.circuit import Circuit
from ..circuits.experiment import rewritten
from ..circuits.matrices.precision import FINEST
from ..circuits.operations import Operation, Unitary, as_matrix
from .compilation import Compilation

_FLIP = np.array([[0, 1], [1, 0]], np.complex128)
_SWAP = np.eye(4)[[0, 2, 1, 3]]


def find_controls(circuit: Circuit, compilation: Compilation) -> Circuit:
    """Return the circuit with as few targets as possible in each gate on three or more qudits."""

    def rewrite(gate: Operation) -> list[Operation]:
        if not isinstance(gate, Unitary) or len(gate.qudits) < 2 or len(gate.involved) < 3:
            return [gate]
        while len(gate.qudits) > 1 and (fewer := _with_another_control(gate, circuit.sizes)):
            gate = fewer
        if len(gate.qudits) != 2 or len(gate.matrix) != 4 or np.abs(gate.matrix - _SWAP).max() > FINEST:
            return [gate]
        if circuit.sizes[gate.qudits[0]] != 2:
            return [gate]
        # A SWAP of two qubits is three CX gates, of which the outer ones cancel without the controls.
        first, second = gate.qudits
        outer = gate.replace(qudits=(first,), matrix=_FLIP, controls=((second, 1),))
        return [outer, gate.replace(qudits=(second,), matrix=_FLIP, controls=(*gate.controls, (first, 1))), outer]

    return circuit.with_operations(rewritten(circuit.operations, rewrite))


def _with_another_control(gate: Unitary, sizes: Sequence[int]) -> Unitary | None:
    """Return the gate with its first target as a control that is one: it is the identity on all its levels but one."""
    change = (gate.matrix - np.eye(len(gate.matrix))).reshape([sizes[qudit] for qudit in gate.qudits] * 2)
    for axis, qudit in enumerate(gate.qudits):
        blocks = np.moveaxis(change, (axis, axis + len(gate.qudits)), (0, 1))
        changed = np.argwhere(np.abs(blocks).reshape(sizes[qudit], sizes[qudit], -1).max(axis=2) > FINEST)
        if len(changed) == 1:
            level, others = int(changed[0, 0]), gate.qudits[:axis] + gate.qudits[axis + 1 :]
            block = as_matrix(blocks[level, level])
            return gate.replace(
                qudits=others, matrix=block + np.eye(len(block)), controls=(*gate.controls, (qudit, level))
            )
    return None
