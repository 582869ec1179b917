"""Gauss rules: m nodes, exact for a polynomial of degree 2m - 1 times the family's weight ω.

The integrand is divided by ω and taken as 0 outside its domain. So every family estimates the
same integral, and does well when the integrand is ω times something smooth.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from scipy import special

from mcpipe.core.arrays import Array
from mcpipe.errors import Inapplicable
from mcpipe.estimators.core.settings import setting
from mcpipe.estimators.quadrature.tensor_product import TensorProduct
from mcpipe.formulas import values
from mcpipe.integrands.measures.distributions.continuous import Exponential, Gamma, Normal
from mcpipe.integrands.measures.domains import Interval, Variable

#: Per family: SciPy's roots, log ω, and the most nodes for which the weights can be computed.
_FAMILIES: dict[str, tuple[Callable[..., Any], Callable[..., Any], int]] = {
    "legendre": (special.roots_legendre, np.zeros_like, 1000),
    "chebyshev1": (special.roots_chebyt, lambda t: -0.5 * np.log1p(-t * t), 1000),
    "chebyshev2": (special.roots_chebyu, lambda t: 0.5 * np.log1p(-t * t), 1000),
    "laguerre": (special.roots_laguerre, np.negative, 150),
    "hermite": (special.roots_hermite, lambda t: -t * t, 300),
}
#: Mass that lies so many scales from a finite end is treated as if it were on the whole line.
_FAR = 10


@dataclass(frozen=True)
class Gauss(TensorProduct):
    """Without a `family`, each variable gets the one that suits its range."""

    family: str | None = setting(values.one_of(_FAMILIES))
    nodes: int | None = setting(values.whole(1, 1000))

    name = "gauss"

    def with_free_size(self) -> "Gauss":
        return replace(self, nodes=None)

    def fewest_nodes(self) -> int:
        return self.nodes or 1

    def nodes_and_weights(self, variable: Variable, most: int) -> tuple[Array, Array]:
        finite_ends = int(np.isfinite(variable.distribution.support).sum())
        if isinstance(variable.domain, Interval) and variable.domain.location_scale:
            location, scale = variable.domain.location_scale
            if min(abs(end - location) for end in variable.distribution.support) > _FAR * scale:
                finite_ends = 0
        family = self.family or ("hermite", "laguerre", "legendre")[finite_ends]
        if (self.nodes or 0) > (limit := _FAMILIES[family][2]):
            raise Inapplicable(f"the {family} rule has {limit} nodes at most.")
        if variable.distribution.discrete:
            raise Inapplicable(
                f"a Gauss rule needs continuous variables, and {variable.name} is not."
            )
        origin, scale = _placement(variable, family)
        t, log_weights = _standard(family, self.nodes or min(most, limit))
        x = origin + scale * t
        return x, abs(scale) * np.exp(log_weights + variable.log_density(x))


@cache
def _standard(family: str, nodes: int) -> tuple[Array, Array]:
    roots, log_omega, _ = _FAMILIES[family]
    t, weights = roots(nodes)
    return t, np.log(weights) - log_omega(t)


def _placement(variable: Variable, family: str) -> tuple[float, float]:
    """Origin and scale that take the family's standard range to the variable's."""
    domain, (low, high) = variable.domain, variable.distribution.support
    if isinstance(domain, Interval) and domain.location_scale and family in ("hermite", "laguerre"):
        location, scale = domain.location_scale
        if family == "hermite":
            return location, scale * np.sqrt(2)
        end = low if np.isfinite(low) else high
        if np.isfinite(end):
            return end, np.copysign(max(scale, abs(location - end)), location - end)
    if family == "hermite":
        return (domain.mean, domain.sd * np.sqrt(2)) if isinstance(domain, Normal) else (0.0, 1.0)
    if family == "laguerre" and np.isfinite(low):
        return low, 1 / domain.rate if isinstance(domain, Exponential | Gamma) else 1.0
    if family == "laguerre" and np.isfinite(high):
        return high, -1.0
    if not np.isfinite([low, high]).all():
        raise Inapplicable(f"the {family} rule does not cover the range of {variable.name}.")
    return (low + high) / 2, (high - low) / 2
