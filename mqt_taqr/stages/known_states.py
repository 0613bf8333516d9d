"""Noting on each operation which states of its qudits can occur, and dropping the controls that this decides."""

from __future__ import annotations

import math
from collections.abc import Sequence
from operator import is_

import numpy as np

from ..caches import cached_by
from ..circuits.circuit import Circuit
from ..circuits.experiment import Measurement, Opaque, Reset
from ..circuits.footprints import Footprints
from ..circuits.matrices.precision import FINEST
from ..circuits.matrices.supports import (
    Support,
    basis,
    dimension,
    if_any_known,
    occupied,
    of_levels,
    output_supports,
    spanned,
    tidied,
)
from ..circuits.operations import Gate, Operation, Preparation, Unitary, few_level_gate
from ..circuits.parameters.operations import Parameterised
from .compilation import Compilation

# Beyond this many amplitudes, a gate is taken to reach all levels that it acts on.
_MAX_TRACKED = 1024


def propagate_known_states(circuit: Circuit, compilation: Compilation) -> Circuit:
    """Return the circuit with `supports` on its gates.

    Supports that operations have already are kept where they are narrower. They can tell what tracking each qudit
    alone cannot, such as that a flag has been emptied again. A barrier or a wait forgets all but its own, so that what
    follows it is played in full.
    """
    is_known = any(support is not None for support in circuit.inputs)
    if not is_known and not any(isinstance(operation, Reset) for operation in circuit.operations):
        return circuit
    dimensions, current = circuit.dimensions, list(circuit.inputs)
    result: list[Operation] = []
    runs: list[list[int]] = [
        [] for _ in dimensions
    ]  # The places of the one-qudit gates since each qudit's last entangler.
    for operation in circuit.operations:
        for qudit, known in zip(operation.involved, operation.supports, strict=False):
            surplus = dimension(current[qudit], dimensions[qudit]) - dimension(known, dimensions[qudit])
            if surplus >= 0:
                current[qudit] = known
            if surplus > 0:
                _trace_back(result, runs[qudit], basis(known, dimensions[qudit]))
        if isinstance(operation, Unitary) and operation.controls and compilation.lowers:
            if not _can_fire(operation, current):
                continue
            if sure := [q for q, level in operation.controls if occupied(current[q], dimensions[q]) == [level]]:
                operation = operation.replace(
                    controls=tuple(pair for pair in operation.controls if pair[0] not in sure)
                )
        involved = operation.involved
        supports = tuple([current[qudit] for qudit in involved])
        if isinstance(operation, Gate):
            own = if_any_known(supports)
            if len(own) != len(operation.supports) or not all(map(is_, own, operation.supports)):
                operation = operation.replace(supports=own)
        in_run = operation.is_local and not isinstance(operation, Preparation)
        for qudit, support in zip(involved, _after(operation, supports, dimensions), strict=True):
            # Without merging, a gate must be played for whatever its levels hold.
            current[qudit] = (
                support
                if compilation.options.merge
                else of_levels(dimensions[qudit], occupied(support, dimensions[qudit]))
            )
            if in_run:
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
        assert isinstance(gate, Gate)
        states = tidied(gate.matrix.conj().T @ states, max(gate.tol, FINEST))
        operations[place] = gate.replace(supports=(states,))


def _can_fire(operation: Gate, current: Sequence[Support]) -> bool:
    """Return whether a controlled gate changes any state that can occur."""
    for qudit, level in operation.controls:
        if (support := current[qudit]) is not None and not support[level].any():
            return False
    states = current[operation.qudits[0]]
    if len(operation.qudits) > 1 or states is None:
        return True
    return bool(np.abs(operation.matrix @ states - states).max() > operation.tol)


def _after(operation: Operation, before: tuple[Support, ...], dimensions: Sequence[int]) -> Sequence[Support]:
    """Return the support of each involved qudit after an operation."""
    if isinstance(operation, Gate):
        return _after_gate(operation, dimensions) if operation.supports else before
    shape, is_known = (
        [dimensions[qudit] for qudit in operation.involved],
        any(support is not None for support in before),
    )
    if isinstance(operation, Opaque) and operation.gate is not None and is_known:
        return _after_gate(operation.gate.replace(supports=before), dimensions)
    if isinstance(
        operation, Measurement | Parameterised
    ):  # Any levels that a swept gate mixes may be occupied after it.
        mixed = (
            Footprints(dimensions).of(operation).values() if isinstance(operation, Parameterised) and is_known else ()
        )
        levels = [occupied(support, size) for support, size in zip(before, shape, strict=True)]
        for own, footprint in zip(levels, mixed, strict=False):
            own += [level for group in footprint.mixed for level in group]
        return list(map(of_levels, shape, levels))
    if isinstance(operation, Reset):
        return [of_levels(shape[0], [operation.to])]
    return operation.supports or [None] * len(shape)


@cached_by(Gate.content, 4096)
def _after_gate(operation: Gate, dimensions: Sequence[int]) -> list[Support]:
    tol, shape = max(operation.tol, FINEST), [dimensions[qudit] for qudit in operation.involved]
    bases = [basis(support, size) for support, size in zip(operation.supports, shape, strict=True)]
    if operation.is_local and not isinstance(operation, Preparation):
        return [tidied(operation.matrix @ bases[0], tol)]
    own = operation.own_levels(dimensions)
    if len(operation.controls) <= 1 and math.prod(map(len, own)) <= _MAX_TRACKED:
        reached = output_supports(operation.columns(dimensions), len(own), tol)
        if operation.levels is None:
            return reached
        return [_embedded(*arguments, tol) for arguments in zip(reached, own, shape, strict=True)]

    # A control keeps its levels. A target may stay as it is, or reach what the gate takes it to.
    levels = [occupied(support, size) for support, size in zip(operation.supports, shape, strict=True)]
    if few := few_level_gate(operation):
        return [of_levels(size, [*old, *new]) for size, old, new in zip(shape, levels, few.touched, strict=True)]
    count = len(operation.controls)
    supports = [of_levels(size, old) for size, old in zip(shape[:count], levels, strict=False)]
    if len(operation.qudits) == 1 and not isinstance(operation, Preparation):
        return [*supports, spanned(np.hstack([bases[-1], operation.matrix @ bases[-1]]), tol)]
    return supports + [of_levels(size, new) for size, new in zip(shape[count:], own[count:], strict=True)]


def _embedded(support: Support, levels: Sequence[int], size: int, tol: float) -> Support:
    columns = np.zeros((size, dimension(support, len(levels))), np.complex128)
    columns[list(levels)] = basis(support, len(levels))
    return tidied(columns, tol)
