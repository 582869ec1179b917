"""Control variates: g + c (f - E f) has the mean of g, for any c.

The best coefficient is c* = -Cov(g, f) / Var(f), and it removes the share ρ² of the variance.
The reducer fits c. These transforms supply controls where none are declared, or fix c.
"""

from dataclasses import dataclass, replace

from mcpipe.core.arrays import Array
from mcpipe.estimators.points import Cube, Points
from mcpipe.estimators.target import Sample, Transform

_MOST_POLYNOMIALS = 32


def polynomial_terms(dim: int, degree: int) -> list[tuple[int, int]]:
    """Pairs of a coordinate and a power, lowest powers first."""
    axes = range(min(dim, _MOST_POLYNOMIALS))
    return [(axis, power) for power in range(1, degree + 1) for axis in axes][:_MOST_POLYNOMIALS]


@dataclass(frozen=True)
class Polynomials(Transform):
    """Add the Legendre polynomials of each uniform as controls; each has mean 0."""

    degree: int

    def __call__(self, points: Cube) -> Sample:
        sample = self.inner(points)
        made: dict[tuple[int, int], Array] = {}
        for axis, k in polynomial_terms(self.dim, self.degree):
            if k == 1:
                made[axis, k] = 2 * points.u[axis] - 1
            else:
                higher = made[axis, 1] * made[axis, k - 1] * (2 - 1 / k)
                made[axis, k] = higher - (1 - 1 / k) * made.get((axis, k - 2), 1.0)
        return replace(sample, controls=(*sample.controls, *made.values()))


@dataclass(frozen=True)
class Corrected(Transform):
    """Apply given coefficients, which leaves no controls to fit."""

    coefficients: tuple[float, ...]

    def __call__(self, points: Points) -> Sample:
        sample = self.inner(points)
        terms = zip(self.coefficients, sample.controls, strict=True)
        return replace(sample, value=sum((c * f for c, f in terms), sample.value), controls=())
