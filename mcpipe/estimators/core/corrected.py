"""A target with given coefficients already applied to its controls."""

from dataclasses import dataclass

from mcpipe.core.arrays import Array
from mcpipe.estimators.core.target import Column, Sample, Target, Wrapper
from mcpipe.estimators.inference.reducer import Reducer
from mcpipe.integrands.measures.points import Points


@dataclass(frozen=True)
class Corrected(Wrapper):
    """g + c f at each point, which leaves no controls to fit."""

    coefficients: Array

    @property
    def columns(self) -> tuple[Column, ...]:
        return tuple(column for column in self.inner.columns if column.role != "control")

    def __call__(self, points: Points) -> Sample:
        (arrays, cost), controls = self.inner(points), self.inner.controls
        terms = zip(self.coefficients, controls, strict=True)
        value = sum((c * arrays[i] for c, i in terms), arrays[0])
        return Sample([value, *(a for i, a in enumerate(arrays) if i and i not in controls)], cost)


def corrected(target: Target, reducer: Reducer) -> Target:
    """Apply the reducer's coefficients, if they are given and not fitted."""
    given = reducer.regression.coefficients if reducer.regression else None
    return target if given is None else Corrected(target, given[0])
