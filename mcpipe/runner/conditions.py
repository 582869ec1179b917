"""The conditions for fair timing: one thread in every pool, and no surprises from memory."""

import gc
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache

import numpy as np
from threadpoolctl import ThreadpoolController


@contextmanager
def steady() -> Iterator[None]:
    """Hold the pools of BLAS and OpenMP at one thread, and silence NumPy's warnings.

    Objects that exist already are hidden from the garbage collector. Going through them all takes
    a tenth of a second, which would be charged to whichever estimator happened to be running.
    """
    with ExitStack() as stack:
        stack.enter_context(_thread_pools(len(sys.modules)).limit(limits=1))
        stack.enter_context(np.errstate(all="ignore"))
        if not gc.get_freeze_count():
            # Thawed objects count as old, and garbage among them would pile up in a long loop.
            gc.collect(1)
            gc.freeze()
            stack.callback(gc.unfreeze)
            stack.callback(gc.collect, 1)
        yield


def look_for_thread_pools() -> None:
    """Call this after a user's code has run, which may load a library without an import."""
    _thread_pools.cache_clear()


@lru_cache(maxsize=1)
def _thread_pools(modules: int) -> ThreadpoolController:
    """A controller knows only the libraries loaded so far, so a new import makes a new one."""
    # Freeing one large array makes glibc keep smaller ones, which it would otherwise return to
    # the system, and fault back in, for every piece.
    np.empty(2**21)
    return ThreadpoolController()
