"""The one reducer. An answer is a function h of the columns' means m, and its variance is the delta
method's: ∇h' Cov(m) ∇h. Controls then correct it by a regression.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.estimators.core.target import VALUE, Column
from mcpipe.estimators.inference.delta_method import Linearised, doubts
from mcpipe.estimators.inference.means import Estimates, Means
from mcpipe.estimators.inference.moments import Folds, Moments, merged
from mcpipe.estimators.inference.point_set_intervals import HIGHEST, least_error, with_skewness
from mcpipe.estimators.inference.regression import Regression
from mcpipe.integrands.quantities import Quantity

#: From the means by column to h, and to its derivative by each mean that it uses.
Answer = Callable[[Mapping[Column, Array]], tuple[Array, Mapping[Column, Array | float]]]


def mean_value(means: Mapping[Column, Array]) -> tuple[Array, Mapping[Column, float]]:
    return means[VALUE], {VALUE: 1.0}


@dataclass(frozen=True)
class Reducer:
    """`details` are further columns of the table of replicates, which pilots have found.

    With `quantities`, each is made linear in the outputs, and that one sum is reduced as a lone
    value would be. The regression's coefficients are the first's, and a pilot may have fitted
    `other_coefficients` for the rest.
    """

    columns: tuple[Column, ...]
    answer: Answer = mean_value
    regression: Regression | None = None
    details: Mapping[str, Array] = field(default_factory=dict)
    quantities: tuple[Quantity, ...] = ()
    other_coefficients: tuple[Array, ...] = ()
    has_jumps: bool = False
    folds: int = 1

    @property
    def outputs(self) -> int:
        return len(self.quantities[0].outputs) if self.quantities else 1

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
        if not self.quantities:
            return self._finished(Estimates(*self._estimated(total, folds)), moments)
        each = (self._of_quantity(i, total, folds) for i in range(len(self.quantities)))
        return Estimates.together(self._finished(estimates, moments) for estimates in each)

    def _finished(self, estimates: Estimates, moments: Moments) -> Estimates:
        error, dof = estimates.std_error, np.maximum(estimates.dof, 1)
        if HIGHEST in self.columns:
            if self.answer is mean_value and not (self.quantities or self.regression):
                error = np.maximum(error, least_error(moments, self.has_jumps))
            dof = np.maximum(with_skewness(dof, moments), 1)
        details = {**self.details, **estimates.details}
        return Estimates(estimates.estimate, error, dof, details, estimates.slopes)

    def output_means(self, means: Array) -> Array:
        """Give the answer for each output, as rows, from the means of the columns."""
        named = dict(zip(self.columns, means.T, strict=True))
        return np.array([self.answer(named | {VALUE: own})[0] for own in means.T[: self.outputs]])

    def for_sum(self, quantity: int, scale: Array) -> "Reducer":
        """Give the reducer for a quantity's sum of the outputs, once that is divided by `scale`."""
        dropped, regression = self.outputs - 1, self.regression
        if regression:
            given = regression.coefficients
            if given is not None and quantity:
                given = (
                    self.other_coefficients[quantity - 1] if self.other_coefficients else 0 * given
                )
            regression = replace(
                regression,
                controls=[place - dropped for place in regression.controls],
                coefficients=None if given is None else given / scale[:, None],
            )
        return Reducer((VALUE, *self.columns[self.outputs :]), self.answer, regression)

    def leading_scatter(self, total: Means) -> Array:
        """Give each stratum's scatter of what drives the first quantity's error, up to a factor."""
        moments = total.moments
        if self.quantities:
            means = self.output_means(total.values)
            moments = moments.projected(Linearised.of(self.quantities[0], means, total).direction)
        return moments.scatter[..., 0, 0]

    def _of_quantity(self, number: int, total: Means, folds: Folds) -> Estimates:
        quantity, raw = self.quantities[number], self.output_means(total.values)
        # Controls can remove nearly all the error, and the curvature at the raw means would remain.
        means = self._corrected_means(total, folds) if self.fitted else raw
        linear = Linearised.of(quantity, means, total)
        corrected, error, dof, details = self._of_sum(number, linear, total, folds)
        value = linear.value
        if self.regression:
            value = value + linear.scale * (corrected - (linear.direction * means).sum(axis=0))
            details["coefficients"] = details["coefficients"] * linear.scale[:, None]
        details |= doubts(quantity, value, means, total)
        return Estimates(value, error * linear.scale, dof, details, linear.direction * linear.scale)

    def _corrected_means(self, total: Means, folds: Folds) -> Array:
        """Correct each output by a regression of its own."""
        ones = np.ones(len(total.values))
        alone = (Linearised(ones, np.outer(unit, ones), ones) for unit in np.eye(self.outputs))
        return np.array([self._of_sum(0, each, total, folds)[0] for each in alone])

    def _of_sum(
        self, number: int, linear: Linearised, total: Means, folds: Folds
    ) -> tuple[Array, Array, Array, dict[str, Array]]:
        sums = tuple(fold and fold.projected(linear.direction) for fold in folds)
        own = Means(total.moments.projected(linear.direction), total.probabilities, total.unit)
        return self.for_sum(number, linear.scale)._estimated(own, sums)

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
