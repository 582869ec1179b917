"""Latin hypercube sampling."""

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from mcpipe.core.arrays import Array
from mcpipe.estimators.core.streams import Streams, piece_size, piece_starts, uniform
from mcpipe.estimators.sampling.point_set import PointSet, RandomisedSets
from mcpipe.integrands.measures.points import Uniforms

#: A set's permutations are held whole, and so many entries take 128 MB.
_MOST_INDICES = 2**25


def permutations(rng: Generator, shape: tuple[int, ...]) -> Array:
    """Independent shuffles of 0, 1, ... along the last axis."""
    order = np.empty(shape, np.int32)
    order[:] = np.arange(shape[-1], dtype=np.int32)
    return rng.permuted(order, axis=-1, out=order)


class LatinHypercube(PointSet):
    """Cut every axis into m equal slices, and put one of the m points in each slice.

    McKay, Beckman and Conover (1979). It removes the part of the variance that is a sum of one
    function per axis. What is left falls as 1/n, so in several dimensions the gain is a constant.
    """

    name = "latin_hypercube"
    revision = 2
    most_dimensions = 100_000

    def size_within(self, points: int, dim: int) -> int:
        return min(points, _MOST_INDICES // dim)

    def pieces(self, sets: RandomisedSets, streams: Streams, number: int) -> Iterator[Uniforms]:
        dim, size = sets.dim, sets.size
        slices = streams.draw(permutations, number, dim, size).reshape(-1, dim, size).swapaxes(0, 1)
        for start in piece_starts(size, dim):
            some = slices[..., start : start + piece_size(dim)]
            u = streams.coordinates(uniform, dim, number * some.shape[2]).reshape(some.shape)
            u += some
            u /= size
            yield Uniforms(u.reshape(dim, -1), streams.rows)
