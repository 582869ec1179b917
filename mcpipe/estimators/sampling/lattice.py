"""Randomly shifted lattice points."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.estimators.core.candidates import Candidate, Contender, Features
from mcpipe.estimators.core.streams import Streams, piece_size, piece_starts
from mcpipe.estimators.sampling.bits import BITS, as_points, words
from mcpipe.estimators.sampling.generating_vectors import generating_vector, usable_size
from mcpipe.estimators.sampling.point_set import PointSet, RandomisedSets
from mcpipe.integrands.hints import Hints
from mcpipe.integrands.measures.points import Cube

#: Constructing a larger one would take more than a few seconds.
_LARGEST_SET = 2**18


class Lattice(PointSet, Contender):
    """The points i z / m modulo 1, shifted at random and folded by the tent map 1 - |2u - 1|.

    Here z is the generating vector and m a prime. The shift is Cranley and Patterson's (1976), and
    the fold Hickernell's (2002). On a smooth integrand the error falls almost as n^-2, and on a
    kink about as fast as that of Sobol points, which are better for jumps along the axes.
    """

    name = "lattice"
    most_dimensions = 100_000
    # Seven sets of about n / 8 leave the last eighth for a pilot.
    usual_sets = 7

    def size_within(self, points: int, dim: int) -> int:
        return usable_size(min(points, _LARGEST_SET))

    def requests(self, dim: int, size: int) -> int:
        return 1

    def pieces(self, sets: RandomisedSets, streams: Streams, number: int) -> Iterator[Cube]:
        dim, size = sets.dim, sets.size
        with streams.untimed():
            # It is constructed once in a process, where other libraries read theirs from a file.
            first_piece, offsets = _unshifted(size, dim)
        shifts = streams.coordinates(words, dim, number)
        for start, offset in zip(piece_starts(size, dim), offsets.T, strict=True):
            # Sums of 32-bit words wrap around, which takes them modulo 1.
            bits = first_piece[:, None, : size - start] + (shifts + offset[:, None])[..., None]
            is_upper = (bits.view(np.int32) >> BITS - 1).view(np.uint32)
            bits <<= 1
            bits ^= is_upper
            yield as_points(bits.reshape(dim, -1), sets.scores, streams.rows)

    def rate(self, dim: int) -> float:
        return 2.5 if dim <= 2 else 1.5

    @classmethod
    def candidates(cls, hints: Hints) -> list[Candidate]:
        return [Candidate("lattice", {}, 1, _is_regular)]


def _is_regular(features: Features) -> bool:
    return features.is_regular


@lru_cache(maxsize=16)
def _unshifted(size: int, dim: int) -> tuple[Array, Array]:
    """Give the points of the first piece, and the first point of each piece, as 32-bit words."""
    vector = generating_vector(size, dim)[:, None]

    def points(numbers: range) -> Array:
        return ((vector * np.array(numbers) % size << BITS) // size).astype(np.uint32)

    return points(range(min(size, piece_size(dim)))), points(piece_starts(size, dim))
