"""Sums modulo d, and the ones that a gate conserves.

A gate that joins only basis states with the same value of c + Σ m·q has that value as a control, once CSum gates have
written it into the qudit c.
"""

from __future__ import annotations

import math

import numpy as np

from ...circuits.cliffords.tableau import Integers
from ...circuits.operations import Unitary, as_matrix
from ...synthesis.checks import Matrix

# The most sums that are tried for one qudit, and the entries of the gate that they are first tried on.
_MOST_SUMS, _SAMPLE = 4096, 64


def controlled_permutation(control: int, target: int, orders: Integers) -> Unitary:
    """Return |j, k⟩ → |j, orders[j, k]⟩."""
    states = orders + orders.shape[1] * np.arange(len(orders))[:, None]
    return Unitary((control, target), np.eye(states.size, dtype=np.complex128)[:, states.ravel()])


def sum_orders(rows: int, size: int, multiple: int) -> Integers:
    """Return k + multiple·j modulo the size, as (j, k)."""
    return np.asarray(np.add.outer(multiple * np.arange(rows), np.arange(size)) % size)


def with_conserved_sums(tensor: Matrix, tol: float) -> tuple[list[Unitary], Matrix] | None:
    """Return CSum gates S and the gate S·U·S†, if that mixes the levels of fewer qudits than U does."""
    dimensions, matrix = tensor.shape[: tensor.ndim // 2], as_matrix(tensor)
    outputs, inputs = np.nonzero(np.abs(matrix) > tol)
    if 2 * len(outputs) > matrix.size:
        return None
    digits = np.indices(dimensions).reshape(len(dimensions), -1).T  # (state, qudit)
    changes = (digits[outputs] - digits[inputs])[outputs != inputs]
    mixed, sums = np.flatnonzero(changes.any(axis=0)).tolist(), []
    for target in mixed[::-1]:
        others, size = [qudit for qudit in mixed if qudit != target], dimensions[target]
        if multiples := _conserving(changes[:, others], changes[:, target], size):
            mixed.remove(target)
            digits[:, target] = (digits[:, target] + digits[:, others] @ multiples) % size
            for control, multiple in zip(others, multiples, strict=True):
                if multiple:
                    sums.append(
                        controlled_permutation(control, target, sum_orders(dimensions[control], size, multiple))
                    )
    old_states = np.argsort(np.ravel_multi_index(tuple(digits.T), dimensions))
    return (sums, matrix[np.ix_(old_states, old_states)].reshape(tensor.shape)) if sums else None


def _conserving(others: Integers, own: Integers, size: int) -> list[int]:
    """Return the fewest multiples m for which own + others·m is zero modulo the size in every row, or nothing."""
    count = others.shape[1]
    if not count or size**count > _MOST_SUMS:
        return []
    choices = np.indices([size] * count).reshape(count, -1)  # (qudit, choice)
    for rows in (slice(None, None, math.ceil(len(own) / _SAMPLE)), slice(None)):
        choices = choices[:, ~((others[rows] @ choices + own[rows, None]) % size).any(axis=0)][:, :_SAMPLE]
    # Sums with the first qudit, and not with one another, keep a product of sets of levels such a product.
    return min(choices.T.tolist(), key=lambda own: (-own.count(0), [not m for m in own]), default=[])
