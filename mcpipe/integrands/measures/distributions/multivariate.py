"""The multivariate normal, the one distribution whose coordinates depend on each other."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.core.identity import Canonical, tagged
from mcpipe.errors import InputError
from mcpipe.integrands.measures.distributions.base import Distribution, FromNormal, require
from mcpipe.integrands.measures.distributions.continuous import LOG_ROOT_TWO_PI


@dataclass(frozen=True, eq=False)
class MultivariateNormal(FromNormal):
    """mean + Lz, for the Cholesky factor L of cov. Arrays have shape (length, points)."""

    mean: Array
    cov: Array
    is_joint = True
    varies = False

    def canonical(self) -> Canonical:
        return tagged("MultivariateNormal", mean=self.mean, cov=self.cov)

    def __post_init__(self) -> None:
        size = self.mean.size
        require(self.mean.ndim == 1, "mean must be a list of numbers.")
        require(self.cov.shape == (size, size), f"cov must have {size} rows of {size} numbers.")
        require(np.allclose(self.cov, self.cov.T, rtol=1e-9, atol=0), "cov must be symmetric.")
        try:
            _ = self._factor
        except np.linalg.LinAlgError:
            raise InputError("cov must be positive definite.") from None

    @cached_property
    def _factor(self) -> Array:
        return np.linalg.cholesky(self.cov)

    @cached_property
    def _whitener(self) -> Array:
        return np.linalg.inv(self._factor)

    def logpdf(self, x: Array) -> Array:
        """One term per coordinate; they sum to the joint log density."""
        z = self._whitener @ (x - self.mean[:, None])
        return -0.5 * z * z - (np.log(np.diag(self._factor))[:, None] + LOG_ROOT_TWO_PI)

    def from_normal(self, z: Array) -> Array:
        return self.mean[:, None] + self._factor @ z

    def cdf(self, x: Array) -> NoReturn:
        raise InputError("a multivariate normal cannot be cut or truncated at a point.")

    sf = cdf

    def affine(self, shift: Any, scale: Any) -> Distribution:
        if np.ndim(shift) or np.ndim(scale):
            return super().affine(shift, scale)
        return MultivariateNormal(shift + scale * self.mean, scale**2 * self.cov)
