"""Poisson and binomial quantiles, for parameters that may change with every draw."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

#: A table reaches so many standard deviations above the mean, and so many counts more.
_TABLE_SDS, _TABLE_MARGIN = 9, 40


def poisson_quantile(u: Any, mean: Any) -> Any:
    return _quantile(u, special.pdtr, (mean,), mean, mean, np.inf)


def binomial_quantile(u: Any, n: Any, p: Any) -> Any:
    n = n.astype(np.int64) if isinstance(n, np.ndarray) else int(n)
    return _quantile(u, special.bdtr, (n, p), n * p, n * p * (1 - p), n)


def _quantile(
    u: Any, cdf: Callable[..., Any], parameters: tuple[Any, ...], mean: Any, variance: Any, top: Any
) -> Any:
    """Find the least count k with cdf(k) ≥ u, by steps from the normal approximation."""
    if isinstance(u, float):
        k = min(max(round(mean + variance**0.5 * special.ndtri(u)), 0), top)
        while k < top and cdf(k, *parameters) < u:
            k += 1
        while k > 0 and cdf(k - 1, *parameters) >= u:
            k -= 1
        return k
    if np.ndim(mean) == 0:
        last = min(mean + _TABLE_SDS * variance**0.5 + _TABLE_MARGIN, top)
        if last < u.size:
            return np.searchsorted(cdf(np.arange(int(last)), *parameters), u)
    k = np.clip(np.round(mean + np.sqrt(variance) * special.ndtri(u)), 0, top).ravel()
    flat, top, *each = (np.broadcast_to(x, u.shape).ravel() for x in (u, top, *parameters))
    rising = np.flatnonzero(k < top)
    has_risen = np.zeros(len(k), bool)
    while len(rising := rising[cdf(k[rising], *(x[rising] for x in each)) < flat[rising]]):
        k[rising] += 1
        has_risen[rising] = True
        rising = rising[k[rising] < top[rising]]
    falling = np.flatnonzero((k > 0) & ~has_risen)
    while len(
        falling := falling[cdf(k[falling] - 1, *(x[falling] for x in each)) >= flat[falling]]
    ):
        k[falling] -= 1
        falling = falling[k[falling] > 0]
    return k.reshape(u.shape)
