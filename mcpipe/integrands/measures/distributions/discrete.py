"""Discrete distributions, each held as a table of its values and their probabilities."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, reduce
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import special

from mcpipe.core.arrays import Array
from mcpipe.core.identity import Canonical, tagged
from mcpipe.integrands.measures.distributions.base import Distribution, is_atom, require
from mcpipe.integrands.measures.distributions.guide_table import GuideTable

#: So many values take 16 MB in each of a table's arrays.
MAX_VALUES = 2_000_000
#: A probability with a smaller log is about to round to 0.
_LOG_SMALLEST = -740.0
#: A normal density rounds to 0 within 40 sd. The further values allow for skew at a small mean.
_TABLE_SDS, _TABLE_MARGIN = 40, 200


@dataclass(frozen=True, eq=False)
class Discrete(Distribution):
    """`name` identifies the table. `numpy_sampler` is NumPy's method for it, with its arguments."""

    name: str
    values: Array = field(compare=False)
    log_probabilities: Array = field(compare=False)
    numpy_sampler: tuple[Any, ...] = field(default=(), compare=False)
    discrete = True

    def canonical(self) -> Canonical:
        return tagged("Discrete", name=self.name)

    @property
    def support(self) -> tuple[float, float]:
        return float(self.values[0]), float(self.values[-1])

    @cached_property
    def _below(self) -> Array:
        return np.append(0.0, np.cumsum(np.exp(self.log_probabilities)))

    @cached_property
    def _above(self) -> Array:
        return np.append(0.0, np.cumsum(np.exp(self.log_probabilities[::-1])))

    @cached_property
    def _guide_table(self) -> GuideTable:
        return GuideTable(self._below[1:-1])

    @cached_property
    def _spacing(self) -> float | None:
        steps = np.diff(self.values)
        return float(steps[0]) if len(steps) and np.ptp(steps) < 1e-9 * steps[0] else None

    def logpdf(self, x: Array) -> Array:
        if self._spacing:
            # Unlike clip, fmax also makes an index of NaN.
            place = np.fmax((x - self.values[0]) / self._spacing + 0.5, 0)
            nearest = np.minimum(place, len(self.values) - 1).astype(np.intp)
        else:
            nearest = np.searchsorted((self.values[1:] + self.values[:-1]) / 2, x)
        return np.where(is_atom(self.values[nearest], x), self.log_probabilities[nearest], -np.inf)

    def cdf(self, x: Array) -> Array:
        return self._below[np.searchsorted(self.values, x, side="right")]

    def sf(self, x: Array) -> Array:
        return self._above[::-1][np.searchsorted(self.values, x, side="right")]

    def ppf(self, u: Array) -> Array:
        return self.values[self._guide_table(u)]

    def isf(self, q: Array) -> Array:
        return self.values[::-1][np.searchsorted(self._above[1:-1], q, side="right")]

    def draw(self, rng: Generator, shape: tuple[int, ...]) -> Array:
        if not self.numpy_sampler:
            return super().draw(rng, shape)
        method, *arguments = self.numpy_sampler
        return getattr(rng, method)(*arguments, shape).astype(float)

    def truncated(self, low: Any, high: Any) -> "Discrete":
        """Both limits are included."""
        require(not (np.ndim(low) or np.ndim(high)), "the limits of a discrete law must be fixed.")
        kept = (self.values >= low) & (self.values <= high)
        name = f"truncate({self.name}, {low!r}, {high!r})"
        return tabulate(name, self.values[kept], self.log_probabilities[kept])

    def affine(self, shift: Any, scale: Any) -> Distribution:
        if np.ndim(shift) or np.ndim(scale):
            return super().affine(shift, scale)
        order = slice(None, None, 1 if scale > 0 else -1)
        values, log_probabilities = self.values[order], self.log_probabilities[order]
        name = f"{shift!r} + {scale!r} * ({self.name})"
        return Discrete(name, shift + scale * values, log_probabilities)


def tabulate(name: str, values: Array, log_weights: Array, *numpy_sampler: Any) -> Discrete:
    kept = log_weights > _LOG_SMALLEST
    require(kept.any(), "no probability lies between the limits.")
    log_probabilities = log_weights[kept] - special.logsumexp(log_weights[kept])
    return Discrete(name, values[kept], log_probabilities, numpy_sampler)


def _integers_around(mean: float, variance: float, largest: float) -> Array:
    radius = _TABLE_SDS * np.sqrt(variance) + _TABLE_MARGIN
    require(2 * radius < MAX_VALUES, f"it spreads over more than {MAX_VALUES:,} values.")
    return np.arange(max(0.0, np.floor(mean - radius)), min(largest, mean + radius) + 1)


def binomial(n: float, p: float) -> Discrete:
    k = _integers_around(n * p, n * p * (1 - p), n)
    ways = -np.log1p(n) - special.betaln(n - k + 1, k + 1)
    log_weights = ways + special.xlogy(k, p) + special.xlog1py(n - k, -p)
    return tabulate(f"binomial({n!r}, {p!r})", k, log_weights, "binomial", int(n), p)


def poisson(mean: float) -> Discrete:
    k = _integers_around(mean, mean, np.inf)
    log_weights = k * np.log(mean) - mean - special.gammaln(k + 1)
    return tabulate(f"poisson({mean!r})", k, log_weights, "poisson", mean)


def listed(values: Array, probabilities: Array) -> Discrete:
    """The values may come in any order, and more than once."""
    distinct, places = np.unique(values, return_inverse=True)
    totals = np.bincount(places, probabilities)
    name = f"discrete({distinct.tolist()}, {totals.tolist()})"
    with np.errstate(divide="ignore"):
        return tabulate(name, distinct, np.log(totals))


@dataclass(frozen=True)
class Choice(Distribution):
    """A short list of values, where those or their probabilities vary from point to point."""

    values: tuple[Any, ...]
    probabilities: tuple[Any, ...]
    discrete = True

    def canonical(self) -> Canonical:
        return tagged("Choice", values=self.values, probabilities=self.probabilities)

    def _total(self, test: Callable[[Any, Array], Array], x: Array) -> Any:
        return sum(p * test(v, x) for v, p in zip(self.values, self.probabilities, strict=True))

    def logpdf(self, x: Array) -> Array:
        return np.log(self._total(is_atom, x))

    def cdf(self, x: Array) -> Array:
        return self._total(np.less_equal, x)

    def sf(self, x: Array) -> Array:
        return self._total(np.greater, x)

    def ppf(self, u: Array) -> Array:
        """The largest value that has less than u below it."""
        candidates = (np.where(self._total(np.less, v) < u, v, -np.inf) for v in self.values)
        return reduce(np.maximum, candidates)

    def isf(self, q: Array) -> Array:
        candidates = (np.where(self.sf(v) <= q, v, np.inf) for v in self.values)
        return reduce(np.minimum, candidates)
