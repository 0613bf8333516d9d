"""A multiplexor applies a gate to one target that depends on the levels of its controls.

Equal blocks are applied together if their levels form a *box*: a set of levels on each control.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...circuits.operations import as_matrix
from ...synthesis.checks import Matrix

# A multiplexor with more distinct blocks than this is not taken apart.
_MOST_DISTINCT = 32


class Box(NamedTuple):
    """A one-qudit gate, and the levels of each control on which it acts."""

    gate: Matrix
    levels: list[tuple[int, ...]]


class Multiplexor(NamedTuple):
    """Boxes on one target, and then a permutation of the other qudits' basis states unless that is None."""

    target: int
    boxes: list[Box]
    permutation: Matrix | None


def find_multiplexors(tensor: Matrix, tol: float) -> Iterator[Multiplexor]:
    """Yield a gate as a multiplexor, for each qudit that it changes and whose level does not affect the others."""
    if 2 * np.count_nonzero(np.abs(tensor) > tol) > tensor.size:
        return
    for target in reversed(range(tensor.ndim // 2)):
        if multiplexor := _as_multiplexor_on(tensor, target, tol):
            yield multiplexor


def _as_multiplexor_on(tensor: Matrix, target: int, tol: float) -> Multiplexor | None:
    """Return a gate as a multiplexor on one target, or None if it is none or gives that target only phases."""
    count = tensor.ndim // 2
    dimension = tensor.shape[target]
    states = len(as_matrix(tensor)) // dimension
    target_last = np.moveaxis(tensor, (target, count + target), (-2, -1))
    blocks = target_last.reshape(states, states, dimension, dimension)  # (controls' output and input, output, input)
    is_joined = np.abs(blocks).max(axis=(2, 3)) > tol
    if is_joined.sum() != states:
        return None
    gates = blocks[is_joined.argmax(axis=0), range(states)]  # (controls' input, output, input)
    off_diagonal = gates[:, ~np.eye(dimension, dtype=bool)]
    if np.abs(off_diagonal).max(initial=0.0) <= tol:
        return None
    control_dimensions = target_last.shape[: count - 1]
    boxes = find_boxes(gates.reshape(*control_dimensions, dimension, dimension), tol)
    if not boxes:
        return None
    permutation = None if is_joined.diagonal().all() else is_joined.astype(np.complex128)
    return Multiplexor(target, boxes, permutation)


def find_boxes(blocks: Matrix, tol: float) -> list[Box] | None:
    """Return few boxes that, applied in turn, give `blocks[levels of the controls]`; or None if there are too many.

    A *cell* is one level of each control. Each box undoes the commonest block that is not yet the identity.
    """
    blocks = blocks.copy()
    identity = np.eye(blocks.shape[-1], dtype=np.complex128)
    boxes: list[Box] = []
    while True:
        groups = _group_equal_blocks(blocks, identity, tol)
        if groups is None:
            return None
        finished, *unfinished = groups
        if not unfinished:
            return boxes
        cells = max(unfinished, key=np.count_nonzero)
        gate = blocks[cells][0]
        if cells.sum() > finished.sum() + 1:
            levels = [tuple(range(dimension)) for dimension in cells.shape]
        else:  # A box gains each of these cells, and loses each that had the identity.
            gains = cells.astype(int) - finished.astype(int)
            first_cell = np.argwhere(cells)[0].tolist()
            levels = _grow_box(gains, first_cell)
        inside = np.ix_(*levels)
        blocks[inside] = blocks[inside] @ gate.conj().T
        boxes.append(Box(gate, levels))


def _group_equal_blocks(blocks: Matrix, first: Matrix, tol: float) -> list[NDArray[np.bool_]] | None:
    """Return a mask of the cells for each distinct block, beginning with `first`; or None if there are too many."""
    groups = []
    waiting = np.ones(blocks.shape[:-2], bool)
    block = first
    for _ in range(_MOST_DISTINCT):
        is_equal = np.abs(blocks - block).max(axis=(-2, -1)) <= tol
        groups.append(waiting & is_equal)
        waiting = waiting & ~is_equal
        if not waiting.any():
            return groups
        block = blocks[waiting][0]
    return None


def _grow_box(gains: NDArray[np.integer], cell: list[int]) -> list[tuple[int, ...]]:
    """Return the levels of a box around a cell, to which levels are added for as long as the sum of its gains rises."""
    box: list[tuple[int, ...]] = [(level,) for level in cell]
    while True:
        choices = [box]
        for axis, levels in enumerate(box):
            for level in range(gains.shape[axis]):
                if level not in levels:
                    larger = box.copy()
                    larger[axis] = tuple(sorted((*levels, level)))
                    choices.append(larger)
        best = max(choices, key=lambda choice: int(gains[np.ix_(*choice)].sum()))
        if best is box:
            return box
        box = best
