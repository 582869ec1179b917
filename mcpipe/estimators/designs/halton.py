"""Scrambled Halton points."""

from collections.abc import Iterator
from functools import cache
from itertools import count, islice

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.estimators.designs.base import piece_size, piece_starts
from mcpipe.estimators.designs.latin_hypercube import permutations
from mcpipe.estimators.designs.randomised import RandomisedSet
from mcpipe.estimators.points import Uniforms
from mcpipe.estimators.streams import Streams, uniform


class Halton(RandomisedSet):
    """Coordinate j of point i mirrors the digits of i in the j-th prime base, each one permuted.

    Takes any number of points. The error falls about as 1/n in few dimensions, and the gain fades
    as the bases grow.
    """

    most_dimensions = 1000

    @classmethod
    def size_within(cls, points: int, dim: int) -> int:
        return min(points, 2**22)

    @property
    def requests(self) -> int:
        return self.dim + len(piece_starts(self.step, self.dim))

    def pieces(self, streams: Streams, sets: int) -> Iterator[Uniforms]:
        tables = [self._tables(streams, sets, base) for base in _primes(self.dim)]
        size = piece_size(self.dim)
        for start in range(0, self.step, size):
            length = min(size, self.step - start)
            u = streams.coordinates(uniform, self.dim, sets * length).reshape(self.dim, -1, length)
            for coordinate, (low, high, spacing) in zip(u, tables, strict=True):
                first, skip = divmod(start, low.shape[1])
                rows = high[:, first : first - (-(skip + length) // low.shape[1])]
                corners = (rows[:, :, None] + low[:, None, :]).reshape(len(low), -1)
                coordinate *= spacing
                coordinate += corners[:, skip : skip + length]
            yield Uniforms(u.reshape(self.dim, -1), streams.rows)

    def _tables(self, streams: Streams, sets: int, base: int) -> tuple[Array, Array, float]:
        """What the low and the high digits of i add to a point, and the gap that they leave."""
        digits = next(k for k in count(1) if base**k >= self.step)
        shuffled = streams.draw(permutations, sets, digits, base).reshape(-1, digits, base)
        halves = [np.zeros((len(shuffled), 1))] * 2
        for k in range(digits):
            half = int(2 * k >= digits)
            terms = shuffled[:, k, :, None] / base ** (k + 1) + halves[half][:, None, :]
            halves[half] = terms.reshape(len(shuffled), -1)
        return halves[0], halves[1], float(base) ** -digits


@cache
def _primes(how_many: int) -> list[int]:
    primes = (n for n in count(2) if all(n % d for d in range(2, int(n**0.5) + 1)))
    return list(islice(primes, how_many))
