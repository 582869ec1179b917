"""Which engine runs a list of jobs."""

import logging
import sys
from collections.abc import Iterator, Sequence
from importlib.util import find_spec
from pathlib import Path

from mcpipe.errors import InputError
from mcpipe.experiment import Compute
from mcpipe.runner.engines.local import cores, in_process, in_workers
from mcpipe.runner.engines.shipping import Results, Task, Unpicklable, pack
from mcpipe.runner.jobs import Job
from mcpipe.runner.workbench import Workbench

log = logging.getLogger("mcpipe")
#: Starting workers takes most of a second.
_WORTH_A_WORKER = 1.0


def worker_count(compute: Compute, jobs: Sequence[Job]) -> int:
    if compute.workers is not None:
        return compute.workers
    wanted = min(int(sum(job.seconds for job in jobs) / _WORTH_A_WORKER), len(jobs))
    return min(wanted, cores()) if wanted > 1 else 1


def dispatch(compute: Compute, bench: Workbench, jobs: list[Job], tasks: Iterator[Task]) -> Results:
    workers = worker_count(compute, jobs)
    if compute.engine == "dask":
        if find_spec("distributed") is None:
            raise InputError('engine: Dask is not installed. Install the extra "mcpipe[dask]".')
        from mcpipe.runner.engines.dask import on_dask

        cells = list({job.cell.method.key: job.cell for job in jobs}.values())
        return on_dask(compute.scheduler, compute.workers or cores(), cells, tasks)
    # A new Python process looks in the working folder first, even for its own modules.
    hiding = [
        p.name for p in Path().glob("*.py") if p.stem in sys.stdlib_module_names & set(sys.modules)
    ]
    if workers > 1 and hiding:
        log.warning(
            "%s hides one of Python's own modules, so workers cannot start. Rename it.", hiding[0]
        )
    elif workers > 1 and (compute.workers or _can_be_sent(jobs)):
        return in_workers(workers, tasks)
    return in_process(bench, tasks)


def _can_be_sent(jobs: list[Job]) -> bool:
    try:
        pack(list({j.cell.method.key: j for j in jobs if not j.cell.method.storable}.values()))
    except Unpicklable:
        return False
    return True
