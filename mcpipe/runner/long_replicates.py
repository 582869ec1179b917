"""A replicate too long for one task: its segments are sampled apart, and then added up."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import cast

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.errors import ReplicateError
from mcpipe.estimators.core.counter import EvaluationCounter
from mcpipe.estimators.core.estimator import Allowance
from mcpipe.estimators.core.run import WHOLE, SamplingRun, Segment
from mcpipe.estimators.inference.estimates import Estimates
from mcpipe.estimators.inference.moments import Fold, Moments, merged_folds
from mcpipe.runner.blocks import CellSampler
from mcpipe.runner.clocks import Stopwatch, Times, machine
from mcpipe.runner.columns import Columns, tabulate, timing_columns
from mcpipe.runner.other_threads import Disturbance
from mcpipe.runner.stopping import Finished, in_own_context
from mcpipe.runner.tasks import SegmentTask


@dataclass(frozen=True)
class Subtotal:
    """What a segment gave and what it spent. `cost` is NaN unless a simulator reports one."""

    folds: tuple[Fold, ...]
    evaluations: int
    cost: float
    times: Times
    queued_seconds: float
    machines: frozenset[str]
    disturbance: Disturbance

    def __add__(self, later: "Subtotal") -> "Subtotal":
        costs = [cost for cost in (self.cost, later.cost) if not np.isnan(cost)]
        return Subtotal(
            merged_folds(self.folds, later.folds),
            self.evaluations + later.evaluations,
            sum(costs) if costs else np.nan,
            self.times + later.times,
            self.queued_seconds + later.queued_seconds,
            self.machines | later.machines,
            self.disturbance | later.disturbance,
        )


Reduction = Callable[[tuple[Fold, ...]], list[Estimates]]
#: A segment's subtotal with the way to finish its replicate, or the reason why that failed.
SegmentOutcome = tuple[Subtotal, Reduction] | str


class SegmentSampler:
    """Each process runs a replicate's pilots for itself. Only the first segment is charged them."""

    def __init__(self, sampler: CellSampler) -> None:
        self.sampler = sampler
        self._started: dict[int, SamplingRun] = {}

    def __call__(self, task: SegmentTask) -> SegmentOutcome:
        try:
            with self.sampler.outside_generators_seeded((task.replicate, task.segment)):
                return self._sampled(task.replicate, task.segment)
        except ReplicateError as error:
            return str(error)

    @in_own_context
    def _sampled(self, replicate: int, segment: Segment) -> tuple[Subtotal, Reduction]:
        clocks, is_first = self.sampler.clocks, segment.number == 0
        if not is_first and replicate not in self._started:
            self._start(replicate)
        stopwatch, queued = Stopwatch(clocks), clocks.queued()
        watching = self.sampler.other_threads.watching(self.sampler.cell)
        with watching as disturbance, stopwatch.running():
            started = self._start(replicate) if is_first else self._started[replicate]
            counter = replace(started.counter) if is_first else EvaluationCounter()
            counter.take_charges()
            run = replace(started, streams=replace(started.streams), counter=counter)
            left = self.sampler.forecast.expected - started.counter.evaluations
            folds = run.extended(left, segment).folds
        cost = np.nan if counter.cost is None else counter.cost.item()
        times = replace(stopwatch.total, cpu=stopwatch.total.cpu * disturbance.own_share)
        spent = counter.evaluations, cost, times, clocks.queued() - queued
        reduction = partial(run.reducer, probabilities=run.layout.probabilities)
        return Subtotal(folds, *spent, frozenset([machine()]), disturbance), reduction

    def _start(self, replicate: int) -> SamplingRun:
        sampler = self.sampler
        streams = sampler.streams(range(replicate, replicate + 1), Stopwatch(sampler.clocks))
        (counter := EvaluationCounter()).take_charges()
        run = sampler.estimator.start(streams, counter, Allowance(sampler.forecast.expected))
        self._started = {replicate: cast(SamplingRun, run)}
        return self._started[replicate]


@dataclass
class Progress:
    """The finished segments of one replicate, with each pair of halves added up."""

    replicate: int
    done: dict[Segment, Subtotal] = field(default_factory=dict)

    def missing(self, depth: int, within: Segment = WHOLE) -> list[Segment]:
        """List the segments that are left to do, each at `depth` or deeper."""
        if within in self.done:
            return []
        if within.depth >= depth and not any(map(within.contains, self.done)):
            return [within]
        return [segment for half in within.halves for segment in self.missing(depth, half)]

    def add(self, segment: Segment, outcome: SegmentOutcome, quantities: int) -> Columns | None:
        """Return the replicate's columns if this settles it."""
        rows = range(self.replicate, self.replicate + 1)
        if isinstance(outcome, str):
            timing = timing_columns(rows, 0.0, Disturbance())
            return tabulate([(rows, outcome)], rows, quantities) | timing
        self.done[segment], reduction = outcome
        while segment != WHOLE and all(half in self.done for half in segment.parent.halves):
            segment = segment.parent
            first, second = map(self.done.pop, segment.halves)
            self.done[segment] = first + second
        if segment != WHOLE:
            return None
        total = self.done[WHOLE]
        with np.errstate(all="ignore"):
            estimates = reduction(total.folds)
        finished = Finished(estimates, total.evaluations, np.array([total.cost]), total.times)
        return (
            tabulate([(rows, finished)], rows, quantities)
            | timing_columns(rows, 0.0, total.disturbance)
            | {
                "queued_seconds": np.array([total.queued_seconds]),
                "machine": "; ".join(sorted(total.machines)),
            }
        )

    def as_arrays(self) -> dict[str, Array]:
        """Flatten it for a checkpoint, which `from_arrays` reads back bit for bit."""
        arrays = {"segments": np.array(list(self.done))}
        for i, part in enumerate(self.done.values()):
            arrays[f"{i} sizes"] = np.array([len(part.folds), part.evaluations])
            spent = part.cost, part.times.cpu, part.times.wall, part.queued_seconds
            arrays[f"{i} spent"] = np.array(spent)
            arrays[f"{i} machines"] = np.array(sorted(part.machines))
            arrays[f"{i} disturbed"] = np.array([part.disturbance.cpu, part.disturbance.wall])
            for j, fold in enumerate(part.folds):
                for quantity, moments in enumerate(fold):
                    stored = vars(moments) | {"unit": moments.units}
                    arrays |= {
                        _name(i, j, quantity, key): np.asarray(stored[key]) for key in stored
                    }
        return arrays

    @classmethod
    def from_arrays(cls, replicate: int, arrays: dict[str, Array]) -> "Progress":
        progress = cls(replicate)
        for i, segment in enumerate(arrays.get("segments", ())):
            folds, evaluations = arrays[f"{i} sizes"].tolist()
            cost, cpu, wall, queued = arrays[f"{i} spent"].tolist()
            progress.done[Segment(*segment.tolist())] = Subtotal(
                tuple(tuple(_stored_moments(arrays, i, j)) for j in range(folds)),
                evaluations,
                cost,
                Times(cpu, wall),
                queued,
                frozenset(arrays[f"{i} machines"].tolist()),
                Disturbance(*map(bool, arrays.get(f"{i} disturbed", ()))),
            )
        return progress


def _name(segment: int, fold: int, quantity: int, field: str) -> str:
    return f"{segment} {fold} {field}" + (f" {quantity}" if quantity else "")


def _stored_moments(arrays: dict[str, Array], segment: int, fold: int) -> Iterator[Moments]:
    for quantity in itertools.count():
        names = [_name(segment, fold, quantity, each.name) for each in fields(Moments)]
        if names[0] not in arrays:
            return
        count, mean, scatter, unit = (arrays[name] for name in names)
        # Format 7 has one unit, for the first column.
        units = np.append(unit, np.ones(mean.shape[-1] - unit.size))
        yield Moments(count, mean, scatter, None if (units == 1).all() else units)
