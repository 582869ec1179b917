"""The two operations on a mixture Σ wₖ qₖ: choosing a component, and summing the densities."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from mcpipe.core.arrays import Array

#: Exponentials that underflow are slow, and exp(-60) beside 1 is already lost in rounding.
_LOG_NEGLIGIBLE = -60


def choose_components(u: Array, weights: Sequence[float] | Array) -> tuple[Array, Array]:
    """Return the k with Wₖ ≤ u < Wₖ + wₖ, where Wₖ sums the earlier weights, and (u - Wₖ) / wₖ.

    The second is uniform and independent of k, so it can go on to draw from the component.
    """
    ends = np.cumsum(weights)
    starts = np.append(0.0, ends[ends < ends[-1]])
    # With few components, counting is faster than a binary search.
    is_past = np.less_equal.outer(starts[1:], u)
    chosen = is_past.sum(axis=0, dtype=np.min_scalar_type(len(starts))).astype(np.intp)
    rest = u - starts.take(chosen, mode="clip")
    rest /= np.take(weights, chosen, mode="clip")
    return chosen, rest


def log_mixture(weights: Iterable[Any], log_densities: Iterable[Array]) -> Array:
    """Return log Σ wₖ qₖ from the log qₖ. A weight may be an array with a value for each point."""
    with np.errstate(divide="ignore"):
        terms = [np.log(w) + log_q for w, log_q in zip(weights, log_densities, strict=True)]
    return log_sum(np.array(np.broadcast_arrays(*terms)))


def log_sum(terms: Array) -> Array:
    """Return log Σₖ exp(terms[k]), overwriting `terms`."""
    largest = terms.max(axis=0)
    with np.errstate(invalid="ignore"):
        terms -= largest
    # Where the largest is infinite, fmax drops the NaN of ∞ - ∞, and the result is that infinity.
    np.exp(np.fmax(terms, _LOG_NEGLIGIBLE, out=terms), out=terms)
    return np.log(terms.sum(axis=0)) + largest
