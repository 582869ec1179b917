"""A survey: an adaptive importance sample of |g|, independent of the run that it checks.

A run cannot estimate the mass where its own density q is too small. At the survey's points, g / q
shows how large the run's values would be there, and how much of the integral they carry.
"""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.core.caching import cached_property
from mcpipe.estimators.core.streams import Streams
from mcpipe.estimators.core.target import Target
from mcpipe.estimators.importance.amis import MOST_SCORES, AdaptiveSampler
from mcpipe.estimators.importance.cross_entropy import Mixture
from mcpipe.estimators.importance.tempering import LogPotential
from mcpipe.estimators.inference.upper_tail import Mass, UpperTail
from mcpipe.integrands.faults import nan_at_faults
from mcpipe.integrands.hints import Event
from mcpipe.integrands.measures.measure import Measure
from mcpipe.integrands.measures.points import Scores

#: In more dimensions, memory leaves room for too few points.
MOST_DIMENSIONS = 1000
#: The points for a formula, and the fewest that are worth taking for a slow Python function.
MOST_POINTS, LEAST_POINTS = 2**15, 2**10
#: The shares of the points for the first, unadapted round, and for each later one (empirical).
_FIRST_SHARE, _ROUND_SHARE, _SMALLEST_ROUND = 0.4, 0.04, 64
#: The further rounds that search for a proposal's variance, which add a third to the points.
_ROUNDS_FOR_VARIANCE = 8


@dataclass(frozen=True)
class Survey:
    """It evaluates the `target` at about so many `points`."""

    target: Target
    event: Event | None
    points: int
    seed: int

    @cached_property
    def _sampler(self) -> AdaptiveSampler:
        streams = Streams(b"survey %d" % self.seed)
        potential = LogPotential(self.target, self.event)
        sampler = AdaptiveSampler(potential, Mixture.most_components, streams)
        sampler.draw(int(_FIRST_SHARE * self._size))
        sampler.adapt(self._size, self._round_size)
        return sampler

    @property
    def _size(self) -> int:
        return min(self.points, MOST_SCORES // 4 // self.target.dim)

    @property
    def _round_size(self) -> int:
        return max(int(_ROUND_SHARE * self._size), _SMALLEST_ROUND)

    @cached_property
    def _log_sizes(self) -> Array:
        return self._log_sizes_at(self._sampler.z, self._sampler.h)

    def _log_sizes_at(self, z: Array, h: Array) -> Array:
        """Give log |g|. Without an event that is the potential h. With one, h is 0 inside it."""
        if not self.event:
            return h
        log_sizes = np.full(len(h), -np.inf)
        if (inside := h == 0).any():
            log_sizes[inside] = LogPotential(self.target, None).at(Scores, z[:, inside])
        return log_sizes

    @cached_property
    def mass(self) -> Mass:
        return Mass.of(self._sampler.z, self._log_sizes, self._sampler.log_intensity)

    def estimate(self) -> tuple[float, float]:
        """Estimate the integral, with its standard error."""

        def signs(z: Array) -> Array:
            return np.sign(self.target(Scores(z)).value)[None]

        if not len(terms := self.mass.weights):
            return 0.0, np.inf
        terms = terms * np.nan_to_num(nan_at_faults(signs, self.mass.scores.z, 1)[0])
        each = np.append(terms, np.zeros(self._sampler.count - len(terms)))
        return float(each.sum()), float(np.hypot.reduce(each - each.mean()))

    def under_proposal(self, measure: Measure) -> UpperTail:
        """Give the values under a user's proposal, after a further search for its variance.

        That lies where g² / q is large, which can be a tiny part of the integral.
        """
        log_density = self._log_density_of(measure)
        sampler, log_sizes = copy(self._sampler), self._log_sizes
        sampler.streams, log_densities = replace(sampler.streams), log_density(sampler.z)
        for _ in range(_ROUNDS_FOR_VARIANCE if sampler.is_at_final_beta else 0):
            squares = np.where(log_densities > -np.inf, 2 * log_sizes - log_densities, -np.inf)
            sampler.refit(squares, self._round_size // 8)
            before = sampler.count
            sampler.draw(self._round_size)
            z = sampler.z[:, before:]
            log_sizes = np.append(log_sizes, self._log_sizes_at(z, sampler.h[before:]))
            log_densities = np.append(log_densities, log_density(z))
        mass = Mass.of(sampler.z, log_sizes, sampler.log_intensity)
        return mass.under(log_densities[np.isfinite(log_sizes)])

    def _log_density_of(self, measure: Measure) -> Callable[[Array], Array]:
        """Return log q / p for the proposal, as a function of the survey's scores."""

        def at(z: Array) -> Array:
            variables = self.target.sources[0].measure(Scores(z)).variables
            return measure.log_density_ratio(variables)[None]

        return lambda z: np.fmax(nan_at_faults(at, z, 1)[0], -np.inf)
