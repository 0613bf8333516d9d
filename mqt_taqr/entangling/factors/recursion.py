"""Any two-qudit gate as a product of gates in diagonal form, by cosine-sine decompositions over the levels of qudit 0.

Split those levels in two halves. Then U = (U₁ ⊕ U₂)·CS·(V₁ ⊕ V₂), where CS turns each level of one half towards one of
the other, by an angle that depends on the level of qudit 1. The blocks are split in turn, until each holds one level
and so is a controlled gate. For d levels that makes about d² controlled gates, and O(d³) entanglers.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cossin

from ...circuits.matrices.one_qudit import phase_gate
from ...circuits.matrices.structure import DiagonalForm, Factor, controlled_form
from ...circuits.operations import Unitary, as_matrix, local_gate
from ...graphs.connectivity import levels_in, linked_groups
from ...synthesis.checks import Matrix

# Its columns are the eigenvectors of [[cos, -sin], [sin, cos]], with the phases +angle and -angle.
_CIRCULAR = np.array([[1, 1], [-1j, 1j]]) / np.sqrt(2)


class _Layer(NamedTuple):
    """A gate on qudit 1 for some levels of qudit 0, followed by turns of disjoint pairs of those levels."""

    blocks: dict[int, Matrix]
    turns: dict[tuple[int, int], NDArray[np.float64]]  # An angle for each level of qudit 1.


def factorise_recursively(tensor: Matrix, tol: float) -> Iterator[Factor]:
    """Yield the factors of a gate with the axes (output 0, output 1, input 0, input 1), the first applied first."""
    control_dimension, target_dimension = tensor.shape[:2]
    control_identity = np.eye(control_dimension, dtype=np.complex128)
    target_identity = np.eye(target_dimension, dtype=np.complex128)
    for layer in _split_into_layers(tensor, list(range(control_dimension)), tol):
        # The commonest block is applied for all levels, as a one-qudit gate, and the others correct it.
        gates = np.array([layer.blocks.get(level, target_identity) for level in range(control_dimension)])
        is_equal = np.abs(gates[:, None] - gates).max(axis=(2, 3)) <= tol  # (level, level)
        common = int(is_equal.sum(axis=1).argmax())
        yield local_gate(1, gates[common])
        for level in np.flatnonzero(~is_equal[common]).tolist():
            yield Unitary((1,), gates[level] @ gates[common].conj().T, ((0, level),))

        if layer.turns:
            basis = control_identity.copy()
            table = np.zeros((control_dimension, target_dimension))
            for pair, angles in layer.turns.items():
                basis[np.ix_(pair, pair)] = _CIRCULAR
                table[pair[0]] = angles
                table[pair[1]] = -angles
            yield DiagonalForm((basis.conj().T, target_identity), table, (basis, target_identity))


def _split_into_layers(tensor: Matrix, levels: list[int], tol: float) -> list[_Layer]:
    """Return the layers of a gate on these levels of qudit 0. The last layer has no turns."""
    count, target_dimension = tensor.shape[:2]
    if count == 1:
        return [_Layer({levels[0]: tensor[0, :, 0]}, {})]
    is_linked = np.abs(tensor).max(axis=(1, 3)) > tol  # (output level, input level)
    groups = [levels_in(group) for group in linked_groups(is_linked)]
    if len(groups) > 1:
        sequences = []
        for group in groups:
            group_levels = [levels[index] for index in group]
            sequences.append(_split_into_layers(tensor[group][:, :, group], group_levels, tol))
        return _merge_side_by_side(sequences)

    half = count // 2
    matrix = tensor.reshape(count * target_dimension, -1)
    factors: Any = cossin(matrix, p=half * target_dimension, q=half * target_dimension, separate=True)
    after, angles, before = factors
    # If the second half is the larger one, its first level is the one without a partner.
    pairs = zip(levels[:half], levels[-half:], strict=True)
    turns = dict(zip(pairs, angles.reshape(half, target_dimension), strict=True))
    halves = [levels[:half], levels[half:]]
    *earlier, last = _split_direct_sum(before, halves, tol)
    later = _split_direct_sum(after, halves, tol)
    return [*earlier, _Layer(last.blocks, turns), *later]


def _split_direct_sum(matrices: tuple[Matrix, Matrix], halves: list[list[int]], tol: float) -> list[_Layer]:
    """Return the layers of U₁ ⊕ U₂, each of which is a matrix on one half of qudit 0's levels and on all of qudit 1."""
    sequences = []
    for matrix, levels in zip(matrices, halves, strict=True):
        target_dimension = len(matrix) // len(levels)
        tensor = matrix.reshape(len(levels), target_dimension, len(levels), target_dimension)
        sequences.append(_split_into_layers(tensor, levels, tol))
    return _merge_side_by_side(sequences)


def _merge_side_by_side(sequences: list[list[_Layer]]) -> list[_Layer]:
    """Return the layers that apply sequences on disjoint levels at the same time."""
    layers = []
    for parts in zip_longest(*sequences, fillvalue=_Layer({}, {})):
        layer = _Layer({}, {})
        for part in parts:
            layer.blocks.update(part.blocks)
            layer.turns.update(part.turns)
        layers.append(layer)
    return layers


def factorise_on_many_qudits(tensor: Matrix, tol: float) -> Iterator[Unitary]:
    """Yield a gate as diagonal gates on all qudits, between dense gates on all but the first.

    All qudits but the first are treated as one large qudit, in the recursion for two.
    """
    qudits = tuple(range(tensor.ndim // 2))
    first_dimension = len(tensor)
    rest_dimension = len(as_matrix(tensor)) // first_dimension
    as_pair = tensor.reshape(first_dimension, rest_dimension, first_dimension, rest_dimension)
    waiting = np.eye(rest_dimension, dtype=np.complex128)  # The dense gate that has yet to be yielded.
    for factor in factorise_recursively(as_pair, tol):
        if isinstance(factor, DiagonalForm):
            form = factor
        elif factor.controls:
            ((_, level),) = factor.controls
            form = controlled_form(first_dimension, level, factor.matrix, tol)
        else:
            waiting = factor.matrix @ waiting
            continue
        waiting = form.before[1] @ waiting
        yield local_gate(0, form.before[0])
        if form.table.any():
            yield Unitary(qudits[1:], waiting)
            yield Unitary(qudits, phase_gate(form.table.ravel()))
            waiting = np.eye(rest_dimension, dtype=np.complex128)
        waiting = form.after[1] @ waiting
        yield local_gate(0, form.after[0])
    yield Unitary(qudits[1:], waiting)
