"""Diagonal gates on any number of qudits, at a cost that follows their terms.

The last qudit is the target. Its phases depend on the levels of the others, and that dependence is a sum of terms. For
each term, controlled gates bring the target into a frame in which the term is a one-qudit gate. The frames are visited
in the order of a Gray code, so that each is one controlled gate from the last, and terms that vanish are left out.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import TypeAlias

import numpy as np

from ...circuits.matrices.one_qudit import embed_on_levels, phase_gate
from ...circuits.matrices.phase_tables import Phases
from ...circuits.operations import Gate, Native, Unitary, local_gate
from ..algebra.gadgets import in_gray_order, negligible_term

Flip: TypeAlias = Callable[[int, int, int, tuple[int, int], int], Gate]
"""Takes a control, its level, a target, two of its levels and a direction ±1. Returns a gate that swaps those."""


def walk_with_flips(table: Phases, qudits: Sequence[int], flip: Flip, tol: float) -> Iterator[Gate]:
    """Yield the gates for a table of phases with an axis for each qudit. There are at most dⁿ - d controlled ones."""
    while len(qudits) > 2:
        *controls, target = qudits
        dimension = table.shape[-1]
        mean = table.mean(axis=-1)
        for level in range(1, dimension):
            angles = table[..., level] - mean
            yield from multiplex_rotation(angles, controls, target, dimension, (level, 0), flip, tol)
        table = mean
        qudits = controls
    yield Unitary(tuple(qudits), phase_gate(table.ravel()))


def _expand_in_signs(angles: Phases) -> Phases:
    """Return the coefficients c with angles[j, k, …] = Σ c[t, u, …]·s_t(j)·s_u(k)·…, in the shape of the angles.

    The sign s_t is -1 on the levels below the threshold t, and else +1.
    """
    terms = angles
    for axis, dimension in enumerate(angles.shape):
        levels = np.arange(dimension)
        signs = np.where(levels[:, None] < levels, -1.0, 1.0)  # (level, t)
        expanded = np.tensordot(np.linalg.inv(signs), terms, (1, axis))
        terms = np.moveaxis(expanded, 0, axis)
    return terms


def count_terms(angles: Phases, tol: float) -> int:
    """Return the number of terms that `multiplex_rotation` visits."""
    is_visited = np.abs(_expand_in_signs(angles)) > negligible_term(tol, angles.size)
    return int(np.count_nonzero(is_visited))


def multiplex_rotation(
    angles: Phases, controls: Sequence[int], target: int, dimension: int, pair: tuple[int, int], flip: Flip, tol: float
) -> Iterator[Gate]:
    """Yield the phases ±angles on a pair of the levels of a target, where `angles` has an axis for each control.

    A flip of the pair changes the sign of a later rotation, for the control level that it fires on.
    """
    terms = _expand_in_signs(angles)
    flipped: list[set[int]] = [set() for _ in controls]  # For each control, the levels for which the pair is flipped.

    def flip_to_threshold(axis: int, threshold: int) -> Iterator[Gate]:
        wanted = _choose_flipped_levels(threshold, angles.shape[axis], flipped[axis])
        for level in sorted(wanted ^ flipped[axis]):
            direction = 1 if level in wanted else -1
            yield flip(controls[axis], level, target, pair, direction)
        flipped[axis] = wanted

    for thresholds in in_gray_order(np.abs(terms) > negligible_term(tol, terms.size)):
        angle = terms[thresholds]
        for axis, threshold in enumerate(thresholds):
            yield from flip_to_threshold(axis, threshold)
            if angles.shape[axis] - 1 in flipped[axis]:  # The levels from the threshold upwards are the flipped ones.
                angle = -angle
        yield local_gate(target, embed_on_levels(dimension, pair, phase_gate([angle, -angle])))

    for axis in reversed(range(len(controls))):  # The last flip may then meet its inverse.
        yield from flip_to_threshold(axis, 0)
    for control, levels in zip(controls, flipped, strict=True):
        if levels:  # Then they are all of its levels.
            yield _remove_control(flip(control, 0, target, pair, -1), dimension)


def _choose_flipped_levels(threshold: int, dimension: int, flipped: set[int]) -> set[int]:
    """Return the levels below a threshold or all the others, whichever differ less from those that are `flipped` now.

    Both give the same signs, but for an overall one.
    """
    below = set(range(threshold))
    above = set(range(threshold, dimension))
    return min(below, above, key=lambda levels: len(levels ^ flipped))


def _remove_control(flip: Gate, dimension: int) -> Gate:
    """Return what a flip with the control level 0 does to its target, which has this dimension."""
    if isinstance(flip, Native):
        return local_gate(flip.qudits[1], flip.gate.tensor([2, dimension])[0, :, 0])
    return flip.replace(controls=())
