"""Adapting in stages, each no further from the last than the pilot's draws can vouch for.

A pilot's draws are weighted to stand for a law proportional to exp(β h), for a height h. At β = 0
that is the integrand's own law. As β grows it closes in on the draws that matter, and fewer of
them carry the weight. So β is raised only while enough do (Papaioannou, Geyer and Straub, 2019).
"""

from dataclasses import dataclass

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.estimators.core.streams import piece_size
from mcpipe.estimators.core.target import Target
from mcpipe.integrands.faults import nan_at_faults
from mcpipe.integrands.hints import Event
from mcpipe.integrands.measures.points import Cube

_BISECTIONS = 12


@dataclass(frozen=True)
class Heights:
    """The height is log |g|, and the last stage is β = 1.

    For an event it is how far the score falls short of the threshold, negated, which shows the way
    even where g is 0. The last stage is then β = ∞, which keeps only the draws in the event.
    """

    target: Target
    event: Event | None

    @property
    def last_stage(self) -> float:
        return np.inf if self.event else 1.0

    def at(self, form: type[Cube], points: Array) -> Array:
        """A pilot goes far afield, so it passes over points where the integrand is undefined."""

        def heights(some: Array) -> Array:
            if self.event is None:
                return self.target.log_size(form(some))[None]
            score, threshold = self.event
            variables = self.target.sources[0].measure(form(some)).variables
            return np.minimum(score(variables) - threshold, 0)[None]

        size = piece_size(len(points))
        pieces = (points[:, start : start + size] for start in range(0, points.shape[1], size))
        found = np.hstack([nan_at_faults(heights, piece, 1) for piece in pieces])[0]
        return np.fmax(found, -np.inf)


def tempered(heights: Array, beta: float) -> Array:
    """Give β h, where a height of -∞ counts for nothing at any β."""
    if beta == np.inf:
        return np.where(heights == 0, 0.0, -np.inf)
    return beta * heights if beta else np.where(heights > -np.inf, 0.0, -np.inf)


def effective_size(log_weights: Array) -> float:
    """Count the draws that carry the weight, as (Σw)² / Σw²."""
    if (top := log_weights.max()) == -np.inf:
        return 0.0
    weights = np.exp(log_weights - top)
    return float(weights.sum() ** 2 / (weights @ weights))


def next_stage(heights: Array, log_ratios: Array, beta: float, last: float, needed: float) -> float:
    """Raise β as far as leaves `needed` effective draws. `log_ratios` weight them for β = 0."""

    def suffices(stage: float) -> bool:
        return effective_size(tempered(heights, stage) + log_ratios) >= needed

    if beta == last or suffices(last):
        return last
    finite = heights[heights > -np.inf]
    if not len(gaps := finite.max(initial=-np.inf) - finite) or not gaps.any():
        return beta
    # Below this range every weight is as at β = 0, and above it only the highest draws count.
    low, high = max(beta, 0.01 / gaps.max()), min(last, 100 / gaps[gaps > 0].min())
    if low >= high or not suffices(low):
        return beta
    for _ in range(_BISECTIONS):
        middle = np.sqrt(low) * np.sqrt(high)
        low, high = (middle, high) if suffices(middle) else (low, middle)
    return low


def shortfall(heights: Array) -> float:
    """How far the highest tenth of a round's draws stayed from the event."""
    return float(-np.quantile(heights, 0.9, method="higher"))
