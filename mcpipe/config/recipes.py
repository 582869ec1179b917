"""From an estimator's settings and an integrand's offer to a recipe.

InputError means that the two do not fit as written. Inapplicable means that the pairing makes no
sense, and its cells are skipped.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from mcpipe import values
from mcpipe.config import strata
from mcpipe.config.checks.integrands import Offer
from mcpipe.config.checks.variables import read_proposal
from mcpipe.config.files.places import Place
from mcpipe.errors import Inapplicable, InputError, suggestion
from mcpipe.estimators.montecarlo import POINT_SETS
from mcpipe.estimators.recipe import Sampling
from mcpipe.integrands.integrand import Control, Integrand
from mcpipe.integrands.measures.distributions.base import Distribution
from mcpipe.integrands.user_code.callables import Simulator

Settings = Mapping[str, Any]
_IMPLIED: dict[str, Settings] = {
    "antithetic": {"antithetic": True},
    "conditional": {"conditional": True},
    "vegas": {"adapt": "vegas"},
    "cross_entropy": {"adapt": "cross_entropy"},
    **{name: {"points": name} for name in POINT_SETS},
}
_NEEDS_UNIFORMS = ("antithetic", "mirror", "adapt", "degree", "proposal", "of", *strata.KEYS)
_POLYNOMIAL_DEGREE = 2


def sampling(
    method: str, given: Settings, offer: Offer, members: tuple[Sampling, ...] = ()
) -> Sampling:
    settings = {**_IMPLIED.get(method, {}), **given}
    points = settings.get("points", "independent")
    stand_in, integrand = _form(method, settings, offer)
    darts = method == "hit_or_miss" and stand_in != "region"
    is_black_box = isinstance(integrand.f, Simulator)
    if is_black_box and (
        darts or points != "independent" or any(map(settings.get, _NEEDS_UNIFORMS))
    ):
        raise Inapplicable("a simulator is a black box, with no uniforms to choose or change.")
    if method == "importance" and "proposal" not in settings:
        raise Inapplicable("the integrand offers no proposal, and the estimator names none.")

    proposal = _proposal(settings["proposal"], offer, integrand) if "proposal" in settings else {}
    controls = _controls(method, settings, offer, integrand)
    degree = settings.get("degree", 0)
    if method == "control_variates" and not controls:
        if is_black_box:
            raise Inapplicable("the simulator declares no controls.")
        degree = degree or _POLYNOMIAL_DEGREE
    adapt = settings.get("adapt")
    recipe = Sampling(
        integrand=integrand,
        stand_in=stand_in,
        declared=offer.problem.integrand if stand_in else None,
        proposal=proposal,
        self_normalize=settings.get("self_normalize", False),
        adapt=adapt,
        event=offer.event if adapt == "cross_entropy" and not (stand_in or members) else None,
        darts=darts,
        height=offer.reader.number(settings["height"]) if "height" in settings else None,
        mirror=settings.get("mirror", False),
        antithetic=settings.get("antithetic", False),
        members=members,
        weights=_weights(settings, len(members), offer),
        controls=tuple(controls.values()),
        control_names=tuple(controls),
        degree=degree,
        coefficients=tuple(offer.reader.number(c) for c in settings.get("coefficients", ())),
        fit=settings.get("fit", "same"),
        points=points,
        scrambles=settings.get("scrambles"),
        pilot=settings.get("pilot"),
        bootstrap=settings.get("error") == "bootstrap",
    )
    if any(key in settings for key in strata.KEYS):
        recipe = replace(
            recipe, strata=strata.read_strata(settings, integrand, proposal, offer.reader.scope)
        )
    _check(recipe, settings)
    return recipe


def _form(method: str, settings: Settings, offer: Offer) -> tuple[str | None, Integrand]:
    if settings.get("conditional"):
        if offer.conditional is None:
            raise Inapplicable("the integrand has no conditional form.")
        return "conditional", offer.conditional
    usual = "region" if offer.region and "height" not in settings else "darts"
    if method == "hit_or_miss" and settings.get("form", usual) == "region":
        if offer.region is None:
            raise Inapplicable("the integrand has no region.")
        return "region", offer.region
    return None, offer.problem.integrand


def _proposal(typed: Any, offer: Offer, integrand: Integrand) -> Mapping[str, Distribution]:
    if isinstance(typed, str) and (name := values.matching(typed, offer.proposals)):
        domains = {
            v.name: (v.length, v.sampler.discrete) for v in offer.problem.integrand.variables
        }
        remaining = {
            v.name
            for v in integrand.variables
            if domains.get(v.name) == (v.length, v.sampler.discrete)
        }
        if not (kept := {k: d for k, d in offer.proposals[name].items() if k in remaining}):
            raise Inapplicable(f'the proposal "{name}" is for none of the variables that remain.')
        return kept
    try:
        return read_proposal(typed, integrand.variables, offer.reader.scope)
    except InputError as error:
        if isinstance(typed, str) and "(" not in typed:
            hint = suggestion(typed, offer.proposals)
            raise InputError(f'the integrand offers no proposal "{typed}". {hint}') from None
        raise InputError(f"the proposal does not fit: {error}") from None


def _controls(
    method: str, settings: Settings, offer: Offer, integrand: Integrand
) -> dict[str, Control]:
    def fits(control: Control) -> bool:
        if integrand is offer.problem.integrand or isinstance(control.f, str):
            return True
        same = {v.name for v in integrand.variables if v in offer.problem.integrand.variables}
        return control.f.variables <= same

    def over_what_remains(control: Control) -> Control:
        whole = offer.problem.integrand.volume
        if control.integral is None or integrand is offer.problem.integrand or not whole:
            return control
        return replace(control, integral=control.integral * integrand.volume / whole)

    if "controls" not in settings:
        takes_all = method == "control_variates" and "degree" not in settings
        return {k: over_what_remains(c) for k, c in offer.controls.items() if takes_all and fits(c)}
    chosen = {}
    for i, typed in enumerate(settings["controls"]):
        typed = {"f": typed} if callable(typed) else typed
        if not isinstance(typed, Mapping):
            if (name := values.matching(values.text(typed), offer.controls)) is None:
                hint = suggestion(str(typed), offer.controls)
                raise InputError(f'the integrand offers no control "{typed}". {hint}')
            control = offer.controls[name]
        else:
            name = (
                str(typed["f"])
                if isinstance(typed.get("f"), str | int | float)
                else f"control {i + 1}"
            )
            place = Place({}) / "controls" / i
            control = offer.reader.control(name, typed, place)
            if place.problems:
                raise InputError(*place.problems)
        if not fits(control):
            raise Inapplicable(f'the control "{name}" uses a variable that does not remain.')
        chosen[name if name not in chosen else f"{name} ({i + 1})"] = over_what_remains(control)
    return chosen


def _weights(settings: Settings, members: int, offer: Offer) -> tuple[float, ...]:
    if "weight" in settings:
        if members != 2 or "weights" in settings:
            raise InputError("weight is the first of two members' weight. Otherwise give weights.")
        weight = offer.reader.number(settings["weight"])
        return weight, 1 - weight
    weights = tuple(offer.reader.number(w) for w in settings.get("weights", ()))
    if weights and (len(weights) != members or abs(sum(weights) - 1) > 1e-9):
        raise InputError(f"weights must be {members} numbers that sum to 1.")
    return weights


def _check(recipe: Sampling, settings: Settings) -> None:
    """No setting may be silently without effect."""
    fitted = recipe.controls or recipe.degree or recipe.members
    has_pilot = recipe.adapt or recipe.fit == "pilot" or settings.get("allocation") == "neyman"
    unmet = {
        "self_normalize needs a proposal.": recipe.self_normalize and not recipe.proposal,
        "fit needs controls.": "fit" in settings and not fitted,
        "give fit or coefficients, not both.": "fit" in settings and recipe.coefficients,
        f"coefficients needs one number for each of the {len(recipe.controls)} named controls.": (
            recipe.coefficients
            and (recipe.degree or len(recipe.coefficients) != len(recipe.controls))
        ),
        "scrambles needs sobol, halton or latin_hypercube points.": (
            recipe.scrambles and recipe.points == "independent"
        ),
        f"strata do not combine with {recipe.points} points, which are stratified already.": (
            recipe.strata and recipe.points != "independent"
        ),
        "height must be above 0, and is for darts only.": (
            recipe.height is not None and (recipe.height <= 0 or not recipe.darts)
        ),
        "pilot needs adapt, fit: pilot or allocation: neyman.": recipe.pilot and not has_pilot,
    }
    if causes := [cause for cause, is_unmet in unmet.items() if is_unmet]:
        raise InputError(*causes)
    if recipe.self_normalize and not all(v.has_distribution for v in recipe.integrand.variables):
        raise Inapplicable(
            "self-normalising needs a distribution, and an infinite interval has none."
        )
