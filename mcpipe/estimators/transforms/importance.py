"""Importance sampling. With no proposal, this is the plain integrand on the unit cube."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import cast

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.estimators.points import Points
from mcpipe.estimators.target import Sample
from mcpipe.integrands.integrand import Function, Integrand, require_finite
from mcpipe.integrands.measures.distributions.base import Distribution
from mcpipe.integrands.measures.domains import Variable


@dataclass(frozen=True)
class Weighted:
    """Draw x from a proposal q and return f(x) p(x) / q(x), for the integrand's own density p.

    The variance is zero when q is proportional to |f| p, and can be infinite when q has lighter
    tails than that. A draw outside the domain is wasted: its weight is 0. `controls` pairs
    functions with their means under p; they are weighted as f is.
    """

    integrand: Integrand
    proposal: Mapping[str, Distribution] = field(default_factory=dict)
    controls: tuple[tuple[Function, float], ...] = ()
    self_normalize: bool = False
    evaluations = 1

    @cached_property
    def dim(self) -> int:
        return self.integrand.dim

    @cached_property
    def volume(self) -> float:
        return self.integrand.volume

    @cached_property
    def samplers(self) -> list[tuple[Variable, slice, Distribution]]:
        coordinates = self.integrand.coordinates()
        return [(v, place, self.proposal.get(v.name, v.sampler)) for v, place in coordinates]

    def locate(self, points: Points) -> tuple[dict[str, Array], Array | None]:
        """The variables at `points`, and the log weights unless these are all 0."""
        variables, total = {}, None
        for variable, place, sampler in self.samplers:
            x = points.values(sampler, place)
            if variable.name in self.proposal or not variable.has_distribution:
                if (log_q := sampler.logpdf(x)).max() == np.inf:
                    # Near a pole of the proposal, draws round onto the pole itself.
                    x = np.clip(x, *np.nextafter(sampler.support, (np.inf, -np.inf)))
                    log_q = sampler.logpdf(x)
                log_weight = variable.log_weight(x, log_q)
                if (outside := log_weight == -np.inf).any():
                    # f need not be defined out there, so it is asked about a harmless point.
                    centre = variable.sampler.ppf(np.full((variable.width, 1), 0.47))
                    x = np.where(outside, centre, x)
                total = log_weight if total is None else total + log_weight
            variables[variable.name] = variable.shaped(x)
        return variables, total

    def __call__(self, points: Points) -> Sample:
        if not self.volume:
            return self._empty_domain(points)
        variables, log_weight = self.locate(points)
        weight = None if log_weight is None else np.exp(log_weight)

        def weighted(function: Function, what: str) -> Array:
            values = function(variables, points.replicates)
            values = values if weight is None else _product(values, weight)
            require_finite(values, variables, what)
            return values

        value = weighted(cast(Function, self.integrand.f), "the integrand")
        controls = tuple(weighted(f, "a control") - mean for f, mean in self.controls)
        value = value if self.volume == 1 else value * self.volume
        return Sample(value, controls, weight if self.self_normalize else None)

    def _empty_domain(self, points: Points) -> Sample:
        variables, _ = self.locate(points)
        zero = np.zeros(next(iter(variables.values())).shape[-1])
        return Sample(zero, (zero,) * len(self.controls), zero + 1 if self.self_normalize else None)


def _product(values: Array, weight: Array) -> Array:
    """Values times weights, where a zero weight makes the value irrelevant, and the reverse."""
    product = values * weight
    if np.isnan(product @ product):
        product[(weight == 0) | (values == 0)] = 0
    return product
