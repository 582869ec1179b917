"""Subset simulation (Au and Beck, 2001).

A rare event is reached through a ladder of levels of its score, each about a fifth as likely as
the one below:

    P(event) = P(above level 1) × P(above level 2 | above level 1) × ...

Markov chains carry the draws from each level to the next. It needs no proposal and no gradient,
so it suits curved events in many dimensions. It fails if the score leads away from the main region.

A pilot fixes the levels and the chains' steps, which makes each later run exactly unbiased. The
draws of a run depend on one another, so the error comes from the spread of independent runs.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.random import Generator

from mcpipe.core.arrays import Array
from mcpipe.core.identity import Canonical
from mcpipe.errors import Inapplicable, SamplingError
from mcpipe.estimators.core.counter import EvaluationCounter
from mcpipe.estimators.core.estimator import Allowance, Estimator, SoundnessCheck, StandaloneRecipe
from mcpipe.estimators.core.settings import Settings
from mcpipe.estimators.core.streams import Streams
from mcpipe.estimators.core.target import FunctionTarget
from mcpipe.estimators.importance.tempering import Heights, shortfall
from mcpipe.estimators.inference.delta_method import of_one_replicate
from mcpipe.estimators.inference.means import Estimates
from mcpipe.estimators.subset_simulation.markov_chains import MOVES, Population, Stage, joined
from mcpipe.integrands.hints import Event, Hints
from mcpipe.integrands.measures.points import Scores

#: The independent runs that share a replicate's evaluations, and give its error.
_RUNS = 10
#: The pilot tunes the chains' steps until about this share of their moves is accepted.
_ACCEPTANCE = 0.4
#: So many normal scores are held at once, which bounds memory.
_MOST_SCORES = 2**21


@dataclass(frozen=True)
class Subset(StandaloneRecipe):
    event: Event

    name = "subset"
    adapts = True
    counts_simulated_cost = False
    is_unbiased = True

    @classmethod
    def read(cls, settings: Settings, hints: Hints) -> Self:
        if hints.event is None:
            raise Inapplicable("it needs an event: a comparison, or a score and a threshold.")
        if len(hints.integrand.outputs) > 1:
            raise Inapplicable("it integrates one function, and not several.")
        return cls(hints.integrand, hints.event)

    def canonical(self) -> Canonical:
        parts = {"integrand": self.integrand, "event": self.event}
        return Canonical("Subset", parts, {self.name: self.revision})

    def estimator(self, is_sound: SoundnessCheck) -> Estimator:
        return SubsetSimulation(Heights(FunctionTarget.of(self.integrand), self.event))


class SubsetSimulation(Estimator):
    """A height is the score less the threshold, and is 0 within the event."""

    smallest = first_trial = 1000

    def __init__(self, heights: Heights) -> None:
        self.heights, self.target = heights, heights.target

    def start(
        self, streams: Streams, counter: EvaluationCounter, allowance: Allowance
    ) -> "SubsetRun":
        n = allowance.n
        stages, details = self._ladder(next(streams.generators()), counter, n)
        runs = max(_RUNS, allowance.parts or 0)
        chains = (n - counter.evaluations) // runs // _cost_of_chain(stages)
        chains = max(1, min(chains, _MOST_SCORES // MOVES // self.target.dim))
        return SubsetRun(self, streams, counter, stages, chains, details)

    def _ladder(
        self, rng: Generator, counter: EvaluationCounter, n: int
    ) -> tuple[list[Stage], dict[str, Array]]:
        """Climb once, putting each level where a fifth of the draws pass it."""
        dim = self.target.dim
        size = MOVES * max(10, min(n // 400 + 5, _MOST_SCORES // MOVES // dim, int(n**0.5)))
        draws = Population.at(rng.standard_normal((dim, 1, size)), self.heights)
        self._require_zero_outside(Population(draws.z[..., :16], draws.heights[:, :16]), counter)
        counter.evaluations += size
        stages: list[Stage] = []
        scale = 0.6
        while (level := _next_level(draws.heights[0], stages)) < 0:
            if counter.evaluations + size > n / 3:
                return stages, {"pilot_shortfall": np.array([shortfall(draws.heights)])}
            states, spreads = [draws.picked(level, rng)], _spreads(draws, level)
            for _ in range(MOVES):
                stage = Stage(level, np.minimum(scale * spreads, 1))
                moved, accepted = stage.moved(states[-1], self.heights, rng)
                states.append(moved)
                scale = min(scale * np.exp(accepted - _ACCEPTANCE), 3.0)
            counter.evaluations += size
            draws = joined(states[1:])
            stages.append(stage)
        return stages, {}

    def _require_zero_outside(self, draws: Population, counter: EvaluationCounter) -> None:
        counter.evaluations += draws.heights.size
        if self.target(Scores(draws.z[:, 0])).value[draws.heights[0] < 0].any():
            raise SamplingError("subset needs an integrand that is 0 where the score falls short.")

    def estimates(self, stages: list[Stage], runs: int, chains: int, rng: Generator) -> Array:
        """Make independent runs up a fixed ladder, side by side."""
        dim, chances = self.target.dim, np.ones(runs)
        draws = Population.at(rng.standard_normal((dim, runs, MOVES * chains)), self.heights)
        for stage in stages:
            chances *= np.mean(draws.heights >= stage.level, axis=1)
            states = [draws.picked(stage.level, rng)]
            for _ in range(MOVES):
                states.append(stage.moved(states[-1], self.heights, rng)[0])
            draws = joined(states[1:])
        chances *= np.mean(draws.heights == 0, axis=1)
        # Within the event the integrand need not be 1.
        values = self.target(Scores(draws.picked(0, rng).z.reshape(dim, -1))).value
        return chances * values.reshape(runs, -1).mean(axis=1)


def _cost_of_chain(stages: list[Stage]) -> int:
    return MOVES * (1 + len(stages)) + 1


def _next_level(heights: Array, stages: list[Stage]) -> float:
    """Where many scores are equal, go on to the next higher one. A few hits end the ladder."""
    if np.mean(heights == 0) >= 0.6 / MOVES:
        return 0.0
    level = float(np.sort(heights)[-(len(heights) // MOVES)])
    is_stuck = stages and level <= stages[-1].level
    return float(heights[heights > level].min()) if is_stuck and heights.max() > level else level


def _spreads(draws: Population, level: float) -> Array:
    """A coordinate takes short steps only if the level clearly confines it."""
    passed = draws.z[:, 0, draws.heights[0] >= level]
    dim, count = passed.shape
    if count < 10 or dim > 10:
        return np.ones(dim)
    return passed.std(axis=1).clip(0.01, 1) ** 0.7


@dataclass(frozen=True)
class SubsetRun:
    """`found` holds the estimate of each run so far."""

    method: SubsetSimulation
    streams: Streams
    counter: EvaluationCounter
    stages: list[Stage]
    chains: int
    details: dict[str, Array]
    found: tuple[float, ...] = ()

    @property
    def step(self) -> int:
        return self.chains * _cost_of_chain(self.stages)

    @property
    def least(self) -> int:
        return 2 * self.step

    def extended(self, evaluations: int) -> "SubsetRun":
        runs, found = evaluations // self.step, list(self.found)
        at_once = max(1, _MOST_SCORES // (MOVES * self.chains * self.method.target.dim))
        for done in range(0, runs, at_once):
            rng, count = next(self.streams.generators()), min(at_once, runs - done)
            found += list(new := self.method.estimates(self.stages, count, self.chains, rng))
            self.counter.evaluations += count * self.step
            if self.counter.kurtosis:
                self.counter.kurtosis.add(new)
        return replace(self, found=tuple(found))

    def refined(self) -> None:
        return None

    def result(self) -> Estimates | None:
        if not (runs := len(self.found)):
            return None
        scale = np.abs(self.found).max() or 1.0
        values = np.array(self.found) / scale
        mean = values.mean(keepdims=True)
        variance = np.square(values - mean).sum(keepdims=True) / (runs - 1)
        # The runs' estimates are about lognormal, and so the more skewed the more they spread.
        relative_variance = np.nan_to_num(variance / mean**2).clip(max=4).item()
        dof = max(1 / (1 / max(runs - 1, 1) + 3 * relative_variance / runs), 1)
        quantities = self.method.target.quantities
        found = of_one_replicate(quantities, mean * scale, np.sqrt(variance / runs) * scale, dof)
        return replace(found, details=found.details | self.details)
