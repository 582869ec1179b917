"""Likelihood ratios for the normal scores of discrete variables.

Each value of such a variable belongs to an interval A of its score. A draw is weighted by
P(A) / Q(A), and not by p(z) / q(z). That is the conditional expectation of the usual weight given A
(Rao-Blackwellisation), so the estimate stays unbiased and its variance falls.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from mcpipe.core.arrays import Array
from mcpipe.estimators.core.target import Target
from mcpipe.integrands.measures.distributions.discrete import Discrete

#: A variable with more values than this is nearly continuous, and is treated so.
_MOST_VALUES = 500


@dataclass(frozen=True, eq=False)
class DiscreteScores:
    """For each discrete variable, its coordinates and the scores at which its value changes."""

    variables: tuple[tuple[slice, Array], ...] = ()

    @classmethod
    def of(cls, target: Target) -> "DiscreteScores":
        if len(target.sources) != 1 or target.sources[0].dim != target.dim:
            return cls()
        return cls(
            tuple(
                (place, _edges(distribution))
                for _, place, distribution in target.sources[0].measure.factors
                if isinstance(distribution, Discrete) and len(distribution.values) <= _MOST_VALUES
            )
        )

    def is_continuous(self, dim: int) -> Array:
        marks = np.ones(dim, bool)
        for place, _ in self.variables:
            marks[place] = False
        return marks

    def log_ratios(self, means: Array, sds: Array, z: Array) -> Array:
        """Return log Q(A) / P(A) for the interval of each z, where Q is N(mean, sd²).

        `means` and `sds` have a row for each Q. The result has shape (Qs, discrete rows, points).
        """
        found = []
        for place, edges in self.variables:
            scaled = (edges - means[:, place, None]) / sds[:, place, None]
            table = (_log_between(scaled) - _log_between(edges)).reshape(len(means), -1)
            index = edges[1:-1].searchsorted(z[place])
            found.append(table[:, index + (len(edges) - 1) * np.arange(len(index))[:, None]])
        return np.concatenate(found, axis=1)


def _edges(distribution: Discrete) -> Array:
    values = distribution.values[:-1]
    below, above = distribution.cdf(values), distribution.sf(values)
    inner = np.where(below < 0.5, special.ndtri(below), -special.ndtri(above))
    return np.unique([-np.inf, *inner, np.inf])


def _log_between(edges: Array) -> Array:
    """The log probability between neighbouring scores, from the nearer tail for precision."""
    low, high = edges[..., :-1], edges[..., 1:]
    near, far = special.log_ndtr(np.minimum(high, -low)), special.log_ndtr(np.minimum(low, -high))
    return near + np.log(-np.expm1(far - near))
