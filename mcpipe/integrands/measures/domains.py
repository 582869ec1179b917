"""Where variables live: on an interval, to integrate, or under a distribution, to average."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.core.identity import Canonical, tagged
from mcpipe.integrands.faults import naming
from mcpipe.integrands.measures.dependent_intervals import DependentInterval, IntervalAtPoints
from mcpipe.integrands.measures.distributions.base import Distribution
from mcpipe.integrands.measures.distributions.continuous import Cauchy, Uniform
from mcpipe.integrands.measures.distributions.dependent import Dependent, Unfixed


@dataclass(frozen=True)
class Interval:
    """From `start` to `end`, which may be infinite, equal or reversed.

    An infinite one may have the `location_scale` of the integrand's mass, to centre its draws.
    """

    start: float
    end: float
    location_scale: tuple[float, float] | None = None

    def canonical(self) -> Canonical:
        return tagged("Interval", start=self.start, end=self.end, focus=self.location_scale)

    @property
    def finite(self) -> bool:
        return bool(np.isfinite([self.start, self.end]).all())

    @property
    def volume(self) -> float:
        """The signed length. For an infinite interval the sign alone: weights do the rest."""
        if self.start == self.end:
            return 0.0
        return self.end - self.start if self.finite else float(np.sign(self.end - self.start))

    @cached_property
    def distribution(self) -> Distribution:
        """Uniform, or else Cauchy, whose tails are heavier than almost any integrand's."""
        low, high = sorted((self.start, self.end))
        if low == high:
            return Uniform()
        if self.finite:
            return Uniform(low, high)
        if np.isinf(low) and np.isinf(high):
            return Cauchy(*self.location_scale or ())
        end = low if np.isfinite(low) else high
        return Cauchy(*self.location_scale or (end, max(1.0, abs(end)))).truncated(low, high)


@dataclass(frozen=True)
class Variable:
    """A number, or with `length` a vector. Its arrays here have shape (width, points)."""

    name: str
    domain: Interval | DependentInterval | IntervalAtPoints | Distribution
    length: int | None = None

    def canonical(self) -> Canonical:
        return tagged("Variable", name=self.name, domain=self.domain, length=self.length)

    @property
    def width(self) -> int:
        return self.length or 1

    @cached_property
    def distribution(self) -> Distribution:
        """What plain sampling draws from."""
        if isinstance(self.domain, DependentInterval):
            return Unfixed()
        return self.domain if isinstance(self.domain, Distribution) else self.domain.distribution

    @cached_property
    def has_distribution(self) -> bool:
        """False on an interval whose length is infinite or varies: nothing is averaged over it."""
        domain = self.domain
        return isinstance(domain, Distribution) or (isinstance(domain, Interval) and domain.finite)

    @cached_property
    def parents(self) -> set[str]:
        """The variables that its limits or parameters use."""
        return (
            set() if isinstance(self.domain, Interval | IntervalAtPoints) else self.domain.parents
        )

    def given(self, variables: Mapping[str, Array], replicates: int = 1) -> "Variable":
        """Evaluate its limits or parameters at these values of the variables before it."""
        if isinstance(self.domain, DependentInterval):
            return replace(self, domain=self.domain.given(self.name, variables, replicates))
        if isinstance(self.domain, Dependent):
            with naming(f"the distribution of {self.name}"):
                return replace(self, domain=self.domain.given(variables))
        return self

    @property
    def volume(self) -> float:
        if not isinstance(self.domain, Interval):
            return 1.0
        with np.errstate(over="ignore"):
            return float(np.float64(self.domain.volume) ** self.width)

    def log_density(self, x: Array) -> Array:
        """Return log p(x), where p is its density, or 1 on an interval that has none."""
        if self.has_distribution:
            return self.distribution.logpdf(x)
        low, high = self.distribution.support
        return np.where((x >= low) & (x <= high), 0.0, -np.inf)

    def log_weight(self, x: Array, log_q: Array) -> Array:
        """Return log p(x) - log q(x) for each point, summed over a vector's coordinates."""
        terms = self.log_density(x) - log_q
        return terms[0] if len(terms) == 1 else terms.sum(axis=0)

    def shaped(self, x: Array) -> Array:
        """Drop the first axis unless this is a vector, since that is how functions take it."""
        return x if self.length else x[0]
