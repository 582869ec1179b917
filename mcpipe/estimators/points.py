"""Points of the unit cube, held in whichever form turns into the variables most cheaply."""

from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

from scipy import special

from mcpipe.core.arrays import Array
from mcpipe.estimators.streams import Streams
from mcpipe.integrands.measures.distributions.base import Distribution


@dataclass(frozen=True)
class Uniforms:
    """The coordinates themselves, with shape (dim, points): those of each replicate in turn."""

    u: Array
    replicates: int = 1

    def values(self, distribution: Distribution, place: slice) -> Array:
        return distribution.from_uniform(self.u[place])

    def mirrored(self) -> "Uniforms":
        return Uniforms(1 - self.u, self.replicates)

    def leading(self, dim: int) -> "Uniforms":
        return Uniforms(self.u[:dim], self.replicates)


@dataclass(frozen=True)
class Scores:
    """Normal scores z = Φ⁻¹(u), which reach further into the upper tail than u can."""

    z: Array
    replicates: int = 1

    @cached_property
    def u(self) -> Array:
        return special.ndtr(self.z)

    def values(self, distribution: Distribution, place: slice) -> Array:
        return distribution.from_normal(self.z[place])

    def mirrored(self) -> "Scores":
        return Scores(-self.z, self.replicates)

    def leading(self, dim: int) -> "Scores":
        return Scores(self.z[:dim], self.replicates)


@dataclass(frozen=True)
class Draws:
    """`count` independent points per replicate, left to each distribution's own sampler.

    They have no uniforms, so they serve only targets that need none.
    """

    streams: Streams
    count: int

    @property
    def replicates(self) -> int:
        return self.streams.rows

    def values(self, distribution: Distribution, place: slice) -> Array:
        return self.streams.coordinates(distribution.draw, place.stop - place.start, self.count)


Cube: TypeAlias = Uniforms | Scores
Points: TypeAlias = Cube | Draws
