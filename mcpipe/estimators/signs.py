"""What a first look at an integrand reveals, from which `auto` decides whom to try."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.estimators.streams import Streams, normal, uniform
from mcpipe.estimators.target import Target
from mcpipe.integrands.formulas.formula import Formula
from mcpipe.integrands.measures.points import Cube, Scores, Uniforms

#: A look with fewer effective draws than this may have missed a whole region.
_ENOUGH_DRAWS = 25
#: One draw with this share of the squared deviations has touched something that the rest missed.
_OUTLIER = 0.3
_PEAKED = 4


@dataclass(frozen=True)
class Look:
    """The first column of a target, at independent points."""

    points: Cube
    values: Array

    @staticmethod
    def points_for(target: Target, streams: Streams, count: int, as_scores: bool) -> Cube:
        if as_scores:
            return Scores(streams.coordinates(normal, target.dim, count))
        return Uniforms(streams.coordinates(uniform, target.dim, count))


@dataclass(frozen=True)
class Signs:
    """`target` is the integrand under its own distribution."""

    target: Target
    look: Look
    has_pole: bool

    @cached_property
    def _scaled(self) -> Array:
        return self.look.values / (np.abs(self.look.values).max() or 1.0)

    @cached_property
    def concentration(self) -> float:
        """The mean square of g over the square of its mean size: 1 / p for an event."""
        sizes = np.abs(self._scaled)
        return float(len(sizes) * (sizes @ sizes) / sizes.sum() ** 2) if sizes.any() else np.inf

    @property
    def is_peaked(self) -> bool:
        return self.concentration > _PEAKED

    @cached_property
    def is_elusive(self) -> bool:
        """Whether so few draws found the mass that more of it may lie elsewhere."""
        count, squares = len(self._scaled), np.square(self._scaled - self._scaled.mean())
        is_sparse = self.concentration > max(count / _ENOUGH_DRAWS, 10)
        return is_sparse or bool(squares.max() > _OUTLIER * squares.sum())

    @cached_property
    def has_jumps(self) -> bool:
        """A formula shows them in its comparisons, and a function in values that repeat."""
        source = self.target.sources[0]
        if any(factor.drawn_from.discrete for factor in source.measure.factors):
            return True
        if isinstance(f := source.integrand.f, Formula):
            return f.has_jumps
        return len(np.unique(self.look.values)) < len(self.look.values) / 8

    @property
    def has_kinks(self) -> bool:
        """Only a formula shows them."""
        f = self.target.sources[0].integrand.f
        return isinstance(f, Formula) and f.has_kinks

    @property
    def is_regular(self) -> bool:
        """Whether it has no sign of a jump, a pole or a narrow peak. It may have kinks."""
        return not (self.has_pole or self.has_jumps or self.is_elusive)
