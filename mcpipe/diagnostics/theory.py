"""An estimator's true variance, by quadrature: the answer key for what is measured.

Fitted coefficients and Neyman shares are taken at their ideal values, as for large n.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from scipy import special

from mcpipe.core.arrays import Array
from mcpipe.errors import SamplingError
from mcpipe.estimators.core.monte_carlo import MonteCarlo
from mcpipe.estimators.core.target import Target
from mcpipe.estimators.core.transform import Transformed
from mcpipe.estimators.inference.moments import projection
from mcpipe.estimators.inference.reducer import Reducer
from mcpipe.estimators.sampling.independent import Independent
from mcpipe.estimators.sampling.strata import Strata
from mcpipe.estimators.sampling.stratified import Stratified
from mcpipe.estimators.variance_reduction.hit_or_miss import DartThrowing
from mcpipe.experiment import Fixed, Size, Tolerance
from mcpipe.integrands.measures.points import Scores
from mcpipe.integrands.reference.cubature import NotConverged, checked_means, normal_means
from mcpipe.integrands.reference.landmarks import landmarks
from mcpipe.integrands.reference.resolution import Resolution

_MOST_STRATA = {1: 2000, 2: 64}
_MOST_CONTROLS = {1: 32, 2: 6}
_ACCURACY = 1e-5


@dataclass(frozen=True)
class Truth:
    """Per stratum, the means and covariances of the columns, and bounds on the latter's errors."""

    weights: Array
    mean: Array
    covariance: Array
    error: Array


def is_within_reach(estimator: MonteCarlo) -> bool:
    """Whether its variance is an integral, the same in every replicate, that quadrature can try."""
    plan = estimator.plan
    if estimator.adaptation or not isinstance(estimator.design, Independent | Stratified):
        return False
    dim = _without_noise(plan.target)[0].dim
    return (
        bool(plan.target.sources)
        and plan.strata <= _MOST_STRATA.get(dim, 0)
        and plan.reducer.fitted <= _MOST_CONTROLS[dim]
    )


def _strata(estimator: MonteCarlo) -> Strata:
    return estimator.design.strata if isinstance(estimator.design, Stratified) else Strata()


def true_moments(estimator: MonteCarlo, effort: int) -> Truth | None:
    """Find the moments, unless they are infinite or out of reach."""
    if not is_within_reach(estimator):
        return None
    plan = estimator.plan
    target, added_variance = _without_noise(plan.target)
    source = target.sources[0]
    resolution = Resolution(source.measure)

    def columns(z: Array, _: Array) -> Array:
        return resolution.masked(z, np.array(target(Scores(z)).arrays))

    corners = _strata(estimator).corners(target.dim)
    weights = np.diff(corners, axis=0)[0].prod(axis=0)
    boxes = special.ndtri(np.where(corners > 1 - 1e-15, 1.0, corners))
    noise = np.zeros(len(target.columns))
    if regression := plan.reducer.regression:
        noise[regression.controls] = regression.noise
    marks = landmarks(source.integrand, source.measure) if source.dim == target.dim else []
    # A transform may mirror the points.
    marks = [np.append(scores, -scores) for scores in marks]
    try:
        first = checked_means(columns, target.dim, boxes, noise, effort, marks)
        mean, size = first.value / weights, first.size.sum(axis=1)
        if not 1e-140 < size[0] < 1e140 or first.error[0].sum() > _ACCURACY * size[0]:
            return None
        # A control that cancels, as a line does between antithetic pairs, leaves only rounding.
        is_constant = size <= noise
        left, right = np.array(list(combinations_with_replacement(range(len(mean)), 2))).T

        def products(z: Array, box: Array) -> Array:
            values = columns(z, box)
            centred = np.where(is_constant[:, None], 0.0, values - mean[:, box])
            terms = centred[left] * centred[right]
            terms[0] += added_variance(values[0])
            return terms

        rounding = 1e-13 * size + noise
        floor = rounding[left] * rounding[right]
        second = normal_means(products, target.dim, boxes, floor, effort, landmarks=marks)
    except (NotConverged, SamplingError):
        return None
    covariance, error = np.zeros((2, len(weights), len(mean), len(mean)))
    covariance[:, left, right] = covariance[:, right, left] = (second.value / weights).T
    error[:, left, right] = error[:, right, left] = (second.error / weights).T
    return Truth(weights, mean.T, covariance, error)


def _without_noise(target: Target) -> tuple[Target, Callable[[Array], Any]]:
    """Take off a last transform that only adds noise, and give the variance that it adds."""
    if (
        isinstance(target, Transformed)
        and isinstance(target.transform, DartThrowing)
        and target.outputs == 1
    ):
        return target.inner, target.transform.added_variance
    return target, np.zeros_like


def theory(estimator: MonteCarlo, truth: Truth, size: Size, quantity: int) -> dict[str, Any]:
    """Give the theory columns of the summary. Strata are allocated for the first quantity."""
    weights, strata, price = truth.weights, _strata(estimator), estimator.plan.target.evaluations
    leading, _, _ = _of_quantity(truth, estimator.plan.reducer, 0)
    truth, reducer, value = _of_quantity(truth, estimator.plan.reducer, quantity)
    sd, means = np.sqrt(np.abs(leading.covariance[:, 0, 0])), truth.mean[:, 0]
    shares = strata.ideal_shares(sd)
    limit = _variance(reducer, truth, weights**2 / (shares / shares.sum()) * price)
    if limit is None:
        return {}
    columns = {"theory_n_variance": limit.pop("variance"), **limit}
    if isinstance(estimator.design, Stratified):
        columns["theory_within"] = float(weights @ truth.covariance[:, 0, 0])
        columns["theory_between"] = float(weights @ (means - weights @ means) ** 2)
    if isinstance(size, Fixed):
        step = len(weights) * price
        pilots: dict[Any, int] = {each: spent // step for each, spent in estimator.pilots(size.n)}
        steps = size.n // step - sum(pilots.values())
        counts = strata.ideal_counts(sd, steps, pilots.get(estimator.design, 0))
        if (at_n := _variance(reducer, truth, weights**2 / counts)) is not None:
            columns["theory_variance"] = at_n["variance"]
    if isinstance(size, Tolerance) and not quantity:
        goal = size.tolerance * (value if size.relative else 1)
        columns["theory_evaluations"] = float(np.divide(columns["theory_n_variance"], goal**2))
    return columns


def _of_quantity(truth: Truth, reducer: Reducer, number: int) -> tuple[Truth, Reducer, float]:
    """Give the moments and the reducer of the quantity's linear part, and the quantity's value."""
    means = truth.weights @ truth.mean
    if not reducer.quantities:
        return truth, reducer, float(means[0])
    sd = np.sqrt(np.abs(np.diag(np.tensordot(truth.weights, truth.covariance, 1))))
    scales = 1e-3 * sd[: reducer.outputs, None]
    value, slopes = reducer.quantities[number].linearised(reducer.output_means(means[None]), scales)
    (matrix,) = projection(slopes, len(means))
    covariance = matrix @ truth.covariance @ matrix.T
    error = abs(matrix) @ truth.error @ abs(matrix).T
    # Terms that cancel leave their rounding behind.
    error = error + 1e-15 * abs(matrix) @ abs(truth.covariance) @ abs(matrix).T
    linear = Truth(truth.weights, truth.mean @ matrix.T, covariance, error)
    return linear, reducer.for_sum(number, np.ones(1)), value.item()


def _variance(reducer: Reducer, truth: Truth, factor: Array) -> dict[str, Any] | None:
    """The variance of Σ √factor × (a draw from each stratum), after the regression on controls."""
    covariance, error = (np.tensordot(factor, a, 1) for a in (truth.covariance, truth.error))
    if not np.isfinite(covariance).all():
        return None
    mean = truth.weights @ truth.mean
    _, scale, response = reducer.linearised(mean)
    columns: dict[str, Any] = {}
    if regression := reducer.regression:
        best, _, _ = regression.best(covariance, response, regression.noise * np.sqrt(factor.sum()))
        explained = -best @ covariance[regression.controls] @ response
        columns["theory_coefficients"] = best.tolist()
        columns["theory_r_squared"] = float(explained / (response @ covariance @ response))
        given = regression.coefficients
        response = regression.residual(response, best if given is None else given[0])
    response = response * scale
    variance = float(response @ covariance @ response)
    doubt = float(np.abs(response) @ (error + 1e-15 * np.abs(covariance)) @ np.abs(response))
    # Zero is claimed only to within rounding: of the values, or of the variance before controls.
    rounding = factor.sum() * (1e-12 * mean[0]) ** 2 + 1e-12 * covariance[0, 0]
    if abs(variance) + doubt <= rounding:
        return columns | {"variance": 0.0}
    return columns | {"variance": variance} if doubt <= _ACCURACY * variance else None
