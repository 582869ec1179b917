"""Post-stratification."""

from typing import Self

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.errors import Inapplicable
from mcpipe.estimators.core.settings import axis_of_lists, setting
from mcpipe.estimators.core.technique import Request
from mcpipe.estimators.core.transform import UniformControls
from mcpipe.estimators.sampling.strata import stratified_axes
from mcpipe.formulas import values

#: Each stratum is a column of a regression, whose time grows with the square of their number.
_MOST_STRATA = 256
#: With so many draws due to each stratum, one stays empty with a chance of e^-20.
_DRAWS_PER_STRATUM = 20


class PostStratified(UniformControls):
    """Draw independent points, sort them into strata afterwards, and estimate Σ pₛ ȳₛ.

    The variance is Σ pₛ σₛ² / n to first order, as for proportional strata.
    It is computed as the regression on the strata's indicators, which gives the same estimate.
    Each of `axes` is cut into `strata` parts of equal probability.
    """

    strata: int = setting(values.whole(1, 10**6), default=10)
    axes: tuple[int, ...] = (0,)

    name = "post_stratified"
    settings = {"stratify": axis_of_lists(values.text)}
    is_method_only = True

    @classmethod
    def read(cls, request: Request) -> Self:
        found = cls(request.settings.get("strata", cls.strata), stratified_axes(request))
        if found.strata ** len(found.axes) > _MOST_STRATA:
            raise Inapplicable(f"it takes {_MOST_STRATA} strata at most. Use stratified for more.")
        return found

    def controls(self, u: Array) -> dict[str, Array]:
        shape, count = [self.strata] * len(self.axes), self.strata ** len(self.axes)
        parts = (u[list(self.axes)] * self.strata).astype(np.intp)
        stratum = np.ravel_multi_index(tuple(parts), shape, mode="clip")
        # The first stratum's indicator follows from the others.
        return {f"stratum {s + 1}": (stratum == s) - 1 / count for s in range(1, count)}

    def least_steps(self, steps: int) -> int:
        return max(steps, _DRAWS_PER_STRATUM * self.strata ** len(self.axes))
