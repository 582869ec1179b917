"""Adaptive tempering: moving from the variables' own distribution to the integrand's mass.

A pilot's draws are weighted to represent πᵦ ∝ exp(β h) p, where p is the variables' density and h
a log potential. The weights grow more uneven with β, so each round raises β only as far as leaves
a given effective sample size (compare Papaioannou, Geyer and Straub, 2019).
"""

from dataclasses import dataclass

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.estimators.core.streams import piece_size
from mcpipe.estimators.core.target import Target
from mcpipe.integrands.faults import nan_at_faults
from mcpipe.integrands.hints import Event
from mcpipe.integrands.measures.points import Cube

#: Each halves the range of log β. Twelve fix β to about 1%, even from a range of twenty decades.
_BISECTIONS = 12
#: A difference in log weight below the first is negligible, and one above the second is total.
_LEAST_LOG_RATIO, _MOST_LOG_RATIO = 0.01, 100


@dataclass(frozen=True)
class LogPotential:
    """h = log |g|, so that β = 1 gives the optimal proposal |g| p.

    For an event, h = min(score - threshold, 0), which has a slope even where g is 0. The final β is
    then ∞, which gives p conditioned on the event.
    """

    target: Target
    event: Event | None

    @property
    def final_beta(self) -> float:
        return np.inf if self.event else 1.0

    def at(self, form: type[Cube], points: Array) -> Array:
        """Evaluate h. It is -∞ where the integrand is undefined, as it may be in a far tail."""

        def evaluate(some: Array) -> Array:
            if self.event is None:
                return self.target.log_size(form(some))[None]
            score, threshold = self.event
            variables = self.target.sources[0].measure(form(some)).variables
            return np.minimum(score(variables) - threshold, 0)[None]

        size = piece_size(len(points))
        pieces = (points[:, start : start + size] for start in range(0, points.shape[1], size))
        found = np.hstack([nan_at_faults(evaluate, piece, 1) for piece in pieces])[0]
        return np.fmax(found, -np.inf)


def tempered(h: Array, beta: float) -> Array:
    """Return β h, taking 0 × ∞ as 0 for β = ∞, and as -∞ for h = -∞."""
    if beta == np.inf:
        return np.where(h == 0, 0.0, -np.inf)
    return beta * h if beta else np.where(h > -np.inf, 0.0, -np.inf)


def effective_size(log_weights: Array) -> float:
    """Return the effective sample size, (Σw)² / Σw²."""
    if (top := log_weights.max()) == -np.inf:
        return 0.0
    weights = np.exp(log_weights - top)
    return float(weights.sum() ** 2 / (weights @ weights))


def next_beta(h: Array, log_ratios: Array, beta: float, final: float, needed: float) -> float:
    """Raise β as far as leaves an effective sample size of `needed`. `log_ratios` is log p / q."""

    def suffices(tried: float) -> bool:
        return effective_size(tempered(h, tried) + log_ratios) >= needed

    if beta == final or suffices(final):
        return final
    finite = h[h > -np.inf]
    if not len(gaps := finite.max(initial=-np.inf) - finite) or not gaps.any():
        return beta
    low = max(beta, _LEAST_LOG_RATIO / gaps.max())
    high = min(final, _MOST_LOG_RATIO / gaps[gaps > 0].min())
    if low >= high or not suffices(low):
        return beta
    for _ in range(_BISECTIONS):
        middle = np.sqrt(low) * np.sqrt(high)
        low, high = (middle, high) if suffices(middle) else (low, middle)
    return low


def shortfall(h: Array) -> float:
    """Return how far the upper decile of the scores lies below an event's threshold."""
    return float(-np.quantile(h, 0.9, method="higher"))
