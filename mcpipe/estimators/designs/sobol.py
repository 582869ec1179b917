"""Scrambled Sobol points."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from math import prod
from typing import Any

import numpy as np
from numpy.random import Generator

from mcpipe.core.arrays import Array
from mcpipe.estimators.designs.bits import BITS, to_scores, to_uniforms
from mcpipe.estimators.designs.point_set import PointSet, RandomisedSets
from mcpipe.estimators.estimator import Allowance
from mcpipe.estimators.layout import Layout
from mcpipe.estimators.pieces import piece_size
from mcpipe.estimators.stack import Stack
from mcpipe.estimators.streams import Streams
from mcpipe.estimators.technique import Candidate
from mcpipe.integrands.hints import Hints
from mcpipe.integrands.integrand import Integrand
from mcpipe.integrands.measures.points import Cube, Scores, Uniforms

_LARGEST_SET = 2**24
_TRIAL_SETS = 16


class Sobol(PointSet):
    """A net of 2^m points (Sobol', 1967), under Matoušek's linear scramble of its first m bits.

    On a smooth integrand the error falls almost as n^-1.5; a jump or many active dimensions bring
    that back towards n^-0.5. The bits after the first m are drawn afresh for each point, as in
    Owen's scramble. Scrambling those linearly too gives the same variance, but it comes from rare
    large errors that a few replicates do not show.
    """

    name = "sobol"
    most_dimensions = 21_201
    # Seven sets of a power of two use at least 7/8 of any n.
    usual_sets = 7

    @classmethod
    def candidates(cls, hints: Hints) -> list[Candidate]:
        """The first candidate is also the choice when n is too small for a race."""
        return [Candidate("sobol", cls.switch(), 0)]

    def size_within(self, points: int, dim: int) -> int:
        return min(1 << (points.bit_length() - 1), _LARGEST_SET)

    def layout(self, stack: Stack, allowance: Allowance, left: int) -> RandomisedSets:
        size, price = super().layout(stack, allowance, left).size, stack.target.evaluations
        if not self.scrambles and not stack.reducer.fitted:
            # Halving the sets costs up to 4 times the variance, so a pilot takes sets away first.
            whole = super().layout(stack, allowance, allowance.n).size
            size = (
                whole if left // price >= max(self._sets(stack, allowance) - 2, 2) * whole else size
            )
        return _Nets(self, stack.target.dim, size, stack.prefers_scores)

    def requests(self, dim: int, size: int) -> int:
        return 1 + max(1, size // self.size_within(piece_size(dim), dim))

    def pieces(self, sets: RandomisedSets, streams: Streams, number: int) -> Iterator[Cube]:
        dim, m = sets.dim, sets.size.bit_length() - 1
        directions, shift = _scrambled(streams, dim, number, m)
        low = min(m, piece_size(dim).bit_length() - 1)
        net = _span(directions[..., :low], shift)
        offsets = _span(directions[..., low:], np.zeros_like(shift))
        for piece in range(offsets.shape[2]):
            bits = streams.coordinates(_words, dim, number << low).reshape(net.shape)
            bits >>= m
            bits ^= net
            if piece:
                bits ^= offsets[..., piece, None]
            if sets.scores:
                yield Scores(to_scores(bits.reshape(dim, -1)), streams.rows)
            else:
                yield Uniforms(to_uniforms(bits.reshape(dim, -1)), streams.rows)


def has_net(integrand: Integrand) -> bool:
    return 0 < integrand.dim <= Sobol.most_dimensions


@dataclass(frozen=True)
class _Nets(RandomisedSets):
    """In a race, all candidates get the same points, which is cheaper and makes it closer."""

    shared: dict[Any, list[Cube]] | None = None

    def for_trial(
        self, points: int, least_steps: int, shared: dict[Any, Any]
    ) -> tuple[Layout, int] | None:
        points, sets = min(points, piece_size(self.dim)), max(_TRIAL_SETS, least_steps)
        if points < sets:
            return None
        size = self.design.size_within(points // sets, self.dim)
        return replace(self, size=size, shared=shared), sets

    def pieces(self, streams: Streams, number: int) -> Iterator[Cube]:
        if self.shared is None:
            return super().pieces(streams, number)
        if (key := (self.dim, self.size, self.scores, number)) not in self.shared:
            self.shared[key] = list(super().pieces(streams, number))
        return iter(self.shared[key])


def _scrambled(streams: Streams, dim: int, sets: int, m: int) -> tuple[Array, Array]:
    """Draw each set's direction numbers, of shape (dim, sets, m), and its shift."""
    words = streams.coordinates(_words, dim, sets * (m + 1)).reshape(dim, -1, m + 1)
    words &= np.uint32(2**BITS - 2 ** (BITS - m))
    diagonal = (2 ** (BITS - 1 - np.arange(m))).astype(np.uint32)
    columns = words[..., :m] & (diagonal - 1) | diagonal
    chosen = columns[:, :, None, :] * _direction_bits(dim, m)[:, None]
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
