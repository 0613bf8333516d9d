"""The one exact unitary that a coarsely rounded entangling gate stands for.

The nearest unitary to a rounded CSum is a general gate, and takes many entanglers. So if the gate is diagonal between
one-qudit gates, its phases that are nearly simple fractions of 2π, nearly equal or nearly opposite are made exactly so.
This depends on no machine, so that a check can compare with the same unitary and needs no allowance.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ...synthesis.checks import Matrix
from .one_qudit import phase_gate
from .phase_tables import Phases, wrapped
from .structure import diagonal_form, eigenbasis
from .supports import on_axes


def with_exact_structure(unitary: Matrix, dimensions: Sequence[int], tol: float) -> Matrix:
    """Return a unitary within about `tol` that has exactly the structure which this one has nearly."""
    if len(dimensions) == 1:  # The target of some controls.
        basis, phases = eigenbasis(unitary, tol)
        return np.asarray(basis @ phase_gate(_snapped(phases, 4 * dimensions[0], tol)) @ basis.conj().T)
    if not (form := diagonal_form(unitary.reshape(list(dimensions) * 2), tol)):
        return unitary
    table = form.table.copy()
    for axis in range(table.ndim):  # Differences from level 0 leave each entry the term of just its own qudits.
        np.moveaxis(table, axis, 0)[1:] -= np.moveaxis(table, axis, 0)[0]
    is_joint = (np.indices(table.shape) > 0).sum(axis=0) > 1
    table[is_joint] = _snapped(table[is_joint], 2 * math.lcm(*dimensions), tol)
    for axis in range(table.ndim):
        np.moveaxis(table, axis, 0)[1:] += np.moveaxis(table, axis, 0)[0]
    inner = phase_gate(table.ravel()).reshape(list(dimensions) * 2)
    return on_axes(inner, [*form.after, *(gate.T for gate in form.before)]).reshape(unitary.shape)


def _snapped(phases: Phases, parts: int, tol: float) -> Phases:
    result, targets = phases.copy(), list(math.tau / parts * np.arange(parts))
    for index, phase in enumerate(phases.tolist()):
        distances = np.abs(wrapped(np.array(targets) - phase))
        if distances.min() <= tol:
            result[index] = targets[int(distances.argmin())]
        else:
            targets += [phase, -phase]
    return result


def polished(matrix: Matrix) -> Matrix:
    """Return a nearly unitary matrix after one Newton step towards the nearest unitary, so that no error builds up."""
    return np.asarray(1.5 * matrix - 0.5 * matrix @ (matrix.conj().T @ matrix))
