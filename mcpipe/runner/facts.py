"""What is known about a cell besides its replicates: diagnostics and theory, untimed."""

from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mcpipe.diagnostics.probes import missed_mass, pole_index
from mcpipe.diagnostics.tails import kurtosis, tail_index, weight_quality
from mcpipe.diagnostics.theory import Truth, theory, true_moments
from mcpipe.errors import SamplingError
from mcpipe.estimators.auto import Auto
from mcpipe.estimators.estimator import Allowance
from mcpipe.estimators.ledger import Ledger
from mcpipe.estimators.montecarlo import MonteCarlo
from mcpipe.estimators.points import Draws, Uniforms
from mcpipe.estimators.recipe import Sampling
from mcpipe.estimators.streams import Streams
from mcpipe.estimators.transforms.control_variates import Corrected
from mcpipe.estimators.transforms.importance import Weighted
from mcpipe.experiment import Budget, Cell, Fixed, Size, Tolerance
from mcpipe.integrands.user_code.callables import Simulator
from mcpipe.runner.blocks import Sampler
from mcpipe.runner.examiner import MOST_DRAWS, Examiner, draw_count, draws
from mcpipe.runner.preparation import check_functions
from mcpipe.runner.stopping import fixed


def diagnostic_draws(cell: Cell) -> int:
    """A user's function may be slow, so it gets no more draws than the cell's replicates make."""
    if not cell.method.runs_users_code:
        return MOST_DRAWS
    each = cell.size.n if isinstance(cell.size, Fixed) else getattr(cell.size, "min_n", 64)
    return min(1 << max(each * cell.replicates, 64).bit_length() - 1, MOST_DRAWS)


def facts_name(cell: Cell) -> str:
    """Name the stored note by the draws behind it, so that a larger run makes its own."""
    return f"facts-{diagnostic_draws(cell)}" if cell.method.runs_users_code else "facts"


@dataclass
class Facts:
    """Remembers, by method, what does not depend on a cell's size or seed."""

    examiner: Examiner
    _truths: dict[str, Truth | None] = field(default_factory=dict)
    _diagnostics: dict[str, dict[str, Any]] = field(default_factory=dict)

    def of(self, sampler: Sampler) -> dict[str, Any]:
        cell, estimator = sampler.cell, sampler.estimator
        recipe, key = cell.method.recipe, cell.method.key
        assert recipe is not None
        facts: dict[str, Any] = {"notes": check_functions(recipe, cell.clock)}
        facts["can_be_exact"] = sampler.forecast.can_be_exact
        if isinstance(estimator, Auto):
            return facts | self._tails(estimator, sampler)
        if not isinstance(estimator, MonteCarlo):
            return facts
        which = key + facts_name(cell)
        if estimator.recipe.adapt or which not in self._diagnostics:
            self._diagnostics[which] = self._tails(estimator, sampler) | _techniques(estimator)
        facts |= self._diagnostics[which]
        if key not in self._truths:
            self._truths[key] = true_moments(estimator, self.examiner.effort_for(recipe.integrand))
        if (truth := self._truths[key]) is not None:
            facts |= _theory(estimator, truth, cell.size)
        if isinstance(cell.size, Budget) and cell.size.clock == "cost":
            facts |= _budget_limits(estimator, facts.get("draws", 0))
        return facts

    def _tails(self, estimator: MonteCarlo | Auto, sampler: Sampler) -> dict[str, Any]:
        """Of the target as one pilot leaves it."""
        recipe, key = estimator.recipe, sampler.cell.method.stream_key.encode()
        try:
            allowance = Allowance(sampler.forecast.expected)
            target = estimator.start(Streams(key + b"pilot"), Ledger(), allowance).target
        except SamplingError:
            return {}
        if isinstance(recipe, Sampling) and recipe.coefficients:
            target = Corrected(target, recipe.coefficients)
        is_simulator = isinstance(recipe.integrand.f, Simulator)
        values = draws(
            target, key, diagnostic_draws(sampler.cell), Draws if is_simulator else Uniforms
        )
        indices = [tail_index(values)]
        if not is_simulator:
            indices.append(pole_index(target))
        index = max((k for k in indices if k is not None), default=None)
        return {"draws": len(values), "kurtosis": kurtosis(values), "tail_index": index}


def _techniques(estimator: MonteCarlo) -> dict[str, Any]:
    recipe, stack = estimator.recipe, estimator.stack
    facts: dict[str, Any] = {"controls": stack.control_names or None}
    if estimator.strata and estimator.strata.shares is not None:
        # Uneven strata put their draws where they are needed, which independent draws do not show.
        facts["kurtosis"] = None
    if recipe.weights:
        facts["weights"] = recipe.weights
    elif recipe.members:
        facts["fitted_weights"] = len(recipe.members) - 1
    bases = (each.base for each in (stack, *stack.members))
    if proposed := [base for base in bases if isinstance(base, Weighted) and base.proposal]:
        facts["missed_mass"] = max(map(missed_mass, proposed))
    if recipe.proposal:
        _, log_weights = proposed[0].locate(Draws(Streams(b"weights"), draw_count(proposed[0])))
        assert log_weights is not None
        facts |= weight_quality(log_weights)
    return facts


def _theory(estimator: MonteCarlo, truth: Truth, size: Size) -> dict[str, Any]:
    columns = theory(estimator, truth, size.n if isinstance(size, Fixed) else None)
    if isinstance(size, Tolerance) and columns:
        goal = size.tolerance * (truth.weights @ truth.mean[:, 0] if size.relative else 1)
        columns["theory_evaluations"] = float(np.divide(columns["theory_n_variance"], goal**2))
    return columns


def _budget_limits(estimator: MonteCarlo, count: int) -> dict[str, float]:
    """1/E[τ] and E[τ] Var(X), the limits for a large budget, from one long run of fixed size."""
    with suppress(SamplingError):
        run = fixed(estimator, Streams(b"limits"), max(2 * count, estimator.smallest))
        if run.cost is not None and (cost := run.cost.item()) > 0:
            return {
                "draw_rate_limit": run.evaluations / cost,
                "budget_variance_limit": cost * run.estimates.std_error.item() ** 2,
            }
    return {}
