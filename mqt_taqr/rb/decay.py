"""Fitting the decay of the survival probability."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import least_squares
from scipy.special import stdtrit

from ..errors import TAQRError, warn
from ..synthesis.checks import as_numeric_array, check_finite
from ..validation import is_finite_number, is_integer

Reals: TypeAlias = NDArray[np.float64]

# What a simulated probability may be off by.
_ROUNDING = 1e-9
# The slowest decay that is tried loses this share over all lengths, and the fastest keeps it over the first step.
_LEAST_SHARE = 1e-4
# The decay must explain this many times the variance of one value: three standard deviations.
_SIGNIFICANT = 9.0
# How far B may fall below zero by rounding, and how uncertain it may be, as a share of the amplitude.
_BELOW_ZERO = 1e-3
_LOOSE = 1 / 3


@dataclass(frozen=True)
class Decay:
    """The curve A·pᵐ + B, fitted to the survival probability after m random gates.

    Attributes:
        error: The error per gate, (d - 1)(1 - p)/d.
        stderr: The standard error of `error`.
        p: The decay per gate.
        amplitude: A.
        asymptote: B.
        lengths: The length of each value that was fitted.
        survival: Those values.
        freedom: The degrees of freedom of `stderr`. With few values, it is itself uncertain.
    """

    error: float
    stderr: float
    p: float
    amplitude: float
    asymptote: float
    lengths: tuple[int, ...] = field(repr=False)
    survival: tuple[float, ...] = field(repr=False)
    freedom: float = field(repr=False)

    @property
    def interval(self) -> tuple[float, float]:
        """The bounds within which the true error lies about 95 times in 100."""
        return _confidence_interval(self.error, self.stderr, self.freedom)


@dataclass(frozen=True)
class GateError:
    """The error of an interleaved gate. Coherent errors can add to those of the random gates, or cancel them.

    Attributes:
        error: (d - 1)(1 - p′/p)/d, where p′ is the interleaved decay and p the reference.
        stderr: Its standard error.
        interval: The bounds within which it lies about 95 times in 100.
    """

    error: float
    stderr: float
    interval: tuple[float, float]


def gate_error(reference: Decay, interleaved: Decay) -> GateError:
    """Return the error of the gate that was interleaved, from the fits of two independent experiments.

    Raises:
        TAQRError: If the arguments are not fits for the same number of levels, or the whole interval is negative.
    """
    if not isinstance(reference, Decay) or not isinstance(interleaved, Decay):
        raise TAQRError("reference and interleaved must each be a Decay, as fit returns it.")
    scale = reference.error / (1 - reference.p)  # (d - 1)/d
    interleaved_scale = interleaved.error / (1 - interleaved.p)
    rounding = 5e-7 + 1e-15 / min(reference.error, interleaved.error)
    if not math.isclose(scale, interleaved_scale, rel_tol=rounding):
        raise TAQRError("reference and interleaved were fitted with different d.")
    ratio = interleaved.p / reference.p
    error = scale * (1 - ratio)

    # What each fit adds to the variance of the error. The same fit twice counts as one.
    variances: dict[Decay, float] = defaultdict(float)
    variances[reference] += (ratio * reference.stderr / reference.p) ** 2
    variances[interleaved] += (interleaved.stderr / reference.p) ** 2
    variance = sum(variances.values())
    stderr = math.sqrt(variance)
    # Welch and Satterthwaite's degrees of freedom for a sum of variances.
    spread = sum(part**2 / decay.freedom for decay, part in variances.items())
    freedom = variance**2 / spread if spread > 0 else 1.0
    lowest, highest = _confidence_interval(error, stderr, freedom)
    if highest < 0:
        raise TAQRError(
            "The interleaved sequences decay more slowly than the reference, so the gate's error would be negative: "
            f"from {lowest:.2g} to {highest:.2g}. Are the arguments in order?"
        )
    return GateError(error, stderr, (lowest, highest))


def _confidence_interval(value: float, stderr: float, freedom: float) -> tuple[float, float]:
    """Return value ± t·stderr, where t is the 97.5% quantile of Student's distribution."""
    reach = float(stdtrit(freedom, 0.975)) * stderr
    return value - reach, value + reach


def fit(lengths: ArrayLike, survival: ArrayLike, d: int, *, asymptote: float | None = None) -> Decay:
    """Fit A·pᵐ + B by least squares, and return the error per gate with its standard error.

    The standard error comes from the scatter about the curve, which may differ from length to length. It is most
    reliable if you give each sequence's own value, and not only their means. A fitted B that is impossible is refused.
    A warning says when it is poorly determined, and the `interval` is then wide.

    Args:
        lengths: The numbers m of random gates. They may repeat.
        survival: The probability of ending in the initial level: one value, or one row of values, for each length.
        d: The number of levels.
        asymptote: Fixes B, which helps if the sequences are too short to reach it. Without leakage and readout
            error, B is 1/d.

    Raises:
        TAQRError: If an argument is invalid, or the data do not determine a decay. The message says why.
    """
    if not is_integer(d) or d < 2:
        raise TAQRError(f"d must be the number of levels, 2 or more; got {d!r}.")
    if asymptote is not None and not (is_finite_number(asymptote) and 0 <= asymptote < 1):
        raise TAQRError(f"asymptote must be a probability below 1, or None; got {asymptote!r}.")
    m, values = _read_data(lengths, survival)
    curve = _Curve(m, values, asymptote)
    rate = curve.find_best_rate()
    coefficients, residuals = curve.fit_coefficients(rate)
    # The parameters are a, then B unless it is fixed, and last the rate.
    stderrs, freedoms = _standard_errors(curve.jacobian(rate, coefficients[0]), residuals)
    if asymptote is None:
        a, b = coefficients
        _check_asymptote(b, _confidence_interval(b, stderrs[1], freedoms[1]), a, int(d))

    p = math.exp(-rate)
    scale = (int(d) - 1) / int(d)
    return Decay(
        error=-scale * math.expm1(-rate),
        stderr=float(scale * p * stderrs[-1]),
        p=p,
        amplitude=float(coefficients[0] * np.exp(rate * m.min())),
        asymptote=float(coefficients[1] if asymptote is None else asymptote),
        lengths=tuple(map(int, m)),
        survival=tuple(values.tolist()),
        freedom=float(freedoms[-1]),
    )


def _check_asymptote(b: float, interval: tuple[float, float], amplitude: float, d: int) -> None:
    """Refuse a fitted B that cannot be right, and warn of a loose one. The error is off by the same share as A."""
    subject = f"The fitted asymptote B = {b:.3g}"
    advice = f"Add longer sequences, or fix B with asymptote=1/d, which is {1 / d:.3g} here."
    if b < -_BELOW_ZERO:
        raise TAQRError(f"{subject} is no probability, so the error would be too small. {advice}")
    if b > (1 + 1 / d) / 2:
        raise TAQRError(
            f"{subject} is nearer to 1 than to 1/d = {1 / d:.3g}, where random gates end, "
            f"so the error would be too large. {advice}"
        )
    lowest, highest = interval
    if highest - b > _LOOSE * amplitude:
        warn(
            f"{subject} could be anywhere from {lowest:.2g} to {highest:.2g}, "
            f"so the error has a wide interval. {advice}"
        )


def _read_data(lengths: ArrayLike, survival: ArrayLike) -> tuple[Reals, Reals]:
    """Check the arguments of `fit`, and return the lengths and the values as flat arrays that match."""
    m = _read_reals(lengths, "lengths")
    values = _read_reals(survival, "survival")
    if m.ndim != 1 or (m < 0).any() or (m != m.round()).any():
        raise TAQRError("lengths must be a list of whole numbers, 0 or more. Are the arguments in order?")
    if values.ndim not in (1, 2) or len(values) != len(m):
        raise TAQRError(
            f"survival must have one value, or one row of values, for each of the {len(m)} lengths; "
            f"got the shape {values.shape}."
        )
    outside = values[(values < -_ROUNDING) | (values > 1 + _ROUNDING)]
    if len(outside) > 0:
        raise TAQRError(
            f"survival must hold probabilities from 0 to 1; got {outside[0]:g}. Divide counts by the shots."
        )
    values_per_length = values.shape[1] if values.ndim == 2 else 1
    return m.repeat(values_per_length), values.ravel()


def _read_reals(value: ArrayLike, name: str) -> Reals:
    array: NDArray[Any] = as_numeric_array(value, name)
    if array.dtype.kind == "c":
        raise TAQRError(f"{name} must hold real numbers; got complex ones.")
    check_finite(array, name)
    return array.astype(np.float64)


class _Curve:
    """a·exp(-rate·steps) + B, where `steps` counts from the shortest length. It is linear in a and B."""

    def __init__(self, lengths: Reals, values: Reals, asymptote: float | None) -> None:
        self._fits_asymptote = asymptote is None
        self._parameters = 3 if self._fits_asymptote else 2
        distinct = len(np.unique(lengths))
        if distinct < self._parameters or len(values) <= self._parameters:
            raise TAQRError(
                f"A fit of {self._parameters} parameters needs at least {self._parameters} different lengths and "
                f"{self._parameters + 1} values; got {distinct} and {len(values)}."
            )
        self._steps = lengths - lengths.min()
        self._values = values if asymptote is None else values - asymptote

    def _design_matrix(self, rate: float) -> Reals:
        """Return what multiplies a, and B if that is free, as (value, coefficient)."""
        decay = np.exp(-rate * self._steps)
        columns = [decay]
        if self._fits_asymptote:
            columns.append(np.ones_like(decay))
        return np.column_stack(columns)

    def fit_coefficients(self, rate: float) -> tuple[Reals, Reals]:
        """Return the best coefficients for one rate, and the residuals."""
        design = self._design_matrix(rate)
        coefficients = np.asarray(np.linalg.lstsq(design, self._values, rcond=None)[0], np.float64)
        return coefficients, self._values - design @ coefficients

    def jacobian(self, rate: float, a: float) -> Reals:
        """Return the derivatives by the coefficients and then by the rate, as (value, parameter)."""
        design = self._design_matrix(rate)
        return np.column_stack([design, -a * self._steps * design[:, 0]])

    def find_best_rate(self) -> float:
        """Return the rate that fits best. All rates are scanned first, so that no starting guess is needed."""
        slowest = (_LEAST_SHARE if self._fits_asymptote else _ROUNDING) / self._steps.max()
        fastest = -math.log(_LEAST_SHARE) / self._steps[self._steps > 0].min()
        rates = np.geomspace(slowest, fastest, 400)
        misfits = [np.square(self.fit_coefficients(rate)[1]).sum() for rate in rates]
        best = int(np.argmin(misfits))
        rate = float(rates[best])
        if 0 < best < len(rates) - 1:
            rate = self._refine_rate(rate, rates[best - 1], rates[best + 1])
        self._check_that_it_falls(rate)
        if best == 0:
            raise TAQRError(
                "The survival falls without levelling off, so p cannot be told from A and B. "
                "Add longer sequences, or fix B with asymptote=1/d."
            )
        if best == len(rates) - 1:
            raise TAQRError("The survival has decayed fully by the second length. Add shorter sequences.")
        return rate

    def _refine_rate(self, rate: float, lowest: float, highest: float) -> float:
        """Return the best rate between two bounds. The search scales `rate`, so that its variable is near 1."""

        def residuals(factor: Reals) -> Reals:
            return self.fit_coefficients(rate * factor[0])[1]

        result = least_squares(residuals, [1.0], bounds=(lowest / rate, highest / rate), gtol=None)
        return rate * float(result.x[0])

    def _check_that_it_falls(self, rate: float) -> None:
        """Refuse data that rise, or of whose variance the curve at this rate explains no significant part."""
        coefficients, residuals = self.fit_coefficients(rate)
        misfit = np.square(residuals).sum()
        variance = max(misfit / (len(residuals) - self._parameters), _ROUNDING**2)
        explained = np.square(self._values - self._values.mean()).sum() - misfit
        trend = np.cov(self._steps, self._values)[0, 1]
        if abs(explained) > _SIGNIFICANT * variance and coefficients[0] < 0 < trend:
            raise TAQRError("The survival rises with the length. Give the probability of ending in the initial level.")
        if explained <= _SIGNIFICANT * variance or coefficients[0] < 0:
            raise TAQRError(
                "The survival shows no decay above its scatter. Add longer sequences if it is still high, "
                "shorter ones if it is already low, or more of each."
            )


def _standard_errors(jacobian: Reals, residuals: Reals) -> tuple[Reals, Reals]:
    """Return each parameter's standard error and its degrees of freedom, for values whose variances may differ.

    The Jacobian J has the shape (value, parameter). A value moves a parameter by its entry g of J⁺, so the parameter's
    variance is Σ g²σ². Each σ² is estimated as r²/(1 - h) from the value's residual r and its leverage h, the diagonal
    of H = J·J⁺. This is the estimator HC2. With W = diag(g²/(1 - h)) and M = 1 - H, it has (tr WM)²/tr (WM)² degrees of
    freedom (Bell and McCaffrey, 2002).
    """
    count, parameters = jacobian.shape
    norms = np.linalg.norm(jacobian, axis=0)
    inverse = np.linalg.pinv(jacobian / norms) / norms[:, None]  # J⁺, as (parameter, value)
    slack = 1 - np.einsum("vp,pv->v", jacobian, inverse)  # 1 - h
    has_slack = slack > 1e-6
    # The curve passes through a value of full leverage, so its variance must come from the others.
    pooled_variance = np.square(residuals).sum() / (count - parameters)
    variances = np.full(count, pooled_variance)
    np.divide(np.square(residuals), slack, out=variances, where=has_slack)
    stderrs = np.sqrt(np.square(inverse) @ variances)

    weights = np.square(inverse) / np.where(has_slack, slack, np.inf)  # The diagonal of W, as (parameter, value)
    projected = (inverse * weights[:, None, :]) @ jacobian  # J⁺·W·J, which is small however many values there are.
    trace = weights @ slack
    trace_of_square = np.square(weights) @ (2 * slack - 1) + np.einsum("kpq,kqp->k", projected, projected)
    freedoms = np.square(trace) / np.maximum(trace_of_square, np.finfo(float).tiny)
    return stderrs, np.clip(freedoms, 1, count - parameters)
