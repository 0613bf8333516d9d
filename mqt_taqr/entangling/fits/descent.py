"""Fitting a circuit W to a gate U by Levenberg–Marquardt steps, from one start.

The residual R is Hermitian, with W·exp(iR) = U. Changing parameter p by x_p turns W into about W·exp(i·x_p·G_p), so
each step solves Σ x_p·G_p = R in the least-squares sense.
"""

from __future__ import annotations

import math
from collections.abc import Hashable
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.linalg import schur
from scipy.linalg.blas import dsyrk
from scipy.linalg.lapack import dposv

from ...caches import cached_by
from ...synthesis.checks import Matrix
from .ansatz import Ansatz, Floats, Point

# The norm of R at which a fit is finished.
_CONVERGED = 1e-13
_MAX_STEPS = 300
# The mean angle below which entanglers count as weak.
_WEAK = 1.2
# A start is given up when a step does not help even with this damping.
_MAX_DAMPING = 1e6


class _Stall(NamedTuple):
    """A start has stalled when so many `steps` have not brought the residual down to this `share`."""

    steps: int
    share: float


# A patience lists the stalls at which a start is given up.
Patience: TypeAlias = tuple[_Stall, ...]
PATIENT: Patience = (_Stall(steps=25, share=0.5),)
IMPATIENT: Patience = (_Stall(steps=15, share=0.7),)
HASTY: Patience = (*IMPATIENT, _Stall(steps=3, share=0.97))


class Descent(NamedTuple):
    """The `point` at which the steps end, the (n, k) `columns` of W there, and the number of `steps`."""

    point: Point
    columns: Matrix
    steps: int


def _descent_key(ansatz: Ansatz, point: Point, target: Matrix, patience: Patience) -> Hashable:
    gates = tuple(qudit_gates.tobytes() for qudit_gates in point.gates)
    return ansatz.key, gates, point.angles.tobytes(), target.tobytes(), patience


# On a calibrated machine the same gate is fitted for many pairs, and its starts are seeded alike.
@cached_by(_descent_key, 1024)
def descend(ansatz: Ansatz, point: Point, target: Matrix, patience: Patience) -> Descent:
    """Step from a point towards the (n, k) columns `target`, until they are reached or the steps stop helping."""
    turning = bool(ansatz.free_layers) and np.abs(point.angles).mean() < _WEAK
    products = ansatz.products(point)
    residual = _residual(ansatz, products[-1], target)
    deviations = [_norm(residual)]
    damping = 1.0
    for _ in range(_MAX_STEPS):
        deviation = deviations[-1]
        if deviation <= _CONVERGED or _has_stalled(deviations, patience):
            break
        equations = NormalEquations(ansatz.jacobian(point, products, turning=turning))
        while damping <= _MAX_DAMPING:  # Damp more until a step helps.
            change = equations.step(residual, damping * deviation)
            trial = ansatz.move(point, change, turning=turning)
            trial_products = ansatz.products(trial)
            trial_residual = _residual(ansatz, trial_products[-1], target)
            if _norm(trial_residual) < deviation:
                break
            damping *= 5
        if damping > _MAX_DAMPING:
            break
        point = trial
        products = trial_products
        residual = trial_residual
        deviations.append(_norm(residual))
        damping /= 3
    columns = products[-1][:, : target.shape[1]].copy()
    return Descent(point, columns, len(deviations))


def _norm(vector: Floats) -> float:
    return math.sqrt(vector.dot(vector))  # Several times as fast as np.linalg.norm.


def _has_stalled(deviations: list[float], patience: Patience) -> bool:
    """Return whether the latest steps have gained too little, given the norm of the residual after each step."""
    for stall in patience:
        if len(deviations) > stall.steps and deviations[-1] > stall.share * deviations[-1 - stall.steps]:
            return True
    return False


class NormalEquations:
    """The smaller of JᵀJ and JJᵀ, for a Jacobian J of the shape (parameter, entry). Only its lower triangle is set."""

    def __init__(self, jacobian: Floats) -> None:
        self._jacobian = jacobian
        parameters, entries = jacobian.shape
        self._by_entry = entries <= parameters
        # BLAS and LAPACK are called directly: this is where a fit spends its time, and they exploit the symmetry.
        self.matrix: Floats = np.asarray(dsyrk(1.0, jacobian.T, trans=0 if self._by_entry else 1, lower=True))

    def step(self, residual: Floats, damping: float) -> Floats:
        """Return J·(JᵀJ + damping)⁻¹·R, which is (JJᵀ + damping)⁻¹·J·R; or zeros if rounding makes that singular."""
        damped = self.matrix.copy("F")
        diagonal = damped.ravel("F")[:: len(damped) + 1]  # A view, through which `damped` is changed.
        diagonal += damping
        right_side = residual if self._by_entry else self._jacobian @ residual
        _, solution, failed = dposv(damped, right_side, lower=True, overwrite_a=True)
        if failed:
            return np.zeros(len(self._jacobian))
        if self._by_entry:
            return np.asarray(self._jacobian @ solution)
        return np.asarray(solution)


def _residual(ansatz: Ansatz, product: Matrix, target: Matrix) -> Floats:
    """Return R as a real vector, for the (n, n) product W and the (n, k) target U.

    For a whole gate it is -i·log(W†U), which gives good steps even far from U. For fewer columns it is -i·(W†U - 1).
    """
    ratio = product.conj().T @ target
    if not ansatz.is_square:
        return ansatz.as_vector(-1j * (ratio - ansatz.identity))
    triangle, vectors = schur(ratio, output="complex", check_finite=False)
    phases = np.angle(triangle.diagonal())
    return ansatz.as_vector((vectors * phases) @ vectors.conj().T)
