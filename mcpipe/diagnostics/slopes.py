"""The slopes with which a quantity's diagnostics weigh the outputs."""

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.errors import SamplingError
from mcpipe.estimators.core.counter import EvaluationCounter
from mcpipe.estimators.core.estimator import Allowance, Estimator
from mcpipe.estimators.core.influence import Influence
from mcpipe.estimators.core.streams import Streams
from mcpipe.estimators.core.target import Target

_MOST_EVALUATIONS = 2**16


def slopes_of(estimator: Estimator, n: int, streams: Streams, quantity: int) -> Array:
    """Take them from a run of the estimator itself."""
    counter, n = EvaluationCounter(), max(min(n, _MOST_EVALUATIONS), estimator.smallest)
    found = (
        estimator.start(streams, counter, Allowance(n)).extended(n - counter.evaluations).result()
    )
    slopes = found.each[quantity].slopes if found else None
    if slopes is None or not np.isfinite(slopes).all():
        raise SamplingError("the quantity is undefined.")
    return slopes[:, 0]


def weighed(target: Target, slopes: Array | None) -> Target:
    return target if slopes is None else Influence(target, slopes)
