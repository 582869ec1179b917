"""From a 32-bit integer k to the uniform u = (k + ½) / 2³², or to the normal score Φ⁻¹(u)."""

from functools import cache
from math import prod

import numpy as np
from numpy.random import Generator
from scipy import special

from mcpipe.core.arrays import Array
from mcpipe.integrands.measures.points import Cube, Scores, Uniforms

BITS = 32
#: The high 13 bits choose a cell of the table of Φ⁻¹, which is then small enough for the cache.
_LOW_BITS = 19
_CELLS = 2 ** (BITS - _LOW_BITS)
#: In the outer 1.25% on each side, a parabola would err by more than a change of 1 in k.
_TAIL_CELLS = _CELLS // 80


def words(rng: Generator, shape: tuple[int, ...]) -> Array:
    """Draw 32-bit words. Splitting raw 64-bit ones is faster, and gives the same numbers."""
    if prod(shape[1:]) % 2:
        # This keeps the spare half of a raw word for the next replicate.
        return rng.integers(2**32, size=shape, dtype=np.uint32)
    return rng.bit_generator.random_raw(prod(shape) // 2).view(np.uint32).reshape(shape)


def as_points(bits: Array, as_scores: bool, replicates: int) -> Cube:
    if as_scores:
        return Scores(to_scores(bits), replicates)
    return Uniforms(to_uniforms(bits), replicates)


def to_uniforms(bits: Array) -> Array:
    u = bits + 0.5
    u *= 2.0**-BITS
    return u


def to_scores(bits: Array) -> Array:
    """Interpolate Φ⁻¹ by parabolas, at a third of the cost of ndtri. The tails are exact."""
    cell = (bits >> _LOW_BITS).astype(np.intp)
    # NumPy converts signed numbers faster, and its fastest way to take is to wrap.
    within = (bits & (2**_LOW_BITS - 1)).view(np.int32).astype(float)
    square, linear, constant = _parabolas()
    z = square.take(cell, mode="wrap")
    z *= within
    z += linear.take(cell, mode="wrap")
    z *= within
    z += constant.take(cell, mode="wrap")
    tails = np.flatnonzero(np.isnan(z))
    z.put(tails, special.ndtri(to_uniforms(bits.take(tails))))
    return z


@cache
def _parabolas() -> Array:
    """Fit parabolas through each cell's Gauss nodes, so that their errors cancel on average."""
    nodes = special.roots_sh_legendre(3)[0] * 2**_LOW_BITS - 0.5
    scores = special.ndtri(to_uniforms(np.arange(_CELLS) * 2.0**_LOW_BITS + nodes[:, None]))
    coefficients = np.linalg.solve(np.vander(nodes), scores)
    coefficients[:, :_TAIL_CELLS] = coefficients[:, -_TAIL_CELLS:] = np.nan
    return np.ascontiguousarray(coefficients)
