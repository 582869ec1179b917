"""Adaptive quadrature."""

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.estimators.core.counter import EvaluationCounter
from mcpipe.estimators.core.target import FunctionTarget
from mcpipe.estimators.quadrature.rules import Rule
from mcpipe.estimators.quadrature.singularities import inner_point, past_singularities
from mcpipe.integrands.measures.points import Uniforms

#: A pole x^-k holds 1 / (1 - k) times its height times the distance. This allows for k = 0.9.
_POLE_MASS = 10


class GaussKronrod(Rule):
    """SciPy's Gauss–Kronrod rule on the unit cube, halving the worst region until n is spent.

    Its error estimate is the difference between the Gauss rule and Kronrod's extension of it, and
    what a pole may hide between one float and the next.
    """

    name = "adaptive_quadrature"
    revision = 2

    def smallest(self) -> int:
        # SciPy evaluates a region's 15 Kronrod nodes twice, and its 7 Gauss nodes once.
        return 2 * 15**self.integrand.dim + 7**self.integrand.dim

    def apply(self, n: int, counter: EvaluationCounter) -> tuple[Array, Array]:
        from scipy.integrate import cubature

        target, corner = FunctionTarget.of(self.integrand), np.zeros(self.integrand.dim)
        inside, hidden = inner_point(target.dim), np.zeros(target.outputs)

        def outputs(u: Array) -> Array:
            return np.array(target(Uniforms(u)).arrays)

        def values_at(u: Array) -> Array:
            values, poles = past_singularities(outputs, target.outputs, u.T, inside)
            counter.evaluations += len(u)
            np.maximum(hidden, _POLE_MASS * poles.max(axis=1), out=hidden)
            return values.T

        splits = (n // self.smallest() - 1) // 2**target.dim
        result = cubature(
            values_at,
            corner,
            corner + 1,
            rule="gk15",
            rtol=1e-13,
            atol=0 if splits else np.inf,
            max_subdivisions=splits,
        )
        return result.estimate, np.abs(result.error) + hidden
