"""Wider intervals for point sets whose error comes from their one most extreme value.

Evenly spread points integrate all of an unbounded function well but its last slice. That slice gets
one point of each set, so the sets' means are as skewed as an exponential variable, or more. The
standard error is still right on average, but Student's interval on a few such means is too short.
"""

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.estimators.reduction.moments import Moments
from mcpipe.estimators.target import Column

#: What the highest and the lowest value of a set add to its mean. They are the last two columns.
HIGHEST, LOWEST = Column("extreme", "highest"), Column("extreme", "lowest")
#: Set by simulation, so that intervals on log x and on a call option cover at their level.
_WIDENING = 2.5


def with_skewness(dof: Array, moments: Moments) -> Array:
    """Lower the degrees of freedom by the share of the variance that one extreme accounts for.

    A skewness γ of m means takes about γ² / m off the coverage (Hall, 1992), and a larger 1 / dof
    gives it back. Extremes at both ends offset one another.
    """
    scatter = moments.scatter[:, 0]
    one_sided = np.abs(scatter[:, -2, -2] - scatter[:, -1, -1]) / moments.unit / moments.unit
    share = np.nan_to_num(one_sided / scatter[:, 0, 0], posinf=0).clip(max=1)
    return 1 / (1 / dof + _WIDENING * share / moments.count.max())
