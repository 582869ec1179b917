"""A mixture of continuous laws for one variable."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from numpy.random import Generator

from mcpipe.core.arrays import Array
from mcpipe.core.identity import Canonical, tagged
from mcpipe.core.mixtures import choose_components, log_mixture
from mcpipe.integrands.measures.distributions.base import SLOW_QUANTILE, Distribution


@dataclass(frozen=True)
class Mixture(Distribution):
    """Its quantile is found by a search, between the least and the greatest of its parts'."""

    weights: tuple[Any, ...]
    parts: tuple[Distribution, ...]
    quantile_nanoseconds = SLOW_QUANTILE

    def canonical(self) -> Canonical:
        return tagged("Mixture", weights=self.weights, parts=self.parts)

    @property
    def support(self) -> tuple[Any, Any]:
        lows, highs = zip(*(part.support for part in self.parts), strict=True)
        return reduce(np.minimum, lows), reduce(np.maximum, highs)

    def logpdf(self, x: Array) -> Array:
        return log_mixture(self.weights, (part.logpdf(x) for part in self.parts))

    def cdf(self, x: Array) -> Array:
        return self._averaged(lambda part: part.cdf(x))

    def sf(self, x: Array) -> Array:
        return self._averaged(lambda part: part.sf(x))

    def _averaged(self, of_part: Callable[[Distribution], Array]) -> Any:
        return sum(w * of_part(part) for w, part in zip(self.weights, self.parts, strict=True))

    def ppf(self, u: Array) -> Array:
        return self._inverted(self.cdf, u, [part.ppf(u) for part in self.parts])

    def isf(self, q: Array) -> Array:
        return self._inverted(self.sf, q, [part.isf(q) for part in self.parts])

    def _inverted(self, tail: Callable[[Array], Array], chance: Array, ends: list[Array]) -> Array:
        from scipy.optimize.elementwise import find_root

        low, high, chance = np.broadcast_arrays(
            reduce(np.minimum, ends), reduce(np.maximum, ends), chance
        )
        every = low.copy()

        def excess(x: Array, places: Array) -> Array:
            if not self.varies:
                return tail(x) / chance.flat[places] - 1
            # The search drops the points that are done, but the parameters are for all of them.
            every.flat[places] = x
            return (tail(every) / chance).flat[places] - 1

        places = np.arange(low.size).reshape(low.shape)
        found = find_root(excess, (low, high), args=(places,), tolerances={"fatol": 1e-15})
        # Rounding can put the root just outside, and it is then the nearer end.
        nearer = np.where(np.abs(found.f_bracket[0]) < np.abs(found.f_bracket[1]), low, high)
        return np.where(np.isnan(found.x), nearer, found.x)

    def draw(self, rng: Generator, shape: tuple[int, ...]) -> Array:
        chosen, u = choose_components(rng.random(shape), self.weights)
        x = np.empty(shape)
        for number, part in enumerate(self.parts):
            x[chosen == number] = part.from_uniform(u[chosen == number])
        return x
