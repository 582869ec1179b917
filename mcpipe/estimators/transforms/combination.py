"""Combining unbiased estimators."""

from dataclasses import dataclass

from mcpipe.estimators.points import Cube
from mcpipe.estimators.target import Sample, Target


@dataclass(frozen=True)
class Combination:
    """Σ wᵢ gᵢ(u) on shared draws, with weights that sum to one.

    That is g₁ + Σ wᵢ (gᵢ - g₁), and each difference has mean 0. So without given weights the
    differences become controls, and their fitted coefficients are the best weights.
    """

    members: tuple[Target, ...]
    weights: tuple[float, ...] = ()

    @property
    def dim(self) -> int:
        return max(member.dim for member in self.members)

    @property
    def evaluations(self) -> int:
        return sum(member.evaluations for member in self.members)

    def __call__(self, points: Cube) -> Sample:
        samples = [member(points) for member in self.members]
        controls = tuple(control for sample in samples for control in sample.controls)
        first = samples[0].value
        differences = [sample.value - first for sample in samples[1:]]
        if not self.weights:
            return Sample(first, (*differences, *controls))
        terms = zip(self.weights[1:], differences, strict=True)
        return Sample(sum((w * difference for w, difference in terms), first), controls)
