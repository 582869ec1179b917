"""The regression on controls.

If a control f has mean 0, then ḡ + c f̄ estimates the mean of g for any c. The variance is least at

    c* = -Cov(f, f)⁻¹ Cov(f, g),

which is minus the slope of g on f, and removes the share R² of it. The estimate is then the
intercept of that regression.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.estimators.inference.means import Means, quadratic_form
from mcpipe.estimators.inference.moments import Moments, pooled

#: An eigenvalue of the controls' correlation matrix below this is rounding: they are collinear.
_COLLINEAR = 1e-11


class Correction(NamedTuple):
    """`shift` is c f̄. `scatter` is what is left in each stratum, after using up `dof_used`."""

    coefficients: Array
    shift: Array
    scatter: Array
    dof_used: Array | float = 0.0


@dataclass(frozen=True)
class Regression:
    """The first column is g, and the controls follow it.

    A control that varies by less than its `noise` is constant but for rounding, and is ignored.
    """

    noise: Array

    @property
    def controls(self) -> slice:
        return slice(1, 1 + len(self.noise))

    def correction(self, total: Means, folds: Sequence[Moments], given: Array | None) -> Correction:
        """Apply the `given` coefficients, with one row or a row per replicate, or else fit them."""
        control_means = total.values[:, self.controls]
        if given is not None:
            given = np.broadcast_to(given, control_means.shape)
            scatter = total.scatter_of(self._residual(total, given))
            return Correction(given, (given * control_means).sum(axis=1), scatter)
        if len(folds) > 1:
            return self._cross_fitted(total, folds)
        fitted, inverse, rank = self._best_for_sample(total)
        scatter = total.scatter_of(self._residual(total, fitted))
        # Least squares with k controls: Var = s² (1/n + f̄ᵀ S⁻¹ f̄), where s² has n - 1 - k dof.
        dof = np.broadcast_to(total.moments.count - 1, scatter.shape).sum(axis=1)
        inflation = (dof + quadratic_form(inverse, control_means)) / (dof - rank)
        return Correction(
            fitted, (fitted * control_means).sum(axis=1), scatter * inflation[:, None], rank
        )

    def details(self, total: Means, correction: Correction) -> dict[str, Array]:
        control_means = total.values[:, self.controls]
        variances = np.diagonal(total.covariance, axis1=1, axis2=2)
        left = (total.factors * correction.scatter).sum(axis=1)
        return {
            "r_squared": 1 - left / variances[:, 0],
            "control_offsets": control_means * (np.abs(control_means) > self.noise),
            "control_errors": np.sqrt(np.abs(variances[:, self.controls])),
        }

    def partial_covariance(self, total: Means, first: int) -> Array:
        """Give the covariance of the `first` means, given the controls, which follow them here."""
        covariance, controls = total.covariance, slice(first, first + len(self.noise))
        noise = self.noise / np.sqrt(total.moments.count.max())
        inverse, _ = _pseudo_inverse(covariance[:, controls, controls], noise)
        cross = covariance[:, :first, controls]
        return covariance[:, :first, :first] - cross @ inverse @ cross.swapaxes(1, 2)

    def best(self, covariance: Array, noise: Array) -> tuple[Array, Array, Array]:
        """Find c* for a covariance of the columns, with the inverse and the rank of Cov(f, f)."""
        of_controls = covariance[..., self.controls, :]
        inverse, rank = _pseudo_inverse(of_controls[..., self.controls], noise)
        return -(inverse * of_controls[..., None, :, 0]).sum(axis=-1), inverse, rank

    def _best_for_sample(self, means: Means) -> tuple[Array, Array, Array]:
        return self.best(means.covariance, self.noise / np.sqrt(means.moments.count.max()))

    def _residual(self, total: Means, coefficients: Array) -> Array:
        """Give g + c f as a combination of the columns."""
        residual = np.zeros_like(total.values)
        residual[:, 0], residual[:, self.controls] = 1.0, coefficients
        return residual

    def _cross_fitted(self, total: Means, folds: Sequence[Moments]) -> Correction:
        """Correct each fold with coefficients fitted on the others, which leaves no bias."""
        average, shift, scatter = np.zeros(()), np.zeros(()), np.zeros(())
        centres = []
        for fold in folds:
            others = pooled([other for other in folds if other is not fold])
            own, rest = (Means(each, total.probabilities) for each in (fold, others))
            coefficients, _, _ = self._best_for_sample(rest)
            weighted = coefficients * (fold.count.max() / total.moments.count.max())
            average = average + weighted
            shift = shift + (weighted * own.values[:, self.controls]).sum(axis=1)
            residual = self._residual(total, coefficients)
            scatter = scatter + own.scatter_of(residual)
            centres.append((fold.count, (fold.mean * residual[:, None]).sum(axis=-1)))
        overall = sum(count * centre for count, centre in centres) / total.moments.count
        between = sum(count * np.square(centre - overall) for count, centre in centres)
        return Correction(average, shift, scatter + between)


def _pseudo_inverse(covariance: Array, noise: Array) -> tuple[Array, Array]:
    """Give the inverse and the rank. Constant controls, and multiples of others, drop out."""
    sd = np.sqrt(np.abs(np.diagonal(covariance, axis1=-2, axis2=-1)))
    scale = np.where(sd > noise, 1 / sd, 0.0)
    scales = scale[..., None] * scale[..., None, :]
    if covariance.shape[-1] <= 1:
        return scales, (scale > 0).sum(axis=-1)
    values, vectors = np.linalg.eigh(covariance * scales)
    kept = values > _COLLINEAR
    inverse = (vectors * np.where(kept, 1 / values, 0.0)[..., None, :]) @ vectors.swapaxes(-1, -2)
    return inverse * scales, kept.sum(axis=-1)
