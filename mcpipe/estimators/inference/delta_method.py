"""The delta method's first step: a quantity as a linear function of the outputs' means."""

from typing import NamedTuple

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.estimators.inference.means import Estimates, Means, quadratic_form
from mcpipe.integrands.quantities import Quantity


class Linearised(NamedTuple):
    """The slopes are `scale` × `direction`, so that one of 1e200 is never squared."""

    value: Array
    direction: Array
    scale: Array

    @classmethod
    def of(cls, quantity: Quantity, means: Array, total: Means) -> "Linearised":
        variances = np.diagonal(total.covariance, axis1=1, axis2=2).T[: len(means)]
        value, slopes = quantity.linearised(means, np.sqrt(np.abs(variances)) * total.unit)
        scale = np.abs(slopes).max(axis=0)
        return cls(value, np.nan_to_num(slopes / scale), np.where(scale == 0, 1.0, scale))


def doubts(quantity: Quantity, value: Array, means: Array, total: Means) -> dict[str, Array]:
    """Give columns that say how far its denominators are from 0, and why it is undefined."""
    found, count, scores = {}, len(means), []
    for denominator in quantity.denominators:
        own = Linearised.of(denominator, means, total)
        variance = quadratic_form(total.covariance[:, :count, :count], own.direction.T)
        scores.append(np.abs(own.value / own.scale / total.unit) / np.sqrt(np.abs(variance)))
    if scores:
        found["denominator_score"] = np.min(scores, axis=0)
    return found | _reasons(quantity, value, means)


def _reasons(quantity: Quantity, value: Array, means: Array) -> dict[str, Array]:
    if np.isfinite(value).all():
        return {}
    reasons = np.full(len(value), None)
    for replicate in np.flatnonzero(~np.isfinite(value)):
        reasons[replicate] = quantity.why_undefined(means[:, replicate])
    return {"error": reasons}


def of_one_replicate(
    quantities: tuple[Quantity, ...], values: Array, errors: Array, dof: float
) -> Estimates:
    """Give the quantities of outputs that were found without a covariance. The errors add up."""
    if not quantities:
        return Estimates(values, errors, np.array([dof]))
    each = []
    for quantity in quantities:
        value, error, slopes = quantity.with_bound(values, errors)
        reasons = _reasons(quantity, np.array([value]), values[:, None])
        each.append(
            Estimates(np.array([value]), np.array([error]), np.array([dof]), reasons, slopes)
        )
    return Estimates.together(each)
