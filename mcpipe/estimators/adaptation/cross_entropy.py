"""The cross-entropy method: move and widen the normal scores until a rare event is common."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.estimators.adaptation.base import Adaptation, Spend
from mcpipe.estimators.pieces import piece_sizes
from mcpipe.estimators.streams import Streams, normal
from mcpipe.estimators.target import Sample, Target, Wrapper
from mcpipe.estimators.technique import Candidate, Request
from mcpipe.integrands.hints import Hints
from mcpipe.integrands.integrand import Function
from mcpipe.integrands.measures.distributions.continuous import Normal
from mcpipe.integrands.measures.points import Cube, Scores

#: Positive where the event holds.
Margin = Callable[[Scores], Array]

_ELITE = 0.2
_MOST_SCORES = 2**22
#: While climbing, this share of the old proposal is kept, so that no region is dropped early.
_MEMORY = 0.3


@dataclass(frozen=True)
class CrossEntropy(Adaptation):
    """Fit a normal proposal for the scores to the draws that matter (Rubinstein, 1997).

    It helps when the integrand's mass lies in one direction, however far out. It can miss one of
    several separate regions. With an `event`, it climbs there level by level.
    """

    event: tuple[Function, float] | None

    name = "cross_entropy"
    form = Scores
    coordinate_nanoseconds = 3

    @classmethod
    def read(cls, request: Request) -> Self:
        # The event belongs to the declared integrand, and to no other.
        is_declared = not request.stand_in and "of" not in request.settings
        return cls(request.hints.event if is_declared else None)

    def canonical_parts(self) -> dict[str, Any]:
        return {"adapt": "cross_entropy", "event": self.event}

    @property
    def climbs(self) -> bool:
        return self.event is not None

    def usual_pilot(self, n: int) -> float:
        return n / 2 if self.climbs else super().usual_pilot(n)

    def fit(self, target: Target, streams: Streams, points: int, spend: Spend) -> Target | None:
        if self.event is None:
            return _climb(target, None, streams, points, spend)
        (score, threshold), measure = self.event, target.sources[0].measure
        return _climb(target, lambda z: score(measure(z)[0]) - threshold, streams, points, spend)

    @classmethod
    def candidates(cls, hints: Hints) -> list[Candidate]:
        suits = hints.event or hints.integrand.measure.is_gaussian
        return [Candidate.on_sobol("cross_entropy", cls.switch(), 21)] if suits else []


@dataclass(frozen=True)
class _NormalProposal(Wrapper):
    """Draw each score from N(mean, sd²) in place of N(0, 1), and weight by the ratio."""

    mean: Array
    sd: Array

    def shift(self, z: Array) -> tuple[Scores, Array]:
        moved = self.mean + self.sd * z
        squares = np.einsum("ij,ij->j", z, z) - np.einsum("ij,ij->j", moved, moved)
        return Scores(moved), 0.5 * squares + np.log(self.sd).sum()

    def __call__(self, points: Cube) -> Sample:
        scores, log_weight = self.shift(points.values(Normal(), slice(self.dim)))
        return self.inner(scores).scaled(np.exp(log_weight))


def _climb(
    target: Target, margin: Margin | None, streams: Streams, points: int, spend: Spend
) -> Target | None:
    """Fit the proposal in rounds.

    With a margin, each round fits the best fifth of its points, until that fifth is in the event.
    Without one, each round fits the points in proportion to |g|.
    """
    dim = target.dim
    most = min(points // 4, _MOST_SCORES // dim)
    size_of_round = min(max(points // 32, 40 * dim, 400), most)
    proposal = _NormalProposal(target, np.zeros((dim, 1)), np.ones((dim, 1)))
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


def _fitted(old: _NormalProposal, z: Array, log_weight: Array, memory: float) -> _NormalProposal:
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
    return _NormalProposal(old.inner, (1 - memory) * mean + memory * old.mean, sd)
