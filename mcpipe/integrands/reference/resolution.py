"""The scores beyond which a variable no longer moves, because it is one float from an end."""

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.integrands.measures.measure import Measure
from mcpipe.integrands.reference.cubature import SCORES


class Resolution:
    """A pole at that end would be constant from there on, and so pass for a bounded function."""

    def __init__(self, measure: Measure) -> None:
        self.lows, self.highs = np.full((2, measure.dim, 1), [[[-np.inf]], [[np.inf]]])
        for _, place, law in measure.factors:
            if law.is_fixed and not (law.discrete or law.is_joint):
                with np.errstate(all="ignore"):
                    x = law.from_normal(SCORES)
                first, last = np.nextafter(law.support, (np.inf, -np.inf))
                # One score may land on that float in passing, so it takes two to be stuck.
                if len(stuck := SCORES[x == first]) > 1:
                    self.lows[place] = stuck.max()
                if len(stuck := SCORES[x == last]) > 1:
                    self.highs[place] = stuck.min()

    def masked(self, z: Array, values: Array) -> Array:
        """Make the values NaN out there. Quadrature then stops short, and counts what it cuts."""
        if np.isinf(self.lows).all() and np.isinf(self.highs).all():
            return values
        z = z[: len(self.lows)]
        return np.where(((z <= self.lows) | (z >= self.highs)).any(axis=0), np.nan, values)
