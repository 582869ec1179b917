"""What a transform of the points provides."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Self

from mcpipe.core.arrays import Array
from mcpipe.estimators.core.target import Column, Sample, Target, Wrapper
from mcpipe.estimators.core.technique import Technique
from mcpipe.integrands.measures.points import Cube


@dataclass(frozen=True)
class Transform(Technique, ABC):
    """Makes a new target from an `inner` one, which may already have an adapted map."""

    #: How often it evaluates the inner target for each point.
    evaluations: ClassVar[int] = 1
    #: Coordinates of its own, after those of the inner target.
    extra_dimensions: ClassVar[int] = 0

    @abstractmethod
    def sample(self, inner: Target, points: Cube) -> Sample: ...

    def prepared(self, base: Target) -> Self:
        """Look at the integrand once, before any run."""
        return self

    def columns(self, inner: Target) -> tuple[Column, ...]:
        return inner.columns

    def added_variance(self, value: Array) -> Array | None:
        """If it only adds noise to the inner value, give that noise's variance, for theory."""
        return None


@dataclass(frozen=True)
class Transformed(Wrapper):
    transform: Transform

    @property
    def dim(self) -> int:
        return self.inner.dim + self.transform.extra_dimensions

    @property
    def columns(self) -> tuple[Column, ...]:
        return self.transform.columns(self.inner)

    @property
    def evaluations(self) -> int:
        return self.inner.evaluations * self.transform.evaluations

    def __call__(self, points: Cube) -> Sample:
        return self.transform.sample(self.inner, points)
