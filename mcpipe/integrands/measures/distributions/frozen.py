"""Frozen scipy.stats distributions, passed from Python."""

import hashlib
import pickle
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.random import Generator

from mcpipe.core.arrays import Array
from mcpipe.core.identity import Canonical, tagged
from mcpipe.integrands.measures.distributions.base import Distribution, require
from mcpipe.integrands.measures.distributions.discrete import MAX_VALUES, tabulate
from mcpipe.integrands.measures.distributions.multivariate import MultivariateNormal


@dataclass(frozen=True)
class Frozen(Distribution):
    """`quantiles` identifies it: a class or parameter that matters changes them."""

    quantiles: tuple[str, ...]
    scipy: Any = field(compare=False)

    def canonical(self) -> Canonical:
        return tagged("Frozen", quantiles=self.quantiles)

    @property
    def support(self) -> tuple[float, float]:
        low, high = self.scipy.support()
        return float(low), float(high)

    def logpdf(self, x: Array) -> Array:
        return self.scipy.logpdf(x)

    def cdf(self, x: Array) -> Array:
        return self.scipy.cdf(x)

    def sf(self, x: Array) -> Array:
        return self.scipy.sf(x)

    def ppf(self, u: Array) -> Array:
        return self.scipy.ppf(u)

    def isf(self, q: Array) -> Array:
        return self.scipy.isf(q)

    def draw(self, rng: Generator, shape: tuple[int, ...]) -> Array:
        # SciPy's samplers may fill an array in several passes, so each replicate gets its own.
        seeds = rng.integers(2**63, size=shape[0])
        return np.stack([self.scipy.rvs(shape[1:], np.random.default_rng(seed)) for seed in seeds])


def is_frozen(value: Any) -> bool:
    return hasattr(value, "ppf") or type(value).__name__ == "multivariate_normal_frozen"


def from_scipy(scipy: Any) -> Distribution:
    if not hasattr(scipy, "ppf"):
        return MultivariateNormal(np.array(scipy.mean, float), np.array(scipy.cov, float))
    require(not getattr(scipy, "shapes", None), "give the distribution its parameters.")
    scipy = scipy if hasattr(scipy, "dist") else scipy.freeze()
    median = np.asarray(scipy.ppf(0.5))
    require(median.ndim == 0, "its parameters must be single numbers. Use dim for a vector.")
    require(np.isfinite(median), "SciPy rejects the parameters of this distribution.")
    if not hasattr(scipy, "pmf"):
        tail = 10.0 ** -np.arange(3, 10)
        quantiles = scipy.ppf(np.concatenate([tail, np.arange(1, 128) / 128, 1 - tail]))
        return Frozen(tuple(f"{x:.14g}" for x in quantiles), scipy)
    if hasattr(scipy.dist, "xk"):
        values = scipy.dist.xk + (scipy.support()[0] - scipy.dist.xk[0])
    else:
        reach = 64
        while max(scipy.sf(median + reach), scipy.cdf(median - reach)) > 1e-100:
            reach *= 2
            require(2 * reach < MAX_VALUES, f"it spreads over more than {MAX_VALUES:,} values.")
        values = median + np.arange(-reach, reach + 1)
    with np.errstate(divide="ignore"):
        log_weights = scipy.logpmf(values)
    name = hashlib.sha256(pickle.dumps((values.tolist(), log_weights.tolist()), 4)).hexdigest()
    return tabulate(name, values.astype(float), log_weights)
