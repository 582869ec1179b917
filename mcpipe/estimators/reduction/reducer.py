"""The one reducer: from independent groups to an estimate, its standard error and their dof."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.estimators.reduction.moments import Folds, Moments, in_units, merged


@dataclass(frozen=True)
class Estimates:
    """One entry per replicate. `details` holds further columns of the table of replicates."""

    estimate: Array
    std_error: Array
    dof: Array
    details: dict[str, Array] = field(default_factory=dict)


@dataclass(frozen=True)
class Regression:
    """How the columns after the first are used.

    `noise` has an entry per control: a spread below it is rounding, and the control is ignored.
    With `ratio`, the last column is a weight to divide by. `coefficients`, of shape (1 or
    replicates, controls), are fitted to the sample when absent.
    """

    noise: Array
    ratio: bool = False
    coefficients: Array | None = None

    @property
    def controls(self) -> slice:
        return slice(1, 1 + len(self.noise))


@dataclass(frozen=True)
class Reduction:
    """All that is needed to finish a run, once its pilots are done, besides its moments."""

    weights: Array
    regression: Regression
    details: dict[str, Array]

    def __call__(self, folds: Folds) -> Estimates | None:
        """None if no fold has a draw."""
        if not (filled := [fold for fold in folds if fold is not None]):
            return None
        estimates = reduce(filled, self.weights, self.regression)
        return replace(estimates, details=estimates.details | self.details)


def reduce(folds: Sequence[Moments], weights: Array, regression: Regression) -> Estimates:
    """With several folds, each is corrected by coefficients fitted on the others."""
    total = merged(folds)
    assert total is not None
    # A stratum's scatter times this is its share of the variance of the estimate.
    factor = weights**2 / (total.count * (total.count - 1))
    if total.mean.shape[-1] == 1:
        return _finish(_mean(total, weights)[:, 0], factor * total.scatter[..., 0, 0], total)

    unit, controls = total.unit, regression.controls
    mean = in_units(_mean(total, weights), unit)
    covariance = _covariance(total, weights, unit)
    divisor = mean[:, -1] if regression.ratio else np.ones(len(mean))
    response = np.zeros_like(mean)
    response[:, 0] = 1
    if regression.ratio:
        response[:, -1] = -mean[:, 0] / divisor

    lost: Array | float = 0.0
    if len(folds) > 1 and regression.coefficients is None:
        coefficients, correction, parts = _cross_fit(folds, total, weights, response, regression)
    else:
        if regression.coefficients is None:
            coefficients, inverse, lost = _fit(covariance, response, total, regression)
        else:
            coefficients = np.broadcast_to(regression.coefficients / unit, mean[:, controls].shape)
        correction = (coefficients * mean[:, controls]).sum(axis=1)
        parts = _quadratic(total.scatter, _residual(response, coefficients, controls)[:, None])
        if regression.coefficients is None:
            # Least squares: fitting uses up dof, and the error of the coefficients adds variance.
            dof = np.broadcast_to(total.count - 1, parts.shape).sum(axis=1)
            leverage = _quadratic(inverse, mean[:, controls])
            parts = parts * ((dof + leverage) / (dof - lost))[:, None]
    parts = factor * parts / np.square(divisor)[:, None]

    details = {}
    if len(regression.noise):
        spread = np.sqrt(np.abs(np.diagonal(covariance, axis1=1, axis2=2)[:, controls]))
        explained = 1 - parts.sum(axis=1) * divisor**2 / _quadratic(covariance, response)
        details = {
            "coefficients": coefficients * unit,
            "r_squared": explained,
            "control_offsets": mean[:, controls] * (np.abs(mean[:, controls]) > regression.noise),
            "control_errors": spread,
        }
    return _finish((mean[:, 0] + correction) / divisor * unit, parts, total, lost, details)


def _finish(
    estimate: Array,
    parts: Array,
    total: Moments,
    lost: Array | float = 0.0,
    details: dict[str, Array] | None = None,
) -> Estimates:
    """Sum the strata's parts of the variance, with Satterthwaite's degrees of freedom."""
    within = total.count - 1
    if parts.shape[1] == 1:
        variance = np.maximum(parts[:, 0], 0)
        dof = np.full(len(parts), within.max())
    else:
        variance = np.maximum(np.einsum("ij->i", parts), 0)
        shares = parts / variance[:, None]
        dof = 1 / np.einsum("ij,ij->i", shares, shares / within)
        dof[variance == 0] = within.min()
    dof = np.maximum(dof - lost, 1)
    return Estimates(estimate, np.sqrt(variance) * total.unit, dof, details or {})


def _mean(moments: Moments, weights: Array) -> Array:
    if len(weights) == 1:
        return moments.mean[:, 0]
    return np.einsum("rsk,s->rk", moments.mean, weights)


def _covariance(moments: Moments, weights: Array, unit: float) -> Array:
    """Of the vector of stratified means."""
    factor = weights**2 / (moments.count * np.maximum(moments.count - 1, 1))
    return (factor[..., None, None] * moments.scatter_in(unit)).sum(axis=1)


def _quadratic(matrix: Array, vector: Array) -> Array:
    return ((matrix * vector[..., None, :]).sum(axis=-1) * vector).sum(axis=-1)


def _residual(response: Array, coefficients: Array, controls: slice) -> Array:
    residual = response.copy()
    residual[:, controls] = coefficients
    return residual


def _fit(
    covariance: Array, response: Array, moments: Moments, regression: Regression
) -> tuple[Array, Array, Array]:
    controls = regression.controls
    noise = regression.noise / np.sqrt(moments.count.max())
    inverse, rank = pseudo_inverse(covariance[:, controls, controls], noise)
    with_response = (covariance[:, controls] * response[:, None]).sum(axis=-1)
    return -(inverse * with_response[:, None]).sum(axis=-1), inverse, rank


def pseudo_inverse(covariance: Array, noise: Array) -> tuple[Array, Array]:
    """And the rank. Constant controls, and multiples of other controls, drop out."""
    sd = np.sqrt(np.abs(np.diagonal(covariance, axis1=-2, axis2=-1)))
    scale = np.where(sd > noise, 1 / sd, 0.0)
    scales = scale[..., None] * scale[..., None, :]
    if covariance.shape[-1] <= 1:
        return scales, (scale > 0).sum(axis=-1)
    values, vectors = np.linalg.eigh(covariance * scales)
    kept = values > 1e-11
    inverse = (vectors * np.where(kept, 1 / values, 0.0)[..., None, :]) @ vectors.swapaxes(-1, -2)
    return inverse * scales, kept.sum(axis=-1)


def _cross_fit(
    folds: Sequence[Moments], total: Moments, weights: Array, response: Array, model: Regression
) -> tuple[Array, Array, Array]:
    """The mean coefficients, the correction, and each stratum's out-of-fold residual scatter."""
    unit, controls = total.unit, model.controls
    average, correction, scatter = np.zeros(()), np.zeros(()), np.zeros(())
    centres = []
    for fold in folds:
        others = merged(other for other in folds if other is not fold)
        assert others is not None
        coefficients, _, _ = _fit(_covariance(others, weights, unit), response, others, model)
        weighted = coefficients * (fold.count.max() / total.count.max())
        average = average + weighted
        correction = correction + (weighted * _mean(fold, weights)[:, controls]).sum(axis=1)
        residual = _residual(response, coefficients, controls)[:, None]
        scatter = scatter + _quadratic(fold.scatter_in(unit), residual)
        centres.append((fold.count, (in_units(fold.mean, unit) * residual).sum(axis=-1)))
    overall = sum(count * centre for count, centre in centres) / total.count
    between = sum(count * np.square(centre - overall) for count, centre in centres)
    return average, correction, scatter + between
