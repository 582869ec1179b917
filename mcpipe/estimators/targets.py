"""Stacking a recipe's transforms into a target."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.errors import InputError
from mcpipe.estimators.designs.base import piece_size
from mcpipe.estimators.points import Draws, Points, Scores, Uniforms
from mcpipe.estimators.recipe import Sampling
from mcpipe.estimators.target import Simulated, Target
from mcpipe.estimators.transforms.antithetic import Antithetic, Mirrored
from mcpipe.estimators.transforms.combination import Combination
from mcpipe.estimators.transforms.control_variates import Corrected, Polynomials, polynomial_terms
from mcpipe.estimators.transforms.hit_or_miss import Darts
from mcpipe.estimators.transforms.importance import Weighted
from mcpipe.integrands.integrand import Control, Integrand
from mcpipe.integrands.reference.value import reference_value
from mcpipe.integrands.user_code.callables import Simulator


@dataclass(frozen=True)
class Stack:
    """`base`, then an adapted map if the caller has fitted one, then the rest by `finish`."""

    recipe: Sampling

    @cached_property
    def control_means(self) -> list[float]:
        named = zip(self.recipe.control_names, self.recipe.controls, strict=True)
        return [control_mean(name, control, self.recipe.integrand) for name, control in named]

    @cached_property
    def members(self) -> list["Stack"]:
        return [Stack(member) for member in self.recipe.members]

    @cached_property
    def base(self) -> Target:
        recipe = self.recipe
        if recipe.members:
            return Combination(tuple(member.as_member() for member in self.members), recipe.weights)
        functions: list[Any] = [control.f for control in recipe.controls]
        controls = tuple(zip(functions, self.control_means, strict=True))
        if isinstance(recipe.integrand.f, Simulator):
            return Simulated(recipe.integrand.f, controls)
        return Weighted(recipe.integrand, recipe.proposal, controls, recipe.self_normalize)

    def finish(self, target: Target) -> Target:
        recipe = self.recipe
        if recipe.degree:
            target = Polynomials(target, recipe.degree)
        if recipe.darts:
            target = Darts(target, self.height)
        if recipe.mirror:
            target = Mirrored(target)
        return Antithetic(target) if recipe.antithetic else target

    @cached_property
    def target(self) -> Target:
        return self.finish(self.base)

    def as_member(self) -> Target:
        given = self.recipe.coefficients
        return Corrected(self.target, given) if given else self.target

    @cached_property
    def prefers_scores(self) -> bool:
        recipe, base = self.recipe, self.base
        if recipe.degree or recipe.darts or not isinstance(base, Weighted):
            return False
        if recipe.adapt:
            return recipe.adapt != "vegas"
        return all(sampler.gaussian for *_, sampler in base.samplers)

    @cached_property
    def form(self) -> type[Points]:
        """The cheapest kind of independent point that serves the whole stack."""
        if self.target is self.base and not (self.recipe.adapt or self.recipe.members):
            return Draws
        return Scores if self.prefers_scores else Uniforms

    @cached_property
    def control_names(self) -> list[str]:
        recipe = self.recipe
        fitted = len(recipe.members) if not recipe.weights else 0
        names = [f"member {i + 1} - member 1" for i in range(1, fitted)]
        names += [n for m in self.members if not m.recipe.coefficients for n in m.control_names]
        terms = polynomial_terms(self.base.dim, recipe.degree)
        return [*names, *recipe.control_names, *(f"P{k}(u{axis + 1})" for axis, k in terms)]

    @cached_property
    def noise(self) -> Array:
        """Per control, the rounding error of the numbers that it is a difference of."""
        recipe = self.recipe
        if not self.control_names or isinstance(self.base, Simulated):
            return 1e-12 * np.abs(np.array(self.control_means))
        unpaired = self.target.inner if isinstance(self.target, Antithetic) else self.target
        sample = unpaired(self._probe(unpaired.dim, 16))
        sizes = np.array([np.abs(control).max() for control in sample.controls])
        if recipe.members:
            sizes += np.abs(sample.value).max()
        sizes[: len(self.control_means)] += np.abs(self.control_means)
        return 1e-12 * sizes

    @cached_property
    def height(self) -> float:
        """The bound for the darts, in units of the target: as given, or the largest value seen."""
        dim, given = self.base.dim, self.recipe.height
        u = self._probe(dim, min(4096, piece_size(dim))).u
        values = self.base(Uniforms(u)).value
        for reach in 0.3 ** np.arange(1, 13):
            best = np.argmax(np.abs(values))
            near = u[:, best, None] + reach * (self._probe(dim, 32).u - 0.5)
            u = np.hstack([u[:, best, None], near.clip(1e-9, 1 - 1e-9)])
            values = self.base(Uniforms(u)).value
        top, volume = float(np.abs(values).max()), abs(self.recipe.integrand.volume) or 1.0
        if given is not None and top > given * volume * (1 + 1e-3):
            raise InputError(f"height is {given:g}, but the integrand reaches {top / volume:g}.")
        return (top or 1.0) if given is None else given * volume

    @staticmethod
    def _probe(dim: int, count: int) -> Uniforms:
        return Uniforms(np.random.default_rng(count).random((dim, count)))


def control_mean(name: str, control: Control, integrand: Integrand) -> float:
    if control.mean is not None:
        return control.mean
    if not integrand.volume:
        return 0.0
    if control.integral is not None:
        return control.integral / integrand.volume
    assert not isinstance(control.f, str)
    # Variables that the control leaves out only scale its integral, if they have a distribution.
    used = [
        v for v in integrand.variables if v.name in control.f.variables or not v.has_distribution
    ]
    alone = Integrand(control.f, tuple(used or integrand.variables))
    if (reference := reference_value(alone)) is None:
        raise InputError(f'quadrature cannot find the mean of the control "{name}". Give its mean.')
    return reference.value / alone.volume
