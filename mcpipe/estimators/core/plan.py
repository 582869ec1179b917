"""A plan: what the techniques of a recipe have made of its integrand, ready to be sampled."""

from dataclasses import dataclass

from mcpipe.estimators.core.target import Target
from mcpipe.estimators.inference.reducer import Reducer
from mcpipe.integrands.measures.points import Points


@dataclass(frozen=True)
class SamplingPlan:
    """`target` is `base` under the transforms. An adapted map goes between the two.

    `form` is the cheapest kind of independent point that serves the target, and `prefers_scores`
    says which is cheaper for a design that has to make uniforms or scores. A step takes one group
    from each of the `strata`, and an error bar needs `least_steps`.
    """

    base: Target
    target: Target
    reducer: Reducer
    form: type[Points]
    prefers_scores: bool
    strata: int
    least_steps: int

    @property
    def least(self) -> int:
        """The evaluations that an error bar needs."""
        return self.least_steps * self.strata * self.target.evaluations
