"""The one reducer, from a sample's columns to estimates with their errors.

Each quantity is made linear in its outputs' means. That one sum then takes the path of a lone
value: self-normalising, the regression on controls, and the corrections for point sets.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.estimators.inference.columns import WEIGHT, Column
from mcpipe.estimators.inference.delta_method import Estimand, why_undefined
from mcpipe.estimators.inference.estimates import LONE_SLOPE, Estimates
from mcpipe.estimators.inference.means import Means
from mcpipe.estimators.inference.moments import Fold, Moments, pooled
from mcpipe.estimators.inference.point_set_intervals import dof_for_skewness, least_scatter
from mcpipe.estimators.inference.regression import Regression
from mcpipe.formulas.derivatives import with_gradient
from mcpipe.integrands.quantities import Quantity


@dataclass(frozen=True)
class Reducer:
    """Without `quantities`, it estimates the mean of the first of the target's `columns`.

    `coefficients` are those of the controls for each quantity, or empty if they are to be fitted.
    `jumping` has the numbers of the quantities whose influence is known to jump. `details` are
    further columns of the table of replicates, which pilots have found.
    """

    columns: tuple[Column, ...]
    quantities: tuple[Quantity, ...] = ()
    regression: Regression | None = None
    coefficients: tuple[Array, ...] = ()
    folds: int = 1
    is_on_point_sets: bool = False
    jumping: frozenset[int] = frozenset()
    details: Mapping[str, Array] = field(default_factory=dict)

    @property
    def fitted(self) -> int:
        """How many coefficients it has to fit."""
        return 0 if self.coefficients else len(self.controls)

    @cached_property
    def controls(self) -> list[int]:
        return [i for i, column in enumerate(self.columns) if column.role == "control"]

    @cached_property
    def estimands(self) -> list[Estimand]:
        weight = self.columns.index(WEIGHT) if WEIGHT in self.columns else None
        return [Estimand(quantity, weight) for quantity in self.quantities or [None]]

    def moments(self, columns: Sequence[Array], counts: int | Array, rows: int) -> Fold:
        """Give each estimand the moments of only what it needs: its terms, and the controls.

        On point sets the columns of its `ExtremePoints` come last. Those of each estimand in turn
        follow the target's own among the `columns`.
        """
        each, start = [], len(self.columns)
        for estimand in self.estimands:
            stop = start + (2 * len(estimand.terms) if self.is_on_point_sets else 0)
            places = [*estimand.terms, *self.controls, *range(start, stop)]
            each.append(Moments.of([columns[i] for i in places], counts, rows))
            start = stop
        return tuple(each)

    def __call__(self, folds: Sequence[Fold], probabilities: Array) -> list[Estimates]:
        """`probabilities` are those of the strata. The list is empty if no fold has a draw."""
        each = []
        for number, own in enumerate(zip(*filter(None, folds), strict=True)):
            given = self.coefficients[number] if self.coefficients else None
            sample = _Sample(
                self, self.estimands[number], own, probabilities, number in self.jumping
            )
            found = sample.estimates(given)
            each.append(replace(found, details={**self.details, **found.details}))
        return each


@dataclass(frozen=True)
class _Sample:
    """The moments of one estimand, by fold."""

    reducer: Reducer
    estimand: Estimand
    folds: Sequence[Moments]
    probabilities: Array
    has_jumps: bool

    @cached_property
    def total(self) -> Means:
        return Means(pooled(self.folds), self.probabilities)

    @cached_property
    def means(self) -> Array:
        """Those of the terms."""
        return self.total.values.T[: len(self.estimand.terms)]

    def estimates(self, coefficients: Array | None) -> Estimates:
        if (quantity := self.estimand.quantity) is None:
            return self._of_sum(LONE_SLOPE, coefficients)
        means = self.estimand.output_means(self.means)
        if self.reducer.fitted:
            # Controls can remove nearly all the error, and leave that of h's curvature at the raw
            # means. So each output's mean is corrected first.
            means = np.array([self._of_sum(each[:, None]).estimate for each in np.eye(len(means))])
        value, slopes = quantity.linearised(means)
        linear = self._of_sum(slopes, coefficients)
        if coefficients is not None:
            value = value + (linear.estimate - (slopes * means).sum(axis=0))
        details = linear.details | why_undefined(quantity, value, means)
        if divisors := quantity.formula.divisors:
            gradients = (with_gradient(each, quantity.used_outputs, means) for each in divisors)
            unfitted = None if coefficients is None else 0 * coefficients
            scores = [np.abs(at) / self._of_sum(by, unfitted).std_error for at, by in gradients]
            details["denominator_score"] = np.min(scores, axis=0)
        return replace(linear, estimate=value, details=details)

    def _of_sum(self, slopes: Array, coefficients: Array | None = None) -> Estimates:
        """Estimate the mean of Σ slope × output, fitting any coefficients that are not given."""
        estimand, regression = self.estimand, self.reducer.regression
        terms = slopes * estimand.output_means(self.means)
        total, folds, scale, rounding = self._influence(estimand.of_terms(slopes, self.means))
        # The influence is in multiples of `scale`, and the estimate in multiples of `unit`.
        unit = scale if estimand.weight is None else scale / self.means[-1]
        estimate, scatter = terms.sum(axis=0), total.moments.scatter[..., 0, 0]
        lost: Array | float = 0.0
        details = {}
        if regression:
            given = None if coefficients is None else coefficients / scale[:, None]
            correction = regression.correction(total, folds, given)
            estimate = estimate + correction.shift * unit
            scatter, lost = correction.scatter, correction.lost
            details["coefficients"] = correction.coefficients * scale[:, None]
            details |= regression.details(total, correction)
        least_error: Array | float = 0.0
        if len(terms) > 1:
            # Terms that cancel leave their rounding behind, in the scatter and in the estimate.
            scatter = np.maximum(scatter, rounding[..., 0])
            least_error = np.finfo(float).eps * np.abs(terms).sum(axis=0)
        error, dof = total.error(scatter)
        dof = np.maximum(dof - lost, 1)
        if self.reducer.is_on_point_sets:
            dof = np.maximum(dof_for_skewness(dof, total), 1)
            if not regression:
                for_jumps = least_scatter(total, rounding, self.has_jumps)
                error, _ = total.error(np.maximum(scatter, for_jumps))
                least_error = np.maximum(least_error, total.error(for_jumps)[0] * np.abs(unit))
        error = np.maximum(error * np.abs(unit), least_error)
        return Estimates(estimate, error, dof, details, slopes, least_error)

    def _influence(self, slopes: Array) -> "_Influence":
        """Put Σ slope × term in the place of the terms, at the extreme points too."""
        moments = self.total.moments
        if self.estimand == Estimand(None) and moments.unit is None:
            return _Influence(self.total, self.folds, np.ones(1), np.zeros(1))
        terms, controls = len(slopes), len(self.reducer.controls)
        extremes = 2 if self.reducer.is_on_point_sets else 0
        scale = moments.unit_of_sum(slopes)
        matrix = np.zeros((len(scale), 1 + controls + extremes, len(moments.units)))
        matrix[:, 0, :terms] = slopes.T / scale[:, None]
        matrix[:, 1 : 1 + controls, terms : terms + controls] = np.eye(controls)
        if extremes:
            matrix[:, -2, -2 * terms : -terms] = matrix[:, -1, -terms:] = matrix[:, 0, :terms]
        folds = [fold.projected(matrix) for fold in self.folds]
        return _Influence(
            Means(pooled(folds), self.probabilities), folds, scale, moments.rounding(matrix)
        )


class _Influence(NamedTuple):
    """The influence in multiples of `scale`, then the controls, then the influence's extremes.

    `rounding` bounds the error in the scatter of each of those columns.
    """

    total: Means
    folds: Sequence[Moments]
    scale: Array
    rounding: Array
