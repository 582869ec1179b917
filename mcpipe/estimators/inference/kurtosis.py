"""The kurtosis of a replicate's values so far, by which a tolerance judges its standard error."""

from dataclasses import dataclass

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.estimators.inference.delta_method import Estimand, influence
from mcpipe.integrands.quantities import Quantity

#: Deviations are taken from the median of so many of the first values.
_FIRST_VALUES = 101


@dataclass
class RunningKurtosis:
    """Gives n / kurtosis for the first quantity's influence, with slopes from the means so far.

    `squares` and `fourths` are sums of the powers of the deviations, in multiples of their `peak`.
    """

    first_outputs: Array | None = None
    centre: float = 0.0
    sums: Array | float = 0.0
    count: int = 0
    peak: float = 0.0
    squares: float = 0.0
    fourths: float = 0.0

    def add(self, columns: list[Array], quantities: tuple[Quantity, ...] = ()) -> None:
        deviations = self._deviations(columns, Estimand(quantities[0] if quantities else None))
        if (peak := max(self.peak, float(np.abs(deviations).max()))) > 0:
            squares, shrink = np.square(deviations / peak), (self.peak / peak) ** 2
            self.squares = self.squares * shrink + float(squares.sum())
            self.fourths = self.fourths * shrink**2 + float(squares @ squares)
            self.peak = peak

    def _deviations(self, columns: list[Array], estimand: Estimand) -> Array:
        outputs = [columns[i] for i in estimand.outputs]
        if self.first_outputs is None:
            self.first_outputs = np.array([output[:_FIRST_VALUES] for output in outputs])
            self.centre = float(np.median(self.first_outputs[0]))
        if len(outputs) == 1:
            return outputs[0] - self.centre
        self.sums, self.count = self.sums + np.sum(outputs, axis=1), self.count + len(outputs[0])
        slopes = estimand.rough_slopes(self.sums[:, None] / self.count)[:, 0]
        values = influence(slopes, np.hstack([self.first_outputs, outputs]))
        first, new = np.split(values, [self.first_outputs.shape[1]])
        return new - np.median(first)

    @property
    def effective_draws(self) -> float:
        """How many draws carry the variance: n / kurtosis, which for a rare event is its hits."""
        return self.squares**2 / self.fourths if self.fourths else 0.0
