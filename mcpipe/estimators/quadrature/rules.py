"""What deterministic rules share, and the tensor product of rules for one variable."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from math import prod
from typing import Any, ClassVar, cast

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.core.identity import Canonical
from mcpipe.errors import Inapplicable
from mcpipe.estimators.estimator import Allowance, Estimator, Recipe, Vetting
from mcpipe.estimators.ledger import Ledger
from mcpipe.estimators.pieces import piece_starts
from mcpipe.estimators.reduction.means import Estimates
from mcpipe.estimators.settings import Schema
from mcpipe.estimators.streams import Streams
from mcpipe.integrands.integrand import Function, require_finite
from mcpipe.integrands.measures.distributions.multivariate import MultivariateNormal
from mcpipe.integrands.measures.domains import Variable

_MOST_DIMENSIONS = 32
_MOST_NODES = 2**22


@dataclass(frozen=True)
class Rule(Recipe):
    """A rule's fields are its settings. One that is left as None is chosen to fill n."""

    name: ClassVar[str]
    revision: ClassVar[int] = 1
    settings: ClassVar[Schema] = {}
    is_deterministic = True

    @abstractmethod
    def smallest(self) -> int:
        """Give the fewest evaluations that it can work with."""

    @abstractmethod
    def apply(self, n: int, ledger: Ledger) -> float: ...

    def canonical_parts(self) -> dict[str, Any]:
        return {}

    def canonical(self) -> Canonical:
        parts = {"integrand": self.integrand, "method": self.name, **self.canonical_parts()}
        return Canonical("Rule", parts, {self.name: self.revision})

    def estimator(self, is_sound: Vetting) -> Estimator:
        if self.integrand.dim > _MOST_DIMENSIONS:
            raise Inapplicable(f"a tensor product has {_MOST_DIMENSIONS} dimensions at most.")
        return _Quadrature(self)


@dataclass(frozen=True)
class TensorProduct(Rule):
    """Applies one rule to each coordinate, so m nodes an axis take m^d evaluations."""

    @abstractmethod
    def fewest_nodes(self) -> int: ...

    @abstractmethod
    def nodes_and_weights(self, variable: Variable, most: int) -> tuple[Array, Array]:
        """The weights include the variable's density."""

    def smallest(self) -> int:
        if any(isinstance(v.domain, MultivariateNormal) for v in self.integrand.variables):
            raise Inapplicable("a tensor product needs independent variables.")
        return self.fewest_nodes() ** self.integrand.dim

    def apply(self, n: int, ledger: Ledger) -> float:
        dim, axes = self.integrand.dim, []
        per_axis = round(n ** (1 / dim))
        per_axis = min(per_axis - (per_axis**dim > n), _MOST_NODES)
        for variable in self.integrand.variables:
            x, weights = self.nodes_and_weights(variable, per_axis)
            axes += [(x[weights != 0], weights[weights != 0])] * variable.width
        return self._sum(axes, ledger) * self.integrand.volume if self.integrand.volume else 0.0

    def _sum(self, axes: list[tuple[Array, Array]], ledger: Ledger) -> float:
        shape, measure, total = [len(x) for x, _ in axes], self.integrand.measure, 0.0
        starts = piece_starts(prod(shape), measure.dim)
        for start in starts:
            indices = np.unravel_index(
                np.arange(start, min(start + starts.step, starts.stop)), shape
            )
            chosen = [(x[i], weights[i]) for (x, weights), i in zip(axes, indices, strict=True)]
            x, weights = np.array(chosen).swapaxes(0, 1)
            variables = {v.name: v.shaped(x[place]) for v, place, _ in measure.factors}
            terms = cast(Function, self.integrand.f)(variables) * weights.prod(axis=0)
            require_finite(terms, variables, "the integrand")
            total += float(terms.sum())
        ledger.evaluations += starts.stop
        return total


class _Quadrature(Estimator):
    # A rule's cost does not scale up from a small trial, so it is tried at full size.
    first_trial = 2**62

    def __init__(self, rule: Rule) -> None:
        self.rule, self.smallest = rule, rule.smallest()

    def start(self, streams: Streams, ledger: Ledger, allowance: Allowance) -> "_RuleRun":
        return _RuleRun(self.rule, ledger)


@dataclass(frozen=True)
class _RuleRun:
    """A rule is applied once, to all the evaluations that it is given."""

    rule: Rule
    ledger: Ledger
    value: float | None = None
    step = least = 1

    def extended(self, evaluations: int) -> "_RuleRun":
        return replace(self, value=self.rule.apply(evaluations, self.ledger))

    def refined(self) -> None:
        return None

    def result(self) -> Estimates:
        return Estimates(np.array([self.value]), np.full(1, np.nan), np.full(1, np.nan))
