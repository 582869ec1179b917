"""What is known about a cell besides its replicates: diagnostics and theory, untimed."""

from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, cast

import numpy as np

from mcpipe.errors import InputError, SamplingError
from mcpipe.estimators.auto import Auto
from mcpipe.estimators.designs.base import piece_size
from mcpipe.estimators.designs.independent import Independent
from mcpipe.estimators.diagnostics import kurtosis, tail_index, weight_quality
from mcpipe.estimators.estimator import Allowance
from mcpipe.estimators.ledger import Ledger
from mcpipe.estimators.montecarlo import MonteCarlo
from mcpipe.estimators.points import Draws, Uniforms
from mcpipe.estimators.probes import missed_mass, pole_index
from mcpipe.estimators.recipe import Race, Sampling
from mcpipe.estimators.streams import Streams
from mcpipe.estimators.target import Sample, Target
from mcpipe.estimators.theory import Truth, theory, true_moments
from mcpipe.estimators.transforms.control_variates import Corrected
from mcpipe.estimators.transforms.importance import Weighted
from mcpipe.experiment import Budget, Fixed, Method, Problem, Size, Tolerance
from mcpipe.identity import codes_in
from mcpipe.integrands.callables import Simulator
from mcpipe.integrands.cubature import DEFAULT_EFFORT
from mcpipe.integrands.integrand import Integrand
from mcpipe.integrands.reference import Reference, reference_value
from mcpipe.runner.blocks import Sampler
from mcpipe.runner.clocks import Clocks
from mcpipe.runner.preparation import check_functions
from mcpipe.runner.stopping import fixed

_DRAWS = 2**17
_MOST_VALUES = 2**22


@dataclass
class Examiner:
    """Remembers what does not depend on a cell's size or seed.

    A user's function may be slow, so each question may take about `patience` seconds of it.
    """

    clocks: Clocks
    patience: float = 1.0
    effort: int = DEFAULT_EFFORT
    _references: dict[str, Reference | None] = field(default_factory=dict)
    _truths: dict[str, Truth | None] = field(default_factory=dict)
    _diagnostics: dict[str, dict[str, Any]] = field(default_factory=dict)

    def reference(self, problem: Problem) -> Reference | None:
        if problem.key not in self._references:
            effort = self._effort_for(problem.integrand)
            self._references[problem.key] = reference_value(problem.integrand, effort)
        return self._references[problem.key]

    def facts(self, sampler: Sampler) -> dict[str, Any]:
        cell, estimator = sampler.cell, sampler.estimator
        recipe, key = cell.method.recipe, cell.method.key
        assert recipe is not None
        facts: dict[str, Any] = {"notes": check_functions(recipe, cell.clock)}
        facts["can_be_exact"] = sampler.forecast.can_be_exact
        if not isinstance(estimator, MonteCarlo | Auto):
            return facts
        if isinstance(estimator, Auto) or estimator.recipe.adapt or key not in self._diagnostics:
            self._diagnostics[key] = self._diagnose(estimator, sampler)
        facts |= self._diagnostics[key]
        if isinstance(estimator, MonteCarlo):
            if key not in self._truths:
                self._truths[key] = true_moments(estimator, self._effort_for(recipe.integrand))
            if (truth := self._truths[key]) is not None:
                facts |= _theory(estimator, truth, cell.size)
            facts["controls"] = estimator.stack.control_names or None
            if weights := estimator.recipe.weights:
                facts["weights"] = weights
            elif members := estimator.recipe.members:
                facts["fitted_weights"] = len(members) - 1
            if isinstance(cell.size, Budget) and cell.size.clock == "cost":
                facts |= _budget_limits(estimator, facts.get("draws", 0))
        return facts

    def check_stand_ins(self, problem: Problem, method: Method) -> None:
        """A conditional form or a region must have the integrand's own integral."""
        recipe: Any = method.recipe
        parts = recipe.candidates if isinstance(recipe, Race) else getattr(recipe, "members", ())
        for part in (recipe, *parts):
            if not getattr(part, "stand_in", None):
                continue
            own = self.reference(problem) or self._rough(problem.integrand)
            other = reference_value(part.integrand, self._effort_for(part.integrand))
            other = other or self._rough(part.integrand)
            if own and other:
                allowed = 2 * (own.error + other.error) + 1e-7 * abs(own.value)
                if abs(own.value - other.value) > allowed:
                    kind = "region" if part.stand_in == "region" else "conditional form"
                    raise InputError(
                        f"the {kind} integrates to {other.value:.6g}, but f to {own.value:.6g}."
                    )

    def _rough(self, integrand: Integrand) -> Reference | None:
        values = self._values(Weighted(integrand), b"rough")
        if (peakedness := kurtosis(values)) is None or len(values) < 100 * peakedness:
            return None
        return Reference(float(values.mean()), 3 * float(values.std()) / len(values) ** 0.5)

    def _effort_for(self, integrand: Integrand) -> int:
        if isinstance(integrand.f, Simulator) or not any(codes_in(integrand)):
            return self.effort
        target, seconds, count = Weighted(integrand), 0.0, 2
        with suppress(SamplingError):
            target(Draws(Streams(b"effort"), count))
            while seconds < 1e-3 and count < piece_size(target.dim):
                count, start = 4 * count, self.clocks.wall()
                target(Draws(Streams(b"effort"), count))
                seconds = self.clocks.wall() - start
        return min(self.effort, int(self.patience * count / max(seconds, 1e-9)))

    def _values(self, target: Target, key: bytes, recipe: Sampling | Race | None = None) -> Any:
        """The target at fresh independent points: each one's part in the estimate's error."""
        is_python = recipe is None or any(codes_in(recipe))
        is_simulator = recipe is not None and isinstance(recipe.integrand.f, Simulator)
        design = Independent(target.dim, Draws if is_simulator else Uniforms)
        streams, deadline = Streams(key), self.clocks.wall() + self.patience / 4
        samples: list[Sample] = []
        wanted, done = min(_DRAWS, _MOST_VALUES // target.dim), 0
        while done < wanted and not (is_python and done and self.clocks.wall() > deadline):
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

    def _diagnose(self, estimator: MonteCarlo | Auto, sampler: Sampler) -> dict[str, Any]:
        recipe, key = estimator.recipe, sampler.cell.method.stream_key.encode()
        try:
            allowance = Allowance(sampler.forecast.expected)
            target = estimator.start(Streams(key + b"pilot"), Ledger(), allowance).target
        except SamplingError:
            return {}
        if isinstance(recipe, Sampling) and recipe.coefficients:
            target = Corrected(target, recipe.coefficients)
        values = self._values(target, key, recipe)
        facts: dict[str, Any] = {"draws": len(values), "kurtosis": kurtosis(values)}
        if (
            isinstance(estimator, MonteCarlo)
            and estimator.strata
            and estimator.strata.shares is not None
        ):
            # Uneven strata put their draws where they are needed, which these draws do not show.
            facts["kurtosis"] = None
        indices = [tail_index(values)]
        if not isinstance(recipe.integrand.f, Simulator):
            indices.append(pole_index(target))
        facts["tail_index"] = max((k for k in indices if k is not None), default=None)
        if isinstance(estimator, MonteCarlo):
            bases = [stack.base for stack in (estimator.stack, *estimator.stack.members)]
            proposed = [base for base in bases if isinstance(base, Weighted) and base.proposal]
            if proposed:
                facts["missed_mass"] = max(missed_mass(base) for base in proposed)
            if proposed and proposed[0] is bases[0]:
                facts |= _weight_quality(proposed[0], Streams(key + b"weights"))
        return facts


def _theory(estimator: MonteCarlo, truth: Truth, size: Size) -> dict[str, Any]:
    columns = theory(estimator, truth, size.n if isinstance(size, Fixed) else None)
    if isinstance(size, Tolerance) and columns:
        goal = size.tolerance * (truth.weights @ truth.mean[:, 0] if size.relative else 1)
        columns["theory_evaluations"] = float(np.divide(columns["theory_n_variance"], goal**2))
    return columns


def _weight_quality(target: Weighted, streams: Streams) -> dict[str, float]:
    _, log_weights = target.locate(Draws(streams, min(_DRAWS, _MOST_VALUES // target.dim)))
    assert log_weights is not None
    return weight_quality(log_weights)


def _budget_limits(estimator: MonteCarlo, draws: int) -> dict[str, float]:
    """1/E[τ] and E[τ] Var(X), the limits for a large budget, from one long run of fixed size."""
    with suppress(SamplingError):
        run = fixed(estimator, Streams(b"limits"), max(2 * draws, estimator.smallest))
        if run.cost is not None and (cost := run.cost.item()) > 0:
            return {
                "draw_rate_limit": run.evaluations / cost,
                "budget_variance_limit": cost * run.estimates.std_error.item() ** 2,
            }
    return {}
