"""A survey: a search for an integrand's mass that owes nothing to the run that it is to judge.

A run cannot see what its own density leaves out. The survey's points come from elsewhere, so the
value that the run would have had at each of them shows what it is missing.
"""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.estimators.core.streams import Streams
from mcpipe.estimators.core.target import Target
from mcpipe.estimators.importance.amis import MOST_SCORES, AdaptiveSampler
from mcpipe.estimators.importance.tempering import LogPotential
from mcpipe.estimators.inference.upper_tail import Mass, UpperTail
from mcpipe.integrands.faults import nan_at_faults
from mcpipe.integrands.hints import Event
from mcpipe.integrands.measures.measure import Measure
from mcpipe.integrands.measures.points import Scores

MOST_DIMENSIONS = 1000
MOST_POINTS, LEAST_POINTS = 2**15, 2**10
_COMPONENTS = 8
#: The shares of its points that go to a first, wide look, and to each round of the climb after it.
_FIRST_SHARE, _ROUND_SHARE = 0.4, 0.04
_ROUNDS_FOR_VARIANCE = 8


@dataclass(frozen=True)
class Survey:
    """It evaluates the `target` at about so many `points`."""

    target: Target
    event: Event | None
    points: int
    seed: int

    @cached_property
    def _search(self) -> AdaptiveSampler:
        streams = Streams(b"survey %d" % self.seed)
        search = AdaptiveSampler(LogPotential(self.target, self.event), _COMPONENTS, streams)
        search.draw(int(_FIRST_SHARE * self._affordable))
        search.adapt(self._affordable, self._round_size)
        return search

    @property
    def _affordable(self) -> int:
        return min(self.points, MOST_SCORES // 4 // self.target.dim)

    @property
    def _round_size(self) -> int:
        return max(int(_ROUND_SHARE * self._affordable), 64)

    @cached_property
    def _log_sizes(self) -> Array:
        return self._sized(self._search.z, self._search.h)

    def _sized(self, z: Array, heights: Array) -> Array:
        """Give log |g|. For an event that is not the height, and is needed only inside it."""
        if not self.event:
            return heights
        log_sizes = np.full(len(heights), -np.inf)
        if (inside := heights == 0).any():
            log_sizes[inside] = LogPotential(self.target, None).at(Scores, z[:, inside])
        return log_sizes

    @cached_property
    def mass(self) -> Mass:
        return Mass.of(self._search.z, self._log_sizes, self._search.log_intensity)

    def estimate(self) -> tuple[float, float]:
        """Estimate the integral, with its standard error."""

        def signs(z: Array) -> Array:
            return np.sign(self.target(Scores(z)).value)[None]

        if not len(parts := self.mass.weights):
            return 0.0, np.inf
        parts = parts * np.nan_to_num(nan_at_faults(signs, self.mass.scores.z, 1)[0])
        each = np.append(parts, np.zeros(self._search.count - len(parts)))
        return float(each.sum()), float(np.hypot.reduce(each - each.mean()))

    def under_proposal(self, drawn_by: Measure) -> UpperTail:
        """Give the values under a user's proposal, after a further search for its variance.

        That lies where g² / q is large, which can be a tiny part of the integral.
        """
        log_density = self._log_density_of(drawn_by)
        search, log_sizes = copy(self._search), self._log_sizes
        search.streams, log_densities = replace(search.streams), log_density(search.z)
        for _ in range(_ROUNDS_FOR_VARIANCE if search.is_at_final_beta else 0):
            squares = np.where(log_densities > -np.inf, 2 * log_sizes - log_densities, -np.inf)
            search.refit(squares, self._round_size // 8)
            before = search.count
            search.draw(self._round_size)
            z = search.z[:, before:]
            log_sizes = np.append(log_sizes, self._sized(z, search.h[before:]))
            log_densities = np.append(log_densities, log_density(z))
        mass = Mass.of(search.z, log_sizes, search.log_intensity)
        return mass.under(log_densities[np.isfinite(log_sizes)])

    def _log_density_of(self, drawn_by: Measure) -> Callable[[Array], Array]:
        """The proposal's density on the cube that the survey is made on."""

        def at(z: Array) -> Array:
            variables = self.target.sources[0].measure(Scores(z)).variables
            return drawn_by.log_density_ratio(variables)[None]

        return lambda z: np.fmax(nan_at_faults(at, z, 1)[0], -np.inf)
