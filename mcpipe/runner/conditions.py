"""The conditions for fair timing: one thread in every pool, and no long garbage collection."""

import gc
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import lru_cache, partial
from pathlib import Path

import numpy as np
from threadpoolctl import LibController, ThreadpoolController

from mcpipe.core.process import Changes, has_other_calls

#: The longest wait for other threads. One that runs for more seconds is working, not spinning.
_LONGEST_SPIN = 0.5
#: Freeing an array of this many floats makes glibc keep smaller ones. It would otherwise return
#: them to the system, and fault them back in, for every piece.
_LARGE_ARRAY = 2**21
#: Timed work may be under way on several threads, and the last to finish restores the process.
_TIMING = Changes()


@contextmanager
def timing_conditions() -> Iterator[None]:
    """Hold the pools of BLAS and OpenMP at one thread, and silence NumPy's warnings."""
    pools = _thread_pools(len(sys.modules))
    with _TIMING.scope(), np.errstate(all="ignore"), ExitStack() as stack:
        for pool in pools.lib_controllers:
            if _has_one_limit_for_all_threads(pool):
                _TIMING.make(pool.filepath, partial(_one_thread, pools, pool))
            else:
                stack.enter_context(_one_thread(pools, pool))
        _TIMING.make("gc", _frozen_objects)
        yield


def _has_one_limit_for_all_threads(pool: LibController) -> bool:
    """OpenMP, and a BLAS that is built on it, keep a limit for each calling thread. So may MKL."""
    is_openmp = "openmp" in (pool.user_api, getattr(pool, "threading_layer", None))
    return not is_openmp and pool.internal_api != "mkl"


@contextmanager
def _one_thread(pools: ThreadpoolController, pool: LibController) -> Iterator[None]:
    def limit(threads: int) -> None:
        # threadpoolctl lets no other thread set OpenBLAS's limit until this one has left a
        # `with` block. The block selects no pool, so leaving it does not undo the limit.
        with pools.select(filepath=[]).limit():
            pool.set_num_threads(threads)

    with ExitStack() as stack:
        if (before := pool.num_threads) not in (None, 1):
            limit(1)
            stack.callback(limit, before)
        yield


@contextmanager
def _frozen_objects() -> Iterator[None]:
    """Hide the objects that exist already from the garbage collector.

    Going through them all takes a tenth of a second, which would be charged to whichever estimator
    happened to be running.
    """
    with ExitStack() as stack:
        if not gc.get_freeze_count():
            # Unfreezing puts objects in the oldest generation, where garbage would pile up.
            gc.collect(1)
            gc.freeze()
            stack.callback(gc.unfreeze)
            stack.callback(gc.collect, 1)
        yield


def wait_for_idle_threads() -> None:
    """Wait until the other threads of this process sleep. Only Linux can tell whether they do.

    After a matrix product, OpenBLAS's threads spin for a tenth of a second. The CPU clock would
    charge that to whichever estimator came next. Another call of mcpipe is not waited for.
    """
    deadline = time.monotonic() + _LONGEST_SPIN
    while not has_other_calls() and is_another_thread_running() and time.monotonic() < deadline:
        time.sleep(0.002)


def is_another_thread_running() -> bool:
    own = str(threading.get_native_id())
    for path in Path("/proc/self/task").glob("*/stat"):
        with suppress(OSError):
            # The state follows the thread's name, which is in brackets.
            if path.parent.name != own and path.read_bytes().rpartition(b") ")[2][:1] == b"R":
                return True
    return False


def look_for_thread_pools() -> None:
    """Find the pools afresh after a user's code, which may load a library without an import."""
    _thread_pools.cache_clear()


@lru_cache(maxsize=1)
def _thread_pools(modules: int) -> ThreadpoolController:
    """A controller knows only the libraries loaded so far, so a new import makes a new one."""
    np.empty(_LARGE_ARRAY)
    return ThreadpoolController()
