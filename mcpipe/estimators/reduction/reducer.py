"""The one reducer. An answer is a function h of the columns' means m, and its variance is the delta
method's: ∇h' Cov(m) ∇h. Controls then correct it by a regression.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.estimators.reduction.means import Estimates, Means
from mcpipe.estimators.reduction.moments import Folds, merged
from mcpipe.estimators.reduction.regression import Regression
from mcpipe.estimators.reduction.skewness import HIGHEST, with_skewness
from mcpipe.estimators.target import VALUE, Column

#: From the means by column to h, and to its derivative by each mean that it uses.
Answer = Callable[[Mapping[Column, Array]], tuple[Array, Mapping[Column, Array | float]]]


def mean_value(means: Mapping[Column, Array]) -> tuple[Array, Mapping[Column, float]]:
    return means[VALUE], {VALUE: 1.0}


@dataclass(frozen=True)
class Reducer:
    """`details` are further columns of the table of replicates, which pilots have found."""

    columns: tuple[Column, ...]
    answer: Answer = mean_value
    regression: Regression | None = None
    details: Mapping[str, Array] = field(default_factory=dict)

    @property
    def fitted(self) -> int:
        """How many coefficients it has to fit."""
        regression = self.regression
        return len(regression.controls) if regression and regression.coefficients is None else 0

    def linearised(self, means: Array, unit: float = 1.0) -> tuple[Array, Array, Array]:
        """Give h, and write its gradient as a scale times a response whose first entry is 1."""
        value, gradient = self.answer(dict(zip(self.columns, means.T, strict=True)))
        scale, response = np.asarray(gradient[VALUE] * unit), np.zeros_like(means)
        for column, slope in gradient.items():
            response[..., self.columns.index(column)] = 1.0 if column == VALUE else slope / scale
        return value, scale, response

    def __call__(self, folds: Folds, probabilities: Array) -> Estimates | None:
        """`probabilities` are those of the strata. The result is None if no fold has a draw."""
        if (moments := merged(folds)) is None:
            return None
        total = Means(moments, probabilities, moments.unit)
        value, error, dof, details = self._estimated(total, folds)
        if HIGHEST in self.columns:
            dof = with_skewness(np.maximum(dof, 1), moments)
        return Estimates(value, error, np.maximum(dof, 1), {**self.details, **details})

    def _estimated(
        self, total: Means, folds: Folds
    ) -> tuple[Array, Array, Array, dict[str, Array]]:
        if self.regression is None and self.answer is mean_value:
            # The same as what follows, in a fraction of the time.
            error, dof = total.error(total.moments.scatter[..., 0, 0])
            return total.values[:, 0], error * total.unit, dof, {}
        value, scale, response = self.linearised(total.values, total.unit)
        if self.regression is None:
            error, dof = total.error(total.scatter_of(response))
            return value, error * np.abs(scale), dof, {}
        correction = self.regression.correction(total, list(filter(None, folds)), response)
        error, dof = total.error(correction.scatter)
        details = self.regression.details(total, response, correction)
        return (
            value + scale * correction.shift,
            error * np.abs(scale),
            dof - correction.lost,
            details,
        )
