"""VEGAS: a proposal that is a product of one-dimensional histograms, learnt on a pilot."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.estimators.adaptation.base import Adaptation, Spend
from mcpipe.estimators.designs.point_set import RandomisedSets
from mcpipe.estimators.designs.sobol import Sobol
from mcpipe.estimators.streams import Streams
from mcpipe.estimators.target import Sample, Target, Wrapper
from mcpipe.estimators.technique import Candidate
from mcpipe.integrands.hints import Hints
from mcpipe.integrands.measures.points import Cube, Uniforms

# Many bins, and heavy smoothing, keep the steps of the weight small. Sobol points gain an order
# of magnitude from that. A power of two puts the steps where those points are cut anyway.
_BINS, _COARSE_BINS, _SMOOTHING = 1024, 64, 0.08
_LEVELS = np.linspace(0, 1, _BINS + 1)
_ROUNDS, _MOST_UNIFORMS = 4, 2**22
#: The share of each axis's draws that stays uniform, so that no region is left bare.
_DEFENCE = 0.005


class Vegas(Adaptation):
    """Bend each axis so that equal bins hold equal shares of |g| (Lepage, 1978).

    It helps when the integrand has a peak or is near a product of one factor per axis. It cannot
    follow a ridge along a diagonal.
    """

    name = "vegas"
    form = Uniforms

    def fit(self, target: Target, streams: Streams, points: int, spend: Spend) -> Target | None:
        dim = target.dim
        per_round = Sobol().size_within(min(points // _ROUNDS, _MOST_UNIFORMS // dim), dim)
        pilot = RandomisedSets(Sobol(), dim, per_round)
        # The same points serve every round, since the map moves them.
        pieces = [(p, (p.u * _COARSE_BINS).astype(np.intp)) for p in pilot.pieces(streams, 1)]
        mapped = start = _GridMap(target, np.tile(_LEVELS, (dim, 1)))
        for _ in range(_ROUNDS):
            size = np.zeros((dim, _COARSE_BINS))
            for piece, bins in pieces:
                values = np.abs(mapped(piece).value)
                size += [np.bincount(row, values, _COARSE_BINS) for row in bins]
            spend(per_round)
            if size.any():
                mapped = _GridMap(target, _refined(mapped.edges, size / size.max() @ _smoother()))
        return None if mapped is start else mapped

    @classmethod
    def candidates(cls, hints: Hints) -> list[Candidate]:
        suits = not (hints.event or hints.integrand.measure.is_gaussian)
        return [Candidate.on_sobol("vegas", cls.switch(), 20)] if suits else []


@dataclass(frozen=True)
class _GridMap(Wrapper):
    """Map each axis's equal bins onto `edges`, of shape (dim, bins + 1). The slope is a weight."""

    edges: Array

    @cached_property
    def _lines(self) -> tuple[Array, Array]:
        """Intercept and slope of the map on each bin. A spare bin takes a uniform of exactly 1."""
        slopes = np.diff(self.edges) * _BINS
        slopes = np.hstack([slopes, slopes[:, -1:]])
        return self.edges - slopes * _LEVELS, slopes

    def __call__(self, points: Cube) -> Sample:
        moved, weight = np.empty((self.dim, points.u.shape[1])), np.ones(points.u.shape[1])
        for u, x, intercepts, slopes in zip(points.u, moved, *self._lines, strict=False):
            index = (u * _BINS).astype(np.intp)
            slope = slopes.take(index, mode="clip")
            weight *= slope
            slope *= u
            np.add(slope, intercepts.take(index, mode="clip"), out=x)
        return self.inner(Uniforms(moved)).scaled(weight)


@cache
def _smoother() -> Array:
    """From coarse bins to fine ones, by a Gaussian kernel that is reflected at both ends."""
    coarse, fine = (np.arange(0.5, bins) / bins for bins in (_COARSE_BINS, _BINS))
    images = np.array([coarse, -coarse, 2 - coarse])[..., None]
    return np.exp(-0.5 * np.square((fine - images) / _SMOOTHING)).sum(axis=0)


def _refined(edges: Array, size: Array) -> Array:
    """Edges that give each bin an equal share of |g|."""
    share = (1 - _DEFENCE) * size / size.sum(axis=1, keepdims=True) + _DEFENCE * np.diff(edges)
    below = np.hstack([np.zeros((len(share), 1)), share.cumsum(axis=1)])
    return np.array([np.interp(_LEVELS, b / b[-1], e) for b, e in zip(below, edges, strict=True)])
