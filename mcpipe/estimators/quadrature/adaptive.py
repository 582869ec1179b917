"""Adaptive quadrature."""

import numpy as np

from mcpipe.estimators.ledger import Ledger
from mcpipe.estimators.quadrature.rules import Rule
from mcpipe.estimators.target import FunctionTarget
from mcpipe.integrands.measures.points import Uniforms


class GaussKronrod(Rule):
    """SciPy's Gauss–Kronrod rule on the unit cube, halving the worst region until n is spent."""

    name = "adaptive_quadrature"

    def smallest(self) -> int:
        # SciPy evaluates a region's 15 Kronrod nodes twice, and its 7 Gauss nodes once.
        return 2 * 15**self.integrand.dim + 7**self.integrand.dim

    def apply(self, n: int, ledger: Ledger) -> float:
        from scipy.integrate import cubature

        target, corner = FunctionTarget.of(self.integrand), np.zeros(self.integrand.dim)
        splits = (n // self.smallest() - 1) // 2**target.dim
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
