"""The array type of the package.

Points lie along the last axis. A scalar at m points has shape (m,) and a vector (length, m), so
the two broadcast together and every coordinate is contiguous in memory.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]


def are_finite(values: Array) -> bool:
    # A dot product is the cheapest pass over an array, and any NaN or infinity shows in it.
    flat = values.ravel()
    return bool(np.isfinite(flat @ flat) or np.isfinite(flat).all())
