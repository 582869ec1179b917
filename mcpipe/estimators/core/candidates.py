"""Candidates for `auto`: how a technique enters its race, and what it may ask of a first pilot."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.estimators.core.settings import Settings
from mcpipe.estimators.core.streams import Streams, normal, uniform
from mcpipe.estimators.core.target import Target
from mcpipe.estimators.core.technique import SamplingPlan
from mcpipe.integrands.hints import Hints
from mcpipe.integrands.measures.points import Cube, Scores, Uniforms

#: A sample with fewer effective draws than this may have missed a whole region.
_ENOUGH_DRAWS = 25
#: One draw with this share of the squared deviations has touched something that the rest missed.
_OUTLIER = 0.3
#: A mild peak has a concentration between these two.
_MILD_FROM, _MILD_UP_TO = 1.5, 8
#: From these concentrations on, it counts as a peak, and as a narrow one.
_PEAKED, _NARROW = 4, 10
#: In fewer dimensions, a point set resolves a mild peak without a map.
_MANY_DIMENSIONS = 5
#: A function is near a product if parabolas leave less than this share of its log's variance.
_NEAR_PRODUCT = 0.1
#: Values that repeat so often, on average, come from flat steps.
_REPEATS_OF_STEPS = 8


@dataclass(frozen=True)
class PilotSample:
    """The first column of a target, at independent points."""

    points: Cube
    values: Array

    @cached_property
    def scaled(self) -> Array:
        return self.values / (np.abs(self.values).max() or 1.0)

    @cached_property
    def concentration(self) -> float:
        """The mean square of g over the square of its mean size: 1 / p for an event."""
        sizes = np.abs(self.scaled)
        return float(len(sizes) * (sizes @ sizes) / sizes.sum() ** 2) if sizes.any() else np.inf

    @property
    def is_peaked(self) -> bool:
        return self.concentration > _PEAKED

    @property
    def is_narrow(self) -> bool:
        return self.concentration > _NARROW

    @staticmethod
    def points_for(target: Target, streams: Streams, count: int, as_scores: bool) -> Cube:
        if as_scores:
            return Scores(streams.coordinates(normal, target.dim, count))
        return Uniforms(streams.coordinates(uniform, target.dim, count))


@dataclass(frozen=True)
class Features:
    """`target` is the integrand under its own distribution."""

    target: Target
    sample: PilotSample
    has_pole: bool

    @cached_property
    def is_sparse(self) -> bool:
        """Whether so few draws found the mass that more of it may lie elsewhere."""
        scaled = self.sample.scaled
        count, squares = len(scaled), np.square(scaled - scaled.mean())
        is_sparse = self.sample.concentration > max(count / _ENOUGH_DRAWS, _NARROW)
        return is_sparse or bool(squares.max() > _OUTLIER * squares.sum())

    @cached_property
    def is_mild_peak(self) -> bool:
        """Whether it is a mild peak, in so many dimensions that points alone may not resolve it.

        The mildest count only if they are near a product of one factor per axis, as a map needs.
        """
        sample, is_normal = self.sample, self.target.sources[0].measure.is_gaussian
        has_one_sign = sample.values.min() > 0 or sample.values.max() < 0
        is_mild = _MILD_FROM < sample.concentration <= _MILD_UP_TO and has_one_sign
        if not is_mild or self.target.dim < _MANY_DIMENSIONS or is_normal or self.has_jumps:
            return False
        logs = np.log(np.abs(sample.values))
        return sample.is_peaked or _share_left_by_parabolas(sample.points.u, logs) < _NEAR_PRODUCT

    @cached_property
    def has_jumps(self) -> bool:
        """A formula shows them in its comparisons, and a function in values that repeat."""
        source = self.target.sources[0]
        if any(factor.drawn_from.discrete for factor in source.measure.factors):
            return True
        if formula := source.integrand.formula:
            return formula.has_jumps
        return len(np.unique(self.sample.values)) < len(self.sample.values) / _REPEATS_OF_STEPS

    @property
    def has_kinks(self) -> bool:
        """Only a formula shows them."""
        formula = self.target.sources[0].integrand.formula
        return formula is not None and formula.has_kinks

    @property
    def is_regular(self) -> bool:
        """Whether it has no sign of a jump, a pole or a narrow peak. It may have kinks."""
        return not (self.has_pole or self.has_jumps or self.is_sparse)


def _share_left_by_parabolas(u: Array, y: Array) -> float:
    """Fit a sum of one parabola per axis. With too few draws for that, all the variance is left."""
    if len(y) < 8 * len(u):
        return 1.0
    terms = np.vstack([np.ones_like(y), u, np.square(u - 0.5)])
    return float(np.var(y - np.linalg.solve(terms @ terms.T, terms @ y) @ terms) / np.var(y))


#: Says from the first pilot whether a candidate is worth a trial.
Screen = Callable[[Features], bool]


class Candidate(NamedTuple):
    """An entry in `auto`'s race: the technique's own method, with these further `settings`.

    Entries run in `order`, which is part of `auto`'s key. One without a `screen` is always tried.
    """

    label: str
    settings: Settings
    order: int = 50
    screen: Screen | None = None


class Contender(ABC):
    """The role of entering `auto`'s race. An entry costs pilot draws, and changes `auto`'s keys."""

    @classmethod
    @abstractmethod
    def candidates(cls, hints: Hints) -> list[Candidate]:
        """Give its entries for this integrand, which may be none."""


class TakesTime(ABC):
    """The role of telling `auto` what it adds to the time of an evaluation."""

    @abstractmethod
    def nanoseconds(self, plan: SamplingPlan) -> float: ...
