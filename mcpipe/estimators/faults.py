"""Finding the points at which an integrand fails, for callers that can do without those."""

from collections.abc import Callable

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.errors import SamplingError
from mcpipe.integrands.integrand import NotFinite


def nan_at_faults(evaluate: Callable[[Array], Array], points: Array, rows: int) -> Array:
    """Give `rows` values for each column of `points`, with NaN where the evaluation fails."""
    try:
        return evaluate(points)
    except NotFinite as error:
        parts = [np.flatnonzero(error.is_finite)]
    except SamplingError as error:
        if not error.raised:
            raise
        # A Python function that raises does not say at which point, so the points are halved.
        count = points.shape[1]
        parts = np.array_split(np.arange(count), 2) if count > 1 else []
    values = np.full((rows, points.shape[1]), np.nan)
    for part in filter(len, parts):
        values[:, part] = nan_at_faults(evaluate, points[:, part], rows)
    return values
