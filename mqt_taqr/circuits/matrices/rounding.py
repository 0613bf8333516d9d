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
from .phase_tables import Phases, wrap_phases
from .structure import eigenbasis, find_diagonal_form
from .supports import apply_to_axes


def snap_to_structure(unitary: Matrix, dimensions: Sequence[int], tol: float) -> Matrix:
    """Return a unitary within about `tol` that has exactly the structure which this one has nearly."""
    if len(dimensions) == 1:  # The target of some controls.
        vectors, phases = eigenbasis(unitary, tol)
        phases = _snap_phases(phases, 4 * dimensions[0], tol)
        return np.asarray(vectors @ phase_gate(phases) @ vectors.conj().T)

    tensor_shape = (*dimensions, *dimensions)
    form = find_diagonal_form(unitary.reshape(tensor_shape), tol)
    if form is None:
        return unitary
    table = _snap_joint_phases(form.table, 2 * math.lcm(*dimensions), tol)
    diagonal = phase_gate(table.ravel()).reshape(tensor_shape)
    on_inputs = [gate.T for gate in form.before]
    return apply_to_axes(diagonal, [*form.after, *on_inputs]).reshape(unitary.shape)


def _snap_joint_phases(table: Phases, parts: int, tol: float) -> Phases:
    """Snap the terms of a table of phases that depend on several qudits. The table has an axis for each qudit.

    Differences from level 0 along each axis leave in each entry the term of just those qudits that are not in level 0.
    For two qudits, that is t[j, k] - t[j, 0] - t[0, k] + t[0, 0].
    """
    table = table.copy()
    for axis in range(table.ndim):
        by_level = np.moveaxis(table, axis, 0)  # A view of the table.
        by_level[1:] -= by_level[0]
    excited_qudits = (np.indices(table.shape) > 0).sum(axis=0)
    is_joint = excited_qudits > 1
    table[is_joint] = _snap_phases(table[is_joint], parts, tol)
    for axis in range(table.ndim):
        by_level = np.moveaxis(table, axis, 0)
        by_level[1:] += by_level[0]
    return table


def _snap_phases(phases: Phases, parts: int, tol: float) -> Phases:
    """Move each phase onto a multiple of 2π/parts, or onto ± an earlier phase, if one is within `tol`."""
    result = phases.copy()
    targets = list(math.tau / parts * np.arange(parts))
    for index, phase in enumerate(phases.tolist()):
        deviations = np.abs(wrap_phases(np.array(targets) - phase))
        if deviations.min() <= tol:
            result[index] = targets[int(deviations.argmin())]
        else:
            targets += [phase, -phase]
    return result


def polish_unitary(matrix: Matrix) -> Matrix:
    """Return (3M - M·M†·M)/2, one Newton step from M towards the nearest unitary, so that no deviation builds up."""
    return np.asarray(1.5 * matrix - 0.5 * matrix @ (matrix.conj().T @ matrix))
