"""Antithetic variables."""

from mcpipe.estimators.core.target import Sample, Target
from mcpipe.estimators.core.transform import Transform
from mcpipe.integrands.measures.points import Cube


class Mirrored(Transform):
    """g(1 - u), which has the same distribution as g(u). It is a member for combinations."""

    name = "mirror"

    def sample(self, inner: Target, points: Cube) -> Sample:
        return inner(points.mirrored())


class Antithetic(Transform):
    """(g(u) + g(1 - u)) / 2, at two evaluations a point (Hammersley and Morton, 1956).

    It lowers the variance of an integrand that is monotone in each input, and doubles that of one
    that is symmetric about the centre.
    """

    name = "antithetic"
    evaluations = 2

    def sample(self, inner: Target, points: Cube) -> Sample:
        here, there = inner(points), inner(points.mirrored())
        return Sample([(a + b) * 0.5 for a, b in zip(here.arrays, there.arrays, strict=True)])
