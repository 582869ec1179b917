"""Importance sampling."""

from typing import Self

from mcpipe.errors import Inapplicable, InputError, suggestion
from mcpipe.estimators.core.candidates import Candidate, Contender, TakesTime
from mcpipe.estimators.core.settings import axis
from mcpipe.estimators.core.technique import Request, SamplingPlan, Technique
from mcpipe.formulas import values
from mcpipe.integrands.hints import Hints
from mcpipe.integrands.integrand import Integrand
from mcpipe.integrands.measures.proposals import MixtureProposal, Proposal

#: The rough time of the two densities in the weight, for each coordinate.
_WEIGHT_NANOSECONDS = 6


class Importance(Technique, Contender, TakesTime):
    """Draw x from a proposal q, and average f(x) p(x) / q(x), for the integrand's own density p.

    The variance is zero when q is proportional to |f| p (Kahn and Marshall, 1953), and can be
    infinite when q has lighter tails than that. A draw outside the domain is wasted: its weight is
    0. The drawing and weighting are done by the integrand's `Measure`.
    """

    name = "importance"
    needs = "formula"
    settings = {"proposal": axis(values.anything)}

    @classmethod
    def read(cls, request: Request) -> Self:
        if "proposal" not in request.settings:
            raise Inapplicable("the integrand declares no proposal, and the estimator names none.")
        typed, hints = request.settings["proposal"], request.hints
        if isinstance(typed, str) and (name := values.matching(typed, hints.proposals)):
            request.proposal = _for_what_remains(name, request)
            return cls()
        try:
            request.proposal = hints.read_proposal(typed, request.integrand.variables)
        except InputError as error:
            if isinstance(typed, str) and "(" not in typed:
                hint = suggestion(typed, hints.proposals)
                raise InputError(
                    f'the integrand declares no proposal "{typed}". {hint} '
                    f"Nor is it a distribution: {error}"
                ) from None
            raise InputError(f"the proposal does not fit: {error}") from None
        return cls()

    @classmethod
    def candidates(cls, hints: Hints) -> list[Candidate]:
        return [
            Candidate(f"sobol, proposal {name}", {"points": "sobol", "proposal": name}, 42)
            for name in hints.proposals
        ]

    def nanoseconds(self, plan: SamplingPlan) -> float:
        measure = plan.base.sources[0].measure
        return _WEIGHT_NANOSECONDS * sum(
            v.width for v in measure.variables if v.name in measure.proposal
        )


def _for_what_remains(name: str, request: Request) -> Proposal:
    """Keep the part of a declared proposal whose variables an equivalent form still has."""

    def kinds(integrand: Integrand) -> set[tuple[str, int | None, bool]]:
        return {(v.name, v.length, v.distribution.discrete) for v in integrand.variables}

    remaining = {kind[0] for kind in kinds(request.integrand) & kinds(request.hints.integrand)}
    declared = request.hints.proposals[name]
    parts = declared.parts if isinstance(declared, MixtureProposal) else (declared,)
    kept = tuple(
        {key: law for key, law in part.items() if {key, *law.parents} <= remaining}
        for part in parts
    )
    if not any(kept):
        raise Inapplicable(f'the proposal "{name}" is for none of the variables that remain.')
    return (
        MixtureProposal(kept, declared.weights)
        if isinstance(declared, MixtureProposal)
        else kept[0]
    )
