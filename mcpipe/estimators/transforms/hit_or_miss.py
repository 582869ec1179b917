"""Hit-or-miss, by darts. Its other form, the share of draws in a region, is plain sampling."""

from dataclasses import dataclass, replace

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.estimators.points import Cube
from mcpipe.estimators.target import Sample, Transform


@dataclass(frozen=True)
class Darts(Transform):
    """Throw a dart at a uniform height below H, and score H if it lands under g(u).

    It only adds noise to g(u), so it never beats plain sampling. Written as H floor(g/H + v), it
    stays unbiased where g is negative or rises above H.
    """

    height: float

    @property
    def dim(self) -> int:
        return self.inner.dim + 1

    def __call__(self, points: Cube) -> Sample:
        sample = self.inner(points.leading(self.inner.dim))
        hits = np.floor(sample.value / self.height + points.u[self.inner.dim])
        return replace(sample, value=self.height * hits)

    def noise(self, value: Array) -> Array:
        """The variance that the dart adds, given g(u)."""
        chance = np.abs(value / self.height) % 1
        return self.height**2 * chance * (1 - chance)
