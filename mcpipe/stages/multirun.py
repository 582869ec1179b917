"""A sweep: jobs share the store, and each experiment gets one joint summary and report."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from mcpipe.config.checks.labels import labelled
from mcpipe.config.experiments import Composer, joined, read_experiment
from mcpipe.config.files.compose import Draft
from mcpipe.config.files.launch import Launcher
from mcpipe.config.files.overrides import SOURCE, Override
from mcpipe.core.grouping import grouped
from mcpipe.errors import InputError, RunError
from mcpipe.experiment import Experiment
from mcpipe.stages import pipeline
from mcpipe.stages.planning import Unfinished
from mcpipe.store.cells import Store
from mcpipe.store.keeping import Cells, Memory
from mcpipe.store.results import Results


@dataclass(frozen=True, eq=False)
class Job:
    """`name` is the overrides that set it apart from the other jobs."""

    name: str
    draft: Draft
    experiment: Experiment


@dataclass(frozen=True)
class _JobRunner:
    """What the launcher calls, perhaps on another machine. It writes to the store alone."""

    drafts: Sequence[Draft]
    one_core: bool

    def __call__(self, number: int) -> tuple[Unfinished, Memory]:
        job = read_experiment(self.drafts[number])
        job = replace(job, cells=tuple(labelled(list(job.cells))))
        if self.one_core and job.compute.workers is None:
            job = replace(job, compute=replace(job.compute, workers=1))
        plan = pipeline.plan(job)
        return pipeline.run(plan), plan.store.memory


@dataclass
class Sweep:
    """`failures` lists the jobs and reports that failed. None of them stops the rest."""

    jobs: list[Job] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    unfinished: Unfinished = field(default_factory=dict)
    memory: Memory = field(default_factory=Memory)

    @classmethod
    def of(cls, overrides: list[list[Override]]) -> "Sweep":
        """Raises InputError if no job can run."""
        sweep, composer, causes = cls(), Composer(SOURCE), list[str]()
        swept = [i for i, first in enumerate(overrides[0]) if first != overrides[-1][i]]
        for own in overrides:
            name = " ".join(own[i].typed for i in swept)
            try:
                sweep.jobs += [
                    Job(name, draft, read_experiment(draft)) for draft in composer.drafts(own)
                ]
            except InputError as error:
                sweep.failures.append(f"job {name}: {error}")
                causes += error.args
        if not sweep.jobs:
            raise InputError(*causes)
        return sweep

    def experiments(self) -> list[Experiment]:
        every = (job.experiment for job in self.jobs)
        by_folder = grouped(every, lambda each: (each.folder, each.stage == "plan"))
        return [joined(jobs) for jobs in by_folder.values()]

    def launch(self, hydra_overrides: Sequence[str]) -> None:
        if not (jobs := [job for job in self.jobs if job.experiment.stage in ("all", "run")]):
            return
        files, first = {job.draft.file for job in jobs}, jobs[0].experiment
        launcher = Launcher(
            files.pop() if len(files) == 1 else None, hydra_overrides, first.output / ".launcher"
        )
        Store(first.output).require_writable(first.output)
        outcomes = launcher.launch(
            _JobRunner([job.draft for job in jobs], launcher.shares_cores), len(jobs)
        )
        if all(isinstance(outcome, InputError) for outcome in outcomes):
            raise InputError(*self.failures, *(cause for error in outcomes for cause in error.args))
        for job, outcome in zip(jobs, outcomes, strict=True):
            if isinstance(outcome, BaseException):
                self.failures.append(f"job {job.name}: {outcome}")
                if isinstance(outcome, InputError):
                    # It ran nothing, so it must not replace an earlier report.
                    self.jobs.remove(job)
            else:
                self.unfinished |= outcome[0]
                self.memory.absorb(outcome[1])

    def finish(self) -> Iterator[tuple[Experiment, Results]]:
        for experiment in (e for e in self.experiments() if e.stage != "plan"):
            try:
                if experiment.stage == "report":
                    yield experiment, pipeline.report(experiment)
                else:
                    store = Cells(Store(experiment.output), self.memory)
                    yield experiment, pipeline.finish(experiment, store, self.unfinished)
            except (InputError, RunError) as error:
                self.failures.append(f"the report of {experiment.name}: {error}")
