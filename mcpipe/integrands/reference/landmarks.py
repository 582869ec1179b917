"""Landmarks: the numbers in a formula, as places where its variables may meet a narrow feature."""

import numpy as np
from scipy import special

from mcpipe.core.arrays import Array
from mcpipe.integrands.integrand import Integrand
from mcpipe.integrands.measures.measure import Measure

_MOST_NUMBERS = 64


def numbers_in(integrand: Integrand) -> Array:
    """Give them with both signs: the peak of exp(-(x + 800)^2) lies at -800."""
    steps = integrand.formula.steps if integrand.formula else ()
    constants = [np.ravel(step.value) for step in steps if step.operation == "constant"]
    numbers = np.unique(np.abs(np.concatenate([[], *constants])))
    numbers = numbers[np.isfinite(numbers)][-_MOST_NUMBERS:]
    return np.concatenate([-numbers, numbers])


def landmarks(integrand: Integrand, measure: Measure) -> list[Array]:
    """Give their normal scores on each axis. In several dimensions, only far ones are worth it."""
    numbers, found = numbers_in(integrand), []
    for variable, _, law in measure.factors:
        scores = np.empty(0)
        if law.is_fixed and not law.is_joint:
            with np.errstate(all="ignore"):
                below, above = law.cdf(numbers), law.sf(numbers)
            scores = np.where(below < 0.5, special.ndtri(below), -special.ndtri(above))
            is_far = not variable.has_distribution and np.abs(scores) > 2
            scores = scores[np.isfinite(scores) & (is_far | (measure.dim == 1))]
        found += [scores] * variable.width
    return found + [np.empty(0)] * (measure.dim - len(found))
