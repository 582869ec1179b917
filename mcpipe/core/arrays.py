"""The array type of the package.

Points lie along the last axis. A scalar at m points has shape (m,) and a vector (length, m), so
the two broadcast together and every coordinate is contiguous in memory.
"""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
