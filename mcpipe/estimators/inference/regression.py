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
    """`shift` is c f̄. `scatter` is what is left in each stratum, and `lost` the dof used up."""

    coefficients: Array
    shift: Array
    scatter: Array
    lost: Array | float = 0.0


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
        offsets = total.values[:, self.controls]
        if given is not None:
            given = np.broadcast_to(given, offsets.shape)
            scatter = total.scatter_of(self._residual(total, given))
            return Correction(given, (given * offsets).sum(axis=1), scatter)
        if len(folds) > 1:
            return self._cross_fitted(total, folds)
        fitted, inverse, rank = self._fit(total)
        scatter = total.scatter_of(self._residual(total, fitted))
        # Least squares: fitting uses up dof, and the error of the coefficients adds variance.
        dof = np.broadcast_to(total.moments.count - 1, scatter.shape).sum(axis=1)
        inflation = (dof + quadratic_form(inverse, offsets)) / (dof - rank)
        return Correction(
            fitted, (fitted * offsets).sum(axis=1), scatter * inflation[:, None], rank
        )

    def details(self, total: Means, correction: Correction) -> dict[str, Array]:
        offsets = total.values[:, self.controls]
        variances = np.diagonal(total.covariance, axis1=1, axis2=2)
        left = (total.factors * correction.scatter).sum(axis=1)
        return {
            "r_squared": 1 - left / variances[:, 0],
            "control_offsets": offsets * (np.abs(offsets) > self.noise),
            "control_errors": np.sqrt(np.abs(variances[:, self.controls])),
        }

    def best(self, covariance: Array, noise: Array) -> tuple[Array, Array, Array]:
        """Find c*, with the inverse and the rank of Cov(f, f)."""
        of_controls = covariance[..., self.controls, :]
        inverse, rank = _pseudo_inverse(of_controls[..., self.controls], noise)
        return -(inverse * of_controls[..., None, :, 0]).sum(axis=-1), inverse, rank

    def _fit(self, means: Means) -> tuple[Array, Array, Array]:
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
            coefficients, _, _ = self._fit(rest)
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
