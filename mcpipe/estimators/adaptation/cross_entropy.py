"""The cross-entropy method: move and widen the normal scores until a rare event is common."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.estimators.designs.base import piece_sizes
from mcpipe.estimators.points import Cube, Scores
from mcpipe.estimators.streams import Streams, normal
from mcpipe.estimators.target import Sample, Target, Transform
from mcpipe.integrands.measures.distributions.continuous import Normal

#: Positive where the event holds.
Margin = Callable[[Scores], Array]

_ELITE = 0.2
_MOST_SCORES = 2**22
#: While climbing, this share of the old proposal is kept, so that no region is dropped early.
_MEMORY = 0.3


@dataclass(frozen=True)
class Shifted(Transform):
    """Draw each score from N(mean, sd²) in place of N(0, 1), and weight by the ratio.

    Helps when the integrand's mass lies in one direction, however far out. It can miss one of
    several separate regions.
    """

    mean: Array
    sd: Array

    def shift(self, z: Array) -> tuple[Scores, Array]:
        moved = self.mean + self.sd * z
        squares = np.einsum("ij,ij->j", z, z) - np.einsum("ij,ij->j", moved, moved)
        return Scores(moved), 0.5 * squares + np.log(self.sd).sum()

    def __call__(self, points: Cube) -> Sample:
        scores, log_weight = self.shift(points.values(Normal(), slice(self.dim)))
        return self.inner(scores).scaled(np.exp(log_weight))


def fit_cross_entropy(
    target: Target,
    margin: Margin | None,
    streams: Streams,
    points: int,
    spend: Callable[[int], None],
) -> Target | None:
    """The target under a proposal fitted on at most `points` points; None if they saw nothing.

    With a margin, each round fits the best fifth of its points, until that fifth is in the event.
    Without one, each round fits the points in proportion to |g|.
    """
    dim = target.dim
    most = min(points // 4, _MOST_SCORES // dim)
    size_of_round = min(max(points // 32, 40 * dim, 400), most)
    proposal = Shifted(target, np.zeros((dim, 1)), np.ones((dim, 1)))
    fits_in_event = 0
    while points >= size_of_round and fits_in_event < (3 if margin else 4):
        scores, log_weight = proposal.shift(streams.coordinates(normal, dim, size_of_round))
        cuts = np.cumsum(list(piece_sizes(size_of_round, dim)))[:-1]
        pieces = [Scores(z) for z in np.split(scores.z, cuts, axis=1)]
        if margin is None:
            size = np.abs(np.concatenate([target(piece).value for piece in pieces]))
            fits_in_event += bool(size.any())
        else:
            margins = np.nan_to_num(np.concatenate([margin(p) for p in pieces]), nan=-1e300)
            level = min(float(np.quantile(margins, 1 - _ELITE)), 0.0)
            size = margins > level if (margins > level).any() else margins >= level
            fits_in_event += level == 0
        spend(size_of_round)
        points -= size_of_round
        if size.any():
            memory = _MEMORY if margin and fits_in_event < 3 and points >= size_of_round else 0.0
            proposal = _fitted(proposal, scores.z, log_weight + np.log(size.astype(float)), memory)
        if margin and fits_in_event == 2:
            # The last fit is the one that is kept, so it gets more points.
            size_of_round = max(size_of_round, min(4 * size_of_round, most, points))
    return proposal if fits_in_event else None


def _fitted(old: Shifted, z: Array, log_weight: Array, memory: float) -> Shifted:
    weight = np.exp(log_weight - log_weight.max())
    # A few dominant weights would put the proposal on top of those few points.
    weight = np.minimum(weight, weight.sum() / np.sqrt(np.count_nonzero(weight)))
    weight /= weight.sum()
    mean = (z @ weight)[:, None]
    variance = (np.square(z - mean) @ weight)[:, None] + memory * np.square(mean - old.mean)
    sd = np.sqrt((1 - memory) * variance + memory * old.sd**2)
    # Narrower than the standard normal, the weights are unbounded. A little wider than the fit,
    # most of all while climbing, the proposal keeps both sides of a two-sided event.
    sd = np.maximum(sd, 1) * (1 + (1.0 if memory else 0.2) / np.sqrt(len(z)))
    return Shifted(old.inner, (1 - memory) * mean + memory * old.mean, sd)
