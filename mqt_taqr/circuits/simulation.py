"""Running a circuit on a few states. An array of states has an axis for each qudit, and a last one for the state."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np

from ..synthesis.checks import Matrix
from .circuit import Circuit, join_local_gates, renumbered
from .experiment import Reset, rewrite_operations, strip_conditions
from .native_gate import SMALL
from .operations import ByQudit, Gate, Native, Operation, Sites, Unitary, as_matrix, few_level_gate

# An entry below this cannot lead to a level, as a rounded cos(π/2) does not.
_ROUNDING = 1e-15
# On so few amplitudes, a native gate's whole matrix is quicker than any use of its structure.
_FEW_AMPLITUDES = 1024


def apply(gate: Gate, states: Matrix) -> None:
    """Apply a gate to some states, in place."""
    controls_set = [slice(None)] * states.ndim
    for qudit, level in gate.controls:
        controls_set[qudit] = slice(level, level + 1)
    remaining_axes = [axis for axis in range(states.ndim) if axis not in gate.qudits]
    # The amplitudes on which all controls are set, with the axes of the targets first.
    view = states[tuple(controls_set)].transpose(*gate.qudits, *remaining_axes)

    if not isinstance(gate, Native):
        matrix = gate.matrix
    elif view.size <= _FEW_AMPLITUDES and view.shape[0] * view.shape[1] <= SMALL:
        matrix = as_matrix(gate.gate.tensor(view.shape[:2]))
    else:
        view[...] = gate.gate.apply_to(view)
        return
    output_count, input_count = matrix.shape  # A preparation has only the first column.
    inputs = view.reshape(output_count, -1)[:input_count]
    view[...] = (matrix @ inputs).reshape(view.shape)


def simulate(gates: Iterable[Gate], states: Matrix) -> Matrix:
    """Return the states after some gates."""
    states = states.copy()
    for gate in join_local_gates(gates):
        apply(gate, states)
    return states


def multiply_gates(gates: Iterable[Gate], qudits: Sequence[int], dimensions: ByQudit) -> Matrix:
    """Return the product of some gates as one matrix, on their qudits in this order."""
    shape = [dimensions[qudit] for qudit in qudits]
    axis_of = {qudit: axis for axis, qudit in enumerate(qudits)}
    basis_states = np.eye(math.prod(shape), dtype=np.complex128).reshape(*shape, -1)
    return as_matrix(simulate(renumbered(gates, axis_of), basis_states))


def restrict_to_reachable_levels(
    circuit: Circuit, occupied: Sequence[Iterable[int]]
) -> tuple[Circuit, list[list[int]]]:
    """Return a circuit on only the levels that it can reach from those that are occupied, and these levels."""
    dimensions = circuit.dimensions
    operations = join_local_gates(circuit.operations)
    reachable = [set(levels) for levels in occupied]
    if all(len(levels) == dimension for levels, dimension in zip(reachable, dimensions, strict=True)):
        all_levels = [list(range(dimension)) for dimension in dimensions]
        return circuit.with_operations(operations), all_levels

    for operation in map(strip_conditions, operations):
        reached = _find_reached_levels(operation, reachable, dimensions)
        for qudit, new_levels in zip(operation.involved, reached, strict=False):
            reachable[qudit].update(new_levels)

    levels = [sorted(reached_levels) for reached_levels in reachable]
    indices = {qudit: index_levels(levels[qudit], dimension).tolist() for qudit, dimension in enumerate(dimensions)}
    restrict = partial(_restrict_operation, levels=levels, indices=indices, dimensions=dimensions)
    smaller = circuit._replace(dimensions=tuple(map(len, levels)), operations=rewrite_operations(operations, restrict))
    return smaller, levels


def index_levels(levels: Sequence[int], dimension: int) -> np.ndarray:
    """Return the index of each level of a qudit in a list of some of them, or -1 if the list lacks it."""
    indices = np.full(dimension, -1)
    indices[list(levels)] = range(len(levels))
    return indices


def _restrict_operation(
    operation: Operation, *, levels: Sequence[Sequence[int]], indices: Sites, dimensions: Sequence[int]
) -> list[Operation]:
    """Return an operation on only these levels of each qudit q, where level n has become `indices[q][n]`."""
    if not isinstance(operation, Gate) or few_level_gate(operation) is not None:
        return [operation.relabelled(indices, dimensions)]
    controls = tuple((qudit, indices[qudit][level]) for qudit, level in operation.controls)
    target_levels = [levels[qudit] for qudit in operation.qudits]
    tensor = operation.on_targets(dimensions)[np.ix_(*target_levels, *target_levels)]
    return [Unitary(operation.qudits, as_matrix(tensor), controls)]


def _find_reached_levels(
    operation: Operation, in_use: Sequence[set[int]], dimensions: Sequence[int]
) -> Sequence[Sequence[int]]:
    """Return the levels of each involved qudit that an operation names, or leads to from those in use."""
    if isinstance(operation, Reset):
        return [[operation.to]]
    if not isinstance(operation, Gate):
        return []
    native = few_level_gate(operation)
    if native is not None:
        return native.touched

    tensor = operation.on_targets(dimensions)
    target_count = len(operation.qudits)
    all_outputs = [range(dimension) for dimension in tensor.shape[:target_count]]
    inputs = [sorted(in_use[qudit]) for qudit in operation.qudits]
    columns = tensor[np.ix_(*all_outputs, *inputs)]
    outputs = np.nonzero(np.abs(columns) > _ROUNDING)[:target_count]
    on_controls = [[level] for _, level in operation.controls]
    on_targets = [np.unique(levels).tolist() for levels in outputs]
    return on_controls + on_targets
