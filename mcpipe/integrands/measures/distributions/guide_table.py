"""Finding uniforms in a table of cumulative probabilities."""

import numpy as np

from mcpipe.core.arrays import Array

#: Far more than most tables have thresholds, while the grid still fits a core's cache.
_CELLS = 2**16


class GuideTable:
    """Does what np.searchsorted does, several times as fast, by indexed search.

    Most cells of a fine grid on [0, 1] hold no threshold, so the cell alone gives the answer. Only
    the uniforms in the other cells, marked -1, need a binary search.
    """

    def __init__(self, thresholds: Array) -> None:
        self.thresholds = thresholds
        at_edges = np.searchsorted(thresholds, np.arange(_CELLS + 2) / _CELLS)
        self.guide = np.where(np.diff(at_edges) == 0, at_edges[:-1], -1)

    def __call__(self, u: Array) -> Array:
        index = self.guide.take((u * _CELLS).astype(np.intp), mode="clip")
        unsettled = np.flatnonzero(index < 0)
        index.put(unsettled, np.searchsorted(self.thresholds, u.take(unsettled)))
        return index
