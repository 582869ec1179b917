"""Plain sampling."""

from dataclasses import dataclass

from mcpipe.estimators.core.candidates import Candidate, Contender
from mcpipe.estimators.core.design import Design, Evaluate, Groups, Layout
from mcpipe.estimators.core.estimator import Allowance
from mcpipe.estimators.core.streams import (
    Draws,
    Streams,
    normal,
    piece_length,
    piece_starts,
    uniform,
)
from mcpipe.estimators.core.technique import SamplingPlan
from mcpipe.estimators.sampling.sobol import has_net
from mcpipe.integrands.hints import Hints
from mcpipe.integrands.measures.distributions.base import FAST_QUANTILE
from mcpipe.integrands.measures.points import Points, Scores, Uniforms
from mcpipe.integrands.simulation.steered import Steered


class Independent(Design, Contender):
    """The mean of g over n independent points. Its variance is σ² / n in any dimension.

    This is the design of every estimator that asks for no other.
    """

    name = "plain"
    is_method_only = True
    needs = "results"

    def layout(self, plan: SamplingPlan, allowance: Allowance, left: int) -> Layout:
        sources = plan.target.sources if plan.form is Draws else ()
        requests = sources[0].measure.requests if sources else 1
        return IndependentPoints(plan.target.dim, plan.form, requests)

    @classmethod
    def candidates(cls, hints: Hints) -> list[Candidate]:
        """It can beat Sobol points only if those do not apply, or need a slow quantile function."""
        if isinstance(f := hints.integrand.f, Steered):
            return [] if f.is_on_cube and not f.inverts_slowly else [Candidate("plain", {}, 90)]
        inverts_fast = all(
            v.distribution.gaussian or v.distribution.quantile_nanoseconds == FAST_QUANTILE
            for v in hints.integrand.variables
        )
        return [] if has_net(hints.integrand) and inverts_fast else [Candidate("plain", {}, 90)]


@dataclass(frozen=True)
class IndependentPoints(Layout):
    """Points of the given `form`. `Draws` make one request for each variable."""

    dim: int
    form: type[Points]
    requests: int = 1

    def points(self, streams: Streams, count: int) -> Points:
        if self.form is Draws:
            return Draws(streams, count)
        if self.form is Scores:
            return Scores(streams.coordinates(normal, self.dim, count), streams.rows)
        return Uniforms(streams.coordinates(uniform, self.dim, count), streams.rows)

    def chunks(self, steps: int) -> int:
        return len(piece_starts(steps, self.dim))

    def groups(self, evaluate: Evaluate, streams: Streams, steps: int, chunk: int) -> Groups:
        columns = evaluate(self.points(streams, piece_length(piece_starts(steps, self.dim), chunk)))
        # A budget of simulated cost can cut a piece short.
        return columns, len(columns[0]) // streams.rows
