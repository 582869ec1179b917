"""Intervals whose limits depend on earlier variables, or on the coordinate of a vector."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.core.identity import Canonical, tagged
from mcpipe.integrands.faults import require_finite
from mcpipe.integrands.measures.distributions.base import Distribution
from mcpipe.integrands.measures.distributions.continuous import Cauchy


class Limit(Protocol):
    """A formula, or a user's function."""

    @property
    def variables(self) -> set[str]: ...

    def __call__(self, points: Mapping[str, Array], replicates: int = 1) -> Array: ...


@dataclass(frozen=True)
class VectorLimit:
    """A fixed limit for each coordinate of a vector."""

    values: tuple[float, ...]

    def canonical(self) -> Canonical:
        return tagged("VectorLimit", values=self.values)

    @property
    def variables(self) -> set[str]:
        return set()

    def __call__(self, points: Mapping[str, Array], replicates: int = 1) -> Array:
        return np.array(self.values)[:, None]


@dataclass(frozen=True)
class DependentInterval:
    """One of its limits may be a number, and that one may be infinite."""

    start: float | Limit
    end: float | Limit

    def canonical(self) -> Canonical:
        return tagged("DependentInterval", start=self.start, end=self.end)

    @property
    def parents(self) -> set[str]:
        limits = (self.start, self.end)
        return {name for each in limits if not isinstance(each, float) for name in each.variables}

    @property
    def finite(self) -> bool:
        return not any(
            isinstance(each, float) and np.isinf(each) for each in (self.start, self.end)
        )

    def given(
        self, name: str, variables: Mapping[str, Array], replicates: int
    ) -> "IntervalAtPoints":
        def at_each_point(limit: float | Limit) -> Any:
            if isinstance(limit, float):
                return limit
            values = limit(variables, replicates)
            used = {key: x for key, x in variables.items() if key in limit.variables}
            require_finite(values, used, f"a limit of {name}")
            return values

        return IntervalAtPoints(at_each_point(self.start), at_each_point(self.end), self.finite)


@dataclass(frozen=True)
class IntervalAtPoints:
    """A dependent interval with its limits evaluated. At any point it may be reversed or empty."""

    start: Any
    end: Any
    finite: bool

    @property
    def sign(self) -> Array:
        return np.sign(self.end - self.start)

    @property
    def distribution(self) -> Distribution:
        """Uniform, or else half of a Cauchy distribution, as for a fixed interval."""
        if self.finite:
            return _VaryingUniform(
                np.minimum(self.start, self.end), np.maximum(self.start, self.end)
            )
        origin, outwards = self.half_line
        return Cauchy().truncated(0.0, np.inf).affine(origin, outwards * np.maximum(1, abs(origin)))

    @property
    def half_line(self) -> tuple[Array, float]:
        """Give the finite end, and the sign of the infinite one."""
        near, far = (self.end, self.start) if np.ndim(self.end) else (self.start, self.end)
        return near, float(np.sign(far))


@dataclass(frozen=True)
class _VaryingUniform(Distribution):
    """Uniform from `low` to `high`. It is asked only about its own draws, and may have no width."""

    low: Array
    high: Array

    def canonical(self) -> Canonical:
        return tagged("Even", low=self.low, high=self.high)

    @property
    def support(self) -> tuple[Any, Any]:
        return self.low, self.high

    @property
    def _width(self) -> Array:
        return np.where(self.high > self.low, self.high - self.low, 1.0)

    def logpdf(self, x: Array) -> Array:
        return np.broadcast_to(-np.log(self._width), x.shape)

    def cdf(self, x: Array) -> Array:
        return np.clip((x - self.low) / self._width, 0, 1)

    def sf(self, x: Array) -> Array:
        return np.clip((self.high - x) / self._width, 0, 1)

    def ppf(self, u: Array) -> Array:
        return np.minimum(self.low + u * self._width, self.high)

    def isf(self, q: Array) -> Array:
        return np.maximum(self.high - q * self._width, self.low)
