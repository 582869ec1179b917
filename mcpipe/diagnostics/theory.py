"""An estimator's true variance, by quadrature: the answer key for what is measured.

Fitted coefficients and Neyman shares are taken at their ideal values, as for large n.
"""

from dataclasses import dataclass, replace
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from scipy import special

from mcpipe.core.arrays import Array
from mcpipe.errors import SamplingError
from mcpipe.estimators.designs.stratified import Stratified
from mcpipe.estimators.montecarlo import MonteCarlo
from mcpipe.estimators.points import Scores
from mcpipe.estimators.reduction.reducer import pseudo_inverse
from mcpipe.estimators.target import Simulated
from mcpipe.estimators.transforms.hit_or_miss import Darts
from mcpipe.integrands.reference.cubature import NotConverged, checked_means, normal_means

_MOST_STRATA = {1: 2000, 2: 64}
_MOST_CONTROLS = 6
_ACCURACY = 1e-5


@dataclass(frozen=True)
class Truth:
    """Per stratum, the means and covariances of the columns, and bounds on the latter's errors."""

    weights: Array
    mean: Array
    covariance: Array
    error: Array


def true_moments(estimator: MonteCarlo, effort: int) -> Truth | None:
    """None where they are infinite, out of quadrature's reach, or change between replicates."""
    recipe, target, strata = estimator.recipe, estimator.stack.target, estimator.strata
    if recipe.adapt or estimator.point_set or isinstance(estimator.stack.base, Simulated):
        return None
    darts = target if isinstance(target, Darts) else None
    target = darts.inner if darts else target
    weights = strata.weights if strata else np.ones(1)
    if len(weights) > _MOST_STRATA.get(target.dim, 0) or estimator.fitted > _MOST_CONTROLS:
        return None

    def columns(z: Array, _: Array) -> Array:
        return np.array(target(Scores(z)).columns)

    boxes = _boxes(strata, target.dim)
    try:
        noise = np.concatenate([[0.0], estimator.stack.noise, [0.0] * recipe.self_normalize])
        first = checked_means(columns, target.dim, boxes, noise, effort)
        mean, size = first.value / weights, first.size.sum(axis=1)
        if not 1e-140 < size[0] < 1e140 or first.error[0].sum() > _ACCURACY * size[0]:
            return None
        left, right = np.array(list(combinations_with_replacement(range(len(mean)), 2))).T

        def products(z: Array, box: Array) -> Array:
            values = columns(z, box)
            centred = values - mean[:, box]
            terms = centred[left] * centred[right]
            terms[0] += darts.noise(values[0]) if darts else 0
            return terms

        rounding = 1e-13 * size + noise
        second = normal_means(products, target.dim, boxes, rounding[left] * rounding[right], effort)
    except (NotConverged, SamplingError):
        return None
    covariance, error = np.zeros((2, len(weights), len(mean), len(mean)))
    covariance[:, left, right] = covariance[:, right, left] = (second.value / weights).T
    error[:, left, right] = error[:, right, left] = (second.error / weights).T
    return Truth(weights, mean.T, covariance, error)


def _boxes(strata: Stratified | None, dim: int) -> Array | None:
    if strata is None:
        return None
    corners = np.array([0.0, 1.0]).repeat(dim * strata.step).reshape(2, dim, -1)
    corners[:, list(strata.axes)] = strata.lows, strata.lows + strata.widths
    return special.ndtri(np.where(corners > 1 - 1e-15, 1.0, corners))


def theory(estimator: MonteCarlo, truth: Truth, n: int | None) -> dict[str, Any]:
    """The theory columns of the summary; `theory_variance` only for a fixed n."""
    weights, strata, price = truth.weights, estimator.strata, estimator.price
    neyman = estimator.recipe.strata is not None and estimator.recipe.strata.neyman
    sd = np.sqrt(np.abs(truth.covariance[:, 0, 0]))
    if neyman and sd.any():
        shares = np.maximum(weights * sd, 1e-300)
    else:
        shares = weights if strata is None or strata.shares is None else strata.shares[0]
    limit = _variance(estimator, truth, weights**2 / (shares / shares.sum()) * price)
    if limit is None:
        return {}
    columns = {"theory_n_variance": limit.pop("variance"), **limit}
    if strata:
        means = truth.mean[:, 0]
        columns["theory_within"] = float(weights @ truth.covariance[:, 0, 0])
        columns["theory_between"] = float(weights @ (means - weights @ means) ** 2)
    if n is not None:
        pilots, step = estimator.pilots(n), len(weights) * price
        steps = (n - sum(size // step * step for size in pilots.values())) // step
        if strata and neyman:
            strata = replace(strata, shares=None).neyman(sd[None], pilots["neyman"] // step)
        counts = strata.counts(steps)[0] if strata else steps
        if (at_n := _variance(estimator, truth, weights**2 / counts)) is not None:
            columns["theory_variance"] = at_n["variance"]
    return columns


def _variance(estimator: MonteCarlo, truth: Truth, factor: Array) -> dict[str, Any] | None:
    """The variance of Σ √factor × (a draw from each stratum), after the regression on controls."""
    covariance, error = (np.tensordot(factor, a, 1) for a in (truth.covariance, truth.error))
    mean, regression = truth.weights @ truth.mean, estimator.regression
    controls, response = regression.controls, np.eye(len(mean))[0]
    if regression.ratio:
        response[-1] = -mean[0] / mean[-1]
        response /= mean[-1]
    columns: dict[str, Any] = {}
    if len(regression.noise):
        noise = regression.noise * np.sqrt(factor.sum())
        inverse, _ = pseudo_inverse(covariance[controls, controls], noise)
        with_response, before = covariance[controls] @ response, response @ covariance @ response
        best = -inverse @ with_response
        columns["theory_coefficients"] = best.tolist()
        columns["theory_r_squared"] = float(-best @ with_response / before)
        response[controls] = best if regression.coefficients is None else regression.coefficients
    variance = float(response @ covariance @ response)
    doubt = float(np.abs(response) @ (error + 1e-15 * np.abs(covariance)) @ np.abs(response))
    # Zero is claimed only to within rounding: of the values, or of the variance before controls.
    rounding = factor.sum() * (1e-12 * mean[0]) ** 2 + 1e-12 * covariance[0, 0]
    if abs(variance) + doubt <= rounding:
        return columns | {"variance": 0.0}
    return columns | {"variance": variance} if doubt <= _ACCURACY * variance else None
