"""The delta method. To first order, a quantity h(m) of the outputs' means m has the error of the
mean of its influence, which is Σ ∂h/∂mⱼ × outputⱼ.
"""

from dataclasses import dataclass

import numpy as np

from mcpipe.core.arrays import Array, usual_value
from mcpipe.estimators.inference.estimates import Estimates
from mcpipe.integrands.quantities import Quantity

#: The rounding error of an output, relative to its size, after the few dozen steps of a formula.
_ROUNDING = 64 * np.finfo(float).eps


@dataclass(frozen=True)
class Estimand:
    """A quantity, or the mean of a lone value if there is none, as a function of columns' means.

    If there is a `weight`, that column's mean divides those of the outputs: Σ wᵢ fᵢ / Σ wᵢ. The
    outputs and the weight are the terms of the influence. Arrays of their means have a row for
    each, and a column for each replicate.
    """

    quantity: Quantity | None
    weight: int | None = None

    @property
    def outputs(self) -> list[int]:
        """The positions, among the target's columns, of the outputs that it uses."""
        return self.quantity.places if self.quantity else [0]

    @property
    def terms(self) -> list[int]:
        return self.outputs if self.weight is None else [*self.outputs, self.weight]

    def output_means(self, means: Array) -> Array:
        return means if self.weight is None else means[:-1] / means[-1]

    def output_errors(self, errors: Array, means: Array) -> Array:
        """Turn small errors in the terms' means into errors in the outputs' means."""
        if self.weight is None:
            return errors
        return (errors[:-1] - self.output_means(means)[:, None] * errors[-1]) / means[-1]

    def term_slopes(self, slopes: Array, means: Array) -> Array:
        """Give the slopes by the terms, times the weight's mean, from those by the outputs.

        A self-normalised mean μ = a / w changes by (da - μ dw) / w.
        """
        if self.weight is None:
            return slopes
        by_weight = -(slopes * self.output_means(means)).sum(axis=0)
        return np.vstack([np.broadcast_to(slopes, means[:-1].shape), by_weight])

    def rough_slopes(self, means: Array) -> Array:
        """Give the direction of the terms' slopes at means from a few draws. The largest is ±1.

        Where that is undefined, as for a denominator that no draw has hit, all terms count alike.
        """
        outputs = self.output_means(means)
        slopes = self.quantity.linearised(outputs)[1] if self.quantity else np.ones_like(outputs)
        slopes = self.term_slopes(slopes, means)
        direction = slopes / np.abs(slopes).max(axis=0)
        return np.where(np.isfinite(direction).all(axis=0), direction, 1.0)


def influence(slopes: Array, outputs: Array) -> Array:
    """Give Σ slope × output, for shapes (outputs, ...) and (outputs, ..., points).

    Where terms cancel, their rounding would pass for variation, and hide that an event was never
    hit. So values within rounding of the median are set to it.
    """
    terms = slopes[..., None] * outputs
    if len(terms) == 1:
        return terms[0]
    values, sizes = terms.sum(axis=0), np.abs(terms).sum(axis=0)
    usual, noise = usual_value(values), _ROUNDING * (sizes + sizes.mean(axis=-1, keepdims=True))
    return np.where(np.abs(values - usual) <= noise, usual, values)


def why_undefined(quantity: Quantity, values: Array, means: Array) -> dict[str, Array]:
    """Give the column of error messages, if some replicates' `values` are not finite."""
    if np.isfinite(values).all():
        return {}
    reasons = np.full(len(values), None)
    for replicate in np.flatnonzero(~np.isfinite(values)):
        reasons[replicate] = quantity.why_undefined(means[:, replicate])
    return {"error": reasons}


def of_one_replicate(
    quantities: tuple[Quantity, ...], values: Array, errors: Array, dof: float
) -> list[Estimates]:
    """Give the quantities of outputs that were found without a covariance. The errors add up."""
    if not quantities:
        return [Estimates(values, errors, np.array([dof]))]
    each = []
    for quantity in quantities:
        means = values[quantity.places, None]
        value, slopes = quantity.linearised(means)
        error = errors[quantity.places] @ np.abs(slopes)
        reasons = why_undefined(quantity, value, means)
        each.append(Estimates(value, error, np.array([dof]), reasons, slopes))
    return each
