"""The bootstrap standard error: resample the groups within each stratum, and reduce again."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.estimators.designs.base import Groups, piece_sizes
from mcpipe.estimators.reduction.moments import Moments
from mcpipe.estimators.reduction.reducer import Estimates, Regression, reduce
from mcpipe.estimators.streams import Streams, uniform

RESAMPLES = 200
#: Every group is kept in memory and visited once per resample.
MOST_EVALUATIONS = 2**20


def bootstrapped(
    estimates: Estimates,
    folds: Sequence[Sequence[Groups]],
    weights: Array,
    regression: Regression,
    streams: Streams,
) -> Estimates:
    """`estimates`, of one replicate, with its standard error replaced."""
    pools = [_by_stratum(fold, len(weights)) for fold in folds if fold]
    again = []
    for rows in piece_sizes(RESAMPLES, 1, sum(values.shape[1] for values, _ in pools)):
        moments = [_resampled(values, counts, rows, streams) for values, counts in pools]
        again.append(reduce(moments, weights, regression).estimate)
    deviations = np.concatenate(again) - again[0][0]
    scale = np.abs(deviations).max() or 1.0
    return replace(
        estimates,
        std_error=np.array([np.std(deviations / scale, ddof=1) * scale]),
        dof=1 / (1 / estimates.dof + 1 / (RESAMPLES - 1)),
    )


def _by_stratum(pieces: Sequence[Groups], strata: int) -> tuple[Array, Array]:
    stratum = np.concatenate([np.arange(strata).repeat(np.ravel(counts)) for _, counts in pieces])
    values = np.hstack([np.array(columns) for columns, _ in pieces])
    return values[:, np.argsort(stratum, kind="stable")], np.bincount(stratum)


def _resampled(values: Array, counts: Array, rows: int, streams: Streams) -> Moments:
    # Drawing m - 1 of m groups (Rao and Wu) makes the variance unbiased, also for small m.
    drawn = np.maximum(counts - 1, 1)
    u = streams.draw(uniform, rows, int(drawn.sum()))[0]
    index = (counts.cumsum() - counts).repeat(drawn) + (u * counts.repeat(drawn)).astype(np.intp)
    return Moments.of(list(values[:, index.ravel()]), np.tile(drawn, (rows, 1)), rows)
