"""`auto`: race the candidates on a pilot, and give what is left to the most efficient.

The pilot's draws are thrown away, so the choice cannot bias the estimate. Time is predicted from
a count of operations, not measured, so the same seed always makes the same choice.
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, ClassVar, cast

import numpy as np

from mcpipe import values
from mcpipe.core.identity import Canonical
from mcpipe.errors import Inapplicable
from mcpipe.estimators.estimator import Allowance, Estimator, Recipe, Vetting
from mcpipe.estimators.ledger import Ledger
from mcpipe.estimators.montecarlo import MonteCarlo
from mcpipe.estimators.recipe import SamplingRecipe
from mcpipe.estimators.run import SamplingRun
from mcpipe.estimators.settings import PILOT, Schema, axis_of_lists, pilot_size
from mcpipe.estimators.streams import Streams
from mcpipe.estimators.target import FunctionTarget, Target
from mcpipe.integrands.formulas.formula import Formula
from mcpipe.integrands.integrand import Integrand

_LEAST_TRIAL = 64
#: Verdicts on a trial, best first. A vague one may rest on a single hit.
_CLEAR, _VAGUE, _BLIND = range(3)


@dataclass(frozen=True)
class AutoRecipe(Recipe):
    """`names` label the candidates, and are no part of the key."""

    candidates: tuple[SamplingRecipe, ...]
    names: tuple[str, ...]
    pilot: float | None

    name: ClassVar[str] = "auto"
    revision: ClassVar[int] = 1
    settings: ClassVar[Schema] = {"candidates": axis_of_lists(values.text), **PILOT}
    adapts = True

    def canonical(self) -> Canonical:
        parts = {"integrand": self.integrand, "candidates": self.candidates, "pilot": self.pilot}
        return Canonical("Race", parts, {self.name: self.revision})

    def stand_ins(self) -> Iterator[tuple[str, Integrand]]:
        for candidate in self.candidates:
            yield from candidate.stand_ins()

    def estimator(self, is_sound: Vetting) -> "Auto":
        candidates = {}
        for name, recipe in zip(self.names, self.candidates, strict=True):
            with suppress(Inapplicable):
                # A proposal with a gap, or an infinite variance, looks splendid on a short pilot.
                if not recipe.proposal or is_sound(cast(FunctionTarget, recipe.source)):
                    candidates[name] = recipe.estimator()
        if not candidates:
            raise Inapplicable("none of its candidates applies.")
        return Auto(candidates, self.pilot)


class Auto(Estimator):
    def __init__(self, candidates: Mapping[str, MonteCarlo], pilot: float | None) -> None:
        self.candidates, self._pilot = candidates, pilot
        self._costs = {name: _nanoseconds(candidate) for name, candidate in candidates.items()}
        self.smallest = min(candidate.smallest for candidate in candidates.values())
        self.is_divisible = all(candidate.is_divisible for candidate in candidates.values())

    def start(self, streams: Streams, ledger: Ledger, allowance: Allowance) -> SamplingRun:
        n, candidates = allowance.n, self.candidates
        pilot = min(pilot_size(self._pilot, n, min(n / 8, 64 * n**0.5)), n // 2)
        # Each candidate gets one share of the pilot, and two more if it has to adapt first.
        trial = pilot // sum(3 if each.adaptation else 1 for each in candidates.values())
        targets: dict[str, Target | None] = {}
        verdicts, shared = {}, dict[Any, Any]()
        for name, candidate in candidates.items():
            if trial < max(2 * candidate.smallest, _LEAST_TRIAL):
                continue
            targets[name] = candidate.stack.target
            if candidate.adaptation:
                targets[name] = candidate.adapted(streams, ledger, 2 * trial)
            if target := targets[name]:
                own = Allowance(ledger.evaluations + trial)
                run = candidate.start(streams, ledger, own, target)
                verdicts[name] = self._judge(name, run, own.n - ledger.evaluations, n, shared)
        if verdicts and min(verdicts.values())[0] != _BLIND:
            choice = min(verdicts, key=verdicts.__getitem__)
            run = candidates[choice].start(streams, ledger, allowance, targets[choice])
        else:
            choice = self._fallback(n - ledger.evaluations, has_tried=bool(targets))
            run = candidates[choice].start(streams, ledger, allowance)
        details = {"choice": np.array([choice], dtype=object)}
        return replace(run, reducer=replace(run.reducer, details=details))

    def _fallback(self, left: int, has_tried: bool) -> str:
        """Choose when nothing was tried or nothing seen. A longer climb may find a rare event."""
        fitting = {k: each for k, each in self.candidates.items() if each.smallest <= left}
        climbing = [k for k, each in fitting.items() if each.adaptation and each.adaptation.climbs]
        return climbing[0] if climbing and has_tried else next(iter(fitting or self.candidates))

    def _judge(
        self, name: str, run: SamplingRun, trial: int, n: int, shared: dict[Any, Any]
    ) -> tuple[int, float]:
        """Give the verdict, and the log of the variance × time that is predicted at size n."""
        candidate, before = self.candidates[name], run.ledger.evaluations
        stack, price = candidate.stack, run.target.evaluations
        if own := run.layout.for_trial(trial // price, run.least_steps, shared):
            layout, steps = own
            run = replace(run, layout=layout, folds=(None,), resampling=None)
            trial = steps * layout.step * price
        if (result := run.extended(trial).result()) is None:
            return _BLIND, 0.0
        size, error = abs(result.estimate.item()), result.std_error.item()
        has_proposal = isinstance(stack.base, FunctionTarget) and stack.base.measure.proposal
        if not error > 0 and not (size and (has_proposal or stack.reducer.fitted)):
            return _BLIND, 0.0
        growth, rate = n / (run.ledger.evaluations - before), candidate.design.rate(run.target.dim)
        log_variance = 2 * np.log(np.fmax(error, 1e-20 * size)) - rate * np.log(growth)
        return _CLEAR if error < size / 4 else _VAGUE, log_variance + np.log(self._costs[name])


def _nanoseconds(candidate: MonteCarlo) -> float:
    """Guess the time of one evaluation. Only the ratios matter."""
    stack, base = candidate.stack, candidate.stack.base
    if not (isinstance(base, FunctionTarget) and isinstance(base.integrand.f, Formula)):
        return 10.0 + stack.target.dim * (1.5 if candidate.adaptation else 1)
    drawing = sum(
        variable.width * q.nanoseconds(stack.prefers_scores, candidate.design.needs_inversion)
        for variable, _, q in base.measure.factors
    )
    techniques = sum(technique.nanoseconds(stack) for technique in candidate.techniques)
    return base.integrand.f.nanoseconds + drawing + techniques + 2 * stack.reducer.fitted
