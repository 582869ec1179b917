"""The cross-entropy method on a simulation's streams (de Boer et al., 2005).

Each stream is tilted within its own family: a rate, a mean or a probability. The likelihood ratio
is the product over the draws that a run made, so runs may have any length. Each round of the pilot
takes the runs with the highest scores, and fits the tilts to them by weighted maximum likelihood.

It helps when an event comes about through many draws that all lean one way, as ruin or overflow
does. It fails when one huge draw causes the event, or when it has several causes.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.estimators.core.adaptation import EventAdaptation, Pilot
from mcpipe.estimators.core.streams import Draws
from mcpipe.estimators.core.target import Sample, SteeredTarget, Target, Wrapper
from mcpipe.estimators.importance.tempering import effective_size
from mcpipe.integrands.measures.points import Points
from mcpipe.integrands.simulation.sources import Tilting, TiltRecord
from mcpipe.integrands.simulation.steered import LOG_RATIO, REQUESTS
from mcpipe.integrands.simulation.stream_survey import LARGEST_CALL

#: The share of a round's runs that set the next level. Each round then gains about a factor of 10.
_ELITE = 0.1
#: The pilot has room for this many rounds, which is enough for a probability of 10⁻¹⁵.
_ROUNDS = 16
#: A round has at least 10 elite runs. More than 100 hardly improve a fit of a few parameters.
_SMALLEST_ROUND, _LARGEST_ROUND = 100, 1000
#: The pilot ends after this many rounds at the threshold whose weights are even enough to trust.
_GOOD_ROUNDS = 2
#: A fit rests on at least this many runs, in effect. If need be their weights are flattened.
_LEAST_EFFECTIVE = 15
#: A tilt may make a stable model run for ever. So it ends after this multiple of the longest
#: elite run.
_LONGEST = 4


class StreamTilting(EventAdaptation):
    """What `cross_entropy` is for a simulation that has a score and a threshold."""

    name = "cross_entropy"
    searches = True

    def fit(self, target: Target, pilot: Pilot) -> Target | None:
        assert self.event is not None
        source, (_, threshold) = cast(SteeredTarget, target.sources[0]), self.event
        size = int(np.clip(pilot.points // _ROUNDS, _SMALLEST_ROUND, _LARGEST_ROUND))
        size, tilting = min(size, pilot.points, LARGEST_CALL), Tilting()
        level, good_rounds = -np.inf, 0
        for _ in range(pilot.points // size):
            pilot.spend(size)
            runs = _Round.of(source, tilting, Draws(pilot.streams, size))
            level = _next_level(runs.scores, level, threshold)
            if (is_elite := runs.scores > level).any():
                tilting = runs.refitted(is_elite)
            is_good = level == threshold and runs.effective_size(is_elite) >= _ELITE * size / 2
            if (good_rounds := good_rounds + is_good) == _GOOD_ROUNDS:
                break
        if level < threshold:
            pilot.shortfall = float(threshold - np.quantile(runs.scores, 1 - _ELITE))
        pilot.fits_well = level == threshold
        return _Tilted(source, tilting) if tilting.tilts else None


def _next_level(scores: Array, level: float, threshold: float) -> float:
    """The elite runs score above it. Where scores tie, it is the highest that leaves some."""
    if np.sum(scores > threshold) >= _LEAST_EFFECTIVE:
        return threshold
    wanted = max(np.quantile(scores, 1 - _ELITE, method="lower"), level)
    if wanted >= scores.max():
        wanted = scores[scores < scores.max()].max(initial=level)
    return float(min(wanted, threshold))


class _Round(NamedTuple):
    scores: Array
    log_ratios: Array
    requests: Array
    record: TiltRecord

    @classmethod
    def of(cls, source: SteeredTarget, tilting: Tilting, points: Draws) -> "_Round":
        function, record = replace(source.steered, tilting=tilting), TiltRecord()
        found = function.giving("score").results(source.measure(points).variables, 1, record)
        return cls(found["score"], found[LOG_RATIO], found[REQUESTS], record)

    def effective_size(self, is_elite: Array) -> float:
        return effective_size(np.where(is_elite, self.log_ratios, -np.inf))

    def refitted(self, is_elite: Array) -> Tilting:
        log_weights = np.where(is_elite, self.log_ratios, -np.inf)
        while effective_size(log_weights) < min(_LEAST_EFFECTIVE, is_elite.sum() / 2):
            log_weights /= 2
        weights = np.exp(log_weights - log_weights.max())
        weights *= effective_size(log_weights) / weights.sum()
        tilts = {}
        for name, draws in self.record.draws.items():
            runs, *statistics = _of_elite(draws, is_elite)
            if len(runs):
                tilts[name] = self.record.tilts[name].refitted(
                    statistics, weights[runs.astype(int)]
                )
        return Tilting(tilts, int(_LONGEST * self.requests[is_elite].max()))


def _of_elite(draws: list[tuple[Array, ...]], is_elite: Array) -> Array:
    """Give a row of runs and a row for each statistic. A request may have made one draw or many."""
    kept = [each for each in draws if not isinstance(each[0], int) or is_elite[each[0]]]
    numbers = [each for each in kept if np.ndim(each[1]) == 0]
    arrays = [np.broadcast_arrays(*each) for each in kept if np.ndim(each[1]) > 0]
    rows = len(draws[0])
    table = np.hstack(
        [np.reshape(numbers, (-1, rows)).T, *(np.reshape(each, (rows, -1)) for each in arrays)]
    )
    return table[:, is_elite[table[0].astype(int)]]


@dataclass(frozen=True)
class _Tilted(Wrapper):
    tilting: Tilting

    @cached_property
    def _target(self) -> SteeredTarget:
        inner = cast(SteeredTarget, self.inner)
        function = replace(inner.steered, tilting=self.tilting)
        return replace(inner, integrand=replace(inner.integrand, f=function))

    def __call__(self, points: Points) -> Sample:
        return self._target(points)
