"""What every distribution provides, and the two ways to make one from another."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.random import Generator
from scipy import special

from mcpipe.core.arrays import Array
from mcpipe.core.identity import Canonical, tagged
from mcpipe.errors import InputError

_EDGE = 2.0**-53
#: At this share of a probability, adding to it and the midpoint rule both keep about ten digits.
_NEAR_END = 1e-6
#: The nanoseconds of a quantile that is a straight line, and of one that is found by iteration.
FAST_QUANTILE, SLOW_QUANTILE = 2, 500


def interior(u: Array) -> Array:
    """Move a uniform of exactly 0 or 1 inside, where every quantile is finite."""
    return np.clip(u, _EDGE, 1 - _EDGE)


def require(condition: object, cause: str) -> None:
    if not condition:
        raise InputError(cause)


class Distribution(ABC):
    """A law on the real line. `isf` inverts the upper tail, which `ppf` cannot resolve."""

    discrete: ClassVar[bool] = False
    #: Whether it is the law of a whole vector, whose coordinates depend on each other.
    is_joint: ClassVar[bool] = False
    #: Whether `from_normal` is cheaper than `ppf`.
    gaussian: ClassVar[bool] = False
    #: Roughly, for one value of `ppf`.
    quantile_nanoseconds: ClassVar[int] = 6

    @abstractmethod
    def canonical(self) -> Canonical: ...

    def nanoseconds(self, from_scores: bool, by_inversion: bool) -> int:
        """Guess the time of one draw. Only `auto` reads this, and only the ratios matter."""
        if self.gaussian:
            return 9 if from_scores else 20
        if self.quantile_nanoseconds >= SLOW_QUANTILE:
            return self.quantile_nanoseconds if by_inversion else 25
        return 45 if from_scores else self.quantile_nanoseconds

    @property
    def support(self) -> tuple[float, float]:
        return -np.inf, np.inf

    @abstractmethod
    def logpdf(self, x: Array) -> Array: ...

    @abstractmethod
    def cdf(self, x: Array) -> Array: ...

    @abstractmethod
    def sf(self, x: Array) -> Array: ...

    @abstractmethod
    def ppf(self, u: Array) -> Array: ...

    @abstractmethod
    def isf(self, q: Array) -> Array: ...

    def from_uniform(self, u: Array) -> Array:
        return self.ppf(interior(u))

    def from_normal(self, z: Array) -> Array:
        """The quantile at Φ(z), accurate far into both tails."""
        tail, lower = special.ndtr(-np.abs(z)), z < 0
        x = np.empty(z.shape)
        x[lower], x[~lower] = self.ppf(tail[lower]), self.isf(tail[~lower])
        return x

    def draw(self, rng: Generator, shape: tuple[int, ...]) -> Array:
        """Independent draws by the fastest route, which need not be inversion."""
        return self.from_uniform(rng.random(shape))

    def truncated(self, low: float, high: float) -> "Distribution":
        return Truncated(self, max(low, self.support[0]), min(high, self.support[1]))

    def moved(self, shift: float, scale: float) -> "Distribution":
        return Moved(self, shift, scale)

    def _within(self, x: Array, log_density: Array | float) -> Array:
        low, high = self.support
        return np.where((x >= low) & (x <= high), log_density, -np.inf)


@dataclass(frozen=True)
class Moved(Distribution):
    """The law of shift + scale × X."""

    base: Distribution
    shift: float
    scale: float

    def canonical(self) -> Canonical:
        return tagged("Moved", base=self.base, shift=self.shift, scale=self.scale)

    @property
    def support(self) -> tuple[float, float]:
        low, high = sorted(self.shift + self.scale * end for end in self.base.support)
        return low, high

    def _back(self, x: Array) -> Array:
        return (x - self.shift) / self.scale

    def logpdf(self, x: Array) -> Array:
        return self.base.logpdf(self._back(x)) - np.log(abs(self.scale))

    def cdf(self, x: Array) -> Array:
        return (self.base.cdf if self.scale > 0 else self.base.sf)(self._back(x))

    def sf(self, x: Array) -> Array:
        return (self.base.sf if self.scale > 0 else self.base.cdf)(self._back(x))

    def ppf(self, u: Array) -> Array:
        return self.shift + self.scale * (self.base.ppf if self.scale > 0 else self.base.isf)(u)

    def isf(self, q: Array) -> Array:
        return self.shift + self.scale * (self.base.isf if self.scale > 0 else self.base.ppf)(q)

    def draw(self, rng: Generator, shape: tuple[int, ...]) -> Array:
        return self.shift + self.scale * self.base.draw(rng, shape)


@dataclass(frozen=True)
class Truncated(Distribution):
    """The law of X given low < X < high, computed from whichever tail keeps the digits."""

    base: Distribution
    low: float
    high: float

    def canonical(self) -> Canonical:
        return tagged("Truncated", base=self.base, low=self.low, high=self.high)

    def __post_init__(self) -> None:
        require(self.low < self.high and self._mass > 0, "no probability lies between the limits.")

    @property
    def support(self) -> tuple[float, float]:
        return self.low, self.high

    @cached_property
    def _below(self) -> float:
        return float(self.base.cdf(np.array(self.low)))

    @cached_property
    def _above(self) -> float:
        return float(self.base.sf(np.array(self.high)))

    @cached_property
    def _mass(self) -> float:
        return float(self._between(np.array(self.low), np.array(self.high)))

    def _between(self, a: Array, b: Array) -> Array:
        base = self.base
        return np.where(base.cdf(a) > 0.5, base.sf(a) - base.sf(b), base.cdf(b) - base.cdf(a))

    def _inside(self, x: Array) -> Array:
        return np.clip(x, np.nextafter(self.low, np.inf), np.nextafter(self.high, -np.inf))

    def logpdf(self, x: Array) -> Array:
        return self._within(x, self.base.logpdf(x) - np.log(self._mass))

    def cdf(self, x: Array) -> Array:
        return self._between(np.array(self.low), np.clip(x, *self.support)) / self._mass

    def sf(self, x: Array) -> Array:
        return self._between(np.clip(x, *self.support), np.array(self.high)) / self._mass

    def ppf(self, u: Array) -> Array:
        if self._below > 0.5:
            x = self.base.isf(self._above + (1 - u) * self._mass)
        else:
            x = self.base.ppf(np.minimum(self._below + u * self._mass, 1 - _EDGE))
        beside = self._above + self._mass if self._below > 0.5 else self._below
        return self._inside(self._near_end(x, u, self.low, beside, 1))

    def isf(self, q: Array) -> Array:
        if self._above > 0.5:
            x = self.base.ppf(self._below + (1 - q) * self._mass)
        else:
            x = self.base.isf(np.minimum(self._above + q * self._mass, 1 - _EDGE))
        beside = self._below + self._mass if self._above > 0.5 else self._above
        return self._inside(self._near_end(x, q, self.high, beside, -1))

    def _near_end(self, x: Array, share: Array, end: float, beside: float, inwards: int) -> Array:
        """Mend the quantiles `x` that leave only a tiny `share` of the mass between them and `end`.

        The base is asked about that mass plus the probability `beside` it, where it is rounded
        away. Over so short a distance, the mass is the width times the density at the middle.
        """
        if not np.any(is_near := share < _NEAR_END * beside / self._mass):
            return x
        mass, width = share[is_near] * self._mass, np.zeros(1)
        for _ in range(2):
            width = mass * np.exp(-self.base.logpdf(end + inwards * width / 2))
        x = np.array(x)
        x[is_near] = np.where(np.isfinite(width) & (width > 0), end + inwards * width, x[is_near])
        return x
