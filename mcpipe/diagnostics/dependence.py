"""Tests of whether values are independent. They use ranks, so heavy tails do no harm.

Each gives its evidence as -log₁₀ of a p-value.
"""

import numpy as np
from scipy import special

from mcpipe.core.arrays import Array

#: A sequence is cut into so many batches, whose means show a dependence that is weak but long.
BATCHES = 16
#: Ranks that mostly tie follow the χ² law only if each batch has about so many of the others.
_LEAST_PER_BATCH = 10
#: A sequence is tested on its first so many values: two calls of a simulator, in a few ms.
MOST_VALUES = 2**15


def centred_ranks(values: Array) -> Array:
    """Give mid-ranks, scaled to lie between -1/2 and 1/2."""
    _, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    return ((counts.cumsum() - counts / 2) / values.size - 0.5)[places].reshape(values.shape)


def serial_evidence(values: Array) -> float:
    """Test a sequence for correlation at any lag, and for batch means that differ too much."""
    ranks = centred_ranks(values[:MOST_VALUES])
    count = len(ranks)
    if not ranks.any():
        return 0.0
    spectrum = np.abs(np.fft.rfft(ranks, 2 ** (2 * count - 1).bit_length())) ** 2
    lags = np.arange(1, count)
    # Lag k gets the share 6 / (π k)² of the test's level, and those shares sum to 1.
    by_lag = _of_products(np.fft.irfft(spectrum)[lags], count - lags, ranks)
    by_lag -= np.log10((np.pi * lags) ** 2 / 6)
    batches = ranks[: count - count % BATCHES].reshape(BATCHES, -1)
    return max(float(by_lag.max()), spread_evidence(batches), 0.0)


def matching_evidence(first: Array, second: Array) -> float:
    """Test whether two sequences are correlated, place by place."""
    ranks = centred_ranks(np.array([first, second]))
    return float(_of_products(ranks[0] @ ranks[1], len(first), ranks)) if ranks.any() else 0.0


def variance_ratio(batches: Array) -> float:
    """Give the variance of the rows' means over what independent values would give."""
    spread = batches.var()
    return float(batches.mean(axis=1).var(ddof=1) * batches.shape[1] / spread) if spread else 1.0


def spread_evidence(ranks: Array) -> float:
    """Kruskal and Wallis's test that the rows' means differ."""
    if not ranks.size or np.sum(ranks != np.median(ranks)) < _LEAST_PER_BATCH * len(ranks):
        return 0.0
    dof = len(ranks) - 1
    chance = special.chdtrc(dof, dof * variance_ratio(ranks))
    return float(-np.log10(max(chance, np.finfo(float).tiny)))


def _of_products(total: Array, terms: Array | int, ranks: Array) -> Array:
    """Bound the p-value of a sum of products of independent ranks, by Bernstein's inequality.

    A normal approximation would raise false alarms on a rare event's few coincidences.
    """
    squares = np.square(ranks)
    variance, largest = terms * squares.mean() ** 2, squares.max()
    exponent = np.square(total) / (2 * (variance + largest * np.abs(total) / 3))
    return (exponent - np.log(2)) / np.log(10)
