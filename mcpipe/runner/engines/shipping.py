"""Sending tasks to another process, and the loop that every pool of workers shares."""

import pickle
import sys
import threading
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from typing import Any

import cloudpickle

from mcpipe.errors import RunError
from mcpipe.integrands.user_code.code import codes_in
from mcpipe.integrands.user_code.sources import is_users
from mcpipe.runner.jobs import Failure, Job
from mcpipe.runner.workbench import Workbench

Task = list[Job]
Results = Generator[tuple[Task, list[Any]], None, None]
DIED = "its worker process died each time. The function may crash Python, or run out of memory."

_benches: dict[str, Workbench] = {}
#: Tasks on two threads of one process would count each other's CPU time.
ONE_AT_A_TIME = threading.RLock()


class Unpicklable(RunError):
    """A function object cannot be sent to another process."""


def pack(task: Task) -> bytes:
    """Function objects go by value, with the user's modules: a worker may not have those."""
    recipes = tuple((job.cell.method.recipe, job.cell.problem.integrand) for job in task)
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
        return cloudpickle.dumps(task)
    except Exception as error:
        raise Unpicklable(
            f"a function cannot be sent to workers: {error}. Use workers=1."
        ) from None
    finally:
        for module in modules:
            with suppress(ValueError):
                cloudpickle.unregister_pickle_by_value(module)


def work(run: str, payload: bytes) -> list[Any]:
    """What a worker does with a packed task. Cells stay warm for the rest of their run."""
    with ONE_AT_A_TIME:
        if run not in _benches:
            for old in list(_benches)[:-3]:
                del _benches[old]
            _benches[run] = Workbench()
        return _benches[run].do(pickle.loads(payload))


def pooled(
    submit: Callable[[bytes], Future[list[Any]]],
    tasks: Iterator[Task],
    capacity: Callable[[], int],
    deaths: tuple[type[BaseException], ...],
    restart: Callable[[], None] = lambda: None,
) -> Results:
    """Keep the pool fed. After a death, try the lost jobs one by one, to find the cause."""
    running: dict[Future[list[Any]], Task] = {}
    lost: list[Job] = []
    culprits: set[str] = set()

    def send(task: Task) -> Future[list[Any]]:
        try:
            return submit(pack(task))
        except deaths as error:
            dead: Future[list[Any]] = Future()
            dead.set_exception(error)
            return dead

    while True:
        while not lost and len(running) < capacity() and (task := next(tasks, None)):
            running[send(task)] = task
        if running:
            done, _ = wait(running, timeout=1, return_when=FIRST_COMPLETED)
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
        for job in lost:
            yield [], []
            for _ in range(0 if job.cell.key in culprits else 2):
                if not isinstance((future := send([job])).exception(), deaths):
                    yield [job], future.result()
                    break
                restart()
            else:
                culprits.add(job.cell.key)
                yield [job], [Failure(DIED)]
        lost.clear()
