"""Diagonal gates on any number of qudits, at a cost that follows their terms.

The last qudit is the target. Its phases depend on the levels of the others, and that dependence is a sum of terms. For
each term, controlled gates bring the target into a frame in which the term is a one-qudit gate. The frames are visited
in the order of a Gray code, so that each is one controlled gate from the last, and terms that vanish are left out.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import TypeAlias

import numpy as np

from ...circuits.matrices.one_qudit import on_levels, phase_gate
from ...circuits.matrices.phase_tables import Phases
from ...circuits.operations import Gate, Native, Unitary, local
from ..algebra.gadgets import in_gray_order, negligible_term

Flip: TypeAlias = Callable[[int, int, int, tuple[int, int], int], Gate]
"""Takes a control, its level, a target, two of its levels and a direction ±1. Returns a gate that swaps those."""


def flip_walk(table: Phases, qudits: Sequence[int], flip: Flip, tol: float) -> Iterator[Gate]:
    """Yield gates that play a table of phases with an axis for each qudit. There are at most dⁿ - d controlled ones."""
    while len(qudits) > 2:
        *qudits, target = qudits
        mean = table.mean(axis=-1)
        for level in range(1, table.shape[-1]):
            yield from multiplexed(table[..., level] - mean, qudits, target, table.shape[-1], (level, 0), flip, tol)
        table = mean
    yield Unitary(tuple(qudits), phase_gate(table.ravel()))


def _terms_of(angles: Phases) -> Phases:
    """Return the coefficient of each product of signs s_t, where s_t is -1 on the levels below t, and else +1."""
    for axis, size in enumerate(angles.shape):
        signs = np.where(np.arange(size)[:, None] < np.arange(size), -1.0, 1.0)  # (level, t)
        angles = np.moveaxis(np.tensordot(np.linalg.inv(signs), angles, (1, axis)), 0, axis)
    return angles


def count_terms(angles: Phases, tol: float) -> int:
    """Return the number of terms that `multiplexed` visits."""
    return int(np.count_nonzero(np.abs(_terms_of(angles)) > negligible_term(tol, angles.size)))


def multiplexed(
    angles: Phases, controls: Sequence[int], target: int, size: int, pair: tuple[int, int], flip: Flip, tol: float
) -> Iterator[Gate]:
    """Yield the phases ±angles on a pair of the target's levels, where `angles` has an axis for each control.

    A flip of the pair changes the sign of a later rotation, for the control level that it fires on.
    """
    terms, flipped = _terms_of(angles), [set[int]() for _ in controls]

    def move_to(pattern: Sequence[int], order: int = 1) -> Iterator[Gate]:
        for control, now, count, t in list(zip(controls, flipped, angles.shape, pattern, strict=True))[::order]:
            # Flipping the other levels gives the same signs but for an overall one.
            wanted = min(set(range(t)), set(range(t, count)), key=lambda levels: len(levels ^ now))
            yield from (
                flip(control, level, target, pair, 1 if level in wanted else -1) for level in sorted(wanted ^ now)
            )
            now.clear()
            now.update(wanted)

    for pattern in in_gray_order(np.abs(terms) > negligible_term(tol, terms.size)):
        yield from move_to(pattern)
        sign = math.prod(-1 if count - 1 in now else 1 for now, count in zip(flipped, angles.shape, strict=True))
        yield local(target, on_levels(size, pair, phase_gate([sign * terms[pattern], -sign * terms[pattern]])))
    yield from move_to([0] * len(controls), -1)  # The last flip may then meet its inverse.
    for control in (control for control, now in zip(controls, flipped, strict=True) if now):
        yield _for_all_levels(flip(control, 0, target, pair, -1), size)


def _for_all_levels(flip: Gate, size: int) -> Gate:
    """Return a flip without its control."""
    if isinstance(flip, Native):
        return local(flip.qudits[1], flip.gate.tensor([2, size])[0, :, 0])
    return flip.replace(controls=())
