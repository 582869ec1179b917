"""What a batch of replicates has spent. Pilots and main samples all pass through here."""

from dataclasses import dataclass, field

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.estimators.core.target import Target
from mcpipe.integrands.measures.points import Points


@dataclass
class RunningKurtosis:
    """Tracks the kurtosis of one replicate's values, from which a tolerance judges its error."""

    centre: float | None = None
    peak: float = 0.0
    squares: float = 0.0
    fourths: float = 0.0

    def add(self, values: Array) -> None:
        if self.centre is None:
            self.centre = float(np.median(values[:101]))
        deviations = values - self.centre
        if (peak := max(self.peak, float(np.abs(deviations).max()))) > 0:
            squares, shrink = np.square(deviations / peak), (self.peak / peak) ** 2
            self.squares = self.squares * shrink + float(squares.sum())
            self.fourths = self.fourths * shrink**2 + float(squares @ squares)
            self.peak = peak

    @property
    def effective_draws(self) -> float:
        """How many draws carry the variance: n / kurtosis, which for a rare event is its hits."""
        return self.squares**2 / self.fourths if self.fourths else 0.0


@dataclass
class EvaluationCounter:
    """`evaluations` is per replicate. `cost_limit` and `kurtosis` need a batch of one replicate.

    It holds on to the outputs at each replicate's next `room` points, in `kept`, at no cost in
    time.
    """

    rows: int = 1
    cost_limit: float | None = None
    kurtosis: RunningKurtosis | None = None
    evaluations: int = 0
    cost: Array | None = None
    exhausted: bool = False
    room: int = 0
    kept: list[list[Array]] = field(default_factory=list)

    def evaluate(self, target: Target, points: Points) -> list[Array]:
        """The sample's columns, up to the last draw that finishes within the cost limit."""
        sample = target(points)
        columns = sample.arrays
        if sample.cost is not None:
            spent = np.zeros(self.rows) if self.cost is None else self.cost
            finished = len(sample.cost)
            if self.cost_limit is not None:
                left = -1.0 if self.exhausted else self.cost_limit * (1 + 1e-12) - spent.item()
                finished = int(np.searchsorted(sample.cost.cumsum(), left, side="right"))
                self.exhausted = finished < len(sample.cost)
                columns = [column[:finished] for column in columns]
            self.cost = spent + sample.cost[:finished].reshape(self.rows, -1).sum(axis=1)
        self.evaluations += len(columns[0]) // self.rows * target.evaluations
        if self.kurtosis is not None:
            self.kurtosis.add(columns[0])
        if self.room > 0 and len(columns[0]):
            self.kept.append(columns[: target.outputs])
        self.room -= len(columns[0]) // self.rows
        return columns
