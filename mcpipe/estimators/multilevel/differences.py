"""The terms of a multilevel sum: the integrand at one level, less itself at the level below."""

from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.estimators.core.streams import Draws, normal
from mcpipe.estimators.core.target import FunctionTarget, Sample, SimulatorTarget, Target, Wrapper
from mcpipe.integrands.integrand import Integrand
from mcpipe.integrands.measures.distributions.continuous import Normal
from mcpipe.integrands.measures.points import Cube, Scores
from mcpipe.integrands.simulation.simulator import Simulator


def correction(fine: Integrand, coarse: Integrand | None) -> Target:
    if isinstance(fine.f, Simulator):
        if coarse is None:
            return SimulatorTarget(fine)
        both = replace(fine, f=replace(fine.f, required=("value", "coarse")))
        return _SimulatedDifference(SimulatorTarget(both))
    target = FunctionTarget.of(fine)
    return target if coarse is None else _Difference(target, FunctionTarget.of(coarse))


@dataclass(frozen=True)
class _Difference(Wrapper):
    """Both levels get the same scores. A shorter vector gets sums of neighbours, rescaled."""

    coarse: FunctionTarget

    def __call__(self, points: Any) -> Sample:
        if isinstance(points, Draws):
            points = Scores(points.streams.coordinates(normal, self.dim, points.count))
        z = cast(Cube, points).values(Normal(), slice(self.dim))
        fine, coarse = self.inner(Scores(z)), self.coarse(Scores(self._coarsened(z)))
        return Sample([a - b for a, b in zip(fine.arrays, coarse.arrays, strict=True)])

    def _coarsened(self, z: Array) -> Array:
        parts = []
        for fine, coarse in zip(
            self.sources[0].measure.factors, self.coarse.measure.factors, strict=True
        ):
            neighbours = z[fine.place].reshape(coarse.variable.width, -1, z.shape[1])
            parts.append(neighbours.sum(axis=1) / neighbours.shape[1] ** 0.5)
        return np.vstack(parts)


class _SimulatedDifference(Wrapper):
    def __call__(self, points: Draws) -> Sample:
        value, coarse = self.inner(points).arrays
        return Sample([value - coarse])
