"""From an estimator's definition to its methods for one integrand, one for each of its settings."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import product
from typing import Any

from mcpipe.config.candidates import usual_candidates
from mcpipe.config.checks.definitions import Definitions
from mcpipe.config.checks.functions import Reader
from mcpipe.config.checks.integrands import Offer
from mcpipe.config.checks.variables import as_data
from mcpipe.config.recipes import Settings, sampling
from mcpipe.config.settings import read_axes
from mcpipe.errors import Inapplicable, InputError
from mcpipe.estimators.recipe import Plugin, Race, Recipe, Rule, Sampling
from mcpipe.experiment import Method
from mcpipe.integrands.user_code.callables import Simulator

_RULES = ("newton_cotes", "gauss", "adaptive_quadrature")


@dataclass
class Estimators:
    """`reader` finds the functions of users' own estimators."""

    definitions: Definitions
    reader: Reader
    _axes: dict[str, dict[str, list[Any]]] = field(default_factory=dict)

    def axes(self, name: str) -> dict[str, list[Any]]:
        if name not in self._axes:
            definition, place = self.definitions[name], self.definitions.place(name)
            self._axes[name] = read_axes(definition, place)
            if "call" in definition:
                (place / "call").read(self.reader.code, definition["call"])
        return self._axes[name]

    def methods(self, name: str, offer: Offer) -> Iterator[tuple[Method, InputError | None]]:
        """Each with the mistake, if its settings do not fit this integrand."""
        label = str(self.definitions[name].get("label") or name)
        for settings in self._variants(name, offer):
            recipe, reason, mistake = None, None, None
            try:
                recipe = self._recipe(name, settings, offer, (name,))
            except (Inapplicable, InputError) as error:
                reason, mistake = str(error), error if isinstance(error, InputError) else None
            yield Method(name, label, label, as_data(settings), recipe, reason), mistake

    def _variants(self, name: str, offer: Offer) -> Iterator[dict[str, Any]]:
        axes, method = dict(self.axes(name)), self.definitions[name].get("method")
        if method == "importance" and "proposal" not in axes and offer.proposals:
            axes["proposal"] = list(offer.proposals)
        controls = axes.get("controls", [offer.controls])
        if method and len(axes.get("coefficients", ())) == 1 and all(len(c) == 1 for c in controls):
            axes["coefficients"] = [[coefficient] for coefficient in axes["coefficients"][0]]
        return (dict(zip(axes, choice, strict=True)) for choice in product(*axes.values()))

    def _recipe(
        self, name: str, settings: Settings, offer: Offer, chain: tuple[str, ...]
    ) -> Recipe:
        definition, integrand = self.definitions[name], offer.problem.integrand
        method = definition.get("method")
        if isinstance(integrand.f, Simulator) and method in (None, *_RULES):
            raise Inapplicable("a simulator is a black box, not a function on the unit cube.")
        if method is None:
            return Plugin(integrand, self.reader.code(definition["call"]), settings)
        if method in _RULES:
            return Rule(integrand, method, **settings)
        if method == "auto":
            named = self._parts(settings.get("candidates", ()), offer, chain, optional=True)
            named = named if "candidates" in settings else usual_candidates(offer)
            return Race(integrand, tuple(named.values()), tuple(named), settings.get("pilot"))
        members = tuple(self._parts(settings.get("of", ()), offer, chain).values())
        if method == "combination":
            _check_members(members)
        return sampling(method, settings, offer, members)

    def _parts(
        self, names: list[str], offer: Offer, chain: tuple[str, ...], optional: bool = False
    ) -> dict[str, Sampling]:
        """The members of a combination or the candidates of a race, by label."""
        parts = {}
        for name in map(self.definitions.name, names):
            if name in chain:
                raise InputError(f'"{name}" is part of itself.')
            variants = list(self._variants(name, offer))
            for i, settings in enumerate(variants, start=1):
                with suppress(*[Inapplicable] * optional):
                    recipe = self._recipe(name, settings, offer, (*chain, name))
                    if not isinstance(recipe, Sampling):
                        raise InputError(f'"{name}" cannot be a part: use built-in random methods.')
                    parts[name if len(variants) == 1 else f"{name} {i}"] = recipe
        return parts


def _check_members(members: tuple[Sampling, ...]) -> None:
    if len(members) < 2:
        raise InputError("a combination needs two different members or more in of.")
    for member in members:
        if member.self_normalize:
            raise InputError("a self-normalised member is biased, so it cannot be combined.")
        if member.strata or member.points != "independent" or member.adapt:
            raise InputError(
                "members share their draws, so give strata, points or adapt to the combination."
            )
        if member.fit != "same" or member.bootstrap:
            raise InputError(
                "members are reduced together, so give fit or error to the combination."
            )
