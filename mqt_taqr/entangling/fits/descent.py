"""Fitting a circuit W to a gate U by Levenberg–Marquardt steps, from one start.

The residual R is Hermitian, with W·exp(iR) = U. Changing parameter p by x_p turns W into about W·exp(i·x_p·G_p), so
each step solves Σ x_p·G_p = R in the least-squares sense.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import schur
from scipy.linalg.blas import dsyrk
from scipy.linalg.lapack import dposv

from ...synthesis.checks import Matrix
from .ansatz import Ansatz, Floats, Point

# The norm of R at which a fit is finished.
_CONVERGED = 1e-13
_MAX_STEPS = 300
# The mean angle below which entanglers count as weak.
_WEAK = 1.2
# A start is given up when so many steps have not brought the residual down to this share, normally and if impatient.
_PATIENCE = {False: (25, 0.5), True: (15, 0.7)}


def descend(template: Ansatz, point: Point, target: Matrix, *, impatient: bool) -> tuple[Point, Matrix, int]:
    """Return the parameters at which the steps end, the (n, k) columns of W there, and the number of steps."""
    turning = bool(template.free) and np.abs(point.angles).mean() < _WEAK
    products = template.products(point)
    residual = _residual(template, products[-1], target)
    errors = [float(np.linalg.norm(residual))]
    damping, (patience, share) = 1.0, _PATIENCE[impatient]
    for _ in range(_MAX_STEPS):
        stalled = len(errors) > patience and errors[-1] > share * errors[-1 - patience]
        if errors[-1] <= _CONVERGED or stalled:
            break
        equations = NormalEquations(template.jacobian(point, products, turning=turning))
        while damping <= 1e6:  # Damp more until a step helps.
            trial = template.moved(point, equations.step(residual, damping * errors[-1]), turning=turning)
            trial_products = template.products(trial)
            trial_residual = _residual(template, trial_products[-1], target)
            if np.linalg.norm(trial_residual) < errors[-1]:
                break
            damping *= 5
        else:
            break
        point, products, residual = trial, trial_products, trial_residual
        errors.append(float(np.linalg.norm(residual)))
        damping /= 3
    return point, products[-1][:, : target.shape[1]], len(errors)


class NormalEquations:
    """The smaller of JᵀJ and JJᵀ, for a Jacobian J of the shape (parameter, entry). Only its upper triangle is set."""

    def __init__(self, jacobian: Floats) -> None:
        self._jacobian = jacobian
        self._by_entry = jacobian.shape[1] <= len(jacobian)
        self.matrix: Floats = np.asarray(dsyrk(1.0, jacobian.T, trans=0 if self._by_entry else 1))

    def step(self, residual: Floats, damping: float) -> Floats:
        """Return J·(JᵀJ + damping)⁻¹·R, which is (JJᵀ + damping)⁻¹·J·R; or zeros if rounding makes that singular."""
        damped = self.matrix.copy("F")
        np.einsum("ii->i", damped)[:] += damping
        _, solution, failed = dposv(damped, residual if self._by_entry else self._jacobian @ residual, overwrite_a=True)
        if failed:
            return np.zeros(len(self._jacobian))
        return np.asarray(self._jacobian @ solution if self._by_entry else solution)


def _residual(template: Ansatz, product: Matrix, target: Matrix) -> Floats:
    """Return R as a real vector. For a whole gate it is -i·log(W†U), which gives good steps even far from U."""
    ratio = product.conj().T @ target
    if not template.is_square:
        return template.as_vector(-1j * (ratio - np.eye(*ratio.shape)))
    triangle, vectors = schur(ratio, output="complex", check_finite=False)
    return template.as_vector((vectors * np.angle(triangle.diagonal())) @ vectors.conj().T)
