"""The scores of discrete variables, which matter only through the step that they fall on.

A draw is weighted by the probability of its whole step, and not by the density at its score. That
is the density's mean over the step, so the estimate stays unbiased and loses needless variance.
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
class Steps:
    """For each discrete variable, its coordinates and the scores at which its value changes."""

    variables: tuple[tuple[slice, Array], ...] = ()

    @classmethod
    def of(cls, target: Target) -> "Steps":
        if len(target.sources) != 1 or target.sources[0].dim != target.dim:
            return cls()
        return cls(
            tuple(
                (place, _edges(law))
                for _, place, law in target.sources[0].measure.factors
                if isinstance(law, Discrete) and len(law.values) <= _MOST_VALUES
            )
        )

    def is_continuous(self, dim: int) -> Array:
        marks = np.ones(dim, bool)
        for place, _ in self.variables:
            marks[place] = False
        return marks

    def log_ratios(self, means: Array, sds: Array, z: Array) -> Array:
        """Give the log of each step's probability under N(mean, sd²) over that under N(0, 1).

        `means` and `sds` have a row per law. The result has shape (laws, discrete rows, points).
        """
        found = []
        for place, edges in self.variables:
            scaled = (edges - means[:, place, None]) / sds[:, place, None]
            table = (_log_between(scaled) - _log_between(edges)).reshape(len(means), -1)
            index = edges[1:-1].searchsorted(z[place])
            found.append(table[:, index + (len(edges) - 1) * np.arange(len(index))[:, None]])
        return np.concatenate(found, axis=1)


def _edges(law: Discrete) -> Array:
    below, above = law.cdf(law.values[:-1]), law.sf(law.values[:-1])
    inner = np.where(below < 0.5, special.ndtri(below), -special.ndtri(above))
    return np.unique([-np.inf, *inner, np.inf])


def _log_between(edges: Array) -> Array:
    """The log probability between neighbouring scores, from the tail that keeps the digits."""
    low, high = edges[..., :-1], edges[..., 1:]
    near, far = special.log_ndtr(np.minimum(high, -low)), special.log_ndtr(np.minimum(low, -high))
    return near + np.log(-np.expm1(far - near))
