"""A least standard error for point sets on an integrand that jumps.

Along one axis, a set has either k or k + 1 points beyond a jump. A few sets often agree on that
number, and their spread then shows nothing of the error. So it is taken to be at least what it
would be if one set had had one point on the other side.
"""

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.estimators.reduction.moments import Moments


def least_error(moments: Moments, is_known_to_jump: bool) -> Array:
    """The last two columns are what a set's highest and lowest values add to its mean.

    Their distance bounds a jump. If they are the same in every set, the integrand has flat steps.
    """
    means, scatter = moments.mean[:, 0], moments.scatter[:, 0]
    has_steps = (scatter[:, -2, -2] == 0) & (scatter[:, -1, -1] == 0) & (scatter[:, 0, 0] == 0)
    distance = means[:, -2] - means[:, -1]
    return np.where(has_steps | is_known_to_jump, distance / moments.count.max(), 0.0)
