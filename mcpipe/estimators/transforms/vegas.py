"""VEGAS: a proposal that is a product of one-dimensional histograms, learnt on a pilot."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mcpipe.arrays import Array
from mcpipe.estimators.designs.base import piece_sizes
from mcpipe.estimators.points import Cube, Uniforms
from mcpipe.estimators.streams import Streams, uniform
from mcpipe.estimators.target import Sample, Target, Transform

_ROUNDS = 4
_DEFENCE = 0.02


@dataclass(frozen=True)
class Stretched(Transform):
    """Map equal bins of each axis onto `edges`, of shape (dim, bins + 1), and weight by the slope.

    Helps when the integrand has a peak or is near a product of one factor per axis. It cannot
    follow a ridge along a diagonal.
    """

    edges: Array

    @cached_property
    def _bins(self) -> int:
        return self.edges.shape[1] - 1

    @cached_property
    def _widths(self) -> Array:
        # The spare bin, of the last one's width, takes a uniform of exactly 1.
        widths = np.diff(self.edges)
        return np.hstack([widths, widths[:, -1:]])

    def stretch(self, u: Array) -> tuple[Array, Array, Array]:
        """The moved points, their weights, and the flat index of each coordinate's bin."""
        position = u * self._bins
        index = position.astype(np.intp)
        position -= index
        index += np.arange(len(u))[:, None] * (self._bins + 1)
        widths = self._widths.take(index)
        position *= widths
        position += self.edges.take(index)
        widths *= self._bins
        return position, widths.prod(axis=0), index

    def __call__(self, points: Cube) -> Sample:
        u, weight, _ = self.stretch(points.u)
        return self.inner(Uniforms(u)).scaled(weight)


def fit_vegas(
    target: Target, streams: Streams, points: int, spend: Callable[[int], None]
) -> Target | None:
    """The target under a map fitted on `points` points; None if they were all zero."""
    dim, per_round = target.dim, points // _ROUNDS
    # A power of two puts the kinks of the map where Sobol points are cut anyway.
    bins = 2 ** int(np.clip(np.log2(per_round / 16), 1, 7))
    mapped = Stretched(target, np.tile(np.linspace(0, 1, bins + 1), (dim, 1)))
    seen = False
    for _ in range(_ROUNDS):
        size = np.zeros(dim * (bins + 1))
        for count in piece_sizes(per_round, dim):
            u, weight, index = mapped.stretch(streams.coordinates(uniform, dim, count))
            values = np.abs(target(Uniforms(u)).value * weight)
            size += np.bincount(index.ravel(), np.tile(values, dim), len(size))
            spend(count)
        if size.any():
            seen = True
            mapped = Stretched(target, _refined(mapped.edges, size.reshape(dim, -1)[:, :-1]))
    return mapped if seen else None


def _refined(edges: Array, size: Array) -> Array:
    """Edges that give each bin an equal share of |g|, smoothed, and leave no region bare."""
    for _ in range(2):
        padded = np.hstack([size[:, :1], size, size[:, -1:]])
        size = padded[:, :-2] + 2 * size + padded[:, 2:]
    share = (1 - _DEFENCE) * size / size.sum(axis=1, keepdims=True) + _DEFENCE * np.diff(edges)
    below = np.hstack([np.zeros((len(share), 1)), share.cumsum(axis=1)])
    levels = np.linspace(0, 1, edges.shape[1])
    return np.array([np.interp(levels, b / b[-1], e) for b, e in zip(below, edges, strict=True)])
