"""What deterministic rules share."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.core.identity import Canonical
from mcpipe.errors import Inapplicable
from mcpipe.estimators.core.counter import EvaluationCounter
from mcpipe.estimators.core.estimator import (
    Allowance,
    Estimator,
    SoundnessCheck,
    StandaloneRecipe,
    require_function,
)
from mcpipe.estimators.core.settings import Settings
from mcpipe.estimators.core.streams import Streams
from mcpipe.estimators.inference.delta_method import of_one_replicate
from mcpipe.estimators.inference.estimates import Estimates
from mcpipe.integrands.hints import Hints

#: Beyond this, even two nodes an axis are out of the question.
_MOST_DIMENSIONS = 32


@dataclass(frozen=True)
class Rule(StandaloneRecipe):
    """A rule's fields are its settings. One that is left as None is chosen to fill n."""

    is_deterministic = True

    @abstractmethod
    def smallest(self) -> int:
        """Give the fewest evaluations that it can work with."""

    @abstractmethod
    def apply(self, n: int, counter: EvaluationCounter) -> tuple[Array, Array]:
        """Give each output's integral, and an estimate of its error or else NaN."""

    def error_by_comparison(self, n: int, quantity: int) -> float | None:
        """Estimate the error from further evaluations, if `apply` could not."""
        return None

    def layout(self, n: int) -> dict[str, Any]:
        """Give the columns that say where its nodes are, if that is known beforehand."""
        return {}

    @classmethod
    def read(cls, settings: Settings, hints: Hints) -> Self:
        require_function(hints.integrand)
        return cls(hints.integrand, **settings)

    def canonical(self) -> Canonical:
        parts = {"integrand": self.integrand, "method": self.name, **self.settings}
        return Canonical("Rule", parts, {self.name: self.revision})

    def estimator(self, is_sound: SoundnessCheck) -> Estimator:
        if self.integrand.dim > _MOST_DIMENSIONS:
            raise Inapplicable(f"a tensor product has {_MOST_DIMENSIONS} dimensions at most.")
        return _Quadrature(self)


class _Quadrature(Estimator):
    # A rule's cost does not scale up from a small trial, so it is tried at full size.
    first_trial = 2**62

    def __init__(self, rule: Rule) -> None:
        self.rule, self.smallest = rule, rule.smallest()

    def start(
        self, streams: Streams, counter: EvaluationCounter, allowance: Allowance
    ) -> "_RuleRun":
        return _RuleRun(self.rule, counter)


@dataclass(frozen=True)
class _RuleRun:
    """A rule is applied once, to all the evaluations that it is given."""

    rule: Rule
    counter: EvaluationCounter
    estimates: tuple[Estimates, ...] = ()
    step = least = 1

    def extended(self, evaluations: int) -> "_RuleRun":
        values, errors = self.rule.apply(evaluations, self.counter)
        found = of_one_replicate(self.rule.integrand.quantities, values, errors, np.nan)
        each = (
            replace(
                own,
                std_error=np.full(1, np.nan),
                details={**own.details, "error_estimate": own.std_error},
            )
            for own in found
        )
        return replace(self, estimates=tuple(each))

    def refined(self) -> None:
        return None

    def result(self) -> list[Estimates]:
        return list(self.estimates)
