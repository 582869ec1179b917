"""Two corrections to Student's interval on the means of a few randomised point sets.

Skewness. Evenly spread points integrate an unbounded function well, except in the 1/n of the axis
next to its pole. That gets one point of each set, so the sets' means are at least as skewed as an
exponential variable. The standard error is still right on average, but the interval is too short.

Jumps. Along one axis, a set has either k or k + 1 points beyond a jump. A few sets often agree on
that number, and their spread then shows nothing of the error. So it is taken to be at least what
it would be if one set had had one point on the other side.

The moments here have the columns mean, max / n and min / n, of each set of n values. Controls stand
after the first. The levels of a multilevel sum come as strata.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.estimators.inference.delta_method import Estimand
from mcpipe.estimators.inference.means import Means

#: Set by simulation, so that intervals on log x and on a call option cover at their level.
_WIDENING = 2.5
#: The positions of the extremes among the columns.
HIGHEST, LOWEST = -2, -1


@dataclass
class ExtremePoints:
    """Finds the two points of each set at which an estimand's influence is highest and lowest.

    Slopes from the first piece of the sets pick the points. What is kept is the terms there, in
    `ends` of shape (terms, sets, 2), so that the final slopes can be applied to them.
    """

    estimand: Estimand
    replicates: int
    slopes: Array | None = None
    ends: Array | None = None

    def add(self, columns: Sequence[Array]) -> None:
        """Take the target's columns on a further piece, each of shape (sets, points)."""
        terms = [columns[i] for i in self.estimand.terms]
        if len(terms) == 1:
            self.slopes = np.ones((1, 1))
            ends = np.stack([terms[0].max(axis=1), terms[0].min(axis=1)], axis=1)[None]
        else:
            ends = self._ends_of(np.array(terms))
        self.ends = ends if self.ends is None else self._ends_of(np.dstack([self.ends, ends]))

    @property
    def columns(self) -> list[Array]:
        """The terms at the highest points, and then at the lowest."""
        assert self.ends is not None
        return [*self.ends[..., 0], *self.ends[..., 1]]

    def _ends_of(self, terms: Array) -> Array:
        if self.slopes is None:
            means = terms.reshape(len(terms), self.replicates, -1).mean(axis=2)
            sets = terms.shape[1] // self.replicates
            self.slopes = self.estimand.rough_slopes(means).repeat(sets, axis=1)
        values = (self.slopes[..., None] * terms).sum(axis=0)
        places = np.stack([values.argmax(axis=1), values.argmin(axis=1)], axis=1)
        return np.take_along_axis(terms, places[None], axis=2)


def dof_for_skewness(dof: Array, total: Means) -> Array:
    """Lower the degrees of freedom by the share of the variance that one extreme accounts for.

    A skewness γ of m means takes about γ² / m off the coverage (Hall, 1992), and a larger 1 / dof
    gives it back. Extremes at both ends offset one another.
    """
    scatter, factors = total.moments.scatter, total.factors
    imbalance = np.abs(scatter[..., HIGHEST, HIGHEST] - scatter[..., LOWEST, LOWEST])
    one_sided = np.minimum(imbalance, scatter[..., 0, 0])
    variance = (factors * scatter[..., 0, 0]).sum(axis=1, keepdims=True)
    shares = np.nan_to_num(factors * one_sided / variance, posinf=0)
    return 1 / (1 / dof + _WIDENING * (shares / total.moments.count).sum(axis=1))


def least_scatter(total: Means, rounding: Array | float, is_known_to_jump: bool) -> Array:
    """Give each stratum's scatter if one set had had one point on the other side of a jump.

    The distance between the extremes bounds a jump. If the mean and both extremes are the same in
    every set, to `rounding`, then the integrand has flat steps.
    """
    count, means = total.moments.count, total.moments.mean
    has_steps = (total.moments.scatter.diagonal(axis1=2, axis2=3) <= rounding).all(axis=2)
    distance = means[..., HIGHEST] - means[..., LOWEST]
    return np.where(has_steps | is_known_to_jump, np.square(distance) * (count - 1) / count, 0.0)
