"""The sample stage: carry out a plan, and save its results as they arrive."""

from collections.abc import Callable, Iterator
from contextlib import closing

from mcpipe.runner import schedule
from mcpipe.runner.engines.choice import dispatch
from mcpipe.runner.tasks import Failure, NoteTask, Task
from mcpipe.stages.planning import Plan, Unfinished
from mcpipe.stages.saving import Checkpoints


def sample(plan: Plan, advance: Callable[[float], None] = lambda seconds: None) -> Unfinished:
    """Carry out the plan. Whatever has finished is saved, however this ends."""
    unfinished = dict(plan.unfinished)
    if not plan.tasks:
        return unfinished

    def still_wanted() -> Iterator[Task]:
        return (j for j in plan.tasks if not _is_the_cells_own(j) or j.cell.key not in unfinished)

    checkpoints = Checkpoints(
        plan.store, plan.worker, plan.tasks, plan.progress, plan.experiment.rerun
    )
    results = dispatch(
        plan.experiment.compute, plan.worker, plan.tasks, schedule.parcels(still_wanted())
    )
    with closing(results), closing(checkpoints):
        for tasks, outcomes in results:
            for task, outcome in zip(tasks, outcomes, strict=True):
                if not isinstance(outcome, Failure):
                    checkpoints.add(task, outcome)
                elif _is_the_cells_own(task):
                    unfinished.setdefault(task.cell.key, ("failed", outcome.message))
                advance(task.seconds)
            if not tasks or checkpoints.is_due:
                checkpoints.save()
    return unfinished


def _is_the_cells_own(task: Task) -> bool:
    """A true value serves all the cells of an integrand, so it shares the fate of none."""
    return not (isinstance(task, NoteTask) and task.note.kind == "reference")
