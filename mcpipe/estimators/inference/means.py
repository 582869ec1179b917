"""The means of some columns over all the strata, their covariance, and their standard error.

With strata of probability pₛ, each holding nₛ independent groups, the means are Σ pₛ x̄ₛ and their
covariance is Σ pₛ² Sₛ / nₛ, for the sample covariance Sₛ of each stratum.
A design without strata counts as one.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.estimators.inference.moments import Moments


@dataclass(frozen=True)
class Means:
    """Every array here has a row per replicate."""

    moments: Moments
    probabilities: Array

    @cached_property
    def values(self) -> Array:
        if len(self.probabilities) == 1:
            return self.moments.mean[:, 0]
        return np.einsum("rsk,s->rk", self.moments.mean, self.probabilities)

    @cached_property
    def factors(self) -> Array:
        """A stratum's scatter times its factor is its part of the covariance."""
        count = self.moments.count
        return self.probabilities**2 / (count * (count - 1))

    @cached_property
    def covariance(self) -> Array:
        """A stratum with one group adds nothing here, though it leaves the error undefined."""
        factors = np.where(self.moments.count > 1, self.factors, 0.0)
        return (factors[..., None, None] * self.moments.scatter).sum(axis=1)

    def scatter_of(self, combination: Array) -> Array:
        """Give each stratum's scatter of a linear combination of the columns."""
        return quadratic_form(self.moments.scatter, combination[:, None])

    def error(self, scatter: Array) -> tuple[Array, Array]:
        """From each stratum's scatter, find the standard error and Satterthwaite's dof."""
        parts, within = self.factors * scatter, self.moments.count - 1
        if parts.shape[1] == 1:
            variance, dof = np.maximum(parts[:, 0], 0), np.full(len(parts), within.max())
        else:
            variance = np.maximum(np.einsum("ij->i", parts), 0)
            shares = parts / variance[:, None]
            dof = 1 / np.einsum("ij,ij->i", shares, shares / within)
            dof[variance == 0] = within.min()
        return np.sqrt(variance), dof


def quadratic_form(matrix: Array, vector: Array) -> Array:
    return ((matrix * vector[..., None, :]).sum(axis=-1) * vector).sum(axis=-1)
