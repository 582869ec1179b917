"""The registry: the built-in methods, their settings, and the recipes that they make."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from mcpipe.errors import Inapplicable, InputError
from mcpipe.estimators.auto.estimator import AutoRecipe, Entry
from mcpipe.estimators.core.design import Design
from mcpipe.estimators.core.estimator import Parts, Recipe, Scheme
from mcpipe.estimators.core.recipe import SamplingRecipe
from mcpipe.estimators.core.settings import PILOT, Schema, Settings, axis
from mcpipe.estimators.core.technique import Axes, Request, Technique
from mcpipe.estimators.dimension_reduction.active_subspace import Subspace
from mcpipe.estimators.dimension_reduction.rotation import Rotation
from mcpipe.estimators.importance.cross_entropy import CrossEntropy
from mcpipe.estimators.importance.gaussian_mixture import Mixture
from mcpipe.estimators.importance.proposals import Importance
from mcpipe.estimators.importance.self_normalised import SelfNormalising
from mcpipe.estimators.importance.vegas import Vegas
from mcpipe.estimators.inference.bootstrap import Bootstrap
from mcpipe.estimators.multilevel.estimator import Multilevel
from mcpipe.estimators.quadrature.adaptive import GaussKronrod
from mcpipe.estimators.quadrature.gauss import Gauss
from mcpipe.estimators.quadrature.newton_cotes import NewtonCotes
from mcpipe.estimators.quadrature.rules import Rule
from mcpipe.estimators.sampling.halton import Halton
from mcpipe.estimators.sampling.independent import Independent
from mcpipe.estimators.sampling.latin_hypercube import LatinHypercube
from mcpipe.estimators.sampling.lattice import Lattice
from mcpipe.estimators.sampling.sobol import Sobol
from mcpipe.estimators.sampling.stratified import Stratified
from mcpipe.estimators.subset_simulation.estimator import Subset
from mcpipe.estimators.variance_reduction.antithetic import Antithetic, Mirrored
from mcpipe.estimators.variance_reduction.combination import Combination
from mcpipe.estimators.variance_reduction.conditioning import Conditioning
from mcpipe.estimators.variance_reduction.control_coefficients import Fitting
from mcpipe.estimators.variance_reduction.control_variates import ControlVariates
from mcpipe.estimators.variance_reduction.hit_or_miss import DartThrowing, HitOrMiss
from mcpipe.estimators.variance_reduction.polynomial_controls import Polynomials
from mcpipe.estimators.variance_reduction.product_control import Product
from mcpipe.formulas import values
from mcpipe.integrands.hints import Hints
from mcpipe.integrands.integrand import Integrand

#: In the order in which they apply: from the integrand outwards to the points, then the reduction.
TECHNIQUES: list[type[Technique]] = [
    Conditioning,
    HitOrMiss,
    Importance,
    SelfNormalising,
    ControlVariates,
    Combination,
    # Adaptations
    Vegas,
    CrossEntropy,
    Mixture,
    Rotation,
    Subspace,
    Product,
    # Transforms of the points
    Polynomials,
    DartThrowing,
    Mirrored,
    Antithetic,
    # Designs. The last is used if no other is asked for.
    Stratified,
    Sobol,
    Lattice,
    Halton,
    LatinHypercube,
    Independent,
    # The reduction
    Fitting,
    Bootstrap,
]
SCHEMES: list[type[Scheme]] = [Multilevel, Subset]
RULES: list[type[Rule]] = [NewtonCotes, Gauss, GaussKronrod]


def revisions() -> dict[str, int]:
    listed: list[Any] = [*TECHNIQUES, *SCHEMES, *RULES]
    return {each.name: each.revision for each in listed}


#: Values of a selector that choose no technique.
_NEUTRAL = {"points": ["independent"]}


def schemas() -> dict[str, Schema]:
    """By method, the keys that it takes."""
    return {
        **{each.name: _schema(each) for each in TECHNIQUES if each.is_method},
        **{scheme.name: scheme.settings for scheme in SCHEMES},
        **{rule.name: rule.settings for rule in RULES},
        AutoRecipe.name: AutoRecipe.settings,
    }


def _schema(method: type[Technique]) -> Schema:
    accepted = [technique for technique in TECHNIQUES if method.accepts(technique)]
    schema = {key: read for technique in accepted for key, read in technique.settings.items()}
    for key in {technique.selector for technique in accepted if technique.selector}:
        choices = (technique.name for technique in accepted if technique.selector == key)
        schema[key] = axis(values.one_of([*_NEUTRAL.get(key, ()), *choices]))
    schema |= {**PILOT, **method.own_settings}
    return {key: read for key, read in schema.items() if key not in method.refused_settings}


def with_axes(method: str, axes: Axes, hints: Hints) -> Axes:
    """Add the axes that depend on the integrand, such as one for its proposals."""
    for technique in TECHNIQUES:
        axes = technique.with_axes(axes, hints, technique.name == method)
    return axes


def read_recipe(method: str, settings: Settings, hints: Hints, parts: Parts) -> Recipe:
    """Raises InputError if the settings do not fit, and Inapplicable to skip the pairing."""
    if rule := next((rule for rule in RULES if rule.name == method), None):
        require_function(hints.integrand)
        return rule(hints.integrand, **settings)
    if scheme := next((scheme for scheme in SCHEMES if scheme.name == method), None):
        return scheme.read(settings, hints)
    if method != AutoRecipe.name:
        return _sampling(method, settings, hints, parts)
    if "candidates" in settings:
        entries = [Entry(*named) for named in parts(settings["candidates"], True).items()]
    else:
        entries = list(_usual_entries(hints, parts))
    return AutoRecipe(hints.integrand, tuple(entries), settings.get("pilot"))


def require_function(integrand: Integrand) -> None:
    if integrand.is_simulator:
        raise Inapplicable("a simulator is a black box, not a function on the unit cube.")


def _sampling(method: str | None, settings: Settings, hints: Hints, parts: Parts) -> SamplingRecipe:
    request = Request(settings, hints, parts, hints.integrand)
    for technique in TECHNIQUES:
        is_wanted = technique.name == method or technique.is_requested(request)
        if is_wanted and hints.integrand.is_simulator and not technique.suits_simulators:
            raise Inapplicable("a simulator is a black box, with no uniforms to choose or change.")
        if technique.name == method:
            request.settings = {**technique.implied(request), **request.settings}
        if technique.is_requested(request) and (found := technique.read(request)):
            request.techniques.append(found)
    if complaints := list(_complaints(request)):
        raise InputError(*complaints)
    return SamplingRecipe(
        integrand=request.integrand,
        declared=hints.integrand,
        equivalent_form=request.equivalent_form,
        proposal=request.proposal,
        techniques=tuple(request.techniques),
        pilot=settings.get("pilot"),
    )


def _complaints(request: Request) -> Iterator[str]:
    """No setting may be silently without effect."""
    for technique in TECHNIQUES:
        yield from technique.complaints(request)
    if len(designs := [each.name for each in request.techniques if isinstance(each, Design)]) > 1:
        yield f"{' and '.join(designs)} do not combine, since each chooses the points."
    if "pilot" in request.settings and not any(each.has_pilot for each in request.techniques):
        yield "pilot needs adapt, fit: pilot or allocation: neyman."


def _usual_entries(hints: Hints, parts: Parts) -> Iterator[Entry]:
    candidates = (each for technique in TECHNIQUES for each in technique.candidates(hints))
    for label, settings, _, prospect in sorted(candidates, key=lambda each: each.order):
        with suppress(Inapplicable):
            yield Entry(label, _sampling(None, settings, hints, parts), prospect)
