"""Sending tasks to other processes: what the local pool of workers and Dask have in common."""

import pickle
import sys
import threading
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from typing import Any

import cloudpickle

from mcpipe.core.process import PROCESS
from mcpipe.errors import RunError
from mcpipe.integrands.user_code.code import codes_in
from mcpipe.integrands.user_code.sources import is_users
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


class Unpicklable(RunError):
    """A function object cannot be sent to another process."""


def pack(group: list[Task]) -> bytes:
    """Pickle tasks. Functions go by value with the user's modules, which a worker may lack."""
    recipes = tuple((task.cell.method.recipe, task.cell.problem.integrand) for task in group)
    modules = []
    if any(code.given for code in codes_in(recipes)):
        loaded = [m for name, m in list(sys.modules.items()) if name != "__main__"]
        modules = [
            m
            for m in loaded
            if is_users(vars(m).get("__file__") if hasattr(m, "__dict__") else None)
        ]
        modules = [
            m for m in modules if m.__name__ not in cloudpickle.list_registry_pickle_by_value()
        ]
    try:
        for module in modules:
            with suppress(ValueError):
                cloudpickle.register_pickle_by_value(module)
        return cloudpickle.dumps(group)
    except Exception as error:
        raise Unpicklable(
            f"a function cannot be sent to workers: {error}. Use workers=1."
        ) from None
    finally:
        for module in modules:
            with suppress(ValueError):
                cloudpickle.unregister_pickle_by_value(module)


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
            return submit(pack(group))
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
