"""Adaptive multiple importance sampling (Cornuet, Marin, Mira and Robert, 2012), to fit a proposal.

Round t draws nₜ normal scores from a mixture qₜ that was fitted to all the earlier draws. Each draw
is weighted by all the rounds together, so that a region found once is never forgotten:

    w(z) = exp(β h(z)) φ(z) / Σₜ nₜ qₜ(z)

Here φ is the standard normal density, and `tempering.py` defines h and β. The constants are
empirical, unless their comments derive them.
"""

from dataclasses import dataclass

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.core.mixtures import choose_components, log_mixture
from mcpipe.estimators.core.streams import Streams, normal, uniform
from mcpipe.estimators.importance.discrete_scores import DiscreteScores
from mcpipe.estimators.importance.mixture_density import PARTS, Component, NormalMixture, in_parts
from mcpipe.estimators.importance.mixture_fitting import WeightedDraws, refitted, with_new_component
from mcpipe.estimators.importance.tempering import LogPotential, effective_size, next_beta, tempered
from mcpipe.integrands.measures.points import Scores

#: The shares of a proposal that go to wide copies of the fitted components, to copies with unit
#: variance, and to the standard normal itself. The last bounds the weights by 16.
_WIDER, _SHIFTED, _DEFENCE = 0.08, 0.08, 1 / 16
#: A component and its wide copy have their sd multiplied by 1 + c / √d, since tails that are too
#: light cost more than tails that are too heavy. With √d, that cost is alike in any dimension.
_INFLATION, _WIDE_INFLATION = 0.2, 1.5
#: Shares are raised to this power, which favours small components: they are the worst estimated.
_FLATTENING = 0.7
#: The share of a round that explores for regions that no slope leads to, and the larger share
#: while there is nothing to fit.
_EXPLORING, _EXPLORING_UNFITTED = 0.15, 0.6
#: An exploring draw has this sd in so many coordinates on average, and 1 in the rest. In one or
#: two dimensions, the last number caps the probability for each coordinate.
_WIDE_SD, _WIDE_COORDINATES, _MOST_WIDE_PROBABILITY = 4.0, 1.5, 0.6
#: There is room for at least so many rounds, and so many are made at the final β.
_FEWEST_ROUNDS, _FINAL_ROUNDS = 4, 3
#: A poor fit never has the effective sample size that is needed, and β must still rise. It may
#: then keep just the first share of the present size, or the second of the needed one if larger.
_KEPT_OF_PRESENT, _KEPT_OF_NEEDED = 0.6, 1 / 3
#: All the draws are held at once, and so many scores take 32 MB.
MOST_SCORES = 2**22


def defensive_mixture(fit: NormalMixture) -> NormalMixture:
    """Add wider components to a fit, which bound the weights if it is wrong (Hesterberg, 1995)."""
    dim, shares = len(fit.components[0].mean), fit.shares**_FLATTENING
    shares /= shares.sum()
    layers = [
        (1 - _WIDER - _SHIFTED, [c.widened(1 + _INFLATION / dim**0.5) for c in fit.components]),
        (_WIDER, [c.widened(1 + _WIDE_INFLATION / dim**0.5) for c in fit.components]),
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
class AdaptiveSampler:
    """Holds every draw so far: its scores `z`, its `h`, and `log_intensity`, log Σₜ nₜ qₜ / φ."""

    potential: LogPotential
    most_components: int
    streams: Streams
    beta: float = 0.0
    fit: NormalMixture | None = None
    #: The proposal of each round, with the number of draws that it made.
    _rounds: tuple[tuple[NormalMixture, int], ...] = ()
    _exploring_draws: int = 0

    def __post_init__(self) -> None:
        self.dim = self.potential.target.dim
        self.z, self.h, self.log_intensity = np.empty((self.dim, 0)), np.empty(0), np.empty(0)
        self._discrete = DiscreteScores.of(self.potential.target)
        self._standard = NormalMixture([Component.standard(self.dim, self._discrete)], np.ones(1))
        self._wide_probability = min(_WIDE_COORDINATES / self.dim, _MOST_WIDE_PROBABILITY)

    @property
    def count(self) -> int:
        return len(self.h)

    @property
    def is_at_final_beta(self) -> bool:
        return self.beta == self.potential.final_beta

    @property
    def latest_h(self) -> Array:
        return self.h[-self._rounds[-1][1] :]

    def adapt(self, points: int, size: int) -> None:
        """Make rounds of `size` draws until the fit is stable at the final β, or `points` end."""
        points = min(points, MOST_SCORES // self.dim)
        size, final_rounds = min(size, points // _FEWEST_ROUNDS), 0
        # The effective sample size for a fit: some for each parameter, but within a round's reach.
        needed = int(min(size / 4, 30 + 8 * self.dim + size / 20))
        while self.count + size <= points and final_rounds < _FINAL_ROUNDS:
            self.draw(size)
            self._raise_beta(needed)
            before = len(self.fit.components) if self.fit else 1
            self.refit(tempered(self.h, self.beta), needed)
            has_grown = self.fit is not None and len(self.fit.components) > before
            is_unstable = has_grown or self._effective_size() < needed
            final_rounds = min(final_rounds + self.is_at_final_beta, _FINAL_ROUNDS - is_unstable)

    def draw(self, size: int) -> None:
        """Make one round's draws, and update the intensity of the earlier ones."""
        is_unfitted = self.fit is None and (self.count > 0 or self.potential.event is not None)
        exploring = int(size * (_EXPLORING_UNFITTED if is_unfitted else _EXPLORING))
        proposal = defensive_mixture(self.fit) if self.fit else self._standard
        count = size - exploring
        z = self.streams.coordinates(normal, self.dim, size)
        # Stratify over the components. A midpoint that lies on a boundary goes to the lower one.
        midpoints = np.nextafter(np.arange(0.5, count) / count, 0)
        chosen, _ = choose_components(midpoints, proposal.shares)
        z[:, :count] = proposal.placed(z[:, :count], chosen)
        is_wide = self.streams.coordinates(uniform, self.dim, exploring) < self._wide_probability
        z[:, count:] *= np.where(is_wide, _WIDE_SD, 1.0)

        # The earlier rounds' sum is already known at the earlier draws.
        counts = [*(made for _, made in self._rounds), self._exploring_draws]
        earlier = [each.log_density(z) for each, _ in self._rounds]
        earlier.append(self._exploring_log_density(z))
        from_earlier = np.append(self.log_intensity, log_mixture(counts, earlier))
        self.z = np.hstack([self.z, z])
        self.h = np.append(self.h, self.potential.at(Scores, z))
        self.log_intensity = log_mixture(
            [1, count, exploring],
            [from_earlier, proposal.log_density(self.z), self._exploring_log_density(self.z)],
        )
        self._rounds = (*self._rounds, (proposal, count))
        self._exploring_draws += exploring

    def refit(self, log_target: Array, needed: int) -> None:
        """Fit the mixture to the density π, where `log_target` is log π / φ up to a constant."""
        log_weights = log_target - self.log_intensity
        if log_weights.max() == -np.inf:
            return
        draws = WeightedDraws(self.z, self.h, log_weights, needed)
        self.fit = refitted(self.fit or self._standard, draws, self.most_components)
        if len(self.fit.components) < self.most_components:
            normalised = log_target - np.logaddexp.reduce(log_weights)
            log_ratios = defensive_mixture(self.fit).log_density(self.z) - normalised
            self.fit = with_new_component(self.fit, draws, log_ratios)

    def _effective_size(self) -> float:
        return effective_size(tempered(self.h, self.beta) - self.log_intensity)

    def _raise_beta(self, needed: int) -> None:
        kept = np.clip(_KEPT_OF_PRESENT * self._effective_size(), _KEPT_OF_NEEDED * needed, needed)
        final = self.potential.final_beta
        self.beta = next_beta(self.h, -self.log_intensity, self.beta, final, kept)

    def _exploring_log_density(self, z: Array) -> Array:
        """Return log q / φ, where each coordinate of q mixes N(0, 1) with the wide normal."""
        share, exponents = self._wide_probability, (0.5 - 0.5 / _WIDE_SD**2) * np.square(z)
        if self._discrete.variables:
            wide = self._discrete.log_ratios(
                np.zeros((1, self.dim)), np.full((1, self.dim), _WIDE_SD), z
            )
            exponents[~self._discrete.is_continuous(self.dim)] = wide[0] + np.log(_WIDE_SD)
        # Exponentials that underflow are slow, and exp(-60) is already lost in rounding.
        within = np.log(share / _WIDE_SD + (1 - share) * np.exp(-np.minimum(exponents, 60)))
        return (exponents + within).sum(axis=0)
