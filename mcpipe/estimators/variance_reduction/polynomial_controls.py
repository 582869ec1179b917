"""Polynomial control variates, for an integrand that offers none."""

from dataclasses import dataclass
from typing import Any, Self

from mcpipe.core.arrays import Array
from mcpipe.estimators.core.settings import axis
from mcpipe.estimators.core.target import Column, Sample, Target
from mcpipe.estimators.core.technique import Request
from mcpipe.estimators.core.transform import Transform
from mcpipe.formulas import values
from mcpipe.integrands.measures.points import Cube, Uniforms

_MOST_POLYNOMIALS = 32


@dataclass(frozen=True)
class Polynomials(Transform):
    """Add the Legendre polynomials Pₖ(2u - 1) of each uniform as controls. Each has mean 0.

    They remove the smooth part of each axis's own effect, and nothing of how the axes interact.
    """

    degree: int

    name = "polynomials"
    is_method = False
    settings = {"degree": axis(values.whole(1, 10))}
    form = Uniforms
    adds_controls = True

    def sample(self, inner: Target, points: Cube) -> Sample:
        made: dict[tuple[int, int], Array] = {}
        for i, k in self._terms(inner.dim):
            if k == 1:
                made[i, k] = 2 * points.u[i] - 1
            else:
                # Bonnet's recursion: k Pₖ = (2k - 1) x Pₖ₋₁ - (k - 1) Pₖ₋₂.
                higher = made[i, 1] * made[i, k - 1] * (2 - 1 / k)
                made[i, k] = higher - (1 - 1 / k) * made.get((i, k - 2), 1.0)
        return Sample([*inner(points).arrays, *made.values()])

    def columns(self, inner: Target) -> tuple[Column, ...]:
        own = (Column("control", f"P{k}(u{i + 1})") for i, k in self._terms(inner.dim))
        return *inner.columns, *own

    def _terms(self, dim: int) -> list[tuple[int, int]]:
        """List pairs of a coordinate and a power, lowest powers first."""
        coordinates = range(min(dim, _MOST_POLYNOMIALS))
        return [(i, k) for k in range(1, self.degree + 1) for i in coordinates][:_MOST_POLYNOMIALS]

    @classmethod
    def read(cls, request: Request) -> Self:
        return cls(request.settings["degree"])

    def canonical_parts(self) -> dict[str, Any]:
        return {"degree": self.degree}
