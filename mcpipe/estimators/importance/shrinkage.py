"""Fitting one normal to weighted draws, keeping only the features that stand out from the noise.

With e effective draws in d dimensions, a raw mean errs by d / e in squared length, and the weights
of the next round grow exponentially in that. So every estimate here is shrunk to something simple.
"""

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.estimators.importance.mixture_density import Component

#: The fit before this one counts as so many draws, which limits how fast a component can narrow.
_MEMORY_DRAWS = 4
#: So many standard errors make a coordinate stand out among a thousand.
_CLEAR = 3.3
_NARROWEST = 1e-4


def fitted(z: Array, weights: Array, old: Component, trend: Array | None = None) -> Component:
    """`weights` sum to 1. `trend` is a direction in which the mean is likely to lie."""
    effective = 1 / (weights @ weights)
    mean = z @ weights
    centred = z - mean[:, None]
    memory = _MEMORY_DRAWS / (effective + _MEMORY_DRAWS)
    variances = (1 - memory) * (np.square(centred) @ weights) + memory * old.variances
    is_continuous = old.steps.is_continuous(len(z))
    scaled = centred * np.sqrt((1 - memory) * weights) / np.sqrt(variances)[:, None]
    found, stretches, rest = _correlations(scaled[is_continuous], effective)
    axes = np.zeros((len(z), len(stretches)))
    axes[is_continuous] = found
    logs = np.log(variances)
    logs = logs.mean() + _shrunk(logs - logs.mean(), np.sqrt(2 / effective))
    sd = np.maximum(np.exp(logs / 2) * np.where(is_continuous, rest, 1), _NARROWEST)
    mean = _shrunk_mean(mean, np.sqrt(variances / effective), trend)
    return Component(mean, sd, axes, stretches, old.steps)


def _shrunk(values: Array, errors: Array | float) -> Array:
    """Keep the values that are clearly not 0, and shrink the rest as James and Stein (1961) do."""
    scores = values / errors
    unclear = np.abs(scores) < _CLEAR
    noise, total = unclear.sum() - 2, np.square(scores[unclear]).sum()
    return np.where(unclear, values * max(1 - noise / total, 0), values) if noise > 0 else values


def _shrunk_mean(mean: Array, errors: Array, trend: Array | None) -> Array:
    """Shrink towards the simplest thing that nearly explains the mean.

    That is 0, a point on the diagonal, as for a sum, or one on the plane of that and the trend.
    """
    if len(mean) <= 2:
        return mean
    anchors = [0 * mean, np.full(len(mean), mean.mean())]
    if trend is not None and (across := trend - trend.mean()).any():
        anchors.append(anchors[1] + across * (across @ mean) / (across @ across))
    misfits = [np.minimum(np.square((mean - each) / errors), _CLEAR**2).sum() for each in anchors]
    # The trend has noise of its own, in common with the mean, so it must explain much more.
    anchor = anchors[np.argmin(misfits + np.array([0, 4, 8 + len(mean) / 3])[: len(anchors)])]
    return anchor + _shrunk(mean - anchor, errors)


def _correlations(scaled: Array, effective: float) -> tuple[Array, Array, float]:
    """Give the axes that stand out, their stretches, and the spread in every other direction.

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
    kept = (values > highest) | ((values < lowest) & (lowest > 0.1 * rest))
    # A small eigenvalue is underestimated, and too narrow a proposal is the worse mistake.
    variances = np.where(values < lowest, values / lowest, values / rest)
    return vectors[:, kept], np.sqrt(variances[kept]), float(np.sqrt(rest))
