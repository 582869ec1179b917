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
from mcpipe.estimators.quadrature.singularities import inner_point, past_singularities
from mcpipe.estimators.reduction.means import Estimates
from mcpipe.estimators.settings import Schema
from mcpipe.estimators.streams import Streams
from mcpipe.integrands.integrand import Function, require_finite
from mcpipe.integrands.measures.distributions.multivariate import MultivariateNormal
from mcpipe.integrands.measures.domains import Variable

_MOST_DIMENSIONS = 32
_MOST_NODES = 2**22
#: A finer rule may always have so many nodes, to estimate the error of a small one.
_CHEAP_NODES = 4096
_SLOWEST_RATIO = 0.8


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
    def apply(self, n: int, ledger: Ledger) -> tuple[float, float]:
        """Give the integral and an estimate of its error, which is NaN if its nodes give none."""

    def error_by_comparison(self, n: int) -> float | None:
        """Estimate the error from further evaluations, if `apply` could not."""
        return None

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

    @abstractmethod
    def filling(self) -> "TensorProduct":
        """Give the same kind of rule, with as many nodes as it is allowed."""

    def smallest(self) -> int:
        if any(isinstance(v.domain, MultivariateNormal) for v in self.integrand.variables):
            raise Inapplicable("a tensor product needs independent variables.")
        return self.fewest_nodes() ** self.integrand.dim

    def apply(self, n: int, ledger: Ledger) -> tuple[float, float]:
        return self._sum(self._axes(self._per_axis(n)), ledger), np.nan

    def error_by_comparison(self, n: int) -> float | None:
        """Compare it with finer rules of its kind, or with coarser ones if those are too dear.

        The differences between such rules shrink by some ratio, and the error is taken as
        the sum of all the differences that would follow at that ratio.
        """
        own, free = self._axes(self._per_axis(n)), self.filling()
        nodes, dim = max(self._counts(self._per_axis(n))), self.integrand.dim
        affordable = (m for m in (2 * nodes + 1, nodes + 2) if m**dim <= max(8 * n, _CHEAP_NODES))
        finer = next((m for m in affordable if max(free._counts(m)) > nodes), None)
        coarser = [m for m in (nodes * 4 // 9, nodes * 2 // 3) if m >= free.fewest_nodes()]
        rules = [*map(free._axes, coarser), own, *([free._axes(finer)] if finer else [])]
        gaps = np.abs(np.diff([self._sum(axes, Ledger()) for axes in rules]))
        if not len(gaps):
            return None
        ratio = min(max(np.nan_to_num(gaps[1:] / gaps[:-1]), default=1.0), _SLOWEST_RATIO)
        # Beside a pole or a jump, two rules can agree by luck.
        latest = max(gaps * ratio ** np.arange(len(gaps))[::-1])
        return float(latest * (2 if finer else 1) / (1 - ratio))

    def _per_axis(self, n: int) -> int:
        per_axis = round(n ** (1 / self.integrand.dim))
        return min(per_axis - (per_axis**self.integrand.dim > n), _MOST_NODES)

    def _counts(self, most: int) -> list[int]:
        return [len(self.nodes_and_weights(v, most)[0]) for v in self.integrand.variables]

    def _axes(self, most: int) -> list[tuple[Array, Array]]:
        axes = []
        for variable in self.integrand.variables:
            x, weights = self.nodes_and_weights(variable, most)
            axes += [(x[weights != 0], weights[weights != 0])] * variable.width
        return axes

    def _sum(self, axes: list[tuple[Array, Array]], ledger: Ledger) -> float:
        shape, measure, total = [len(x) for x, _ in axes], self.integrand.measure, 0.0
        if not measure.volume:
            return 0.0

        def evaluate(x: Array) -> Array:
            variables = {v.name: v.shaped(x[place]) for v, place, _ in measure.factors}
            values = cast(Function, self.integrand.f)(variables)
            require_finite(values, variables, "the integrand")
            return values

        u = inner_point(measure.dim)
        inside = np.vstack([law.from_uniform(u[place]) for _, place, law in measure.factors])
        starts = piece_starts(prod(shape), measure.dim)
        for start in starts:
            indices = np.unravel_index(
                np.arange(start, min(start + starts.step, starts.stop)), shape
            )
            chosen = [(x[i], weights[i]) for (x, weights), i in zip(axes, indices, strict=True)]
            x, weights = np.array(chosen).swapaxes(0, 1)
            # A density that is infinite at a node has a pole there, as an integrand may have.
            weight = np.nan_to_num(weights.prod(axis=0), posinf=0, neginf=0)
            total += float((past_singularities(evaluate, x, inside)[0] * weight).sum())
        ledger.evaluations += starts.stop
        return total * measure.volume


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
    value: float = np.nan
    error: float = np.nan
    step = least = 1

    def extended(self, evaluations: int) -> "_RuleRun":
        value, error = self.rule.apply(evaluations, self.ledger)
        return replace(self, value=value, error=error)

    def refined(self) -> None:
        return None

    def result(self) -> Estimates:
        unknown, details = np.full(1, np.nan), {"error_estimate": np.array([self.error])}
        return Estimates(np.array([self.value]), unknown, unknown, details)
