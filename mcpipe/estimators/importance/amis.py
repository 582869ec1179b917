"""The search for an integrand's mass: rounds of draws, each from a mixture fitted to all before.

No draw is forgotten. Each is weighted by the density of all the rounds together, so a region that
one round has found stays in view of the rest (Cornuet, Marin, Mira and Robert, 2012).
"""

from dataclasses import dataclass

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.estimators.core.streams import Streams, normal, uniform
from mcpipe.estimators.importance import tempering
from mcpipe.estimators.importance.discrete_scores import Steps
from mcpipe.estimators.importance.mixture_density import PARTS, Component, NormalMixture, in_parts
from mcpipe.estimators.importance.mixture_fitting import WeightedDraws, refitted, with_newcomer
from mcpipe.estimators.importance.tempering import Heights, effective_size, tempered
from mcpipe.integrands.measures.points import Scores

#: The shares of a proposal that go to wider copies of what was fitted, to copies with the spread
#: of the standard normal, and to the standard normal itself. The last bounds the weights by 16.
_WIDER, _SHIFTED, _DEFENCE = 0.08, 0.08, 1 / 16
#: A scout draws a few of its scores with this spread, to find regions that nothing leads to.
_SCOUT_SD, _SCOUT_SHARE = 4.0, 0.15
_SETTLING_ROUNDS = 3
MOST_SCORES = 2**22


def defended(fit: NormalMixture) -> NormalMixture:
    """Make a proposal that does not stake everything on the fit.

    A small region gets more than its share, since it has been seen less well.
    """
    dim, shares = len(fit.components[0].mean), fit.shares**0.7 / (fit.shares**0.7).sum()
    layers = [
        (1 - _WIDER - _SHIFTED, [c.widened(1 + 0.2 / dim**0.5) for c in fit.components]),
        (_WIDER, [c.widened(1 + 1.5 / dim**0.5) for c in fit.components]),
        (_SHIFTED, [c.spherical(c.mean) for c in fit.components]),
    ]
    components = [
        fit.components[0].spherical(np.zeros(dim)),
        *(c for _, layer in layers for c in layer),
    ]
    wanted = np.concatenate([share * shares for share, _ in layers])
    defence = round(_DEFENCE * PARTS)
    parts = np.append(defence, in_parts(wanted, PARTS - defence))
    return NormalMixture(components, parts / PARTS)


@dataclass
class Search:
    """Holds every draw so far: its scores `z`, its `height`, and `log_coverage`, which is the log
    of the number of draws to expect there over the standard normal density.
    """

    heights: Heights
    most_components: int
    streams: Streams
    beta: float = 0.0
    fit: NormalMixture | None = None
    #: The proposal of each round, with the number of draws that it made.
    _rounds: tuple[tuple[NormalMixture, int], ...] = ()
    _scouts: int = 0

    def __post_init__(self) -> None:
        self.dim = self.heights.target.dim
        self.z, self.height, self.log_coverage = np.empty((self.dim, 0)), np.empty(0), np.empty(0)
        self._steps = Steps.of(self.heights.target)
        self._standard = NormalMixture([Component.standard(self.dim, self._steps)], np.ones(1))

    @property
    def count(self) -> int:
        return len(self.height)

    @property
    def has_arrived(self) -> bool:
        return self.beta == self.heights.last_stage

    @property
    def latest_heights(self) -> Array:
        return self.height[-self._rounds[-1][1] :]

    def climb(self, points: int, size: int) -> None:
        """Make rounds of `size` draws until the last stage has settled, or `points` are spent."""
        points = min(points, MOST_SCORES // self.dim)
        size, settled = min(size, points // 4), 0
        needed = int(min(size / 4, 30 + 8 * self.dim + size / 20))
        while self.count + size <= points and settled < _SETTLING_ROUNDS:
            self.draw(size)
            self._raise_beta(needed)
            before = len(self.fit.components) if self.fit else 1
            self.refit(tempered(self.height, self.beta), needed)
            has_grown = self.fit is not None and len(self.fit.components) > before
            is_unsure = has_grown or self._effective_size() < needed
            settled = min(settled + self.has_arrived, _SETTLING_ROUNDS - is_unsure)

    def draw(self, size: int) -> None:
        """Make one round's draws."""
        is_lost = self.fit is None and (self.count > 0 or self.heights.event is not None)
        scouts = int(size * (0.6 if is_lost else _SCOUT_SHARE))
        proposal, count = defended(self.fit) if self.fit else self._standard, size - scouts
        z = self.streams.coordinates(normal, self.dim, size)
        chosen = np.searchsorted(proposal.shares.cumsum(), np.arange(0.5, count) / count)
        z[:, :count] = proposal.placed(z[:, :count], chosen)
        is_wide = self.streams.coordinates(uniform, self.dim, scouts) < self._scout_chance
        z[:, count:] *= np.where(is_wide, _SCOUT_SD, 1.0)

        earlier = [np.log(made) + each.log_density(z) for each, made in self._rounds]
        if self._scouts:
            earlier.append(np.log(self._scouts) + self._scout_density(z))
        self.z = np.hstack([self.z, z])
        self.height = np.append(self.height, self.heights.at(Scores, z))
        coverage = np.logaddexp.reduce(earlier or np.full((1, size), -np.inf))
        self.log_coverage = np.logaddexp(
            np.append(self.log_coverage, coverage),
            np.logaddexp(
                np.log(count) + proposal.log_density(self.z),
                np.log(scouts) + self._scout_density(self.z),
            ),
        )
        self._rounds = (*self._rounds, (proposal, count))
        self._scouts += scouts

    def refit(self, log_sizes: Array, needed: int) -> None:
        """Fit the mixture to the law whose density, over the standard normal's, has these logs."""
        log_weights = log_sizes - self.log_coverage
        if log_weights.max() == -np.inf:
            return
        draws = WeightedDraws(self.z, self.height, log_weights, needed)
        self.fit = refitted(self.fit or self._standard, draws, self.most_components)
        if len(self.fit.components) < self.most_components:
            log_ideal = log_sizes - np.logaddexp.reduce(log_weights)
            self.fit = with_newcomer(
                self.fit, draws, defended(self.fit).log_density(self.z) - log_ideal
            )

    def _effective_size(self) -> float:
        return effective_size(tempered(self.height, self.beta) - self.log_coverage)

    def _raise_beta(self, needed: int) -> None:
        """A mixture that fits badly never has enough effective draws, and must still move on."""
        enough = np.clip(0.6 * self._effective_size(), needed / 3, needed)
        last = self.heights.last_stage
        self.beta = tempering.next_stage(self.height, -self.log_coverage, self.beta, last, enough)

    @property
    def _scout_chance(self) -> float:
        return min(1.5 / self.dim, 0.6)

    def _scout_density(self, z: Array) -> Array:
        chance, exponents = self._scout_chance, (0.5 - 0.5 / _SCOUT_SD**2) * np.square(z)
        if self._steps.variables:
            wide = self._steps.log_ratios(
                np.zeros((1, self.dim)), np.full((1, self.dim), _SCOUT_SD), z
            )
            exponents[~self._steps.is_continuous(self.dim)] = wide[0] + np.log(_SCOUT_SD)
        within = np.log(chance / _SCOUT_SD + (1 - chance) * np.exp(-np.minimum(exponents, 60)))
        return (exponents + within).sum(axis=0)
