"""Where an integral's mass lies, and how much of it a given sampler would fail to reach."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.integrands.measures.points import Scores


@dataclass(frozen=True)
class Mass:
    """Points that stand for the integral of |g|: each has its part of it, and its log |g|."""

    scores: Scores
    parts: Array
    log_sizes: Array

    @classmethod
    def of(cls, z: Array, log_sizes: Array, log_coverage: Array) -> "Mass":
        """`log_coverage` is the log of the density of the draws, times their number."""
        kept = np.isfinite(log_sizes)
        return cls(Scores(z[:, kept]), np.exp(log_sizes - log_coverage)[kept], log_sizes[kept])

    def under(self, log_density: Array) -> "UpperTail":
        """Give the values that a sampler of this density would draw. Its gaps are left out."""
        values = np.exp(self.log_sizes - log_density)
        kept = np.flatnonzero((values > 0) & (log_density > -np.inf))
        order = kept[np.argsort(-values[kept])]
        return UpperTail(values[order].clip(max=1e300), self.parts[order])


@dataclass(frozen=True)
class UpperTail:
    """A sampler's values from the largest down, each with its part of the integral.

    A value that is rare for the sampler may be common here, since the points came from elsewhere.
    """

    values: Array
    parts: Array

    @cached_property
    def _chances(self) -> Array:
        return np.cumsum(self.parts / self.values)

    def level(self, chance: float) -> float:
        """Give the value that a draw exceeds with this chance."""
        place = self._chances.searchsorted(chance)
        return float(self.values[place]) if place < len(self.values) else 0.0

    def mass_beyond(self, level: float) -> float:
        """Give what values of over twice the level add to the mean, beyond the level itself."""
        values, parts = self._beyond(level)
        return _cautious_sum(parts * (1 - level / values))

    def sd_beyond(self, level: float) -> float:
        """Give the root of what they add to the variance of one draw."""
        values, parts = self._beyond(level)
        if not len(values):
            return 0.0
        # Scaled, since the square of a tiny probability would vanish.
        shares = parts * np.square(1 - level / values) * (values / values[0])
        return float(np.sqrt(_cautious_sum(shares)) * np.sqrt(values[0]))

    def _beyond(self, level: float) -> tuple[Array, Array]:
        count = np.count_nonzero(self.values > 2 * level)
        return self.values[:count], self.parts[:count]


def _cautious_sum(terms: Array) -> float:
    """Leave out the largest term, since one point may be a fluke."""
    return float(np.sort(terms)[:-1].sum())
