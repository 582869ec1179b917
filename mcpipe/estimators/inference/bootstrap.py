"""The bootstrap standard error."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.estimators.core.layout import Groups
from mcpipe.estimators.core.plan import SamplingPlan
from mcpipe.estimators.core.run import SamplingRun
from mcpipe.estimators.core.settings import axis
from mcpipe.estimators.core.streams import piece_sizes, uniform
from mcpipe.estimators.core.technique import Request, Technique
from mcpipe.estimators.inference.means import Estimates
from mcpipe.estimators.inference.moments import Moments
from mcpipe.formulas.values import one_of

_RESAMPLES = 200
#: Every group is kept in memory and visited once per resample.
_MOST_EVALUATIONS = 2**20


@dataclass(frozen=True)
class Bootstrap(Technique):
    """Resample the groups within each stratum, reduce again, and take the spread (Efron, 1979).

    It leaves the estimate alone, and serves to check the formula for its error.
    """

    name = "bootstrap"
    is_method = False
    settings = {"error": axis(one_of(("formula", "bootstrap")))}
    suits_simulators = True
    most_kept = _MOST_EVALUATIONS
    objection_as_member = "members are reduced together, so give error to the combination."

    @classmethod
    def is_requested(cls, request: Request) -> bool:
        return request.settings.get("error") == "bootstrap"

    def start(self, run: SamplingRun, plan: SamplingPlan, pilot: int) -> SamplingRun:
        return replace(run, resampling=_with_resampled_error)


def _with_resampled_error(estimates: Estimates, run: SamplingRun) -> Estimates:
    probabilities = run.layout.probabilities
    folds = ([groups for i, groups in run.kept if i == fold] for fold in range(len(run.folds)))
    pools = [_by_stratum(fold, len(probabilities)) for fold in folds if fold]
    again = []
    for rows in piece_sizes(_RESAMPLES, 1, sum(values.shape[1] for values, _ in pools)):
        moments = tuple(_resampled(values, counts, rows, run) for values, counts in pools)
        resampled = run.reducer(moments, probabilities)
        assert resampled is not None
        again.append([each.estimate for each in resampled.each])
    pairs = zip(estimates.each, np.hstack(again), strict=True)
    return Estimates.together(_with_spread_of(own, values) for own, values in pairs)


def _with_spread_of(estimates: Estimates, resampled: Array) -> Estimates:
    deviations = resampled - resampled[0]
    scale = np.abs(deviations).max() or 1.0
    return replace(
        estimates,
        std_error=np.array([np.std(deviations / scale, ddof=1) * scale]),
        dof=1 / (1 / estimates.dof + 1 / (_RESAMPLES - 1)),
    )


def _by_stratum(pieces: Sequence[Groups], strata: int) -> tuple[Array, Array]:
    stratum = np.concatenate([np.arange(strata).repeat(np.ravel(counts)) for _, counts in pieces])
    values = np.hstack([np.array(columns) for columns, _ in pieces])
    return values[:, np.argsort(stratum, kind="stable")], np.bincount(stratum)


def _resampled(values: Array, counts: Array, rows: int, run: SamplingRun) -> Moments:
    # Drawing m - 1 of m groups (Rao and Wu) makes the variance unbiased, also for small m.
    drawn = np.maximum(counts - 1, 1)
    u = run.streams.draw(uniform, rows, int(drawn.sum()))[0]
    index = (counts.cumsum() - counts).repeat(drawn) + (u * counts.repeat(drawn)).astype(np.intp)
    return Moments.of(
        list(values[:, index.ravel()]), np.tile(drawn, (rows, 1)), rows, run.reducer.outputs
    )
