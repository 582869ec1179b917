"""A quantity is diagnosed by its influence, with the slopes that a run of the estimator finds."""

from typing import NamedTuple

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.errors import SamplingError
from mcpipe.estimators.core.counter import EvaluationCounter
from mcpipe.estimators.core.estimator import Allowance, Estimator
from mcpipe.estimators.core.linear_combinations import Influence
from mcpipe.estimators.core.streams import Streams
from mcpipe.estimators.core.target import Target

#: The slopes need only be rough, so a larger run is cut down to this.
_MOST_EVALUATIONS = 2**16


class Slopes(NamedTuple):
    """Those of a quantity, by the outputs that it uses."""

    quantity: int
    values: Array


def run_for_slopes(estimator: Estimator, n: int, streams: Streams) -> list[Array]:
    """Give the slopes of every quantity."""
    counter, n = EvaluationCounter(), max(min(n, _MOST_EVALUATIONS), estimator.smallest)
    run = estimator.start(streams, counter, Allowance(n))
    return [each.slopes[:, 0] for each in run.extended(n - counter.evaluations).result()]


def slopes_of(quantity: int, of_all: list[Array]) -> Slopes:
    if not (of_all and np.isfinite(of_all[quantity]).all()):
        raise SamplingError("the quantity is undefined.")
    return Slopes(quantity, of_all[quantity])


def influence_of(target: Target, slopes: Slopes | None) -> Target:
    """A lone value has no slopes, and is its own influence."""
    return target if slopes is None else Influence(target, *slopes)
