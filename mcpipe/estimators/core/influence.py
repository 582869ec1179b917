"""One column that stands for a quantity of several outputs, for whatever needs a single value."""

from dataclasses import dataclass

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.estimators.core.target import VALUE, Column, Sample, Target, Wrapper
from mcpipe.integrands.measures.points import Points
from mcpipe.integrands.quantities import Quantity


@dataclass(frozen=True)
class Influence(Wrapper):
    """Σ slope × output. To first order, the quantity's error is that of this column's mean."""

    slopes: Array

    @property
    def columns(self) -> tuple[Column, ...]:
        return VALUE, *self.inner.columns[len(self.slopes) :]

    @property
    def quantities(self) -> tuple[Quantity, ...]:
        return ()

    def __call__(self, points: Points) -> Sample:
        (arrays, cost), count = self.inner(points), len(self.slopes)
        return Sample([self.combined(self.slopes[:, None] * arrays[:count]), *arrays[count:]], cost)

    def combined(self, terms: Array) -> Array:
        return terms.sum(axis=0)

    def log_size(self, points: Points) -> Array:
        if len(self.slopes) > 1:
            return super().log_size(points)
        return self.inner.log_size(points) + np.log(abs(self.slopes[0]))


class Guide(Influence):
    """What a map is fitted to. The influence alone is 0 wherever its terms happen to cancel, and
    its slopes are rough. So it is kept from falling far below the terms' own sizes.
    """

    def combined(self, terms: Array) -> Array:
        total = terms.sum(axis=0)
        return np.copysign(np.abs(total) + 0.2 * np.abs(terms).sum(axis=0), total)


def guide(target: Target, values: list[Array]) -> Guide:
    """Take the slopes of the first quantity from some `values` of the target's columns."""
    outputs, first = np.array(values[: target.outputs]), target.quantities[0]
    _, slopes = first.linearised(*(a.mean(axis=1, keepdims=True) for a in (outputs, abs(outputs))))
    if not (np.isfinite(slopes).all() and slopes.any()):
        slopes = np.array([[name in first.formula.variables] for name in first.outputs], float)
    return Guide(target, slopes[:, 0] / np.abs(slopes).max())
