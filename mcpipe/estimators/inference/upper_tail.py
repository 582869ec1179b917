"""The upper tail of a sampler's values Y = |g| p / q, estimated from another sampler's draws.

A run cannot estimate the values that it seldom draws. An independent importance sample of |g| can,
since P(Y > t) = ∫ 1{Y > t} |g| p / Y.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.integrands.measures.points import Scores

#: Values are capped here, so that an overflow does not turn the sums into NaN.
_LARGEST_VALUE = 1e300


@dataclass(frozen=True)
class Mass:
    """An importance sample of |g|. The `weights` sum to an estimate of ∫ |g| p."""

    scores: Scores
    weights: Array
    #: log |g| at each point.
    log_sizes: Array

    @classmethod
    def of(cls, z: Array, log_sizes: Array, log_intensity: Array) -> "Mass":
        """`log_intensity` is log(n q / p), for n draws from the density q."""
        kept = np.isfinite(log_sizes)
        return cls(Scores(z[:, kept]), np.exp(log_sizes - log_intensity)[kept], log_sizes[kept])

    def under(self, log_density: Array) -> "UpperTail":
        """Find Y for a sampler with this log(q / p), leaving out the points where q is 0."""
        values = np.exp(self.log_sizes - log_density)
        kept = np.flatnonzero((values > 0) & (log_density > -np.inf))
        order = kept[np.argsort(-values[kept])]
        return UpperTail(values[order].clip(max=_LARGEST_VALUE), self.weights[order])


@dataclass(frozen=True)
class UpperTail:
    """Values of Y from the largest down, each with its contribution to E[Y]."""

    values: Array
    weights: Array

    @cached_property
    def _survival(self) -> Array:
        return np.cumsum(self.weights / self.values)

    def level(self, chance: float) -> float:
        """Estimate the t for which P(Y ≥ t) is `chance`."""
        place = self._survival.searchsorted(chance)
        return float(self.values[place]) if place < len(self.values) else 0.0

    def mass_beyond(self, level: float) -> float:
        """Estimate E[(Y - t) 1{Y > 2t}], where t is the `level`.

        Values up to 2t are left out, since a run that has drawn t may well have drawn them.
        """
        values, weights = self._beyond(level)
        return _trimmed_sum(weights * (1 - level / values))

    def sd_beyond(self, level: float) -> float:
        """Estimate √E[(Y - t)² 1{Y > 2t}]."""
        values, weights = self._beyond(level)
        if not len(values):
            return 0.0
        # Scaled, since the square of a tiny probability would underflow.
        terms = weights * np.square(1 - level / values) * (values / values[0])
        return float(np.sqrt(_trimmed_sum(terms)) * np.sqrt(values[0]))

    def _beyond(self, level: float) -> tuple[Array, Array]:
        count = np.count_nonzero(self.values > 2 * level)
        return self.values[:count], self.weights[:count]


def _trimmed_sum(terms: Array) -> float:
    """Leave out the largest term, so that one outlier cannot decide the sum."""
    return float(np.sort(terms)[:-1].sum())
