"""Tilting a stream within its own family, by one parameter θ. At θ = 0 it is unchanged.

Each tilt gives a draw, with the statistics from which its log likelihood ratio log p / q follows.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.integrands.simulation.families import EXPONENTIAL, NORMAL, Family

#: θ has a normal prior with this sd, so that a few draws that all agree cannot make it infinite.
_PRIOR_SD, _LARGEST_THETA = 2.0, 12.0
#: A tilt must gain so much log likelihood. A step needs more, since its cut is fitted too.
_LEAST_GAIN, _PRICE_OF_STEP = 2.0, 3.0
#: A uniform stays below 1, where quantiles are finite.
_BELOW_ONE = 1 - 2.0**-53


@dataclass(frozen=True)
class Tilt(ABC):
    theta: float = 0.0

    @abstractmethod
    def draw(self, family: Family, base: Any, parameters: Any) -> tuple[Any, tuple[Any, ...]]:
        """Turn the family's base variable into a draw, and give that with its statistics."""

    @abstractmethod
    def log_ratio(self, *statistics: Any) -> Any: ...

    def refitted(self, statistics: list[Array], weights: Array) -> "Tilt":
        """Maximise the weighted likelihood. The runs' weights sum to their effective number."""
        gain, fitted = max(self._fits(statistics, weights), key=lambda fit: fit[0])
        return fitted if gain > _LEAST_GAIN else replace(self, theta=0.0)

    def _fits(self, statistics: list[Array], weights: Array) -> list[tuple[float, "Tilt"]]:
        return [_best(self, statistics, weights)]


def _best(tilt: Tilt, statistics: list[Array], weights: Array) -> tuple[float, Tilt]:
    from scipy.optimize import minimize_scalar

    def loss(theta: float) -> float:
        misfit = weights @ replace(tilt, theta=theta).log_ratio(*statistics)
        return float(misfit + (theta / _PRIOR_SD) ** 2 / 2)

    found = minimize_scalar(loss, bounds=(-_LARGEST_THETA, _LARGEST_THETA), options={"xatol": 1e-3})
    return -found.fun, replace(tilt, theta=float(found.x))


class Mean(Tilt):
    """A normal's mean moves by θ standard deviations."""

    def draw(self, family: Family, base: Any, parameters: Any) -> tuple[Any, tuple[Any, ...]]:
        z = base + self.theta
        return family.quantile(z, *parameters), (z,)

    def log_ratio(self, z: Any) -> Any:
        return self.theta * (self.theta / 2 - z)


class Scale(Tilt):
    """The scale of an exponential or a gamma variable is multiplied by exp θ."""

    def draw(self, family: Family, base: Any, parameters: Any) -> tuple[Any, tuple[Any, ...]]:
        if family.base == EXPONENTIAL:
            standard = base * np.exp(self.theta)
            return family.quantile(standard, *parameters), (standard, 1.0)
        shape, scale = (*parameters, 1.0)[:2]
        x = family.quantile(base, *parameters) * np.exp(self.theta)
        return x, (x / scale, shape)

    def log_ratio(self, standard: Any, shape: Any) -> Any:
        return shape * self.theta + standard * np.expm1(-self.theta)


class Rate(Tilt):
    """A Poisson mean is multiplied by exp θ."""

    def draw(self, family: Family, base: Any, parameters: Any) -> tuple[Any, tuple[Any, ...]]:
        count = family.quantile(base, parameters[0] * np.exp(self.theta))
        return count, (count, parameters[0])

    def log_ratio(self, count: Any, mean: Any) -> Any:
        return mean * np.expm1(self.theta) - count * self.theta


class Odds(Tilt):
    """The odds of a binomial's success are multiplied by exp θ."""

    def draw(self, family: Family, base: Any, parameters: Any) -> tuple[Any, tuple[Any, ...]]:
        n, p = parameters
        count = family.quantile(base, n, _with_odds_times(p, self.theta))
        return count, (count, n, p)

    def log_ratio(self, count: Any, n: Any, p: Any) -> Any:
        return n * np.log1p(p * np.expm1(self.theta)) - count * self.theta


def _with_odds_times(p: Any, theta: float) -> Any:
    return p / (p + (1 - p) * np.exp(-theta))


class OfUniform(Tilt):
    """Any other stream has its uniform tilted, by the shape that suits the model's use of it."""

    @abstractmethod
    def moved(self, u: Any) -> Any: ...

    def draw(self, family: Family, base: Any, parameters: Any) -> tuple[Any, tuple[Any, ...]]:
        u = np.minimum(self.moved(base) + 1e-300, _BELOW_ONE) if self.theta else base
        return family.quantile(u, *parameters), (u,)

    def _fits(self, statistics: list[Array], weights: Array) -> list[tuple[float, Tilt]]:
        gain, step = _best(Step(cut=_best_cut(statistics[0], weights)), statistics, weights)
        others = (Slope(), Power(is_at_zero=True), Power(is_at_zero=False))
        return [(gain - _PRICE_OF_STEP, step), *(_best(t, statistics, weights) for t in others)]


class Slope(OfUniform):
    """The density is proportional to exp(θ u), which suits a uniform that is added to a sum."""

    def moved(self, u: Any) -> Any:
        return np.log1p(u * np.expm1(self.theta)) / self.theta

    def log_ratio(self, u: Any) -> Any:
        return np.log(np.expm1(self.theta) / self.theta) - self.theta * u if self.theta else 0 * u


@dataclass(frozen=True)
class Power(OfUniform):
    """-log u, or -log(1 - u), has its scale multiplied by exp θ: an exponential made by hand."""

    is_at_zero: bool = True

    def moved(self, u: Any) -> Any:
        power = np.exp(self.theta)
        return u**power if self.is_at_zero else 1 - (1 - u) ** power

    def log_ratio(self, u: Any) -> Any:
        return self.theta - np.log(u if self.is_at_zero else 1 - u) * np.expm1(-self.theta)


@dataclass(frozen=True)
class Step(OfUniform):
    """The odds of u < `cut` are multiplied by exp θ, which suits `rng.random() < p`."""

    cut: float = 0.5

    def moved(self, u: Any) -> Any:
        return np.interp(u, [0, _with_odds_times(self.cut, self.theta), 1], [0, self.cut, 1])

    def log_ratio(self, u: Any) -> Any:
        return np.log1p(self.cut * np.expm1(self.theta)) - self.theta * (u < self.cut)


def _best_cut(u: Array, weights: Array) -> float:
    """Find where a density with one step has the largest weighted likelihood."""
    from scipy.special import rel_entr

    order = u.argsort()
    cuts, below = u[order], (weights[order].cumsum() - weights[order] / 2) / weights.sum()
    return float(cuts[np.argmax(rel_entr(below, cuts) + rel_entr(1 - below, 1 - cuts))])


def untilted(family: Family) -> Tilt:
    if family.base == NORMAL:
        return Mean()
    if family.base == EXPONENTIAL or family.name in ("gamma", "standard_gamma"):
        return Scale()
    return {"poisson": Rate(), "binomial": Odds()}.get(family.name, Slope())
