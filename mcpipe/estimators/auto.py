"""`auto`: race the candidates on a pilot, and give what is left to the most efficient.

The pilot's draws are thrown away, so the choice cannot bias the estimate. Time is predicted from
a count of operations, not measured, so the same seed always makes the same choice.
"""

from dataclasses import replace

import numpy as np

from mcpipe.estimators.estimator import Allowance, pilot_size
from mcpipe.estimators.ledger import Ledger, Spread
from mcpipe.estimators.montecarlo import MonteCarlo, SamplingRun
from mcpipe.estimators.points import Draws, Scores
from mcpipe.estimators.probes import missed_mass, pole_index
from mcpipe.estimators.recipe import Race, Sampling
from mcpipe.estimators.streams import Streams
from mcpipe.estimators.transforms.importance import Weighted
from mcpipe.integrands.distributions.continuous import Uniform
from mcpipe.integrands.formula import Formula

_LEAST_TRIAL = 64
_ENOUGH_DRAWS = 4


class Auto:
    def __init__(self, recipe: Race) -> None:
        self.recipe = recipe
        named = zip(recipe.names, recipe.candidates, strict=True)
        self.candidates = {name: MonteCarlo(c) for name, c in named if _is_safe(c)}
        self.costs = {name: _cost(candidate) for name, candidate in self.candidates.items()}
        self.smallest = min(candidate.smallest for candidate in self.candidates.values())

    def batch(self, n: int) -> int:
        return 1

    def start(self, streams: Streams, ledger: Ledger, allowance: Allowance) -> SamplingRun:
        n = allowance.n
        pilot = min(pilot_size(self.recipe.pilot, n, min(n / 8, 50 * n**0.5)), n // 2)
        trial = pilot // len(self.candidates)
        losses = {
            name: self._loss(name, streams, ledger, trial, n - pilot)
            for name, candidate in self.candidates.items()
            if trial >= max(2 * candidate.smallest, _LEAST_TRIAL)
        }
        fitting = [name for name, c in self.candidates.items() if c.smallest <= n - pilot]
        if losses and min(losses.values()) < np.inf:
            choice = min(losses, key=losses.__getitem__)
        else:
            # Nothing was seen. Only cross-entropy can still find a rare event.
            climbing = [name for name in fitting if losses and self.candidates[name].recipe.event]
            choice = (climbing or fitting or list(self.candidates))[0]
        run = self.candidates[choice].start(streams, ledger, allowance)
        return replace(run, details={"choice": np.array([choice], dtype=object)})

    def _loss(self, name: str, streams: Streams, ledger: Ledger, trial: int, n: int) -> float:
        """The log of variance × time that the candidate is predicted to have at size n."""
        candidate, spread = self.candidates[name], Spread()
        own = Ledger(cost_limit=ledger.cost_limit, cost=ledger.cost, spread=spread)
        run = candidate.start(streams, own, Allowance(trial, parts=12))
        before = own.evaluations
        result = run.extended(trial - before).result()
        ledger.evaluations += own.evaluations
        ledger.cost, ledger.exhausted = own.cost, own.exhausted
        if result is None or spread.effective_draws < _ENOUGH_DRAWS:
            return np.inf
        used = own.evaluations - before
        rate = 1.5 if candidate.point_set else 1.0
        log_variance = 2 * np.log(result.std_error.item() + 1e-16 * abs(result.estimate.item()))
        return float(np.nan_to_num(log_variance - rate * np.log(n / used), nan=np.inf)) + np.log(
            self.costs[name]
        )


def _is_safe(recipe: Sampling) -> bool:
    """A proposal with a gap, or with infinite variance, looks splendid on a short pilot."""
    if not recipe.proposal:
        return True
    target = Weighted(recipe.integrand, recipe.proposal)
    return not missed_mass(target) and pole_index(target) < 0.4


def _cost(candidate: MonteCarlo) -> float:
    """Nanoseconds per evaluation, roughly. Only the ratios matter."""
    recipe, base, dim = candidate.recipe, candidate.stack.base, candidate.dim
    f = recipe.integrand.f
    if not isinstance(f, Formula) or not isinstance(base, Weighted):
        return 10.0 + dim * (1 + bool(recipe.adapt) / 2)
    cost = 2 + 0.7 * sum(step.length or 1 for step in f.steps if step.arguments)
    inverted = candidate.point_set or candidate.stack.form not in (Draws, Scores)
    for variable, _, sampler in base.samplers:
        drawing = 2 if isinstance(sampler, Uniform) else 18 if inverted else 9
        cost += variable.width * (drawing + 6 * (variable.name in recipe.proposal))
    cost += {"vegas": 5, "cross_entropy": 25, None: 0}[recipe.adapt] * dim
    return cost + candidate.fitted * (2 + candidate.fitted / 4)
