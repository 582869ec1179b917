"""The trials of `auto`'s race, and the choice between them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.estimators.core.candidates import PilotSample
from mcpipe.estimators.core.counter import EvaluationCounter
from mcpipe.estimators.core.estimator import Allowance
from mcpipe.estimators.core.monte_carlo import Adapted, MonteCarlo
from mcpipe.estimators.core.run import SamplingRun
from mcpipe.estimators.core.streams import Streams
from mcpipe.estimators.core.target import Target
from mcpipe.estimators.inference.upper_tail import Mass

#: Two trials disagree if intervals of so many standard errors do not meet.
_APART = 3
#: A region that gets fewer draws than this is left to chance, even by evenly spread points.
_FEW_DRAWS = 10
#: Fewer evaluations than this, four for each of a trial's point sets, measure no variance.
_LEAST_TRIAL = 64
#: A map that fits well leaves a smoother function, whose gain a short trial does not yet show. So
#: this is added to the rate at which its variance is taken to fall.
_RATE_OF_GOOD_FIT = 0.3
#: A mild peak is smooth already, and there the map's steps slow the fall. Both are empirical.
_RATE_OF_GOOD_FIT_ON_MILD_PEAK = -0.15


@dataclass(frozen=True)
class Trial:
    """`size` is the estimate's absolute value. Its variance is taken to fall as n^-rate.

    `target` is there if it is the declared integrand on the declared cube, with no controls.
    """

    size: float
    error: float
    evaluations: int
    rate: float
    nanoseconds: float
    target: Target | None

    def log_loss(self, n: int, mass: Mass | None) -> float:
        """Predict the log of variance × time at size n.

        A search may have found `mass` where this candidate seldom draws. Its trial does not show
        the variance that such a region adds.
        """
        error = max(self.error, 1e-20 * self.size) * (n / self.evaluations) ** (-self.rate / 2)
        if mass and self.target:
            tail = mass.under(self.target.log_density(mass.scores))
            error = np.hypot(error, tail.sd_beyond(tail.level(_FEW_DRAWS / n)) / n**0.5)
        return float(2 * np.log(error) + np.log(self.nanoseconds))


@dataclass
class Race:
    """One replicate's race. `costs` are the candidates' nanoseconds for an evaluation."""

    candidates: Mapping[str, MonteCarlo]
    costs: Mapping[str, float]
    streams: Streams
    counter: EvaluationCounter
    trials: dict[str, Trial] = field(default_factory=dict)
    adapted: dict[str, Adapted] = field(default_factory=dict)
    is_on_mild_peak: bool = False
    _shared_points: dict[Any, Any] = field(default_factory=dict)

    def needs_pilot(self, name: str) -> bool:
        return self.candidates[name].adaptation is not None and name not in self.adapted

    def adapt(self, name: str, evaluations: int, sample: PilotSample | None = None) -> bool:
        """Fit a candidate's map, and say whether there were enough evaluations for that."""
        candidate = self.candidates[name]
        if evaluations < 2 * candidate.smallest:
            return False
        self.adapted[name] = candidate.adapted(self.streams, self.counter, evaluations, sample)
        return True

    def enter(self, name: str, size: int, adapting: int) -> None:
        """Try a candidate on `size` evaluations, after `adapting` more if it has yet to adapt."""
        candidate = self.candidates[name]
        if size < _LEAST_TRIAL or (self.needs_pilot(name) and not self.adapt(name, adapting)):
            return
        if not candidate.adaptation and size < 2 * candidate.smallest:
            return
        allowance = Allowance(self.counter.evaluations + size)
        run = candidate.start(self.streams, self.counter, allowance, self.adapted.get(name))
        if trial := self._tried(name, candidate, run, allowance.n - self.counter.evaluations):
            self.trials[name] = trial

    def _tried(self, name: str, candidate: MonteCarlo, run: SamplingRun, size: int) -> Trial | None:
        """None means that it saw nothing."""
        before, price, plan = self.counter.evaluations, run.target.evaluations, candidate.plan
        if own := run.layout.for_trial(size // price, run.least_steps, self._shared_points):
            layout, steps = own
            run = replace(run, layout=layout, folds=((),), bootstrap=False)
            size = steps * layout.step * price
        if not (results := run.extended(size).result()):
            return None
        estimate, error = results[0].estimate.item(), results[0].std_error.item()
        spent, rate = self.counter.evaluations - before, candidate.design.rate(run.target.dim)
        fits_well = name in self.adapted and self.adapted[name].fits_well
        if fits_well:
            rate += _RATE_OF_GOOD_FIT_ON_MILD_PEAK if self.is_on_mild_peak else _RATE_OF_GOOD_FIT
        if run.target.quantities:
            # Missing a part of the mass can move a quantity either way, so its size says nothing.
            is_usable = np.isfinite(estimate) and 0 < error < np.inf
            return Trial(0.0, error, spent, rate, self.costs[name], None) if is_usable else None
        has_proposal = any(source.measure.proposal for source in plan.base.sources)
        has_control = plan.reducer.fitted or (fits_well and run.target.alters_values)
        # An error of 0 means that every draw missed, unless a technique can have earned it.
        if not error > 0 and not (estimate and (has_proposal or has_control)):
            return None
        is_declared = run.target.is_weighted_value and not (
            has_proposal or candidate.samples_equivalent_form
        )
        target = run.target if is_declared else None
        return Trial(abs(estimate), error, spent, rate, self.costs[name], target)

    def contradicts(self, sample: Array) -> bool:
        """Whether the trials disagree, or one has hit something that plain values have missed."""
        scale = np.abs(sample).max() or 1.0
        usual = _APART * np.std(sample / scale) * scale
        is_noisy = (t.error * t.evaluations**0.5 > usual for t in self.trials.values() if t.size)
        return any(is_noisy) or len(_fallen_short(self.trials)) > 0

    def winner(self, n: int) -> str | None:
        """Choose the most efficient of the trials that are believable.

        Those that have missed something come last. Before them come the vague ones, which may rest
        on a single hit.
        """
        mass = next((each.mass for each in self.adapted.values() if each.mass), None)
        short = _fallen_short(self.trials)

        def standing(name: str) -> tuple[bool, bool, float]:
            trial = self.trials[name]
            return name in short, not trial.error < trial.size / 4, trial.log_loss(n, mass)

        return min(self.trials, key=standing, default=None)


def _fallen_short(trials: Mapping[str, Trial]) -> set[str]:
    """A trial that misses part of an integral comes out below another, often with a small error."""
    at_least = max((t.size - _APART * t.error for t in trials.values()), default=0.0)
    return {name for name, t in trials.items() if t.size * (1 + 1e-9) + _APART * t.error < at_least}
