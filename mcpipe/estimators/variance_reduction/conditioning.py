"""Conditional Monte Carlo."""

from typing import Any, Self

from mcpipe.errors import Inapplicable
from mcpipe.estimators.core.settings import FLAG
from mcpipe.estimators.core.technique import Candidate, Request, Technique
from mcpipe.integrands.hints import Hints


class Conditioning(Technique):
    """Average E[f(X, Y) | X] in place of f(X, Y), having integrated over Y by hand.

    Since Var f = Var E[f | X] + E Var(f | X), the variance can only fall (Rao and Blackwell). It
    loses if the conditional form takes much longer. That form comes with the integrand.
    """

    name = "conditional"
    settings = {"conditional": FLAG}
    suits_simulators = True

    @classmethod
    def read(cls, request: Request) -> Self:
        if request.hints.conditional is None:
            raise Inapplicable("the integrand has no conditional form.")
        request.integrand, request.equivalent_form = request.hints.conditional, "conditional form"
        return cls()

    def canonical_parts(self) -> dict[str, Any]:
        """The recipe's integrand says it all."""
        return {}

    @classmethod
    def candidates(cls, hints: Hints) -> list[Candidate]:
        return [Candidate.on_sobol("conditional", cls.switch(), 30)]
