"""Targets that replace several columns by one sum of them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.estimators.core.target import Sample, Target, Wrapper
from mcpipe.estimators.inference.columns import VALUE, Column
from mcpipe.estimators.inference.delta_method import Estimand
from mcpipe.integrands.measures.points import Points
from mcpipe.integrands.quantities import Quantity

#: The share of its terms' sizes that is added to a guide's.
_GUIDE_FLOOR = 0.2


@dataclass(frozen=True)
class Corrected(Wrapper):
    """g + Σ cᵢ fᵢ at each point, for the first controls f. Those without a coefficient remain."""

    coefficients: Array

    @cached_property
    def _applied(self) -> list[int]:
        return self.inner.controls[: len(self.coefficients)]

    @property
    def columns(self) -> tuple[Column, ...]:
        return tuple(each for i, each in enumerate(self.inner.columns) if i not in self._applied)

    @property
    def alters_values(self) -> bool:
        return True

    def __call__(self, points: Points) -> Sample:
        arrays, cost = self.inner(points)
        value, *others = (array for i, array in enumerate(arrays) if i not in self._applied)
        for coefficient, i in zip(self.coefficients, self._applied, strict=True):
            value = value + coefficient * arrays[i]
        return Sample([value, *others], cost)


@dataclass(frozen=True)
class Influence(Wrapper):
    """Σ slope × output, over the outputs that one quantity uses. No others are computed.

    To first order, the quantity's error is that of this column's mean. So it stands for the
    quantity wherever a single value is needed.
    """

    quantity: int
    slopes: Array

    @cached_property
    def _needed(self) -> Target:
        return self.inner.restricted_to(self.quantity)

    @property
    def columns(self) -> tuple[Column, ...]:
        return VALUE, *self.inner.columns[self.inner.outputs :]

    @property
    def quantities(self) -> tuple[Quantity, ...]:
        return ()

    def __call__(self, points: Points) -> Sample:
        (arrays, cost), count = self._needed(points), len(self.slopes)
        return Sample([self.combined(arrays[:count]), *arrays[count:]], cost)

    def combined(self, outputs: list[Array]) -> Array:
        return (self.slopes[:, None] * outputs).sum(axis=0)

    def log_size(self, points: Points) -> Array:
        if len(self.slopes) > 1:
            return super().log_size(points)
        return self._needed.log_size(points) + np.log(abs(self.slopes[0]))


class Guide(Influence):
    """What a pilot follows. The influence alone is 0 wherever its terms happen to cancel, and a
    pilot's slopes are rough. So it is kept from falling far below the terms' own sizes.
    """

    @classmethod
    def of(cls, target: Target, columns: list[Array], quantity: int = 0) -> "Guide":
        """Take the slopes from the target's `columns` at some points."""
        estimand = Estimand(target.quantities[quantity])
        means = np.array([[columns[i].mean()] for i in estimand.terms])
        return cls(target, quantity, estimand.rough_slopes(means)[:, 0])

    def combined(self, outputs: list[Array]) -> Array:
        terms = self.slopes[:, None] * outputs
        total = terms.sum(axis=0)
        return np.copysign(np.abs(total) + _GUIDE_FLOOR * np.abs(terms).sum(axis=0), total)
