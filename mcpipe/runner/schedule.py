"""Cutting cells into blocks, and ordering the blocks so that drift hits competitors alike."""

from collections.abc import Iterable, Iterator, Sequence

from mcpipe.experiment import Cell
from mcpipe.grouping import grouped
from mcpipe.runner.preparation import Forecast
from mcpipe.runner.workbench import Job

#: The spread between a cell's blocks gives the error of its time.
_LEAST_BLOCKS = 8
_BLOCK_SECONDS = 0.05
_LONGEST_SECONDS = 1.0
_TASK_SECONDS = 0.15
#: Cells in progress at once. More would cost a file each at every checkpoint.
_WINDOW = 32


def blocks(cell: Cell, forecast: Forecast, missing: Sequence[range], cells: int) -> list[Job]:
    """Whole batches where there are enough, so the arrays' shapes never depend on the clock."""
    batch, size = forecast.batch, max(1, cell.replicates // _LEAST_BLOCKS)
    if size >= batch:
        size = batch * max(1, min(size, int(_BLOCK_SECONDS / forecast.seconds)) // batch)
    while size > 1 and size * forecast.seconds > _LONGEST_SECONDS:
        size //= 2
    spans = [
        range(max(start, gap.start), min(start + size, gap.stop))
        for gap in missing
        for start in range(gap.start - gap.start % size, gap.stop, size)
    ]
    # A small race can afford to time its tiny cells for longer than the least, a millisecond.
    per_cell = min(1 / cells, 0.16) if cells > 1 else 0.0
    least = max(per_cell / max(len(spans), _LEAST_BLOCKS), 1e-3)
    return [
        Job(cell, max(len(s) * forecast.seconds, 2 * least), s, least_seconds=least) for s in spans
    ]


def interleaved(cells: Iterable[list[Job]]) -> Iterator[Job]:
    """Each cell's jobs, spread evenly among those of the cells that it is ranked against."""
    by_seed = sorted(filter(None, cells), key=lambda jobs: jobs[0].cell.seed)
    races = grouped(by_seed, lambda jobs: (jobs[0].cell.problem.key, jobs[0].cell.size))
    for rivals in races.values():
        for start in range(0, len(rivals), _WINDOW):
            window = rivals[start : start + _WINDOW]
            placed = [((i + 0.5) / len(jobs), job) for jobs in window for i, job in enumerate(jobs)]
            yield from (job for _, job in sorted(placed, key=lambda pair: pair[0]))


def tasks(jobs: Iterable[Job]) -> Iterator[list[Job]]:
    """Consecutive jobs, packed so that sending them to a worker costs little."""
    task: list[Job] = []
    seconds = 0.0
    for job in jobs:
        if task and seconds + job.seconds > _TASK_SECONDS:
            yield task
            task, seconds = [], 0.0
        task.append(job)
        seconds += job.seconds
    if task:
        yield task
