"""Evaluating an integrand outside its replicates, within a bound on the time that it takes."""

from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, cast

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.diagnostics.tails import kurtosis
from mcpipe.errors import InputError, SamplingError
from mcpipe.estimators.designs.base import piece_size
from mcpipe.estimators.designs.independent import Independent
from mcpipe.estimators.points import Draws, Points, Uniforms
from mcpipe.estimators.recipe import Race
from mcpipe.estimators.streams import Streams
from mcpipe.estimators.target import Sample, Target
from mcpipe.estimators.transforms.importance import Weighted
from mcpipe.experiment import Method, Problem
from mcpipe.identity import codes_in
from mcpipe.integrands.integrand import Integrand
from mcpipe.integrands.reference.cubature import DEFAULT_EFFORT
from mcpipe.integrands.reference.value import Reference, reference_value
from mcpipe.integrands.user_code.callables import Simulator
from mcpipe.runner.clocks import Clocks

MOST_DRAWS = 2**17


def draw_count(target: Target) -> int:
    return min(MOST_DRAWS, 2**22 // target.dim)


@dataclass
class Examiner:
    """A user's function may be slow, so quadrature may take about `patience` seconds of it.

    Those are seconds of its own, which other programs do not lengthen.
    """

    clocks: Clocks
    patience: float = 1.0
    effort: int = DEFAULT_EFFORT
    _references: dict[str, Reference | None] = field(default_factory=dict)

    def reference(self, problem: Problem) -> Reference | None:
        if problem.key not in self._references:
            effort = self.effort_for(problem.integrand)
            self._references[problem.key] = reference_value(problem.integrand, effort)
        return self._references[problem.key]

    def check_stand_ins(self, problem: Problem, method: Method) -> None:
        """A conditional form or a region must have the integrand's own integral."""
        recipe: Any = method.recipe
        parts = recipe.candidates if isinstance(recipe, Race) else getattr(recipe, "members", ())
        for part in (recipe, *parts):
            if not getattr(part, "stand_in", None):
                continue
            own = self.reference(problem) or self._rough(problem.integrand)
            other = reference_value(part.integrand, self.effort_for(part.integrand))
            other = other or self._rough(part.integrand)
            if own and other:
                allowed = 2 * (own.error + other.error) + 1e-7 * abs(own.value)
                if abs(own.value - other.value) > allowed:
                    kind = "region" if part.stand_in == "region" else "conditional form"
                    raise InputError(
                        f"the {kind} integrates to {other.value:.6g}, but f to {own.value:.6g}."
                    )

    def _rough(self, integrand: Integrand) -> Reference | None:
        values = draws(Weighted(integrand), b"rough", self.effort_for(integrand) // 4)
        if (peakedness := kurtosis(values)) is None or len(values) < 100 * peakedness:
            return None
        return Reference(float(values.mean()), 3 * float(values.std()) / len(values) ** 0.5)

    def effort_for(self, integrand: Integrand) -> int:
        if isinstance(integrand.f, Simulator) or not any(codes_in(integrand)):
            return self.effort
        target, seconds, count = Weighted(integrand), 0.0, 2
        with suppress(SamplingError):
            target(Draws(Streams(b"effort"), count))
            while seconds < 1e-3 and count < piece_size(target.dim):
                count, start = 4 * count, self.clocks.unloaded()
                target(Draws(Streams(b"effort"), count))
                seconds = self.clocks.unloaded() - start
        return min(self.effort, int(self.patience * count / max(seconds, 1e-9)))


def draws(target: Target, key: bytes, most: int, form: type[Points] = Uniforms) -> Array:
    """Evaluate the target at fresh independent points: each one's part in the estimate's error."""
    design, streams = Independent(target.dim, form), Streams(key)
    samples: list[Sample] = []
    wanted, done = min(draw_count(target), most), 0
    while done < wanted:
        count = min(max(done, 64), piece_size(target.dim), wanted - done)
        with suppress(SamplingError):
            sample = target(design.points(streams, count))
            samples.append(Sample(sample.value, weight=sample.weight))
        done += count
    values = np.concatenate([sample.value for sample in samples] or [np.zeros(1)])
    if not samples or samples[0].weight is None:
        return values
    weights = np.concatenate([cast(Any, sample.weight) for sample in samples])
    return values - weights * np.nan_to_num(values.sum() / weights.sum())
