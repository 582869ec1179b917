"""The run stage: find what the store lacks, compute it, and save it as it arrives."""

import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

import numpy as np
import pyarrow as pa

from mcpipe.errors import Inapplicable, InputError, SamplingError
from mcpipe.estimators.curves import CURVES
from mcpipe.experiment import Cell, Experiment
from mcpipe.runner import schedule
from mcpipe.runner.blocks import Columns
from mcpipe.runner.engines.choice import dispatch
from mcpipe.runner.workbench import Failure, Job, Workbench
from mcpipe.store.cells import REFERENCES, Cells, gaps
from mcpipe.store.schemas import relabelled, replicates_table

_CHECKPOINT_SECONDS = 1.5
_NOTE_SECONDS = 0.01

#: By cell key, the status and message of the cells that did not run to their end.
Mishaps = dict[str, tuple[str, str]]


@dataclass
class Plan:
    """`stored` counts the replicates that each cell already has."""

    experiment: Experiment
    store: Cells
    bench: Workbench
    jobs: list[Job] = field(default_factory=list)
    stored: dict[str, int] = field(default_factory=dict)
    mishaps: Mishaps = field(default_factory=dict)


def plan(experiment: Experiment, store: Cells, bench: Workbench) -> Plan:
    """Everything that can be wrong with the input is found here, before any replicate runs."""
    result, mistakes = Plan(experiment, store, bench), dict[str, str]()
    blocks, notes = [], []
    # A cell that is listed twice runs once, with the larger number of replicates.
    by_length = sorted((c for c in experiment.cells if c.method.recipe), key=lambda c: c.replicates)
    cells = list({cell.key: cell for cell in by_length}.values())
    for cell in cells:
        missing, wanted = _lacking(result, cell)
        result.stored[cell.key] = cell.replicates - sum(map(len, missing))
        if not (missing or wanted):
            continue
        try:
            forecast = bench.checked(cell)
        except (Inapplicable, SamplingError) as error:
            status = "skipped" if isinstance(error, Inapplicable) else "failed"
            result.mishaps[cell.key] = (status, str(error))
        except InputError as error:
            for cause in error.args:
                mistakes.setdefault(cause, f"{cell.method.name} on {cell.problem.name}: {cause}")
        else:
            blocks.append(schedule.blocks(cell, forecast, missing, len(cells)))
            notes += [Job(cell, _NOTE_SECONDS, note=name) for name in wanted]
    if mistakes:
        raise InputError(*mistakes.values())
    result.jobs = [*schedule.interleaved(blocks), *notes, *_references(result, by_length)]
    return result


def _lacking(plan: Plan, cell: Cell) -> tuple[list[range], list[str]]:
    """The replicates and the notes that the store does not have."""
    own, notes = plan.store.of(cell), _notes(plan.experiment, cell)
    if plan.experiment.rerun:
        return [range(cell.replicates)], notes
    missing = gaps([span for span, _ in own.read(cell.key)], cell.replicates)
    return missing, [name for name in notes if own.note(cell.key, name) is None]


def _references(plan: Plan, cells: list[Cell]) -> Iterator[Job]:
    """One job for each problem whose true value is neither declared nor stored."""
    running = (cell for cell in cells if cell.key not in plan.mishaps)
    for key, cell in {c.problem.key: c for c in running if c.problem.exact is None}.items():
        stored = plan.store.of_problem(cell.problem).note(REFERENCES, key)
        if stored is None or plan.experiment.rerun:
            yield Job(cell, _NOTE_SECONDS, note="reference")


def _notes(experiment: Experiment, cell: Cell) -> list[str]:
    if cell.deterministic:
        return ["facts"]
    figures = (figure for figure in experiment.report.figures if figure.kind in CURVES)
    return ["facts", *dict.fromkeys(f.kind for f in figures if f.selects(cell.identity()))]


def sample(plan: Plan, advance: Callable[[float], None] = lambda seconds: None) -> Mishaps:
    """Carry out the plan. Whatever has finished is saved, however this ends."""
    mishaps = dict(plan.mishaps)
    if not plan.jobs:
        return mishaps

    def still_wanted() -> Iterator[Job]:
        return (j for j in plan.jobs if j.note == "reference" or j.cell.key not in mishaps)

    writer = _Writer(plan)
    results = dispatch(
        plan.experiment.compute, plan.bench, plan.jobs, schedule.tasks(still_wanted())
    )
    with closing(results), closing(writer):
        for jobs, outcomes in results:
            for job, outcome in zip(jobs, outcomes, strict=True):
                if not isinstance(outcome, Failure):
                    writer.add(job, outcome)
                elif job.note != "reference":
                    mishaps.setdefault(job.cell.key, ("failed", outcome.message))
                advance(job.seconds)
            if not jobs or writer.is_due:
                writer.save()
    return mishaps


class _Writer:
    """Gathers blocks, so that a checkpoint writes one file for each cell in progress."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.waiting: dict[str, list[tuple[Job, Columns]]] = {}
        self.blocks_left = Counter(job.cell.key for job in plan.jobs if job.note is None)
        self.saved = time.monotonic()
        self.run = datetime.now(UTC).isoformat()

    @property
    def is_due(self) -> bool:
        return time.monotonic() - self.saved > _CHECKPOINT_SECONDS

    def add(self, job: Job, outcome: Any) -> None:
        cell, store = job.cell, self.plan.store
        if job.note == "reference":
            store.of_problem(cell.problem).write_note(REFERENCES, cell.problem.key, outcome)
        elif job.note:
            store.of(cell).write_note(cell.key, job.note, outcome)
        else:
            # The first call of a function may have been paid for here, while planning.
            setup = self.plan.bench.sampler(cell).setup_seconds
            outcome["setup_seconds"] = np.maximum(outcome["setup_seconds"], setup)
            outcome["run"] = np.full(len(job.replicates), self.run, dtype=object)
            self.waiting.setdefault(cell.key, []).append((job, outcome))
            self.blocks_left[cell.key] -= 1

    def save(self) -> None:
        for key, blocks in list(self.waiting.items()):
            blocks.sort(key=lambda block: block[0].replicates.start)
            cell, stretches, stop = blocks[0][0].cell, list[list[pa.Table]](), None
            for job, columns in blocks:
                if job.replicates.start != stop:
                    stretches.append([])
                stretches[-1].append(replicates_table(columns))
                stop = job.replicates.stop
            for tables in stretches:
                table = relabelled(pa.concat_tables(tables), cell.identity(), cell.clock)
                self.plan.store.of(cell).write(key, table, replace=self.plan.experiment.rerun)
            del self.waiting[key]
            if not self.blocks_left[key]:
                self.plan.store.of(cell).compact(key)
        self.saved = time.monotonic()

    close = save
