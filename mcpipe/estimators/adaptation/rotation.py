"""Rotating the normal scores, so that the first coordinate carries the integrand's trend."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.estimators.designs.base import piece_sizes
from mcpipe.estimators.points import Cube, Scores
from mcpipe.estimators.streams import Streams, normal
from mcpipe.estimators.target import Sample, Target, Transform
from mcpipe.integrands.measures.distributions.continuous import Normal


@dataclass(frozen=True)
class Rotated(Transform):
    """Reflect the scores in the plane whose unit normal is `axis`. Their law is unchanged.

    Independent points gain nothing. Strata and Sobol points are best on their first coordinate,
    and gain much when the integrand depends mostly on one weighted sum, as an option on a path
    does. An integrand with no trend gains nothing, and can lose.
    """

    axis: Array

    def __call__(self, points: Cube) -> Sample:
        z = points.values(Normal(), slice(self.dim))
        reflected = np.multiply.outer(-2 * self.axis, self.axis @ z)
        reflected += z
        return self.inner(Scores(reflected))


def fit_rotation(
    target: Target, streams: Streams, points: int, spend: Callable[[int], None]
) -> Target | None:
    """The target with its regression slope turned onto the first axis; None if it was flat."""
    dim, origin = target.dim, None
    gram, moment = np.zeros((dim + 1, dim + 1)), np.zeros(dim + 1)
    for count in piece_sizes(points, dim):
        z = streams.coordinates(normal, dim, count)
        values, terms = target(Scores(z)).value, np.vstack([z, np.ones(count)])
        origin = values[0] if origin is None else origin
        gram += terms @ terms.T
        moment += terms @ (values - origin)
    spend(points)
    if not moment.any():
        return None
    slope = np.linalg.solve(gram + 1e-6 * np.eye(dim + 1), moment / np.abs(moment).max())[:dim]
    slope[0] += np.copysign(np.linalg.norm(slope), slope[0])
    return Rotated(target, slope / np.linalg.norm(slope))
