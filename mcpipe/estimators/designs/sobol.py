"""Scrambled Sobol points."""

from collections.abc import Iterator
from functools import cache
from math import prod

import numpy as np
from numpy.random import Generator

from mcpipe.core.arrays import Array
from mcpipe.estimators.designs.base import piece_size
from mcpipe.estimators.designs.bits import BITS, to_scores, to_uniforms
from mcpipe.estimators.designs.randomised import RandomisedSet
from mcpipe.estimators.points import Cube, Scores, Uniforms
from mcpipe.estimators.streams import Streams

_LARGEST_SET = 2**24


class Sobol(RandomisedSet):
    """A net of 2^m points, under a random linear scramble and digital shift of its first m bits.

    On a smooth integrand the error falls almost as n^-1.5; a jump or many active dimensions bring
    that back towards n^-0.5. The bits after the first m are drawn afresh for each point, as in
    Owen's scramble. Scrambling those linearly too gives the same variance, but it comes from rare
    large errors that a few replicates do not show.
    """

    most_dimensions = 21_201
    # Seven sets of a power of two use at least 7/8 of any n.
    default_sets = 7

    @classmethod
    def size_within(cls, points: int, dim: int) -> int:
        return min(1 << (points.bit_length() - 1), _LARGEST_SET)

    @property
    def requests(self) -> int:
        return 1 + max(1, self.step >> piece_size(self.dim).bit_length() - 1)

    def pieces(self, streams: Streams, sets: int) -> Iterator[Cube]:
        m = self.step.bit_length() - 1
        directions, shift = self._scrambled(streams, sets, m)
        low = min(m, piece_size(self.dim).bit_length() - 1)
        net = _span(directions[..., :low], shift)
        offsets = _span(directions[..., low:], np.zeros_like(shift))
        for piece in range(offsets.shape[2]):
            bits = streams.coordinates(_words, self.dim, sets << low).reshape(net.shape)
            bits >>= m
            bits ^= net
            if piece:
                bits ^= offsets[..., piece, None]
            flat = bits.reshape(self.dim, -1)
            if self.scores:
                yield Scores(to_scores(flat), streams.rows)
            else:
                yield Uniforms(to_uniforms(flat), streams.rows)

    def _scrambled(self, streams: Streams, sets: int, m: int) -> tuple[Array, Array]:
        """Each set's direction numbers, (dim, sets, m), and shift, in one array operation."""
        words = streams.coordinates(_words, self.dim, sets * (m + 1)).reshape(self.dim, -1, m + 1)
        words &= np.uint32(2**BITS - 2 ** (BITS - m))
        diagonal = (2 ** (BITS - 1 - np.arange(m))).astype(np.uint32)
        columns = words[..., :m] & (diagonal - 1) | diagonal
        chosen = columns[:, :, None, :] * _direction_bits(self.dim, m)[:, None]
        return np.bitwise_xor.reduce(chosen, axis=-1), words[..., m]


def _words(rng: Generator, shape: tuple[int, ...]) -> Array:
    """Draw 32-bit words. Splitting raw 64-bit ones is faster, and gives the same numbers."""
    if prod(shape[1:]) % 2:
        # This keeps the spare half of a raw word for the next replicate.
        return rng.integers(2**32, size=shape, dtype=np.uint32)
    return rng.bit_generator.random_raw(prod(shape) // 2).view(np.uint32).reshape(shape)


def _span(directions: Array, origin: Array) -> Array:
    """The origin XOR every subset of the directions, built by doubling."""
    points = np.empty((*origin.shape, 1 << directions.shape[-1]), np.uint32)
    points[..., 0] = origin
    for k in range(directions.shape[-1]):
        done = points[..., : 1 << k]
        np.bitwise_xor(done, directions[..., k, None], out=points[..., 1 << k : 2 << k])
    return points


@cache
def _direction_bits(dim: int, m: int) -> Array:
    """Bit j of direction number k, with shape (dim, k, j), read off SciPy's unscrambled points."""
    from scipy.stats import qmc

    engine = qmc.Sobol(dim, scramble=False)
    numbers = np.zeros((dim, m))
    engine.random(1)
    for k in range(m):
        # SciPy goes in Gray-code order, where point 2^(k+1) - 1 is direction number k alone.
        engine.fast_forward(2**k - 1)
        numbers[:, k] = engine.random(1)[0]
    return (numbers[..., None] * 2.0 ** np.arange(1, m + 1) % 2).astype(np.uint32)
