"""Shrinkage estimates of one normal's mean and covariance, from weighted draws.

With e effective draws in d dimensions, the sample mean has a squared error of d / e, and the next
round's weights have a variance that grows exponentially in that. So only what is significant is
kept, and the rest is shrunk towards a simple model. The constants are empirical.
"""

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.estimators.importance.mixture_density import Component

#: The previous fit is a prior worth so many draws, which limits how fast a component can narrow.
_PRIOR_DRAWS = 4
#: Noise exceeds so many standard errors in one coordinate of a thousand.
_SIGNIFICANT = 3.3
#: The least sd, which keeps a component from collapsing onto one draw.
_NARROWEST = 1e-4
#: The χ² that a model of the mean must save to be preferred to 0: a common value, or that plus a
#: regression slope. The slope shares its noise with the mean, so it also pays for each dimension.
_COMMON_PENALTY, _SLOPE_PENALTY, _SLOPE_PENALTY_PER_DIMENSION = 4, 8, 1 / 3
#: If noise alone can bring an eigenvalue below this share of the typical one, none counts as small.
_LEAST_LOWER_EDGE = 0.1


def fitted(z: Array, weights: Array, old: Component, slope: Array | None = None) -> Component:
    """Fit a normal. `weights` sum to 1, and `slope` is a likely direction for the mean."""
    effective = 1 / (weights @ weights)
    mean = z @ weights
    centred = z - mean[:, None]
    prior = _PRIOR_DRAWS / (effective + _PRIOR_DRAWS)
    variances = (1 - prior) * (np.square(centred) @ weights) + prior * old.variances
    is_continuous = old.discrete.is_continuous(len(z))
    scaled = centred * np.sqrt((1 - prior) * weights) / np.sqrt(variances)[:, None]
    found, stretches, rest = _correlations(scaled[is_continuous], effective)
    axes = np.zeros((len(z), len(stretches)))
    axes[is_continuous] = found
    logs = np.log(variances)
    logs = logs.mean() + _shrunk(logs - logs.mean(), np.sqrt(2 / effective))
    sd = np.maximum(np.exp(logs / 2) * np.where(is_continuous, rest, 1), _NARROWEST)
    mean = _shrunk_mean(mean, np.sqrt(variances / effective), slope)
    return Component(mean, sd, axes, stretches, old.discrete)


def _shrunk(values: Array, errors: Array | float) -> Array:
    """Keep the significant values, and shrink the rest towards 0 (James and Stein, 1961)."""
    scores = values / errors
    is_small = np.abs(scores) < _SIGNIFICANT
    noise, total = is_small.sum() - 2, np.square(scores[is_small]).sum()
    return np.where(is_small, values * max(1 - noise / total, 0), values) if noise > 0 else values


def _shrunk_mean(mean: Array, errors: Array, slope: Array | None) -> Array:
    """Shrink towards the model with the least penalised χ².

    The models are 0, a value common to all coordinates as for a sum, and that plus a multiple of
    `slope`.
    """
    if len(mean) <= 2:
        return mean
    models, penalties = [0 * mean, np.full(len(mean), mean.mean())], [0.0, _COMMON_PENALTY]
    if slope is not None and (across := slope - slope.mean()).any():
        models.append(models[1] + across * (across @ mean) / (across @ across))
        penalties.append(_SLOPE_PENALTY + _SLOPE_PENALTY_PER_DIMENSION * len(mean))
    chi_squares = np.square((mean - np.array(models)) / errors).clip(max=_SIGNIFICANT**2)
    best = models[np.argmin(chi_squares.sum(axis=1) + penalties)]
    return best + _shrunk(mean - best, errors)


def _correlations(scaled: Array, effective: float) -> tuple[Array, Array, float]:
    """Return the significant eigenvectors, the relative sd along each, and the sd along the rest.

    Noise alone scatters eigenvalues between (1 ± √(d / e))² (Marchenko and Pastur, 1967).
    """
    dim = len(scaled)
    if dim <= 1 or effective < dim / 2:
        return np.empty((dim, 0)), np.empty(0), 1.0
    correlations = scaled @ scaled.T
    np.fill_diagonal(correlations, 1)
    values, vectors = np.linalg.eigh(correlations)
    noise = np.sqrt(dim / effective) + effective**-0.5
    # One heavy draw makes an eigenvalue of its own.
    heaviest = np.square(scaled).sum(axis=0).max()
    rest = values[values < (1 + noise) ** 2 + heaviest].mean()
    lowest, highest = rest * max(1 - noise, 0) ** 2, rest * (1 + noise) ** 2 + heaviest
    kept = (values > highest) | ((values < lowest) & (lowest > _LEAST_LOWER_EDGE * rest))
    # A small eigenvalue is underestimated, and too narrow a proposal is the worse mistake.
    variances = np.where(values < lowest, values / lowest, values / rest)
    return vectors[:, kept], np.sqrt(variances[kept]), float(np.sqrt(rest))
