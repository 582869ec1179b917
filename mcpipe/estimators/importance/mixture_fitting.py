"""Fitting a mixture of normals to weighted draws: EM steps that split, merge and add components.

The constants are empirical. They affect the proposal's variance, and cannot bias the estimate.
"""

from dataclasses import dataclass

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.estimators.importance.mixture_density import Component, NormalMixture
from mcpipe.estimators.importance.shrinkage import fitted
from mcpipe.estimators.importance.tempering import effective_size

#: A region with less of the integral than this gets no component.
_LEAST_MASS = 1e-6
#: The effective draws that a component needs before a split is tried, and that each half needs.
_LEAST_TO_SPLIT, _LEAST_IN_HALF = 24, 3
#: A split must gain this much mean log likelihood beyond Akaike's penalty, to repay its time.
_LEAST_GAIN = 0.05
#: Components closer than this in Bhattacharyya's distance are merged: about one sd apart.
_MERGING_DISTANCE = 0.15
#: From this dimension on, most coordinates of a draw are noise. A mean is then guided by a
#: regression, and a new component keeps only the scores that are larger than the second number.
_MANY_DIMENSIONS, _LARGE_SCORE = 12, 2.5
#: That regression needs so many draws per dimension, and uses the latest so many, to bound time.
_LEAST_PER_SLOPE, _MOST_PER_SLOPE = 1.5, 20
#: It raises h to this quantile, since log |g| may have huge negative outliers.
_WINSORISED = 0.02
#: A new component takes its sd from the distance to this nearest neighbour. The least sd keeps it
#: from collapsing, and the least share gets it enough draws in the next round.
_NEIGHBOUR, _LEAST_NEW_SD, _LEAST_NEW_SHARE = 4, 1e-3, 0.1
#: Draws this far below the largest log weight do not set the level at which weights are truncated,
#: and after truncation those this far below it are dropped, to save time.
_IGNORED_BELOW, _DROPPED_BELOW = 20, 9


@dataclass(frozen=True)
class WeightedDraws:
    """Scores `z` and their log potentials `h`. A fit asks for `needed` effective draws."""

    z: Array
    h: Array
    log_weights: Array
    needed: int


def refitted(old: NormalMixture, draws: WeightedDraws, most: int) -> NormalMixture:
    """Take a step of the EM algorithm, then split and merge. The shares are those of the mass."""
    terms = old.log_terms(draws.z)
    terms -= old.log_density(draws.z)
    log_weights = draws.log_weights - draws.log_weights.max()
    total, room = np.exp(log_weights).sum(), most - len(old.components)
    found: list[tuple[Component, float]] = []
    for component, log_responsibility in zip(old.components, terms, strict=True):
        if (mass := np.exp(log_weights + log_responsibility).sum() / total) < _LEAST_MASS:
            continue
        z, weights = _truncated(draws, log_weights + log_responsibility)
        slope = _regression_slope(draws, log_responsibility > np.log(0.5))
        parts = [(fitted(z, weights, component, slope), 1.0)]
        if room > 0:
            parts = _split(z, weights, parts[0][0])
        room -= len(parts) - 1
        found += [(part, mass * share) for part, share in parts]
    return _merged(found)


def with_new_component(
    mixture: NormalMixture, draws: WeightedDraws, log_ratios: Array
) -> NormalMixture:
    """Add a component at the draw that the proposal covers worst (Raftery and Bao, 2010).

    `log_ratios` is log q / π, the proposal's density over the optimal one. The draw's own weight
    may be small, since it may lie on the edge of a large peak.
    """
    dim, weights = len(draws.z), np.exp(draws.log_weights - draws.log_weights.max())
    weights /= weights.sum()
    # Even under a good fit, the range of log q / π grows with the dimension.
    tolerance = min(1 + 0.25 * dim, 9)
    is_uncovered = (log_ratios < -tolerance) & (weights > _LEAST_MASS)
    if not is_uncovered.any():
        return mixture
    worst = np.where(is_uncovered, np.log(weights) - log_ratios, -np.inf).argmax()
    z = draws.z[:, worst]
    squares = np.square(draws.z - z[:, None]).mean(axis=0)
    sd = np.sqrt(np.partition(squares, _NEIGHBOUR)[_NEIGHBOUR]).clip(_LEAST_NEW_SD, 1)
    mean = z * (np.abs(z) > _LARGE_SCORE) if dim >= _MANY_DIMENSIONS else z
    components = [*mixture.components, mixture.components[0].spherical(mean, sd)]
    shares = np.append(mixture.shares, max(weights[worst], _LEAST_NEW_SHARE))
    return NormalMixture(components, shares / shares.sum())


def _truncated(draws: WeightedDraws, log_weights: Array) -> tuple[Array, Array]:
    """Return the draws that carry weight, and their normalised weights.

    With under half the effective draws that are needed, the largest weights are truncated until a
    quarter of that number are equal (Koblents and Míguez, 2015).
    """
    if effective_size(log_weights) < draws.needed / 2:
        largest = np.sort(log_weights[log_weights > log_weights.max() - _IGNORED_BELOW])[::-1]
        log_weights = np.minimum(log_weights, largest[: draws.needed // 4 + 1][-1])
    kept = log_weights > log_weights.max() - _DROPPED_BELOW
    weights = np.exp(log_weights[kept] - log_weights.max())
    return draws.z[:, kept], weights / weights.sum()


def _regression_slope(draws: WeightedDraws, is_own: Array) -> Array | None:
    """Regress h on the scores. Unlike the weighted mean, this uses the draws of low weight too."""
    dim = len(draws.z)
    used = np.flatnonzero(is_own & (draws.h > -np.inf))[-_MOST_PER_SLOPE * dim :]
    if dim < _MANY_DIMENSIONS or len(used) < _LEAST_PER_SLOPE * dim:
        return None
    z = draws.z[:, used] - draws.z[:, used].mean(axis=1, keepdims=True)
    h = draws.h[used].clip(*np.quantile(draws.h[used], [_WINSORISED, 1]))
    slope = np.linalg.solve(z @ z.T, z @ (h - h.mean()))
    return slope / np.abs(slope).max() if slope.any() else None


def _split(z: Array, weights: Array, whole: Component) -> list[tuple[Component, float]]:
    """Cut the draws across their first principal axis, if two normals fit them clearly better."""
    if (effective := 1 / (weights @ weights)) < _LEAST_TO_SPLIT:
        return [(whole, 1.0)]
    centred = z - (z @ weights)[:, None]
    along = np.linalg.eigh((centred * weights) @ centred.T)[1][:, -1] @ centred
    is_below = along <= _best_cut(along, weights)
    shares = np.array([weights[is_below].sum(), weights[~is_below].sum()])
    if shares.min() * effective < _LEAST_IN_HALF:
        return [(whole, 1.0)]
    halves = [
        fitted(z[:, side], weights[side] / share, whole)
        for side, share in zip((is_below, ~is_below), shares, strict=True)
    ]
    one, two = NormalMixture([whole], np.ones(1)), NormalMixture(halves, shares)
    gain = weights @ (two.log_density(z) - one.log_density(z))
    # Akaike's penalty for a mean, a variance and a share. Shrinkage caps the parameters' number.
    penalty = (2 * min(len(z), _MANY_DIMENSIONS) + 1) / effective + _LEAST_GAIN
    return list(zip(halves, shares, strict=True)) if gain > penalty else [(whole, 1.0)]


def _best_cut(x: Array, weights: Array) -> float:
    """Find the cut that leaves the least variance within the two sides. The mean of x is 0."""
    order = x.argsort()[:-1]
    below, sums = weights[order].cumsum(), (weights * x)[order].cumsum()
    return float(x[order][np.nan_to_num(sums**2 / (below * (1 - below)), posinf=0).argmax()])


def _merged(found: list[tuple[Component, float]]) -> NormalMixture:
    """Merge components that nearly coincide, keeping the parameters of the heavier one."""
    components: list[Component] = []
    shares: list[float] = []
    for new, mass in sorted(found, key=lambda pair: -pair[1]):
        match = next((i for i, kept in enumerate(components) if _coincide(kept, new)), None)
        if match is None:
            components.append(new)
            shares.append(mass)
        else:
            shares[match] += mass
    return NormalMixture(components, np.array(shares) / sum(shares))


def _coincide(first: Component, second: Component) -> bool:
    """Whether Bhattacharyya's distance between them, taken axis by axis, is small."""
    a, b = first.variances, second.variances
    terms = (first.mean - second.mean) ** 2 / (4 * (a + b)) + np.log((a + b) ** 2 / (4 * a * b)) / 4
    return bool(terms.sum() < _MERGING_DISTANCE)
