"""Antithetic variables."""

from dataclasses import dataclass

from mcpipe.estimators.points import Cube
from mcpipe.estimators.target import Sample, Transform


@dataclass(frozen=True)
class Mirrored(Transform):
    """g(1 - u), which has the same distribution as g(u)."""

    def __call__(self, points: Cube) -> Sample:
        return self.inner(points.mirrored())


@dataclass(frozen=True)
class Antithetic(Transform):
    """(g(u) + g(1 - u)) / 2, at two evaluations a point.

    Lowers the variance of an integrand that is monotone in each input, and doubles that of one
    symmetric about the centre.
    """

    @property
    def evaluations(self) -> int:
        return 2 * self.inner.evaluations

    def __call__(self, points: Cube) -> Sample:
        here, there = self.inner(points), self.inner(points.mirrored())
        pairs = zip(here.columns, there.columns, strict=True)
        return here.with_columns([(a + b) * 0.5 for a, b in pairs])
