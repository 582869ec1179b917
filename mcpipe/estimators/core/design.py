"""What a design provides."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.estimators.core.estimator import Allowance
from mcpipe.estimators.core.layout import Layout
from mcpipe.estimators.core.plan import SamplingPlan
from mcpipe.estimators.core.technique import Candidate, Technique
from mcpipe.integrands.hints import Hints


@dataclass(frozen=True)
class Design(Technique, ABC):
    """Chooses the points, and says which of them form an independent group."""

    #: Whether it makes uniforms that have to be inverted, where a sampler would have been faster.
    needs_inversion: ClassVar[bool] = True
    is_stratified: ClassVar[bool] = False

    @classmethod
    def accepts(cls, other: type[Technique]) -> bool:
        return other is cls or not issubclass(other, Design)

    @property
    def objection_as_member(self) -> str | None:
        return "members share their draws, so give strata or points to the combination."

    @abstractmethod
    def layout(self, plan: SamplingPlan, allowance: Allowance, left: int) -> Layout:
        """Lay out the points of a run that has `left` evaluations after its pilots."""

    @classmethod
    def candidates(cls, hints: Hints) -> list[Candidate]:
        return [Candidate(cls.name, cls.switch())]

    def rate(self, dim: int) -> float:
        """Guess the r for which its variance falls as n^-r."""
        return 1.0

    # A design without strata has one, which is the whole cube.

    @property
    def strata(self) -> int:
        return 1

    @property
    def why_smallest(self) -> str:
        return ""

    def corners(self, dim: int) -> Array:
        """Give the lower and upper corners of its strata, with shape (2, dim, strata)."""
        return np.array([0.0, 1.0]).repeat(dim * self.strata).reshape(2, dim, -1)

    def ideal_shares(self, sd: Array) -> Array:
        """Give each stratum's share of a large n, knowing their true standard deviations."""
        return np.ones(1)

    def ideal_counts(self, sd: Array, steps: int, pilot_steps: int) -> Array:
        """Give each stratum's number of groups, if a pilot found the true standard deviations."""
        return np.array([steps])
