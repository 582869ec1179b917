"""The conditions for fair timing: one thread in every pool, and no long garbage collection."""

import gc
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import lru_cache
from pathlib import Path

import numpy as np
from threadpoolctl import ThreadpoolController

#: The longest wait for other threads. One that runs for more seconds is working, not spinning.
_LONGEST_SPIN = 0.5
#: Freeing an array of this many floats makes glibc keep smaller ones. It would otherwise return
#: them to the system, and fault them back in, for every piece.
_LARGE_ARRAY = 2**21


@contextmanager
def timing_conditions() -> Iterator[None]:
    """Hold the pools of BLAS and OpenMP at one thread, and silence NumPy's warnings.

    Objects that exist already are hidden from the garbage collector. Going through them all takes
    a tenth of a second, which would be charged to whichever estimator happened to be running.
    """
    with ExitStack() as stack:
        stack.enter_context(_thread_pools(len(sys.modules)).limit(limits=1))
        stack.enter_context(np.errstate(all="ignore"))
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
    charge that to whichever estimator came next.
    """
    deadline = time.monotonic() + _LONGEST_SPIN
    while _is_another_thread_running() and time.monotonic() < deadline:
        time.sleep(0.002)


def _is_another_thread_running() -> bool:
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
