"""The pipeline: plan, run, summarise, report."""

from collections import defaultdict
from collections.abc import Callable

from mcpipe.experiment import Experiment
from mcpipe.report.progress import progress_bar
from mcpipe.report.publishing import as_csv, report_files
from mcpipe.report.terminal import show_plan
from mcpipe.runner.engines.choice import worker_count
from mcpipe.runner.worker import Worker
from mcpipe.stages import planning, sampling
from mcpipe.stages.planning import Plan, Unfinished
from mcpipe.stages.summarising import gather
from mcpipe.store.cells import Store
from mcpipe.store.memory import StoreOrMemory
from mcpipe.store.results import Results, publish

#: Called with the results before the figures are drawn, so that a table need not wait for them.
Preview = Callable[[Experiment, Results], None]


def plan(experiment: Experiment) -> Plan:
    store = Store(experiment.output)
    result = planning.plan(experiment, StoreOrMemory(store), Worker())
    if experiment.stage != "plan":
        store.require_writable(experiment.folder)
    return result


def forecast(experiment: Experiment) -> None:
    work = plan(experiment)
    seconds = defaultdict[str, float](float)
    for task in work.tasks:
        seconds[task.cell.key] += task.seconds
    workers = worker_count(experiment.compute, work.tasks)
    show_plan(experiment, work.stored, seconds, work.unfinished, workers)


def run(plan: Plan) -> Unfinished:
    with progress_bar(plan.experiment.name, sum(task.seconds for task in plan.tasks)) as advance:
        return sampling.sample(plan, advance)


def finish(
    experiment: Experiment, store: StoreOrMemory, unfinished: Unfinished, preview: Preview
) -> Results:
    """Summarise and report. The folder gets the new tables and their report together."""
    results = gather(experiment, store, unfinished)
    preview(experiment, results)
    texts = {"config.yaml": results.config.encode(), "summary.csv": as_csv(results.summary)}
    made = None if experiment.stage == "run" else report_files(results, experiment.report)
    publish(experiment.folder, {**results.files, **texts}, made)
    return results


def report(experiment: Experiment, preview: Preview) -> Results:
    """Report from the folder's tables alone, so that it also works on another machine."""
    results = Results.read(experiment.folder)
    preview(experiment, results)
    publish(experiment.folder, {}, report_files(results, experiment.report))
    return results


def execute(experiment: Experiment, preview: Preview = lambda *_: None) -> Results:
    if experiment.stage == "report":
        return report(experiment, preview)
    work = plan(experiment)
    return finish(experiment, work.store, run(work), preview)
