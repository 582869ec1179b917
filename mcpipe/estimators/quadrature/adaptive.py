"""Adaptive quadrature."""

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.estimators.core.counter import EvaluationCounter
from mcpipe.estimators.core.target import FunctionTarget
from mcpipe.estimators.quadrature.rules import Rule
from mcpipe.estimators.quadrature.singularities import inner_point, values_and_poles
from mcpipe.integrands.measures.points import Uniforms

#: For f = x^-k, the integral from 0 to t is t f(t) / (1 - k). This factor allows for k = 0.9.
_POLE_MASS = 10
#: Splitting stops early at this relative error, where rounding takes over.
_TOLERANCE = 1e-13


class GaussKronrod(Rule):
    """SciPy's Gauss–Kronrod rule on the unit cube, halving the worst region until n is spent.

    Its error estimate is the difference between the Gauss rule and Kronrod's extension of it, plus
    a bound on the mass beside any pole that a node has landed on.
    """

    name = "adaptive_quadrature"
    revision = 2

    def smallest(self) -> int:
        # SciPy evaluates a region's 15 Kronrod nodes twice, and its 7 Gauss nodes once.
        return 2 * 15**self.integrand.dim + 7**self.integrand.dim

    def apply(self, n: int, counter: EvaluationCounter) -> tuple[Array, Array]:
        from scipy.integrate import cubature

        target, corner = FunctionTarget.of(self.integrand), np.zeros(self.integrand.dim)
        inside, pole_mass = inner_point(target.dim), np.zeros(target.outputs)

        def outputs(u: Array) -> Array:
            return np.array(target(Uniforms(u)).arrays)

        def values_at(u: Array) -> Array:
            values, poles = values_and_poles(outputs, target.outputs, u.T, inside)
            counter.evaluations += len(u)
            np.maximum(pole_mass, _POLE_MASS * poles.max(axis=1), out=pole_mass)
            return values.T

        splits = (n // self.smallest() - 1) // 2**target.dim
        result = cubature(
            values_at,
            corner,
            corner + 1,
            rule="gk15",
            rtol=_TOLERANCE,
            atol=0 if splits else np.inf,
            max_subdivisions=splits,
        )
        return result.estimate, np.abs(result.error) + pole_mass
