"""Noting on each operation which states of its qudits can occur, and dropping the controls that this decides."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..circuits.circuit import Circuit, Operation
from ..circuits.matrices.precision import FINEST
from ..circuits.matrices.supports import (
    Support,
    basis,
    dimension,
    occupied,
    of_levels,
    output_supports,
    spanned,
    tidied,
)
from ..circuits.native_gate import FewLevelGate
from .job import Job

# Beyond this many amplitudes, a gate is taken to reach all levels that it acts on.
_MAX_TRACKED = 1024


def narrow_to_inputs(circuit: Circuit, job: Job) -> Circuit:
    """Return the circuit with `supports` on its operations.

    Supports that operations have already are kept where they are narrower. They can tell what tracking each qudit
    alone cannot, such as that a flag has been emptied again.
    """
    if not any(support is not None for support in circuit.inputs):
        return circuit
    sizes, current = circuit.sizes, list(circuit.inputs)
    result: list[Operation] = []
    runs: list[list[int]] = [[] for _ in sizes]  # The places of the one-qudit gates since each qudit's last entangler.
    for operation in circuit.operations:
        for qudit, known in zip(operation.involved, operation.supports, strict=False):
            surplus = dimension(current[qudit], sizes[qudit]) - dimension(known, sizes[qudit])
            if surplus >= 0:
                current[qudit] = known
            if surplus > 0:
                _trace_back(result, runs[qudit], basis(known, sizes[qudit]))
        if job.lowers and operation.controls:
            if not _can_fire(operation, current):
                continue
            sure = [q for q, level in operation.controls if occupied(current[q], sizes[q]) == [level]]
            operation = operation._replace(controls=tuple(pair for pair in operation.controls if pair[0] not in sure))
        supports = tuple(current[qudit] for qudit in operation.involved)
        if any(support is not None for support in supports):
            operation = operation._replace(supports=supports)
            for qudit, support in zip(operation.involved, _after(operation, sizes), strict=True):
                # Without merging, a gate must be played for whatever its levels hold.
                current[qudit] = support if job.merge else of_levels(sizes[qudit], occupied(support, sizes[qudit]))
        elif operation.supports:
            operation = operation._replace(supports=())
        for qudit in operation.involved:
            if operation.is_local and operation.is_gate:
                runs[qudit].append(len(result))
            else:
                runs[qudit].clear()
        result.append(operation)
    return circuit.with_operations(result)


def _trace_back(operations: list[Operation], run: Sequence[int], states: Support) -> None:
    """Narrow a run of one-qudit gates to what leads to these states."""
    for place in reversed(run):
        gate = operations[place]
        assert states is not None
        states = tidied(gate.matrix.conj().T @ states, max(gate.tol, FINEST))
        operations[place] = gate._replace(supports=(states,))


def _can_fire(operation: Operation, current: Sequence[Support]) -> bool:
    """Return whether a controlled gate changes any state that can occur."""
    for qudit, level in operation.controls:
        if (support := current[qudit]) is not None and not support[level].any():
            return False
    states = current[operation.qudits[0]]
    if len(operation.qudits) > 1 or states is None:
        return True
    return bool(np.abs(operation.matrix @ states - states).max() > operation.tol)


def _after(operation: Operation, sizes: Sequence[int]) -> list[Support]:
    """Return the support of each involved qudit after an operation."""
    tol, shape = max(operation.tol, FINEST), [sizes[qudit] for qudit in operation.involved]
    bases = [basis(support, size) for support, size in zip(operation.supports, shape, strict=True)]
    if operation.gate is None:
        return [None] * len(shape)
    if operation.is_local and operation.is_gate:
        return [tidied(operation.matrix @ bases[0], tol)]
    own = operation.own_levels(sizes)
    if len(operation.controls) <= 1 and math.prod(map(len, own)) <= _MAX_TRACKED:
        reached = output_supports(operation.columns(sizes), len(own), tol)
        if operation.levels is None:
            return reached
        return [_embedded(*arguments, tol) for arguments in zip(reached, own, shape, strict=True)]

    # A control keeps its levels. A target may stay as it is, or reach what the gate takes it to.
    levels = [occupied(support, size) for support, size in zip(operation.supports, shape, strict=True)]
    if isinstance(operation.gate, FewLevelGate):
        return [
            of_levels(size, [*old, *new]) for size, old, new in zip(shape, levels, operation.gate.touched, strict=True)
        ]
    count = len(operation.controls)
    supports = [of_levels(size, old) for size, old in zip(shape[:count], levels, strict=False)]
    if len(operation.qudits) == 1 and operation.is_gate:
        return [*supports, spanned(np.hstack([bases[-1], operation.matrix @ bases[-1]]), tol)]
    return supports + [of_levels(size, new) for size, new in zip(shape[count:], own[count:], strict=True)]


def _embedded(support: Support, levels: Sequence[int], size: int, tol: float) -> Support:
    columns = np.zeros((size, dimension(support, len(levels))), np.complex128)
    columns[list(levels)] = basis(support, len(levels))
    return tidied(columns, tol)
