"""Two corrections to Student's interval on the means of a few randomised point sets.

Skewness. Evenly spread points integrate all of an unbounded function well but its last slice. That
slice gets one point of each set, so the sets' means are as skewed as an exponential variable, or
more. The standard error is still right on average, but the interval is too short.

Jumps. Along one axis, a set has either k or k + 1 points beyond a jump. A few sets often agree on
that number, and their spread then shows nothing of the error. So it is taken to be at least what
it would be if one set had had one point on the other side.
"""

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.estimators.core.target import Column
from mcpipe.estimators.inference.moments import Moments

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


def least_error(moments: Moments, is_known_to_jump: bool) -> Array:
    """The last two columns are what a set's highest and lowest values add to its mean.

    Their distance bounds a jump. If they are the same in every set, the integrand has flat steps.
    """
    means, scatter = moments.mean[:, 0], moments.scatter[:, 0]
    has_steps = (scatter[:, -2, -2] == 0) & (scatter[:, -1, -1] == 0) & (scatter[:, 0, 0] == 0)
    distance = means[:, -2] - means[:, -1]
    return np.where(has_steps | is_known_to_jump, distance / moments.count.max(), 0.0)
