"""What a cell's replicates do not show: its tails, and the quality of its proposal."""

from contextlib import suppress
from typing import Any

from mcpipe.diagnostics.probes import is_bounded, missed_mass, pole_index
from mcpipe.diagnostics.tails import (
    MOST_DRAWS,
    draw_count,
    independent_values,
    kurtosis,
    tail_index,
    weight_quality,
)
from mcpipe.errors import SamplingError
from mcpipe.estimators.auto import Auto
from mcpipe.estimators.estimator import Allowance, Estimator
from mcpipe.estimators.ledger import Ledger
from mcpipe.estimators.montecarlo import MonteCarlo
from mcpipe.estimators.streams import Draws, Streams
from mcpipe.estimators.target import WEIGHT, FunctionTarget
from mcpipe.estimators.transforms.corrected import corrected
from mcpipe.experiment import Cell, Fixed

#: A tail this heavy is checked for being a bounded peak's, if the cell affords so many draws.
_SUSPECT_INDEX, _CLIMBING_DRAWS = 0.45, 2**15


def diagnostic_draws(cell: Cell) -> int:
    """A user's function may be slow, so it gets no more draws than the cell's replicates make."""
    if not cell.method.runs_users_code:
        return MOST_DRAWS
    each = cell.size.n if isinstance(cell.size, Fixed) else getattr(cell.size, "min_n", 64)
    return min(2 ** (max(each * cell.replicates, 64).bit_length() - 1), MOST_DRAWS)


def facts(cell: Cell, estimator: Estimator, n: int) -> dict[str, Any]:
    """`n` is the size that pilots are taken from."""
    if isinstance(estimator, MonteCarlo):
        return _tails(cell, estimator, n) | _techniques(estimator)
    return _tails(cell, estimator, n) if isinstance(estimator, Auto) else {}


def _tails(cell: Cell, estimator: MonteCarlo | Auto, n: int) -> dict[str, Any]:
    """Estimate the kurtosis and the tail index of the values, after adapting on one pilot."""
    key = cell.method.stream_key.encode()
    try:
        target = estimator.start(Streams(key + b"pilot"), Ledger(), Allowance(n)).target
    except SamplingError:
        return {}
    if isinstance(estimator, MonteCarlo):
        target = corrected(target, estimator.stack.reducer)
    values = independent_values(target, key, diagnostic_draws(cell))
    indices = [tail_index(values), pole_index(target) if target.sources else None]
    index = max((k for k in indices if k is not None), default=None)
    found = {"draws": len(values), "kurtosis": kurtosis(values), "tail_index": index}
    can_climb = target.sources and WEIGHT not in target.columns and len(values) >= _CLIMBING_DRAWS
    if can_climb and (index or 0) >= _SUSPECT_INDEX > (indices[1] or 0):
        found["is_bounded"] = is_bounded(target)
    return found


def _techniques(estimator: MonteCarlo) -> dict[str, Any]:
    base, target = estimator.stack.base, estimator.stack.target
    found: dict[str, Any] = {"controls": [target.columns[i].name for i in target.controls] or None}
    for technique in estimator.techniques:
        found |= technique.facts()
    if proposed := [source for source in target.sources if source.measure.proposal]:
        found["missed_mass"] = max(map(missed_mass, proposed))
    if isinstance(base, FunctionTarget) and base.measure.proposal:
        _, log_weights = base.measure(Draws(Streams(b"weights"), draw_count(base)))
        assert log_weights is not None
        found |= weight_quality(log_weights)
    return found


def budget_limits(estimator: Estimator, n: int) -> dict[str, float]:
    """Estimate 1/E[τ] and E[τ] Var(X), the limits for a large budget, from one long run."""
    with suppress(SamplingError):
        ledger, n = Ledger(), max(n, estimator.smallest)
        run = estimator.start(Streams(b"limits"), ledger, Allowance(n))
        estimates = run.extended(n - ledger.evaluations).result()
        if estimates and ledger.cost is not None and (cost := ledger.cost.item()) > 0:
            return {
                "draw_rate_limit": ledger.evaluations / cost,
                "budget_variance_limit": cost * estimates.std_error.item() ** 2,
            }
    return {}
