"""Finding the controls in a matrix, so that a gate costs the same however its framework has written it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..circuits.circuit import Circuit
from ..circuits.experiment import rewritten
from ..circuits.matrices.precision import FINEST
from ..circuits.operations import Operation, Unitary, as_matrix
from .compilation import Compilation


def find_controls(circuit: Circuit, compilation: Compilation) -> Circuit:
    """Return the circuit with as few targets as possible in each gate on three or more qudits."""

    def rewrite(gate: Operation) -> list[Operation]:
        if not isinstance(gate, Unitary) or len(gate.qudits) < 2 or len(gate.involved) < 3:
            return [gate]
        if (fewer := with_fewest_targets(gate, circuit.dimensions)) is not gate:
            compilation.log.note([gate], [fewer])
        return [fewer]

    return circuit.with_operations(rewritten(circuit.operations, rewrite))


def with_fewest_targets(gate: Unitary, dimensions: Sequence[int]) -> Unitary:
    """Return a gate with each target as a control that is one."""
    while len(gate.qudits) > 1 and (fewer := _with_another_control(gate, dimensions)):
        gate = fewer
    return gate


def _with_another_control(gate: Unitary, dimensions: Sequence[int]) -> Unitary | None:
    """Return the gate with its first target as a control that is one: it is the identity on all its levels but one."""
    change = (gate.matrix - np.eye(len(gate.matrix))).reshape([dimensions[qudit] for qudit in gate.qudits] * 2)
    for axis, qudit in enumerate(gate.qudits):
        blocks = np.moveaxis(change, (axis, axis + len(gate.qudits)), (0, 1))
        changed = np.argwhere(np.abs(blocks).reshape(dimensions[qudit], dimensions[qudit], -1).max(axis=2) > FINEST)
        if len(changed) == 1:
            level, others = int(changed[0, 0]), gate.qudits[:axis] + gate.qudits[axis + 1 :]
            block = as_matrix(blocks[level, level])
            return gate.replace(
                qudits=others, matrix=block + np.eye(len(block)), controls=(*gate.controls, (qudit, level))
            )
    return None
