"""Sending parcels to another process, and the loop that every pool of workers shares."""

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
from mcpipe.runner.tasks import Failure, Task
from mcpipe.runner.worker import Worker

#: Some tasks that travel to a worker together.
Parcel = list[Task]
#: Each parcel with what its tasks gave.
Deliveries = Generator[tuple[Parcel, list[Any]], None, None]
DIED = "its worker process died each time. The function may crash Python, or run out of memory."

_workers: dict[str, Worker] = {}
#: Parcels on two threads of one process would count each other's CPU time.
ONE_AT_A_TIME = threading.RLock()


class Unpicklable(RunError):
    """A function object cannot be sent to another process."""


def pack(parcel: Parcel) -> bytes:
    """Function objects go by value, with the user's modules: a worker may not have those."""
    recipes = tuple((task.cell.method.recipe, task.cell.problem.integrand) for task in parcel)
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
        return cloudpickle.dumps(parcel)
    except Exception as error:
        raise Unpicklable(
            f"a function cannot be sent to workers: {error}. Use workers=1."
        ) from None
    finally:
        for module in modules:
            with suppress(ValueError):
                cloudpickle.unregister_pickle_by_value(module)


def work(run: str, payload: bytes) -> list[Any]:
    """What a worker does with a packed parcel. Cells stay warm for the rest of their run."""
    with ONE_AT_A_TIME:
        if run not in _workers:
            for old in list(_workers)[:-3]:
                del _workers[old]
            _workers[run] = Worker()
        return _workers[run].do(pickle.loads(payload))


def pooled(
    submit: Callable[[bytes], Future[list[Any]]],
    parcels: Iterator[Parcel],
    capacity: Callable[[], int],
    deaths: tuple[type[BaseException], ...],
    restart: Callable[[], None] = lambda: None,
) -> Deliveries:
    """Keep the pool fed. After a death, try the lost tasks one by one, to find the cause."""
    running: dict[Future[list[Any]], Parcel] = {}
    lost: list[Task] = []
    culprits: set[str] = set()

    def send(parcel: Parcel) -> Future[list[Any]]:
        try:
            return submit(pack(parcel))
        except deaths as error:
            dead: Future[list[Any]] = Future()
            dead.set_exception(error)
            return dead

    while True:
        while not lost and len(running) < capacity() and (parcel := next(parcels, None)):
            running[send(parcel)] = parcel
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
        for task in lost:
            yield [], []
            for _ in range(0 if task.cell.key in culprits else 2):
                if not isinstance((future := send([task])).exception(), deaths):
                    yield [task], future.result()
                    break
                restart()
            else:
                culprits.add(task.cell.key)
                yield [task], [Failure(DIED)]
        lost.clear()
