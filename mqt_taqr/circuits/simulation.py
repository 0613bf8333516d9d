"""Running a circuit on a few states. An array of states has an axis for each qudit, and a last one for the state."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import numpy as np

from ..synthesis.checks import Matrix
from .circuit import Circuit, joined, renumbered
from .experiment import Reset, rewritten, unconditional
from .native_gate import SMALL
from .operations import ByQudit, Gate, Native, Operation, Unitary, as_matrix, few_level_gate

# An entry below this cannot lead to a level, as a rounded cos(π/2) does not.
_ROUNDING = 1e-15
# On so few, a whole matrix is quicker than any use of its structure.
_FEW_AMPLITUDES = 1024


def apply(gate: Gate, states: Matrix) -> None:
    """Change states by a gate."""
    active = [slice(None)] * states.ndim
    for qudit, level in gate.controls:
        active[qudit] = slice(level, level + 1)
    view = states[tuple(active)].transpose(
        *gate.qudits, *(axis for axis in range(states.ndim) if axis not in gate.qudits)
    )
    if isinstance(gate, Native) and (view.size > _FEW_AMPLITUDES or view.shape[0] * view.shape[1] > SMALL):
        view[...] = gate.gate.applied(view)
    else:  # A preparation has only the first column.
        matrix = as_matrix(gate.gate.tensor(view.shape[:2])) if isinstance(gate, Native) else gate.matrix
        view[...] = (matrix @ view.reshape(len(matrix), -1)[: matrix.shape[1]]).reshape(view.shape)


def simulate(gates: Iterable[Gate], states: Matrix) -> Matrix:
    """Return the states after some gates."""
    states = states.copy()
    for gate in joined(gates):
        apply(gate, states)
    return states


def matrix_on(gates: Iterable[Gate], qudits: Sequence[int], dimensions: ByQudit) -> Matrix:
    """Return the product of some gates as one matrix, on their qudits in this order."""
    shape = [dimensions[qudit] for qudit in qudits]
    identity = np.eye(math.prod(shape), dtype=np.complex128).reshape(*shape, -1)
    return as_matrix(simulate(renumbered(gates, {qudit: axis for axis, qudit in enumerate(qudits)}), identity))


def on_reachable_levels(circuit: Circuit, occupied: Sequence[Iterable[int]]) -> tuple[Circuit, list[list[int]]]:
    """Return a circuit on only the levels that it can reach from those that are occupied, and these levels."""
    used, operations = list(map(set, occupied)), joined(circuit.operations)
    if all(len(levels) == size for levels, size in zip(used, circuit.dimensions, strict=True)):
        return circuit.with_operations(operations), [list(range(size)) for size in circuit.dimensions]
    for operation in map(unconditional, operations):
        for qudit, reached in zip(operation.involved, _reached(operation, used, circuit.dimensions), strict=False):
            used[qudit].update(reached)
    levels = list(map(sorted, used))
    places = {qudit: _places(own, circuit.dimensions[qudit]) for qudit, own in enumerate(levels)}

    def restricted(operation: Operation) -> list[Operation]:
        if not isinstance(operation, Gate) or few_level_gate(operation):
            return [operation.relabelled(places, circuit.dimensions)]
        controls = tuple((qudit, places[qudit][level]) for qudit, level in operation.controls)
        tensor = operation.on_targets(circuit.dimensions)[np.ix_(*[levels[qudit] for qudit in operation.qudits] * 2)]
        return [Unitary(operation.qudits, as_matrix(tensor), controls)]

    return circuit._replace(dimensions=tuple(map(len, levels)), operations=rewritten(operations, restricted)), levels


def _places(levels: Sequence[int], size: int) -> list[int]:
    """Return the place of each level in a list of some, or -1."""
    places = np.full(size, -1)
    places[list(levels)] = range(len(levels))
    return list(places.tolist())


def _reached(operation: Operation, used: Sequence[set[int]], dimensions: Sequence[int]) -> Sequence[Sequence[int]]:
    """Return the levels of each involved qudit that an operation names, or leads to from those in use."""
    if isinstance(operation, Reset):
        return [[operation.to]]
    if not isinstance(operation, Gate):
        return []
    if gate := few_level_gate(operation):
        return gate.touched
    tensor, count = operation.on_targets(dimensions), len(operation.qudits)
    columns = tensor[np.ix_(*map(range, tensor.shape[:count]), *(sorted(used[q]) for q in operation.qudits))]
    targets = [np.unique(axis).tolist() for axis in np.nonzero(np.abs(columns) > _ROUNDING)[:count]]
    return [*([level] for _, level in operation.controls), *targets]
