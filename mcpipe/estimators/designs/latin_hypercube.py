"""Latin hypercube sampling."""

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from mcpipe.core.arrays import Array
from mcpipe.estimators.designs.base import piece_size
from mcpipe.estimators.designs.randomised import RandomisedSet
from mcpipe.estimators.points import Uniforms
from mcpipe.estimators.streams import Streams, uniform

_MOST_INDICES = 2**25


def permutations(rng: Generator, shape: tuple[int, ...]) -> Array:
    """Independent shuffles of 0, 1, ... along the last axis."""
    order = np.empty(shape, np.int32)
    order[:] = np.arange(shape[-1], dtype=np.int32)
    return rng.permuted(order, axis=-1, out=order)


class LatinHypercube(RandomisedSet):
    """Cut every axis into m equal slices, and put one of the m points in each slice.

    Removes the part of the variance that is a sum of one function per axis. What is left falls
    as 1/n, so in several dimensions the gain is a constant factor.
    """

    most_dimensions = 100_000

    @classmethod
    def size_within(cls, points: int, dim: int) -> int:
        return min(points, _MOST_INDICES // dim)

    def pieces(self, streams: Streams, sets: int) -> Iterator[Uniforms]:
        slices = streams.draw(permutations, sets, self.dim, self.step)
        slices = slices.reshape(-1, self.dim, self.step).swapaxes(0, 1)
        size = piece_size(self.dim)
        for start in range(0, self.step, size):
            some = slices[..., start : start + size]
            u = streams.coordinates(uniform, self.dim, sets * some.shape[2]).reshape(some.shape)
            u += some
            u /= self.step
            yield Uniforms(u.reshape(self.dim, -1), streams.rows)
