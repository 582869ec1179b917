"""Self-normalised importance sampling."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Self

from mcpipe.core.arrays import Array
from mcpipe.errors import Inapplicable, InputError
from mcpipe.estimators.core.target import VALUE, WEIGHT, Column, Target
from mcpipe.estimators.core.technique import ChangesIntegrand, ChangesReducer, Request, Technique
from mcpipe.estimators.inference.reducer import Reducer


def ratio(means: Mapping[Column, Array]) -> tuple[Array, Mapping[Column, Array]]:
    value = means[VALUE] / means[WEIGHT]
    return value, {VALUE: 1 / means[WEIGHT], WEIGHT: -value / means[WEIGHT]}


class SelfNormalising(Technique, ChangesIntegrand, ChangesReducer):
    """Divide by the sum of the weights in place of n: Σ wᵢ f(xᵢ) / Σ wᵢ.

    The variance is about Var(w (f - μ)) / n, so it helps when f is nearly constant while the
    weights are not. It has a bias of order 1/n, and no proposal can bring its variance to 0.
    """

    name = "self_normalize"
    suits_simulators = True
    is_unbiased = False

    @classmethod
    def read(cls, request: Request) -> Self:
        if not request.proposal:
            raise InputError("self_normalize needs a proposal.")
        if not all(v.has_distribution for v in request.integrand.variables):
            raise Inapplicable(
                "self-normalising needs a distribution, and an infinite interval has none, nor has "
                "one whose limits vary."
            )
        return cls()

    def changed_target(self, target: Any) -> Target:
        return replace(target, extras=(*target.extras, (WEIGHT, None)))

    def changed_reducer(self, reducer: Reducer) -> Reducer:
        return replace(reducer, answer=ratio)
