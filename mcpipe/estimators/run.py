"""A run of a Monte Carlo estimator: a batch of replicates under way."""

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate

from mcpipe.estimators.layout import Groups, Layout
from mcpipe.estimators.ledger import Ledger
from mcpipe.estimators.reduction.means import Estimates
from mcpipe.estimators.reduction.moments import Folds, Moments, merged, merged_folds
from mcpipe.estimators.reduction.reducer import Reducer
from mcpipe.estimators.reduction.segments import WHOLE, Segment
from mcpipe.estimators.streams import Streams
from mcpipe.estimators.target import Target


@dataclass(frozen=True)
class SamplingRun:
    """`folds` holds the moments so far.

    With `resampling`, the groups themselves are `kept` too, each with the number of its fold, and
    that function has the last word on the estimates.
    """

    target: Target
    layout: Layout
    reducer: Reducer
    streams: Streams
    ledger: Ledger
    least_steps: int
    folds: Folds = (None,)
    resampling: Callable[[Estimates, "SamplingRun"], Estimates] | None = None
    kept: tuple[tuple[int, Groups], ...] = ()

    @property
    def step(self) -> int:
        return self._per_step * (1 if self.layout.is_even else len(self.folds))

    @property
    def least(self) -> int:
        return self._per_step * self.least_steps

    @property
    def _per_step(self) -> int:
        return self.layout.step * self.target.evaluations

    def extended(self, evaluations: int, segment: Segment = WHOLE) -> "SamplingRun":
        """With a `segment`, only that part of the new evaluations is made."""
        if len(self.folds) == 1 and segment == WHOLE and not self.resampling:
            steps_in_all = evaluations // self._per_step
            if self.layout.chunks(steps_in_all) == 1:
                return self._extended_by_one_chunk(steps_in_all)
        each, extra = divmod(evaluations // self._per_step, len(self.folds))
        # Cross-fitting is unbiased only if each fold has the same share of every stratum.
        steps = [each + (i < extra and self.layout.is_even) for i in range(len(self.folds))]
        firsts = [0, *accumulate(map(self.layout.chunks, steps))]
        evaluate, kept = partial(self.ledger.evaluate, self.target), list(self.kept)

        def moments(part: Segment) -> Folds:
            if len(chunks := part.chunks(firsts[-1])) > 1:
                return merged_folds(*map(moments, part.halves))
            folds: list[Moments | None] = [None] * len(steps)
            for chunk in chunks:
                i = bisect_right(firsts, chunk) - 1
                columns, counts = self.layout.groups(
                    evaluate, self.streams, steps[i], chunk - firsts[i]
                )
                if len(columns[0]):
                    folds[i] = Moments.of(columns, counts, self.streams.rows)
                    if self.resampling:
                        kept.append((i, (columns, counts)))
            return tuple(folds)

        self.streams.skip(segment.chunks(firsts[-1]).start * self.layout.requests)
        return replace(self, folds=merged_folds(self.folds, moments(segment)), kept=tuple(kept))

    def _extended_by_one_chunk(self, steps: int) -> "SamplingRun":
        """Take the usual case without the general one's overhead, which a tolerance pays often."""
        evaluate = partial(self.ledger.evaluate, self.target)
        columns, counts = self.layout.groups(evaluate, self.streams, steps, 0)
        new = Moments.of(columns, counts, self.streams.rows) if len(columns[0]) else None
        return replace(self, folds=(merged((self.folds[0], new)),))

    def refined(self) -> "SamplingRun | None":
        if (finer := self.layout.refined()) is None:
            return None
        return replace(self, layout=finer, folds=(None,) * len(self.folds), kept=())

    def result(self) -> Estimates | None:
        estimates = self.reducer(self.folds, self.layout.probabilities)
        return self.resampling(estimates, self) if estimates and self.resampling else estimates
