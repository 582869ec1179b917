"""The estimators that `auto` races when it is given none: those that suit the integrand."""

from contextlib import suppress

from mcpipe.config.checks.integrands import Offer
from mcpipe.config.recipes import Settings, sampling
from mcpipe.errors import Inapplicable
from mcpipe.estimators.designs.sobol import Sobol
from mcpipe.estimators.recipe import Sampling
from mcpipe.integrands.measures.distributions.continuous import Uniform


def usual_candidates(offer: Offer) -> dict[str, Sampling]:
    """Each one costs pilot draws and time, so those with no prospect stay out.

    The first is the choice when n is too small for a race.
    """
    integrand = offer.problem.integrand
    samplers, dim = [variable.sampler for variable in integrand.variables], integrand.dim
    is_gaussian = all(sampler.gaussian for sampler in samplers)
    controls = {"controls": list(offer.controls), "fit": "cross"} if offer.controls else None
    has_net = 0 < dim <= Sobol.most_dimensions
    inverts_fast = all(sampler.gaussian or isinstance(sampler, Uniform) for sampler in samplers)
    wanted: dict[str, Settings | bool | None] = {
        "sobol": {},
        "sobol, antithetic": not (offer.event or controls) and {"antithetic": True},
        "sobol, vegas": not (offer.event or is_gaussian) and {"adapt": "vegas"},
        "sobol, cross_entropy": bool(offer.event or is_gaussian) and {"adapt": "cross_entropy"},
        "sobol, rotation": is_gaussian and dim > 1 and not offer.event and {"adapt": "rotation"},
        "sobol, conditional": {"conditional": True},
        "sobol, controls": controls,
        "sobol, polynomials": dim == 1
        and not (offer.event or controls or is_gaussian)
        and {"degree": 2, "fit": "cross"},
        **{f"sobol, proposal {name}": {"proposal": name} for name in offer.proposals},
        "plain": not (has_net and inverts_fast) and {},
        "plain, controls": not has_net and controls,
    }
    recipes = {}
    for label, settings in wanted.items():
        with suppress(Inapplicable):
            if isinstance(settings, dict):
                recipes[label] = sampling(label.partition(",")[0], settings, offer)
    return recipes
