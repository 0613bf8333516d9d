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
from ...circuits.operations import Unitary, as_matrix, local
from ...graphs.connectivity import levels_in, linked_groups
from ...synthesis.checks import Matrix

# Its columns are the eigenvectors of [[cos, -sin], [sin, cos]], with the phases +angle and -angle.
_CIRCULAR = np.array([[1, 1], [-1j, 1j]]) / np.sqrt(2)


class _Layer(NamedTuple):
    """A gate on qudit 1 for some levels of qudit 0, followed by turns of disjoint pairs of those levels."""

    blocks: dict[int, Matrix]
    turns: dict[tuple[int, int], NDArray[np.float64]]  # An angle for each level of qudit 1.


def diagonal_factors(tensor: Matrix, tol: float) -> Iterator[Factor]:
    """Yield the factors of a gate with the axes (output 0, output 1, input 0, input 1), in the order of play."""
    size, other_size = tensor.shape[:2]
    identity, other_identity = np.eye(size, dtype=np.complex128), np.eye(other_size, dtype=np.complex128)
    for blocks, turns in _layers(tensor, list(range(size)), tol):
        # The commonest block is played for all levels, as a one-qudit gate, and the others correct it.
        gates = np.array([blocks.get(level, other_identity) for level in range(size)])
        equal = np.abs(gates[:, None] - gates).max(axis=(2, 3)) <= tol  # (level, level)
        common = int(equal.sum(axis=1).argmax())
        yield local(1, gates[common])
        for level in np.flatnonzero(~equal[common]).tolist():
            yield Unitary((1,), gates[level] @ gates[common].conj().T, ((0, level),))

        basis, table = identity.copy(), np.zeros((size, other_size))
        for pair, angles in turns.items():
            basis[np.ix_(pair, pair)] = _CIRCULAR
            table[list(pair)] = angles, -angles
        if turns:
            yield DiagonalForm((basis.conj().T, other_identity), table, (basis, other_identity))


def _layers(tensor: Matrix, levels: list[int], tol: float) -> list[_Layer]:
    """Return the layers of a gate on these levels of qudit 0. The last layer has no turns."""
    count, other_size = tensor.shape[:2]
    if count == 1:
        return [_Layer({levels[0]: tensor[0, :, 0]}, {})]
    groups = [levels_in(group) for group in linked_groups(np.abs(tensor).max(axis=(1, 3)) > tol)]
    if len(groups) > 1:
        parts = [(tensor[group][:, :, group], [levels[index] for index in group]) for group in groups]
        return _side_by_side([_layers(*part, tol) for part in parts])

    half = count // 2
    matrix = tensor.reshape(count * other_size, -1)
    factors: Any = cossin(matrix, p=half * other_size, q=half * other_size, separate=True)
    after, angles, before = factors

    def layers_of(blocks: tuple[Matrix, Matrix]) -> list[_Layer]:
        parts = zip(blocks, (levels[:half], levels[half:]), strict=True)
        return _side_by_side(
            [_layers(block.reshape(len(part), other_size, len(part), -1), part, tol) for block, part in parts]
        )

    # If the second half is the larger one, its first level is the one without a partner.
    pairs = zip(levels[:half], levels[-half:], strict=True)
    turns = dict(zip(pairs, angles.reshape(half, other_size), strict=True))
    *earlier, last = layers_of(before)
    return [*earlier, _Layer(last.blocks, turns), *layers_of(after)]


def _side_by_side(sequences: list[list[_Layer]]) -> list[_Layer]:
    """Return the layers that play sequences on disjoint levels at the same time."""
    layers = []
    for parts in zip_longest(*sequences, fillvalue=_Layer({}, {})):
        blocks = {level: block for part in parts for level, block in part.blocks.items()}
        turns = {pair: angles for part in parts for pair, angles in part.turns.items()}
        layers.append(_Layer(blocks, turns))
    return layers


def on_many_qudits(tensor: Matrix, tol: float) -> Iterator[Unitary]:
    """Yield diagonal gates on all qudits, between dense gates on all but the first."""
    size, qudits = len(tensor), tuple(range(tensor.ndim // 2))
    waiting = np.eye(len(as_matrix(tensor)) // size, dtype=np.complex128)
    for factor in diagonal_factors(tensor.reshape([size, len(waiting)] * 2), tol):
        if isinstance(factor, DiagonalForm):
            form = factor
        elif factor.controls:
            form = controlled_form(size, factor.controls[0][1], factor.matrix, tol)
        else:
            waiting = factor.matrix @ waiting
            continue
        waiting = form.before[1] @ waiting
        yield local(0, form.before[0])
        if form.table.any():
            yield Unitary(qudits[1:], waiting)
            yield Unitary(qudits, phase_gate(form.table.ravel()))
            waiting = np.eye(len(waiting), dtype=np.complex128)
        waiting = form.after[1] @ waiting
        yield local(0, form.after[0])
    yield Unitary(qudits[1:], waiting)
