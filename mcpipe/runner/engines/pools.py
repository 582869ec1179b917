"""Sending tasks to other processes: what the local pool of workers and Dask have in common."""

import pickle
import threading
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any

import cloudpickle

from mcpipe.core.process import PROCESS
from mcpipe.runner.tasks import Failure, Task
from mcpipe.runner.worker import Worker

#: What an engine yields: groups of finished tasks, each with the results of its tasks.
Completed = Generator[tuple[list[Task], list[Any]], None, None]
DIED = "its worker process died each time. The function may crash Python, or run out of memory."
#: Before a wait of about this long, an engine lets its caller save what has finished.
QUIET_SECONDS = 1.0
#: A task that kills its worker this many times more is the cause, and not a victim of chance.
_RETRIES = 2
#: Runs may share a cluster, whose workers outlive them. Keeping only a few bounds the memory.
_EARLIER_RUNS_KEPT = 3

_workers: dict[str, Worker] = {}
#: Tasks on two threads of one process would count each other's CPU time.
ONE_AT_A_TIME = threading.RLock()


@PROCESS.scope()
def work(run: str, payload: bytes) -> list[Any]:
    """Do pickled tasks in a worker process. Each run keeps its Worker, to warm a cell up once."""
    with ONE_AT_A_TIME:
        if run not in _workers:
            for old in list(_workers)[:-_EARLIER_RUNS_KEPT]:
                del _workers[old]
            _workers[run] = Worker()
        return _workers[run].do(pickle.loads(payload))


def pooled(
    submit: Callable[[bytes], Future[list[Any]]],
    groups: Iterator[list[Task]],
    capacity: Callable[[], int],
    deaths: tuple[type[BaseException], ...],
    restart: Callable[[], None] = lambda: None,
) -> Completed:
    """Keep up to `capacity()` groups of tasks in a pool, and yield them as they finish.

    `deaths` are the exceptions that mean a worker has died. The tasks that were lost then run
    one by one, to find which of them kills its worker.
    """
    running: dict[Future[list[Any]], list[Task]] = {}
    lost: list[Task] = []
    culprits: set[str] = set()

    def send(group: list[Task]) -> Future[list[Any]]:
        try:
            return submit(cloudpickle.dumps(group))
        except deaths as error:
            dead: Future[list[Any]] = Future()
            dead.set_exception(error)
            return dead

    while True:
        while not lost and len(running) < capacity() and (group := next(groups, None)):
            running[send(group)] = group
        if running:
            done, _ = wait(running, timeout=QUIET_SECONDS, return_when=FIRST_COMPLETED)
            if not done:
                capacity()
                yield [], []
            for future in done:
                if isinstance(future.exception(), deaths):
                    lost += running.pop(future)
                else:
                    yield running.pop(future), future.result()
            continue
        if not lost:
            return
        restart()
        for task in lost:
            yield [], []
            for _ in range(0 if task.cell.key in culprits else _RETRIES):
                if not isinstance((future := send([task])).exception(), deaths):
                    yield [task], future.result()
                    break
                restart()
            else:
                culprits.add(task.cell.key)
                yield [task], [Failure(DIED)]
        lost.clear()
