"""`auto`: race the candidates on a pilot, and give what is left to the most efficient.

The pilot's draws are thrown away, so the choice cannot bias the estimate. Time is predicted from
a count of operations, not measured, so the same seed always makes the same choice.
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import ClassVar, cast

import numpy as np

from mcpipe import values
from mcpipe.core.arrays import Array
from mcpipe.core.identity import Canonical
from mcpipe.errors import Inapplicable
from mcpipe.estimators.designs.independent import IndependentPoints
from mcpipe.estimators.estimator import Allowance, Estimator, Recipe, Vetting
from mcpipe.estimators.ledger import Ledger
from mcpipe.estimators.montecarlo import MonteCarlo
from mcpipe.estimators.recipe import SamplingRecipe
from mcpipe.estimators.run import SamplingRun
from mcpipe.estimators.settings import PILOT, Schema, axis_of_lists, pilot_size
from mcpipe.estimators.streams import Streams
from mcpipe.estimators.target import FunctionTarget
from mcpipe.estimators.trials import Race, shows_need_to_search
from mcpipe.integrands.formulas.formula import Formula
from mcpipe.integrands.integrand import Integrand
from mcpipe.integrands.measures.points import Uniforms

_LOOK, _LEAST_LOOK = 256, 32


@dataclass(frozen=True)
class AutoRecipe(Recipe):
    """`names` label the candidates, and are no part of the key."""

    candidates: tuple[SamplingRecipe, ...]
    names: tuple[str, ...]
    pilot: float | None

    name: ClassVar[str] = "auto"
    revision: ClassVar[int] = 2
    settings: ClassVar[Schema] = {"candidates": axis_of_lists(values.text), **PILOT}
    adapts = True

    def canonical(self) -> Canonical:
        parts = {"integrand": self.integrand, "candidates": self.candidates, "pilot": self.pilot}
        return Canonical("Race", parts, {self.name: self.revision})

    @property
    def is_unbiased(self) -> bool:
        return all(candidate.is_unbiased for candidate in self.candidates)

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
        searching = (each for each in candidates.values() if _searches(each))
        has_pole = any(not is_sound(each.stack.base.sources[0]) for each in searching)
        return Auto(candidates, self.pilot, has_pole)


class Auto(Estimator):
    """A candidate that searches is slow, so it enters only where the pilot shows the need."""

    def __init__(
        self, candidates: Mapping[str, MonteCarlo], pilot: float | None, has_pole: bool
    ) -> None:
        self.candidates, self._pilot, self._has_pole = candidates, pilot, has_pole
        self._costs = {name: _nanoseconds(candidate) for name, candidate in candidates.items()}
        self._searching = {name: each for name, each in candidates.items() if _searches(each)}
        self._quick = {name: each for name, each in candidates.items() if not _searches(each)}
        self.smallest = min(candidate.smallest for candidate in candidates.values())
        self.is_divisible = all(candidate.is_divisible for candidate in candidates.values())

    def start(self, streams: Streams, ledger: Ledger, allowance: Allowance) -> SamplingRun:
        n, race = allowance.n, Race(self._costs, streams, ledger)
        pilot = min(pilot_size(self._pilot, n, min(n / 8, 64 * n**0.5)), n // 2)
        look = self._first_look(streams, ledger, pilot // 4)
        shares = sum(3 if each.adaptation else 1 for each in self._quick.values())
        share = (pilot - ledger.evaluations) // (shares + 3 * len(self._searching))
        for name, candidate in self._quick.items():
            race.enter(name, candidate, share, 2 * share)
        must_search = self._has_pole or not self._quick or shows_need_to_search(look, race.trials)
        for name, candidate in self._searching.items() if must_search else ():
            # A search has a pilot of its own, unless the user has set a limit to all of them.
            search = 2 * share if self._pilot else n * 2 // 5 // len(self._searching)
            race.enter(name, candidate, max(share, search // 16), search)
        if choice := race.winner(n - ledger.evaluations):
            run = self.candidates[choice].start(
                streams, ledger, allowance, race.adapted.get(choice)
            )
        else:
            choice = self._fallback(n - ledger.evaluations, must_search)
            run = self.candidates[choice].start(streams, ledger, allowance)
        details = {**run.reducer.details, "choice": np.array([choice], dtype=object)}
        return replace(run, reducer=replace(run.reducer, details=details))

    def _first_look(self, streams: Streams, ledger: Ledger, most: int) -> Array:
        """Draw a few values of the integrand, if there is a search to decide on."""
        for candidate in self._searching.values():
            base = candidate.stack.base
            if (count := min(_LOOK, most // base.evaluations)) >= _LEAST_LOOK:
                points = IndependentPoints(base.dim, Uniforms).points(streams, count)
                return ledger.evaluate(base, points)[0]
        return np.empty(0)

    def _fallback(self, left: int, must_search: bool) -> str:
        """Choose when nothing was tried or nothing seen. A longer search may find a rare event."""
        order = [*self._searching, *self._quick] if must_search else [*self._quick]
        return next((name for name in order if self.candidates[name].smallest <= left), order[0])


def _searches(candidate: MonteCarlo) -> bool:
    return bool(candidate.adaptation and candidate.adaptation.searches)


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
