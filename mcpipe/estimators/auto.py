"""`auto`: race the candidates on a pilot, and give what is left to the most efficient.

The pilot's draws are thrown away, so the choice cannot bias the estimate. Time is predicted from
a count of operations, not measured, so the same seed always makes the same choice.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from mcpipe.diagnostics.probes import missed_mass, pole_index
from mcpipe.errors import Inapplicable
from mcpipe.estimators.designs.base import piece_size
from mcpipe.estimators.designs.sobol import Sobol
from mcpipe.estimators.estimator import Allowance, pilot_size
from mcpipe.estimators.ledger import Ledger
from mcpipe.estimators.montecarlo import MonteCarlo, SamplingRun
from mcpipe.estimators.points import Cube
from mcpipe.estimators.recipe import Race, Sampling
from mcpipe.estimators.streams import Streams
from mcpipe.estimators.target import Target
from mcpipe.estimators.transforms.importance import Weighted
from mcpipe.integrands.formulas.formula import Formula
from mcpipe.integrands.measures.distributions.continuous import Beta, Gamma, StudentT, Uniform

_LEAST_TRIAL, _TRIAL_SETS = 64, 16
#: Verdicts on a trial, best first. A vague one may rest on a single hit.
_CLEAR, _VAGUE, _BLIND = range(3)


@dataclass(frozen=True)
class _SharedSobol(Sobol):
    """The same points for every candidate, which is cheaper, and makes the race closer."""

    drawn: dict[object, list[Cube]] = field(default_factory=dict)

    def pieces(self, streams: Streams, sets: int) -> Iterator[Cube]:
        if (key := (self.dim, self.step, self.scores, sets)) not in self.drawn:
            self.drawn[key] = list(super().pieces(streams, sets))
        return iter(self.drawn[key])


class Auto:
    def __init__(self, recipe: Race) -> None:
        self.recipe = recipe
        self.candidates: dict[str, MonteCarlo] = {}
        for name, candidate in zip(recipe.names, recipe.candidates, strict=True):
            with suppress(Inapplicable):
                if _is_safe(candidate):
                    self.candidates[name] = MonteCarlo(candidate)
        if not self.candidates:
            raise Inapplicable("none of its candidates applies.")
        self.costs = {name: _cost(candidate) for name, candidate in self.candidates.items()}
        self.smallest = min(candidate.smallest for candidate in self.candidates.values())
        self.is_divisible = all(each.is_divisible for each in self.candidates.values())

    def batch(self, n: int) -> int:
        return 1

    def start(self, streams: Streams, ledger: Ledger, allowance: Allowance) -> SamplingRun:
        n, candidates = allowance.n, self.candidates
        pilot = min(pilot_size(self.recipe.pilot, n, min(n / 8, 64 * n**0.5)), n // 2)
        adapting = sum(2 * bool(candidate.recipe.adapt) for candidate in candidates.values())
        trial = pilot // (len(candidates) + adapting)
        targets: dict[str, Target | None] = {}
        verdicts, shared = {}, dict[object, list[Cube]]()
        for name, candidate in candidates.items():
            if trial < max(2 * candidate.smallest, _LEAST_TRIAL):
                continue
            targets[name] = candidate.stack.target
            if candidate.recipe.adapt:
                targets[name] = candidate.adapted(streams, ledger, 2 * trial)
            if target := targets[name]:
                own = Allowance(ledger.evaluations + trial)
                run = candidate.start(streams, ledger, own, target)
                verdicts[name] = self._judge(name, run, own.n - ledger.evaluations, n, shared)
        if verdicts and min(verdicts.values())[0] != _BLIND:
            choice = min(verdicts, key=verdicts.__getitem__)
            run = candidates[choice].start(streams, ledger, allowance, targets[choice])
        else:
            # Nothing was tried, or nothing seen. A longer climb may still find a rare event.
            fitting = [k for k, c in candidates.items() if c.smallest <= n - ledger.evaluations]
            climbing = [name for name in fitting if candidates[name].recipe.event]
            choice = ((climbing if targets else []) or fitting or list(candidates))[0]
            run = candidates[choice].start(streams, ledger, allowance)
        return replace(run, details={"choice": np.array([choice], dtype=object)})

    def _judge(
        self, name: str, run: SamplingRun, trial: int, n: int, shared: dict[object, list[Cube]]
    ) -> tuple[int, float]:
        """The verdict, and the log of the variance × time that is predicted at size n."""
        candidate, before = self.candidates[name], run.ledger.evaluations
        if isinstance(design := run.design, Sobol):
            points = min(trial // candidate.price, piece_size(design.dim))
            sets = max(_TRIAL_SETS, run.least_steps)
            size = Sobol.size_within(max(1, points // sets), design.dim)
            if points >= sets:
                design, trial = (
                    _SharedSobol(design.dim, size, design.scores, shared),
                    sets * size * candidate.price,
                )
            run = replace(run, design=design, folds=(None,), kept=None)
        if (result := run.extended(trial).result()) is None:
            return _BLIND, 0.0
        size_of, error = abs(result.estimate.item()), result.std_error.item()
        if not error > 0 and not (size_of and (candidate.recipe.proposal or candidate.fitted)):
            return _BLIND, 0.0
        rate = (2.0 if candidate.dim <= 2 else 1.4) if candidate.point_set else 1.0
        growth = n / (run.ledger.evaluations - before)
        log_variance = 2 * np.log(np.fmax(error, 1e-20 * size_of)) - rate * np.log(growth)
        return _CLEAR if error < size_of / 4 else _VAGUE, log_variance + np.log(self.costs[name])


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
    by_scores, inverts = (
        candidate.stack.prefers_scores,
        bool(candidate.point_set or candidate.strata),
    )
    for variable, _, sampler in base.samplers:
        if sampler.gaussian:
            drawing = 9 if by_scores else 20
        elif isinstance(sampler, Beta | Gamma | StudentT):
            drawing = 500 if inverts else 25
        else:
            drawing = 45 if by_scores else 2 if isinstance(sampler, Uniform) else 6
        cost += variable.width * (drawing + 6 * (variable.name in recipe.proposal))
    cost += {"vegas": 4, "cross_entropy": 3, "rotation": 2, None: 0}[recipe.adapt] * dim
    return cost + 2 * candidate.fitted
