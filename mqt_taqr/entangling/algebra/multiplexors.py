"""A multiplexor plays a gate on one target that depends on the levels of its controls.

Equal blocks are played together if their levels form a *box*: a set of levels on each control.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...circuits.operations import as_matrix
from ...synthesis.checks import Matrix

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


def multiplexors(tensor: Matrix, tol: float) -> Iterator[Multiplexor]:
    """Yield a gate as a multiplexor, for each qudit that it changes and whose level does not affect the others."""
    count = tensor.ndim // 2
    if 2 * np.count_nonzero(np.abs(tensor) > tol) > tensor.size:
        return
    for target in reversed(range(count)):
        moved, size = np.moveaxis(tensor, (target, count + target), (-2, -1)), tensor.shape[target]
        states = len(as_matrix(tensor)) // size
        blocks = moved.reshape(states, states, size, size)  # (others' output, others' input, output, input)
        is_joined = np.abs(blocks).max(axis=(2, 3)) > tol
        if is_joined.sum() == states:
            own = blocks[is_joined.argmax(axis=0), range(states)]
            if np.abs(own[:, ~np.eye(size, dtype=bool)]).max(initial=0.0) > tol and (
                found := boxes(own.reshape(*moved.shape[: count - 1], size, size), tol)
            ):
                yield Multiplexor(target, found, None if is_joined.diagonal().all() else is_joined + 0j)


def boxes(blocks: Matrix, tol: float) -> list[Box] | None:
    """Return few boxes that play `blocks[levels of the controls]`, in the order of play, unless there are too many."""
    blocks, size, found = blocks.copy(), blocks.shape[-1], list[Box]()
    identity = np.eye(size, dtype=np.complex128)
    while (groups := _equal_blocks(blocks, identity, tol)) is not None:
        if len(groups) == 1:
            return found
        cells = max(groups[1:], key=np.count_nonzero)
        gate, first = blocks[cells][0], np.argwhere(cells)[0].tolist()
        if cells.sum() > groups[0].sum() + 1:
            levels = [tuple(range(length)) for length in cells.shape]
        else:  # A box gains each of these cells, and loses each that had the identity.
            levels = _grown(1 * cells - 1 * groups[0], first)
        blocks[np.ix_(*levels)] = blocks[np.ix_(*levels)] @ gate.conj().T
        found.append(Box(gate, levels))
    return None


def _equal_blocks(blocks: Matrix, first: Matrix, tol: float) -> list[NDArray[np.bool_]] | None:
    """Return the cells that have each distinct block, beginning with a given one."""
    groups, waiting = [], np.ones(blocks.shape[:-2], bool)
    for _ in range(_MOST_DISTINCT):
        groups.append(waiting & (np.abs(blocks - first).max(axis=(-2, -1)) <= tol))
        if not (waiting := waiting & ~groups[-1]).any():
            return groups
        first = blocks[waiting][0]
    return None


def _grown(gains: NDArray[np.integer], cell: list[int]) -> list[tuple[int, ...]]:
    """Return a box around a cell, to which levels are added for as long as that gains."""
    levels: list[tuple[int, ...]] = [(level,) for level in cell]
    while True:
        larger = [
            [*levels[:axis], tuple(sorted((*own, level))), *levels[axis + 1 :]]
            for axis, own in enumerate(levels)
            for level in range(gains.shape[axis])
            if level not in own
        ]
        if (best := max([levels, *larger], key=lambda box: int(gains[np.ix_(*box)].sum()))) is levels:
            return levels
        levels = best
