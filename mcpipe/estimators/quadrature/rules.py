"""Quadrature as an estimator: tensor products of the fixed rules, and SciPy's adaptive one."""

from dataclasses import dataclass, replace
from math import prod
from typing import cast

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.errors import Inapplicable
from mcpipe.estimators.designs.base import piece_size
from mcpipe.estimators.estimator import Allowance
from mcpipe.estimators.ledger import Ledger
from mcpipe.estimators.points import Uniforms
from mcpipe.estimators.quadrature.gauss import FAMILIES, gauss, natural_family
from mcpipe.estimators.quadrature.newton_cotes import newton_cotes
from mcpipe.estimators.recipe import Rule
from mcpipe.estimators.reduction.reducer import Estimates
from mcpipe.estimators.streams import Streams
from mcpipe.estimators.transforms.importance import Weighted
from mcpipe.integrands.integrand import Function, require_finite
from mcpipe.integrands.measures.distributions.multivariate import MultivariateNormal
from mcpipe.integrands.measures.domains import Variable

_MOST_DIMENSIONS = 32
_MOST_NODES = 2**22


@dataclass(frozen=True)
class QuadratureRun:
    """A rule is applied once, to all the evaluations that it is given."""

    rule: "Quadrature"
    ledger: Ledger
    value: float | None = None
    step = least = 1

    def extended(self, evaluations: int) -> "QuadratureRun":
        return replace(self, value=self.rule.apply(evaluations, self.ledger))

    def refined(self) -> None:
        return None

    def result(self) -> Estimates:
        return Estimates(np.array([self.value]), np.full(1, np.nan), np.full(1, np.nan))


class Quadrature:
    is_divisible = False

    def __init__(self, recipe: Rule) -> None:
        self.recipe, self.integrand = recipe, recipe.integrand
        self.dim = dim = recipe.integrand.dim
        if dim > _MOST_DIMENSIONS:
            raise Inapplicable(f"a tensor product has {_MOST_DIMENSIONS} dimensions at most.")
        if recipe.method == "adaptive_quadrature":
            # SciPy evaluates a region's 15 Kronrod nodes twice, and its 7 Gauss nodes once.
            self.smallest = 2 * 15**dim + 7**dim
        elif any(isinstance(v.domain, MultivariateNormal) for v in recipe.integrand.variables):
            raise Inapplicable("a tensor product needs independent variables.")
        elif recipe.degree:
            self.smallest = (recipe.degree * (recipe.panels or 1) + 1) ** dim
        else:
            self.smallest = (recipe.nodes or 1) ** dim

    def batch(self, n: int) -> int:
        return 1

    def start(self, streams: Streams, ledger: Ledger, allowance: Allowance) -> QuadratureRun:
        return QuadratureRun(self, ledger)

    def apply(self, n: int, ledger: Ledger) -> float:
        if self.recipe.method == "adaptive_quadrature":
            return self._adaptive(n, ledger)
        per_axis = round(n ** (1 / self.dim))
        per_axis = min(per_axis - (per_axis**self.dim > n), _MOST_NODES)
        axes = []
        for variable in self.integrand.variables:
            x, weights = self._nodes(variable, per_axis)
            axes += [(x[weights != 0], weights[weights != 0])] * variable.width
        return self._tensor_product(axes, ledger) if self.integrand.volume else 0.0

    def _nodes(self, variable: Variable, most: int) -> tuple[Array, Array]:
        recipe = self.recipe
        if recipe.degree:
            panels = recipe.panels or (most - 1) // recipe.degree
            return newton_cotes(variable, recipe.degree, panels)
        family = recipe.family or natural_family(variable)
        limit = FAMILIES[family][2]
        if (recipe.nodes or 0) > limit:
            raise Inapplicable(f"the {family} rule has {limit} nodes at most.")
        return gauss(variable, family, recipe.nodes or min(most, limit))

    def _tensor_product(self, axes: list[tuple[Array, Array]], ledger: Ledger) -> float:
        shape = [len(x) for x, _ in axes]
        count, size, total = prod(shape), piece_size(self.dim), 0.0
        coordinates = self.integrand.coordinates()
        for start in range(0, count, size):
            index = np.unravel_index(np.arange(start, min(start + size, count)), shape)
            x, weights = (
                np.array([a[k][i] for a, i in zip(axes, index, strict=True)]) for k in (0, 1)
            )
            variables = {v.name: v.shaped(x[place]) for v, place in coordinates}
            terms = cast(Function, self.integrand.f)(variables) * weights.prod(axis=0)
            require_finite(terms, variables, "the integrand")
            total += float(terms.sum())
        ledger.evaluations += count
        return total * self.integrand.volume

    def _adaptive(self, n: int, ledger: Ledger) -> float:
        """Gauss–Kronrod on the unit cube, halving the worst region until n is spent."""
        from scipy.integrate import cubature

        target, corner = Weighted(self.integrand), np.zeros(self.dim)
        splits = (n // self.smallest - 1) // 2**self.dim
        result = cubature(
            lambda u: ledger.evaluate(target, Uniforms(u.T))[0],
            corner,
            corner + 1,
            rule="gk15",
            rtol=1e-13,
            atol=0 if splits else np.inf,
            max_subdivisions=splits,
        )
        return float(result.estimate)
