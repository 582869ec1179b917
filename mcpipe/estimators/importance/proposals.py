"""Importance sampling."""

from typing import Any, Self

from mcpipe.errors import Inapplicable, InputError, suggestion
from mcpipe.estimators.core.plan import SamplingPlan
from mcpipe.estimators.core.settings import Settings, axis
from mcpipe.estimators.core.technique import Axes, Candidate, Request, Technique
from mcpipe.formulas import values
from mcpipe.integrands.hints import Hints
from mcpipe.integrands.integrand import Integrand
from mcpipe.integrands.measures.proposals import MixtureProposal, Proposal


class Importance(Technique):
    """Draw x from a proposal q, and average f(x) p(x) / q(x), for the integrand's own density p.

    The variance is zero when q is proportional to |f| p (Kahn and Marshall, 1953), and can be
    infinite when q has lighter tails than that. A draw outside the domain is wasted: its weight is
    0. The drawing and weighting are done by the integrand's `Measure`.
    """

    name = "importance"
    settings = {"proposal": axis(values.anything)}

    @classmethod
    def with_axes(cls, axes: Axes, hints: Hints, is_the_method: bool) -> Axes:
        if is_the_method and "proposal" not in axes and hints.proposals:
            return axes | {"proposal": list(hints.proposals)}
        return axes

    @classmethod
    def implied(cls, request: Request) -> Settings:
        if "proposal" not in request.settings:
            raise Inapplicable("the integrand offers no proposal, and the estimator names none.")
        return {}

    @classmethod
    def read(cls, request: Request) -> Self:
        typed, hints = request.settings["proposal"], request.hints
        if isinstance(typed, str) and (name := values.matching(typed, hints.proposals)):
            request.proposal = _for_what_remains(name, request)
            return cls()
        try:
            request.proposal = hints.read_proposal(typed, request.integrand.variables)
        except InputError as error:
            if isinstance(typed, str) and "(" not in typed:
                hint = suggestion(typed, hints.proposals)
                raise InputError(f'the integrand offers no proposal "{typed}". {hint}') from None
            raise InputError(f"the proposal does not fit: {error}") from None
        return cls()

    def canonical_parts(self) -> dict[str, Any]:
        """The recipe's proposal says it all."""
        return {}

    @classmethod
    def candidates(cls, hints: Hints) -> list[Candidate]:
        return [
            Candidate.on_sobol(f"proposal {name}", {"proposal": name}, 42)
            for name in hints.proposals
        ]

    def nanoseconds(self, plan: SamplingPlan) -> float:
        measure = plan.base.sources[0].measure
        return 6 * sum(v.width for v in measure.variables if v.name in measure.proposal)


def _for_what_remains(name: str, request: Request) -> Proposal:
    """Keep the part of an offered proposal whose variables an equivalent form still has."""

    def kinds(integrand: Integrand) -> set[tuple[str, int | None, bool]]:
        return {(v.name, v.length, v.distribution.discrete) for v in integrand.variables}

    remaining = {kind[0] for kind in kinds(request.integrand) & kinds(request.hints.integrand)}
    offered = request.hints.proposals[name]
    parts = offered.parts if isinstance(offered, MixtureProposal) else (offered,)
    kept = tuple(
        {key: law for key, law in part.items() if {key, *law.parents} <= remaining}
        for part in parts
    )
    if not any(kept):
        raise Inapplicable(f'the proposal "{name}" is for none of the variables that remain.')
    return (
        MixtureProposal(kept, offered.weights) if isinstance(offered, MixtureProposal) else kept[0]
    )
