"""The directions in which an integrand changes, as a function of its normal scores."""

from functools import cache

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.estimators.core.adaptation import Pilot
from mcpipe.estimators.core.candidates import PilotSample
from mcpipe.estimators.core.streams import piece_size
from mcpipe.estimators.core.target import Target
from mcpipe.integrands.faults import nan_at_faults
from mcpipe.integrands.hints import Event
from mcpipe.integrands.measures.points import Scores

_STEP = 1e-3
#: A step that changes the value by this share of the largest has crossed a jump. Smaller jumps pass
#: for gradients, so none counts for more than so many typical ones.
_JUMP, _LONGEST = 0.2, 5


def gradients(target: Target, event: Event | None, z: Array, pilot: Pilot) -> list[Array]:
    """Take finite differences at the points `z`, and give them as rows.

    There is an array for the integrand and for the margin of each comparison in it, since a jump
    has no gradient of its own. Each has a sum of squares of 1, and one that is all 0 is left out.
    """
    source, (dim, count) = target.sources[0], z.shape
    formula = source.integrand.formula
    margins = [event[0]] if event else formula.margins if formula else []
    margins = margins if source.dim == dim else []

    def heights(some: Array) -> Array:
        own = [] if event else [target(Scores(some)).value]
        variables = source.measure(Scores(some)).variables if margins else {}
        return np.array([*own, *(margin(variables) for margin in margins)])

    steps, rows = _STEP * np.eye(dim, dim + 1, 1), len(margins) + (not event)
    parts = np.array_split(z, min(count, 1 + count * dim // piece_size(dim)), axis=1)
    moved = ((part[:, :, None] + steps[:, None]).reshape(dim, -1) for part in parts)
    values = np.hstack([nan_at_faults(heights, each, rows) for each in moved])
    pilot.spend(count * (dim + 1))
    values = values.reshape(rows, count, dim + 1)
    differences = values[..., 1:] - values[..., :1]
    differences[~np.isfinite(differences)] = 0
    if not event:
        differences[0, np.abs(differences[0]) > _JUMP * np.nanmax(np.abs(values[0]), initial=0)] = 0
    return [_normalised(each) for each in differences if each.any()]


def _normalised(rows: Array) -> Array:
    rows = rows[rows.any(axis=1)] / np.abs(rows).max()
    lengths = np.sqrt(np.square(rows).sum(axis=1, keepdims=True))
    rows *= np.minimum(1, _LONGEST * np.sort(lengths, axis=0)[len(rows) // 2] / lengths)
    return rows / np.linalg.norm(rows)


def trend(sample: PilotSample) -> list[Array]:
    """For a function that is flat but for its jumps, give the slope of a regression instead.

    That is noisy, so only the parts that stand out are kept, in a basis that suits a path.
    """
    z, y = sample.points.z, sample.values / np.abs(sample.values).max()
    _, basis = np.linalg.eigh(path_covariance(len(z)))
    y = y - y.mean()
    parts = basis.T @ (z @ y)
    slope = basis @ np.where(np.abs(parts) > 2.5 * np.linalg.norm(y), parts, 0)
    return [np.tile(slope / np.linalg.norm(slope) / 2**0.5, (2, 1))] if slope.any() else []


@cache
def path_covariance(dim: int) -> Array:
    """The mean square gradient of a random walk's positions by its steps, with a trace of 1."""
    left = np.arange(dim, 0, -1.0)
    return np.minimum.outer(left, left) / left.sum()
