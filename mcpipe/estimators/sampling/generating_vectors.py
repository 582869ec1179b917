"""Fast component-by-component construction of a rank-1 lattice (Nuyens and Cools, 2006).

In a Korobov space with kernel ω and product weights γⱼ, the m points i z / m have the squared
worst-case error

    e²(z) = -1 + (1 / m) Σᵢ Πⱼ (1 + γⱼ ω(i zⱼ / m)).

Each zⱼ minimises it given those before. For a prime m, one FFT gives e² for every choice at once.
"""

from functools import cache, lru_cache
from itertools import count
from math import isqrt

import numpy as np
from scipy import fft, special

from mcpipe.core.arrays import Array

#: Several Korobov spaces, each with its smoothness α, and weights γⱼ = weight / j^decay. A vector
#: that is made for one can fail badly on another, so the product of their errors is minimised.
_SMOOTHNESS, _WEIGHT, _DECAY = np.array(
    [(4, 0.01, 0), (3, 0.2, 0), (4, 1, 0), (2, 0.6, 0), (2, 0.1, 0), (3, 0.5, 1.5)]
).T[..., None]
#: After so many coordinates, the weights also fall as 1 / j², down to a floor at which only
#: two-dimensional projections count. Like the spaces above, both are empirical.
_INTERACTING, _LEAST_WEIGHT = 6, 0.005
#: Up to this dimension, each component is chosen again given the rest. Past the second number, a
#: search gains too little for its time, and the components are drawn at random.
_REVISITED, _SEARCHED = 8, 100
#: Errors below this are rounding, and scores closer than that are tied. Rounding must not decide,
#: or another machine would construct another lattice.
_NOISE, _TIE = 1e-13, 1e-3


@lru_cache(maxsize=1024)
def usable_size(points: int) -> int:
    """Give the largest prime p up to `points` for which an FFT of p - 1 is fast."""
    while points > 3:
        points = fft.prev_fast_len(points - 1) + 1
        if all(points % divisor for divisor in range(2, isqrt(points) + 1)):
            break
        points -= 1
    return points


@cache
def generating_vector(size: int, dim: int) -> Array:
    if size <= 3 or dim == 1:
        return np.ones(dim, np.int64)
    units = _units(size)
    error = _WorstCaseError(size, units)
    chosen = [0]
    product = error.factor(0, 0)
    for axis in range(1, min(dim, _SEARCHED)):
        chosen.append(error.best(product, axis, chosen))
        product = product * error.factor(axis, chosen[-1])
    for axis in range(dim if dim <= _REVISITED else 0):
        others = {j: k for j, k in enumerate(chosen) if j != axis}
        product = np.prod([error.factor(*each) for each in others.items()], axis=0)
        chosen[axis] = error.best(product, axis, list(others.values()))
    spare = np.random.RandomState(size).permutation(np.setdiff1d(range(len(units)), chosen))
    return units[np.resize([*chosen, *spare], dim)]


def _units(size: int) -> Array:
    """List the powers of a primitive root, up to the sign, which makes no difference."""
    primes = [p for p in (2, 3, 5, 7, 11) if (size - 1) % p == 0]
    root = next(g for g in count(2) if all(pow(g, (size - 1) // p, size) != 1 for p in primes))
    powers = np.ones(1, np.int64)
    while len(powers) < size // 2:
        powers = np.append(powers, powers * pow(root, len(powers), size) % size)
    return powers[: size // 2]


class _WorstCaseError:
    """Computes e². Arrays have a row for each space, and a column for 0 and then for each unit."""

    def __init__(self, size: int, units: Array) -> None:
        self._size = size
        # ω(x) = Σ exp(2πi h x) / |h|^α over h ≠ 0. Hurwitz's zeta sums the h of one residue mod m.
        powers, rows = np.unique(_SMOOTHNESS, return_inverse=True)
        sums = (
            special.zeta(powers[:, None], np.arange(1, size + 1) / size) / size ** powers[:, None]
        )
        kernels = 2 * fft.fft(np.roll(sums, 1, axis=1)).real[rows.ravel()]
        self._at_zero, self._kernels = kernels[:, :1], kernels[:, units]
        self._transforms = fft.rfft(self._kernels)

    def factor(self, axis: int, unit: int) -> Array:
        return 1 + _weights(axis) * np.hstack(
            [self._at_zero, np.roll(self._kernels, -unit, axis=1)]
        )

    def best(self, product: Array, axis: int, taken: list[int]) -> int:
        """Choose the unit for an axis, given the `product` of the other axes' factors."""
        at_zero, rest = product[:, :1], product[:, 1:]
        sums = fft.irfft(self._transforms * fft.rfft(rest).conj(), rest.shape[1])
        totals = at_zero + 2 * rest.sum(axis=1, keepdims=True)
        errors = (totals + _weights(axis) * (at_zero * self._at_zero + 2 * sums)) / self._size - 1
        least = errors.min(axis=1, keepdims=True)
        scale = 2 ** np.round(np.log2(np.maximum(least, _NOISE * at_zero)))
        scores = np.log1p((errors - least) / scale).sum(axis=0)
        if len(set(taken)) < len(scores):
            scores[taken] = np.inf
        return int(np.argmax(scores <= scores.min() + _TIE))


def _weights(axis: int) -> Array:
    fading = min(1, _INTERACTING / (axis + 1)) ** 2
    return np.maximum(_WEIGHT * fading / (axis + 1) ** _DECAY, _LEAST_WEIGHT)
