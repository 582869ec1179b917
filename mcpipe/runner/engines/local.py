"""This machine: in this process, or in workers that are started afresh and never forked."""

import os
import signal
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import suppress

from mcpipe.runner.engines.shipping import Deliveries, Parcel, pooled, work
from mcpipe.runner.worker import Worker

THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMEXPR_NUM_THREADS",
    "NUMBA_NUM_THREADS",
)


def cores() -> int:
    """Count the cores that this process may use, which in a container or a Slurm job is not all.

    Slurm does not always confine a job to its cores, so its own count is read too.
    """
    import loky

    granted = os.environ.get("SLURM_CPUS_PER_TASK") or os.environ.get("SLURM_CPUS_ON_NODE", "")
    available = int(loky.cpu_count())
    return min(available, max(int(granted), 1)) if granted.isdecimal() else available


def in_process(worker: Worker, parcels: Iterator[Parcel]) -> Deliveries:
    for parcel in parcels:
        if sum(task.seconds for task in parcel) > 1:
            yield [], []
        for task in parcel:
            yield [task], worker.do([task])


def in_workers(workers: int, parcels: Iterator[Parcel]) -> Deliveries:
    import loky

    def start() -> loky.ProcessPoolExecutor:
        one_thread = dict.fromkeys(THREAD_VARIABLES, "1")
        return loky.ProcessPoolExecutor(
            workers, initializer=_exit_with_parent, initargs=(os.getpid(),), env=one_thread
        )

    pool, run = start(), uuid.uuid4().hex

    def restart() -> None:
        nonlocal pool
        pool.shutdown(kill_workers=True)
        pool = start()

    try:
        yield from pooled(
            lambda payload: pool.submit(work, run, payload),
            parcels,
            lambda: 2 * workers,
            (loky.BrokenProcessPool,),
            restart,
        )
    finally:
        pool.shutdown(kill_workers=True)


def _exit_with_parent(driver: int) -> None:
    """Leave Ctrl-C to the driver, and exit if the driver is killed."""
    import psutil

    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        # On Windows a process keeps its parent's id after that has gone, so psutil is asked.
        with suppress(psutil.Error):
            parent = psutil.Process(driver)
            while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
