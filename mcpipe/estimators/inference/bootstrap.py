"""The bootstrap standard error (Efron, 1979).

Resample the groups within each stratum, reduce again, and take the spread. It leaves the estimate
alone, and serves to check the formula for its error.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.estimators.core.design import Groups
from mcpipe.estimators.core.run import SamplingRun
from mcpipe.estimators.core.streams import piece_sizes, uniform
from mcpipe.estimators.inference.means import Estimates
from mcpipe.estimators.inference.moments import Moments

_RESAMPLES = 200
#: Every group is kept in memory and visited once per resample.
MOST_EVALUATIONS = 2**20


def with_resampled_error(estimates: Estimates, run: SamplingRun) -> Estimates:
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
