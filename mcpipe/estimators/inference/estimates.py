"""The result of a batch of replicates, for one quantity."""

from dataclasses import dataclass, field

import numpy as np

from mcpipe.core.arrays import Array

LONE_SLOPE = np.ones((1, 1))


@dataclass(frozen=True)
class Estimates:
    """One entry per replicate. `details` holds further columns of the table of replicates.

    `slopes` has a row for each output that the quantity uses, and a lone value has the slope 1.
    `least_error` is a floor that any other standard error, such as the bootstrap's, must keep too.
    """

    estimate: Array
    std_error: Array
    dof: Array
    details: dict[str, Array] = field(default_factory=dict)
    slopes: Array = field(default_factory=lambda: LONE_SLOPE)
    least_error: Array | float = 0.0
