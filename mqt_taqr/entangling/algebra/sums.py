"""Sums modulo d, and the ones that a gate conserves.

A gate that joins only basis states with the same value of c + Σ m·q has that value as a control, once CSum gates have
written it into the qudit c.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...circuits.cliffords.tableau import Integers
from ...circuits.operations import Unitary, as_matrix
from ...synthesis.checks import Matrix

# The most sums that are tried for one qudit.
_MOST_SUMS = 4096
# They are first tried on about so many entries of the gate, and so many of them go on to be tried on all entries.
_SAMPLE = 64


class ConservedSums(NamedTuple):
    """The CSum gates S for the `sums` that a gate U conserves, and the tensor `inner` of S·U·S†."""

    sums: list[Unitary]
    inner: Matrix


def controlled_permutation(control: int, target: int, orders: Integers) -> Unitary:
    """Return |j, k⟩ → |j, orders[j, k]⟩."""
    control_dimension, target_dimension = orders.shape
    new_states = orders + target_dimension * np.arange(control_dimension)[:, None]
    matrix = np.zeros((new_states.size, new_states.size), np.complex128)
    matrix[new_states.ravel(), np.arange(new_states.size)] = 1.0
    return Unitary((control, target), matrix)


def sum_orders(control_dimension: int, target_dimension: int, multiple: int) -> Integers:
    """Return k + multiple·j modulo the target's dimension, as (j, k), for the levels j and k of control and target."""
    sums = np.add.outer(multiple * np.arange(control_dimension), np.arange(target_dimension))
    return np.asarray(sums % target_dimension)


def find_conserved_sums(tensor: Matrix, tol: float) -> ConservedSums | None:
    """Return CSum gates S and the gate S·U·S†, if that mixes the levels of fewer qudits than the gate U does."""
    dimensions = tensor.shape[: tensor.ndim // 2]
    matrix = as_matrix(tensor)
    outputs, inputs = np.nonzero(np.abs(matrix) > tol)
    if 2 * len(outputs) > matrix.size:
        return None
    digits = np.indices(dimensions).reshape(len(dimensions), -1).T  # (state, qudit)
    changes = (digits[outputs] - digits[inputs])[outputs != inputs]  # (entry off the diagonal, qudit)
    mixed = np.flatnonzero(changes.any(axis=0)).tolist()

    sums = []
    for target in sorted(mixed, reverse=True):
        controls = [qudit for qudit in mixed if qudit != target]
        dimension = dimensions[target]
        multiples = _find_multiples(changes[:, controls], changes[:, target], dimension)
        if not multiples:
            continue
        mixed.remove(target)
        digits[:, target] = (digits[:, target] + digits[:, controls] @ multiples) % dimension
        for control, multiple in zip(controls, multiples, strict=True):
            if multiple:
                orders = sum_orders(dimensions[control], dimension, multiple)
                sums.append(controlled_permutation(control, target, orders))
    if not sums:
        return None
    new_states = np.ravel_multi_index(tuple(digits.T), dimensions)
    old_states = np.argsort(new_states)
    inner = matrix[np.ix_(old_states, old_states)]
    return ConservedSums(sums, inner.reshape(tensor.shape))


def _find_multiples(control_changes: Integers, target_changes: Integers, dimension: int) -> list[int]:
    """Return the fewest multiples m with target_changes + control_changes·m = 0 modulo the dimension, or an empty list.

    The changes of level have the shapes (entry,) for the target and (entry, control) for the controls.
    """
    count = control_changes.shape[1]
    if count == 0 or dimension**count > _MOST_SUMS:
        return []
    choices = np.indices([dimension] * count).reshape(count, -1)  # (control, choice)
    sample_stride = math.ceil(len(target_changes) / _SAMPLE)
    for stride in (sample_stride, 1):
        sum_changes = control_changes[::stride] @ choices + target_changes[::stride, None]  # (entry, choice)
        is_conserved = ~(sum_changes % dimension).any(axis=0)
        choices = choices[:, is_conserved][:, :_SAMPLE]
    return min(choices.T.tolist(), key=_rank_multiples, default=[])


def _rank_multiples(multiples: list[int]) -> tuple[int, list[bool]]:
    """Return a key that is lower for fewer sums, and then for sums with earlier qudits.

    Sums with the first qudit, and not with one another, keep a product of sets of levels such a product.
    """
    is_unused = [multiple == 0 for multiple in multiples]
    return is_unused.count(False), is_unused
