"""A measure: the map from points of the unit cube to an integrand's variables, with a weight."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate
from math import prod
from typing import NamedTuple

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.integrands.measures.distributions.base import Distribution
from mcpipe.integrands.measures.domains import Variable
from mcpipe.integrands.measures.points import Points


class Factor(NamedTuple):
    """A variable, its place among the cube's coordinates, and the distribution it is drawn from."""

    variable: Variable
    place: slice
    drawn_from: Distribution


@dataclass(frozen=True)
class Measure:
    """The integral of f is `volume` times the mean of f(x) w over the cube, where w = p(x) / q(x).

    Here p is the density that the variables are declared with, and q the one that they are drawn
    from. The two differ for a variable that has a `proposal`, and on an infinite interval.
    Sampling, adaptive quadrature and reference values all integrate through this one map.
    """

    variables: tuple[Variable, ...]
    proposal: Mapping[str, Distribution] = field(default_factory=dict)

    @cached_property
    def dim(self) -> int:
        return sum(variable.width for variable in self.variables)

    @cached_property
    def volume(self) -> float:
        return prod(variable.volume for variable in self.variables)

    @cached_property
    def factors(self) -> list[Factor]:
        ends = accumulate(variable.width for variable in self.variables)
        return [
            Factor(v, slice(end - v.width, end), self.proposal.get(v.name, v.distribution))
            for v, end in zip(self.variables, ends, strict=True)
        ]

    @cached_property
    def is_gaussian(self) -> bool:
        """Whether every variable comes more cheaply from a normal score than from a uniform."""
        return all(factor.drawn_from.gaussian for factor in self.factors)

    def __call__(self, points: Points) -> tuple[dict[str, Array], Array | None]:
        """Give the variables at `points`, and log w unless that is 0 everywhere."""
        variables, total = {}, None
        for variable, place, q in self.factors:
            x = points.values(q, place)
            if variable.name in self.proposal or not variable.has_distribution:
                if (log_q := q.logpdf(x)).max(initial=0) == np.inf:
                    # Near a pole of the proposal, draws round onto the pole itself.
                    x = np.clip(x, *np.nextafter(q.support, (np.inf, -np.inf)))
                    log_q = q.logpdf(x)
                log_weight = variable.log_weight(x, log_q)
                if (outside := log_weight == -np.inf).any():
                    # f need not be defined out there, so it is asked about a harmless point.
                    centre = variable.distribution.ppf(np.full((variable.width, 1), 0.47))
                    x = np.where(outside, centre, x)
                total = log_weight if total is None else total + log_weight
            variables[variable.name] = variable.shaped(x)
        return variables, total
