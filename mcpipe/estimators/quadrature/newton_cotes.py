"""Closed Newton–Cotes rules: integrate the polynomial through equally spaced points.

Degree 1 is the trapezoid rule and 2 is Simpson's. Degree d is exact for polynomials of degree d,
or d + 1 when d is even. From degree 8 some weights are negative, and more panels serve better
than a higher degree.
"""

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.errors import Inapplicable
from mcpipe.estimators.core.settings import setting
from mcpipe.estimators.quadrature.tensor_product import TensorProduct
from mcpipe.formulas import values
from mcpipe.integrands.measures.domains import Variable


@dataclass(frozen=True)
class NewtonCotes(TensorProduct):
    degree: int = setting(values.whole(1, 100), default=2)
    panels: int | None = setting(values.whole(1, 10**6))

    name = "newton_cotes"

    def with_free_size(self) -> "NewtonCotes":
        return replace(self, panels=None)

    def fewest_nodes(self) -> int:
        return self.degree * (self.panels or 1) + 1

    def nodes_and_weights(self, variable: Variable, most: int) -> tuple[Array, Array]:
        degree, panels = self.degree, self.panels or (most - 1) // self.degree
        low, high = variable.distribution.support
        if not np.isfinite([low, high]).all() or variable.distribution.discrete:
            raise Inapplicable(
                f"Newton–Cotes needs a finite interval, and {variable.name} has none."
            )
        panel = _panel_weights(degree)
        weights = np.append(np.tile(panel[:-1], panels), 0.0)
        weights[degree::degree] += panel[-1]
        x = np.linspace(low, high, len(weights))
        return x, weights * (high - low) / panels * np.exp(variable.log_density(x))


@cache
def _panel_weights(degree: int) -> Array:
    """The integrals of the Lagrange polynomials on [0, 1].

    In exact arithmetic, since scipy.integrate.newton_cotes loses its digits above degree 14.
    """
    weights = []
    for node in range(degree + 1):
        coefficients, divisor = [1], degree
        for other in (k for k in range(degree + 1) if k != node):
            shifted = zip([0, *coefficients], [*coefficients, 0], strict=True)
            coefficients = [lower - other * same for lower, same in shifted]
            divisor *= node - other
        area = sum(Fraction(c * degree**k, k) for k, c in enumerate(coefficients, start=1))
        weights.append(float(area / divisor))
    return np.array(weights)
