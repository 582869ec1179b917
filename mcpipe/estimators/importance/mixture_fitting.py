"""Fitting several normals to weighted draws, and finding how many there should be."""

from dataclasses import dataclass

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.estimators.importance.mixture_density import Component, NormalMixture
from mcpipe.estimators.importance.shrinkage import fitted
from mcpipe.estimators.importance.tempering import effective_size

#: A region with less of the integral than this gets no component.
_LEAST_MASS = 1e-6
_LEAST_TO_SPLIT = 24
#: From this dimension on, a component's mean is steadied by a regression.
_MANY_DIMENSIONS = 12


@dataclass(frozen=True)
class WeightedDraws:
    """Scores `z`, with `heights` that rise towards the integrand's mass.

    A fit wants `needed` effective draws, and evens the weights out if it has fewer.
    """

    z: Array
    heights: Array
    log_weights: Array
    needed: int


def refitted(old: NormalMixture, draws: WeightedDraws, most: int) -> NormalMixture:
    """Take a step of the EM algorithm, then split and merge. The shares are those of the mass."""
    terms = old.log_terms(draws.z)
    terms -= old.log_density(draws.z)
    log_weights = draws.log_weights - draws.log_weights.max()
    total, room = np.exp(log_weights).sum(), most - len(old.components)
    found: list[tuple[Component, float]] = []
    for component, log_belonging in zip(old.components, terms, strict=True):
        if (mass := np.exp(log_weights + log_belonging).sum() / total) < _LEAST_MASS:
            continue
        z, weights = _heaviest(draws, log_weights + log_belonging)
        trend = _trend(draws, log_belonging > np.log(0.5))
        parts = [(fitted(z, weights, component, trend), 1.0)]
        if room > 0:
            parts = _split(z, weights, parts[0][0])
        room -= len(parts) - 1
        found += [(part, mass * share) for part, share in parts]
    return _without_twins(found)


def with_newcomer(mixture: NormalMixture, draws: WeightedDraws, log_cover: Array) -> NormalMixture:
    """Add a component at the draw that the proposal covers worst (Raftery and Bao, 2010).

    `log_cover` is the log of the proposal's density over the ideal one. The draw's own mass may be
    small, since it may lie on the edge of a large peak.
    """
    dim, weights = len(draws.z), np.exp(draws.log_weights - draws.log_weights.max())
    weights /= weights.sum()
    # The more dimensions there are, the more even a good fit strays from the ideal.
    is_bare = (log_cover < -min(1 + 0.25 * dim, 9)) & (weights > _LEAST_MASS)
    if not is_bare.any():
        return mixture
    worst = np.where(is_bare, np.log(weights) - log_cover, -np.inf).argmax()
    z = draws.z[:, worst]
    squares = np.square(draws.z - z[:, None]).mean(axis=0)
    sd = np.sqrt(np.partition(squares, 4)[4]).clip(1e-3, 1)
    # In many dimensions, most coordinates of a single draw are noise.
    mean = z * (np.abs(z) > 2.5) if dim >= _MANY_DIMENSIONS else z
    components = [*mixture.components, mixture.components[0].spherical(mean, sd)]
    shares = np.append(mixture.shares, max(weights[worst], 0.1))
    return NormalMixture(components, shares / shares.sum())


def _heaviest(draws: WeightedDraws, log_weights: Array) -> tuple[Array, Array]:
    """Give the draws that have weight. If a few have nearly all of it, their weights are cut."""
    if effective_size(log_weights) < draws.needed / 2:
        largest = np.sort(log_weights[log_weights > log_weights.max() - 20])[::-1]
        log_weights = np.minimum(log_weights, largest[: draws.needed // 4 + 1][-1])
    kept = log_weights > log_weights.max() - 9
    weights = np.exp(log_weights[kept] - log_weights.max())
    return draws.z[:, kept], weights / weights.sum()


def _trend(draws: WeightedDraws, is_own: Array) -> Array | None:
    """Regress the heights on the scores, which uses every draw and not only the heavy ones."""
    dim = len(draws.z)
    used = np.flatnonzero(is_own & (draws.heights > -np.inf))[-20 * dim :]
    if dim < _MANY_DIMENSIONS or len(used) < 1.5 * dim:
        return None
    z = draws.z[:, used] - draws.z[:, used].mean(axis=1, keepdims=True)
    heights = draws.heights[used].clip(*np.quantile(draws.heights[used], [0.02, 1]))
    slope = np.linalg.solve(z @ z.T, z @ (heights - heights.mean()))
    return slope / np.abs(slope).max() if slope.any() else None


def _split(z: Array, weights: Array, whole: Component) -> list[tuple[Component, float]]:
    """Cut the draws across their longest axis, if two normals then fit them clearly better."""
    if (effective := 1 / (weights @ weights)) < _LEAST_TO_SPLIT:
        return [(whole, 1.0)]
    centred = z - (z @ weights)[:, None]
    along = np.linalg.eigh((centred * weights) @ centred.T)[1][:, -1] @ centred
    is_below = along <= _best_cut(along, weights)
    shares = np.array([weights[is_below].sum(), weights[~is_below].sum()])
    if shares.min() * effective < 3:
        return [(whole, 1.0)]
    halves = [
        fitted(z[:, side], weights[side] / share, whole)
        for side, share in zip((is_below, ~is_below), shares, strict=True)
    ]
    one, two = NormalMixture([whole], np.ones(1)), NormalMixture(halves, shares)
    gain = weights @ (two.log_density(z) - one.log_density(z))
    # Akaike's penalty for the new parameters, and a little for the time that a component takes.
    penalty = (2 * min(len(z), _MANY_DIMENSIONS) + 1) / effective + 0.05
    return list(zip(halves, shares, strict=True)) if gain > penalty else [(whole, 1.0)]


def _best_cut(x: Array, weights: Array) -> float:
    """Find the cut that leaves the least variance within the two sides. The mean of x is 0."""
    order = x.argsort()[:-1]
    below, sums = weights[order].cumsum(), (weights * x)[order].cumsum()
    return float(x[order][np.nan_to_num(sums**2 / (below * (1 - below)), posinf=0).argmax()])


def _without_twins(found: list[tuple[Component, float]]) -> NormalMixture:
    """Let each component take over the lighter ones that have come to coincide with it."""
    components: list[Component] = []
    shares: list[float] = []
    for new, mass in sorted(found, key=lambda pair: -pair[1]):
        twin = next((i for i, kept in enumerate(components) if _coincide(kept, new)), None)
        if twin is None:
            components.append(new)
            shares.append(mass)
        else:
            shares[twin] += mass
    return NormalMixture(components, np.array(shares) / sum(shares))


def _coincide(first: Component, second: Component) -> bool:
    """Whether Bhattacharyya's distance between them, taken axis by axis, is small."""
    a, b = first.variances, second.variances
    terms = (first.mean - second.mean) ** 2 / (4 * (a + b)) + np.log((a + b) ** 2 / (4 * a * b)) / 4
    return bool(terms.sum() < 0.15)
