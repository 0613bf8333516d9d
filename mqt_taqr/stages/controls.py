"""Finding the controls in a matrix, so that a gate costs the same however its framework has written it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..circuits.circuit import Circuit
from ..circuits.experiment import rewrite_operations
from ..circuits.matrices.precision import FINEST
from ..circuits.operations import Operation, Unitary, as_matrix
from .compilation import Compilation


def find_controls(circuit: Circuit, compilation: Compilation) -> Circuit:
    """Return the circuit with as few targets as possible in each gate on three or more qudits."""

    def rewrite(gate: Operation) -> list[Operation]:
        if not isinstance(gate, Unitary) or len(gate.qudits) < 2 or len(gate.involved) < 3:
            return [gate]
        controlled = with_fewest_targets(gate, circuit.dimensions)
        if controlled is not gate:
            compilation.log.note_rewrite([gate], [controlled])
        return [controlled]

    return circuit.with_operations(rewrite_operations(circuit.operations, rewrite))


def with_fewest_targets(gate: Unitary, dimensions: Sequence[int]) -> Unitary:
    """Return a gate in which every target that only acts as a control has become one."""
    while len(gate.qudits) > 1:
        controlled = _with_another_control(gate, dimensions)
        if controlled is None:
            break
        gate = controlled
    return gate


def _with_another_control(gate: Unitary, dimensions: Sequence[int]) -> Unitary | None:
    """Return the gate with one more of its targets as a control, or None if no target is one.

    A target is a control on level k if U - 1 = |k⟩⟨k| ⊗ (V - 1), where V acts on the remaining targets.
    """
    shape = [dimensions[qudit] for qudit in gate.qudits]
    change = (gate.matrix - np.eye(len(gate.matrix))).reshape(shape + shape)  # (outputs..., inputs...)
    for axis, qudit in enumerate(gate.qudits):
        blocks = np.moveaxis(change, (axis, axis + len(shape)), (0, 1))  # (output level, input level, ...)
        magnitudes = np.abs(blocks).reshape(shape[axis], shape[axis], -1).max(axis=2)
        nonzero_blocks = np.argwhere(magnitudes > FINEST)
        if len(nonzero_blocks) == 1:
            level = int(nonzero_blocks[0, 0])
            targets = gate.qudits[:axis] + gate.qudits[axis + 1 :]
            block = as_matrix(blocks[level, level])
            controls = (*gate.controls, (qudit, level))
            return gate.replace(qudits=targets, matrix=block + np.eye(len(block)), controls=controls)
    return None
